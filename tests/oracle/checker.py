"""Recomputes an allocation from its paths, and holds it to the documented tolerances."""

import math
from collections import Counter

from bellflow import v1
from tests.oracle import decay, physics
from tests.oracle.circuits import CircuitReader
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
    swaps = tuple((swap.together, swap.cutoff) for swap in path.swaps)
    return tuple(path.links), tuple(hops), tuple(path.swap_order), tuple(path.link_order), swaps


def change(old, new):
    """The sum over paths of |new rate - old rate| between two allocations."""
    moved = Counter()
    for sign, allocation in ((-1, old), (1, new)):
        for served in allocation.demands:
            for path in served.paths:
                moved[served.id, tuple(path.nodes), identity(path)] += sign * path.rate
    return sum(map(abs, moved.values()))


def _check_figures(reader, path, loss):
    assert path.rate > 0
    assert close(path.loss, loss) and close(path.fidelity, 0.25 + 0.75 * math.exp(-loss))
    worth = physics.worth(reader.problem.measure, loss)
    assert math.isclose(path.worth, worth, rel_tol=1e-9, abs_tol=1e-14)


def _check_path(reader, index, path):
    route = reader.read(index, path)
    assert route, f"the demand cannot take this path: {path}"
    assert len(path.hops) == len(path.links) * reader.has_hops
    _check_figures(reader, path, route.loss)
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


def _check_flows(problem, allocation):
    reader = Reader(problem)
    load = Counter()
    raw_rate = 0.0
    for index, served in enumerate(allocation.demands):
        for path in served.paths:
            route = _check_path(reader, index, path)
            for used, amount in route.uses.items():
                load[used] += float(amount) * path.rate
            raw_rate += float(reader.raw_pairs(route)) * path.rate
    _check_usage(reader, allocation, load)
    assert close(allocation.raw_rate, raw_rate)
    if reader.memories.decay and allocation.plans:
        listed = Counter({plan.node: plan.memories for plan in allocation.plans})
        assert listed >= memories_needed(reader, allocation)
    assert not allocation.HasField("timetable")
    return reader


def _check_circuit(reader, index, path):
    pair = reader.read(index, path)
    assert pair.loss <= reader.budget[index] and path.worth > 0 and not path.max_builds
    _check_figures(reader, path, pair.loss)
    assert close(path.pair_time, pair.time)
    ideal = sum(each.way.ideal_loss for each in pair.link_pairs())
    ideal += sum(map(reader.swap_loss, path.nodes[1:-1]))
    assert abs(path.waiting_loss - (pair.loss - ideal)) <= 1e-9 * pair.loss + 1e-14
    return pair


def _check_circuits(problem, allocation):
    reader = CircuitReader(problem)
    holds = {}
    load = Counter()
    busy = Counter()
    raw_rate = 0.0
    for index, served in enumerate(allocation.demands):
        for path in served.paths:
            pair = _check_circuit(reader, index, path)
            rounds = [each.way.rounds for each in pair.link_pairs()]
            holds[path.id] = reader.holds(path.nodes, path.links, rounds)
            for each, made in reader.pairs_taken(pair, path.rate):
                raw_rate += made * each.way.raw
                load[each.link] += made * each.way.load
                busy[each.link] += path.rate * pair.time
    assert close(allocation.raw_rate, raw_rate) and not allocation.nodes
    assert [usage.id for usage in allocation.links] == [k for k in reader.links if k in load]
    for usage in allocation.links:
        assert close(usage.load, load[usage.id]) and close(usage.busy_share, busy[usage.id])
        assert usage.saturated == (usage.busy_share >= 1 - 1e-6)
        assert not usage.HasField("shadow_price") and not usage.urgent_load
    _check_timetable(reader, allocation, holds)
    return reader


def _check_timetable(reader, allocation, holds):
    slots = allocation.timetable.slots
    assert sum(slot.share for slot in slots) <= 1 + 1e-9
    for slot in slots:
        assert slot.share > 0 and slot.path_ids
        assert reader.fits(sum((holds[name] for name in slot.path_ids), Counter())), slot
    periods = [0.0]
    for served in allocation.demands:
        dropped = 0.0
        for path in served.paths:
            shares = [slot.share for slot in slots if path.id in slot.path_ids]
            assert path.rate * path.pair_time <= sum(shares) * (1 + 1e-9), path
            dropped += path.worth * len(shares)
        periods.append(dropped and dropped / (0.02 * served.rate))
    assert close(allocation.timetable.period, max(periods))


def check_allocation(request, allocation):
    problem = request.problem
    assert [d.id for d in allocation.demands] == [
        d.id or str(i) for i, d in enumerate(problem.demands)
    ]
    as_circuits = problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS
    reader = (_check_circuits if as_circuits else _check_flows)(problem, allocation)
    for index, served in enumerate(allocation.demands):
        assert len({identity(path) for path in served.paths}) == len(served.paths)
        assert close(served.rate, sum(path.rate * path.worth for path in served.paths))
        assert reader.least[index] * (1 - 1e-7) <= served.rate <= reader.most[index] * (1 + 1e-9)
    paths = [path for served in allocation.demands for path in served.paths]
    ids = [path.id for path in paths if path.id]
    assert len(set(ids)) == len(ids)
    assert (allocation.measure or _PAIRS) == (problem.measure or _PAIRS)
    rates = [served.rate for served in allocation.demands]
    assert close(allocation.total_rate, sum(rates))
    assert allocation.total_rate >= problem.requirement.total_rate * (1 - 1e-7)
    assert lexicographically_meets(rates, problem.requirement.fair_rates)
    worst = max((path.loss for path in paths), default=0.0)
    assert close(allocation.max_loss, worst)
    assert close(allocation.min_fidelity, 0.25 + 0.75 * math.exp(-worst))
