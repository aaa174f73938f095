"""Two of the model's formulas. Neither decides what the simulator delivers."""

import math

from bellflow import v1


def worth(measure: v1.Measure.ValueType, fidelity: float) -> float:
    """What a Werner pair is worth in the measure's unit."""
    if measure == v1.Measure.MEASURE_SECRET_KEY:
        return max(0.0, 1 - 2 * _entropy(2 * (1 - fidelity) / 3))
    if measure == v1.Measure.MEASURE_DISTILLABLE:
        return max(0.0, 1 - _entropy(fidelity) - (1 - fidelity) * math.log2(3))
    return 1.0


def raw_pairs(fidelity: float, rounds: int, protocol: v1.Protocol.ValueType, noise: float) -> float:
    """The raw pairs that one purified pair takes, on average."""
    a, cost = fidelity, 1.0
    b = c = d = (1 - a) / 3
    for _ in range(rounds):
        success = (a + b) ** 2 + (c + d) ** 2
        cost *= 2 / success
        kept = a * a + b * b, 2 * c * d, c * c + d * d, 2 * a * b
        a, b, c, d = (noise * entry / success + (1 - noise) / 4 for entry in kept)
        if protocol == v1.Protocol.PROTOCOL_BBPSSW:
            b = c = d = (1 - a) / 3
    return cost


def _entropy(chance: float) -> float:
    return -sum(part * math.log2(part) for part in (chance, 1 - chance) if part > 0)
