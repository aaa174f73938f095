"""Bringing one's own network to the page."""

import io
import json

import networkx
import openpyxl
import pytest

import bellflow
from tests.dashboard.browsing import MARKUP, button, choose, expect, field, solve, upload
from tests.dashboard.support import example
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
        expect(page.locator("#request-size")).to_have_text(f"{name}: 2 links, 0 demands")
        assert page.locator("#notes li").all_text_contents() == notes
        assert notes or name == "net.yaml"
        choose(page, "#draft-network", "Aken")
        choose(page, "#draft-network", "Calais")
        field(page, "Swap success").fill("0.9")
        request, result = solve(page, http)
        assert request.problem.network == read.problem.network
        assert result.allocation.total_rate > 0


def drop(page, text):
    script = """text => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "mine.json"));
        dispatchEvent(new DragEvent("drop", {dataTransfer}));
    }"""
    page.evaluate(script, text)


def test_a_failed_upload_leaves_nothing_to_solve(page, show):
    show(example("surfnet"))
    button(page, "New solve").click()
    expect(button(page, "Solve")).to_be_visible()
    drop(page, '{"problem": [')
    expect(page.locator("#source-error")).to_contain_text("mine.json")
    button(page, "Close").click()
    button(page, "New solve").click()
    expect(page.locator("#source-error")).to_be_visible()
    expect(button(page, "Solve")).to_be_hidden()
    expect(field(page, "Example")).to_have_value("")

    text = json.dumps(example("paper")).replace("total_rate", "totalRate")
    drop(page, text.replace("0.95", "1.95"))
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("links[1].werner (link a → u) is 1.95")

    drop(page, text)
    expect(page.locator("#request-error")).to_be_hidden()
    expect(field(page, "Total rate")).to_have_value("6")
    button(page, "Solve").click()
    expect(page.locator("#status")).to_have_text("Optimal")
    expect(page.locator("#solve-title")).to_have_text("mine.json")


def test_a_message_names_the_reading_option_that_mends_it(page, show):
    show(example("paper"))
    upload(page, "vague.csv", CSV.replace("length", "span"))
    expect(page.locator("#source-error")).to_contain_text("“Default length”")
    page.get_by_text("Reading options").click()
    field(page, "Column names").fill("span=length")
    button(page, "Read again").click()
    expect(page.locator("#request-size")).to_contain_text("vague.csv: 2 links")


def test_a_files_text_stays_text(page, show):
    show(example("paper"))
    upload(page, f"{MARKUP}.csv", f"source,target,length,{MARKUP}\na,b,1,2\n")
    for part in ("#request-size", "#notes"):
        expect(page.locator(part)).to_contain_text("<img src=x")
    assert page.locator("#workbench img").count() == 0


def test_a_servers_limits_are_named_and_the_pages_labels_give_way(page):
    limits = ("--max-request-bytes", "100000", "--max-labels", "0")
    with running_server("--http", "127.0.0.1:0", *limits) as server:
        page.goto(f"http://{server.http_address}/")
        upload(page, "large.csv", CSV * 100_000)
        expect(page.locator("#source-error")).to_contain_text("too large")
        upload(page, "paper.json", json.dumps({"problem": example("paper")["problem"]}))
        button(page, "Solve").click()
        expect(page.locator("#status")).to_have_text("Optimal")
