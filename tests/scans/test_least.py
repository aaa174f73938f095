"""Each least value is feasible, while 1% less is not."""

import math
import random

import pytest

import bellflow
from bellflow import v1
from bellflow._shared.least import Span, find_least
from bellflow_server import engine
from tests.marks import mostly_slow
from tests.oracle.random_cases import random_models, random_request
from tests.oracle.random_circuits import random_circuit_request
from tests.oracle.random_decay import random_decay_request
from tests.scans.support import chain, scripted, with_value

OF_DECAY = ["coherence_time", "coherence_factor", "capacity_factor", "swap_success"]


def test_the_search_brackets_any_threshold_in_few_steps():
    rng = random.Random(1)
    for threshold in [*(10 ** rng.uniform(-12, 12) for _ in range(2000)), 1, 2, 0.1, 1e12]:
        tried = []

        def is_enough(value, threshold=threshold, tried=tried):
            tried.append(value)
            return value >= threshold

        least = find_least(is_enough, Span(1e-12, 1e12))
        assert 0.99 * least < threshold <= least == float(f"{least:.3g}")
        assert least in tried and len(tried) <= 16


def test_the_search_is_exact_on_whole_numbers():
    for threshold in range(1, 501):
        assert find_least(threshold.__le__, Span(1, 500, whole=True)) == threshold
    assert find_least(lambda _: False, Span(1, 500, whole=True)) is None


def is_feasible(request, name, value):
    result = engine.solve(with_value(request, name, value), figures_only=True)
    assert not result.limit
    return result.HasField("allocation")


def assert_is_least(request, name):
    """Returns whether some values are enough and others are not."""
    [point] = bellflow.scan(request, least=name).points
    if point.least is None:
        assert point.status == v1.Status.STATUS_INFEASIBLE
        assert not is_feasible(request, name, 1 if name == "swap_success" else 10**6)
        return False
    assert point.status == v1.Status.STATUS_OPTIMAL
    assert is_feasible(request, name, point.least)
    if "Every value" in point.reason:
        return False
    if name == "qubits":
        return point.least > 1 and assert_is_too_low(request, name, point.least - 1)
    return assert_is_too_low(request, name, 0.99 * point.least)


def assert_is_too_low(request, name, value):
    assert not is_feasible(request, name, value)
    return True


@pytest.mark.parametrize("first", mostly_slow(range(0, 15, 3), 5))
def test_on_random_requests(first):
    found = 0
    for seed in range(first, first + 3):
        ideal = random_request(seed, **random_models(seed))
        found += sum(assert_is_least(ideal, name) for name in ("capacity_factor", "swap_success"))
        found += sum(assert_is_least(random_decay_request(seed), name) for name in OF_DECAY)
    assert found >= 3


@pytest.mark.parametrize("first", mostly_slow(range(0, 12, 4), 3))
def test_on_random_circuits(first):
    requests = map(random_circuit_request, range(first, first + 4))
    names = ("qubits", "coherence_time", "capacity_factor", "swap_success")
    assert sum(assert_is_least(request, name) for request in requests for name in names) >= 3


@pytest.mark.parametrize(("rate", "qubits"), [(10, 2), (20, 4), (30, 6), (34, None)])
def test_the_qubits_that_a_hub_needs(rate, qubits):
    """Three circuits cross there. Each holds two qubits, and gives 100 / 3 pairs/s as it runs."""
    network = bellflow.build_network([("hub", end, 100, 1) for end in "abcdef"], swap_success=0.5)
    request = bellflow.build_request(network, [("a", "b"), ("c", "d"), ("e", "f")], min_rate=rate)
    assert bellflow.scan(request, least="qubits").least == qubits


def test_against_closed_forms():
    # Two links of 100 pairs/s and q = 0.5 give 100 q pairs/s.
    assert 0.3 <= bellflow.scan(chain(total_rate=30), least="swap_success").least <= 0.303
    assert 4 <= bellflow.scan(chain(total_rate=200), least="capacity_factor").least <= 4.04
    # The first pair loses 2 / T a second, while it waits 1.5 / 100 s for the second.
    spare = 0.1 + 2 * math.log(2.96 / 3)
    least = bellflow.scan(chain(total_rate=1, max_loss=0.1), least="coherence_time").least
    assert 0.03 / spare <= least <= 1.01 * 0.03 / spare


def test_none_or_any_will_do():
    request = chain(total_rate=101)
    none = bellflow.scan(request, least="swap_success")
    assert none.least is None
    said = str(bellflow.summarize(request, none))
    assert "No value of swap_success" in said and "at most 100 pairs/s" in said
    assert "Every value is enough" in str(bellflow.scan(chain(), least="coherence_time").points)


def test_the_least_at_each_combination():
    scan = bellflow.scan(chain(), {"total_rate": [10, 50, 200]}, least="swap_success")
    found = [row["swap_success"] for row in bellflow.to_rows(scan)]
    assert found == [pytest.approx(0.1, rel=0.01), pytest.approx(0.5, rel=0.01), None]
    assert scan.least is None


@pytest.mark.parametrize(
    ("undecided", "status", "least"),
    [
        ((0.3, 0.6), v1.Status.STATUS_FEASIBLE, 0.6),
        ((0, 0.3), v1.Status.STATUS_OPTIMAL, 0.5),  # a higher value was then proved too low
        ((0, 2), v1.Status.STATUS_UNKNOWN, None),
    ],
)
def test_a_solve_that_a_limit_cut_short_proves_nothing(undecided, status, least):
    def solve(request):
        if undecided[0] < request.problem.network.swap_success < undecided[1]:
            return v1.Result(status="STATUS_UNKNOWN", limit="LIMIT_TIME")
        return engine.solve(request)

    request = chain(total_rate=50)
    with scripted(solve) as client:
        scan = bellflow.scan(request, least="swap_success", client=client)
    assert scan.points[0].status == status
    assert scan.least == (least and pytest.approx(least, rel=0.01))
    is_open = status != v1.Status.STATUS_OPTIMAL
    assert ("the time limit struck" in str(bellflow.summarize(request, scan))) == is_open
