"""The rival models, measured as their authors measured them."""

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from scr.lab.intervals import mean_with_margin
from scr.lab.study import aloha
from scr.lab.study.rivals import IRSA_DEGREES
from scr.lab.study.trees import frame_lengths


class Check(Struct, frozen=True):
    scheme: str
    what: str
    published: float
    measured: float
    margin: float


def reproduce(seed: int) -> list[Check]:
    random = np.random.default_rng(seed)

    def check(scheme: str, what: str, published: float, values: ArrayLike) -> Check:
        return Check(scheme, what, published, *mean_with_margin(values))

    def tree(scheme: str, rule: str, published: float) -> Check:
        lengths = frame_lengths(10_000, 100, 1, rule, seed)
        return check(scheme, "throughput with 10,000 users", published, 10_000 / lengths)

    def replicas(load: float, degrees: dict[int, float]) -> list[float]:
        return [aloha.replicated(random, load, 10_000, degrees)[1] / 10_000 for _ in range(40)]

    slotted = [aloha.slotted(random, 1, 10_000)[1] / 10_000 for _ in range(40)]
    rounds = aloha.frameless_round_throughputs(random, 2000)
    return [
        check("slotted ALOHA", "throughput at load 1", float(np.exp(-1)), slotted),
        # Molle and Polyzos, UCSD report CS93-300; SICTA by Yu and Giannakis.
        tree("basic tree", "split", 0.3466),
        tree("modified tree", "modified", 0.3754),
        tree("SICTA", "cancel", 0.693),
        # Liva, IEEE Transactions on Communications, 2011; read off a plot.
        check("CRDSA", "peak throughput, at load 0.65", 0.55, replicas(0.65, {2: 1.0})),
        check("IRSA", "throughput at load 0.7", 0.69, replicas(0.7, IRSA_DEGREES)),
        check("IRSA", "throughput at load 0.8", 0.76, replicas(0.8, IRSA_DEGREES)),
        check("frameless ALOHA", "mean over rounds of 1,000 users", 0.88, rounds),
    ]
