"""`bellflow solve`: find the best allocation, here or on a server."""

from pathlib import Path
from typing import Any

import click

from bellflow import FormatError, formats, v1
from bellflow.builders import set_options
from bellflow.formats.files import write_atomically
from bellflow_server.cli import running, terminal, wording
from bellflow_server.cli.connect import connect, connection_options, take_connection
from bellflow_server.cli.inputs import load_request, request_options


@click.command()
@request_options
@click.option("--epsilon", type=float, help="Stop once loss <= (1 + epsilon) x the optimum.")
@click.option("--delta", type=float, help="Stop once fidelity >= (1 - delta) x the optimum.")
@click.option(
    "--method",
    type=click.Choice(["paths", "expanded-graph"]),
    help="The algorithm. The second is the paper's, for comparison.",
)
@click.option("--warm-start", metavar="FILE", help="An earlier result to start from.")
@running.run_options
@click.option("--out", metavar="FILE", help="Also save it, as .csv, .graphml or .json.")
@connection_options
def command(
    epsilon: float | None,
    delta: float | None,
    method: str | None,
    warm_start: str | None,
    time_limit: float | None,
    as_json: bool,
    plot: str | None,
    out: str | None,
    **flags: Any,
) -> None:
    """Find the best allocation for FILE: a request, or a network with --demand flags.

    Flags override the file. Ctrl-C prints the best so far. Exits 0 with an allocation, 2 on bad
    input, 3 if infeasible, 4 if a limit struck first, and 5 if the server failed the call.
    """
    connection = take_connection(flags)
    if out is not None and Path(out).suffix.lower() not in (".csv", ".graphml", ".json"):
        raise FormatError(f"{out}: --out must end in .csv, .graphml or .json")
    running.check_outputs(flags, out, plot)
    request = load_request(**flags)
    set_options(request.options, epsilon, delta, time_limit, method and method.replace("-", "_"))
    earlier = None if warm_start is None else formats.read_result(warm_start)
    if earlier is not None and not earlier.HasField("allocation"):
        terminal.say(f"Note: {warm_start} holds no allocation, so this solve starts cold.")

    with connect(**connection) as client:
        stream = client.stream_solve(request, warm_start=earlier)
        result = running.follow(stream, wording.progress, quiet=as_json)

    try:
        if as_json:
            click.echo(formats.to_json(result))
        else:
            from bellflow_server.cli import report

            report.print_result(request.problem, result)
    finally:  # even if a pager has closed the pipe
        _save(request, result, out, plot)
    running.finish(result)


def _save(request: v1.SolveRequest, result: v1.Result, out: str | None, plot: str | None) -> None:
    if out is not None:
        if Path(out).suffix.lower() == ".json":
            write_atomically(out, formats.to_json(result) + "\n")
        elif result.HasField("allocation"):
            formats.write_allocation(out, request, result.allocation)
        else:
            terminal.say(f"Note: there is no allocation, so {out} was not written.")
    if plot is not None:
        from bellflow.plot import save

        save.save_allocation(plot, request, result)
