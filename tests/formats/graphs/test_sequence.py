import json

import pytest
from pytest import approx

from bellflow import formats
from tests.formats.support import DATA, ends, network, refusal, save


@pytest.fixture
def document():
    return json.loads((DATA / "sequence.json").read_bytes())


def test_the_mapping():
    read, notes = network(DATA / "sequence.json")
    assert ends(read.links) == [("hub", "lab"), ("Århus", "hub")]
    whole, joined = read.links
    # 50 km at 0.4 dB/km is 20 dB, and light allows 4,000 attempts a second.
    assert whole.capacity == approx(4000 * 0.5 * 0.8**2 * 0.95**2 * 0.01)
    # 2 dB and 8 dB; the slower memory allows 2,000 attempts.
    assert joined.capacity == approx(2000 * 0.5 * (0.5 * 0.8) * (0.9 * 0.4) * 0.1)
    assert (whole.fidelity, joined.fidelity) == (0.98, 0.9)
    assert read.swap_success == 0.7
    assert [(n.id, n.swap_success) for n in read.nodes] == [("Århus", 0.6), ("hub", 0), ("lab", 0)]
    assert "ignored" in notes


def test_the_file_wins_over_the_model():
    model = formats.FibreModel(attenuation=5, source_efficiency=0.1, link_fidelity=0.5, modes=3)
    plain = network(DATA / "sequence.json")[0].links[1]
    changed = network(DATA / "sequence.json", fibre=model)[0].links[1]
    assert (changed.capacity, changed.fidelity) == (approx(3 * plain.capacity), 0.9)


def test_q_stays_unset_unless_every_router_has_one(tmp_path, document):
    del document["templates"]["fast"]
    for node in document["nodes"][1:3]:
        del node["template"]
    read, _ = network(save(tmp_path, "s.json", document))
    assert not read.HasField("swap_success")
    assert (read.nodes[0].swap_success, read.links[0].fidelity) == (0.6, 0.99)


@pytest.mark.parametrize(
    ("encoding", "factor", "ignored"),
    [
        (None, 0.9 * 0.4, "SingleHeraldedBSM"),
        ("single_atom", 0.9 * 0.4, "SingleHeraldedBSM"),
        ("single_heralded", 0.1 * 0.2 * 0.25 / 0.5, "SingleAtomBSM"),
    ],
)
def test_only_the_selected_bsm_counts(tmp_path, document, encoding, factor, ignored):
    heralded = {"detectors": [{"efficiency": 0.1}, {"efficiency": 0.2}], "success_rate": 0.25}
    middle = {"SingleHeraldedBSM": heralded} | document["templates"]["middle"]
    document["templates"]["middle"] = middle | ({"encoding_type": encoding} if encoding else {})
    read, notes = network(save(tmp_path, "s.json", document))
    assert read.links[1].capacity == approx(2000 * 0.5 * (0.5 * 0.8) * factor * 0.1)
    assert f"'{ignored}' is ignored" in notes


def test_a_misspelt_entry_and_a_wrong_unit_are_noted(tmp_path, document):
    document["templates"]["slow"]["MemoryArray"]["fidelty"] = 0.7
    document["qconnections"][0]["attenuation"] = 0.2
    notes = network(save(tmp_path, "s.json", document))[1]
    assert "'fidelty' (fidelity?)" in notes and "0.2 is 200 dB/km" in notes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d["qchannels"].pop(), "'bsm' has 1 qchannel; it must have two"),
        (lambda d: d["qconnections"][0].update(node2="labb"), "did you mean 'lab'?"),
        (lambda d: d["qconnections"][0].update(node2="bsm"), "it must be a router"),
        (lambda d: d["qconnections"][0].update(distance=-1), "qconnections[0].distance is -1"),
        (lambda d: d["nodes"][0].update(template="slw"), "did you mean 'slow'?"),
    ],
)
def test_faults_are_placed(tmp_path, document, change, words):
    change(document)
    assert words in refusal(save(tmp_path, "s.json", document))
