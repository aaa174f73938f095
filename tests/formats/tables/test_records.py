import csv
import datetime
import re

import pytest
from pytest import approx

from bellflow import formats, v1
from tests.formats import support
from tests.formats.support import DATA, modelled, network, refusal, request, save, save_workbook

CLEAN = (DATA / "links.csv").read_text(encoding="utf-8")
HEADINGS, BODY = CLEAN.split("\n", 1)


def cells(name):
    rows = csv.reader((DATA / name).read_text(encoding="utf-8").splitlines())
    return [[float(c) if c[:1].isdigit() and c != "007" else c or None for c in r] for r in rows]


def one_link(tmp_path, heading, cell, **options):
    text = f"source\ttarget\t{heading}\na\tb\t{cell}\n"
    fibre = formats.FibreModel(default_length=10)
    return network(save(tmp_path, "t.tsv", text), fibre=fibre, **options)[0].links[0]


def test_the_clean_table():
    read, notes = network(DATA / "links.csv")
    assert read.links[0].fibre == v1.Fibre(length=12.5)
    for link in read.links[:3]:
        link.ClearField("fibre")
    assert read.links[:3] == [
        v1.Link(id="north", source="Zürich", target="007", capacity=1250.5, fidelity=0.9625),
        v1.Link(id="south", source="007", target="NA", capacity=16, fidelity=0.97, directed=True),
        v1.Link(id="spare", source="Zürich", target="NA", capacity=12000, fidelity=0.9),
    ]
    assert (read.links[3].capacity, read.links[3].fidelity) == (approx(modelled(80)), 0.99)
    assert "capacity is modelled for 1 of 4 links" in notes


RESAVED = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped with points": CLEAN.replace(",", ";").replace(".", ",").replace("12000", "12.000"),
    "grouped with commas": CLEAN.replace("1250.5", '"1,250.5"').replace("12000", '"12,000"'),
    "grouped with spaces": CLEAN.replace("12000", "12\u202f000"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title rows": 'Fibre, by link\n"Source: us; to be checked"\n,,,\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "comments": CLEAN.replace("spare", "# a remark, or two\nspare"),
    "totals": CLEAN + "Total,,,13266.5,,163.75,\n",
    "headings again": CLEAN.replace("spare", HEADINGS + "\nspare"),
    "stray spaces": CLEAN.replace(",", " \xa0, "),
    "quoted": re.sub(r"[^,\n]+", lambda match: f'"{match[0]}"', CLEAN),
    "capitals": HEADINGS.upper() + "\n" + BODY.replace("true", "YES"),
    "synonyms": "Name,From,To,Capacity (pairs/s),F,Distance [km],One way\n" + BODY,
    "short synonyms": "link_id,src,dst,rate_hz,Fidelity (0-1),lengthKm,directed\n" + BODY,
    "units row": HEADINGS + "\n,,,(pairs/s),-,km,\n" + BODY,
    "percentages": CLEAN.replace("0.9625", "96.25%").replace("0.97", "97 %"),
    "spare columns": "".join(f",{line},note,\n" for line in CLEAN.splitlines()),
    "separate accents": CLEAN.replace("ü", "u\u0308", 1),
    "no last newline": CLEAN.rstrip(),
}


@pytest.mark.parametrize("how", RESAVED)
def test_a_resaved_table_is_the_same_network(tmp_path, how):
    assert network(save(tmp_path, "t.csv", RESAVED[how]))[0] == network(DATA / "links.csv")[0]


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        ("Capacity (kHz)", "1.5", "capacity", 1500),
        ("Capacity (pairs/min)", "120", "capacity", 2),
        ("EPR pairs per minute", "120", "capacity", 2),
        ("ebits/s", "3", "capacity", 3),
        ("Bell-pair rate (kEPR/s)", "3", "capacity", 3000),
        ("attenuation", "0.002", "capacity", 2e4 * support.HERALDED / 100),
        ("attenuation", "0.002 dB/km", "capacity", 2e4 * support.HERALDED / 10**0.002),
        ("capacity", "2 MHz", "capacity", 2e6),
        ("capacity", "1,5E-03", "capacity", 0.0015),
        ("capacity", "1.234", "capacity", 1.234),
        ("capacity", "0,125", "capacity", 0.125),
        ("capacity", "1'000", "capacity", 1000),
        ("Capacity (Gbps)", "100", "capacity", modelled(10)),
        ("Length (m)", "2500", "capacity", modelled(2.5)),
        ("distance in miles", "10", "capacity", modelled(16.09344)),
        ("Loss (dB)", "10", "capacity", 2e4 * support.HERALDED / 10),
        ("Loss (dB/km)", "2", "capacity", 2e4 * support.HERALDED / 100),
        ("Loss (dB)", "10", "fidelity", 0.99),
        ("loss", "0.1", "loss", 0.1),
        ("Fidelity %", "97", "fidelity", 0.97),
        ("Werner parameter (w)", ".5", "werner", 0.5),
    ],
)
def test_units_and_numbers(tmp_path, heading, cell, field, value):
    assert getattr(one_link(tmp_path, heading, cell), field) == approx(value)


def test_the_decimal_option_settles_a_doubt(tmp_path):
    assert one_link(tmp_path, "capacity", "1,234", decimal="comma").capacity == 1.234
    assert one_link(tmp_path, "capacity", "1,234", decimal="point").capacity == 1234


