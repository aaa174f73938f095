"""`bellflow list`: a server's queued, running and recent solves."""

import json
import time
from typing import Any

import click

from bellflow import formats, v1
from bellflow._shared.notation import describe_limit, describe_status, enum_word
from bellflow._shared.wording import counted
from bellflow_server.cli import progress
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import LOCAL_SERVER, connect, connection_options
from bellflow_server.cli.solve_flags import label_option


@click.command("list", cls=GroupedCommand)
@label_option("List only the solves that have this label. Repeat it for more.")
@click.option(
    "--max-solves", type=click.IntRange(min=1), metavar="N", help="List only the newest N."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
@connection_options
def command(
    labels: dict[str, str], max_solves: int | None, as_json: bool, server: str | None, **flags: Any
) -> None:
    """List the solves of a server (127.0.0.1:50051 unless --server is given), newest first."""
    with connect(server or LOCAL_SERVER, **flags) as client:
        solves = client.list_solves(labels=labels, max_solves=max_solves or 0)
    if as_json:
        listed = json.loads(formats.to_json(v1.ListSolvesResponse(solves=solves)))
        click.echo(json.dumps({"solves": []} | listed, indent=2))
        return
    from bellflow._shared.display import Table
    from bellflow_server.cli.report.layout import show

    headers = ["Solve", "State", ">Age", ">Took", ">Gap", ""]
    none = f"No solves{' have these labels' * bool(labels)}."
    show([Table(headers, list(map(_row, solves))) if solves else none])


def _row(solve: v1.SolveSummary) -> list[str]:
    state = _word("state", v1.SolveState, solve.state)
    objective = _word("objective", v1.Objective, solve.objective)
    size = f"{counted(solve.link_count, 'link')}, {counted(solve.demand_count, 'demand')}"
    remarks = [
        solve.error or (describe_limit(solve.limit) if solve.limit else ""),
        f"{objective}, {size}",
        *(f"{key}={value}" for key, value in sorted(solve.labels.items())),
    ]
    return [
        solve.solve_id,
        describe_status(solve.status) if state == "done" else state,
        _age(time.time() - solve.create_time.seconds),
        progress.duration(solve.elapsed_seconds) if state != "queued" else "",
        progress.gap(solve.bounds) if solve.status != v1.Status.STATUS_OPTIMAL else "",
        "; ".join(filter(None, remarks)),
    ]


def _word(noun: str, enum: Any, value: int) -> str:
    """A value that only a newer server knows is shown by its number, such as `objective 9`."""
    word = enum_word(enum, value).replace("_", "-")
    return word if value in enum.values() else f"{noun} {value}"


def _age(seconds: float) -> str:
    for name, length in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {name}"
    return f"{max(seconds, 0):.0f} s"
