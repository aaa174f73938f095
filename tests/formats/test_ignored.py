"""A value that is ignored, but would change the answer, says which way the answer is off."""

import json
import re

import pytest

from tests.formats.support import DATA, network, request, save, save_workbook

INPUTS = DATA.with_name("inputs")
LINKS = INPUTS / "key-links.csv"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Connector loss (dB)", "rates may be overstated"),
        ("detectorEfficiency", "rates may be overstated"),
        ("Channels", "rates are understated"),
        ("Availability", "work all the time"),
        ("Dark counts", "fidelity is used, and is overstated"),
        ("Error rate (%)", "fidelity is used, and is overstated"),
        ("infidelity", "fidelity is used, and is overstated"),
        ("slow rate", "understated if it has more"),
        ("BER", "fidelity is used, and is overstated"),
        ("T2 (ms)", "not to decay, so fidelity is overstated"),
        ("capacity (Gbps)", "rates are used, and are overstated"),
    ],
)
def test_of_links(tmp_path, name, words):
    table = save(tmp_path, "t.csv", f"from,to,km,{name}\na,b,5,1\n")
    graph = save(tmp_path, "g.json", {"edges": [["a", "b", {"length": 5, name: 1}]]})
    for path in table, graph:
        [note] = [note for note in network(path)[1].splitlines() if f"without '{name}'" in note]
        assert words in note


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("bit error rate", "qber"),
        ("errorRate", "qber"),
        ("raw rate", "capacity"),
        ("dark count rate", None),
        ("key rate (kbps)", None),
        ("infidelity", None),
    ],
)
def test_a_column_is_offered_only_as_what_it_could_be(tmp_path, name, field):
    notes = network(save(tmp_path, "t.csv", f"from,to,km,{name}\na,b,5,0.1\n"))[1]
    assert re.findall(r"--column .*=(\w+)", notes) == ([field] if field else [])


@pytest.mark.parametrize(
    ("title", "rows", "words"),
    [
        ("Memories", [["kind", "T1 (ms)"], ["ion", 5]], "without 'T1 (ms)', memories"),
        ("Parameters", [["owner", "x"], ["gate error", 0.1]], "without 'gate error', swaps"),
        ("Modes", [["link", "mode", "rate"], [0, "slow", 5]], "--column NAME=setting"),
    ],
)
def test_of_whole_sheets(tmp_path, title, rows, words):
    links = [["from", "to", "km"], ["a", "b", 5]]
    assert words in network(save_workbook(tmp_path / "b.xlsx", Links=links, **{title: rows}))[1]


def test_advice_names_the_form_that_overruled_a_qber(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,rate,werner,qber\na,b,1,0.99,0.07\n")
    assert "--column werner=ignore" in network(path)[1]
    assert network(path, columns={"werner": "ignore"})[0].links[0].werner == pytest.approx(0.86)


def test_nothing_is_said_of_what_changes_nothing(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,rate,F,efficiency,visibility,owner\na,b,5,0.9,1,1,x\n")
    assert "without" not in network(path)[1]


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [
        ("nodes", "gate fidelity", "no noise, so fidelity is overstated"),
        ("nodes", "memory size", "any load, so rates may be overstated"),
        ("nodes", "BSM efficiency", "q is used"),
        ("nodes", "p_swap", "q is used"),
        ("nodes", "storage time (ms)", "not to decay"),
        ("nodes", "swap time (ms)", "if memories decay, fidelity is overstated"),
        ("demands", "unit", "off by any other unit's size"),
        ("demands", "SKR", "less than it needs"),
        ("demands", "priority", "all demands count the same"),
        ("demands", "max hops", "any path may serve"),
        ("demands", "needed pairs/s", "less than it needs"),
    ],
)
def test_of_nodes_and_demands(tmp_path, kind, name, words):
    text = f"node,lat,{name}\nb,,1\n" if kind == "nodes" else f"from,to,{name}\na,c,1\n"
    path = save(tmp_path, "t.csv", text)
    assert words in request(LINKS, **{kind: path})[1]


def test_a_loss_that_overrules_the_attenuation(tmp_path):
    text = "from,to,km,attenuation,loss (dB)\na,b,50,0.2,10.5\n"
    assert "overstated" not in network(save(tmp_path, "t.csv", text))[1]
    notes = network(save(tmp_path, "t.csv", text + "b,c,50,0.2,1.5\n"))[1]
    assert "row 3: the loss of 1.5 dB" in notes and "rates may be overstated" in notes


def test_a_goal_in_a_graph(tmp_path):
    graph = {"edges": [["a", "b", 5]], "measure": "secret_key", "min_fidelity": 0.9}
    assert "not held to its measure, min_fidelity" in request(save(tmp_path, "g.json", graph))[1]


def test_a_degradation_is_a_swaps_noise():
    read, notes = network(INPUTS / "sequence-degradation.json")
    assert [node.swap_werner for node in read.nodes] == [0.8] * 3
    assert "SeQUeNCe multiplies fidelities instead" in notes and "classical delay" not in notes


def test_a_classical_delay_far_above_the_fibres(tmp_path):
    notes = network(INPUTS / "sequence-delay.json")[1]
    assert "2 ms from 'east' to 'west'" in notes and "so rates are overstated" in notes
    document = json.loads((DATA / "sequence.json").read_bytes())
    document["cchannels"] = [{"source": "bsm", "destination": "hub", "delay": 5e9}]
    document["templates"]["middle"]["SingleAtomBSM"]["detectors"][0]["dark_count"] = 50
    notes = network(save(tmp_path, "s.json", document))[1]
    assert "10 ms from 'Århus' to 'hub'" in notes and "without 'dark_count'" in notes


@pytest.mark.parametrize(
    "channels", [{"a": 1}, [{"source": "a", "destination": "b", "delay": "auto"}]]
)
def test_a_fault_in_the_classical_channels_does_not_refuse_the_file(tmp_path, channels):
    document = json.loads((DATA / "sequence.json").read_bytes())
    read, _ = network(save(tmp_path, "s.json", document | {"cchannels": channels}))
    assert read == network(DATA / "sequence.json")[0]
