"""The look that all plots share."""

from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = [
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#999933",
    "#882255",
]


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, list[Any]]:
    width = 6.4 if columns == 1 else 4.8 * columns
    figure = Figure(figsize=(width, 3.9 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.set_prop_cycle(color=COLOURS)
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Figure, target: Path | BinaryIO) -> None:
    """The same data gives the same bytes, so a redrawn plot changes only if its numbers do."""
    kind = target.suffix[1:] if isinstance(target, Path) else "svg"
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": "scr", "svg.fonttype": "none"}):
        figure.savefig(target, format=kind, metadata=undated, dpi=130)
