"""GML, GraphML and node-link JSON."""

import json

import networkx as nx
import pytest
from pytest import approx

from bellflow import formats
from tests.formats.support import DATA, DEGREE, ends, modelled, network, refusal, request, save


def gml(*nodes, edge=""):
    """A chain of nodes with these attributes."""
    blocks = [f"node [ id {index} {text} ]" for index, text in enumerate(nodes)]
    blocks += [f"edge [ source {i} target {i + 1} {edge} ]" for i in range(len(nodes) - 1)]
    return "graph [\n" + "\n".join(blocks) + "\n]"


def pair(a, b, **edge):
    nodes = [{"id": "a", "pos": a}, {"id": "b", "pos": b}]
    return {"nodes": nodes, "links": [{"source": "a", "target": "b", **edge}]}


@pytest.mark.parametrize("name", ["zoo.gml", "zoo.graphml"])
def test_a_zoo_file_keeps_every_link(name):
    read, notes = network(DATA / name)
    town, mill = "Tórshavn", "Mast & Mill"
    assert [node.id for node in read.nodes] == [town, mill, "None#2", "None#3", "007"]
    assert ends(read.links) == [
        *[(town, mill)] * 2,
        (mill, "None#2"),
        ("None#3", mill),
        ("None#2", "None#2"),
    ]
    half = DEGREE / 2
    assert [link.capacity for link in read.links] == approx(
        [modelled(km) for km in (half, half, half, 0, 0)]
    )
    assert {(link.id, link.fidelity, link.directed) for link in read.links} == {("", 0.99, False)}
    assert not read.HasField("swap_success")
    assert (read.nodes[1].latitude, read.nodes[2].HasField("latitude")) == (60.5, False)
    for words in ("estimated as 55.6 km", "LinkSpeed", "'None#2'", "modelled for 5 of 5 links"):
        assert words in notes


def test_the_default_length_replaces_only_the_estimate():
    links = network(DATA / "zoo.gml", fibre=formats.FibreModel(default_length=7))[0].links
    assert [links[1].capacity, links[2].capacity] == approx([modelled(DEGREE / 2), modelled(7)])


def test_a_new_name_never_takes_another_nodes(tmp_path):
    text = gml('label "x"', 'label "x"', 'label "x#0"', "", edge="dist 1")
    nodes = network(save(tmp_path, "g.gml", text))[0].nodes
    assert [node.id for node in nodes] == ["x#0#0", "x#1", "x#0", "3"]


@pytest.mark.parametrize(
    ("nodes", "edge", "km"),
    [
        (("", ""), "length 12.5", 12.5),
        (("", ""), 'dist "3"', 3),
        (("", ""), "length_m 1500", 1.5),
        (("lon 5 lat 50", "lon 5 lat 51"), "", DEGREE),
        (("lon 5 lat 50", "lon 5 lat 51"), "dist 0", 0),
        (('position "[5, 50]"', 'position "[5.0, 51.0]"'), "", DEGREE),
        (("pos 5.5 pos 50", "pos 5.5 pos 51"), "", DEGREE),
        (("lon 283 lat 248", "lon 451 lat 201"), "dist 9", 9),
        (("lon 5 lat 50", "", "lon 5 lat 51"), "", DEGREE),
    ],
)
def test_lengths(tmp_path, nodes, edge, km):
    links = network(save(tmp_path, "g.gml", gml(*nodes, edge=edge)))[0].links
    assert links[0].capacity == approx(modelled(km))


def test_no_geometry_names_the_flag(tmp_path):
    message = refusal(save(tmp_path, "g.gml", gml("", "", edge="LinkSpeed 10")))
    assert "the edge at line 4" in message and "--default-length" in message


@pytest.mark.parametrize(
    ("a", "b"), [([283.5, 248], [286.5, 252]), ([0.1, 0.2], [0.4, -0.9]), ([0, 0], [30, 40])]
)
def test_a_planar_pos_is_not_taken_for_degrees(tmp_path, a, b):
    path = save(tmp_path, "g.json", pair(a, b))
    assert "planar" in refusal(path)
    read, _ = network(path, positions="km")
    assert read.links[0].capacity == approx(modelled(abs(complex(*a) - complex(*b))))
    assert not read.nodes[0].HasField("latitude")


def test_lengths_tell_a_plane_from_the_globe(tmp_path):
    for dist, located in ((5, False), (600, True)):
        read, _ = network(save(tmp_path, "g.json", pair([10.5, 20], [13.5, 24], dist=dist)))
        assert read.nodes[0].HasField("latitude") == located


