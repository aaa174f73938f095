"""`bellflow failures`: rank links or nodes by what their failure would cost."""

import csv
import io
import json
from typing import TYPE_CHECKING, Any

import click

from bellflow import v1
from bellflow.builders import set_options
from bellflow_server.cli import exits, terminal, wording
from bellflow_server.cli.inputs import load_request, request_options
from bellflow_server.cli.many import open_pool, pool_options, progress_bar
from bellflow_server.cli.terminal import printable, say

if TYPE_CHECKING:
    from bellflow_server.batch.failures import Sweep

Row = dict[str, Any]


@click.command("failures")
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
    request = load_request(**flags)
    options = request.options
    set_options(options, None, None, time_limit, None)
    if options.epsilon or options.delta or options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        say("Note: a ranking needs exact optima, so the request's tolerance and method are unused.")

    with open_pool(workers, scheduler) as pool:
        sweep = Sweep(pool, request, nodes=fail == "nodes")
        _need_exact_base(sweep)
        failures = []
        with progress_bar(len(sweep.used)) as advance:
            for failure in sweep.failures():
                failures.append(failure)
                if failure.solved:
                    advance()

    kind, base = fail.removesuffix("s"), figures(sweep.base, sweep.base)
    rows = [
        {"id": failure.id, "solved": failure.solved, **figures(sweep.base, failure.outcome)}
        for failure in worst_first(failures)
    ]
    if as_json:
        intact = {name: base[name] for name in ("fidelity", "rate")}
        click.echo(json.dumps({"kind": kind, "base": intact, "failures": rows}, indent=2))
    elif as_csv:
        _print_csv(rows)
    else:
        _print_table(kind, base, rows)
    if unsettled := sum(bool(row["limit"]) or row["status"] == "STATUS_UNKNOWN" for row in rows):
        say(f"Warning: {wording.count(unsettled, 'case')} ended early, and may be ranked too high.")


def _need_exact_base(sweep: "Sweep") -> None:
    result, ctx = sweep.result, click.get_current_context()
    for warning in result.warnings:
        say(f"Warning: {printable(warning)}")
    if result.status == v1.Status.STATUS_INFEASIBLE:
        say(f"Infeasible before anything fails. {printable(result.explanation.summary)}")
        ctx.exit(exits.INFEASIBLE)
    if not sweep.is_exact:
        say(f"No ranking: the intact network has no optimum yet, as {wording.limit(result.limit)}.")
        ctx.exit(exits.NOTHING_FOUND)


def _print_csv(rows: list[Row]) -> None:
    from bellflow.formats.writing import spreadsheet_text

    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(
            spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values()
        )
    click.echo(out.getvalue().encode(), nl=False)


def _print_table(kind: str, base: Row, rows: list[Row]) -> None:
    from rich import box
    from rich.table import Table

    by_fidelity, leximin = base["fidelity"] is not None, base["position"] is not None
    intact = f"{'least rate' if leximin else 'total rate'} {wording.number(base['rate'])} pairs/s"
    columns = {"rate": "Rate", "rate_lost": "Rate lost"}
    if by_fidelity:
        intact = f"worst fidelity {wording.fidelity(base['fidelity'])}, {intact}"
        columns = {"fidelity": "Fidelity", "fidelity_lost": "Fidelity lost", **columns}
    if leximin:
        columns["position"] = "Position"

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(f"Failed {kind}", overflow="fold")
    for title in columns.values():
        table.add_column(title, justify="right")
    table.add_column("")
    solved = [row for row in rows if row["solved"]]
    for row in solved:
        cells = (
            ""
            if row[name] is None
            else (wording.fidelity if name.startswith("fidelity") else wording.number)(row[name])
            for name in columns
        )
        table.add_row(printable(row["id"]), *cells, _remark(row))

    console = terminal.console()
    console.print(f"Intact: {intact}.")
    if solved:
        with console.capture() as captured:
            console.print(table)
        click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
    if spared := len(rows) - len(solved):
        console.print(f"Not in use, so free to fail: {wording.count(spared, kind)}.")


def _remark(row: Row) -> str:
    if row["status"] == "STATUS_INFEASIBLE":
        share = row["achievable_share"]
        return f"infeasible: {share:.1%} can be met" if share else "infeasible"
    if row["limit"]:
        return wording.limit(v1.Limit.Value(row["limit"]))
    return printable(row["reason"] or "")
