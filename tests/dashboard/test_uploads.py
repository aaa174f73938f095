"""POST /v1/convert reads a file as the command would."""

import io
import json

import openpyxl
import pytest

import bellflow
from bellflow.formats import to_json
from tests.dashboard.support import ROOT, events_of

TABLE = b"source,target,length_km\na,b,10\nb,c,20\n"
GML = b"""graph [
  node [ id 0 label "a" Latitude 52 Longitude 4 ]
  node [ id 1 label "b" Latitude 52.1 Longitude 4.1 ]
  edge [ source 0 target 1 ]
]"""


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in TABLE.decode().splitlines():
        book.active.append(row.split(","))
    book.save(file)
    return file.getvalue()


def convert(http, content, **query):
    headers = {"Content-Type": "application/octet-stream"}
    return http.post("/v1/convert", content=content, params=query, headers=headers)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("links.csv", TABLE),
        ("réseau 1.gml", GML),
        ("links.xlsx", workbook()),
        ("surfnet.json", (ROOT / "examples" / "surfnet.json").read_bytes()),
    ],
    ids=["csv", "gml", "xlsx", "json"],
)
def test_it_gives_the_readers_request_and_notes(http, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    notes = []
    request = bellflow.read_request(tmp_path / name, on_note=notes.append)
    expected = {"request": json.loads(to_json(request)), "notes": notes, "marked_texts": []}
    assert convert(http, content, name=name).json() == expected


def test_a_note_that_names_a_flag_comes_with_its_marks(http):
    answer = convert(http, TABLE, name="links.csv", attenuation=0.0002).json()
    marked = {"".join(each["pieces"]): each["pieces"][1::2] for each in answer["marked_texts"]}
    assert marked["--attenuation is in dB/km; is 0.0002 in dB/m?"] == ["--attenuation"]
    assert set(marked) <= set(answer["notes"])


def test_options_apply_and_the_request_can_be_solved(http):
    plain = convert(http, TABLE).json()["request"]["problem"]
    options = {"swap_success": 0.8, "objective": "max-total-rate", "length_scale": 0.5}
    request = convert(http, TABLE, **options).json()["request"]
    network = request["problem"]["network"]
    assert network["swap_success"] == 0.8
    assert network["links"][0]["capacity"] > plain["network"]["links"][0]["capacity"]
    request["problem"]["demands"] = [{"source": "a", "target": "c"}]
    _, last = events_of(http.post("/v1/solve", json=request))[-1]
    assert last["result"]["status"] == "STATUS_OPTIMAL"


@pytest.mark.parametrize(("given", "usual"), [("file", None), ("2", 2)])
def test_decay_is_asked_for_with_a_time_or_with_the_files_own(http, given, usual):
    content = GML.replace(b'label "a"', b'label "a" coherence_time 3')
    network = convert(http, content, coherence_time=given).json()["request"]["problem"]["network"]
    assert network["swapping"] == "SWAPPING_NESTED"
    assert (network.get("coherence_time"), network["nodes"][0]["coherence_time"]) == (usual, 3)


def test_a_column_can_be_named(http):
    renamed = convert(http, TABLE.replace(b"length_km", b"span"), **{"columns[span]": "length"})
    assert renamed.json()["request"] == convert(http, TABLE).json()["request"]


@pytest.mark.parametrize("name", ["wanted.csv", "links.csv", "../links.csv"])
def test_a_file_of_demands_follows_the_network(http, name):
    wanted = b"from,to,min_rate\nA,C,2\n"
    query = {"name": "links.csv", "demands_name": name, "demands_bytes": len(wanted)}
    problem = convert(http, TABLE + wanted, **query).json()["request"]["problem"]
    assert problem["network"] == convert(http, TABLE).json()["request"]["problem"]["network"]
    assert problem["demands"] == [{"source": "a", "target": "c", "min_rate": 2}]


def test_a_node_table_stands_between_them(http):
    nodes = b"node,capacity\nb,7\n"
    wanted = b"from,to\na,c\n"
    query = dict.fromkeys(("name", "nodes_name", "demands_name"), "same.csv")
    query |= {"nodes_bytes": len(nodes), "demands_bytes": len(wanted)}
    problem = convert(http, TABLE + nodes + wanted, **query).json()["request"]["problem"]
    assert {"id": "b", "capacity": 7} in problem["network"]["nodes"]
    assert problem["demands"] == [{"source": "a", "target": "c"}]


@pytest.mark.parametrize(
    "name", ["topohub:topozoo/Surfnet", "topohub:x", "-", "..", "a\0b", "x" * 999]
)
def test_a_name_is_only_a_name(http, name):
    assert (
        len(convert(http, TABLE, name=name).json()["request"]["problem"]["network"]["links"]) == 2
    )


def test_a_path_is_neither_read_nor_written(http, tmp_path):
    (tmp_path / "other.csv").write_bytes(b"source,target\nx,y\n")
    answer = convert(http, TABLE, name=str(tmp_path / "other.csv")).json()
    assert answer["request"]["problem"]["network"]["links"][0]["source"] == "a"
    assert (tmp_path / "other.csv").read_bytes() == b"source,target\nx,y\n"


@pytest.mark.parametrize(
    ("content", "query", "words"),
    [
        (b"graph [ node [", {"name": "cut.gml"}, "cut.gml: "),
        (b"{}", {}, "no links"),
        (TABLE, {"nodes": "nodes.csv"}, "there is no option 'nodes'"),
        (TABLE, {"demands": "demands.csv"}, "there is no option 'demands'"),
        (TABLE, {"demands_name": "demands.csv"}, "demands_bytes is 0"),
        (TABLE, {"demands_bytes": len(TABLE)}, "under the body's"),
        (TABLE, {"nodes_bytes": -1}, "nodes_bytes is -1"),
        (TABLE, {"swap_success": "high"}, "must be a number"),
        (TABLE, {"swap_success": "2"}, "swap_success"),
        (TABLE, {"decay": "-1"}, "decay"),
        (TABLE, {"objective": "best"}, "objective"),
        (TABLE, {"encoding": "none"}, "encoding"),
        (TABLE, {"purify": "dejmps", "max_rounds": 10**30}, "max_rounds"),
    ],
)
def test_a_bad_file_or_option_is_named(http, content, query, words):
    response = convert(http, content, **query)
    assert response.status_code == 400, response.text
    assert words in response.json()["message"]
    assert "bellflow-" not in response.text  # the temporary folder
