import json
import math
import subprocess
import sys

import pytest
from google.protobuf import json_format

from bellflow import formats, v1
from bellflow.errors import FormatError
from bellflow.formats import protojson
from tests.formats.support import DATA, modelled, network, refusal, request, save

TEXT = (DATA / "request.json").read_text(encoding="utf-8")
REQUEST = json_format.Parse(TEXT, v1.SolveRequest())


def in_link(link):
    return '{"problem": {"network": {"links": [{}, ' + link + "]}}}"


@pytest.mark.parametrize(
    "data", [TEXT, "\ufeff" + TEXT, TEXT.encode("utf-16"), json_format.MessageToJson(REQUEST)]
)
def test_parse_agrees_with_protobuf(data):
    assert protojson.parse(data, v1.SolveRequest()) == REQUEST


def test_every_known_case_is_read_and_written_as_protobuf_does():
    lines = [line for path in (DATA / "../../cases").glob("*.jsonl") for line in path.open("rb")]
    assert lines
    for line in lines:
        document = json.loads(line)["request"]
        expected = json_format.ParseDict(document, v1.SolveRequest())
        assert protojson.parse(json.dumps(document), v1.SolveRequest()) == expected
        written = json.loads(formats.to_json(expected))
        assert written == json_format.MessageToDict(expected, preserving_proto_field_name=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (in_link('{"capcity": 1}'), "links[1] has no field 'capcity'; did you mean 'capacity'?"),
        (in_link('{"zzz": 1}'), "its fields are id, source"),
        (in_link('{"capacity": "lots"}'), "problem.network.links[1].capacity is 'lots'"),
        (in_link('{"capacity": true}'), "capacity is true; it must be a number"),
        (in_link('{"capacity": 1' + "0" * 400 + "}"), "capacity is too large"),
        (in_link('{"capacity": 1' + "0" * 9000 + "}"), "too many digits"),
        (in_link('{"directed": "no"}'), "it must be true or false"),
        (in_link('{"source": ["a"]}'), "source is a list; it must be text"),
        (in_link('{"source": "\\ud800"}'), "source is not valid Unicode"),
        (in_link('{"werner": 1, "loss": 0}'), "has both werner and loss"),
        (in_link('{"loss": 1, "loss": 0}'), "'loss' is given twice"),
        (in_link("null"), "links[1] is null; it must be an object"),
        ('{"solve_id": "a", "solveId": "b"}', "has both solve_id and solveId"),
        ('{"problem": {"objective": "best"}}', "one of OBJECTIVE_MAX_FIDELITY,"),
        ('{"problem": {"demands": {}}}', "demands is an object; it must be a list"),
        ('{"options": {"time_limit": 5}}', 'such as "2.5s"'),
        ('{"labels": {"a": []}}', "labels['a'] is a list"),
        ('{"problem": {},}', "a comma must not follow"),
        ("// mine\n{}", "no comments"),
        ("[]", "must be an object"),
        (TEXT[:200], "truncated"),
        ("[" * 100_000, "nested too deeply"),
        (b"\xe9{}", "not valid UTF-8"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_errors_name_the_field_and_the_cause(text, words):
    with pytest.raises(FormatError) as caught:
        protojson.parse(text, v1.SolveRequest())
    assert words in str(caught.value)


def test_written_json_keeps_zeros_and_is_strict(tmp_path):
    result = v1.Result(
        status=v1.Status.STATUS_OPTIMAL,
        allocation={"min_fidelity": 1, "demands": [{"id": "\x9b"}]},
        bounds={"rate": {"upper": math.inf}},
        stats={"lp_solves": 3},
    )
    text = formats.to_json(result, indent=None)
    assert text.isascii() and "\n" not in text
    document = json.loads(text, parse_constant=pytest.fail)
    assert document["allocation"]["demands"] == [{"id": "\x9b", "rate": 0}]
    assert "limit" not in document
    assert json_format.Parse(text, v1.Result()) == result
    assert formats.read_result(save(tmp_path, "result.json", text)) == result


def test_a_bare_problem_or_network_is_accepted(tmp_path):
    problem = json.loads(TEXT)["problem"]
    assert request(save(tmp_path, "p.json", problem))[0].problem == REQUEST.problem
    bare, notes = request(save(tmp_path, "n.json", problem["network"]))
    assert (bare.problem.network, notes) == (REQUEST.problem.network, "")


def test_a_bare_network_keeps_the_check_for_misspellings(tmp_path):
    path = save(tmp_path, "n.json", {"nodes": [{"id": "a"}], "links": [{"fidelty": 0.9}]})
    assert "n.json: links[0] has no field 'fidelty'; did you mean 'fidelity'?" in refusal(path)


def test_gaps_in_our_own_request_are_modelled_only_on_demand(tmp_path):
    path = save(tmp_path, "n.json", {"links": [{"source": "a", "target": "b", "werner": 0.9}]})
    assert not request(path)[0].problem.network.links[0].HasField("capacity")
    link = request(path, fibre=formats.FibreModel(default_length=10))[0].problem.network.links[0]
    assert (link.capacity, link.werner) == (pytest.approx(modelled(10)), 0.9)


def test_a_network_is_range_checked(tmp_path):
    links = [{"source": "a", "target": "b", "capacity": 1, "werner": 1.2}]
    message = refusal(save(tmp_path, "n.json", {"links": links}))
    assert "links[0].werner is 1.2; it must be in (0, 1]" in message


def test_yaml_is_the_same_request_and_its_names_stay_text():
    assert request(DATA / "request.yaml") == (REQUEST, "")


def test_yaml_aliases_and_merges_work(tmp_path):
    text = "links:\n- &a {source: a, target: b, capacity: 2, loss: 0}\n- {<<: *a, target: c}\n- *a"
    links = network(save(tmp_path, "n.yml", text))[0].links
    assert [(link.target, link.capacity) for link in links] == [("b", 2), ("c", 2), ("b", 2)]


def test_our_own_json_imports_nothing_heavy():
    code = (
        "import sys; from bellflow import formats; formats.read_request(sys.argv[1]);"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, DATA / "request.json"], text=True)
    heavy = {"networkx", "openpyxl", "yaml", "grpc", "numpy", "chardet", "defusedxml"}
    assert "bellflow" in loaded.split()
    assert not heavy & set(loaded.split())
