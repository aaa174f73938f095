"""Memories that decay, through every reader and writer."""

import csv

import networkx as nx
import pytest
from pytest import approx

import bellflow
from bellflow import formats, v1
from tests.cli.support import run
from tests.formats.support import DATA, network, refusal, save

NESTED = v1.Swapping.SWAPPING_NESTED
TABLE = DATA.with_name("inputs") / "key-links.csv"
LINKS = [v1.Link(id=a + b, source=a, target=b, capacity=9, fidelity=0.97) for a, b in ("ab", "bc")]
DECAY = {"coherence_time": 2, "urgent_share": 0.3, "swap_time": 1e-4}
NETWORK = bellflow.build_network(
    LINKS, swap_success=0.5, nodes=[v1.Node(id="a", coherence_time=0.05)], **DECAY
)
REQUEST = bellflow.build_request(NETWORK, [("a", "c")], rate_tolerance=0.01)
PATH = v1.Path(nodes="abc", links=["ab", "bc"], link_order=[1, 0], max_builds=3, waiting_loss=0.125)
SWAP = v1.SwapRule(left_first=True, positions=[0, 1, 2])
ALLOCATION = v1.Allocation(
    demands=[{"id": "0", "paths": [PATH]}],
    links=[{"id": "ab", "load": 2, "urgent_load": 2}],
    plans=[{"node": "b", "memories": 6, "swap": [SWAP], "generate": [{"opening_rate": 2}]}],
    raw_rate=4,
)


def test_the_builders_set_each_field():
    assert {name: getattr(NETWORK, name) for name in DECAY} == DECAY
    assert (NETWORK.swapping, REQUEST.options.rate_tolerance) == (NESTED, 0.01)
    assert bellflow.build_network(LINKS, swap_success=1, nodes=NETWORK.nodes).swapping == NESTED


@pytest.mark.parametrize(
    ("heading", "cell", "seconds"),
    [
        ("coherence", "2", 2),
        ("Coherence time (ms)", "50", 0.05),
        ("coherence_time_us", "50", 5e-5),
        ("T2 [µs]", "50", 5e-5),
        ("memory lifetime", "1.5 min", 90),
    ],
)
def test_a_column_of_a_node_table(tmp_path, heading, cell, seconds):
    nodes = save(tmp_path, "n.csv", f"node,{heading}\nb,{cell}\na,inf\nc,\n")
    read, notes = network(TABLE, nodes=nodes)
    assert [node.coherence_time for node in read.nodes] == [seconds, 0, 0]
    assert read.swapping == NESTED and "memories decay" in notes


def test_an_infinite_time_is_noted_as_no_decay(tmp_path):
    nodes = save(tmp_path, "n.csv", "node,coherence\nb,inf\n")
    assert "'b' with no decay" in network(TABLE, nodes=nodes, coherence_time=1)[1]


def test_swaps_at_once_set_the_column_aside(tmp_path):
    nodes = save(tmp_path, "n.csv", "node,coherence\nb,2\n")
    read, notes = network(TABLE, nodes=nodes, swapping="at_once")
    assert not read.nodes[0].HasField("coherence_time") and "fidelity is overstated" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,coherence\nb,0\n", "row 2, column 'coherence' is '0'; it must be above 0"),
        ("node,coherence\nb,5 km\n", "in s, ms or us"),
        ("node,coherence (Hz)\nb,5\n", "'hz' is not a unit of coherence_time"),
        ("node,lat,coherance time\nb,1,5\n", "did you mean 'coherence_time'?"),
    ],
)
def test_a_bad_column(tmp_path, text, words):
    assert words in refusal(TABLE, nodes=save(tmp_path, "n.csv", text))


def test_attributes_may_have_units(tmp_path):
    text = """graph [ coherence_time_ms 500 swap_time "20 us" urgent_share "30%"
        node [ id 0 coherence "3 ms" ] node [ id 1 ] edge [ source 0 target 1 length 1 ] ]"""
    read, _ = network(save(tmp_path, "g.gml", text))
    assert (read.coherence_time, read.swap_time, read.urgent_share) == (0.5, 2e-5, 0.3)
    assert (read.nodes[0].coherence_time, read.swapping) == (0.003, NESTED)


def test_a_swap_time_alone_does_not_spoil_a_graph(tmp_path):
    read, notes = network(save(tmp_path, "g.json", {"edges": [["a", "b", 5]], "swap_time": 1}))
    assert not read.HasField("swap_time") and "swap_time has no effect" in notes


@pytest.mark.parametrize(
    ("options", "own", "others"),
    [
        ({}, 0, 0),
        ({"coherence_time": "file"}, 0.75, 0),
        ({"swap_time": 0}, 0.75, 0),
        ({"coherence_time": 9}, 0.75, 9),
        ({"coherence_time": 9, "columns": {"coherence_time": "ignore"}}, 0, 9),
    ],
)
def test_sequences_times_are_used_when_decay_is_asked_for(options, own, others):
    read, notes = network(DATA / "sequence.json", **options)
    assert [node.coherence_time for node in read.nodes] == [own, 0, 0]
    assert (read.coherence_time, read.swapping == NESTED) == (others, bool(options))
    assert ("--coherence-time file" in notes, "3/4" in notes) == (not options, bool(own))


