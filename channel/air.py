"""The physics: Y = Σ h·(X/h) + Z."""

import math
from collections.abc import Mapping

import numpy as np

from scr.common import draws
from scr.common.arrays import Reals
from scr.common.errors import PeerError
from scr.common.profile import Profile
from scr.common.scenario import Scenario
from scr.common.wire import unpack_samples


class Air:
    def __init__(self, scenario: Scenario, profile: Profile) -> None:
        self.profile = profile
        self._seed = scenario.seed
        self._static = scenario.radio.fading == "static"
        self._noise = 0.0 if profile.ideal else 10 ** (-scenario.radio.margin_db / 20)

    def gain(self, device: int, frame: int) -> float:
        """h: a random sign, and |h| uniform in 0.5..1.5 for good, or Rayleigh with E h² = 1."""
        draw = 2 * draws.uniform(self._seed, "gain", device, -1 if self._static else frame) - 1
        size = 0.5 + abs(draw) if self._static else math.sqrt(-math.log(abs(draw)))
        return math.copysign(size, draw)

    def carry(self, samples: bytes, gain: float) -> Reals:
        """One device's waveform as it reaches the base station."""
        arriving = unpack_samples(samples, self.profile.samples) * gain
        power = float(arriving @ arriving) / len(arriving)
        if power > self.profile.power:
            raise PeerError(
                "too_loud", f"power {power:.6g} is over the limit {self.profile.power:.6g}"
            )
        return arriving

    def superpose(self, arriving: Mapping[int, Reals], frame: int, slot: int) -> Reals:
        """Sums in identity order, so that the order of arrival cannot change a bit."""
        length = self.profile.samples
        if self._noise:
            received = self._noise * draws.normals(length, self._seed, "noise", frame, slot)
        else:
            received = np.zeros(length)
        for device in sorted(arriving):
            received += arriving[device]
        return received
