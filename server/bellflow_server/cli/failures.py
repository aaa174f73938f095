"""`bellflow failures`: rank links or nodes by what their failure would cost."""

from typing import Any

import click

from bellflow import v1
from bellflow._shared.notation import enum_name
from bellflow._shared.rankings import figure
from bellflow.rows import Row
from bellflow_server.cli import sweeping
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.inputs import request_options


@click.command("failures", cls=GroupedCommand)
@request_options
@click.option(
    "--fail",
    type=click.Choice(["links", "nodes"]),
    default="links",
    show_default=True,
    help="What to fail, one at a time. A node takes all its links with it.",
)
@sweeping.sweep_options
def command(fail: str, as_json: bool, as_csv: bool, **flags: Any) -> None:
    """Fail each link of FILE in turn, solve again exactly, and rank the failures, worst first.

    Exits 0 with a ranking, 2 on bad input, 3 if the request is infeasible before anything fails, 4
    if a limit stopped the solve of the intact network, and 5 if the workers or the server failed.
    """
    form = sweeping.chosen_format(as_json, as_csv)
    kind = fail.removesuffix("s")
    problem, sweep = sweeping.run_sweep(f"{kind}_failures", None, **flags)
    sweeping.print_sweep(problem, sweep, form, _row, heading={"kind": kind}, key="failures")


def _row(case: v1.SweepCase) -> Row:
    return {
        "id": "".join([*case.links, *case.nodes]),  # one of them, or none if nothing failed
        "solved": case.solved,
        "status": enum_name(v1.Status, case.status),
        "limit": enum_name(v1.Limit, case.limit) if case.limit else None,
        "fidelity": figure(case, "fidelity"),
        "fidelity_lost": _loss(figure(case, "fidelity_gain")),
        "rate": figure(case, "rate"),
        "rate_lost": _loss(figure(case, "rate_gain")),
        "position": figure(case, "position"),
        "achievable_share": figure(case, "achievable_share"),
        "reason": case.reason or None,
        "achievable_total_rate": figure(case, "achievable_total_rate"),
        "cut_off": list(case.cut_off),
    }


def _loss(gain: float | None) -> float | None:
    return None if gain is None else 0.0 - gain  # not -gain, which would print 0 as -0.0
