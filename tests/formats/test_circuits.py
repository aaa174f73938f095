"""Qubits, interfaces and delays, from every kind of source."""

import json

import networkx as nx
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import bellflow
from bellflow import v1
from bellflow_server.cli.main import main
from bellflow_server.dashboard import uploads
from tests.formats.support import DATA, network, refusal, request, save

INPUTS = DATA.with_name("inputs")
LINKS = INPUTS / "testbed-links.csv"
NODES = INPUTS / "testbed-nodes.csv"
CIRCUITS = v1.Swapping.SWAPPING_CIRCUITS
KM = [8, 10, 12, 5, 15, 20, 25, 30]
QUBITS = [2, 2, 2, 2, 2, 4, 4]


def delays(read):
    return [link.delay if link.HasField("delay") else None for link in read.links]


def convert(*arguments):
    return CliRunner().invoke(main, ["convert", *map(str, arguments)])


@pytest.mark.parametrize(
    "asking", [{"swapping": "circuits"}, {"qubits": 2}, {"single_interface": True}], ids=str
)
def test_the_testbed(asking):
    read, notes = network(LINKS, nodes=NODES, **asking)
    assert read.swapping == CIRCUITS
    assert [node.qubits for node in read.nodes] == QUBITS
    assert all(node.single_interface for node in read.nodes)
    assert [node.coherence_time for node in read.nodes] == [1, 1, 0.5, 2, 0.5, 2, 2]
    assert delays(read) == approx([km / 2e5 for km in KM])
    assert "delay is modelled for 8 of 8 links (up to 0.15 ms)" in notes and "unused" not in notes
    assert ("--qubits does not apply at 2 nodes" in notes) == ("qubits" in asking)


def test_outside_circuits_they_are_unused_and_not_even_checked(tmp_path):
    links = save(tmp_path, "l.csv", "from,to,km,delay,delays\nalice,bob,8,short,1\n")
    read, notes = network(links, nodes=NODES)
    assert read.swapping == v1.Swapping.SWAPPING_NESTED and delays(read) == [None]
    assert not any(n.HasField("qubits") or n.HasField("single_interface") for n in read.nodes)
    assert "overstated: 'qubits', 'interfaces'" in notes and "overstated: 'delay'" in notes
    assert "give --swapping circuits" in notes


@pytest.mark.parametrize(
    ("heading", "cell", "seconds"),
    [
        ("delay", "0.002", 0.002),
        ("Delay (ms)", "2", 0.002),
        ("delay_us", "50", 5e-5),
        ("Latency", "75 µs", 7.5e-5),
        ("delay", "0", 0),
        ("delay", "", 1e-4),
    ],
)
def test_a_delay(tmp_path, heading, cell, seconds):
    path = save(tmp_path, "l.csv", f"from,to,km,{heading}\na,b,20,{cell}\n")
    read, notes = network(path, qubits=2)
    assert delays(read) == [approx(seconds)] and "unusually" not in notes


def test_doubts_about_delays_and_interfaces(tmp_path):
    links = save(tmp_path, "l.csv", "from,to,rate,F,delay\na,b,5,0.9,50\nb,c,5,0.9,\n")
    nodes = save(tmp_path, "n.csv", "node,interfaces,qubits\na,,\nb,2,unlimited\n")
    read, notes = network(links, nodes=nodes, single_interface=True, qubits=2)
    assert [node.HasField("single_interface") for node in read.nodes] == [False, True]
    assert not read.nodes[1].single_interface and read.nodes[1].qubits == 1_000_000
    assert "read as 50 s, which is unusually long" in notes
    assert "no time on 1 link with no delay and no length, such as 'b' to 'c'" in notes
    assert "a node with several is taken to attempt all its links at once" in notes


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("node,qubits\nalice,0\n", "row 2, column 'qubits' is '0'; it must be a whole number"),
        ("node,qubits\nalice,2.5\n", "it must be a whole number from 1"),
        ("node,qubits\nalice,1e12\n", "it must be a whole number from 1"),
        ("node,interfaces\nalice,0\n", "it must be a whole number from 1"),
        ("node,single interface\nalice,2\n", "it must be true or false"),
        ("node,interfaces,single_interface\nalice,1,no\n", "disagree"),
        ("node,lat,qbits\nalice,1,2\n", "did you mean 'qubits'?"),
    ],
)
def test_a_bad_node_table(tmp_path, table, words):
    assert words in refusal(LINKS, nodes=save(tmp_path, "n.csv", table), swapping="circuits")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--qubits 0", "--qubits is 0; it must be a whole number from 1"),
        ("--qubits 2 --swapping nested", "--qubits needs circuits; leave out --swapping"),
        ("--single-interface --swapping at-once", "--single-interface needs circuits"),
        ("--qubits 2 --urgent-share 0.1", "--urgent-share needs nested swapping"),
        ("--qubits 2 --swap-time -1", "--swap-time is -1; it must be at least 0"),
    ],
)
def test_bad_flags(flags, words):
    done = convert(LINKS, *flags.split())
    assert done.exit_code and words in done.stderr


