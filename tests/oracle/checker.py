"""Recomputes an allocation from its paths, and holds it to the documented tolerances."""

import math
from collections import Counter

from bellflow import v1
from tests.oracle import decay, physics
from tests.oracle.paths import Reader

_PAIRS = v1.Measure.MEASURE_PAIRS


def close(a, b, tolerance=1e-9):
    return math.isclose(a, b, rel_tol=tolerance, abs_tol=0)


def lexicographically_meets(rates, threshold):
    for rate, entry in zip(sorted(rates), threshold, strict=False):
        if not close(rate, entry, 1e-7):
            return rate > entry
    return True


def geometric_mean(rates, weights):
    """Of the rates above 0; 0 if there is none."""
    served = [(rate, weight) for rate, weight in zip(rates, weights, strict=True) if rate > 0]
    logs = sum(weight * math.log(rate) for rate, weight in served)
    return math.exp(logs / sum(weight for _, weight in served)) if served else 0.0


def identity(path):
    """What tells one of a demand's paths from another."""
    hops = [(hop.setting, hop.purification_rounds) for hop in path.hops]
    hops = hops or [("", 0)] * len(path.links)
    return tuple(path.links), tuple(hops), tuple(path.swap_order), tuple(path.link_order)


def change(old, new):
    """The sum over paths of |new rate - old rate| between two allocations."""
    moved = Counter()
    for sign, allocation in ((-1, old), (1, new)):
        for served in allocation.demands:
            for path in served.paths:
                moved[served.id, tuple(path.nodes), identity(path)] += sign * path.rate
    return sum(map(abs, moved.values()))


def _check_path(reader, index, path):
    route = reader.read(index, path)
    assert route, f"the demand cannot take this path: {path}"
    assert path.rate > 0
    assert len(path.hops) == len(path.links) * reader.has_hops
    assert close(path.fidelity, 0.25 + 0.75 * math.exp(-route.loss))
    measure = reader.problem.measure or _PAIRS
    assert math.isclose(path.worth, physics.worth(measure, route.loss), rel_tol=1e-9, abs_tol=1e-14)
    if reader.memories.decay:
        assert reader.loops_may_help(route.nodes), f"a needless loop: {path}"
        assert abs(path.waiting_loss - reader.waiting_loss(route)) <= 1e-9 * route.loss + 1e-14
        assert path.max_builds == reader.max_builds(route, path.rate)
        return route
    assert not path.waiting_loss and not path.max_builds
    if len(set(route.nodes)) < len(route.nodes):
        chances = [reader.chance(name) for name in route.nodes]
        assert reader.nested and len(set(chances[1:-1])) > 1, f"a needless loop: {path}"
        needs = physics.pairs_needed(chances, route.order)
        assert not physics.has_needless_loop(route.nodes, chances, needs), (
            f"a needless loop: {path}"
        )
    return route


def memories_needed(reader, allocation):
    """By node: enough for every build of every path to hold its most there at once."""
    needed = Counter()
    for index, served in enumerate(allocation.demands):
        for path in served.paths:
            route = reader.read(index, path)
            swaps = physics.swaps_of(route.order)
            rounds = [way.rounds for way in route.ways]
            qubits = decay.most_qubits(route.nodes, swaps, route.link_order, rounds)
            needed.update({node: count * path.max_builds for node, count in qubits.items()})
    return needed


def _check_usage(reader, allocation, load):
    for used, amount in load.items():
        assert amount <= reader.capacity[used] * (1 + 1e-9), used
    reported = {("link", usage.id): usage.load for usage in allocation.links}
    reported |= {("node", usage.id): usage.load for usage in allocation.nodes}
    if reader.memories.decay:
        reported |= {("urgent", usage.id): usage.urgent_load for usage in allocation.links}
    assert reported.keys() == load.keys()
    assert all(close(reported[used], load[used]) for used in load)
    for usage in allocation.links:
        limits = [used for used in (("link", usage.id), ("urgent", usage.id)) if used in load]
        fullest = max(load[used] / float(reader.capacity[used]) for used in limits)
        assert usage.saturated == (fullest >= 1 - 1e-6) or close(fullest, 1 - 1e-6), usage


def check_allocation(request, allocation):
    problem = request.problem
    reader = Reader(problem)
    load = Counter()
    worst = raw_rate = 0.0
    assert [d.id for d in allocation.demands] == [
        d.id or str(i) for i, d in enumerate(problem.demands)
    ]
    for index, served in enumerate(allocation.demands):
        assert len({identity(path) for path in served.paths}) == len(served.paths)
        for path in served.paths:
            route = _check_path(reader, index, path)
            for used, amount in route.uses.items():
                load[used] += float(amount) * path.rate
            worst = max(worst, route.loss)
            raw_rate += float(reader.raw_pairs(route)) * path.rate
        assert close(served.rate, sum(path.rate * path.worth for path in served.paths))
        assert reader.least[index] * (1 - 1e-7) <= served.rate <= reader.most[index] * (1 + 1e-9)
    ids = [path.id for served in allocation.demands for path in served.paths if path.id]
    assert len(set(ids)) == len(ids)
    assert (allocation.measure or _PAIRS) == (problem.measure or _PAIRS)
    _check_usage(reader, allocation, load)
    assert close(allocation.raw_rate, raw_rate)
    if reader.memories.decay and allocation.plans:
        listed = Counter({plan.node: plan.memories for plan in allocation.plans})
        assert listed >= memories_needed(reader, allocation)
    rates = [served.rate for served in allocation.demands]
    assert close(allocation.total_rate, sum(rates))
    assert allocation.total_rate >= problem.requirement.total_rate * (1 - 1e-7)
    assert lexicographically_meets(rates, problem.requirement.fair_rates)
    assert close(allocation.max_loss, worst)
    assert close(allocation.min_fidelity, 0.25 + 0.75 * math.exp(-worst))
