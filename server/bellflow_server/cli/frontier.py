"""`bellflow frontier`: the greatest total rate at every fidelity floor."""

import itertools
import json
from pathlib import Path
from typing import Any

import click

from bellflow import FormatError, formats, v1
from bellflow._shared.files import write_atomically
from bellflow._shared.notation import fidelity, number, unit
from bellflow_server.cli import running
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import connect, connection_options, take_connection
from bellflow_server.cli.inputs import request_options
from bellflow_server.cli.solve_flags import load_problem


@click.command(cls=GroupedCommand)
@request_options
@click.option(
    "--max-points",
    type=click.IntRange(min=2),
    metavar="N",
    help="Give at most N of the frontier's points. Each of them is still exact.",
)
@running.run_options
@click.option("--out", metavar="FILE", help="Also save the points, as .csv.")
@connection_options
def command(
    max_points: int | None,
    time_limit: float | None,
    as_json: bool,
    plot: str | None,
    out: str | None,
    **flags: Any,
) -> None:
    """Find the greatest total rate at each fidelity floor, for the network and demands in FILE.

    Every point meets the request's minimum rates, maximum rates and floors. The request's
    objective, total rate, fair rates and weights are ignored. Ctrl-C prints the points so far.
    The exit statuses are those of `solve`.
    """
    connection = take_connection(flags)
    if out is not None and Path(out).suffix.lower() != ".csv":
        raise FormatError(f"{out}: --out must end in .csv")
    running.check_outputs(flags, out, plot)
    request = load_problem(flags, time_limit)
    numbers = itertools.count(1)

    def describe(point: v1.FrontierPoint) -> str:
        rate = f"{number(point.total_rate)} {unit(request.problem.measure)}"
        return f"Point {next(numbers)}: {rate} at fidelity {fidelity(point.min_fidelity)}"

    with connect(**connection) as client:
        stream = client.stream_frontier(request, max_points=max_points)
        frontier = running.follow(stream, None if as_json else describe)

    try:
        if as_json:
            # ProtoJSON leaves out an empty list, but a script expects the key.
            click.echo(json.dumps({"points": []} | json.loads(formats.to_json(frontier)), indent=2))
        else:
            from bellflow_server.cli.report.frontier import print_frontier

            print_frontier(request.problem, frontier)
    finally:  # even if a pager has closed the pipe
        _save(frontier, out, plot)
    running.finish(frontier)


def _save(frontier: v1.Frontier, out: str | None, plot: str | None) -> None:
    if out is not None:
        # In pairs, the file stays all numbers, as scripts written for 0.1.0 expect.
        per = unit(frontier.measure)
        heading = "" if per == "pairs/s" else ",unit"
        cell = f",{per}" if heading else ""
        rows = (f"{p.max_loss},{p.min_fidelity},{p.total_rate}{cell}\n" for p in frontier.points)
        write_atomically(out, f"max_loss,min_fidelity,total_rate{heading}\n" + "".join(rows))
    if plot is not None:
        from bellflow.plot import save

        save.save_frontier(plot, frontier)
