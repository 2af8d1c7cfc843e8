"""Feeds a new base station from a run's scenario and capture, and from nothing else."""

import os
from contextlib import closing
from pathlib import Path

from scr.basestation.codebook import codebook_for
from scr.basestation.station import Station
from scr.channel.capture import Capture
from scr.common.bundle import read_bundle
from scr.common.errors import InputError, RunError
from scr.common.events import MessageRejected
from scr.common.log import EventLog
from scr.common.machine import Ending
from scr.common.messages import BASE, Finish, Letter, Message
from scr.common.progress import Progress, no_progress
from scr.deploy import run_folder
from scr.deploy.summary import summarise, write_summary
from scr.lab.runs import Run, stored_scenario

_Path = str | os.PathLike[str]


def replay(
    folder: _Path,
    out: _Path | None = None,
    *,
    bundle: _Path | None = None,
    progress: Progress = no_progress,
) -> Run:
    """A provisioned network's packets carry keyed tags, so it needs the gateway's `bundle`."""
    source = Path(folder)
    scenario, capture = stored_scenario(source, with_packets=False), Capture(source)
    if not capture.profile.suits(scenario.network):
        raise InputError(f"the capture in {source} is of another network than its scenario.toml")
    key = b"" if bundle is None else read_bundle(Path(bundle), "basestation").key
    codebook = codebook_for(scenario.network, progress)
    target = run_folder.create(scenario, None if out is None else Path(out))
    station = Station(scenario, capture.profile, codebook, capture.names, target, 1, key)
    base = station.machine
    refused: list[MessageRejected] = []
    with closing(station), closing(EventLog(target, "basestation")) as log:

        def feed(message: Message) -> None:
            base.receive(Letter(f"rx/{BASE}", base.session, message), 0)
            refused.extend(each for each in base.events if isinstance(each, MessageRejected))
            log.write(base.events)
            base.events.clear()
            base.letters.clear()
            station.after_step()

        for done, samples in enumerate(capture.read(capture.annotations), 1):
            feed(samples)
            progress("Replaying slots", done, len(capture.annotations))
        feed(Finish(scenario.frames, None, scripted=False))
    ending = Ending("done", f"a replay of {len(capture.annotations):,} slots")
    if refused:
        ending = Ending("failed", f"{len(refused):,} slots were unusable: {refused[0].detail}")
    summary = summarise(target, scenario, ending, scripted=False)
    try:
        write_summary(target, summary)
    except OSError as error:
        raise RunError(f"cannot write to {target}: {error.strerror}") from None
    return Run(target, scenario, summary)
