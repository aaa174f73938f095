"""Every known case, over a real socket."""

import pytest

import bellflow
from tests.client.support import assert_never_loosens
from tests.oracle import cases

CASES = cases.load()


@pytest.fixture(scope="module")
def client(server):
    with bellflow.Client(server.address) as client:
        yield client


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_case_gets_its_answer_unary_and_streamed(client, case):
    cases.check(case, client.solve(case["request"]))
    stream = client.stream_solve(case["request"])
    events, result = list(stream), stream.result()
    cases.check(case, result)
    assert_never_loosens([*events, result] if result.HasField("allocation") else events)
