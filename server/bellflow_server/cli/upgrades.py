"""`bellflow upgrades`: rank links and nodes by what more capacity would gain."""

from typing import Any

import click

from bellflow import v1
from bellflow._shared.notation import enum_name
from bellflow._shared.rankings import figure
from bellflow.rows import Row
from bellflow_server.cli import sweeping
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.inputs import request_options


@click.command("upgrades", cls=GroupedCommand)
@request_options
@click.option(
    "--factor",
    type=float,
    metavar="X",
    help="What to multiply capacities by, settings included. Default: 2.",
)
@sweeping.sweep_options
def command(factor: float | None, as_json: bool, as_csv: bool, **flags: Any) -> None:
    """Give links and nodes of FILE more capacity, solve again exactly, and rank the gains.

    Those that must grow together are listed as one upgrade. The best gain for each member comes
    first. If the request is infeasible, the upgrades that make it feasible, or come nearest, do.

    Exits 0 with a ranking, 2 on bad input, 4 if a limit struck on the network as it is, and 5 if
    the workers or the server failed.
    """
    form = sweeping.chosen_format(as_json, as_csv)
    problem, sweep = sweeping.run_sweep("upgrades", factor, **flags)
    sweeping.print_sweep(
        problem, sweep, form, _row, heading={"factor": sweep.factor}, key="upgrades"
    )


def _row(case: v1.SweepCase) -> Row:
    figures = ("fidelity", "fidelity_gain", "rate", "rate_gain", "position", "achievable_share")
    return {
        "links": list(case.links),
        "nodes": list(case.nodes),
        "status": enum_name(v1.Status, case.status),
        **{name: figure(case, name) for name in figures},
        "reason": case.reason or None,
    }
