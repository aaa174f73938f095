"""What `solve`, `frontier` and `watch` share: flags, a live line, Ctrl-C and the exit status."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import click

from bellflow import FormatError, Stream, v1
from bellflow._shared.marks import marked_in
from bellflow._shared.notation import describe_totals
from bellflow._shared.wording import printable
from bellflow_server.cli import exits, flag_names, progress, terminal

F = TypeVar("F", bound=Callable[..., Any])
Event = TypeVar("Event")
Outcome = TypeVar("Outcome")

_LONG_SECONDS = 10


def run_options(command: F) -> F:
    """Add --time-limit, --plot and --json."""
    for option in (
        click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables."),
        click.option("--plot", metavar="FILE", help="Also draw the result, as .png, .svg or .pdf."),
        click.option(
            "--time-limit",
            type=float,
            metavar="SECONDS",
            help="Stop after this long, and give the best answer so far.",
        ),
    ):
        command = option(command)
    return command


def check_outputs(flags: dict[str, Any], out: str | None, plot: str | None) -> None:
    """Refuse now, rather than after a long solve, what could not or should not be written."""
    if out is not None:
        check_output(flags, "--out", out)
    if plot is not None:
        from bellflow.plot import save

        save.check_target(plot)


def check_output(flags: dict[str, Any], flag: str, out: str) -> None:
    target = Path(out)
    if target.is_dir() or not target.parent.is_dir():
        raise FormatError(f"{out}: {flag} must name a file in a directory that exists")
    inputs = (Path(flags[name]) for name in ("file", "demands", "nodes") if flags[name])
    if target.exists() and any(each.exists() and target.samefile(each) for each in inputs):
        raise FormatError(f"{out}: {flag} would overwrite the input")


def progress_of(
    problem: v1.Problem, quiet: bool, options: v1.Options | None = None
) -> Callable[[v1.Progress], str] | None:
    """What `wait` needs to show a solve. Each streamed allocation gets a line that stays.

    Give the `options` of a solve of our own, so that a long one can suggest how to shorten it.
    """
    advice = progress.advice_if_long(problem, options) if options and sys.stderr.isatty() else ""

    def describe(event: v1.Progress) -> str:
        nonlocal advice
        if advice and event.elapsed_seconds > _LONG_SECONDS:
            print(advice, file=sys.stderr)
            advice = ""
        if event.HasField("allocation"):
            took = progress.duration(event.elapsed_seconds)
            # Not `say`: only a print goes above the live line.
            print(f"Found: {describe_totals(event.allocation)} ({took})", file=sys.stderr)
        return progress.line(problem, event)

    return None if quiet else describe


def wait(stream: Stream[Event, Outcome], describe: Callable[[Event], str] | None) -> Outcome:
    """Wait for the end. On a terminal, a live line shows what `describe` makes of each event."""
    if describe:
        live = sys.stdout.isatty() and sys.stderr.isatty()
        with terminal.live_line() if live else contextlib.nullcontext() as rewrite:
            for line in map(describe, stream):
                if rewrite:
                    rewrite(line)
    return stream.result()


def follow(stream: Stream[Event, Outcome], describe: Callable[[Event], str] | None) -> Outcome:
    """Wait for work of our own. The first Ctrl-C gives the best so far."""
    with stream:
        try:
            return wait(stream, describe)
        except KeyboardInterrupt:
            terminal.say("Stopping at the best so far. Press Ctrl-C again to give up.")
            return stream.stop()


def warn(outcome: v1.Result | v1.Frontier | v1.Sweep) -> None:
    for warning in outcome.warnings:
        worded = flag_names.reword(marked_in(warning, outcome.marked_texts))
        terminal.say_wrapped(f"Warning: {printable(worded)}")


def finish(outcome: v1.Result | v1.Frontier) -> NoReturn:
    """Give the warnings, and exit with the status that the outcome calls for."""
    warn(outcome)
    statuses = {
        v1.Status.STATUS_INFEASIBLE: exits.INFEASIBLE,
        v1.Status.STATUS_UNKNOWN: exits.NOTHING_FOUND,
    }
    status = statuses.get(outcome.status, exits.FOUND)
    if outcome.status not in v1.Status.values():  # from a newer server, so go by what it holds
        found = outcome.points if isinstance(outcome, v1.Frontier) else outcome.allocation.demands
        status = exits.FOUND if found else exits.NOTHING_FOUND
    click.get_current_context().exit(status)