def test_degrees_can_be_insisted_on(tmp_path):
    path = save(tmp_path, "g.json", pair([0, 0], [0, 1]))
    assert network(path, positions="degrees")[0].links[0].capacity == approx(modelled(DEGREE))
    path = save(tmp_path, "g.json", pair([0, 0], [0, 100]))
    assert "'b' is at (0, 100)" in refusal(path, positions="degrees")


@pytest.mark.parametrize("key", ["edges", "links"])
def test_node_link(tmp_path, key):
    text = (DATA / "node_link.json").read_text(encoding="utf-8").replace("edges", key)
    read, notes = request(save(tmp_path, "g.json", text))
    links, nodes = read.problem.network.links, read.problem.network.nodes
    assert (links[0].capacity, links[0].fidelity) == (approx(modelled(25)), 0.99)
    assert (links[1].capacity, links[1].werner) == (12.5, 0.9)
    assert (nodes[0].longitude, nodes[0].latitude) == (6.14, 46.2)
    assert (nodes[1].swap_success, nodes[1].capacity, nodes[2].end_only) == (0.75, 900, True)
    demands = read.problem.demands
    assert ends(demands) == [("Genève", "Nyon"), ("Genève", "Morges"), ("Nyon", "Morges")]
    assert all(len(demand.ListFields()) == 2 for demand in demands)
    assert "modelled for 1 of 2 links" in notes


@pytest.mark.parametrize("field", ["weight", "min_rate", "max_rate"])
def test_the_largest_matrix_entries_fill_a_field(field):
    read, _ = request(DATA / "node_link.json", top_demands=2, matrix_as=field)
    assert [getattr(demand, field) for demand in read.problem.demands] == [30, 70]


def test_demands_as_a_square_matrix_or_a_list(tmp_path):
    document = pair(None, None, dist=1)
    document["graph"] = {"demands": [[0, 0], [3, 0]]}
    assert ends(request(save(tmp_path, "g.json", document))[0].problem.demands) == [("b", "a")]
    document["graph"] = {"demands": [{"source": "a", "target": "b", "weight": 2}]}
    assert request(save(tmp_path, "g.json", document))[0].problem.demands[0].weight == 2


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", ["gml", "graphml", "json"])
def test_what_networkx_writes(tmp_path, kind, form):
    graph = kind(swap_success=0.5)
    graph.add_node("Łódź", swap_werner=0.9, end_only=True)
    graph.add_edge("Łódź", 'a "b"', capacity=1e-30, loss=0.25, weight=3)
    graph.add_edge("Łódź", 'a "b"', capacity=0, fidelity=0.8)
    path = tmp_path / "graph"  # no suffix: the content tells
    if form == "json":
        path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    else:
        getattr(nx, f"write_{form}")(graph, path)
    read, notes = network(path)
    assert read.swap_success == 0.5
    assert [note.split(": ")[1][:21] for note in notes.splitlines()] == [
        "edge attributes ignor",
        *["every link is one-way"] * graph.is_directed(),
    ]
    assert ends(read.links) == [("Łódź", 'a "b"')] * 2
    assert [link.capacity for link in read.links] == [1e-30, 0]
    assert (read.links[0].loss, read.links[1].fidelity) == (0.25, 0.8)
    assert {link.directed for link in read.links} == {graph.is_directed()}
    assert (read.nodes[0].swap_werner, read.nodes[0].end_only) == (0.9, True)


def test_graphml_defaults_and_mixed_directions(tmp_path):
    text = """<graphml><key id="c" for="edge" attr.name="capacity"><default>4</default></key>
      <graph edgedefault="directed"><node id="a"/><node id="b"/><edge source="a" target="b"/>
      <edge source="a" target="b" directed="false"><data key="c">5</data></edge>
      </graph></graphml>"""
    links = network(save(tmp_path, "g.graphml", text))[0].links
    assert [(link.capacity, link.directed) for link in links] == [(4, True), (5, False)]


def test_a_nested_graph_has_its_own_direction(tmp_path):
    text = """<graphml><graph edgedefault="{}"><node id="a"/><node id="group">
      <graph edgedefault="{}"><node id="b"/><node id="c"/><edge source="b" target="c"/></graph>
      </node><edge source="a" target="b"/></graph></graphml>"""
    fibre = formats.FibreModel(default_length=1)
    for outer, inner in ("directed", "undirected"), ("undirected", "directed"):
        links = network(save(tmp_path, "g", text.format(outer, inner)), fibre=fibre)[0].links
        assert [link.directed for link in links] == [inner == "directed", outer == "directed"]


