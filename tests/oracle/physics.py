"""The model's formulas: link quality, purification, swap trees and the worth of a pair."""

import itertools
import math
from typing import NamedTuple

from gmpy2 import mpq

from bellflow import v1


class Way(NamedTuple):
    """One way to run a link, and what each pair that it hands on takes."""

    setting: str
    rounds: int
    loss: float
    raw: mpq  # elementary pairs
    load: mpq  # the link's time x its own capacity


def link_loss(link):
    form = link.WhichOneof("quality")
    if form == "loss":
        return link.loss
    return -math.log(link.werner if form == "werner" else (4 * link.fidelity - 1) / 3)


def tidy(loss):
    """Losses that differ only by rounding must give one coefficient, or leximin ties break."""
    return float(f"{loss:.13g}")


def purified(loss, purification, rounds):
    """The loss after the rounds, and the elementary pairs that one such pair takes."""
    if not rounds:
        return loss, 1.0
    noise = purification.round_werner or 1
    b = c = d = -math.expm1(-loss) / 4
    a, raw = 1 - 3 * b, 1.0
    for _ in range(rounds):
        success = (a + b) ** 2 + (c + d) ** 2
        raw *= 2 / success
        state = (a * a + b * b, 2 * c * d, c * c + d * d, 2 * a * b)
        a, b, c, d = (noise * entry / success + (1 - noise) / 4 for entry in state)
        if purification.protocol == v1.Protocol.PROTOCOL_BBPSSW:
            b = c = d = (b + c + d) / 3
    mixed = 4 * (b + c + d) / 3
    return -math.log1p(-mixed) if mixed < 1 else math.inf, raw


def ways_to_run(link, purification):
    """Every usable (setting, rounds) of a link."""
    ways = {}
    for name, setting in [("", link), *((setting.id, setting) for setting in link.settings)]:
        for rounds in range(purification.max_rounds + 1 if setting.capacity else 0):
            loss, _ = purified(link_loss(setting), purification, rounds)
            raw = mpq(purified(tidy(link_loss(setting)), purification, rounds)[1])
            load = raw * mpq(link.capacity) / mpq(setting.capacity)
            ways[name, rounds] = Way(name, rounds, loss, raw, load)
    return ways


def entropy(chance):
    return -sum(p * math.log2(p) for p in (chance, 1 - chance) if p > 0)


def worth(measure, loss):
    mixed = -math.expm1(-loss)  # 1 - w
    if measure == v1.Measure.MEASURE_SECRET_KEY:
        return max(0.0, 1 - 2 * entropy(mixed / 2))
    if measure == v1.Measure.MEASURE_DISTILLABLE:
        return max(0.0, 1 - entropy(0.75 * mixed) - 0.75 * mixed * math.log2(3))
    return 1.0


def swap_orders(first, last):
    """One order for each swap tree over the nodes at positions first..last."""
    if last - first == 1:
        yield ()
    for top in range(first + 1, last):
        for left, right in itertools.product(swap_orders(first, top), swap_orders(top, last)):
            yield (*left, *right, top)


def pairs_needed(chances, order):
    """The pairs from each link for one delivered. `chances` is by position; no order: at once."""
    hops = len(chances) - 1
    if order is None:
        return [1 / math.prod(chances[1:-1], start=mpq(1))] * hops
    needs, waiting = [mpq(1)] * hops, list(range(hops + 1))
    for position in order:
        at = waiting.index(position)
        for hop in range(waiting[at - 1], waiting[at + 1]):
            needs[hop] /= chances[position]
        del waiting[at]
    return needs


def has_needless_loop(nodes, chances, needs):
    """Whether some loop can be cut out, under some swap tree, with no link needing more."""
    for i, j in itertools.combinations(range(len(nodes)), 2):
        if nodes[i] == nodes[j]:
            supply = needs[:i] + needs[j:]
            if _most_delivered(chances[:i] + chances[j:], supply) >= 1:
                return True
    return False


def _most_delivered(chances, supply):
    """What the best single tree makes of so many pairs from each link."""
    made = {(hop, hop + 1): pairs for hop, pairs in enumerate(supply)}
    for span in range(2, len(chances)):
        for i in range(len(chances) - span):
            j = i + span
            made[i, j] = max(chances[k] * min(made[i, k], made[k, j]) for k in range(i + 1, j))
    return made[0, len(supply)]
