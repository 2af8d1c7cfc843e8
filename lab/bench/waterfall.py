"""The plot of slot errors against SNR, beside the rate limits."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scr.lab.intervals import proportion_interval
from scr.lab.plotting import COLOURS, new_figure, save_figure


class Waterfall(NamedTuple):
    payload_bytes: int
    rate: float
    points: list[tuple[float, int, int]]
    """SNR in dB, slots lost, slots sent."""


def plot_waterfalls(waterfalls: list[Waterfall], path: Path) -> None:
    figure, (errors, rates) = new_figure(2)
    for colour, waterfall in zip(COLOURS, waterfalls, strict=False):
        snr, lost, slots = np.array(waterfall.points).T
        low, high = np.array([proportion_interval(*point[1:]) for point in waterfall.points]).T
        errors.fill_between(snr, low, high, color=colour, alpha=0.2, linewidth=0)
        share = np.where(lost > 0, lost / slots, np.nan)
        errors.plot(
            snr, share, "o-", color=colour, markersize=3, label=f"{waterfall.payload_bytes} bytes"
        )
        bar = rates.bar(f"{waterfall.payload_bytes} bytes", waterfall.rate, 0.55, color=colour)
        rates.bar_label(bar, fmt="%.2f", padding=-14, color="white")
    errors.axhline(1e-3, color="grey", linestyle=":")
    errors.set(yscale="log", ylim=(1e-5, 1.3), xlabel="SNR (dB)", ylabel="Share of slots lost")
    errors.set_title("Codes chosen for 20 dB, with 95 % intervals")
    errors.legend(loc="lower left")
    for limit, name in (
        (math.log2(12 * 100 / (2 * math.pi * math.e)) / 2, "uniform amplitudes"),
        (math.log2(100) / 2, "the paper's ½·log₂ P"),
    ):
        rates.axhline(limit, color="black", linestyle="--", linewidth=1)
        rates.annotate(f"{limit:.2f}: {name}", (-0.3, limit + 0.05))
    rates.set(ylim=(0, 3.7), ylabel="Bit a channel use", title="Code rate at 20 dB")
    rates.grid(False)
    save_figure(figure, path)
