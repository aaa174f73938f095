"""The flags that make a solve's request. `verify` takes them too, to rebuild the very same one."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from bellflow import formats, v1
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.keywords import set_options
from bellflow._shared.wording import quote
from bellflow_server.cli import terminal
from bellflow_server.cli.command import PROBLEM
from bellflow_server.cli.inputs import load_request, request_options

F = TypeVar("F", bound=Callable[..., Any])


def label_option(text: str) -> Callable[[F], F]:
    def parse(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
        parts = [_utf8(label).partition("=") for label in given]
        if not all(key and sign for key, sign, _ in parts):
            raise click.BadParameter("it must be KEY=VALUE, as in run=monday")
        return {key: value for key, _, value in parts}

    return click.option(
        "--label", "labels", multiple=True, metavar="KEY=VALUE", callback=parse, help=text
    )


def checked_id(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text == "":
        raise click.BadParameter("it is empty")
    return text and _utf8(text)


def _utf8(text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise click.BadParameter("it is not valid UTF-8") from None
    return text


_TOLERANCES: list[Callable[[Any], Any]] = [
    click.option(
        "--epsilon",
        type=float,
        metavar="E",
        help="Under max-fidelity, stop once the worst loss is at most (1 + E) x the best possible.",
    ),
    click.option(
        "--delta",
        type=float,
        metavar="D",
        help="Under max-fidelity, stop once the worst fidelity is at least (1 - D) x the best "
        "possible.",
    ),
    click.option(
        "--rate-tolerance",
        type=float,
        metavar="R",
        help="Stop once the rate is at least (1 - R) x the best possible. Within that tolerance, "
        "the plan uses fewer paths, or keeps those of the warm start.",
    ),
]


def tolerance_options(command: F) -> F:
    for option in reversed(_TOLERANCES):
        command = option(command)
    return command


_OPTIONS: list[Callable[[Any], Any]] = [
    request_options,
    tolerance_options,
    click.option(
        "--method",
        type=click.Choice(["paths", "expanded-graph"]),
        help="The algorithm. expanded-graph is the source paper's, and is only for comparison "
        "[default: paths].",
    ),
    click.option(
        "--warm-start",
        metavar="FILE",
        help="An earlier result. Of the best plans, choose the one that is nearest to it.",
    ),
    click.option(
        "--fallback",
        is_flag=True,
        help="If the request is infeasible, also plan for the nearest request that can be met.",
    ),
    click.option(
        "--rules",
        is_flag=False,
        flag_value="",
        metavar="[NODE]",
        help="Add the rules that each node must follow. With NODE, print only that node's.",
    ),
    click.option(
        "--solve-id",
        "--id",
        metavar="ID",
        callback=checked_id,
        help="The name by which to watch or cancel the solve on a server.",
    ),
    label_option("A label by which `bellflow list` finds the solve. Repeat it for more."),
    click.option(
        "--stream-allocations",
        is_flag=True,
        help="Report each better allocation as it is found, here and to anyone who watches.",
    ),
]


def solve_options(command: F) -> F:
    """Add FILE and the flags that `load_solve` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def load_problem(flags: dict[str, Any], time_limit: float | None = None) -> v1.SolveRequest:
    """The request that the flags of `request_options` make, with any of `tolerance_options`."""
    request = load_request(**flags)
    click.get_current_context().meta[PROBLEM] = request.problem
    set_options(
        request.options,
        epsilon=flags.get("epsilon"),
        delta=flags.get("delta"),
        rate_tolerance=flags.get("rate_tolerance"),
        time_limit=time_limit,
    )
    return request


def load_solve(flags: dict[str, Any], time_limit: float | None = None) -> v1.SolveRequest:
    request = load_problem(flags, time_limit)
    set_options(request.options, method=flags["method"])
    if flags["rules"] is not None:
        _check_node(flags["rules"], request.problem.network)
        request.options.include_rules = True
    if flags["fallback"]:
        request.options.fallback = True
    if flags["stream_allocations"]:
        request.options.stream_allocations = True
    request.solve_id = flags["solve_id"] or request.solve_id
    request.labels.update(flags["labels"])
    if (file := flags["warm_start"]) is not None:
        if earlier := plan_of(formats.read_result(file)):
            request.warm_start.CopyFrom(earlier)
        else:
            request.ClearField("warm_start")
            terminal.say(f"Note: {file} holds no allocation, so the solve has no warm start.")
    return request


def _check_node(name: str, network: v1.Network) -> None:
    if name:
        nodes = {end for link in network.links for end in (link.source, link.target)}
        if name not in nodes.union(node.id for node in network.nodes):
            from bellflow_server.engine.faults import suggest_node

            fault = f"{quote(name)} is not a node of the network{suggest_node(name, nodes)}"
            raise click.BadParameter(fault, param_hint="--rules")
