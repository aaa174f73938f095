"""An infeasible request's fallback is the best plan for the nearest request that can be met."""

import itertools

import pytest

import bellflow
from bellflow import v1
from bellflow._shared.requests import solve_request
from bellflow_server import engine
from bellflow_server.engine import fallback as steps
from bellflow_server.solver.model import Limit, Outcome, Status
from tests.marks import mostly_slow
from tests.oracle import brute_force
from tests.oracle.checker import check_allocation
from tests.oracle.fallback import nearest_request, overload
from tests.oracle.random_circuits import random_circuit_request
from tests.solver.objectives.support import DECAY, PLAIN, request_of

INFEASIBLE = v1.Status.STATUS_INFEASIBLE
SEEDS = [*range(0, 124, 3), *range(PLAIN, PLAIN + 80), *range(DECAY, DECAY + 64, 3)]


def solve(request):
    request.options.fallback = True
    result = engine.solve(request)
    assert result.status == INFEASIBLE and not result.HasField("allocation")
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict
    return result


def rates(allocation):
    return [demand.rate for demand in allocation.demands]


def compare_with_brute_force(request):
    request.options.include_rules = True
    result = solve(request)
    assert result.HasField("fallback")
    assert not any("may not be the best" in warning for warning in result.warnings)
    plan = result.fallback
    nearest = nearest_request(request)
    if nearest is None:
        assert not any(demand.paths for demand in plan.demands)
        return
    answer = brute_force.solve(nearest)
    if answer.max_loss is not None:
        assert plan.max_loss == pytest.approx(answer.max_loss, rel=1e-9)
    if answer.rates is None:
        weights = [demand.weight or 1 for demand in request.problem.demands]
        total = sum(weight * rate for weight, rate in zip(weights, rates(plan), strict=True))
        assert total == pytest.approx(answer.weighted_rate, rel=1e-5)
    else:
        # The mean is flat at its top, so its rates have only half as many digits.
        share = 1e-5 if answer.mean_rate is None else 2e-3
        assert rates(plan) == pytest.approx(answer.rates, rel=share, abs=1e-9 * max(answer.rates))
    check_allocation(nearest, plan)


@pytest.mark.parametrize("seed", mostly_slow(SEEDS, 7))
def test_it_is_what_brute_force_finds(seed):
    compare_with_brute_force(overload(request_of(seed), seed))


@pytest.mark.parametrize("seed", mostly_slow([*range(10, 29), *range(39, 53)], 11))
def test_under_circuits_too(seed):
    compare_with_brute_force(overload(random_circuit_request(seed), seed))


def sharing(*demands, objective="max_fidelity", **goal):
    """Demands as (min_rate, priority), on one link of 10 pairs/s. Later ones have worse paths."""
    links = [("hub", "end", 10, 0.99)]
    links += [(f"s{k}", "hub", 100, 0.99 - 0.1 * k) for k in range(len(demands))]
    messages = [
        v1.Demand(source=f"s{k}", target="end", min_rate=rate, priority=priority)
        for k, (rate, priority) in enumerate(demands)
    ]
    network = bellflow.build_network(links, swap_success=1)
    return bellflow.build_request(network, messages, objective=objective, **goal)


@pytest.mark.parametrize(
    ("demands", "expected"),
    [
        ([(5, 0), (15, 0)], [2.5, 7.5]),
        ([(5, 0), (15, -1)], [5, 5]),
        ([(5, 0), (15, 1)], [0, 10]),
        ([(4, 2), (4, 1), (8, 1), (1, 0)], [4, 2, 4, 0]),
    ],
)
def test_higher_priorities_come_first_and_equal_ones_share_alike(demands, expected):
    assert rates(solve(sharing(*demands)).fallback) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_demand_that_is_squeezed_out_does_not_set_the_fidelity():
    plan = solve(sharing((11, 1), (5, 0))).fallback
    assert not plan.demands[1].paths and plan.min_fidelity > 0.98


def test_with_nothing_required_only_best_fidelity_sends_nothing():
    for objective, total in (("max_fidelity", 0), ("max_total_rate", 10)):
        request = sharing((0, 0), (5, 0), objective=objective, min_fidelity=0.95)
        result = solve(request)
        assert result.HasField("fallback") and rates(result.fallback) == [total, 0]


def test_the_rest_of_the_result_stays_as_it_is():
    request = sharing((5, 0), (15, 0))
    plain = engine.solve(request)
    events = []
    request.options.fallback = request.options.stream_allocations = True
    result = engine.solve(request, on_progress=events.append)
    assert not plain.HasField("fallback")
    assert not any(event.HasField("allocation") for event in events)
    result.ClearField("fallback")
    result.stats.CopyFrom(plain.stats)
    assert result == plain


def test_a_feasible_request_ignores_priorities_and_has_no_fallback():
    result = engine.solve(sharing((2, 0), (3, 5), fallback=True))
    assert not result.HasField("fallback")
    assert result.allocation == engine.solve(sharing((2, 0), (3, 0))).allocation


