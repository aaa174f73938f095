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
    help="An upgrade multiplies a capacity by this, or under circuits a node's qubits "
    "[default: 2].",
)
@sweeping.sweep_options
def command(factor: float | None, as_json: bool, as_csv: bool, **flags: Any) -> None:
    """Give links and nodes of FILE more capacity, solve again exactly, and rank the gains.

    Links and nodes that gain only if they grow together are listed as one upgrade. Upgrades are
    ranked by their gain divided by their number of members. If the request is infeasible, those
    that make it feasible come first, and then those that come nearest.

    Exits 0 with a ranking, 2 on bad input, 4 if a limit stopped the solve of the unchanged
    network, and 5 if the workers or the server failed.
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
