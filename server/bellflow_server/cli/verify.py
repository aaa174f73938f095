"""`bellflow verify`: recheck a result against its request."""

import dataclasses
import json

import click

from bellflow import formats
from bellflow.verification import verify
from bellflow_server.cli import exits
from bellflow_server.cli.terminal import printable


@click.command("verify")
@click.argument("request_file", metavar="REQUEST")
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
    ctx: click.Context, request_file: str, result_file: str, time_limit: float, as_json: bool
) -> None:
    """Recheck RESULT (from `bellflow solve --json`) and its proof against REQUEST.

    Exits 0 if the result holds, 3 if it is wrong or unproved, 4 if the time limit struck first,
    and 2 if a file cannot be read.
    """
    if not time_limit > 0:
        raise click.BadParameter("it must be above 0", param_hint="--time-limit")
    request, result = formats.read_request(request_file), formats.read_result(result_file)
    verdict = verify(request, result, time_limit=time_limit)
    if as_json:
        click.echo(json.dumps({"holds": verdict.holds, **dataclasses.asdict(verdict)}, indent=2))
    else:
        click.echo("\n".join(map(printable, str(verdict).split("\n"))))
    if not verdict.holds:
        undecided = verdict.timed_out and not verdict.failed
        ctx.exit(exits.NOTHING_FOUND if undecided else exits.INFEASIBLE)
