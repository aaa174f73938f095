"""Seeded properties of settings, purification, nesting and measures, alone and in every mix."""

import itertools
import math

import pytest

from bellflow import read_request, v1, with_single_click
from bellflow.verification import verify
from bellflow_server import engine
from bellflow_server.generate import random_request as paper_request
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import GREATEST_USEFUL_LOSS, Measure
from bellflow_server.solver.objectives.fidelity import ThresholdSearch
from bellflow_server.solver.pricing.interface import NO_RECORDS
from bellflow_server.solver.pricing.path_pricer import PathPricer
from bellflow_server.solver.pricing.paths import search
from bellflow_server.solver.pricing.retuner import Retuner
from bellflow_server.solver.pricing.trees.builds import BuildSearch
from bellflow_server.solver.pricing.trees.chart_search import ChartSearch
from bellflow_server.solver.pricing.trees.relaxation import _Bands
from bellflow_server.solver.pricing.trees.routes import RouteFinder
from bellflow_server.solver.pricing.trees.search import TreeSearch
from bellflow_server.solver.tuning import TUNING
from tests.client.support import ROOT
from tests.oracle import brute_force
from tests.oracle.checker import check_allocation
from tests.oracle.compare import check_brackets, solve_and_compare
from tests.oracle.random_cases import random_models, random_request, scaled
from tests.oracle.random_decay import random_decay_request

MIXES = 124  # seeds that it takes to reach every mix under every objective


def mixed(seed, **more):
    return random_request(seed, **random_models(seed), **more)


def spy(monkeypatch, owner, name):
    """What each call returns, so that a test which forces a branch can tell that it ran."""
    answers = []
    function = getattr(owner, name)

    def noting(*arguments):
        answers.append(function(*arguments))
        return answers[-1]

    monkeypatch.setattr(owner, name, noting)
    return answers


@pytest.fixture
def exact_searches_alone(monkeypatch):
    """On networks this small, catalogues and heuristics would leave those searches no work."""
    monkeypatch.setattr(TUNING, "few_extra_modes", -1)
    monkeypatch.setattr(TUNING, "arcs_a_label", -1e-9)
    monkeypatch.setattr(ColumnGenerator, "fill", lambda self, *_, **__: self.pool.nothing())
    monkeypatch.setattr(RouteFinder, "promising", lambda *_: NO_RECORDS)
    monkeypatch.setattr(BuildSearch, "_improve", lambda *_: NO_RECORDS)
    monkeypatch.setattr(Retuner, "_retune", lambda *_: NO_RECORDS)


@pytest.mark.parametrize("seed", range(MIXES))
def test_every_mix_in_any_unit(seed):
    request = mixed(seed)
    request.options.include_rules = True
    unit = (1, 1e-20, 3e-9, 7e11, 1e20)[seed % 5]
    solve_and_compare(scaled(request, unit), brute_force.solve(request), unit)


def test_the_exact_searches_need_no_help(exact_searches_alone, monkeypatch):
    pruned = spy(monkeypatch, search, "without_dear_modes")
    charted = spy(monkeypatch, TreeSearch, "_settle_fronts")
    for seed in range(MIXES, 2 * MIXES):
        request = mixed(seed)
        solve_and_compare(request, brute_force.solve(request))
    assert pruned and charted


@pytest.mark.parametrize(
    "requests",
    [
        pytest.param(lambda: map(mixed, range(2 * MIXES, 3 * MIXES)), id="ideal"),
        pytest.param(lambda: map(random_decay_request, range(0, 240, 7)), id="decay"),
    ],
)
def test_relaxations_cut_off_no_profitable_tree(requests, exact_searches_alone, monkeypatch):
    monkeypatch.setattr(ChartSearch, "_search_briefly", lambda *_: False)
    bounds = spy(monkeypatch, _Bands, "next_multiplier")
    for request in requests():
        if request.problem.network.swapping == v1.Swapping.SWAPPING_NESTED:
            solve_and_compare(request, brute_force.solve(request))
    assert len(bounds) > 100


