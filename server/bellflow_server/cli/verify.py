"""`bellflow verify`: recheck a result against its request."""

import dataclasses
import json
from typing import Any

import click

from bellflow import formats
from bellflow._shared.wording import printable
from bellflow.verification import verify
from bellflow_server.cli import exits, flag_names
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.solve_flags import load_solve, solve_options

_EXAMPLES = """
    bellflow solve links.csv --demand A B -q 0.8 --min-rate 5 --out plan.json
    bellflow verify links.csv plan.json --demand A B -q 0.8 --min-rate 5
"""


@click.command("verify", cls=GroupedCommand, epilog=_EXAMPLES)
@solve_options
@click.argument("result_file", metavar="RESULT")
@click.option(
    "--time-limit",
    type=float,
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="Stop checking after this long.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@click.pass_context
def command(
    ctx: click.Context, /, result_file: str, time_limit: float, as_json: bool, **flags: Any
) -> None:
    """Recheck RESULT and its proof against the request in FILE.

    Give the same flags that you gave to `solve`, except those for its output, its time limit and
    its server. RESULT is the JSON that `solve` saved, or a response saved from the HTTP routes or
    grpcurl.

    Exits 0 if the result holds, 3 if it is wrong or unproved, 4 if the time limit was reached
    first, and 2 if a file cannot be read.
    """
    if not time_limit > 0:
        raise click.BadParameter("it must be above 0", param_hint="--time-limit")
    request = load_solve(flags)
    result = formats.read_result(result_file)
    verdict = verify(request, result, time_limit=time_limit)
    if as_json:
        click.echo(json.dumps({"holds": verdict.holds, **dataclasses.asdict(verdict)}, indent=2))
    else:
        for line in flag_names.reword(str(verdict), request.problem).split("\n"):
            click.echo(printable(line))
    if not verdict.holds:
        undecided = verdict.timed_out and not verdict.failed
        ctx.exit(exits.NOTHING_FOUND if undecided else exits.INFEASIBLE)
