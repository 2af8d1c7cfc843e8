import json

import pytest

from scr.lab.api import theory
from support.commands import scr
from support.places import DATA, needs_data


def test_beta_star_has_the_papers_values():
    found = [theory.beta_star(resolvable) for resolvable in (1, 2, 4, 8, 16)]
    assert found == pytest.approx([3.5, 2.278, 1.663, 1.348, 1.18], abs=5e-4)


@pytest.mark.parametrize("resolvable", [1, 2, 3, 8, 16, 64])
def test_the_exact_slots_keep_within_their_bounds_up_to_10000(resolvable):
    low, high = theory.slot_bounds(10_000, resolvable)
    exact = theory.expected_slots(10_000, resolvable)
    assert (low <= exact + 1e-9).all()
    assert (exact <= high + 1e-9).all()
    assert (theory.expected_slots(10_000, resolvable, "cancel") <= exact).all()


@pytest.mark.parametrize("load", [1e-6, 0.5, 3, 12, 1031])
@pytest.mark.parametrize("resolvable", [1, 3, 16])
def test_the_corrected_bounds_are_bounds(resolvable, load):
    frames = (1031, resolvable, load)
    assert theory.resolution_rate_bound(*frames) <= theory.resolution_rate(*frames) + 1e-9
    rate = theory.net_rate(*frames, 8192, 100)
    assert (
        theory.net_rate_bound(*frames, 8192, 100) - 1e-9
        <= rate
        < theory.upper_bound(1031, load, 100)
    )


def test_the_printed_corollary_passes_the_papers_own_upper_bound():
    found = json.loads(
        scr("theory", "-M", 1031, "-K", 16, "--payload-bytes", 1024, "--json").stdout
    )
    printed = (found["net_rate_bound_as_printed"], found["upper_bound_as_printed"])
    assert (*printed, found["net_rate"]["split"]) == pytest.approx((5.81, 3.85, 3.25), abs=5e-3)


@needs_data
def test_every_figure_of_the_reference():
    reference = json.loads((DATA / "reference.json").read_text())
    pairs = []
    for resolvable, columns in reference["slots_for_L_0_to_20"].items():
        for rule in ("split", "cancel"):
            pairs += zip(
                theory.expected_slots(20, int(resolvable), rule), columns[rule], strict=True
            )
    for row in reference["resolution_rate"]:
        case = (1031, row["K"], row["load"])
        pairs += [(theory.resolution_rate(*case, rule), row[rule]) for rule in ("split", "cancel")]
        pairs.append((theory.resolution_rate_bound(*case), row["theorem_bound"]))
    for row in reference["net_rate_load_3"]:
        case = (1031, row["K"], 3, row["D"], 100)
        pairs.append((theory.net_rate(*case), row["ideal"]))
        pairs.append((theory.net_rate_bound_as_printed(*case), row["corollary_as_printed"]))
    upper = reference["upper_bound_load_3"]
    pairs.append((theory.upper_bound(1031, 3, 100), upper["given_L_positive"]))
    pairs.append((theory.upper_bound_as_printed(1031, 3, 100), upper["as_printed"]))
    ours, theirs = zip(*pairs, strict=True)
    assert ours == pytest.approx(theirs, abs=2e-6)
