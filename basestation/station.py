"""A base station with its files: the deliveries, and a tally that is saved as it goes."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from scr.basestation.codebook import Codebook
from scr.basestation.delivery import DeliveryFile
from scr.basestation.machine import BaseStation
from scr.basestation.tally import TALLY_FILE, Tally
from scr.common.files import write_atomically
from scr.common.profile import Profile
from scr.common.scenario import Scenario

_SAVE_SECONDS = 0.25


class Station:
    def __init__(
        self,
        scenario: Scenario,
        profile: Profile,
        codebook: Codebook,
        names: Mapping[int, str],
        folder: Path,
        session: int,
    ) -> None:
        self._folder = folder
        self._deliveries = DeliveryFile(folder, names)
        tally = Tally(
            channel_uses_per_slot=profile.channel_uses,
            code_rate=profile.code_rate,
            field_size=profile.field,
        )
        self.machine = BaseStation(scenario, profile, codebook, self._deliveries, tally, session)
        self._slots_seen = 0
        self._last_slot_at: float | None = None
        self._saved_at = -math.inf

    def after_step(self) -> None:
        tally, now = self.machine.tally, time.monotonic()
        if tally.played_slots != self._slots_seen:
            # The clock starts at the first slot, which leaves start-up out.
            tally.seconds += now - (self._last_slot_at or now)
            self._slots_seen, self._last_slot_at = tally.played_slots, now
        if now - self._saved_at >= _SAVE_SECONDS:
            self._save()
            self._saved_at = now

    def close(self) -> None:
        self._save()
        self._deliveries.close()

    def _save(self) -> None:
        with suppress(OSError):  # a full disk is reported where it matters, by the deliveries
            write_atomically(self._folder / TALLY_FILE, msgspec.json.encode(self.machine.tally))
