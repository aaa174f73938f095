"""Every ```python and ```console example in the README and docs/ runs, against a live server.

If output is shown under a command, the command must print just that, on standard output and
standard error together. Spacing, line breaks and times may differ, and a line of `...` stands for
any lines. A command with nothing under it is only run. `# exit N` gives its exit status.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.marks import mostly_slow
from tests.servers import environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "client/README.md", *sorted(ROOT.glob("docs/*.md"))]
ADDRESS = "127.0.0.1:50051"
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
TIME = re.compile(r"\([\d.]+ m?s\)")


def examples(text):
    """The language, first line number and text of each block that must run."""
    return [
        (match[2], text.count("\n", 0, match.start(3)) + 1, textwrap.dedent(match[3]))
        for match in FENCE.finditer(text)
        if match[2] in ("python", "console")
    ]


def is_shown_truly(shown, output):
    def words(text):
        return r"\s+".join(map(re.escape, TIME.sub("", text).split()))

    parts = [words(part) for part in re.split(r"(?m)^ *\.\.\. *$", shown)]
    pattern = r"(?s:.*?)".join(rf"^\s*{part} *$" if part else "" for part in parts)
    return bool(re.fullmatch(rf"(?m){pattern}\s*", TIME.sub("", output)))


def run_console(block, place):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    before, *steps = re.split(r"(?m)^\$ ", block.replace("\\\n", " "))
    assert steps and not before, f"{place}: a console block must start with a command"
    for step in steps:
        command, _, shown = step.partition("\n")
        expected = re.search(r"# exit (\d+)\s*$", command)
        done = subprocess.run(
            ["bash", "-c", command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=environment({"PATH": path}),
        )
        said = f"{place}: {command}\n{done.stdout[-6000:]}"
        assert done.returncode == (int(expected[1]) if expected else 0), said
        assert "Traceback" not in done.stdout, said  # a pipe hides the first command's status
        if shown.strip():
            assert is_shown_truly(shown, done.stdout), f"{said}\nBut the page shows:\n{shown}"


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for language, line, block in examples(text):
        if language == "python":
            exec(compile("\n" * (line - 1) + block, name, "exec"), namespace)
        else:
            run_console(block, f"{name}:{line}")


@pytest.mark.parametrize(
    "page",
    mostly_slow([page for page in PAGES if examples(page.read_text("utf-8"))], 4),
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_examples_run(page, server, tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("node_modules")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=ignored)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    run_page(page.read_text("utf-8").replace(ADDRESS, server.address), str(page))


@pytest.mark.parametrize(
    "text",
    [
        "```python\nx = 1\n```\n```sh\nskipped\n```\n```python\nassert x == 2\n```\n",
        "```console\n$ true\n$ false\n```\n",
        "```console\n$ echo 34 links\n35 links\n```\n",
        "  ```console\n  $ true  # exit 3\n  ```\n",
    ],
)
def test_a_broken_example_is_caught(text):
    with pytest.raises(AssertionError):
        run_page(text, "page.md")


@pytest.mark.parametrize(
    ("shown", "holds"),
    [
        ("Optimal: 10\n\na 7\nb\n3\nend\n", True),
        ("Optimal: 10 (1.5 s)\n...\nb 3\n...\n", True),
        ("...\nend\n", True),
        ("Optimal: 10\n", False),
        ("Optimal: 1\n...\n", False),
        ("...\n3\n...\n", False),
        ("...\nb 3\n...\na 7\n...\n", False),
        ("a 7\n...\n", False),
    ],
)
def test_shown_output_is_compared(shown, holds):
    assert is_shown_truly(shown, "Optimal: 10 (3.1 ms)\n\na    7\nb    3\nend\n") == holds


def anchors(text):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", text))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = FENCE.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            yield f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# A node's `q`\n[1](#a-nodes-q) [2](a.md) [3](a.md#gone) [4](#no) [5](b.md)\n")
    assert list(broken_links(page)) == ["a.md#gone", "#no", "b.md#"]
