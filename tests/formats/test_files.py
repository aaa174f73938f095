"""Encodings, and files that are broken or hostile."""

import codecs
import contextlib
import copy
import gzip
import itertools
import json
import pickle
import random
import zipfile

import pytest

from bellflow._shared import files
from bellflow.errors import FormatError
from tests.formats.support import DATA, ends, network, refusal, request, save, save_workbook

STRUCTURED = ["zoo.gml", "zoo.graphml", "node_link.json", "sequence.json", "request.json"]
FIXTURES = [*STRUCTURED, "request.yaml", "links.csv"]
SAVINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: f"\n\n{text}\n\n",
}


@pytest.mark.parametrize("how", SAVINGS)
@pytest.mark.parametrize("name", FIXTURES)
def test_a_resaved_file_is_the_same_request(tmp_path, name, how):
    content = SAVINGS[how]((DATA / name).read_text(encoding="utf-8"))
    assert request(save(tmp_path, name.upper(), content))[0] == request(DATA / name)[0]


@pytest.mark.parametrize("name", FIXTURES)
def test_the_content_tells_the_format(tmp_path, name):
    path = save(tmp_path, "download.txt", (DATA / name).read_bytes())
    assert request(path)[0] == request(DATA / name)[0]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Besançon Liège Zürich Genève Malmö", "cp1252"),
        ("Москва Санкт-Петербург Тула Казань", "cp1251"),
        ("Łódź Wrocław Gdańsk Poznań Kraków", "cp1250"),
        ("İstanbul İzmir Eskişehir Muğla Diyarbakır", "cp1254"),  # noqa: RUF001
        ("Αθήνα Πάτρα Λάρισα Βόλος", "cp1253"),
        ("北京 上海 芜湖 蚌埠", "gbk"),
        ("東京 大阪 名古屋 横浜", "cp932"),
        ("서울 부산 목포 밀양", "cp949"),
        ("臺北 新竹 桃園 高雄", "cp950"),
    ],
)
def test_a_code_page_is_detected_aloud(tmp_path, names, encoding):
    pairs = list(itertools.pairwise(names.split()))
    text = "from,to,km\n" + "".join(f"{a},{b},1\n" for a, b in pairs)
    read, notes = network(save(tmp_path, "t.csv", text.encode(encoding)))
    assert ends(read.links) == pairs
    assert "it was read as" in notes and pairs[0][1] in notes and "--encoding" in notes


def test_an_xml_declaration_and_a_mark_are_heeded(tmp_path):
    text = """<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph>
        <edge source="Łódź" target="b" length="1"/></graph></graphml>"""
    assert network(save(tmp_path, "g.xml", text.encode("iso8859-2")))[0].links[0].source == "Łódź"
    marked = save(tmp_path, "t.csv", "from,to,km\nŁódź,b,1\n".encode("utf-8-sig"))
    assert network(marked, encoding="cp1252")[0].links[0].source == "Łódź"


