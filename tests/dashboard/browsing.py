"""What the browser tests do to a page, and read from it."""

import json
import re

from bellflow import v1
from bellflow.formats import protojson
from tests.dashboard.support import events_of

MARKUP = "<img src=x onerror=window.hacked=1>"


def chain(capacities, **network):
    """A request for the greatest rate along links a - b, b - c and so on."""
    links = [
        {"source": a, "target": b, "capacity": capacity, "fidelity": 0.99}
        for a, b, capacity in zip("abcd", "bcde", capacities, strict=False)
    ]
    problem = {
        "network": {"swap_success": 0.5, "links": links, **network},
        "demands": [{"source": "a", "target": links[-1]["target"]}],
        "objective": "OBJECTIVE_MAX_TOTAL_RATE",
    }
    return {"problem": problem}


def play(page, dashboard, **events):
    """Opens the page on a watch with these events, for a state that no solve is sure to reach."""
    body = "".join(f"event: {k}\ndata: {json.dumps({k: v})}\n\n" for k, v in events.items())
    page.route("**/v1/watch?*", lambda route: route.fulfill(body=body))
    page.goto("about:blank")
    page.goto(f"http://{dashboard.http_address}/#solve=played")


def expect(locator):
    from playwright import sync_api  # here, so that collecting needs no Playwright

    return sync_api.expect(locator)


def message(request, **fields):
    return protojson.fill(request | fields, v1.SolveRequest())


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, label):
    """The control whose label starts so."""
    labelled = page.get_by_label(re.compile(rf"^\s*{re.escape(label)}"))
    return page.locator("#workbench :is(input, select)").and_(labelled)


def strokes(page, layer):
    """How many links, or marks, a layer of the map holds."""
    return sum(path.get_attribute("d").count("M") for path in page.locator(layer).all())


def cells(page, table):
    rows = page.locator(f"{table} tbody tr").all()
    return [row.locator("td").all_text_contents() for row in rows]


def figure(text):
    return float(text.split()[0].replace(",", ""))


def click_on(page, map_id, problem, *nodes):
    """Clicks a node, or halfway between two. The whole network must be in view."""
    pairs = [*problem.demands, *problem.network.links]
    drawn = dict.fromkeys(end for pair in pairs for end in (pair.source, pair.target))
    dots = page.locator(f"{map_id} .nodes").first.get_attribute("d")
    spots = dict(zip(drawn, re.findall(r"M(\S+) (\S+?)h", dots), strict=True))
    x, y = (sum(float(spots[node][axis]) for node in nodes) / len(nodes) for axis in (0, 1))
    page.locator(map_id).click(position={"x": x, "y": y})


def choose(page, card, name):
    """Chooses a node or a link with the keyboard."""
    page.locator(card).get_by_label("Node or link").fill(name)
    page.keyboard.press("Enter")


def upload(page, name, content):
    content = content if isinstance(content, bytes) else content.encode()
    page.locator("#file").set_input_files({"name": name, "mimeType": "", "buffer": content})


def drop(page, name, text):
    drop_all(page, {name: text})


def drop_all(page, files):
    """Drops these texts at once, each under its name."""
    script = """(files) => {
        const dataTransfer = new DataTransfer();
        for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
        dispatchEvent(new DragEvent("drop", {dataTransfer}));
    }"""
    page.evaluate(script, list(map(list, files.items())))


def option_of(page, name, label):
    """One of a file's own reading options."""
    return page.locator("#file-options").get_by_role("group", name=name).get_by_label(label)


def downloaded(page, name, folder):
    """Presses a button that saves a file, and gives the file."""
    with page.expect_download() as download:
        button(page, name).click()
    file = folder / download.value.suggested_filename
    download.value.save_as(file)
    return file


def started_by(page, http, action):
    """Does what starts a solve, and gives the request that the server got, and its result."""
    before = page.url
    action()
    page.wait_for_url(lambda url: url != before)
    solve_id = page.url.partition("#solve=")[2]
    expect(page.locator("#solve-labels")).to_contain_text(solve_id)
    expect(button(page, "Download result")).to_be_enabled()
    query = {"solve_id": solve_id, "include_request": "true"}
    (_, first), *_, (_, last) = events_of(http.get("/v1/watch", params=query))
    return message(first["request"]), protojson.fill(last["result"], v1.Result())


def solve(page, http):
    return started_by(page, http, button(page, "Solve").click)
