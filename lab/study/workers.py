"""Performs tasks on this machine's cores, or on a Dask cluster."""

import logging
import os
import re
import selectors
import subprocess
import sys
import tempfile
from collections.abc import Generator, Sequence
from contextlib import suppress

import msgspec

from scr.common.errors import InputError, RunError
from scr.common.text import quoted
from scr.deploy.brokers import die_with_parent
from scr.deploy.children import describe_exit
from scr.lab.study.task import Outcome, Task, perform, read_outcome

Outcomes = Generator[tuple[int, Outcome], None, None]
"""Each task's place and outcome, as they finish. Closing it stops the rest."""
_CONNECT_SECONDS = 10


def perform_all(tasks: Sequence[Task], jobs: int | None, scheduler: str | None) -> Outcomes:
    # Dask meets an address that it cannot read with a long wait and a traceback.
    if scheduler and not re.fullmatch(r"((tcp|tls|wss?)://)?[\w.:\[\]-]+:[0-9]{1,5}", scheduler):
        raise InputError(f"--scheduler must be like tcp://HOST:8786, got {quoted(scheduler)}")
    return _on_cluster(tasks, scheduler) if scheduler else _on_cores(tasks, jobs or _cores())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _on_cores(tasks: Sequence[Task], jobs: int) -> Outcomes:
    """Not a process pool: there one worker's death fails the tasks of all."""
    waiting = list(enumerate(tasks))[::-1]
    idle: list[subprocess.Popen[bytes]] = []
    started: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryDirectory(prefix="scr-") as scratch, selectors.DefaultSelector() as busy:
        try:
            while waiting or busy.get_map():
                while waiting and len(busy.get_map()) < jobs:
                    if not idle:
                        started.append(_start_worker(scratch))
                    worker, (place, task) = idle.pop() if idle else started[-1], waiting.pop()
                    assert worker.stdin and worker.stdout
                    with suppress(BrokenPipeError):  # its death shows as the end of its output
                        worker.stdin.write(msgspec.json.encode(task) + b"\n")
                        worker.stdin.flush()
                    busy.register(worker.stdout, selectors.EVENT_READ, (place, worker))
                for key, _ in busy.select():
                    place, worker = busy.unregister(key.fileobj).data
                    assert worker.stdout
                    if (answer := worker.stdout.readline()).endswith(b"\n"):
                        idle.append(worker)
                        yield place, read_outcome(answer)
                    else:
                        yield place, f"its worker {describe_exit(worker.wait())}"
        finally:
            for worker in started:
                worker.kill()
                with suppress(BrokenPipeError):
                    worker.communicate()


def _start_worker(scratch: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "scr.lab.study.task"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        process_group=0,
        preexec_fn=die_with_parent,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": scratch},
    )


def _on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: in a clone, pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        cure = "check the address, as in tcp://HOST:8786, or leave --scheduler out"
        raise RunError(f"no Dask scheduler answers at {quoted(address)}; {cure}") from None
    with client:
        futures = client.map(perform, list(map(msgspec.json.encode, tasks)), pure=False)
        places = {future: place for place, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            outcome: Outcome
            try:
                outcome = read_outcome(future.result())
            except Exception as error:  # whatever went wrong there is raised here
                outcome = f"the cluster failed: {type(error).__name__}: {error}"
            yield places[future], outcome