@pytest.mark.slow
def test_the_heuristics_for_many_modes_change_no_answer(monkeypatch):
    monkeypatch.setattr(TUNING, "few_extra_modes", -1)
    monkeypatch.setattr(TUNING, "many_modes", 1)
    monkeypatch.setattr(TUNING, "costly_labels", 0)
    retuned = spy(monkeypatch, Retuner, "_retune")
    for seed in (seed for seed in range(MIXES) if (seed // 4 + 1) % 4):
        request = mixed(seed)
        unit = (1, 1e-20, 1e20)[seed % 3]
        solve_and_compare(scaled(request, unit), brute_force.solve(request), unit)
    assert any(map(len, retuned))


def test_a_real_network_of_tunable_links_is_solved_with_a_proof():
    surfnet = ROOT / "examples/surfnet.json"
    request = read_request(surfnet, single_click=16, min_fidelity=0.85, on_note=lambda _: None)
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_TOTAL_RATE
    result = engine.solve(request)
    assert result.status == v1.Status.STATUS_OPTIMAL and verify(request, result).holds


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * MIXES))
def test_capacities_many_orders_apart(seed):
    request = mixed(seed, spread=(12, 60)[seed // 4 % 2])
    solve_and_compare(request, brute_force.solve(request))


def test_a_tolerance_is_kept_on_rounded_losses(exact_searches_alone, monkeypatch):
    monkeypatch.setattr(ThresholdSearch, "rounding", True)
    windows = spy(monkeypatch, PathPricer, "window")
    for request in map(mixed, range(0, 240, 4)):
        if request.problem.objective != v1.Objective.OBJECTIVE_MAX_FIDELITY:
            continue
        answer = brute_force.solve(request)
        request.options.epsilon = 0.2
        events = []
        result = engine.solve(request, on_progress=events.append)
        assert verify(request, result).holds
        assert result.HasField("allocation") == answer.feasible
        if answer.feasible:
            assert result.allocation.max_loss <= answer.max_loss * 1.2 * (1 + 1e-9)
            check_brackets([event.bounds.loss for event in [*events, result]], answer.max_loss)
    assert any(window.loss_step for window in windows)


@pytest.mark.parametrize("seed", range(1, 60, 2))
def test_the_frontier(seed):
    problem = mixed(seed).problem
    points = engine.frontier(v1.FrontierRequest(problem=problem)).points
    corners = [pytest.approx(corner, rel=1e-6, abs=0) for corner in brute_force.frontier(problem)]
    assert [(point.max_loss, point.total_rate) for point in points] == corners


@pytest.mark.parametrize("objective", v1.Objective.values()[1:])
def test_cancelling_at_any_moment_leaves_a_true_result(objective):
    request = paper_request("erdos-renyi", 9, 5, demands=2, total_rate=5, werner=(0.93, 1))
    problem = request.problem
    problem.objective, problem.measure = objective, v1.Measure.MEASURE_SECRET_KEY
    problem.network.swapping = v1.Swapping.SWAPPING_NESTED
    problem.network.purification.CopyFrom(v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=1))
    best = engine.solve(request)
    request.warm_start.CopyFrom(best.allocation)
    for path in (path for demand in request.warm_start.demands for path in demand.paths):
        path.rate /= 1e3
    statuses, by_rate = set(), best.bounds.HasField("rate")
    for moment in itertools.count(0, 5):
        polls = itertools.count(-moment)
        result = engine.solve(
            request, should_stop=lambda p=polls: v1.Limit.LIMIT_CANCELLED * (next(p) >= 0)
        )
        statuses.add(v1.Status.Name(result.status))
        if result.HasField("allocation"):
            check_allocation(request, result.allocation)
        interval = result.bounds.rate if by_rate else result.bounds.loss
        check_brackets([interval], best.bounds.rate.lower if by_rate else best.bounds.loss.upper)
        verdict = verify(request, result)
        assert verdict.holds, verdict
        if not result.limit:
            break
    assert statuses == {"STATUS_UNKNOWN", "STATUS_FEASIBLE", "STATUS_OPTIMAL"}


@pytest.mark.parametrize("measure", [Measure.SECRET_KEY, Measure.DISTILLABLE])
def test_worth_runs_out_at_the_stated_loss(measure):
    loss = GREATEST_USEFUL_LOSS[measure]
    assert worth(measure, loss) > 0 == worth(measure, loss + 1e-14)


def test_finer_single_click_grids_approach_the_best_key_rate():
    link = v1.Link(source="a", target="b", capacity=40, werner=0.96)  # d = 1,000
    problem = v1.Problem(objective="OBJECTIVE_MAX_TOTAL_RATE", measure="MEASURE_SECRET_KEY")
    problem.demands.add(source="a", target="b")
    shortfalls = []
    for size in (8, 64, 1000):
        problem.network.CopyFrom(with_single_click(v1.Network(swap_success=1, links=[link]), size))
        (served,) = engine.solve(v1.SolveRequest(problem=problem)).allocation.demands
        shortfalls.append(42.72105 - served.rate)
    assert 0 < shortfalls[2] < 42.721e-5 < shortfalls[1] < shortfalls[0]
    assert math.exp(-served.paths[0].loss) == pytest.approx(0.89965, abs=1e-3)
