"""`bellflow simulate`: run a result's rules in SeQUeNCe."""

import contextlib
import dataclasses
import json
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import click

from bellflow import formats
from bellflow._display import Table
from bellflow._notation import fidelity, number
from bellflow.plot import save
from bellflow.simulation import Simulation, simulate
from bellflow.simulation._outcome import Comparison
from bellflow.simulation._simulate import MEMORIES
from bellflow_server.cli import terminal
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.inputs import load_request, request_options
from bellflow_server.cli.report import layout
from bellflow_server.cli.report.names import Names


@click.command(cls=GroupedCommand)
@request_options
@click.argument("result_file", metavar="RESULT")
@click.option(
    "--memories",
    type=int,
    default=MEMORIES,
    metavar="N",
    help=f"Memories at each end of each link of a path [{MEMORIES}].",
)
@click.option(
    "--coherence-time",
    type=float,
    metavar="SECONDS",
    help="The time in which a memory depolarises [never].",
)
@click.option(
    "--seconds",
    type=float,
    metavar="SECONDS",
    help="The simulated time of each path [enough for about 1,000 pairs].",
)
@click.option("--seed", type=int, default=0, metavar="N", help="The random seed [0].")
@click.option("--plot", metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone, not tables.")
def command(
    result_file: str,
    memories: int,
    coherence_time: float | None,
    seconds: float | None,
    seed: int,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run the rules in RESULT in the SeQUeNCe simulator, and compare with what was planned.

    RESULT comes from `bellflow solve --rules`. FILE is the request that was solved, with the same
    flags. This needs the `simulate` extra, and Python 3.12 or later.
    """
    if plot is not None:
        save.check_target(plot)
    request, result = load_request(**flags), formats.read_result(result_file)
    with _progress() as on_progress:
        simulation = simulate(
            request,
            result,
            memories=memories,
            coherence_time=coherence_time,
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
            save.save_simulation(plot, {f"Delivered, with {_memories(simulation)}": simulation})


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[float], None] | None]:
    """A bar on standard error if that is a terminal, from the first report on."""
    if not sys.stderr.isatty():
        yield None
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


def _print(simulation: Simulation, names: Names) -> None:
    """A table for each figure, as together they would not fit in 80 columns."""
    rates, pair_rates, fidelities = [], [], []
    for demand in simulation.demands:
        name, rate = names.demand(demand.id), demand.rate
        share = f"{rate.delivered / rate.planned:.0%}" if rate.planned else ""
        rates.append([name, *_cells(rate, number), share])
        if simulation.unit != "pairs/s":
            pair_rates.append([name, *_cells(demand.pair_rate, number)])
        if demand.fidelity is not None:
            fidelities.append([name, *_cells(demand.fidelity, fidelity)])
    layout.show(
        [
            f"SeQUeNCe, with {_memories(simulation)}. After +/- is one standard error.",
            Table(["Demand", f">Planned {simulation.unit}", ">Delivered", ">Share"], rates),
            Table(["Demand", ">Planned pairs/s", ">Delivered"], pair_rates),
            Table(["Demand", ">Planned fidelity", ">Delivered"], fidelities),
            "",
            *map(layout.aside, simulation.notes),
        ]
    )


def _memories(simulation: Simulation) -> str:
    count, lifetime = simulation.memories, simulation.coherence_time
    decay = "no decoherence" if lifetime is None else f"a coherence time of {lifetime:g} s"
    return f"{count:,} {'memory' if count == 1 else 'memories'} at each link end and {decay}"


def _cells(figure: Comparison, show: Callable[[float], str]) -> list[str]:
    """The planned figure, and the delivered one to the second digit of its error."""
    delivered = show(figure.delivered)
    if 1e-6 <= figure.error < 1e9:
        places = min(max(1 - math.floor(math.log10(figure.error)), 0), 6)
        delivered = f"{figure.delivered:,.{places}f} +/- {figure.error:,.{places}f}"
    elif figure.error > 1e-6 * figure.delivered:
        delivered += f" +/- {figure.error:.2g}"
    return [show(figure.planned), delivered]
