"""What `failures`, `upgrades` and `scan` share: their flags, where they run, and their rows."""

import csv
import io
import json
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar

import click
from click.core import ParameterSource

from bellflow import v1
from bellflow._shared.marks import marked_in
from bellflow._shared.notation import describe_limit, enum_name, unit
from bellflow._shared.rankings import figure, tables, verdict
from bellflow._shared.requests import sweep_request
from bellflow._shared.wording import printable, spreadsheet_text
from bellflow.rows import Row
from bellflow_server.cli import exits, flag_names, running
from bellflow_server.cli.connect import (
    connect,
    connection_options,
    refuse_without_server,
    take_connection,
)
from bellflow_server.cli.many import open_pool, pool_options, progress_bar
from bellflow_server.cli.solve_flags import load_problem
from bellflow_server.cli.terminal import say

F = TypeVar("F", bound=Callable[..., Any])
Format = Literal["table", "json", "csv"]


def sweep_options(command: F) -> F:
    """Add the flags that `run_sweep` takes, and --json and --csv."""
    for option in (
        connection_options,
        pool_options,
        click.option("--csv", "as_csv", is_flag=True, help="Print CSV, not a table."),
        click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table."),
        click.option(
            "--time-limit", type=float, metavar="SECONDS", help="The time limit for each solve."
        ),
    ):
        command = option(command)
    return command


def chosen_format(as_json: bool, as_csv: bool) -> Format:
    if as_json and as_csv:
        raise click.UsageError("Give --json or --csv, not both.")
    if as_json:
        return "json"
    return "csv" if as_csv else "table"


def run_sweep(
    kind: str,
    factor: float | None,
    time_limit: float | None,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> tuple[v1.Problem, v1.Sweep]:
    """Exits if the network as it is leaves nothing to rank against."""
    connection = take_connection(flags)
    loaded = load_problem(flags, time_limit)
    options = loaded.options
    tolerant = options.epsilon or options.delta or options.rate_tolerance
    if tolerant or options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        say("Note: a ranking needs exact optima, so the request's tolerance and method are unused.")
    request = sweep_request(loaded, kind, factor, None)

    if uses_server(connection, workers, scheduler):
        sweep = _on_server(request, connection)
    else:
        sweep = _on_pool(request, workers, scheduler)
    if sweep.status in (v1.Status.STATUS_INFEASIBLE, v1.Status.STATUS_UNKNOWN):
        _exit_unranked(sweep, request.problem)
    return request.problem, sweep


def uses_server(connection: dict[str, Any], workers: int | None, scheduler: str | None) -> bool:
    # Not BELLFLOW_SERVER: there the work has one worker and a time limit, which must be asked for.
    if click.get_current_context().get_parameter_source("server") != ParameterSource.COMMANDLINE:
        refuse_without_server(connection)
        return False
    if workers is not None or scheduler is not None:
        raise click.UsageError("--workers and --scheduler cannot be used with --server.")
    return True


def _on_server(request: v1.SweepRequest, connection: dict[str, Any]) -> v1.Sweep:
    with (
        connect(**connection) as client,
        # As long as the server's max_time_limit allows.
        client.stream_sweep(request, total_time_limit=math.inf) as stream,
        progress_bar() as show,
    ):
        for progress in stream:
            show(progress.done, progress.total)
        return stream.result()


def _on_pool(request: v1.SweepRequest, workers: int | None, scheduler: str | None) -> v1.Sweep:
    from bellflow_server.batch.runner import runner_on
    from bellflow_server.sweeps import sweep

    with open_pool(workers, scheduler) as pool, progress_bar() as show:
        return sweep(request, runner_on(pool), lambda progress: show(progress.done, progress.total))


def _exit_unranked(sweep: v1.Sweep, problem: v1.Problem) -> None:
    ctx = click.get_current_context()
    running.warn(sweep)
    if sweep.status == v1.Status.STATUS_UNKNOWN:
        say(f"No ranking: the intact network has no optimum yet, as {describe_limit(sweep.limit)}.")
        ctx.exit(exits.NOTHING_FOUND)
    why = flag_names.reword(marked_in(sweep.explanation.summary, sweep.marked_texts), problem)
    say(f"Infeasible before anything fails. {printable(why)}")
    if flags := flag_names.in_force(problem.requirement):
        say(f"In force: {flags}.")
    ctx.exit(exits.INFEASIBLE)


def print_sweep(
    problem: v1.Problem,
    sweep: v1.Sweep,
    form: Format,
    to_row: Callable[[v1.SweepCase], Row],
    heading: Row,
    key: str,
) -> None:
    """The JSON starts with `heading`, and has the rows under `key`."""
    rows = [to_row(case) | {"unit": unit(sweep.measure)} for case in sweep.cases]
    if form == "json":
        base = {name: figure(sweep.base, name) for name in ("fidelity", "rate")}
        if sweep.base.HasField("achievable_share"):
            base["achievable_share"] = sweep.base.achievable_share
        whole = heading | {"base": base, key: rows}
        if sweep.limit:
            whole["limit"] = enum_name(v1.Limit, sweep.limit)
        click.echo(json.dumps(whole, indent=2))
    elif form == "csv":
        print_csv([*to_row(sweep.base), "unit"], rows)
    else:
        _print_tables(problem, sweep)
    running.warn(sweep)


def _print_tables(problem: v1.Problem, sweep: v1.Sweep) -> None:
    from bellflow_server.cli.report.layout import show
    from bellflow_server.cli.report.names import Names

    names = Names(problem)
    show(tables(sweep, names.link, names.demand), list(verdict(problem, sweep)))


def print_csv(headings: Sequence[str], rows: Sequence[Row]) -> None:
    def cell(value: object) -> object:
        if isinstance(value, list):
            value = "; ".join(value)
        return spreadsheet_text(value) if isinstance(value, str) else value

    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(headings)
    writer.writerows(map(cell, row.values()) for row in rows)
    click.echo(out.getvalue().encode(), nl=False)
