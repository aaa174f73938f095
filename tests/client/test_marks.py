"""Messages mark the fields that they name, and callers see the text without the marks."""

import pickle

import pytest

import bellflow
from bellflow import InvalidRequestError, v1
from bellflow._shared.marks import Marked, mark, marked_in, set_marks_aside
from bellflow._shared.wording import quote
from tests.client.support import paper


def test_a_users_text_cannot_make_a_mark():
    name = quote(mark("total_rate"))
    assert Marked(f"give {mark('min_rate')} to {name}").pieces == [
        "give ",
        "min_rate",
        f" to {name}",
    ]


def test_a_result_keeps_its_marks_beside_its_text():
    result = v1.Result(warnings=["Plain.", f"It ignores {mark('epsilon')}."])
    set_marks_aside(result)
    assert result.warnings == ["Plain.", "It ignores epsilon."]
    assert not result.HasField("explanation")
    found = [marked_in(each, result.marked_texts).pieces for each in result.warnings]
    assert found == [["Plain."], ["It ignores ", "epsilon", "."]]


def test_an_error_keeps_its_marks_from_a_server_and_through_a_pickle(server):
    request = paper()
    request.problem.measure = 99
    with bellflow.Client(server.address) as client, pytest.raises(InvalidRequestError) as caught:
        client.solve(request)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert str(error).isprintable()
        assert str(error) == error.violations[0].description
        assert str(error).startswith("problem.measure is 99; it must be one of MEASURE_")
        assert Marked(str(error)).pieces[1::2] == ["problem.measure", *v1.Measure.keys()[1:]]
