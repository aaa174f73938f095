"""A tolerance on rates: the claim is true, is proved, and cannot be forged."""

import pytest

import bellflow
from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow.formats import FibreModel
from bellflow_server import engine
from bellflow_server.solver.tuning import TUNING
from tests.client.support import SURFNET
from tests.marks import mostly_slow
from tests.oracle import brute_force
from tests.oracle.checker import check_allocation, geometric_mean
from tests.oracle.compare import check_brackets
from tests.solver.objectives.support import DECAY, PLAIN, request_of

OBJECTIVES = ["max_fidelity", "max_total_rate", "max_min_fair", "proportional_fair"]
WITHIN = v1.Status.STATUS_WITHIN_TOLERANCE


def reached_and_best(request, allocation, answer):
    weights = [demand.weight or 1 for demand in request.problem.demands]
    rates = [demand.rate for demand in allocation.demands]
    if answer.mean_rate is not None:
        return geometric_mean(rates, weights), answer.mean_rate
    if answer.rates is None:
        return sum(w * rate for w, rate in zip(weights, rates, strict=True)), answer.weighted_rate
    return (
        min(r / w for w, r in zip(weights, each, strict=True)) for each in (rates, answer.rates)
    )


SEEDS = [*range(1, 124, 3), *range(PLAIN, PLAIN + 30), *range(DECAY + 1, DECAY + 45, 3)]


@pytest.mark.parametrize("seed", mostly_slow(SEEDS, 5))
def test_the_rates_are_within_it_of_brute_force(seed, monkeypatch):
    monkeypatch.setattr(TUNING, "few_paths", -1)
    monkeypatch.setattr(TUNING, "rounds_before_stabilizing", 0)
    request = request_of(seed)
    answer = brute_force.solve(request)
    tolerance = request.options.rate_tolerance = (0.05, 0.5, 1e-4, 0.01, 1e-9, 0.2, 0.05)[seed % 7]
    events = []
    result = engine.solve(request, on_progress=events.append)
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict
    if not answer.feasible:
        assert result.status == v1.Status.STATUS_INFEASIBLE
        return
    assert result.status in (v1.Status.STATUS_OPTIMAL, WITHIN) and not result.limit
    check_allocation(request, result.allocation)
    reached, best = reached_and_best(request, result.allocation, answer)
    assert reached >= (1 - max(tolerance, 1e-6)) * best - 1e-12
    if answer.max_loss is None:
        check_brackets([event.bounds.rate for event in [*events, result]], best * (best > 1e-12))
    else:
        assert result.allocation.max_loss == pytest.approx(answer.max_loss)


def parallel_links(objective, tolerance, **goal):
    links = [("a", "b", capacity, 0.9) for capacity in (90, 6, 3, 1)]
    network = bellflow.build_network(links, swap_success=1)
    goal = {"total_rate": 1} | goal
    request = bellflow.build_request(network, [("a", "b")], objective=objective, **goal)
    request.options.rate_tolerance = tolerance
    return request


def path_rates(result):
    return sorted(round(path.rate, 6) for path in result.allocation.demands[0].paths)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_what_is_left_drops_the_least_paths_but_never_a_required_one(objective):
    result = engine.solve(parallel_links(objective, 0.05))
    assert (result.status, path_rates(result)) == (WITHIN, [6, 90])
    assert path_rates(engine.solve(parallel_links(objective, 0.05, min_rate=98))) == [3, 6, 90]
    assert engine.solve(parallel_links(objective, 0.005)).status == v1.Status.STATUS_OPTIMAL


def test_under_leximin_a_demand_that_is_well_off_loses_no_more_than_its_share():
    request = parallel_links("max_min_fair", 0.05)
    request.problem.network.links.add(source="x", target="y", capacity=0.5, werner=0.9)
    request.problem.demands.add(source="x", target="y")
    assert path_rates(engine.solve(request)) == [6, 90]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_warm_start_within_it_stays(objective):
    request = parallel_links(objective, 0.02)
    request.warm_start.CopyFrom(engine.solve(request).allocation)
    request.options.rate_tolerance = 0.05
    result = engine.solve(request)
    assert (result.status, list(result.changes)) == (WITHIN, [])
    assert bellflow.verify(request, result).holds


