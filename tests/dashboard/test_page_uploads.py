"""Bringing one's own network to the page."""

import dataclasses
import io
import json

import networkx
import openpyxl
import pytest

import bellflow
from bellflow import v1
from tests.cli.support import run
from tests.dashboard.browsing import (
    MARKUP,
    button,
    chain,
    choose,
    downloaded,
    drop,
    expect,
    field,
    option_of,
    solve,
    upload,
)
from tests.dashboard.support import PLAIN, example
from tests.servers import running_server

pytestmark = pytest.mark.browser

ROWS = [("source", "target", "length"), ("Aken", "Brugge", 20), ("Brugge", "Calais", 30)]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def files():
    graph = networkx.Graph([(a, b, {"length": length}) for a, b, length in ROWS[1:]])
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        workbook.active.append(row)
    workbook.save(saved)
    links = [{"source": a, "target": b, "capacity": 5, "werner": 0.9} for a, b, _ in ROWS[1:]]
    return {
        "net.csv": CSV.encode(),
        "net.tsv": CSV.replace(",", "\t").encode("utf-16"),
        "net.xlsx": saved.getvalue(),
        "net.gml": "\n".join(networkx.generate_gml(graph)).encode(),
        "net.graphml": "\n".join(networkx.generate_graphml(graph)).encode(),
        "net.json": json.dumps(networkx.node_link_data(graph, edges="edges")).encode(),
        "net.yaml": f"problem:\n  network:\n    swapSuccess: 0.5\n    links: {links}\n".encode(),
    }


def test_each_format_is_read_as_the_command_reads_it(page, show, http, tmp_path, monkeypatch):
    show(example("paper"))
    monkeypatch.chdir(tmp_path)
    for name, content in files().items():
        (tmp_path / name).write_bytes(content)
        notes = []
        read = bellflow.read_request(name, swap_success=0.9, on_note=notes.append)
        upload(page, name, content)
        if name != "net.csv":  # its pairs could be demands for the network before it
            button(page, "Open as a new network").click()
        expect(page.locator("#request-size")).to_have_text(f"{name}: 2 links, 0 demands")
        assert page.locator("#notes li").all_text_contents() == notes
        assert notes or name == "net.yaml"
        choose(page, "#draft-network", "Aken")
        choose(page, "#draft-network", "Calais")
        field(page, "Swap success").fill("0.9")
        request, result = solve(page, http)
        assert request.problem.network == read.problem.network
        assert result.allocation.total_rate > 0


def test_a_failed_upload_changes_nothing_and_says_so(page, show):
    show(example("surfnet"))
    button(page, "New solve").click()
    field(page, "Swap success").fill("0.123")
    drop(page, "mine.json", '{"problem": [')
    expect(page.locator("#source-error")).to_contain_text("mine.json")
    button(page, "Close").click()
    button(page, "New solve").click()
    expect(page.locator("#source-error")).to_contain_text("below is still surfnet")
    expect(field(page, "Swap success")).to_have_value("0.123")

    text = json.dumps(example("paper")).replace("total_rate", "totalRate")
    drop(page, "mine.json", text.replace("0.95", "1.95"))
    button(page, "Open as a new network").click()
    expect(field(page, "Example")).to_have_value("")
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("links[1].werner (link a → u) is 1.95")

    drop(page, "mine.json", text)
    expect(page.locator("#source-news")).to_contain_text("taken the place")
    expect(page.locator("#request-error")).to_be_hidden()
    expect(field(page, "Total rate")).to_have_value("6")
    button(page, "Solve").click()
    expect(page.locator("#status")).to_have_text("Optimal")
    expect(page.locator("#solve-title")).to_have_text("mine.json")


def open_with_a_demand(page, text=CSV):
    upload(page, "net.csv", text)
    expect(page.locator("#request-size")).to_contain_text("net.csv")
    choose(page, "#draft-network", "Aken")
    choose(page, "#draft-network", "Calais")
    field(page, "Swap success").fill("0.9")


def test_what_is_downloaded_passes_verify(page, show, http, tmp_path):
    show(example("paper"))
    open_with_a_demand(page)
    solve(page, http)
    request = downloaded(page, "Download request", tmp_path)
    result = downloaded(page, "Download result", tmp_path)
    assert run("verify", request, result).exit_code == 0
    (tmp_path / "net.csv").write_text(CSV)
    flags = [tmp_path / "net.csv", result, "--demand", "Aken", "Calais"]
    flags += ["--objective", "max-min-fair"]
    assert run("verify", *flags, "-q", 0.9).exit_code == 0
    assert run("verify", *flags, "-q", 0.8).exit_code == 3


