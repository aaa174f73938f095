"""Single-click settings on links whose fibre is known never outrun its attempts."""

import networkx as nx
import pytest
from pytest import approx

import bellflow
from bellflow import FibreModel
from tests.formats.support import DATA, network, save

TEN_KM = DATA.with_name("inputs") / "ten-km.csv"
SLOPE = 1.5 * 20_000 * 0.95 * 0.95 * 10**-0.1


def fastest(link):
    return max(setting.capacity for setting in link.settings)


def test_the_curve_of_a_modelled_link_comes_from_its_fibre():
    read, notes = network(TEN_KM, single_click=16)
    [link] = read.links
    assert [s.capacity for s in link.settings] == approx(
        [SLOPE * (1 - s.werner) for s in link.settings]
    )
    assert fastest(link) == approx(10_753, abs=0.5)
    assert link.capacity == network(TEN_KM)[0].links[0].capacity
    assert "fidelity is overstated if there is more" in notes


def test_a_stated_quality_that_the_curve_ignores_is_named(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,km,qber\na,b,10,\nb,c,10,0.15\nc,d,10,0.01\n")
    notes = network(path, single_click=4)[1]
    assert "for 2 links, which is as low as fidelity 0.775 from 'b' to 'c'" in notes
    path = save(tmp_path, "t.csv", "from,to,km\na,b,10\n")
    assert "ignore the quality" not in network(path, single_click=4)[1]


@pytest.mark.parametrize("km", [0, 0.1, 10, 300])
@pytest.mark.parametrize("fidelity", [0.9, 0.9999, 1])
def test_no_setting_exceeds_the_attempts(tmp_path, km, fidelity):
    ideal = FibreModel(modes=3, source_efficiency=1, detector_efficiency=1, attenuation=0)
    path = save(tmp_path, "t.csv", f"from,to,length,fidelity\na,b,{km},{fidelity}\n")
    [link] = network(path, fibre=ideal, single_click=4)[0].links
    assert fastest(link) == approx(0.75 * 3 * (min(1e6, 2e5 / km) if km else 1e6))


def test_the_files_own_hardware_counts(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,length,loss (dB)\na,b,10,6\n")
    assert fastest(network(path, single_click=1)[0].links[0]) == approx(SLOPE / 2 * 10**-0.2)
    joined = network(DATA / "sequence.json", single_click=1)[0].links[1]
    assert fastest(joined) == approx(0.75 * 2000 * (0.5 * 0.8 * 0.9 * 0.4 * 0.1) ** 0.5)


def test_a_stated_link_keeps_its_own_curve_only_if_its_fibre_allows(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,km,rate,F\na,b,10,40,0.97\nb,c,10,5000,0.97\n")
    read, notes = network(path, single_click=1)
    assert list(map(fastest, read.links)) == approx([500, SLOPE / 2])
    assert "such as 'b' to 'c'" in notes and "--modes" in notes
    read, notes = network(path, single_click=1, fibre=FibreModel(modes=10))
    assert (list(map(fastest, read.links)), notes) == (approx([500, 62_500]), "")


def test_a_graph_is_treated_as_a_file_is():
    graph = nx.Graph([("a", "b", {"length": 10})])
    options = {"fibre": FibreModel(), "single_click": 2, "on_note": print}
    read = bellflow.network_from_graph(graph, swap_success=1, **options)
    assert fastest(read.links[0]) == approx(SLOPE / 2)


def test_a_modelled_link_that_has_lost_its_length_is_doubted():
    read, _ = network(TEN_KM)
    read.links[0].ClearField("fibre")
    with pytest.warns(UserWarning, match="reaches 192,720 pairs/s.*rates are overstated"):
        bellflow.with_single_click(read)


def test_a_graphs_modelled_quality_is_not_said_to_be_given():
    notes = []
    options = {"fibre": FibreModel(), "single_click": 2, "on_note": notes.append}
    for given in ({}, {"fidelity": 0.9}):
        graph = nx.Graph([("a", "b", {"length": 10} | given)])
        bellflow.network_from_graph(graph, swap_success=1, **options)
        assert ("ignore the quality" in " ".join(notes)) == bool(given)