def test_flags_and_a_swap_time_with_no_decay():
    done = convert(LINKS, "--qubits", 3, "--single-interface", "--swap-time", "1ms")
    printed = json.loads(done.stdout)
    assert printed["swapping"] == "SWAPPING_CIRCUITS"
    assert (printed["qubits"], printed["single_interface"], printed["swap_time"]) == (3, True, 1e-3)


def test_a_saved_file(tmp_path):
    read, _ = network(LINKS, nodes=NODES, swapping="circuits")
    saved = save(tmp_path, "circuits.json", bellflow.to_json(read))
    assert network(saved) == (read, "")
    assert network(saved, coherence_time=5)[0].swapping == CIRCUITS
    assert delays(network(saved, fibre={"light_speed": 1e5})[0]) == approx([k / 1e5 for k in KM])

    nested, notes = network(saved, swapping="nested")
    assert nested.links == network(LINKS)[0].links
    assert "overstated: 'qubits', 'single_interface';" in notes

    plain = save(tmp_path, "plain.json", bellflow.to_json(network(LINKS)[0]))
    again, _ = request(plain, nodes=NODES, swapping="circuits")
    assert again.problem.network == read


def test_graphs_and_graphml_lose_nothing(tmp_path):
    read, _ = request(LINKS, nodes=NODES, swap_success=1, qubits=3, single_interface=True)
    wanted = read.problem.network
    wanted.nodes[0].single_interface = False
    wanted.links[0].delay = 0.0
    for index, link in enumerate(wanted.links):
        link.id = str(index)
    graph = bellflow.network_to_graph(wanted)
    bellflow.write_allocation(tmp_path / "out.graphml", read, v1.Allocation())
    assert nx.read_graphml(tmp_path / "out.graphml").nodes["hub1"]["qubits"] == 4
    assert network(tmp_path / "out.graphml") == (wanted, "")
    again = bellflow.network_from_graph(graph)
    assert sorted(delays(again)) == sorted(delays(wanted))
    assert (again.nodes, again.qubits, again.single_interface) == (wanted.nodes, 3, True)


def test_a_graphs_attributes_need_circuits():
    graph = nx.Graph([("a", "b", {"capacity": 5, "fidelity": 0.9, "delay_ms": 2})], qubits=2)
    graph.nodes["a"]["interfaces"] = 1
    read = bellflow.network_from_graph(graph, swap_success=1, swapping="circuits")
    assert (read.qubits, read.nodes[0].single_interface, delays(read)) == (2, True, [0.002])
    notes = []
    read = bellflow.network_from_graph(graph, swap_success=1, on_note=notes.append)
    assert (read.qubits, list(read.nodes), delays(read)) == (0, [], [None])
    assert len(notes) == 3 and all("--swapping circuits" in note for note in notes)


def test_builders():
    links = [("a", "b", 5, 0.9)]
    built = bellflow.build_network(links, swap_success=1, qubits=2, coherence_time=1)
    assert (built.swapping, built.qubits, built.coherence_time) == (CIRCUITS, 2, 1)
    own = [v1.Node(id="a", qubits=1)]
    assert bellflow.build_network(links, swap_success=1, nodes=own).swapping == CIRCUITS
    plain = bellflow.build_network(links, swap_success=1)
    assert bellflow.build_network(links, swap_success=1, single_interface=False) == plain
    for bad in {"qubits": 1.5}, {"single_interface": "no"}, {"qubits": 2, "swapping": "nested"}:
        with pytest.raises(bellflow.InvalidRequestError, match=next(iter(bad))):
            bellflow.build_network(links, swap_success=1, **bad)
    with pytest.warns(UserWarning, match="delay is modelled"):
        framed = bellflow.build_network(
            pd.read_csv(LINKS), swap_success=1, nodes=pd.read_csv(NODES), swapping="circuits"
        )
    assert framed == network(LINKS, nodes=NODES, swap_success=1, swapping="circuits")[0]


def test_sequences_memories_and_delays(tmp_path):
    read, notes = network(INPUTS / "sequence-chain.json", swapping="circuits")
    assert [node.qubits for node in read.nodes] == [1, 2, 1]
    assert delays(read) == approx([5e-5, 5e-5]) and "unused" not in notes
    assert delays(network(INPUTS / "delay-table.json", qubits=2)[0]) == approx([0.002])
    assert (
        "'memo_size', 'cconnections'; only circuits" in network(INPUTS / "sequence-chain.json")[1]
    )

    document = json.loads((DATA / "sequence.json").read_bytes())
    document.pop("cconnections", None)
    document["cchannels"] = [
        {"source": "bsm", "destination": "hub", "delay": 5e9},
        {"source": "Århus", "destination": "bsm", "delay": 1e9},
    ]
    path = save(tmp_path, "s.json", document)
    assert delays(network(path, qubits=2)[0]) == approx([50 / 2e5, 0.006])
    document["cchannels"][0]["delay"] = "auto"
    assert "cchannels[0].delay is 'auto'" in refusal(save(tmp_path, "s.json", document), qubits=2)


def test_the_dashboards_options():
    options = uploads.read_options([("qubits", "2"), ("single_interface", "false")])
    assert options == {"qubits": 2, "single_interface": False}
    with pytest.raises(bellflow.InvalidRequestError, match="it must be true or false"):
        uploads.read_options([("single_interface", "1")])
