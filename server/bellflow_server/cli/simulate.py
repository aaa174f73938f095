"""`bellflow simulate`: run a result's rules in SeQUeNCe."""

import contextlib
import dataclasses
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import click

from bellflow import formats
from bellflow._shared.display import Table
from bellflow._shared.keywords import DEFAULT_MEMORIES
from bellflow._shared.notation import fidelity, number
from bellflow._shared.wording import counted
from bellflow.plot import save
from bellflow.simulation import Comparison, Simulation, simulate
from bellflow_server.cli import terminal
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.inputs import load_request, request_options
from bellflow_server.cli.report import layout
from bellflow_server.cli.report.names import Names

_SECONDS_BETWEEN_LINES = 15


@click.command(cls=GroupedCommand)
@request_options
@click.argument("result_file", metavar="RESULT")
@click.option(
    "--memories",
    type=int,
    metavar="N",
    help="The memories at each end of each link of a path. It does not apply to circuits "
    f"[default: what a plan for decaying memories needs, or else {DEFAULT_MEMORIES}].",
)
@click.option(
    "--seconds",
    type=float,
    metavar="SECONDS",
    help="The time to simulate. Under a timetable it is rounded up to whole periods [default: "
    "enough for some thousands of pairs].",
)
@click.option("--seed", type=int, default=0, metavar="N", help="The random seed [default: 0].")
@click.option("--plot", metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def command(
    result_file: str,
    memories: int | None,
    seconds: float | None,
    seed: int,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run the rules in RESULT in the SeQUeNCe simulator, and compare with what was planned.

    RESULT comes from `bellflow solve --rules`. FILE is the request that was solved, with the same
    flags. Here --coherence-time and --swap-time describe the simulated hardware, so you can use
    them to test any plan on hardware that it was not made for.

    This needs Python 3.12 or later, and SeQUeNCe: run pip install ".[simulate]" in your clone of
    bellflow.
    """
    if plot is not None:
        save.check_target(plot)
    if flags["coherence_time"] is not None and flags["swapping"] == "at-once":
        flags["swapping"] = None  # decay would refuse at-once, and the rules say how they swap
    request = load_request(**flags)
    result = formats.read_result(result_file)
    with _progress() as on_progress:
        simulation = simulate(
            request,
            result,
            memories=memories,
            seconds=seconds,
            seed=seed,
            on_progress=on_progress,
            on_warning=lambda warning: terminal.say(f"Warning: {warning}"),
        )
    try:
        if as_json:
            click.echo(json.dumps(dataclasses.asdict(simulation), indent=2))
        else:
            _print(simulation, Names(request.problem))
    finally:  # even if a pager has closed the pipe
        if plot is not None:
            save.save_simulation(plot, {f"Delivered, with {_conditions(simulation)}": simulation})


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """On standard error: a bar if that is a terminal, or else a line now and then."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.progress import Progress

    bar = Progress(console=terminal.console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Simulating", total=1)

    def show(share: float) -> None:
        bar.start()
        bar.update(task, completed=share)

    try:
        yield show
    finally:
        bar.stop()


def _progress_lines() -> Callable[[float], None]:
    last = time.monotonic()

    def show(share: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            terminal.say(f"Simulating: {share:.0%}")

    return show


def _print(simulation: Simulation, names: Names) -> None:
    """A table for each figure, as together they would not fit in 80 columns."""
    rates = []
    pair_rates = []
    fidelities = []
    for demand in simulation.demands:
        name = names.demand(demand.id)
        rate = demand.rate
        share = f"{rate.delivered / rate.planned:.0%}" if rate.planned else ""
        rates.append([name, *_cells(rate, number), share, demand.verdict])
        if simulation.unit != "pairs/s":
            pair_rates.append([name, *_cells(demand.pair_rate, number)])
        if demand.fidelity is not None:
            fidelities.append([name, *_cells(demand.fidelity, fidelity)])
    layout.show(
        [
            f"SeQUeNCe, with {_conditions(simulation)}. Each +/- is one standard error.",
            Table(["Demand", f">Planned {simulation.unit}", ">Delivered", ">Share", ""], rates),
            Table(["Demand", ">Planned pairs/s", ">Delivered"], pair_rates),
            Table(["Demand", ">Planned fidelity", ">Delivered"], fidelities),
            _node_table(simulation),
            "",
            *map(layout.aside, simulation.notes),
        ],
        verdict=[simulation.conclusion],
    )


def _node_table(simulation: Simulation) -> Table:
    """The busiest first, since a terminal may cut the table short."""
    nodes = sorted(simulation.nodes, key=lambda node: -node.memories)
    rows = [[node.id, str(node.memories), str(node.planned_memories or "")] for node in nodes]
    used = ">Most qubits used" if simulation.periods else ">Most memories used"
    return Table(["Node", used, ">Planned"], rows)


def _conditions(simulation: Simulation) -> str:
    count = "1 memory" if simulation.memories == 1 else f"up to {simulation.memories:,} memories"
    lifetimes = {node.coherence_time for node in simulation.nodes}
    if len(lifetimes) > 1:
        decay = "each node's own coherence time"
    elif lifetime := lifetimes.pop():
        decay = f"a coherence time of {lifetime:g} s"
    else:
        decay = "no decoherence"
    if simulation.period:
        return f"{counted(simulation.periods, 'period')} of {simulation.period:.4g} s and {decay}"
    return f"{count} at each link end and {decay}"


def _cells(figure: Comparison, show: Callable[[float], str]) -> list[str]:
    """The planned figure, and the delivered one to the second digit of its error."""
    delivered = show(figure.delivered)
    if 1e-6 <= figure.error < 1e9:
        places = min(max(1 - math.floor(math.log10(figure.error)), 0), 6)
        delivered = f"{figure.delivered:,.{places}f} +/- {figure.error:,.{places}f}"
    elif figure.error > 1e-6 * figure.delivered:
        delivered += f" +/- {figure.error:.2g}"
    return [show(figure.planned), delivered]
