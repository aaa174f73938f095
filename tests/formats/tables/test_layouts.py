"""Tables split by spaces, tables with no headings, and matrices."""

import itertools
import random

import pytest
from pytest import approx

from bellflow import formats
from tests.formats.support import ends, modelled, network, refusal, request, save, save_workbook

CHAINS = {
    "NumPy's commented headings": "# source target length_m\nA B 20e3\nB C 35e3\n",
    "a comment like headings": "# from A to B\nA B 20 # near\nB C 35\n",
    "a row struck out": "# A B 99\nA B 20\nB C 35\n",
    "headings of two words": "Node A Node Z Length (m)\nA B 20000\nB C 35000\n",
    "aligned": "Survey\nFrom site   To site   Span length\n-------   ---   ---\nA  B  20\nB  C  35",
    "Markdown": "| From | To | km |\n|:--|:--|--:|\n| A | B | 20 |\n| B | C | 35 |\n",
    "names like headings": "A,B,20\nB,C,35\n",
    "a tab before the number": "A B\t20\nB C\t35\n",
    "a title": "Survey\nA;B;20\nB;C;35 km\n",
    "a named corner": "Distance (m),A,B,C\nA,0,2e4,\nB,2e4,0,35e3\nC,,35e3,0\n",
    "no corner": "A,B,C\nA,0,20,inf\nB,20,0,35\nC,inf,35,0\n",
    "rows in another order": ",A,B,C\nC,0,35,0\na,x,20,-\nB,20,x,35\n",
    "upper triangle": "Lengths, in km\n,A,B,C\nA,,20,\nB,,,35\nC,,,\nMeasured in May\n",
    "totals": ",A,B,C,Total\nA,0,20,0,20\nB,20,0,35,55\nC,0,35,0,35\nTotal,20,55,35,110\n",
    "labels last": "C,B,A,\n0,20,0,A\n35,0,20,B\n0,35,0,C\n",
    "remarks beside": ",A,B,C,Remark\nA,0,20,0,new\nB,20,0,35,\nC,0,35,0,old\n",
    "a unit given twice": "From,To,Length (km)\n,,km\nA,B,20\nB,C,35\n",
    "labels above only": "A,B,C\n0,20,0\n20,0,35\n0,35,0\n",
    "labels beside only": "A 0 20 0\nB 20 0 35\nC 0 35 0\n",
}


@pytest.mark.parametrize("layout", CHAINS)
def test_each_layout_gives_the_chain(tmp_path, layout):
    links = network(save(tmp_path, "t.txt", CHAINS[layout]))[0].links
    found = {tuple(sorted((k.source, k.target))): k.capacity for k in links if not k.directed}
    assert found == approx({("A", "B"): modelled(20), ("B", "C"): modelled(35)})
    assert len(links) == 2


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("Site 1,Site 2,5\nSite 2,Site 3,5\n", [("Site 1", "Site 2"), ("Site 2", "Site 3")]),
        ('"Den Haag" Delft 5\nDelft Gouda 5\n', [("Den Haag", "Delft"), ("Delft", "Gouda")]),
        (
            "Den Haag  Delft  5\nDelft  Den Bosch  5",
            [("Den Haag", "Delft"), ("Delft", "Den Bosch")],
        ),
        ("x,y,5\nu,v,5\ny,u,5\n", [("x", "y"), ("u", "v"), ("y", "u")]),
        ("1 2 3\n2 3 4\n3 1 5\n", [("1", "2"), ("2", "3"), ("3", "1")]),
        ("from,to,km\n1,2,\n1,3,5\n2,3,4\n", [("1", "2"), ("1", "3"), ("2", "3")]),
        ("1,2,\n1,3,5\n2,3,4\n", [("1", "2"), ("1", "3"), ("2", "3")]),
        ("0 5 0\n5 0 7\n0 7 0\n", [("0", "1"), ("1", "2")]),
        ("A,B,km\nA,B,5\nB,C,5\n", [("A", "B"), ("B", "C")]),
        (",A,B,km\n0,A,B,5\n1,B,C,5\n", [("A", "B"), ("B", "C")]),
    ],
)
def test_names_are_told_from_headings_and_numbers(tmp_path, text, links):
    assert ends(network(save(tmp_path, "t.txt", text))[0].links) == links


