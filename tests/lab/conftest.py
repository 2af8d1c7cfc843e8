import json

import pytest

from scr.lab.api import run
from support.network import scenario

HOSTILE = ['<img src=x onerror="document.title=1">', "</script><b>$data", "\x1b[2J\u202e=1+1"]


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def rough(tmp_path_factory):
    """A captured run in which most things go wrong, and devices have hostile names."""
    folder = tmp_path_factory.mktemp("rough")
    names = [*HOSTILE, *(f"meter-{number}" for number in range(9))]
    rows = [
        {"device": name, "frame": frame, "payload": HOSTILE[(frame + place) % 3]}
        for frame in (*range(0, 60, 3), 5000)
        for place, name in enumerate(names)
        if (frame + place) % 5
    ]
    (folder / "packets.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    chosen = scenario(
        packets=folder / "packets.jsonl",
        resolution="cancel",
        margin_db=-1.3,
        feedback_loss=0.1,
        fading="rayleigh",
        gain_threshold=0.3,
    )
    return run(chosen, folder / "run", processes=3, capture=True).folder