@pytest.mark.parametrize("fair_rates", [[], [1]])
def test_it_combines_with_epsilon(fair_rates):
    request = parallel_links("max_fidelity", 0.05, fair_rates=fair_rates)
    request.options.epsilon = 0.5
    result = engine.solve(request)
    assert (result.status, path_rates(result)) == (WITHIN, [6, 90])
    assert bellflow.verify(request, result).holds
    request.options.rate_tolerance = 0.03
    assert "96 of a possible 100" in bellflow.verify(request, result).failed[0]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("forgery", ["tolerance", "bound", "status", "no proof", "prices"])
def test_a_forged_claim_fails(objective, forgery):
    request = parallel_links(objective, 0.05)
    result = engine.solve(request)
    assert bellflow.verify(request, result).holds
    if forgery in ("tolerance", "bound"):
        request.options.rate_tolerance = 0.03
    if forgery == "bound" and objective != "max_fidelity":
        result.bounds.rate.upper = 97
    if forgery == "status":
        result.status = v1.Status.STATUS_OPTIMAL
    if forgery == "no proof":
        del result.certificate.rate_proof[:]
    if forgery == "prices":
        del result.certificate.rate_proof[-1].links[-1]
    assert not bellflow.verify(request, result).holds


@pytest.mark.parametrize("tolerance", [-0.1, 1, float("nan")])
def test_it_must_be_a_share(tolerance):
    with pytest.raises(InvalidRequestError, match=r"options\.rate_tolerance is .* in \[0, 1\)"):
        engine.solve(parallel_links("max_total_rate", tolerance))


def test_the_expanded_graph_refuses_it():
    request = parallel_links("max_total_rate", 0.05)
    request.options.method = v1.Method.METHOD_EXPANDED_GRAPH
    with pytest.raises(InvalidRequestError, match="rate_tolerance does not suit"):
        engine.solve(request)


@pytest.mark.slow
def test_leximin_raises_the_higher_levels_too():
    fibre = FibreModel(length_scale=0.3)
    request = bellflow.read_request(
        "topohub:sndlib/germany50", fibre=fibre, on_note=lambda _: None, swap_success=0.8
    )
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    del request.problem.demands[150:]
    exact = engine.solve(request).allocation
    request.options.rate_tolerance = 0.05
    result = engine.solve(request)
    assert (result.status, result.limit) == (WITHIN, 0)
    assert result.allocation.total_rate > 0.8 * exact.total_rate


def test_an_exact_solve_streams_bounds_that_tighten():
    fibre = FibreModel(length_scale=0.3)
    network = bellflow.read_network("topohub:sndlib/polska", fibre=fibre, on_note=lambda _: None)
    network.swap_success = 0.5
    network.purification.protocol = v1.Protocol.PROTOCOL_DEJMPS
    network.purification.max_rounds = 2
    demands = [("Gdansk", "Krakow"), ("Szczecin", "Bialystok")]
    request = bellflow.build_request(network, demands, objective="max_min_fair", min_fidelity=0.9)
    events = []
    best = engine.solve(request, on_progress=events.append).bounds.rate.lower
    check_brackets([event.bounds.rate for event in events], best)
    ratios = [event.bounds.rate.upper / best for event in events]
    assert any(1.1 < ratio < 1.5 for ratio in ratios)
    assert any(1.001 < ratio < 1.1 for ratio in ratios)


@pytest.mark.slow
def test_higher_levels_are_raised_though_the_first_was_not_priced_to_the_end():
    model = {"measure": "secret_key", "swapping": "nested", "purify": "dejmps"}
    request = bellflow.read_request(
        SURFNET, total_rate=0, min_rate=0, objective="max_min_fair", **model
    )
    exact = sorted(demand.rate for demand in engine.solve(request).allocation.demands)
    request.options.rate_tolerance = 0.05
    rough = sorted(demand.rate for demand in engine.solve(request).allocation.demands)
    assert exact[4] > 1.5 * exact[3]
    assert rough[5] > 1.2 * rough[3]
