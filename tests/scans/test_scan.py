"""Each point of a scan equals a direct solve."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import bellflow
from bellflow import v1
from bellflow_server import engine
from tests.marks import mostly_slow
from tests.oracle.random_decay import random_decay_request
from tests.scans.support import chain, scripted, with_value


def rates(scan):
    return [point.rate for point in scan.points]


@pytest.mark.parametrize("seed", mostly_slow(range(24), 3))
def test_factors_on_random_requests(seed):
    request = random_decay_request(seed)
    values = {"capacity_factor": [0.25, 4], "coherence_factor": [0.5, 30]}
    points = bellflow.scan(request, values).points
    for point, (quicker, longer) in zip(points, itertools.product(*values.values()), strict=True):
        assert point.values == {"capacity_factor": quicker, "coherence_factor": longer}
        variant = with_value(request, "capacity_factor", quicker)
        direct = engine.solve(with_value(variant, "coherence_factor", longer))
        assert point.status == direct.status
        if not direct.HasField("allocation"):
            assert (point.fidelity, point.rate) == (None, None)
            assert point.achievable_share == pytest.approx(direct.explanation.achievable_share)
        elif direct.bounds.HasField("loss"):
            assert point.fidelity == pytest.approx(direct.allocation.min_fidelity)
        elif request.problem.objective != v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR or point.rate:
            assert point.fidelity is None
            assert point.rate == pytest.approx(direct.bounds.rate.lower, rel=1e-5)


def test_lists_arrays_rows_and_data_frames():
    request = chain(objective="max_total_rate")
    before = request.SerializeToString()
    rows = [{"swap_success": 0.25, "capacity_factor": 2}, {"swap_success": 1, "capacity_factor": 3}]
    for vary in (rows, pd.DataFrame(rows), iter(rows)):
        assert rates(bellflow.scan(request, vary)) == pytest.approx([50, 300])
    for values in ([1, 2], range(1, 3), np.array([1, 2]), pd.Series([1.0, 2.0])):
        assert rates(bellflow.scan(request, {"capacity-factor": values})) == pytest.approx(
            [50, 100]
        )
    assert request.SerializeToString() == before


def test_rows_and_a_summary():
    request = chain(total_rate=30)
    scan = bellflow.scan(request, {"swap_success": [0.25, 0.5]})
    assert bellflow.to_rows(request, scan) == bellflow.to_rows(scan, kind="points")
    table = pd.DataFrame(bellflow.to_rows(scan))
    assert list(table.swap_success) == [0.25, 0.5]
    assert list(table.status) == ["infeasible", "optimal"]
    assert table.achievable_share[0] == pytest.approx(25 / 30)
    assert (table.rate[1], table.unit[1]) == (pytest.approx(50), "pairs/s")
    assert "83.3% of the required rates" in str(bellflow.summarize(request, scan))


def test_a_factor_multiplies_what_the_scan_has_set_whatever_their_order():
    vary = {"coherence_factor": [4], "coherence_time": [0.25]}
    [both] = bellflow.scan(chain(), vary).points
    [plain] = bellflow.scan(chain(), {"coherence_time": [1]}).points
    assert both.fidelity == plain.fidelity < 0.97


def test_a_node_keeps_its_own_value_and_that_is_said():
    request = chain(objective="max_total_rate")
    request.problem.network.nodes.add(id="b", swap_success=0.1)
    scan = bellflow.scan(request, {"swap_success": [0.5, 1]})
    assert rates(scan) == pytest.approx([10, 10])
    assert "at 1 node whose own value is given" in str(bellflow.summarize(request, scan))


def test_a_mean_does_not_rise_because_a_demand_is_cut_off():
    request = chain(objective="proportional_fair")
    request.problem.demands.add(source="a", target="b")
    request.problem.network.nodes.add(id="island")
    request.problem.demands.add(source="a", target="island")  # no point serves it
    scan = bellflow.scan(request, {"min_fidelity": [0.9, 0.985]})
    assert rates(scan) == [pytest.approx(math.sqrt(25 * 50), rel=1e-4), 0]


def test_a_point_that_a_limit_cut_short_says_so():
    def solve(request):
        result = engine.solve(request)
        result.limit = v1.Limit.LIMIT_TIME
        if request.problem.network.swap_success == 1:
            return v1.Result(status="STATUS_UNKNOWN", limit=result.limit)
        result.status = v1.Status.STATUS_FEASIBLE
        return result

    with scripted(solve) as client:
        scan = bellflow.scan(chain(), {"swap_success": [0.5, 1]}, client=client)
    said = str(bellflow.summarize(chain(), scan))
    assert "best so far; the time limit struck" in said
    assert "nothing found; the time limit struck" in said
    assert rates(scan) == [pytest.approx(50), None]


@pytest.mark.parametrize(
    ("vary", "least", "words"),
    [
        ({"coherance_time": [1]}, None, "did you mean 'coherence_time'"),
        ({"swap_success": [0.5, 1.5]}, None, r"swap_success is 1.5; it must be in \(0, 1\]"),
        ({"coherence_time": [1, math.nan]}, None, "is nan; it must be above 0"),
        ({"qubits": [2.5]}, None, "a whole number"),
        ({"qubits": [True]}, None, "a whole number"),
        ({"min_rate": ["1"]}, None, "is '1'; it must be at least 0"),
        ({"min_rate": [10**400]}, None, "it must be at least 0"),
        ({"min_rate": 1}, None, "a list of values"),
        ({"min_rate": []}, "qubits", "nothing to scan"),
        (None, None, "nothing to scan"),
        ({"min_rate": [1], "min-rate": [2]}, None, "given twice"),
        ({"qubits": [1]}, "qubits", "given twice"),
        (pd.DataFrame([[1, 2]], columns=["qubits"] * 2), None, "given twice"),
        ([{"qubits": 1}, {"min_rate": 1}], None, "the same names"),
        ([0.5, 1], None, "must be a dict"),
        (None, "min_rate", "it must be one of qubits, coherence_time"),
        (None, "coherence_factor", "needs memories that decay"),
        ({"min_rate": itertools.count()}, None, "at most 1,000"),
        ({name: range(1, 999) for name in ("qubits", "min_rate", "total_rate")}, None, "at most"),
    ],
)
def test_bad_input_is_refused_before_any_solve(vary, least, words):
    solved = []
    with (
        scripted(solved.append) as client,
        pytest.raises(bellflow.InvalidRequestError, match=words),
    ):
        bellflow.scan(chain(), vary, least=least, client=client)
    assert not solved
