"""Seeded schedules of kills, freezes and a misbehaving broker, on the state machines in memory."""

import random
from collections import Counter, defaultdict

import pytest

from scr.common import events
from scr.common.machine import Machine
from scr.common.packets_file import Arrival
from scr.device.machine import DeviceHost
from support.network import MemorySink, Network, scenario

DEVICES = 6


class Killed(Exception):  # noqa: N818
    """The process dies just after a write, before it can tell anyone."""


class Disk(MemorySink):
    def __init__(self, storm):
        super().__init__()
        self.storm = storm

    def write(self, *message):
        super().write(*message)
        if self.storm.strikes("base dies after writing", 0.05):
            raise Killed("base")


class Outbox:
    """What a device keeps across a restart."""

    def __init__(self, storm, device):
        self.storm, self.device = storm, device
        self.messages, self.number, self.sequence = [], 0, None

    def peek(self, ahead):
        return Arrival(-1, self.messages[ahead]) if ahead < len(self.messages) else None

    def advance(self, sequence, pop):
        if self.storm.strikes("device dies before recording its ACK", 0.05):
            raise Killed(self.device)
        if self.storm.strikes("device's disk is full", 0.03):
            raise OSError("full")
        self.sequence = sequence
        self.number += pop
        del self.messages[:pop]


class Storm:
    def __init__(self, seed, **settings):
        self.random = random.Random(seed)
        self.raging, self.struck = True, Counter()
        chosen = scenario(
            seed=seed,
            frames=0,
            load=0,
            devices=DEVICES,
            resolvable=2,
            payload_bytes=4,
            frame_seconds=0.05,
            **settings,
        )
        self.network = Network(chosen, {}, self.broker)
        self.network.sink = Disk(self)
        self.outboxes = {device: Outbox(self, device) for device in range(1, DEVICES + 1)}
        self.accepted = defaultdict(list)
        self.running: dict[object, Machine] = {}
        self.frozen = {}
        self.names = ["channel", "base", *self.outboxes]
        self.late = []

    def strikes(self, fault, chance):
        hit = self.raging and self.random.random() < chance
        self.struck[fault] += hit
        return hit

    def broker(self, letter):
        for name, held in self.frozen.items():
            if letter.topic == f"rx/{name}":
                held.append(letter)
                return []
        if self.strikes("lost", 0.02):
            return []
        if self.strikes("replayed later", 0.02):
            self.late.append(letter)
        return [letter] * (1 + self.strikes("doubled", 0.02))

    def start(self, name):
        network = self.network
        if name in ("channel", "base"):
            self.running[name] = getattr(network, f"start_{name}")()
        else:
            host = DeviceHost(
                network.scenario, {name: self.outboxes[name]}, next(network.sessions), live=True
            )
            self.running[name] = network.connect(host)

    def kill(self, name):
        machine = self.running.pop(name)
        self.network.board.disconnect(machine)
        self.frozen.pop(name, None)
        if (
            machine.last_will() and self.random.random() < 0.7
        ):  # a power cut leaves no will for a while
            self.network.board.queue.append(machine.last_will())

    def restart_broker(self):
        board = self.network.board
        board.queue.clear()
        for machine in self.random.sample(list(self.running.values()), len(self.running)):
            machine.connected(board.now)
            board.drain(machine)

    def offer(self, device):
        # Few distinct payloads, so that content cannot be what tells messages apart.
        payload = self.random.choice(
            [b"", b"same", b"same", b"three packets"[:11], self.random.randbytes(6)]
        )
        self.outboxes[device].messages.append(payload)
        self.accepted[device].append(payload)
        self.running[device].queue_grew(self.network.board.now)
        self.network.board.drain(self.running[device])

    def step(self):
        name, board = self.random.choice(self.names), self.network.board
        if name not in self.running:
            if not self.raging or self.random.random() < 0.5:
                self.start(name)
        elif self.running[
            name
        ].ending:  # refused, on account of a replayed greeting: systemd retries
            self.kill(name)
        elif name in self.frozen:
            if not self.raging or self.random.random() < 0.05:
                board.queue.extend(self.frozen.pop(name))
        elif self.strikes(f"{name if name in ('channel', 'base') else 'device'} killed", 0.012):
            self.kill(name)
        elif name != "channel" and self.strikes("frozen", 0.004):
            self.frozen[name] = []
        elif name in self.outboxes and self.strikes("message", 0.05):
            self.offer(name)
        elif (
            name in self.outboxes
            and not self.outboxes[name].messages
            and self.strikes("card wiped", 0.01)
        ):
            self.kill(name)
            self.outboxes[name] = Outbox(self, name)
        if self.strikes("broker killed", 0.002):
            self.restart_broker()
        if self.late and self.strikes("replay", 0.03):
            board.queue.append(self.late.pop(0))
        sink = self.network.sink
        sink.full = self.raging and sink.full != self.strikes(
            "disk fills or empties", 0.05 if sink.full else 0.003
        )
        try:
            self.network.step()
        except Killed as killed:
            self.kill(killed.args[0])

    def play(self):
        for _ in range(900):
            self.step()
        self.raging = False
        for _ in range(20_000):
            if not any(outbox.messages for outbox in self.outboxes.values()):
                return self
            self.step()
        raise AssertionError("the network did not recover")


SETTINGS = [
    {"phy": "ideal"},
    {"phy": "ideal", "fading": "rayleigh", "feedback_loss": 0.1},
    {"margin_db": -2},
]


@pytest.mark.parametrize("block", range(3))
@pytest.mark.parametrize("resolution", ["split", "cancel"])
def test_nothing_is_lost_doubled_reordered_or_corrupted(resolution, block):
    struck, outcomes = Counter(), Counter()
    for seed in range(80 * block, 80 * block + 80):
        storm = Storm(seed, resolution=resolution, **SETTINGS[block]).play()
        assert storm.network.sink.messages == storm.accepted, f"seed {seed}"
        struck.update(storm.struck)
        outcomes.update(each.outcome for each in storm.network.logged(events.PacketReceived))
    # The schedules did bite.
    assert min(struck.values()) >= 10, struck
    assert set(outcomes) == {"fragment", "delivered", "duplicate", "restart", "unwritten"}
