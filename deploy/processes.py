"""The processes engine: a broker, the channel, the base station and the devices, over MQTT."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import closing

import aiomqtt

from scr.basestation.tally import read_tally
from scr.common.broker_address import BrokerAddress
from scr.common.errors import RunError
from scr.common.link import Link, run_loop
from scr.common.machine import Ending
from scr.common.scenario_file import PACKETS_FILE, with_packets
from scr.deploy.brokers import LOOPBACK, BrokerKind, free_port, is_listening
from scr.deploy.children import Children
from scr.deploy.job import Job
from scr.deploy.orders import Orders

# How long start-up may go without one more process joining.
_START_SECONDS = 120
# On one machine a dead peer's socket closes, and a thousand clients' pings would only cost time.
_LOCAL_KEEPALIVE_SECONDS = 900


def check_reachable(broker: BrokerAddress) -> None:
    async def visit() -> None:
        async with Link(broker):
            pass

    try:
        run_loop(visit())
    except aiomqtt.MqttError as error:
        raise RunError(
            f"cannot connect to the broker at {broker!r}: {error}; check that it runs and the "
            "login is right, or leave --broker out to have one started"
        ) from None


class _Ended(Exception):  # noqa: N818
    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class _Launch:
    def __init__(self, job: Job, processes: int, interrupted: threading.Event) -> None:
        self.children = Children()
        self._job = job
        self._processes = processes
        self._interrupted = interrupted
        self._started = {"basestation": 0, "devices": 0}
        self._heard_at = time.monotonic()

    def run(self, broker: BrokerKind | BrokerAddress) -> None:
        job, started = self._job, self._started
        scenario = job.scenario
        if job.packets:
            scenario = with_packets(scenario, str(job.folder.absolute() / PACKETS_FILE))
        address = broker
        if not isinstance(address, BrokerAddress):
            address = BrokerAddress(LOOPBACK, free_port(), keepalive=_LOCAL_KEEPALIVE_SECONDS)
        orders = Orders(
            scenario=scenario,
            profile=job.profile,
            folder=str(job.folder.absolute()),
            broker=address,
            # A name of its own keeps this run apart from any other on the broker.
            network=f"{scenario.network.name}-{secrets.token_hex(6)}",
            publish=isinstance(broker, BrokerAddress),
            capture=job.capture,
            processes=self._processes,
            names=job.names,
        )
        job.progress("Starting the broker and the base station", 0, 0)
        if not isinstance(broker, BrokerAddress):
            self.children.start(broker, orders)
            self._until(lambda: is_listening(address.host, address.port), 0.02)
        self.children.start("basestation", orders)
        self._until(lambda: started["basestation"] > 0, 0.1)
        for role in ("channel", "devices"):
            self.children.start(role, orders)

        def all_joined() -> bool:
            job.progress("Starting device processes", started["devices"], self._processes)
            return started["devices"] == self._processes

        self._until(all_joined, 0.1)
        while True:
            job.report(read_tally(job.folder))
            self._listen(0.25)

    def _until(self, condition: Callable[[], bool], interval: float) -> None:
        while not condition():
            self._listen(interval)
            if time.monotonic() - self._heard_at > _START_SECONDS:
                raise _Ended(Ending("failed", "the processes did not join; see logs/ for why"))

    def _listen(self, timeout: float) -> None:
        if self._interrupted.is_set():
            raise _Ended(Ending("interrupted", "interrupted"))
        for role, report in self.children.reports(timeout):
            self._heard_at = time.monotonic()
            if report.status == "started":
                self._started[role] += 1
            elif report.status == "interrupted":
                raise _Ended(Ending("failed", f"the {role} process was stopped: {report.detail}"))
            elif role == "channel" and report.status != "refused":
                for other in ("basestation", "devices"):  # let them hear the end and log it
                    self.children.wait(other)
                raise _Ended(Ending(report.status, report.detail))
            elif report.status != "done":
                raise _Ended(Ending("failed", report.detail))


def run_processes(
    job: Job, interrupted: threading.Event, broker: BrokerKind | BrokerAddress, processes: int
) -> Ending:
    launch = _Launch(job, processes, interrupted)
    try:
        with closing(launch.children):
            launch.run(broker)
    except _Ended as ended:
        job.report(read_tally(job.folder))
        return ended.ending
    raise AssertionError("a launch ends only by raising")
