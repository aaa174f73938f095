"""Settings, swapping, purification and measures, in every file that can hold them."""

import csv
import json

import networkx as nx
import pytest
from google.protobuf.json_format import MessageToJson

import bellflow
from bellflow import formats, v1
from tests.formats.support import network, refusal, request, save, save_workbook

SLOW = {"id": "slow", "capacity": 20, "fidelity": 0.98}
FAST = {"id": "007", "capacity": 300, "fidelity": 0.8}
NETWORK = v1.Network(
    swap_success=0.5,
    swapping="SWAPPING_NESTED",
    purification={"protocol": "PROTOCOL_DEJMPS", "max_rounds": 3, "round_werner": 0.99},
    links=[
        v1.Link(id="x", source="a", target="b", capacity=100, fidelity=0.9, settings=[SLOW, FAST]),
        v1.Link(id="y", source="b", target="c", capacity=80, fidelity=0.95, settings=[SLOW]),
        v1.Link(id="z", source="c", target="d", capacity=70, fidelity=0.95),
    ],
)
REQUEST = bellflow.build_request(NETWORK, [("a", "d")], measure="secret_key")
PATH = v1.Path(
    id="p1",
    nodes="abcd",
    links="xyz",
    rate=4,
    worth=0.25,
    swap_order=[2, 1],
    hops=[{"setting": "slow", "purification_rounds": 2}, {}, {}],
)
RESULT = v1.Result(
    status="STATUS_OPTIMAL",
    allocation={
        "measure": "MEASURE_SECRET_KEY",
        "total_rate": 1,
        "demands": [{"id": "0", "rate": 1, "paths": [PATH]}],
        "plans": [{"node": "a", "purify": [{"path_id": "p1", "link": "x", "round": 1, "rate": 3}]}],
    },
    changes=[{"path_id": "p1", "demand": "0", "new_rate": 4}],
    explanation={"achievable_total_rate": 0},
)
LINE = "p1: a > b > [c] > d (a > b: setting slow, 2 rounds) at 4 pairs/s x 0.25 = 1 bits/s"
ROWS = [
    ["Link", "From", "To", "Setting", "Capacity", "Fidelity"],
    ["x", "a", "b", "slow", 20, 0.98],
    ["x", "a", "b", None, 100, 0.9],
    ["x", "b", "a", "007", 300, 0.8],
    ["y", "b", "c", None, 80, 0.95],
    ["y", "b", "c", "slow", 20, 0.98],
    ["z", "c", "d", None, 70, 0.95],
]


def table(rows):
    return "".join(",".join("" if c is None else str(c) for c in row) + "\n" for row in rows)


def test_yaml_takes_short_names(tmp_path):
    text = """
    network:
      swap_success: 0.5
      swapping: nested
      purification: {protocol: DEJMPS, max_rounds: 3, round_werner: 0.99}
      links:
        - {id: x, source: a, target: b, capacity: 100, fidelity: 0.9, settings: [
            &slow {id: slow, capacity: 20, fidelity: 0.98},
            {id: 007, capacity: 300, fidelity: 0.8}]}
        - {id: y, source: b, target: c, capacity: 80, fidelity: 0.95, settings: [*slow]}
        - {id: z, source: c, target: d, capacity: 70, fidelity: 0.95}
    demands: [{source: a, target: d}]
    requirement: {}
    objective: max-fidelity
    measure: secret-key
    """
    assert request(save(tmp_path, "r.yaml", text))[0].problem == REQUEST.problem
    assert request(save(tmp_path, "r.json", formats.to_json(REQUEST)))[0].problem == REQUEST.problem


def test_settings_in_a_table_by_id_or_by_ends(tmp_path):
    for path in save(tmp_path, "t.csv", table(ROWS)), save_workbook(tmp_path / "t.xlsx", t=ROWS):
        assert network(path) == (v1.Network(links=NETWORK.links), "")
    read, _ = network(save(tmp_path, "t.csv", table(row[1:] for row in ROWS)))
    assert [link.settings for link in read.links] == [link.settings for link in NETWORK.links]


def test_settings_on_a_sheet_of_their_own(tmp_path):
    own = [row[:3] + row[4:] for row in ROWS if row[3] in (None, "Setting")]
    path = save_workbook(tmp_path / "t.xlsx", Settings=[row for row in ROWS if row[3]], Links=own)
    assert network(path) == (v1.Network(links=NETWORK.links), "")


def test_a_link_whose_every_row_is_a_setting(tmp_path):
    rows = [ROWS[0], ["x", "a", "b", "off", 0, 1], ROWS[1], ROWS[3]]
    read, notes = network(save(tmp_path, "t.csv", table(rows)))
    [link] = read.links
    assert (link.capacity, [setting.id for setting in link.settings]) == (20, ["007", "off"])
    assert "the first is the link's own" in notes


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["x", "a", "b", "slow", 1, 1], "row 8: its link already has a setting 'slow'"),
        (["x", "a", "b", "new", None, 1], "the setting 'new' needs a capacity"),
        (["x", "a", "b", "new", 1, None], "needs a fidelity"),
        (["x", "a", "c", "new", 1, 1], "the link 'x' has other ends"),
        (["w", "a", "b", None, 1, 1], None),
    ],
)
def test_a_bad_setting(tmp_path, row, words):
    rows = [*ROWS, row] if words else [each[1:] for each in (*ROWS, row)]
    assert (words or "2 links join these ends") in refusal(save(tmp_path, "t.csv", table(rows)))


