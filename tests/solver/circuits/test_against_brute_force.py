"""Circuits, against exact LPs over every slot of every design of every route."""

import pytest

from bellflow import verify
from bellflow_server import engine
from tests.marks import mostly_slow
from tests.oracle import brute_force, cases
from tests.oracle.checker import check_allocation
from tests.oracle.compare import solve_and_compare
from tests.oracle.random_circuits import MIXES, random_circuit_request


@pytest.mark.parametrize("case", cases.load("circuits"), ids=lambda case: case["name"])
def test_the_worked_cases_pass_both_checkers(case):
    request = case["request"]
    result = engine.solve(request)
    cases.check(case, result)
    if result.HasField("allocation"):
        check_allocation(request, result.allocation)
    verdict = verify(request, result)
    assert verdict.holds, verdict


@pytest.mark.parametrize("seed", mostly_slow(range(MIXES), 7))
def test_every_mix(seed):
    request = random_circuit_request(seed)
    request.options.include_rules = True
    solve_and_compare(request, brute_force.solve(request))
