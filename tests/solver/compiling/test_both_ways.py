"""The solver with its kernels as plain Python, and as machine code."""

import contextlib
import inspect
import math
import re
import time

import numba
import pytest

import bellflow
from bellflow import v1
from bellflow_server import engine
from bellflow_server.generate import random_request
from bellflow_server.solver import compiler
from bellflow_server.solver.compiling import cache
from bellflow_server.solver.model import Limit, LimitReached
from bellflow_server.solver.warm_up import call_every_kernel
from tests.oracle import cases
from tests.oracle.checker import check_allocation
from tests.oracle.random_cases import random_models
from tests.oracle.random_cases import random_request as small_request
from tests.oracle.random_circuits import larger_circuit_request
from tests.oracle.random_decay import random_decay_request

KINDS = ("paper", "traps", "nodes", "settings", "nested", "measures", "decay")
LONG_CHAINS = ("chain-16-0.5", "chain-27-0.8")


@pytest.fixture
def in_plain_python(monkeypatch):
    monkeypatch.setattr(compiler, "pin", "plain")


def each_case_each_way():
    for case in cases.load(*KINDS):
        for pin in ("plain", "compiled"):
            is_slow = pin == "plain" and case["name"] in LONG_CHAINS
            marks = [pytest.mark.slow] if is_slow else []
            yield pytest.param(case, pin, id=f"{case['name']}-{pin}", marks=marks)


@pytest.mark.parametrize(("case", "pin"), list(each_case_each_way()))
def test_a_case_gets_its_optimum_and_verifies(monkeypatch, case, pin):
    monkeypatch.setattr(compiler, "pin", pin)
    result = engine.solve(case["request"])
    cases.check(case, result)
    assert bellflow.verify(case["request"], result).holds


def test_the_warm_up_leaves_no_kernel_out(in_plain_python):
    reached = set()

    def note(function):
        if function not in reached:
            reached.add(function)
            for callee in callees_of(inspect.unwrap(function)):
                note(callee)

    def run(kernel, *arguments, **keywords):
        note(kernel)
        return compiler.run(kernel, *arguments, **keywords)

    with calls_made_by(run):
        call_every_kernel()
    assert our_kernels()
    assert [function.__name__ for function in our_kernels() if function not in reached] == []


def our_kernels():
    return [each for each in compiler.DECORATORS if each.__module__.startswith("bellflow_server")]


def callees_of(function):
    names = set(re.findall(r"\w+", inspect.getsource(function)))
    named = [value for name, value in function.__globals__.items() if name in names]
    return [value for value in named if inspect.isfunction(value) and value in compiler.DECORATORS]


@contextlib.contextmanager
def calls_made_by(runner):
    token = compiler.runner.set(runner)
    try:
        yield
    finally:
        compiler.runner.reset(token)


@pytest.mark.slow
def test_the_warm_up_calls_every_kernel_as_solves_do():
    """Each call is seen, with its types, and then left to machine code."""
    seen = set()

    def watched(kernel, *arguments, **keywords):
        seen.add((kernel.__name__, numba.typeof((*arguments, *keywords.values()))))
        return compiler.run(kernel, *arguments, **keywords)

    with calls_made_by(watched):
        call_every_kernel()
        warmed = seen.copy()
        for problem in ("ors", "ors-mrc", "ommfair", "max-total-rate", "max-min-fair"):
            demands = 8 if "fair" in problem else 90
            engine.solve(random_request("erdos-renyi", 200, 0, problem=problem, demands=demands))
        for seed in range(0, 124, 3):
            engine.solve(small_request(seed, **random_models(seed)))
            engine.solve(random_decay_request(seed))
        for seed in range(0, 64, 5):
            request = larger_circuit_request(seed)
            request.warm_start.CopyFrom(engine.solve(request).allocation)
            request.options.rate_tolerance = 0.05
            engine.solve(request)
    assert warmed
    assert [name for name, _ in seen - warmed] == []


def test_the_cache_is_keyed_on_every_file_that_is_compiled():
    ours = {inspect.unwrap(function).__code__.co_filename for function in our_kernels()}
    assert ours and ours <= set(map(str, cache.sources()))


