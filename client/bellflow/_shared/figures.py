"""The columns of figures that the command and a notebook both show, and the legends below them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from bellflow import v1
from bellflow._shared import timetables
from bellflow._shared.display import Table
from bellflow._shared.keywords import DEFAULT_URGENT_SHARE
from bellflow._shared.notation import (
    ESTIMATED,
    MEAN_FIDELITY,
    decays,
    explain_brackets,
    fidelity,
    is_circuit,
    is_held_by_urgent_limit,
    number,
    rate_goal,
    turns,
    unit,
    utilisation,
    waiting_share,
    waits,
    worth,
)
from bellflow._shared.wording import some

_MOST_NAMED = 4  # of the demands in a slot


def demand_table(
    rows: Iterable[Mapping[str, Any]], measure: v1.Measure.ValueType, name: Callable[[str], str]
) -> Table:
    """Those that fall short come first, so that a table that is cut short still shows them."""
    rows = sorted(rows, key=lambda row: not row.get("shortfall"))
    cells = [
        [
            name(row["demand"]),
            number(row["rate"]),
            number(row["min_rate"]) if row["min_rate"] else "",
            number(row["shortfall"]) if row.get("shortfall") else "",
            fidelity(row["fidelity"]) if row["paths"] else "",
            str(row["paths"]),
        ]
        for row in rows
    ]
    headers = [
        "Demand",
        f">Rate ({unit(measure)})",
        ">Required",
        ">Short by",
        ">Fidelity",
        ">Paths",
    ]
    return Table(headers, cells)


def path_headers(measure: v1.Measure.ValueType) -> list[str]:
    return [">Pairs/s", f">{unit(measure).capitalize()}", ">Fidelity", ">Waiting"]


def path_cells(path: v1.Path, measure: v1.Measure.ValueType) -> list[str]:
    return [
        number(path.rate),
        "" if unit(measure) == "pairs/s" else number(path.rate * worth(path)),
        fidelity(path.fidelity),
        f"{waiting_share(path):.0%}" if waits(path) else "",
    ]


def path_legend(paths: Sequence[v1.Path]) -> Iterator[str]:
    """Only what these paths need."""
    if any(len(path.swap_order) > 1 for path in paths):
        yield explain_brackets(paths[0])
    if any(hop.purification_rounds for path in paths for hop in path.hops):
        yield "Rounds are of purification, before any swap."
    if any(map(turns, paths)):
        yield "Links make their pairs one at a time. Each link's turn is listed in path order."
    if any(swap.HasField("cutoff") for path in paths for swap in path.swaps):
        yield "A side of a swap that has waited for the cut-off is discarded and made again."
    if any(map(waits, paths)):
        yield "Waiting: the share of a path's loss that ideal memories would save."
    if any(map(is_circuit, paths)):
        yield ESTIMATED
    elif any(map(waits, paths)):
        yield MEAN_FIDELITY


def timetable_table(allocation: v1.Allocation, name: Callable[[str], str]) -> Table:
    """A row for each slot, with the demands that it serves. `name` labels a demand."""
    timetable = allocation.timetable
    rows = []
    circuits = timetables.circuits_by_slot(allocation)
    for slot, own in zip(timetables.timed_slots(timetable), circuits, strict=True):
        counts = Counter(demand for demand, _ in own)
        served = [name(demand) + f" ({n} circuits)" * (n > 1) for demand, n in counts.items()]
        figures = [number(slot.start), number(slot.end), f"{slot.share:.1%}"]
        rows.append([f"Slot {slot.number}", *figures, some(served, _MOST_NAMED)])
    if rows and (idle := timetables.idle_share(timetable)):
        rows.append(["Idle", rows[-1][2], number(timetable.period), f"{idle:.1%}", ""])
    title = f"Timetable, every {number(timetable.period)} s"
    return Table([title, ">Start (s)", ">End (s)", ">Share", ""], rows)


def qubit_table(network: v1.Network, allocation: v1.Allocation) -> Table:
    """The nodes of a timetable, the busiest first."""
    nodes = list(timetables.node_rows(network, allocation))
    nodes.sort(key=lambda node: (-round(node["active_share"], 6), -node["memories"]))
    rows = [
        [
            node["node"],
            f"{node['active_share']:.0%}",
            f"{node['memories']} of {node['qubits']}" if node["qubits"] else str(node["memories"]),
            "single interface" if node["single_interface"] else "",
        ]
        for node in nodes
    ]
    return Table(["Busiest nodes", ">In a slot", ">Most qubits", ""], rows)


def busiest_first(usages: Iterable[v1.Usage]) -> list[v1.Usage]:
    def pressure(used: v1.Usage) -> tuple[float, float, float]:
        share = 1 if used.saturated else utilisation(used)
        return share, used.shadow_price, used.load

    return sorted(usages, key=pressure, reverse=True)


def usage_table(title: str, usages: Sequence[v1.Usage], name: Callable[[str], str]) -> Table:
    if any(used.busy_share for used in usages):
        return Table([title, ">Busy"], [[name(u.id), f"{u.busy_share:.0%}"] for u in usages])
    cells = [
        [
            name(used.id),
            number(used.load),
            number(used.capacity),
            f"{used.load / used.capacity:.0%}",
            f"{used.urgent_load / used.capacity:.0%}" if used.urgent_load else "",
            number(used.shadow_price) if used.HasField("shadow_price") else "",
            "full: urgent limit" if is_held_by_urgent_limit(used) else "",
        ]
        for used in usages
    ]
    headers = [title, ">Load (pairs/s)", ">Capacity", ">Used", ">Urgent", ">Shadow price", ""]
    return Table(headers, cells)


def usage_legend(problem: v1.Problem, allocation: v1.Allocation, upgrades: str) -> Iterator[str]:
    """`upgrades` is how this reader would run the upgrade sweep."""
    if allocation.timetable.slots:
        yield "Busy: the share of the time for which some circuit has the link to itself."
    if any(used.urgent_load for used in allocation.links):
        limit = problem.network.urgent_share or DEFAULT_URGENT_SHARE
        yield (
            "Urgent: the share of a link's time spent on pairs that a stored pair is waiting for. "
            f"Its limit is {100 * limit:.4g}%."
        )
    if any(used.HasField("shadow_price") for used in (*allocation.links, *allocation.nodes)):
        gain = f"{unit(problem.measure)} of {rate_goal(problem)}"
        held = ", with waiting times fixed" if decays(allocation) else ""
        yield (
            f"Shadow price: the most {gain} that one more pair/s of capacity can gain{held}. "
            f"One link alone may gain nothing; {upgrades} measures what does."
        )
