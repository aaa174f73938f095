"""What the keywords of read_request do to a file's request."""

import json

import pytest

from bellflow import formats, v1
from tests.formats.support import DATA, ends, refusal, request, save


def test_keywords_replace_the_files_values_and_leave_the_rest():
    read, _ = request(
        DATA / "request.json", swap_success=1, objective="max_min_fair", min_rate=0, fair_rates=[2]
    )
    assert read.problem.network.swap_success == 1
    assert read.problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    assert read.problem.requirement == v1.Requirement(total_rate=6, min_rate=0, fair_rates=[2])
    assert read.options.epsilon == 0.01


def test_one_form_of_floor_replaces_the_other(tmp_path):
    document = json.loads((DATA / "request.json").read_bytes())
    document["problem"]["requirement"] = {"max_loss": 0.1}
    read, _ = request(save(tmp_path, "r.json", document), min_fidelity=0.5)
    assert read.problem.requirement == v1.Requirement(min_fidelity=0.5)


def test_demands_from_pairs_messages_and_files(tmp_path):
    listed = save(tmp_path, "d.yaml", "- {source: NO, target: 007, min_rate: 2}")
    own = v1.Demand(source="no", target="007", weight=3)
    read, _ = request(DATA / "request.json", demands=[("zu\u0308rich", "007"), own, listed])
    assert ends(read.problem.demands) == [("Zürich", "007"), ("NO", "007"), ("NO", "007")]
    assert (read.problem.demands[1].weight, read.problem.demands[2].min_rate) == (3, 2)
    assert own.source == "no"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"demands": [("Torshavn", "007")]}, "no node 'Torshavn'; did you mean 'Tórshavn'?"),
        ({"demands": [("None", "007")]}, "'None' could be 'None#2', 'None#3'"),
        ({"demands": DATA / "demands.csv"}, "demands.csv: row 2, source: the network has no node"),
        ({"demands": DATA / "zoo.gml"}, "holds no demands"),
        ({"demands": ("Tórshavn", "007")}, "a list of pairs"),
        ({"top_demands": 3}, "demand matrix"),
        ({"objective": "best"}, "one of max_fidelity"),
        ({"min_fidelity": 0.9, "max_loss": 1}, "not both"),
        ({"swap_success": 1.5}, "swap_success is 1.5"),
    ],
)
def test_mistakes(options, words):
    assert words in refusal(DATA / "zoo.gml", request, **options)


def test_an_unknown_keyword():
    with pytest.raises(TypeError, match="'q'"):
        formats.read_request(DATA / "request.json", q=0.5)


@pytest.mark.parametrize(
    ("name", "options", "flag"),
    [
        ("request.json", {"fibre": formats.FibreModel(decay=0.01)}, "--decay"),
        ("request.json", {"fibre": formats.FibreModel(modes=2)}, "--modes"),
        ("links.csv", {"fibre": formats.FibreModel(default_length=2)}, "--default-length"),
        ("sequence.json", {"fibre": formats.FibreModel(attenuation=1)}, "--attenuation"),
        ("links.csv", {"sheet": "Links"}, "--sheet"),
        ("links.csv", {"positions": "km"}, "--positions"),
        ("zoo.gml", {"decimal": "comma"}, "--decimal"),
    ],
)
def test_an_option_with_no_effect_says_so(name, options, flag):
    assert f"{flag} has no effect" in request(DATA / name, **options)[1]


def test_options_with_an_effect_draw_no_such_note():
    fibre = formats.FibreModel(decay=0.01, modes=2, clock=9, default_length=2, length_scale=2)
    notes = request(DATA / "zoo.gml", fibre=fibre, positions="degrees", encoding="utf-8")[1]
    assert "no effect" not in notes + request(DATA / "links.csv", decimal="point")[1]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"length": "weight"}, "no column or attribute 'length' was found"),
        ({"LinkSpeed": "capacty"}, "did you mean 'capacity'?"),
    ],
)
def test_a_mistaken_column(columns, words):
    assert words in refusal(DATA / "zoo.gml", columns=columns)


def test_a_table_of_nodes_that_matches_no_link(tmp_path):
    nodes = save(tmp_path, "n.csv", "id,lat,lon\n1,50,5\n2,51,5\n")
    assert "none of these nodes ('1', '2')" in request(DATA / "links.csv", nodes=nodes)[1]