def long_in_plain_python():
    request = random_request("erdos-renyi", 300, 0, problem="max-total-rate", demands=200)
    request.problem.network.swapping = v1.Swapping.SWAPPING_NESTED
    return request


@pytest.mark.parametrize("limit", [v1.Limit.LIMIT_TIME, v1.Limit.LIMIT_CANCELLED])
def test_a_limit_ends_a_solve_in_plain_python(in_plain_python, limit):
    """Left alone, it would outlast the test's timeout."""
    request = long_in_plain_python()
    end = time.monotonic() + 0.3
    if limit == v1.Limit.LIMIT_TIME:
        result = engine.solve(request, time_limit=0.3)
    else:
        result = engine.solve(request, should_stop=lambda: time.monotonic() > end and limit)
    assert result.limit == limit


@pytest.mark.parametrize("problem", ["ors", "max-total-rate"])
def test_a_kernel_stopped_anywhere_leaves_the_best_so_far(in_plain_python, problem):
    request = random_request("erdos-renyi", 6, 0, problem=problem, demands=2)
    calls_left = 0

    def run_until_cancelled(*arguments, **keywords):
        nonlocal calls_left
        calls_left -= 1
        if calls_left < 0:
            raise LimitReached(Limit.CANCELLED)
        return compiler.run(*arguments, **keywords)

    statuses = []
    while v1.Status.STATUS_OPTIMAL not in statuses:
        calls_left = len(statuses)
        with calls_made_by(run_until_cancelled):
            result = engine.solve(request)
        statuses.append(result.status)
        if result.HasField("allocation"):
            check_allocation(request, result.allocation)
    assert statuses[0] == v1.Status.STATUS_UNKNOWN
    assert statuses[-2] == v1.Status.STATUS_FEASIBLE


class Interruption:
    """Makes the kernels' calls, and gives up the chosen one as if machine code had come."""

    def __init__(self, at):
        self.calls = 0
        self.at = at

    def __call__(self, *arguments, **keywords):
        self.calls += 1
        if self.calls == self.at:
            raise compiler.NeedsMachineCode
        return compiler.run(*arguments, **keywords)


def interruptions(work, count=6):
    """Spread over the calls that the work makes."""
    with calls_made_by(whole := Interruption(0)):
        work()
    return [Interruption(whole.calls * (step + 1) // count) for step in range(count)]


@pytest.mark.parametrize("problem", ["ors", "max-total-rate"])
@pytest.mark.parametrize("calls_after", [1, math.inf])
def test_a_solve_that_starts_again_never_loosens_a_bound(in_plain_python, problem, calls_after):
    request = random_request("erdos-renyi", 10, 0, problem=problem, demands=3)
    expected = engine.solve(request)
    for interruption in interruptions(lambda: engine.solve(request)):

        def should_stop(it=interruption):
            return v1.Limit.LIMIT_CANCELLED if it.calls >= it.at + calls_after else None

        events = []
        with calls_made_by(interruption):
            result = engine.solve(request, on_progress=events.append, should_stop=should_stop)
        known = [e.bounds.loss if problem == "ors" else e.bounds.rate for e in [*events, result]]
        lowers = [each.lower for each in known]
        uppers = [each.upper if each.HasField("upper") else math.inf for each in known]
        assert lowers == sorted(lowers)
        assert uppers == sorted(uppers, reverse=True)
        if result.HasField("allocation"):
            check_allocation(request, result.allocation)
        if calls_after == math.inf:
            assert (result.allocation, result.bounds) == (expected.allocation, expected.bounds)


def test_a_frontier_that_starts_again_gives_each_point_once(in_plain_python):
    problem = random_request("erdos-renyi", 8, 0, problem="max-total-rate", demands=2).problem
    request = v1.FrontierRequest(problem=problem)
    expected = list(engine.frontier(request).points)
    assert len(expected) > 2
    for interruption in interruptions(lambda: engine.frontier(request)):
        streamed = []
        with calls_made_by(interruption):
            answer = engine.frontier(request, on_point=streamed.append)
        assert streamed == list(answer.points) == expected
