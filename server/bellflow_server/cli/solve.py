"""`bellflow solve`: find the best allocation, here or on a server."""

from pathlib import Path
from typing import Any

import click

from bellflow import FormatError, formats, v1
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.files import write_atomically
from bellflow._shared.wording import printable
from bellflow_server.cli import running, terminal
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import connect, connection_options, take_connection
from bellflow_server.cli.solve_flags import load_solve, solve_options
from bellflow_server.limits import Limits

_EXAMPLES = """
    The best fidelity at which two nodes of your own network get 10 pairs/s:
      bellflow solve links.csv --demand Delft Leiden -q 0.8 --total-rate 10

    Secret key, shared fairly, with repeaters that have memories and purify:
      bellflow solve links.csv --demands demands.csv -q 0.8 --swapping nested \\
        --purify dejmps --measure secret-key --objective proportional-fair

    Save a plan; then ask for more, and see what changes and what a node does:
      bellflow solve request.json --out plan.json
      bellflow solve request.json --min-rate 160 --warm-start plan.json \\
        --rules Leiden
"""


@click.command(cls=GroupedCommand, epilog=_EXAMPLES)
@solve_options
@running.run_options
@click.option(
    "--out",
    metavar="FILE",
    help="Also save the paths (.csv), the network with its loads (.graphml), or the whole result "
    "with its proof (.json).",
)
@click.option("--timetable", metavar="FILE", help="Under circuits, save the timetable as .csv.")
@connection_options
def command(
    time_limit: float | None,
    as_json: bool,
    plot: str | None,
    out: str | None,
    timetable: str | None,
    **flags: Any,
) -> None:
    """Find the best paths and rates for FILE.

    FILE holds a whole request, or a network whose demands you give with flags. It may be in any
    format that `bellflow convert` reads. Flags override the file. Ctrl-C stops the solve, and
    prints the best plan so far.

    Exits 0 if there is a plan, 2 on bad input, 3 if the request is infeasible, 4 if a limit was
    reached before any plan was found, and 5 if the server failed the call.
    """
    connection = take_connection(flags)
    if out is not None and Path(out).suffix.lower() not in (".csv", ".graphml", ".json"):
        raise FormatError(f"{out}: --out must end in .csv, .graphml or .json")
    running.check_outputs(flags, out, plot)
    request = load_solve(flags, time_limit)
    if timetable is not None:
        _check_timetable(timetable, out, request, flags)
    _label_with_file(request, flags["file"])

    with connect(**connection) as client:
        describe = running.progress_of(request.problem, as_json, request.options)
        result = running.follow(client.stream_solve(request), describe)

    try:
        if as_json:
            click.echo(formats.to_json(result))
        else:
            from bellflow_server.cli.report.result import print_result

            print_result(request, result, flags["rules"])
    finally:  # even if a pager has closed the pipe
        if timetable is not None:
            _save_timetable(request, result, timetable)
        _save(request, result, out, plot)
    running.finish(result)


def _check_timetable(
    file: str, out: str | None, request: v1.SolveRequest, flags: dict[str, Any]
) -> None:
    if Path(file).suffix.lower() != ".csv":
        raise FormatError(f"{file}: --timetable must end in .csv")
    if out is not None and Path(out).resolve() == Path(file).resolve():
        raise FormatError(f"{file}: --timetable and --out must name different files")
    if request.problem.network.swapping != v1.Swapping.SWAPPING_CIRCUITS:
        raise FormatError("only circuits have a timetable; give --qubits or --swapping circuits")
    running.check_output(flags, "--timetable", file)


def _save_timetable(request: v1.SolveRequest, result: v1.Result, file: str) -> None:
    plan = plan_of(result)
    if plan and plan.timetable.slots:
        formats.write_timetable(file, request, plan)
    else:
        terminal.say(f"Note: there is no timetable, so {file} was not written.")


def _label_with_file(request: v1.SolveRequest, file: str) -> None:
    """So that `list` and the dashboard can tell solves apart."""
    if file != "-" and "file" not in request.labels and len(request.labels) < Limits.max_labels:
        request.labels["file"] = printable(Path(file).name)[: Limits.max_id_length]


def _save(request: v1.SolveRequest, result: v1.Result, out: str | None, plot: str | None) -> None:
    if out is not None:
        if Path(out).suffix.lower() == ".json":
            write_atomically(out, formats.to_json(result) + "\n")
        elif plan := plan_of(result):
            formats.write_allocation(out, request, plan)
        else:
            terminal.say(f"Note: there is no allocation, so {out} was not written.")
    if plot is not None:
        from bellflow.plot import save

        save.save_allocation(plot, request, result)
