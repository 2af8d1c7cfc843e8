"""Runs an MQTT broker: Mosquitto, or the embedded amqtt."""

import asyncio
import ctypes
import os
import shutil
import signal
import socket
import sys
import tempfile
from pathlib import Path
from typing import Literal

from scr.common.errors import InputError, RunError

BrokerKind = Literal["mosquitto", "embedded"]
LOOPBACK = "127.0.0.1"
MOSQUITTO_TUNING = [
    "set_tcp_nodelay true",
    # Mosquitto drops messages when a queue is full, and a beacon can bring thousands at once.
    "max_queued_messages 200000",
    "sys_interval 0",
    "log_dest stderr",
]
_PR_SET_PDEATHSIG = 1


def installed_brokers() -> list[BrokerKind]:
    """The preferred one first."""
    return ["mosquitto", "embedded"] if shutil.which("mosquitto") else ["embedded"]


def choose_broker(choice: str) -> BrokerKind:
    installed = "mosquitto" in installed_brokers()
    if choice == "mosquitto" and not installed:
        raise InputError("mosquitto is not on PATH; install it, or use --broker embedded")
    if choice not in ("auto", "mosquitto", "embedded"):
        raise InputError("--broker must be auto, embedded, mosquitto, mqtt://... or mqtts://...")
    return "mosquitto" if installed and choice != "embedded" else "embedded"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def is_listening(host: str, port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


async def serve_broker(kind: BrokerKind, host: str, port: int) -> None:
    """Serve anonymous clients until cancelled."""
    if kind == "mosquitto":
        await serve_mosquitto(
            [f"listener {port} {host}", "allow_anonymous true", *MOSQUITTO_TUNING, "log_type error"]
        )
    else:
        from scr.deploy.embedded_broker import serve_embedded

        await serve_embedded(host, port)


async def serve_mosquitto(settings: list[str], home: Path | None = None) -> None:
    """Paths in `settings` are relative to `home`."""
    if os.geteuid() == 0:
        settings = [*settings, "user root"]  # the mosquitto user may not exist, or read our files
    with tempfile.TemporaryDirectory(prefix="scr-") as folder:
        configuration = Path(folder, "mosquitto.conf")
        configuration.write_text("\n".join(settings) + "\n")  # noqa: ASYNC240
        process = await asyncio.create_subprocess_exec(
            "mosquitto", "-c", configuration, cwd=home, preexec_fn=die_with_parent
        )
        try:
            await process.wait()
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
    raise RunError(f"Mosquitto ended with status {process.returncode}")


def die_with_parent() -> None:
    """Even when the parent is killed outright; Linux only."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