def test_reading_again_sets_the_fibre_model_and_keeps_the_users_work(page, show, http, tmp_path):
    text = CSV + "Aken,Calais,60\n"
    show(example("paper"))
    open_with_a_demand(page, text)
    field(page, "Swapping").select_option(label="Nested")
    field(page, "Weight, Aken → Calais").fill("3")
    choose(page, "#draft-network", "Aken-Calais")
    page.get_by_text("Reading options").click()
    for constant in dataclasses.fields(bellflow.FibreModel):
        shown = page.locator(f"#reading [name={constant.name}]").get_attribute("placeholder")
        assert constant.default is None or float(shown) == constant.default
    for label, value in {"Modes": 10, "Source efficiency": 0.5, "Detector efficiency": 0.8}.items():
        field(page, label).fill(str(value))
    button(page, "Read again").click()
    expect(page.locator("#notes")).to_contain_text("modes 10")
    request, _ = solve(page, http)

    (tmp_path / "net.csv").write_text(text)
    wanted = bellflow.read_request(
        tmp_path / "net.csv",
        fibre=bellflow.FibreModel(modes=10, source_efficiency=0.5, detector_efficiency=0.8),
        demands=[v1.Demand(source="Aken", target="Calais", weight=3)],
        objective="max-min-fair",
        swap_success=0.9,
        swapping="nested",
        on_note=lambda _: None,
    ).problem
    wanted.network.links[2].capacity = 0
    assert request.problem.network == wanted.network
    assert request.problem.demands == wanted.demands


def test_a_file_of_demands_joins_the_network(page, show, http):
    show(example("paper"))
    open_with_a_demand(page)
    size = page.locator("#request-size")
    drop(page, "wanted.csv", "from,to,min_rate\nAken,Brugg,2\n")
    expect(page.locator("#source-error")).to_contain_text("did you mean 'Brugge'")
    drop(page, "wanted.csv", "from,to,min_rate\naken,brugge,2\n")
    button(page, "Add the demands").click()
    expect(size).to_have_text("net.csv: 2 links, 2 demands")
    request, _ = solve(page, http)
    assert request.problem.network.swap_success == 0.9
    assert list(request.problem.demands) == [
        v1.Demand(source="Aken", target="Brugge", min_rate=2),
        v1.Demand(source="Aken", target="Calais"),
    ]

    matrix = b",Aken,Brugge,Calais\nAken,0,5,1\nBrugge,0,0,9\nCalais,0,0,0\n"
    file = {"name": "matrix.csv", "mimeType": "", "buffer": matrix}
    page.locator("#demands-file").set_input_files(file)
    button(page, "Replace the demands").click()
    expect(size).to_have_text("net.csv: 2 links, 3 demands")
    page.get_by_text("Reading options").click()
    top = option_of(page, "matrix.csv", "Top demands")
    top.fill("2")
    button(page, "Read again").click()
    expect(size).to_contain_text("2 demands")
    button(page, "Remove Aken → Brugge").click()
    expect(size).to_contain_text("1 demand")
    top.fill("3")
    pairs = [(each.source, each.target) for each in solve(page, http)[0].problem.demands]
    assert pairs == [("Aken", "Calais"), ("Brugge", "Calais")]
    button(page, "Remove this file").click()
    expect(size).to_contain_text("0 demands")


def test_single_click_on_a_solves_request_gives_what_its_file_gives(page, show, http, tmp_path):
    show(example("paper"))
    open_with_a_demand(page)
    page.get_by_text("Reading options").click()
    field(page, "Modes").fill("3")
    field(page, "Link settings").select_option("16")
    solve(page, http)
    solved = page.url
    field(page, "Example").select_option("paper")  # so that the page no longer has the file
    expect(page.locator("#request-size")).to_contain_text("paper")
    assert page.url == solved
    button(page, "Edit request").click()
    expect(field(page, "Modes")).to_have_attribute("placeholder", "3")
    field(page, "Link settings").select_option("4")
    field(page, "Count").select_option(label="Secret key")
    drop(page, "key.csv", "from,to,min_rate (bits/s)\nAken,Brugge,2\n")
    button(page, "Replace the demands").click()
    problem = solve(page, http)[0].problem
    (tmp_path / "net.csv").write_text(CSV)
    options = {"single_click": 4, "fibre": {"modes": 3}, "on_note": lambda _: None}
    wanted = bellflow.read_network(tmp_path / "net.csv", **options)
    assert problem.network.links == wanted.links
    assert problem.demands[0].min_rate == 2