def test_a_yed_drawing_can_be_made_two_way_and_its_labels_lengths(tmp_path):
    text = """<graphml xmlns:y="y"><graph edgedefault="directed"><node id="a"/><node id="b"/>
      <edge source="a" target="b"><data key="d"><y:Line><y:EdgeLabel>20 km</y:EdgeLabel></y:Line>
      </data></edge></graph></graphml>"""
    path = save(tmp_path, "g.graphml", text)
    notes = network(path, fibre=formats.FibreModel(default_length=1))[1]
    assert "every link is one-way" in notes and "ignored: 'label'" in notes
    [link] = network(path, columns={"directed": "ignore", "label": "length"})[0].links
    assert (link.directed, link.capacity) == (False, approx(modelled(20)))


CHAIN = nx.MultiGraph([("a", "b", {"length": 20}), ("b", "c", {"length": 35})])
LAYOUTS = {
    "networkx's adjacency": nx.adjacency_data(CHAIN),
    "dict of dicts": nx.to_dict_of_dicts(nx.Graph(CHAIN)),
    "dict of keyed dicts": json.loads(json.dumps(nx.to_dict_of_dicts(CHAIN), default=dict)),
    "dict of numbers": {"a": {"b": 20}, "b": {"a": 20, "c": 35}},
    "dict of pairs": {"a": [["b", 20]], "b": [["c", 35]]},
    "matrix": {"nodes": list("abc"), "adjacency": [[0, 20, 0], [20, 0, 35], [0, 35, 0]]},
    "triples": {"edges": [["a", "b", 20], ["b", "c", {"dist": 35}]]},
    "bare list": [{"From": "a", "To": "b", "dist": 20}, {"u": "b", "v": "c", "length_m": 35e3}],
    "edge list": "# links\n" + "\n".join(nx.generate_edgelist(CHAIN)),
    "edge list with NumPy": "a,b,{'length': np.float64(20.0)}\r\nb,c,{'length': 35}\r\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_give_each_link_once(tmp_path, layout):
    links = network(save(tmp_path, "graph", LAYOUTS[layout]))[0].links
    assert ends(links) == [("a", "b"), ("b", "c")]
    assert [link.capacity for link in links] == approx([modelled(20), modelled(35)])
    assert not any(link.directed for link in links)


def test_adjacency_keeps_parallel_edges_loops_and_directions(tmp_path):
    edges = [("a", "b"), ("a", "b"), ("b", "a"), ("b", "b")]
    for kind in nx.MultiGraph, nx.MultiDiGraph:
        graph = kind(swap_success=0.5)
        graph.add_edges_from(edges, capacity=1)
        read, _ = network(save(tmp_path, "g.json", nx.adjacency_data(graph)))
        assert (ends(read.links), read.swap_success) == (list(graph.edges()), 0.5)
    read, notes = network(save(tmp_path, "g.json", {"a": {"b": 5}, "b": {"a": 6}}))
    assert [link.directed for link in read.links] == [True, True] and "way back" in notes


def test_ignored_attributes_of_nodes_and_of_the_graph(tmp_path):
    text = gml("swap_sucess 0.5", "", edge="length 1 dist 2").replace("[", "[ q 0.5 Year 2010", 1)
    path = save(tmp_path, "g.gml", text)
    notes = network(path)[1]
    assert "whole graph ignored: 'q'; for q, give --column q=swap_success" in notes
    assert "'swap_sucess' (the swap_success?)" in notes and "ignored: 'dist'" in notes
    assert network(path, columns={"q": "swap_success"})[0].swap_success == 0.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (gml("", "").replace("target 1", "target 9"), "line 4: target is '9', but no node"),
        (gml("", "").replace("id 1", "id 0"), "the id '0' is already taken"),
        (gml("", "", edge="dist -4"), "dist is '-4'; it must be at least 0"),
        (gml("", "", edge="capacity 1 werner 0.5 fidelity 0.9"), "disagree"),
        (gml('lon "east" lat 4', ""), "longitude is 'east'"),
        (gml(""), "no links"),
        ("graph [ node [ id ] ]", "line 1: expected a value for 'id'"),
    ],
)
def test_faults_are_placed(tmp_path, text, words):
    assert words in refusal(save(tmp_path, "g.gml", text))


@pytest.mark.parametrize(
    ("key", "words"),
    [("topozoo/surfnet", "did you mean 'topozoo/Surfnet'?"), ("../../x", "names look like")],
)
def test_an_unknown_topohub_name(key, words):
    assert words in refusal(f"topohub:{key}")
