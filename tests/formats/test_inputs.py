"""Small files in layouts that people use, each of which was once misread or refused."""

import re

import networkx as nx
import pytest
from pytest import approx

import bellflow
from tests.formats.support import DATA, ends, modelled, network, refusal, request, save

INPUTS = DATA.with_name("inputs")
AB, BC = ("Alder", "Birch"), ("Birch", "Cedar")
TWO = {AB: modelled(20), BC: modelled(35)}
# Each file's links with their capacities, and words from its notes.
READ = {
    "attenuation_per_metre.gml": ({AB: 14.34}, "attenuation is read as dB/m"),
    "matrix.csv": (TWO, "matrix of 3 nodes: each entry is a length in km"),
    "matrix_abc.csv": (
        {("A", "B"): modelled(20), ("A", "C"): modelled(45), ("B", "C"): modelled(35)},
        "matrix of 3 nodes: each entry is a length in km",
    ),
    "graph_attrs_ignored.gml": ({AB: 1621}, "'rate' (the capacity?), 'fidelty' (the fidelity?)"),
    "sequence_link_fidelity.json": ({AB: 1621}, "ignored: 'fidelity' (the fidelity?)"),
    "graph_weight.gml": ({AB: 3178}, "give --column weight=length"),
    "loss_is_db.csv": ({AB: modelled(20), BC: modelled(12)}, "Loss (dB)"),
    "both_directions.csv": ({AB: 1621, AB[::-1]: 1621}, "every link is one-way"),
    "sequence_offcentre_bsm.json": ({AB: 853}, ""),
    "epr_unit.tsv": ({AB: 410.5}, ""),
    "epr_unit_slash.csv": ({AB: 410.5}, ""),
    "node_a_node_z.csv": ({AB: 1621}, ""),
    "spaces.txt": (TWO, ""),
    "from_to.json": ({AB: 1621}, ""),
    "adjacency.json": ({AB: 1621}, ""),
    "edge_list.txt": (TWO, "the third column is read as each link's length in km"),
    "gbk.csv": (
        {("北京", "济南"): 322.7, ("济南", "合肥"): 464.3, ("合肥", "上海"): 682},
        "read as gb18030",
    ),
}


@pytest.mark.parametrize("name", READ)
def test_links_and_notes(name):
    links, words = READ[name]
    read, notes = network(INPUTS / name)
    assert ends(read.links) == list(links)
    assert [link.capacity for link in read.links] == approx(list(links.values()), rel=5e-4)
    assert words in notes


RESAVINGS = {
    "utf-16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "a mark and cr": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "capitals": str.upper,
    "semicolons": lambda text: re.sub("[, ]", ";", text),
    "tabs": lambda text: re.sub("[, ]", "\t", text),
    "spaces": lambda text: text.replace(",", " "),
    "aligned": lambda text: re.sub("[, ]", "   ", text),
    "commas and spaces": lambda text: re.sub("[, ]", ", ", text),
    "decimal commas": lambda text: re.sub(r"(\d+)", r"\1,0", text.replace(",", " ")),
}


@pytest.mark.parametrize("how", RESAVINGS)
@pytest.mark.parametrize("name", ["matrix.csv", "matrix_abc.csv", "spaces.txt", "edge_list.txt"])
def test_a_resaved_file_gives_the_same_links(tmp_path, name, how):
    text = (INPUTS / name).read_text().replace("# made", "#made")
    read, _ = network(save(tmp_path, name, RESAVINGS[how](text)))
    for link in read.links:
        link.source, link.target = link.source.title(), link.target.title()
    assert read == network(INPUTS / name)[0]


@pytest.mark.parametrize(
    ("name", "columns"),
    [("attenuation_per_metre.gml", None), ("graph_weight.gml", {"weight": "length"})],
)
def test_networkx_agrees_with_the_file_reader(name, columns):
    notes = []
    options = {"swap_success": 1, "fibre": bellflow.FibreModel(), "columns": columns}
    read = bellflow.network_from_graph(nx.read_gml(INPUTS / name), on_note=notes.append, **options)
    expected, said = network(INPUTS / name, **options)
    assert read.links[0].capacity == expected.links[0].capacity
    assert read.links[0].capacity == approx(85.7 if columns else 14.3, abs=0.05)
    assert all(note in said for note in notes) and bool(notes) != bool(columns)


def test_the_first_demand_is_not_taken_for_headings():
    read, notes = request(INPUTS / "net_abc.csv", demands=INPUTS / "demands_no_heading.csv")
    assert ends(read.problem.demands) == [("A", "B"), ("B", "C"), ("A", "C")]
    assert "no headings" in notes


def test_what_a_note_suggests_works():
    links = network(INPUTS / "loss_is_db.csv", columns={"loss": "loss (dB)"})[0].links
    first, second = ((4 * link.fidelity - 1) / 3 for link in links)
    assert (1 + 3 * first * second) / 4 == approx(0.98, abs=1e-3)
    read, _ = network(INPUTS / "sequence_link_fidelity.json", columns={"fidelity": "fidelity"})
    assert read.links[0].fidelity == 0.82
    columns = {"RATE": "capacity", "fidelty": "fidelity"}
    read, notes = network(INPUTS / "graph_attrs_ignored.gml", columns=columns)
    assert (read.links[0].capacity, read.links[0].fidelity, notes) == (7.5, 0.82, "")


def test_links_listed_both_ways(tmp_path):
    assert all(link.directed for link in network(INPUTS / "both_directions.csv")[0].links)
    text = re.sub("Type,|Directed,", "", (INPUTS / "both_directions.csv").read_text())
    read, notes = network(save(tmp_path, "t.csv", text))
    assert [link.directed for link in read.links] == [False, False]
    assert "each link is listed in both directions" in notes and "counts twice" in notes


def test_links_may_use_the_name_column():
    read, _ = network(INPUTS / "links_by_name.csv", nodes=INPUTS / "nodes_id_and_name.csv")
    assert [link.capacity for link in read.links] == approx([modelled(6.83), modelled(54.64)], 1e-3)


@pytest.mark.parametrize(
    ("name", "words"),
    [("lab.dot", "DOT"), ("sndlib.xml", "topohub:sndlib"), ("route.geojson", "GeoJSON")],
)
def test_a_format_that_is_not_read(name, words):
    message = refusal(INPUTS / name).removeprefix(str(INPUTS / name))
    assert words in message and "does not read; it reads GML, GraphML" in message
