"""The page's files, as the server gives them out."""

import re
from urllib.parse import urljoin

from tests.dashboard.support import ROOT

TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
STATIC = ROOT / "server" / "bellflow_server" / "dashboard" / "static"


def test_the_page_needs_exactly_the_bundled_files(http):
    wanted, seen = ["/"], set()
    while wanted:
        path = wanted.pop()
        assert re.match(r"/($|static/)", path), f"{path} is from elsewhere"
        response = http.get(path)
        assert response.status_code == 200
        media_type = TYPES.get(path.rpartition(".")[2], "text/html")
        assert response.headers["content-type"].startswith(media_type)
        seen.add(path)
        names = re.findall(r'(?:src=|href=|from |import )"([^"]+)"', response.text)
        wanted += {urljoin(path, name) for name in names} - seen
    bundled = {path for suffix in TYPES for path in STATIC.rglob(f"*.{suffix}")}
    assert {STATIC.parent / path[1:] for path in seen - {"/"}} == bundled


def test_the_bundled_examples_are_the_projects(http):
    index = http.get("/static/examples/index.json").json()
    names = {example["file"] for example in index.values()}
    assert names == {path.name for path in (STATIC / "examples").iterdir()} - {"index.json"}
    for name in names:
        bundled = http.get(f"/static/examples/{name}").text
        assert bundled == (ROOT / "examples" / name).read_text(), f"copy it to {STATIC}/examples"
