import json
import math

import pytest

from scr.lab.api import run
from scr.lab.study.trees import frame_lengths
from scr.lab.theory import expected_slots
from support.network import scenario
from support.places import DATA, needs_data

# Molle and Polyzos, UCSD report CS93-300: the basic binary tree.
PUBLISHED = {2: 5, 3: 23 / 3, 4: 221 / 21, 5: 1409 / 105}


def measure(tmp_path, **settings):
    summary = run(scenario(**settings), tmp_path / "run", engine="memory").summary
    assert summary.status == "done"
    return summary


def assert_agrees(row, exact):
    assert abs(row.mean_slots - exact) <= 4 * math.sqrt(row.variance / row.frames) + 1e-6


def test_the_recursion_gives_the_published_values():
    assert expected_slots(5, 1)[2:] == pytest.approx(list(PUBLISHED.values()))
    assert 10_000 / expected_slots(10_000, 1)[-1] == pytest.approx(0.3466, abs=1e-4)


@pytest.mark.parametrize("contenders", PUBLISHED)
def test_measured_slots_at_k_1_are_the_published_ones(tmp_path, contenders):
    summary = measure(
        tmp_path, resolvable=1, phy="ideal", model="fixed", load=contenders, frames=800
    )
    (row,) = summary.contention
    assert (row.contenders, row.frames) == (contenders, 800)
    assert_agrees(row, PUBLISHED[contenders])


def test_up_to_k_contenders_take_exactly_one_slot_each(tmp_path):
    summary = measure(tmp_path, resolvable=8, load=4, margin_db=3)
    assert summary.slot_errors == 0
    rows = [row for row in summary.contention if 1 <= row.contenders <= 8]
    assert [(row.mean_slots, row.variance) for row in rows] == [(n, 0) for n in range(1, 9)]


@pytest.fixture(scope="module")
def reference():
    return json.loads((DATA / "reference.json").read_text())


@needs_data
@pytest.mark.parametrize(("resolvable", "contenders"), [(2, 7), (3, 4), (3, 12), (8, 12), (16, 20)])
@pytest.mark.parametrize("resolution", ["split", "cancel"])
def test_measured_slots_are_the_reference(tmp_path, reference, resolution, resolvable, contenders):
    summary = measure(
        tmp_path,
        devices=1031,
        resolvable=resolvable,
        model="fixed",
        load=contenders,
        frames=200,
        resolution=resolution,
        margin_db=3,
    )
    (row,) = summary.contention
    exact = reference["slots_for_L_0_to_20"][str(resolvable)][resolution][contenders]
    # Long frames are rare, so the variance of a short run would be too small as often as not.
    variance = frame_lengths(contenders, 100_000, resolvable, resolution, seed=1).var()
    assert abs(row.mean_slots - exact) <= 4 * math.sqrt(variance / row.frames) + 2 / row.frames