def test_unsolved_work_is_replaced_only_if_the_user_agrees(page, show):
    show(example("paper"))
    open_with_a_demand(page)
    for action in (
        lambda: field(page, "Example").select_option("surfnet"),
        button(page, "Edit request").click,
        lambda: drop(page, "other.csv", "source,target,length\nx,y,1\n"),
    ):
        action()
        expect(page.get_by_role("dialog")).to_contain_text("net.csv have not been solved")
        page.keyboard.press("Escape")
        expect(page.locator("#request-size")).to_have_text("net.csv: 2 links, 1 demand")
        expect(field(page, "Example")).to_have_value("")
    with page.expect_event("dialog") as leaving:
        page.evaluate("setTimeout(() => location.reload())")
    leaving.value.dismiss()
    field(page, "Example").select_option("surfnet")
    button(page, "Discard my changes").click()
    expect(page.locator("#request-size")).to_contain_text("surfnet")


def test_an_unknown_heading_is_named_and_can_be_read_as_the_length(page, show, http):
    show(example("paper"))
    upload(page, "vague.csv", CSV.replace("length", "Span"))
    expect(page.locator("#source-error")).to_be_visible()
    page.reload()
    expect(page.locator("#source-error")).to_contain_text("“Column names” Span=length")
    button(page, "Read Span as length").click()
    expect(page.locator("#request-size")).to_contain_text("vague.csv: 2 links")
    page.get_by_text("Reading options").click()
    expect(field(page, "Column names")).to_have_value("Span=length")
    field(page, "Column names").fill("Span=length (m)")
    choose(page, "#draft-network", "Aken")
    choose(page, "#draft-network", "Calais")
    field(page, "Swap success").fill("0.9")
    links = solve(page, http)[0].problem.network.links
    assert [link.fibre.length for link in links] == pytest.approx([0.02, 0.03])


def test_a_files_text_stays_text(page, show):
    show(example("paper"))
    upload(page, f"{MARKUP}.csv", f"source,target,length,{MARKUP}\na,b,1,2\n")
    for part in ("#request-size", "#notes"):
        expect(page.locator(part)).to_contain_text("<img src=x")
    assert page.locator("#workbench img").count() == 0


def test_a_servers_limits_are_named_and_the_pages_labels_give_way(page):
    limits = ("--max-request-bytes", "100000", "--max-labels", "0")
    with running_server("--http", "127.0.0.1:0", *limits, env=PLAIN) as server:
        page.goto(f"http://{server.http_address}/")
        upload(page, "large.csv", CSV * 100_000)
        expect(page.locator("#source-error")).to_contain_text("too large")
        upload(page, "paper.json", json.dumps({"problem": example("paper")["problem"]}))
        button(page, "Solve").click()
        expect(page.locator("#status")).to_have_text("Optimal")


def test_a_grid_joins_a_files_own_settings_as_with_the_command(page, show, http):
    request = chain([100, 100])
    for link in request["problem"]["network"]["links"]:
        link["settings"] = [{"id": "own", "capacity": 50, "fidelity": 0.995}]
    show(example("paper"))
    upload(page, "tuned.json", json.dumps(request))
    expect(page.locator("#request-size")).to_contain_text("tuned.json")
    field(page, "Link settings").select_option(label="Single-click, 4")
    sent, _ = solve(page, http)
    assert [len(link.settings) for link in sent.problem.network.links] == [5, 5]


def test_a_grid_says_that_it_ignores_a_given_quality(page, show, http):
    show(example("paper"))
    upload(page, "noisy.csv", "source,target,length,fidelity\na,b,20,0.9\nb,c,30,0.9\n")
    expect(page.locator("#request-size")).to_contain_text("noisy.csv")
    choose(page, "#draft-network", "a")
    choose(page, "#draft-network", "c")
    field(page, "Swap success").fill("0.9")
    field(page, "Link settings").select_option(label="Single-click, 4")
    solve(page, http)
    expect(page.locator("#notes")).to_contain_text("ignore the quality")
