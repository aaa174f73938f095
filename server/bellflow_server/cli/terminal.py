"""Writing to a terminal. Importing this is cheap: Rich and protobuf load only when needed."""

import gc
import sys
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import Console

_UNWRAPPED = 100_000  # columns, so that piped output keeps each row on one line


def say(message: str) -> None:
    """Write a note or an error to standard error."""
    from bellflow._notation import printable

    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def console(*, stderr: bool = False) -> "Console":
    """A console that takes strings literally, not as markup. Pass users' text by `printable`."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    width = None if stream.isatty() else _UNWRAPPED
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def warm_up() -> None:
    """Load the solver into this process, and say so if it must first be compiled."""

    def on_compile() -> None:
        say("Compiling the path search. Only the first run waits for this.")
        gc.enable()

    # Loading Numba makes many objects that last to the end: scanning them only costs time.
    gc.disable()
    try:
        from bellflow_server import engine

        engine.warm_up(on_compile)
        gc.freeze()
    finally:
        gc.enable()