def test_a_stray_byte_in_utf8_shows_in_the_note(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,km\nZürich,Genève,1\n".encode() + b"\xe9,a,1\n")
    read, notes = network(path)
    assert read.links[0].source in notes and "--encoding" in notes


def test_the_encoding_option(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,km\nPlzeň,Brno,1\n".encode("cp1250"))
    read, notes = network(path, encoding="cp1250")
    assert read.links[0].source == "Plzeň" and "--encoding" not in notes
    assert "not a known text encoding" in refusal(path, encoding="rot13")
    assert "not valid utf-8" in refusal(path, encoding="utf-8")


def laughs():
    lines = [f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 9)}]" for n in range(30)]
    return "\n".join(["l0: &l0 ha", *lines])


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 9}">' for n in range(30))
BAD = {
    "empty.gml": (b"", "empty"),
    "blank.csv": (codecs.BOM_UTF8 + b" \r\n", "empty"),
    "comment.yaml": ("# nothing\n", "one document; it has 0"),
    "two.yaml": ("links: []\n---\nlinks: []\n", "one document; it has 2"),
    "twice.yaml": ("links: []\nlinks: []\n", "line 2: the key 'links' is given twice"),
    "tab.yaml": ("links:\n\t- a\n", "line 2, '\\t- a'"),
    "code.yaml": ("links: !!python/object/apply:os.getpid []", "is not allowed"),
    "loop.yaml": ("links: &a [*a]", "no finished anchor"),
    "laughs.yaml": (laughs(), "aliases expand it too far"),
    "wide.yaml": (f"a: &a {'x' * 10_000}\nb: [{'*a,' * 10_000}]", "aliases expand it too far"),
    "deep.yaml": ("a: " + "[" * 100_000, "nested too deeply"),
    "deep.json": ('{"a":' * 100_000, "nested too deeply"),
    "deep.gml": ("graph [" + " a [" * 100_000, "nested too deeply"),
    "deep.graphml": ("<graphml>" + "<a>" * 100_000, "nested too deeply"),
    "laughs.graphml": (
        f'<!DOCTYPE g [<!ENTITY e0 "ha">{ENTITIES}]><graphml>&e30;</graphml>',
        "declares entities",
    ),
    "page.graphml": ("<!DOCTYPE html><html></html>", "this is HTML"),
    "number.json": ("3", "must hold an object"),
    "picture.csv": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    "cut.csv": ("from,to\na,b".encode("utf-16")[:-1], "truncated"),
    "long.csv": ("from,to\n" + "a" * 200_000, "row 2: a cell is too long"),
    "old.xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx"),
    "fenced.json": ('```json\n{"links": []}\n```\n', "line 1 is a Markdown code fence"),
    "fenced.csv": ("Here:\r\n```\r\nfrom,to\r\na,b\r\n```", "line 2 is a Markdown code fence"),
    "pasted.json": ('{\n\xa0"links": []}', "no-break space"),
    "pasted.yaml": ("links:\n\xa0\xa0- source: a\n", "line 2 has a no-break space"),
    "pasted.graphml": ('<graphml><graph\xa0id="g"/></graphml>', "no-break space"),
    "dot.txt": ("// lab\ndigraph {\n graph [rankdir=LR]\n a -> b }", "this is Graphviz DOT"),
    "graph.gexf": ('<gexf xmlns="x"><graph/></gexf>', "this is GEXF"),
    "pajek.net": ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2 5', "this is Pajek"),
    "polska.txt": ("?SNDlib native format; type: network\n", "topohub:"),
    "cytoscape.json": ('{"elements": {"nodes": []}}', "this is Cytoscape JSON"),
    "graph.pickle": (pickle.dumps({"a": 1}), "not text"),
    "links.csv.gz": (gzip.compress(b"from,to", mtime=0), "application/gzip; unpack it"),
    "misspelt.json": ('{"problm": {"network": {}}}', "did you mean 'problem'?"),
    "cut.xlsx": (b"PK\x03\x04" + bytes(99), "truncated"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_gets_a_short_message(tmp_path, name):
    content, words = BAD[name]
    path = save(tmp_path, name, content)
    assert words in refusal(path).removeprefix(f"{path}: ")


def test_a_missing_file_and_a_directory(tmp_path):
    assert "gone.gml: cannot read it: No such file" in refusal(tmp_path / "gone.gml")
    assert "cannot read it" in refusal(tmp_path)


def test_an_oversized_file(tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    assert "the limit is 128 MiB" in refusal(tmp_path / "big.json")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY a "b">]><worksheet', "entities"),
        (b"</sheetData>", b'<row r="99999999999"/></sheetData>', "1,048,576 rows"),
        (b"</sheetData>", b'<row><c r="XFD1"/></row>' * 700 + b"</sheetData>", "cells"),
    ],
    ids=["entities", "far row", "far columns"],
)
def test_a_hostile_workbook(tmp_path, old, new, words):
    plain = save_workbook(tmp_path / "plain.xlsx", Sheet=[["from", "to", "km"], ["a", "b", 1]])
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    assert words in refusal(tmp_path / "b.xlsx")


def test_a_workbook_that_unpacks_past_the_limit(tmp_path):
    path = save_workbook(tmp_path / "b.xlsx", Sheet=[["from", "to", "km"], ["a", "b", 1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(files.MAX_BYTES))
    assert "the workbook is too large" in refusal(path)


@pytest.mark.parametrize("name", STRUCTURED)
def test_no_truncation_goes_unnoticed(tmp_path, name):
    data = (DATA / name).read_bytes().rstrip()
    for size in range(0, len(data), 7):
        assert name in refusal(save(tmp_path, name, data[:size]))


def _survives(path):
    """Any exception but FormatError fails the test; a network that is read must be whole."""
    with contextlib.suppress(FormatError):
        request(path)
        links = network(path)[0].links
        assert all(link.HasField("capacity") and link.HasField("quality") for link in links)


@pytest.mark.parametrize("name", FIXTURES)
def test_damaged_bytes_never_cause_a_traceback(tmp_path, name):
    data, chance = (DATA / name).read_bytes(), random.Random(name)
    for _ in range(200):
        at = chance.randrange(len(data))
        junk = bytes(chance.choices(b'[]{}<>"&,;:-.#*%\n\0\xe9 09e', k=chance.randrange(3)))
        _survives(save(tmp_path, name, data[:at] + junk + data[at + chance.randrange(4) :]))


def _slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _slots(value[key])


@pytest.mark.parametrize("name", ["node_link.json", "sequence.json", "request.json"])
def test_a_value_of_the_wrong_type_never_causes_a_traceback(tmp_path, name):
    document = json.loads((DATA / name).read_bytes())
    for parent, key in list(_slots(document)):
        original = parent[key]
        for wrong in (None, True, -1, 1e308, 10**400, "", "\ud800", [], [[1], 2], {"a": []}):
            parent[key] = copy.deepcopy(wrong)
            _survives(save(tmp_path, name, document))
        parent[key] = original
