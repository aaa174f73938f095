"""The argument and flags with which every command reads a network or a request."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from bellflow import formats, v1

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = [
    click.argument("file"),
    click.option("--demand", nargs=2, multiple=True, metavar="A B", help="A pair to serve."),
    click.option("-q", "--swap-success", type=float, help="The chance that a swap succeeds."),
    click.option(
        "--objective", type=click.Choice(["max-fidelity", "max-total-rate", "max-min-fair"])
    ),
    click.option("--total-rate", type=float, help="The least sum of rates."),
    click.option("--min-rate", type=float, help="The least rate of each demand."),
    click.option("--fair-rates", metavar="R,R,...", help="A lexicographic threshold."),
    click.option("--min-fidelity", type=float, help="The least fidelity of any path."),
    click.option("--max-loss", type=float, help="The greatest loss of any path."),
]


def request_options(command: F) -> F:
    """Add FILE and the flags that `load_request` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def load_request(file: str, **flags: Any) -> v1.SolveRequest:
    """The request in FILE, with the flags laid over it."""
    request = formats.read_request(file)
    problem = request.problem
    if flags["demand"]:
        del problem.demands[:]
        problem.demands.extend(v1.Demand(source=a, target=b) for a, b in flags["demand"])
    if flags["swap_success"] is not None:
        problem.network.swap_success = flags["swap_success"]
    if flags["objective"]:
        name = "OBJECTIVE_" + flags["objective"].upper().replace("-", "_")
        problem.objective = v1.Objective.Value(name)
    for name in ("total_rate", "min_rate", "min_fidelity", "max_loss"):
        if flags[name] is not None:
            setattr(problem.requirement, name, flags[name])
    if flags["fair_rates"]:
        problem.requirement.fair_rates[:] = map(float, flags["fair_rates"].split(","))
    return request
