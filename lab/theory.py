"""What the paper's scheme achieves with an error-free adder."""

import math

import numpy as np

from scr.common.arrays import Reals


def expected_slots(most: int, resolvable: int, resolution: str = "split") -> Reals:
    """S(0), ..., S(most): the mean slots that resolve L contenders.

    S(0) = 1 and S(L) = L up to K. Above, S(L) = 1 + Σ_i C(L,i)·2^−L·(S(i) + S(L−i)).
    """
    slots: Reals = np.maximum(np.arange(most + 1.0), 1)
    log_factorial = np.array([math.lgamma(count + 1) for count in range(most + 1)])
    for contenders in range(resolvable + 1, most + 1):
        # Splits more than ten standard deviations from even weigh less than rounding does.
        least = max(0, contenders // 2 - 5 * math.isqrt(contenders) - 20)
        first = np.arange(least, contenders - least + 1)
        logs = -log_factorial[first] - log_factorial[contenders - first]
        chances = np.exp(logs - logs.max())
        chances /= chances.sum()
        slots[contenders] = 0
        all_on_one_side = 2.0 ** (1 - contenders)
        slots[contenders] = ((resolution == "split") + 2 * chances @ slots[first]) / (
            1 - all_on_one_side
        )
    return slots


def ideal_slot_rate(devices: int, resolvable: int, payload_bits: float, power: float) -> float:
    """D/N in the paper: ½·log2 P, less the share of a (K+2)·log2 M bit signature."""
    signature_bits = (resolvable + 2) * math.log2(devices)
    return math.log2(power) / 2 * payload_bits / (signature_bits + payload_bits)
