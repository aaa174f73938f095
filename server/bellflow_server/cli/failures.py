"""`bellflow failures`: rank links or nodes by what their failure would cost."""

import csv
import io
import json
from typing import TYPE_CHECKING, Any

import click

from bellflow import v1
from bellflow._notation import describe_limit, printable, unit
from bellflow.rows import Row
from bellflow_server.cli import exits, flag_names, running, wording
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.inputs import request_options
from bellflow_server.cli.many import open_pool, pool_options, progress_bar
from bellflow_server.cli.solve_flags import load_problem
from bellflow_server.cli.terminal import say

if TYPE_CHECKING:
    from bellflow_server.batch.failures import Sweep


@click.command("failures", cls=GroupedCommand)
@request_options
@click.option(
    "--fail",
    type=click.Choice(["links", "nodes"]),
    default="links",
    show_default=True,
    help="What to fail, one at a time. A node takes all its links with it.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="The most for any one solve.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, not a table.")
@pool_options
def command(
    fail: str,
    time_limit: float | None,
    as_json: bool,
    as_csv: bool,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Fail each link of FILE in turn, solve again exactly, and rank the failures, worst first.

    Exits 0 with a ranking, 2 on bad input, 3 if the intact network is infeasible, 4 if a limit
    struck on the intact network, and 5 if the workers failed.
    """
    from bellflow_server.batch.failures import Sweep
    from bellflow_server.batch.ranking import figures, worst_first

    if as_json and as_csv:
        raise click.UsageError("Give --json or --csv, not both.")
    request = load_problem(flags, time_limit)
    options = request.options
    if options.epsilon or options.delta or options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        say("Note: a ranking needs exact optima, so the request's tolerance and method are unused.")

    with open_pool(workers, scheduler) as pool:
        sweep = Sweep(pool, request, nodes=fail == "nodes")
        _need_exact_base(sweep, request.problem)
        failures = []
        with progress_bar(len(sweep.used)) as advance:
            for failure in sweep.failures():
                failures.append(failure)
                if failure.solved:
                    advance()

    kind, base = fail.removesuffix("s"), figures(sweep.base, sweep.base)
    per = unit(request.problem.measure)
    rows: list[Row] = [
        {"id": each.id, "solved": each.solved, **figures(sweep.base, each.outcome), "unit": per}
        for each in worst_first(failures)
    ]
    if as_json:
        intact = {name: base[name] for name in ("fidelity", "rate")}
        click.echo(json.dumps({"kind": kind, "base": intact, "failures": rows}, indent=2))
    elif as_csv:
        _print_csv(rows)
    else:
        from bellflow_server.cli.report.ranking import print_ranking

        print_ranking(request.problem, kind, base, rows)
    if unsettled := sum(bool(row["limit"]) or row["status"] == "STATUS_UNKNOWN" for row in rows):
        say(f"Warning: {wording.count(unsettled, 'case')} ended early, and may be ranked too high.")


def _need_exact_base(sweep: "Sweep", problem: v1.Problem) -> None:
    result, ctx = sweep.result, click.get_current_context()
    running.warn(result)
    if result.status == v1.Status.STATUS_INFEASIBLE:
        why = flag_names.reword(result.explanation.summary, problem)
        say(f"Infeasible before anything fails. {printable(why)}")
        if flags := flag_names.in_force(problem.requirement):
            say(f"In force: {flags}.")
        ctx.exit(exits.INFEASIBLE)
    if not sweep.is_exact:
        why = describe_limit(result.limit)
        say(f"No ranking: the intact network has no optimum yet, as {why}.")
        ctx.exit(exits.NOTHING_FOUND)


def _print_csv(rows: list[Row]) -> None:
    from bellflow.formats.writing import spreadsheet_text

    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(rows[0])
    for row in rows:
        cells = (row | {"cut_off": "; ".join(row["cut_off"])}).values()
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells)
    click.echo(out.getvalue().encode(), nl=False)