def test_networkx_carries_them_both_ways_and_into_its_files(tmp_path):
    graph = bellflow.network_to_graph(NETWORK)
    assert graph.graph["swapping"] == "nested"
    assert graph.edges["a", "b", "x"]["settings"] == [SLOW, FAST]
    assert bellflow.network_from_graph(graph) == NETWORK
    nx.write_gml(graph, tmp_path / "g.gml")
    formats.write_allocation(tmp_path / "g.graphml", REQUEST, RESULT)
    save(tmp_path, "g.json", nx.node_link_data(graph, edges="edges"))
    for path in tmp_path.iterdir():
        read, notes = network(path)
        del read.nodes[:]
        assert (read, notes) == (NETWORK, ""), path.name


def test_attributes_of_the_same_names_in_another_sense_are_only_noted(tmp_path):
    text = 'graph [ swapping 1 purification 0 edge [ source 0 target 1 capacity 1 settings "B" ] ]'
    read, notes = network(save(tmp_path, "g.gml", text))
    assert not (read.swapping or read.HasField("purification") or read.links[0].settings)
    assert "ignored: 'swapping', 'purification'" in notes and "ignored: 'settings'" in notes


def test_keywords_are_laid_over_the_file(tmp_path):
    path = save(tmp_path, "n.json", formats.to_json(NETWORK))
    read, _ = network(path, purify="bbpssw", swapping="at_once")
    assert read.purification == v1.Purification(protocol=1, max_rounds=3, round_werner=0.99)
    assert read.swapping == v1.Swapping.SWAPPING_AT_ONCE
    assert network(path, max_rounds=0)[0].purification.max_rounds == 0
    assert not network(path, purify="none")[0].HasField("purification")
    assert "needs a purification protocol" in refusal(path, purify="none", max_rounds=1)


def test_written_allocations_show_how_each_path_is_run(tmp_path):
    formats.write_allocation(tmp_path / "a.csv", REQUEST, RESULT)
    [row] = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert list(row.items())[8:] == [
        ("path_id", "p1"),
        ("worth", "0.25"),
        ("value", "1.0"),
        ("value_unit", "bits/s"),
        ("swap_order", "a > b > [c] > d"),
        ("settings_and_rounds", "a > b: setting slow, 2 rounds"),
    ]
    formats.write_allocation(tmp_path / "a.graphml", REQUEST, RESULT)
    saved = nx.read_graphml(tmp_path / "a.graphml")
    assert (saved.edges["a", "b"]["paths"], saved.nodes["d"]["delivered_rate"]) == (LINE, 1)
    drawn = bellflow.allocation_to_graph(RESULT, bellflow.network_to_graph(NETWORK))
    edge = drawn.edges["a", "b", "x"]
    assert (edge["paths"], edge["demands"]) == ([LINE], {"0": 1})
    assert saved.graph["rate_unit"] == drawn.graph["rate_unit"] == "bits/s"


def test_a_result_with_no_allocation_is_not_written(tmp_path):
    with pytest.raises(bellflow.FormatError, match="its status is STATUS_INFEASIBLE"):
        formats.write_allocation(tmp_path / "a.csv", REQUEST, v1.Result(status="STATUS_INFEASIBLE"))


def saved_streams():
    events = [v1.SolveResponse(progress={}), v1.SolveResponse(), v1.SolveResponse(result=RESULT)]
    lines = [formats.to_json(event, indent=None) for event in events]
    return {
        "result": formats.to_json(RESULT),
        "allocate": MessageToJson(v1.AllocateResponse(result=RESULT, solve_id="s")),
        "grpcurl": "\n".join(map(MessageToJson, events)),
        "list": json.dumps([json.loads(line) for line in lines]),
        "http": f"event: progress\r\ndata: {lines[0]}\r\n\r\n: heartbeat\n\ndata: {lines[2]}\n\n",
    }


@pytest.mark.parametrize("form", saved_streams())
def test_a_result_is_found_in_whatever_was_saved(tmp_path, form):
    assert formats.read_result(save(tmp_path, "r", saved_streams()[form])) == RESULT


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"progress": {}}\n{"progress": {}}', "ends before its result"),
        (": heartbeat\n\n", "ends before its result"),
        ('{"progress": {}}\n{"result": {"sta', "response number 2 is not valid JSON"),
        ('{"result": {}}\n{"result": {}}', "holds 2 results"),
        ('event: error\ndata: {"code": 14, "message": "stopping"}', "'stopping'"),
        ('{"result": {"alocation": {}}}', "did you mean 'allocation'"),
        ('{"allocation": {"demands": [{"paths": [{"swap_order": [1.5]}]}]}}', "a whole number"),
    ],
)
def test_a_stream_with_no_one_result(tmp_path, text, words):
    assert words in refusal(save(tmp_path, "r", text), formats.read_result)
