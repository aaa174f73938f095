"""Files that could pass for another network: each gives the right value, or names the doubt."""

import itertools
import json
import math

import networkx as nx
import pandas as pd
import pytest
from pytest import approx

import bellflow
from bellflow import v1
from tests.formats.support import DATA, ends, modelled, network, refusal, request, save

INPUTS = DATA.with_name("inputs")
LINK = {"capacity": 80, "fidelity": 0.95}


def solved(name, *pair, **options):
    read, _ = request(
        INPUTS / name, demands=[pair], swap_success=0.5, objective="max_total_rate", **options
    )
    with bellflow.Client.in_process() as client:
        return client.solve(read).allocation


@pytest.mark.parametrize(
    ("name", "pair", "options", "rate", "fidelity"),
    [
        ("bare-matrix.csv", ("0", "3"), {}, 1286.8, None),
        ("defaults.json", ("Elm", "Gum"), {}, 25, 0.878),
        ("qber-remark.csv", ("Kelp", "Moss"), {"measure": "secret_key"}, 440.0, None),
        ("db-km.csv", ("Ivy", "Jute"), {}, 81.065, 0.99),
        ("inf.gml", ("Tarn", "Vale"), {}, 70, 0.96),
    ],
)
def test_the_right_answer(name, pair, options, rate, fidelity):
    allocation = solved(name, *pair, **options)
    assert allocation.total_rate == approx(rate, rel=2e-4)
    assert fidelity is None or allocation.min_fidelity == approx(fidelity, abs=5e-4)


@pytest.mark.parametrize(
    "document",
    [
        json.loads((INPUTS / "other-list.json").read_text()),
        {"wires": [{"from": "a", "to": "b", **LINK}]},
        {"wires": [{"name": "x", "a": "p", "b": "q", **LINK}]},
        {"wires": {"x": {"source": "a", "target": "b", **LINK}}},
        {"connections": [[0, 1], [1, 2]]},
        {"fibres": [["a", "b", 10]]},
        {"quantum_channels": [{"name": "x", "ends": ["a", "b"], **LINK}]},
    ],
)
def test_a_list_of_links_under_another_key_is_no_node(tmp_path, document):
    message = refusal(save(tmp_path, "g.json", document), fibre={"default_length": 1})
    assert f"the key {next(iter(document))!r}" in message and "'edges'" in message


def test_neighbours_may_name_their_own_node_and_a_star_is_noted(tmp_path):
    document = {"hub": [{"source": "hub", "target": end, **LINK} for end in "ab"]}
    read, notes = network(save(tmp_path, "g.json", document))
    assert ends(read.links) == [("hub", "a"), ("hub", "b")]
    assert "each key, such as 'hub', is read as a node" in notes


@pytest.mark.parametrize("diagonal", ["0", "0.0", "-", "inf"])
@pytest.mark.parametrize("title", ["", "Distances\n"])
@pytest.mark.parametrize("size", [3, 4])
def test_a_matrix_with_no_names(tmp_path, diagonal, title, size):
    rows = [line.split(",")[:size] for line in (INPUTS / "bare-matrix.csv").read_text().split()]
    lines = [",".join(diagonal if cell == "0" else cell for cell in row) for row in rows[:size]]
    read, _ = network(save(tmp_path, "m.csv", title + "\n".join(lines)))
    lengths = {(link.source, link.target): link.fibre.length for link in read.links}
    assert len(lengths) == math.comb(size, 2)
    assert (lengths["0", "1"], lengths["0", "2"], lengths["1", "2"]) == (22, 41, 27)


def test_numbers_as_a_matrixs_names(tmp_path):
    for doubtful in "0,1,2,3\n1,0,5,6\n2,5,0,7\n3,6,7,0", ",22,41,35\n22,,5,6\n41,5,,7\n35,6,7,":
        assert "names or its first entries" in refusal(save(tmp_path, "m.csv", doubtful))
        named = "node," + doubtful.partition(",")[2]
        assert len(network(save(tmp_path, "m.csv", named))[0].links) == 3
    for plain in ",1,2,3\n1,,5,6\n2,5,,7\n3,6,7,", ",22,41,35\n22,0,5,6\n41,5,0,7\n35,6,7,0":
        assert len(network(save(tmp_path, "m.csv", plain))[0].links) == 3
    names = [22, 41, 35]
    frame = pd.DataFrame([[None, 5, 6], [5, None, 7], [6, 7, None]], names, names)
    assert ends(network(frame)[0].links) == [("22", "41"), ("22", "35"), ("41", "35")]