def test_nothing_is_lost_on_the_way_out_and_back(tmp_path):
    graph = bellflow.network_to_graph(NETWORK)
    assert bellflow.network_from_graph(graph) == NETWORK
    nx.write_gml(graph, tmp_path / "g.gml")
    formats.write_allocation(tmp_path / "g.graphml", REQUEST, ALLOCATION)
    save(tmp_path, "g.json", nx.node_link_data(graph, edges="edges"))
    save(tmp_path, "r.json", formats.to_json(REQUEST))
    for path in tmp_path.iterdir():
        read, notes = network(path)
        del read.nodes[1:]
        assert (read, notes) == (NETWORK, ""), path.name
    assert run("convert", tmp_path / "r.json", "--request").stdout.strip() == formats.to_json(
        REQUEST
    )


def test_a_graph_takes_the_repeaters_keywords():
    graph = nx.Graph([("a", "b", {"capacity": 9, "fidelity": 0.9})], swap_success=1)
    read = bellflow.network_from_graph(graph, purify="dejmps", max_rounds=3, **DECAY)
    assert (read.swapping, read.purification.max_rounds, read.swap_time) == (NESTED, 3, 1e-4)
    assert bellflow.network_from_graph(graph, swapping="nested").swapping == NESTED
    with pytest.raises(bellflow.FormatError, match="one of at_once, nested"):
        bellflow.network_from_graph(graph, swapping="tree")
    with pytest.raises(TypeError, match="swaping"):
        bellflow.network_from_graph(graph, swaping="nested")


def test_written_allocations_have_the_new_figures(tmp_path):
    formats.write_allocation(tmp_path / "a.csv", REQUEST, ALLOCATION)
    [row] = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (row["link_order"], row["max_builds"], row["waiting_loss"]) == ("1 0", "3", "0.125")
    formats.write_allocation(tmp_path / "a.graphml", REQUEST, ALLOCATION)
    drawn = bellflow.allocation_to_graph(ALLOCATION, nx.Graph(bellflow.network_to_graph(NETWORK)))
    for graph in nx.read_graphml(tmp_path / "a.graphml"), drawn:
        assert graph.edges["a", "b"]["urgent_load"] == 2
        assert (graph.nodes["b"]["memories_needed"], graph.graph["raw_rate"]) == (6, 4)


def test_rows_have_them_too():
    def rows(kind, *keys):
        return [[row[key] for key in keys] for row in bellflow.to_rows(REQUEST, ALLOCATION, kind)]

    assert rows("paths", "link_order", "max_builds", "waiting_loss") == [[(1, 0), 3, 0.125]]
    assert rows("links", "urgent_load") == [[2], [0]]
    assert rows("nodes", "node", "memories", "load") == [["b", 6, None]]
    assert rows("rules", "opening_rate", "left_first", "positions") == [
        [2, None, None],
        [None, True, (0, 1, 2)],
    ]


def test_the_flags(tmp_path):
    flags = ["--coherence-time", "50ms", "--urgent-share", 0.3, "--swap-time", "1e-4"]
    read, _ = network(save(tmp_path, "n.json", run("convert", TABLE, *flags).stdout))
    assert (read.coherence_time, read.urgent_share, read.swap_time) == approx((0.05, 0.3, 1e-4))
    assert read.swapping == NESTED


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--coherence-time 0", "--coherence-time is 0; it must be above 0"),
        ("--coherence-time nan", "--coherence-time is nan; it must be finite"),
        ("--coherence-time long", "'--coherence-time': it is 'long'; it must be a number"),
        ("--coherence-time file", "--coherence-time is 'file', but the file gives none"),
        ("--coherence-time 1 --urgent-share 0.5", "--urgent-share is 0.5; it must be in (0, 0.5)"),
        ("--coherence-time 1 --swap-time -1", "--swap-time is -1; it must be at least 0"),
        ("--swap-time 1", "--swap-time needs memories that decay; give --coherence-time in"),
        ("--coherence-time 1 --swapping at-once", "--coherence-time needs nested swapping"),
    ],
)
def test_a_bad_flag_is_named(flags, words):
    done = run("convert", TABLE, *flags.split())
    assert done.exit_code == 2 and words in done.stderr


def test_a_coherence_time_that_nodes_overrule_draws_a_note(tmp_path):
    nodes = save(tmp_path, "n.csv", "node,lat,coherence_time\na,,1\nb,,2\n")
    notes = network(TABLE, nodes=nodes, coherence_time=2)[1]
    assert "of 2 s does not apply at 1 node whose own time is given, such as 'a' with 1 s" in notes
    assert "does not apply" not in network(TABLE, nodes=nodes)[1]
    ignored = {"coherence_time": "ignore"}
    read, notes = network(TABLE, nodes=nodes, coherence_time=2, columns=ignored)
    assert not any(node.coherence_time for node in read.nodes) and "does not apply" not in notes
