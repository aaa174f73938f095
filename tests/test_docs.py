"""Every ```python and ```console example in the README and docs/ runs, against a live server."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.servers import environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "client/README.md", *sorted(ROOT.glob("docs/*.md"))]
ADDRESS = "127.0.0.1:50051"
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def examples(text):
    """The language, first line number and text of each block that must run."""
    return [
        (match[2], text.count("\n", 0, match.start(3)) + 1, textwrap.dedent(match[3]))
        for match in FENCE.finditer(text)
        if match[2] in ("python", "console")
    ]


def run_console(block, place):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    commands = re.findall(r"^\$ (.*)", block.replace("\\\n", " "), re.MULTILINE)
    assert commands, f"{place}: a console block with no command"
    for command in commands:
        expected = re.search(r"# exit (\d+)\s*$", command)
        done = subprocess.run(
            ["bash", "-c", command],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=environment({"PATH": path}),
        )
        said = f"{place}: {command}\n{done.stdout[-1000:]}{done.stderr[-3000:]}"
        assert done.returncode == (int(expected[1]) if expected else 0), said
        assert "Traceback" not in done.stderr, said  # a pipe hides the first command's status


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for language, line, block in examples(text):
        if language == "python":
            exec(compile("\n" * (line - 1) + block, name, "exec"), namespace)
        else:
            run_console(block, f"{name}:{line}")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page.read_text("utf-8"))],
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
        "```console\n$ true\noutput\n$ false\n```\n",
        "  ```console\n  $ true  # exit 3\n  ```\n",
    ],
)
def test_a_broken_example_is_caught(text):
    with pytest.raises(AssertionError):
        run_page(text, "page.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_to_files_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
