"""With a warm start, a tolerance on rates buys stillness."""

import math
import random

import pytest

import bellflow
from bellflow_server import engine
from bellflow_server.solver.tuning import TUNING
from tests.client.support import SURFNET
from tests.marks import mostly_slow
from tests.oracle import brute_force
from tests.oracle.checker import change, check_allocation, geometric_mean
from tests.oracle.compare import check_brackets
from tests.oracle.random_circuits import larger_circuit_request
from tests.solver.objectives.support import DECAY, PLAIN, request_of
from tests.solver.objectives.test_rate_tolerance import OBJECTIVES, reached_and_best

SEEDS = [*range(2, 124, 3), *range(PLAIN, PLAIN + 60), *range(DECAY + 2, DECAY + 64, 3)]


def solve(request, on_progress=None):
    result = engine.solve(request, on_progress=on_progress)
    assert not result.limit
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict
    return result


def added(result):
    return [each for each in result.changes if not each.old_rate]


def drift(request, share, seed):
    rng = random.Random(seed)
    for link in request.problem.network.links:
        link.capacity *= rng.uniform(1 - share, 1 + share)


def old_paths_would_do(request, answer, best):
    """By brute force over the warm start's paths alone."""
    brute = brute_force.BruteForce(request.problem)
    threshold = math.inf if answer.max_loss is None else answer.max_loss * (1 + 1e-12)
    routes = [
        route
        for index, served in enumerate(request.warm_start.demands)
        for path in served.paths
        if (route := brute.reader.read(index, path)) and route.loss <= threshold
    ]
    lp = brute_force.PathLp(brute.reader, routes)
    if not routes or not lp.meets_requirement():
        return False
    enough = (1 - request.options.rate_tolerance + 1e-4) * best
    if answer.rates is None:
        return lp.greatest_total() >= enough
    rates = [float(rate) for rate in lp.optimal_rates()]
    weights = brute.reader.weight
    if answer.mean_rate is not None:
        serves_all = [rate > 0 for rate in rates] == [rate > 0 for rate in answer.rates]
        return serves_all and geometric_mean(rates, weights) >= enough
    least = min(rate / weight for rate, weight in zip(rates, weights, strict=True))
    return least >= enough > 0


@pytest.mark.parametrize("seed", mostly_slow(SEEDS, 9))
def test_no_path_is_added_if_brute_force_finds_that_the_old_ones_will_do(seed, monkeypatch):
    monkeypatch.setattr(TUNING, "few_paths", -1)
    request = request_of(seed)
    request.warm_start.CopyFrom(engine.solve(request).allocation)
    drift(request, (0.02, 0.2, 0.6)[seed // 4 % 3], seed)
    tolerance = request.options.rate_tolerance = (0.05, 0.2, 0.01, 0.05, 0.1)[seed % 5]
    answer = brute_force.solve(request)
    events = []
    result = solve(request, events.append)
    assert result.HasField("allocation") == answer.feasible
    if not answer.feasible:
        return
    check_allocation(request, result.allocation)
    reached, best = reached_and_best(request, result.allocation, answer)
    assert reached >= (1 - tolerance) * best - 1e-12
    if answer.max_loss is None:
        check_brackets([event.bounds.rate for event in [*events, result]], best * (best > 1e-12))
    assert not (added(result) and old_paths_would_do(request, answer, best))


@pytest.mark.parametrize("coherence_time", [None, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_drift_of_one_percent_adds_no_path_and_moves_little(objective, coherence_time):
    request = bellflow.read_request(
        SURFNET, objective=objective, total_rate=0, min_rate=50, coherence_time=coherence_time
    )
    before = engine.solve(request).allocation
    request.warm_start.CopyFrom(before)
    request.options.rate_tolerance = request.options.epsilon = 0.05
    drift(request, 0.01, seed=0)
    result = solve(request)
    assert result.changes and not added(result)
    assert change(before, result.allocation) < 0.03 * before.total_rate


@pytest.mark.parametrize("seed", mostly_slow(range(12), 6))
def test_nor_does_it_add_a_circuit(seed):
    request = larger_circuit_request(seed)
    requirement = request.problem.requirement
    if requirement.min_rate:  # some demand may have no path
        requirement.total_rate = requirement.min_rate
        requirement.ClearField("min_rate")
    before = engine.solve(request).allocation
    request.warm_start.CopyFrom(before)
    request.options.rate_tolerance = request.options.epsilon = 0.05
    drift(request, 0.01, seed)
    result = solve(request)
    pairs = sum(path.rate for demand in before.demands for path in demand.paths)
    assert pairs and not added(result)
    assert change(before, result.allocation) < 0.03 * pairs


def parallel(objective, old, capacities, tolerance=0.05):
    """`old` has the warm start's rates on the first of these parallel links."""
    links = [("a", "b", capacity, 0.9) for capacity in capacities]
    network = bellflow.build_network(links, swap_success=1)
    request = bellflow.build_request(
        network, [("a", "b")], objective=objective, total_rate=1, rate_tolerance=tolerance
    )
    served = request.warm_start.demands.add(id="0")
    for link, rate in enumerate(old):
        served.paths.add(links=[str(link)], rate=rate)
    return request


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_old_paths_are_kept_up_to_the_very_edge_of_the_tolerance(objective):
    assert not added(solve(parallel(objective, [99], [95.01, 4.99])))
    assert added(solve(parallel(objective, [99], [94.99, 5.01])))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_only_what_no_longer_fits_is_moved_and_small_paths_stay(objective):
    result = solve(parallel(objective, [90, 9, 1], [89, 10, 1]))
    assert [(each.old_rate, each.new_rate) for each in result.changes] == [(90, pytest.approx(89))]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_when_paths_must_be_added_they_are_few(objective):
    result = solve(parallel(objective, [100], [50, 0.3, 0.3, 49, 0.2, 0.2]))
    assert len(added(result)) == 1


@pytest.mark.parametrize("capacity", [5, 50])
@pytest.mark.parametrize("least", [1, 0])
def test_under_leximin_only_the_least_rate_calls_for_new_paths(least, capacity):
    request = parallel("max_min_fair", [10], [10, capacity])
    request.problem.network.links.add(source="x", target="y", capacity=least, werner=0.9)
    request.problem.demands.add(source="x", target="y")
    request.warm_start.demands.add(id="1").paths.add(links=["2"], rate=1)
    # If the least rate is 0, the tolerance holds for the next.
    assert bool(added(solve(request))) == (not least)