def test_random_networks_are_the_same_in_every_layout(tmp_path):
    chance = random.Random(18)
    pools = [list("ABCDE"), list("12345"), list("uvwst"), [f"Node{n}" for n in range(1, 6)]]
    for _ in range(60):
        names = chance.sample(chance.choice(pools), chance.randint(3, 5))
        pairs = [*itertools.pairwise(names), *[(names[0], names[-1])] * chance.randrange(2)]
        km = {frozenset(pair): chance.randint(1, 90) for pair in pairs}
        rows = [[*pair, km[frozenset(pair)]] for pair in pairs]
        square = [[a, *(km.get(frozenset((a, b)), 0) for b in names)] for a in names]
        for table in rows, [["from", "to", "km"], *rows], [["", *names], *square]:
            mark = chance.choice(",;\t| ")
            text = "".join(mark.join(map(str, row)) + "\n" for row in table)
            links = network(save(tmp_path, "t", text))[0].links
            found = {frozenset((link.source, link.target)): link.capacity for link in links}
            assert found == approx({pair: modelled(value) for pair, value in km.items()}), text
            assert len(links) == len(km)


def test_a_matrix_that_is_not_symmetric_gives_one_way_links(tmp_path):
    path = save(tmp_path, "t.csv", ",A,B\nA,0,20\nB,30,0\n")
    read, notes = network(path, columns={"entries": "capacity"})
    assert [(link.capacity, link.directed) for link in read.links] == [(20, True), (30, True)]
    assert "not symmetric" in notes


def test_a_matrix_of_ones_has_no_lengths(tmp_path):
    assert "--default-length" in refusal(save(tmp_path, "t.csv", ",A,B\nA,0,1\nB,1,0\n"))


def test_a_workbook_of_matrices(tmp_path):
    lengths = [[], [None, None, "A", "B"], [None, "A", 0, 20], [None, "B", 20, 0]]
    traffic = [[None, "A", "B"], ["A", 0, 7], ["B", 0, 0]]
    path = save_workbook(tmp_path / "b.xlsx", Km=lengths, Demands=traffic, Costs=[["x", 1]])
    read, notes = request(path, matrix_as="weight")
    assert read.problem.network.links[0].capacity == approx(modelled(20))
    assert [(d.source, d.target, d.weight) for d in read.problem.demands] == [("A", "B", 7)]
    assert "sheets ignored: 'Costs'" in notes


def test_columns_by_position_and_by_name(tmp_path):
    path = save(tmp_path, "t.txt", "L1 a b 40 0.9\nL2 b c 30 0.8\n")
    fields = dict(zip("12345", ["id", "source", "target", "capacity", "fidelity"], strict=True))
    expected = network(path, columns=fields)[0]
    assert [(link.id, link.source, link.fidelity) for link in expected.links][1] == ("L2", "b", 0.8)
    text = "id,here,there,Speed (kHz),capacity,fidelty\nL1,a,b,0.04,1,0.9\nL2,b,c,0.03,1,0.8\n"
    fields = {"here": "source", "there": "target", "speed": "capacity", "fidelty": "fidelity"}
    assert network(save(tmp_path, "t.csv", text), columns=fields)[0] == expected


def test_vague_headings_over_bare_names_are_noted(tmp_path):
    path = save(tmp_path, "t.csv", "A,B\nC,D\n")
    read, notes = network(path, fibre=formats.FibreModel(default_length=1))
    assert ends(read.links) == [("C", "D")] and "taken as headings, not as nodes" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source target km\nDen Haag Delft 5\n", "row 2 has 4 cells, not 3"),
        ("source target km F\na b 5 0.9\nb c 0.9\n", "row 3 has 3 cells, not 4"),
        ("a b 40 0.9\nb c 30 0.8\n", "no headings, and 4 columns"),
        ("Fibre survey 2024\na b 5\nb c 5\n", "no row has headings"),
        ("Here,There\na,b\nb,c\n", "no row has headings"),
        (",A,B,C\nA,0,1,2\nB,1,0,3\n", "no row is labelled 'C'"),
        (",A,B,C,D,E\nA,0,1,2,3,4\nB,1,0,3,4,5\n", "no row is labelled 'C'"),
        (",A,B,C\nA,0,1,2\nBee,1,0,3\nC,2,3,0\n", "row 3 matches no column"),
        (",A,B,C\nA,0,1,2\nB,1,0,far\nC,2,3,0\n", "row 3, column 'C' is 'far'"),
        ("A B C\nA 0 1 2\nB 0 3\nC 0\n", "row 3 has 3 cells, not 4"),
    ],
)
def test_what_stays_in_doubt_is_refused(tmp_path, text, words):
    assert words in refusal(save(tmp_path, "t.txt", text))