def test_a_matrix_whose_corner_is_odd(tmp_path):
    rest = (INPUTS / "bare-matrix.csv").read_text().removeprefix("0")
    assert "names or its first entries" in refusal(save(tmp_path, "m.csv", "n/a" + rest))
    assert "3 nodes ('22', '41', '35')" in network(save(tmp_path, "m.csv", rest))[1]
    wide = "0" + rest.replace("22", "\uff12\uff12", 1)
    assert len(network(save(tmp_path, "m.csv", wide))[0].links) == 6


def test_defaults_in_every_form_of_graph(tmp_path):
    graph = nx.Graph(
        [("a", "b"), ("b", "c", {"werner": 0.8, "dist": 20})],
        node_default={"coherence_time": 0.2},
        edge_default={"length": 10, "fidelity": 0.9},
    )
    graph.nodes["c"]["coherence"] = 3
    nx.write_gml(graph, tmp_path / "g.gml")
    save(tmp_path, "g.json", nx.node_link_data(graph, edges="edges"))
    save(tmp_path, "adjacency.json", nx.adjacency_data(graph))
    reads = [network(tmp_path / name)[0] for name in ("g.gml", "g.json", "adjacency.json")]
    options = {"swap_success": 1, "fibre": bellflow.FibreModel(), "on_note": print}
    for read in *reads, bellflow.network_from_graph(graph, **options):
        assert [node.coherence_time for node in read.nodes] == [0.2, 0.2, 3]
        assert [link.capacity for link in read.links] == approx([modelled(10), modelled(20)])
        assert (read.links[0].fidelity, read.links[1].werner) == (0.9, 0.8)
    assert graph.nodes["a"] == {} and "node_default" in graph.graph


def test_defaults_under_another_name_are_noted(tmp_path):
    document = {"graph": {"defaults": {"coherence_time": 1}}, "edges": [["a", "b", LINK]]}
    assert "whole graph ignored: 'defaults'" in network(save(tmp_path, "g.json", document))[1]


def one_link(folder, heading, cell, **options):
    return network(save(folder, "t.csv", f'from,to,km,"{heading}"\na,b,40,{cell}\n'), **options)


@pytest.mark.parametrize(
    "heading",
    ["QBER (Z, %)", "QBER (%, Z)", "QBER (Z) [%]", "QBER % (Z)", "% QBER", "QBER (Z, percent)"],
)
def test_a_percentage_beside_a_remark(tmp_path, heading):
    assert one_link(tmp_path, heading, 0.4)[0].links[0].werner == approx(0.992)
    renamed = heading.replace("QBER", "errors")
    chosen, _ = one_link(tmp_path, renamed, 0.4, columns={renamed: "qber"})
    assert chosen.links[0].werner == approx(0.992)


def test_other_remarks(tmp_path):
    assert one_link(tmp_path, "Fidelity (95% CI)", 0.9)[0].links[0].fidelity == 0.9
    assert "read as 40%, which is unusually high" in one_link(tmp_path, "QBER (Z)", 0.4)[1]
    for heading in "QBER (‰)", "QBER (Z, x 1e-3)", "QBER (10⁻³)", "Loss (dB/mile)", "Loss (dBm)":
        with pytest.raises(bellflow.FormatError, match="is not a unit of"):
            one_link(tmp_path, heading, 0.4)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("loss_dB_km", 0.35),
        ("lossDbKm", 0.35),
        ("attenuation_db_km", 0.35),
        ("Loss (dB km⁻¹)", 0.35),
        ("Loss (1310 nm, dB/km)", 0.35),
        ("loss_dB_m", 0.00035),
        ("Loss (total, dB)", 14),
    ],
)
def test_decibels_are_never_a_loss_of_fidelity(tmp_path, heading, cell):
    [link] = one_link(tmp_path, heading, cell)[0].links
    assert (link.capacity, link.fidelity) == (approx(81.065, abs=1e-3), 0.99)


@pytest.mark.parametrize(
    ("heading", "cell"), [("fiber_loss_dB_km", 0.35), ("dB_loss", 14), ("dB/km", 0.35)]
)
def test_the_advice_for_an_unknown_name_keeps_its_decibels(tmp_path, heading, cell):
    advice = one_link(tmp_path, heading, cell)[1].split("give --column ")[1].split()[0]
    [link] = one_link(tmp_path, heading, cell, columns=dict([advice.split("=")]))[0].links
    assert (link.capacity, link.fidelity) == (approx(81.065, abs=1e-3), 0.99)