@pytest.mark.parametrize("kept", ["left", "right"])
def test_it_stays_near_a_warm_start_and_lists_the_changes(kept):
    request = sharing((20, 0))
    access = request.problem.network.links[1]
    access.id = "left"
    request.problem.network.links.add().CopyFrom(access)
    request.problem.network.links[2].id = "right"
    request.warm_start.demands.add(id="0").paths.add(links=[kept, "0"], rate=20)
    result = solve(request)
    assert [(change.old_rate, change.new_rate) for change in result.changes] == [(20, 10)]
    request.ClearField("warm_start")
    again = engine.solve(solve_request(request, warm_start=result, named=False))
    assert again.fallback == result.fallback and not again.changes


def test_a_fallback_of_circuits_has_a_timetable_and_stays_as_it_is():
    request = sharing((2, 1), (20, 0))
    request.problem.network.swapping = v1.Swapping.SWAPPING_CIRCUITS
    plan = solve(request).fallback
    # Two links that are made together, at 10 and 100 pairs/s, are both ready after this long.
    pair_time = 1 / 10 + 1 / 100 - 1 / 110
    assert rates(plan) == pytest.approx([2, 1 / pair_time - 2])
    assert len(plan.timetable.slots) == 2
    request.warm_start.CopyFrom(plan)
    again = solve(request)
    assert again.fallback == plan and not again.changes


def test_at_a_limit_it_is_the_best_so_far_and_a_warning_says_so():
    request = sharing((4, 2), (4, 1), (8, 1), total_rate=50, fallback=True)
    whole = engine.solve(request)
    endings = set()
    for polls in itertools.count():
        count = itertools.count()
        result = engine.solve(
            request, should_stop=lambda c=count, n=polls: v1.Limit.LIMIT_TIME * (next(c) >= n)
        )
        assert not bellflow.verify(request, result).failed
        if result.status == INFEASIBLE and not result.warnings:
            break
        if result.status == INFEASIBLE:
            endings.add((result.HasField("fallback"), *result.warnings))
    assert result.fallback == whole.fallback
    assert endings == {
        (False, "There is no fallback, since the time limit struck."),
        (True, "The fallback may not be the best, since the time limit struck."),
    }


def test_if_rounding_defeats_a_step_only_lowered_rates_are_eased(monkeypatch):
    asked = []

    def failing_once(instance, *arguments, lean):
        asked.append(instance.min_rate.tolist())
        if len(asked) == 3:
            return Outcome(Status.UNKNOWN, limit=Limit.NUMERICAL)
        return real(instance, *arguments, lean)

    real = steps.solve
    monkeypatch.setattr(steps, "solve", failing_once)
    result = solve(sharing((4, 1), (20, 0)))
    assert asked[3][0] == 4 and 6 * (1 - 1e-5) < asked[3][1] < asked[2][1]
    assert rates(result.fallback) == pytest.approx([4, 6], rel=1e-5) and not result.warnings


@pytest.mark.parametrize(
    ("priority", "fallback", "field"), [(0, True, "options.fallback"), (1, False, "priority")]
)
def test_the_expanded_graph_refuses_the_fields(priority, fallback, field):
    request = sharing((20, priority), fallback=fallback, method="expanded_graph")
    with pytest.raises(bellflow.InvalidRequestError, match=f"{field} does not suit"):
        engine.solve(request)


@pytest.mark.parametrize(
    ("forge", "words"),
    [
        (lambda r: setattr(r.fallback.demands[0].paths[0], "rate", 5), "capacity"),
        (lambda r: setattr(r.fallback.demands[0], "rate", 5), "the rate of demand"),
        (lambda r: r.fallback.plans.pop(), "rules"),
        (lambda r: r.changes.pop(), "is not listed"),
    ],
)
def test_the_verifier_fails_a_forged_fallback(forge, words):
    request = sharing((5, 0), (15, 0), include_rules=True)
    request.warm_start.demands.add(id="0").paths.add(links=["1", "0"], rate=5)
    result = solve(request)
    forge(result)
    assert words in bellflow.verify(request, result).failed[0]


def test_the_verifier_holds_it_to_floors_and_maximum_rates_and_to_the_status():
    request = sharing((5, 0), (15, 0))
    result = solve(request)
    request.problem.demands[1].min_fidelity = 0.95
    assert "The fallback" in bellflow.verify(request, result).failed[0]
    request = sharing((0, 0), total_rate=20)
    result = solve(request)
    request.problem.demands[0].max_rate = 9
    assert "max_rate" in bellflow.verify(request, result).failed[0]
    request = sharing((5, 0))
    feasible = engine.solve(request)
    feasible.fallback.CopyFrom(feasible.allocation)
    assert "has a fallback" in bellflow.verify(request, feasible).failed[0]
