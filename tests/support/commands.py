"""Running the real `scr` command."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

SCR = str(Path(sys.executable).with_name("scr"))


def scr(*arguments, status=0, **options):
    done = subprocess.run(
        [SCR, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(out, *arguments, **options):
    return json.loads(scr("run", "--json", "--out", out, *arguments, **options).stdout)


@contextmanager
def started(*arguments, program=SCR, **options):
    """A background process that is ended, with its descendants, when the block is left."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([program, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [*descendants(process.pid), process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()


def descendants(pid):
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.NoSuchProcess:
        return []


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)
    return result


def lines(path):
    """The whole JSON lines of a file that may be missing, or still being written."""
    data = path.read_bytes() if path.exists() else b""
    return [json.loads(line) for line in data.split(b"\n")[:-1]]


def logged(folder, node, event):
    return [line for line in lines(folder / "logs" / f"{node}.jsonl") if line["event"] == event]
