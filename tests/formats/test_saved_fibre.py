"""A saved request keeps its fibre, and so gives what its original file gives."""

import json

import networkx as nx
import pytest
from pytest import approx

import bellflow
from bellflow import FibreModel, v1
from tests.formats.support import DATA, modelled, network, refusal, request, save
from tests.formats.test_single_click_fibre import SLOPE, TEN_KM, fastest

MIXED = """from,to,km,capacity,fidelity,loss (dB),attenuation
a,b,10,,,,
b,c,20,,0.95,,0.3
c,d,10,5000,0.97,,
d,e,10,40,0.97,,
e,f,5,,,6,
f,g,,,,,
"""


@pytest.fixture(params=["mixed.csv", "sequence.json", "zoo.gml"])
def original(request, tmp_path):
    if request.param == "mixed.csv":
        return save(tmp_path, "mixed.csv", MIXED)
    return DATA / request.param


def converted(folder, source, **options):
    return save(folder, "saved.json", bellflow.to_json(network(source, **options)[0]))


def figures(read):
    """Each link's and each setting's capacity and w."""
    ways = [way for link in read.links for way in (link, *link.settings)]
    return [figure for way in ways for figure in (way.capacity, way.werner, way.fidelity, way.loss)]


def test_ten_km_is_no_faster_once_converted(tmp_path):
    read, _ = request(converted(tmp_path, TEN_KM), single_click=16)
    assert fastest(read.problem.network.links[0]) == approx(SLOPE / 2)


@pytest.mark.parametrize("fibre", [None, FibreModel(modes=10, length_scale=2, decay=0.001)])
def test_single_click_gives_the_same_on_a_saved_file(tmp_path, original, fibre):
    wanted, _ = network(original, fibre=fibre, single_click=4)
    saved = converted(tmp_path, original, fibre=fibre)
    assert request(saved, single_click=4)[0].problem.network == wanted
    assert bellflow.with_single_click(network(saved)[0], 4, on_note=print) == wanted


@pytest.mark.parametrize(
    "later",
    [
        {"modes": 1},
        {"source_efficiency": 0.5},
        {"link_fidelity": 0.9, "decay": 0.01},
        {"length_scale": 0.5},
        {"default_length": 7},
    ],
    ids=str,
)
def test_new_constants_replace_only_what_was_modelled(tmp_path, original, later):
    first = {"modes": 2, "detector_efficiency": 0.8}
    saved = converted(tmp_path, original, fibre=first, single_click=3)
    wanted, _ = network(original, fibre=first | later, single_click=3)
    assert figures(request(saved, fibre=later)[0].problem.network) == approx(figures(wanted))


def test_a_whole_model_replaces_every_saved_constant(tmp_path):
    saved = converted(tmp_path, TEN_KM, fibre=FibreModel(modes=10))
    assert network(saved)[0].links[0].capacity == approx(10 * modelled(10))
    assert network(saved, fibre=FibreModel())[0].links[0].capacity == approx(modelled(10))


def test_an_edited_figure_counts_as_stated(tmp_path):
    document = json.loads(converted(tmp_path, TEN_KM).read_text())
    document["links"][0] |= {"capacity": 40, "fidelity": 0.97}
    path = save(tmp_path, "edited.json", document)
    [link] = network(path, fibre={"modes": 5, "link_fidelity": 0.9}, single_click=1)[0].links
    assert (link.capacity, link.fidelity, fastest(link)) == (40, 0.97, approx(500))


def test_edited_single_click_settings_stay(tmp_path):
    document = json.loads(converted(tmp_path, TEN_KM, single_click=2).read_text())
    document["links"][0]["settings"][1]["capacity"] = 1e6
    read, notes = network(save(tmp_path, "edited.json", document), fibre={"modes": 5})
    assert fastest(read.links[0]) == 1e6 and "they stay as they are" in notes


def test_graphs_and_graphml_keep_the_fibre(tmp_path):
    path = save(tmp_path, "mixed.csv", MIXED)
    read, _ = request(path, fibre=FibreModel(modes=3), swap_success=1)
    wanted = figures(network(path, fibre=FibreModel(modes=3), single_click=2)[0])
    graph = bellflow.network_to_graph(read.problem.network)
    assert figures(bellflow.network_from_graph(graph, single_click=2, on_note=print)) == wanted
    bellflow.write_allocation(tmp_path / "out.graphml", read, v1.Allocation())
    nx.write_gml(graph, tmp_path / "out.gml")
    for name in "out.graphml", "out.gml":
        again, notes = network(tmp_path / name, single_click=2)
        assert figures(again) == wanted and "ignored" not in notes


def test_another_tools_fibre_attribute_is_only_noted(tmp_path):
    edge = {"source": "a", "target": "b", "length": 10, "fibre": {"type": "SMF-28"}}
    read, notes = network(save(tmp_path, "g.json", {"edges": [edge]}))
    assert read.links[0].capacity == approx(modelled(10)) and "ignored: 'fibre'" in notes


def test_a_bad_saved_figure_is_named(tmp_path):
    link = {"source": "a", "target": "b", "capacity": 1, "werner": 0.9}
    for document, words in [
        ({"links": [link | {"fibre": {"length": -1}}]}, "links[0].fibre.length is -1"),
        ({"links": [link], "fibre_model": {"modes": 0}}, "fibre_model.modes is 0"),
    ]:
        assert words in refusal(save(tmp_path, "bad.json", document), request)
        with pytest.raises(bellflow.InvalidRequestError) as caught:
            bellflow.with_single_click(v1.Network(**document))
        assert words in str(caught.value)


@pytest.mark.parametrize("option", ["include_rules", "fallback"])
def test_an_option_replaces_the_files(tmp_path, option):
    read, _ = request(TEN_KM, **{option: True})
    saved = save(tmp_path, "asked.json", bellflow.to_json(read))
    assert read.options == request(saved)[0].options == v1.Options(**{option: True})
    assert request(saved, **{option: False})[0].options == v1.Options()
    assert not request(TEN_KM)[0].HasField("options")