def test_an_underscore_may_stand_for_per(tmp_path):
    assert one_link(tmp_path, "capacity_pairs_min", 120)[0].links[0].capacity == approx(2)


def test_a_coherence_time_that_may_be_in_nanoseconds(tmp_path):
    links = INPUTS / "t2-links.csv"
    notes = network(links, nodes=INPUTS / "t2-nodes.csv")[1]
    assert notes.count("read as 2e+08 s, which is unusually long; if it is in ns") == 1
    read, notes = network(links, nodes=save(tmp_path, "n.csv", "node,T2 (ns)\nOak,2e8\n"))
    assert read.nodes[0].coherence_time == 0.2 and "unusually" not in notes
    for never in 0, -1:
        nodes = save(tmp_path, "n.csv", f"node,T2\nOak,{never}\n")
        assert "for no decay, leave it out, or write inf" in refusal(links, nodes=nodes)
        assert "for no decay, leave it out" in refusal(links, coherence_time=never)


def test_an_infinite_time_is_no_decay_whatever_the_networks(tmp_path):
    tarn, vale = network(INPUTS / "inf.gml")[0].nodes
    assert not tarn.HasField("coherence_time") and vale.coherence_time == 1
    assert network(INPUTS / "inf.gml", coherence_time=0.1)[0].nodes[0].coherence_time > 1e20
    graph = nx.Graph([("a", "b", LINK)], coherence_time=math.inf)
    graph.nodes["a"].update(capacity=math.inf, coherence_time=math.inf)
    nx.write_gml(graph, tmp_path / "g.gml")
    read, _ = network(tmp_path / "g.gml")
    assert read.nodes[0] == v1.Node(id="a") and not read.HasField("coherence_time")


def test_priorities(tmp_path):
    demands = save(tmp_path, "d.csv", "from,to,priority\nOak,Pine,2\nOak,Rowan,\nPine,Rowan,high\n")
    read, notes = request(INPUTS / "t2-links.csv", demands=demands)
    assert [demand.priority for demand in read.problem.demands] == [2, 0, 0]
    assert "the higher number comes first" in notes and "is 'high' and is ignored" in notes


def test_a_table_of_classical_delays():
    notes = network(INPUTS / "delay-table.json")[1]
    assert "classical delay is far above the fibre's on 1 link (2 ms from 'Yarrow'" in notes


@pytest.mark.parametrize("formalism", [None, "ket_vector", "bell_diagonal"])
def test_sequences_notes_follow_its_formalism(tmp_path, formalism):
    document = json.loads((INPUTS / "sequence-chain.json").read_text())
    document["templates"]["r"]["MemoryArray"]["coherence_time"] = 1
    if formalism:
        document["formalism"] = formalism
    notes = network(save(tmp_path, "s.json", document))[1]
    assert f"under '{formalism or 'ket_vector'}', SeQUeNCe's own protocol also waits" in notes
    for words in "fidelity by 0.95 at each swap", "6 times slower", "only a cut-off":
        assert (words in notes) == (formalism != "bell_diagonal")


def test_graphml_grows_linearly_with_a_paths_length(tmp_path):
    def written(hops):
        nodes = [f"n{index}" for index in range(hops + 1)]
        links = [(a, b, 5, 1) for a, b in itertools.pairwise(nodes)]
        asked = bellflow.build_request(bellflow.build_network(links, swap_success=1), [])
        path = v1.Path(id="p", nodes=nodes, links=map(str, range(hops)), rate=5)
        out = tmp_path / f"{hops}.graphml"
        bellflow.write_allocation(out, asked, v1.Allocation(demands=[{"paths": [path]}]))
        return out, " > ".join(nodes)

    out, route = written(64)
    assert nx.read_graphml(out).edges["n0", "n1"]["paths"] == f"p: {route} at 5 pairs/s"
    out, route = written(200)
    graph = nx.read_graphml(out)
    assert graph.edges["n0", "n1"]["paths"] == "p: n0 > ... > n200 (200 links) at 5 pairs/s"
    assert graph.graph["long_paths"] == f"p: {route} at 5 pairs/s" and network(out)[1] == ""
    assert written(800)[0].stat().st_size < 4.1 * out.stat().st_size
