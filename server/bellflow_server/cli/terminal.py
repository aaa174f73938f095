"""Writing to a terminal. Importing this is cheap: Rich and protobuf load only when needed."""

import atexit
import contextlib
import gc
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import Console

_UNWRAPPED = 100_000  # columns, so that piped output keeps each row on one line
_OBJECTS_BETWEEN_SCANS = 200_000
_COMPILING = "Compiling the solver, once. The solve goes on, with any time limit paused."


def say(message: str) -> None:
    """Write a note or an error to standard error."""
    from bellflow._shared.wording import printable

    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def say_wrapped(sentences: str) -> None:
    """The same, broken between words if a terminal shows it."""
    if sys.stderr.isatty():
        sentences = textwrap.fill(sentences, shutil.get_terminal_size().columns)
    say(sentences)


def console(*, stderr: bool = False) -> "Console":
    """A console that takes strings literally, not as markup. Pass users' text by `printable`."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    width = None if stream.isatty() else _UNWRAPPED
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def prepare_to_solve() -> None:
    """Set up the solver in this process, so that any compiling is shown and costs no time limit."""
    # Imports make many objects that last to the end: scanning them only costs time.
    gc.set_threshold(_OBJECTS_BETWEEN_SCANS)
    atexit.register(gc.freeze)
    from bellflow_server import engine

    engine.hold_clocks()
    # Not `say`: only a print goes above a live line.
    engine.compilation.on_compiling = lambda: print(_COMPILING, file=sys.stderr)


def _compiler_progress() -> str:
    engine = sys.modules.get("bellflow_server.engine")  # a server's client never imports it
    return engine.compilation.progress if engine else ""


@contextlib.contextmanager
def live_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that rewrites the line. Any compiling is shown under it."""
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots", style="status.spinner")
    line = "Starting"

    def render() -> Spinner:
        spinner.update(text=Text(f"{line}\n  {_compiler_progress()}".rstrip()))
        return spinner

    def rewrite(text: str) -> None:
        nonlocal line
        line = text

    screen = console(stderr=True)
    with Live(console=screen, get_renderable=render, refresh_per_second=12, transient=True):
        yield rewrite
