"""Files as researchers type them: each gives its links, a note, or the true cause of a refusal."""

import pytest

from tests.formats.support import ends, modelled, network, refusal, request, save

EDGES = [{"source": "A", "target": "B", "length": 10}]
SQUARE = ",A,B,C\nA,0,10,0\nB,10,0,0\nC,0,0,0\n"


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("src,r,10\nsrc,dst,40\nr,dst,20\n", [("src", "r"), ("src", "dst"), ("r", "dst")]),
        ("Source,Sink,10\nSink,X,20\n", [("Source", "Sink"), ("Sink", "X")]),
        ("p q 10\nw x 20\nx y 5\n", [("p", "q"), ("w", "x"), ("x", "y")]),
        ("Den Haag  Delft  10\nDelft  Gouda  20\n", [("Den Haag", "Delft"), ("Delft", "Gouda")]),
        ("// links\nA B 10\nB C 20\n", [("A", "B"), ("B", "C")]),
        ("0,10,20\n0,0,5\n0,0,0\n", [("0", "1"), ("0", "2"), ("1", "2")]),
        ("Tx,Rx,2024,km\nA,B,7,10\n", [("A", "B")]),
    ],
)
def test_rows_are_told_from_headings(tmp_path, text, links):
    found, _ = network(save(tmp_path, "t.txt", text))
    assert ends(found.links) == links
    assert found.links[0].capacity == pytest.approx(modelled(10))


@pytest.mark.parametrize(
    ("text", "capacity"),
    [
        ("Distances in miles\n" + SQUARE, modelled(16.09344)),
        ("Capacity (kHz),,,\n" + SQUARE, 10_000),
        ("Our lab\n" + SQUARE, modelled(10)),
        (",k,l,m\nk,0,10,0\nl,10,0,0\nm,0,0,0\n", modelled(10)),
        ("from,to,Rate (pairs a second)\nA,B,7\n", 7),
    ],
)
def test_titles_and_headings_give_units(tmp_path, text, capacity):
    found, _ = network(save(tmp_path, "t.csv", text))
    assert [link.capacity for link in found.links] == [pytest.approx(capacity)]


@pytest.mark.parametrize(
    "document",
    [
        {"A": {"A": 0, "B": 10, "C": 0}, "B": {"A": 10, "C": None}, "C": None},
        {"A": [{"Neighbour": "B", "distance": 10}]},
        {"graph": {"A": {"B": 10}}},
        {"graph": {"nodes": {"A": {}, "B": {}}, "edges": EDGES}},
        {"Nodes": ["A", "B"], "Links": EDGES},
    ],
)
def test_json_layouts_give_the_one_link(tmp_path, document):
    found, _ = network(save(tmp_path, "t.json", document))
    assert ends(found.links) == [("A", "B")]
    assert found.links[0].capacity == pytest.approx(modelled(10))


def test_a_square_of_three_in_json_is_a_matrix_only_with_an_empty_diagonal(tmp_path):
    matrix, _ = network(save(tmp_path, "m.json", [[0, 10, 20], [10, 0, 30], [20, 30, 0]]))
    edges, _ = network(save(tmp_path, "e.json", [[0, 1, 20], [0, 2, 30], [1, 2, 5]]))
    assert ends(matrix.links) == ends(edges.links) == [("0", "1"), ("0", "2"), ("1", "2")]


def test_objects_by_node_hold_what_their_flag_asks_for(tmp_path):
    found, _ = request(
        save(tmp_path, "t.csv", "from,to,km\nA,B,10\n"),
        demands=save(tmp_path, "d.json", {"B": {"A": 4}}),
        nodes=save(tmp_path, "n.json", {"A": {"lat": 52, "lon": 4}}),
    )
    assert ends(found.problem.demands) == [("B", "A")]
    assert [(node.id, node.latitude) for node in found.problem.network.nodes] == [("A", 52)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("node,lat,lon\nA,1,2\nB,3,4\n\nfrom,to,km\nA,B,3\n", "2 rows with numbers above"),
        ("from,to,km\nA,B,10\n#B,D,4\n", "'#B' is read as a node"),
        ("from,to,km,Throughput (pairs/s)\nA,B,3,10\n", "(the capacity?)"),
        ("from,to,capacity,Route km\nA,B,3,10\n", "(the length?)"),
        ("from,to,km,loss\nA,B,1,0.1\nB,C,2,0.4\n", "light lost in the fibre"),
        ("from,to,capacity,loss\nA,B,10,0.8\n", "light lost in the fibre"),
        ("from,to,km,attenuation\nA,B,10,2.5\n", "attenuation (dB)"),
        ({"edges": EDGES, "params": {"q": 0.5}}, "objects ignored: 'params'"),
        ({"edges": EDGES, "requests": [["A", "B"]]}, "lists ignored: 'requests'"),
        ({"edges": EDGES, "graph": {"length_unit": "m"}}, "ignored: 'length_unit'"),
        (
            '<graphml><graph><edge source="A" target="B" length="3" cost="2"/></graph></graphml>',
            "ignored: 'cost'",
        ),
        (
            {
                "templates": {"t": {"MemoryArray": {"fidelity": 0.8}}},
                "nodes": [{"name": "A"}, {"name": "B"}],
                "qconnections": [{"node1": "A", "node2": "B", "distance": 9, "template": "t"}],
            },
            "no effect: 'MemoryArray' in the template 't'",
        ),
    ],
)
def test_what_is_dropped_or_doubtful_is_noted(tmp_path, content, words):
    assert words in network(save(tmp_path, "t.txt", content))[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SQUARE + "\n" + SQUARE, "this is a matrix, but row 6"),
        ("from,to,km,loss\nA,B,10,2.1 dB\n", "'Loss (dB)'"),
        ({"A": [{"B": 10}]}, "neighbours of 'A' has no name"),
        ({"type": "Point", "coordinates": [1, 2]}, "GeoJSON"),
        ('<gexf version="1.2"><graph/></gexf>', "GEXF"),
        ("<network><networkStructure/></network>", "SNDlib"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, content, words):
    assert words in refusal(save(tmp_path, "t.txt", content))


def test_a_graphml_value_wrapped_in_more_xml_is_noted(tmp_path):
    text = """<graphml><key id="c" attr.name="capacity"/><key id="l" attr.name="length"/>
        <graph><node id="A"/><node id="B"/><edge source="A" target="B">
        <data key="l">10</data><data key="c"><value>7</value></data></edge></graph></graphml>"""
    _, notes = network(save(tmp_path, "t.graphml", text))
    assert "hold XML and not a plain value: 'capacity'" in notes