def test_nodes_may_be_named_like_units_or_gaps(tmp_path):
    text = "from,to\nm,km\nNA,null\nTotal,1e3\n"
    read, _ = network(save(tmp_path, "t.csv", text), fibre=formats.FibreModel(default_length=1))
    assert support.ends(read.links) == [("m", "km"), ("NA", "null"), ("Total", "1e3")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('from,to,rate\na,b,"1,234"\n', "row 2, column 'rate' is '1,234', which is ambiguous"),
        ("from;to;rate\na;b;1.234\n", "could be 1234 or 1.234; give --decimal"),
        ("from;to;rate\na;b;1,5\nb;c;2.5\nc;d;1.250\n", "row 4, column 'rate'"),
        ("from,to,fidelity\n\na,b,97\n", "row 3, column 'fidelity' is '97'; it must be in (0.25"),
        ("from,to,rate\na,b,1,5\n", "row 2 has 4 cells under 3 headings"),
        ("from,to,rate\na,b,5%\n", "column 'rate' is '5%'; it must be a number, in pairs/s"),
        ("from,to,rate\na,b,1e999\n", "it must be finite"),
        ("from,to,rate\na,,1\n", "row 2, column 'to' is empty"),
        ("from,to,rate\na,b,1\nb,c,\n", "row 3 ('b' to 'c') has no capacity"),
        ("from,to,rate\na,b,1\nb,c", "row 3 ends after 2 of 3 cells"),
        ('from,to,rate\na,"b,1\nb,c,2\n', "row 2: a quote is never closed"),
        ("from,to,length,dist\na,b,1,2\n", "'length' and 'dist' could each be the length"),
        ("from,to,rate,fidelty\na,b,1,0.9\n", "did you mean 'fidelity'?"),
        ("from,to,length (furlongs)\na,b,1\n", "'furlongs' is not a unit of length"),
        ("id,from,to,rate\nx,a,b,1\nx,b,c,1\n", "row 3: 'x' is already on row 2"),
        ("here,there,km\na1,b1,3\n", "no row has headings such as source and target"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_placed(tmp_path, text, words):
    assert words in refusal(save(tmp_path, "t.csv", text))


def test_tables_of_demands_and_nodes():
    read, _ = request(DATA / "links.csv", demands=DATA / "demands.csv", nodes=DATA / "nodes.csv")
    keys, clock = read.problem.demands
    assert (keys.id, keys.source, keys.target) == ("keys", "Zürich", "NA")
    assert (keys.min_rate, keys.max_rate, keys.min_fidelity, keys.weight) == (1.5, 2000, 0.85, 2)
    assert not clock.HasField("max_rate")
    assert read.problem.network.nodes[1] == v1.Node(
        id="007", latitude=46.2, longitude=6.14, swap_success=0.5, end_only=True
    )


def test_a_table_of_nodes_gives_the_lengths(tmp_path):
    nodes = save(tmp_path, "n.csv", "Site,Lat,Lon\nA,50,5\nb,51,5\nbb,0,0\n")
    read, notes = network(save(tmp_path, "l.csv", "From,To\na,b\n"), nodes=nodes)
    assert read.links[0].capacity == approx(modelled(support.DEGREE))
    assert "no link touches 'bb'" in notes


@pytest.mark.parametrize("titles", [("Nodes", "Demands", "Links"), ("one", "two", "three")])
def test_a_workbook_holds_the_whole_request(tmp_path, titles):
    tables = [[["Survey"], [], *cells(f"{name}.csv")] for name in ("nodes", "demands", "links")]
    path = save_workbook(
        tmp_path / "b.xlsx", About=[["hi"]], **dict(zip(titles, tables, strict=True))
    )
    expected, _ = request(
        DATA / "links.csv", demands=DATA / "demands.csv", nodes=DATA / "nodes.csv"
    )
    assert request(path)[0] == expected
    assert request(DATA / "links.csv", demands=path, nodes=path)[0] == expected


def test_workbook_cells_are_read_as_they_are_shown(tmp_path):
    rows = [["From", "To", "Capacity", "Fidelity (%)"], [7, 12.0, 1.234, 0.96125], [1, 2, 3, 97]]
    path = save_workbook(tmp_path / "b.xlsx", [("A2", "000"), ("D2", "0.0%")], Sheet=rows)
    assert network(path)[0].links == [
        v1.Link(source="007", target="12", capacity=1.234, fidelity=0.96125),
        v1.Link(source="1", target="2", capacity=3, fidelity=0.97),
    ]


@pytest.mark.parametrize(
    ("cell", "words"),
    [(datetime.date(2024, 5, 1), "a date"), ("=1+1", "no saved value"), ("#REF!", "error")],
)
def test_workbook_cells_that_hold_no_number(tmp_path, cell, words):
    rows = [["From", "To", "km", "Capacity", "Remark"], ["a", "b", 1, 2, cell], ["b", "c", 1, cell]]
    message = refusal(save_workbook(tmp_path / "b.xlsx", Sheet=rows))
    assert "sheet 'Sheet', row 3, column 'Capacity'" in message and words in message


def test_two_sheets_of_links_need_a_choice(tmp_path):
    links = cells("links.csv")
    path = save_workbook(tmp_path / "b.xlsx", Old=links[:2], New=links)
    assert "--sheet" in refusal(path)
    assert len(network(path, sheet="old")[0].links) == 1
    assert "did you mean 'New'?" in refusal(path, sheet="Neww")
