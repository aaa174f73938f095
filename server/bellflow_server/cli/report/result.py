"""A result as a verdict and tables."""

import heapq
from collections.abc import Iterator

from rich.text import Text

from bellflow import v1
from bellflow._display import Table
from bellflow._notation import (
    describe_optimum,
    describe_totals,
    fidelity,
    number,
    rate_goal,
    unit,
    worth,
)
from bellflow.rows import Rows
from bellflow_server.cli import terminal, wording
from bellflow_server.cli.report import plans
from bellflow_server.cli.report.layout import SCREEN_ROWS, Block, aside, show
from bellflow_server.cli.report.names import Names
from bellflow_server.cli.report.verdict import obstacles, verdict

_BUSIEST = 8


def print_result(request: v1.SolveRequest, result: v1.Result, rules_at: str | None = None) -> None:
    """With `rules_at`, that node's rules, or for "" every node's, replace the paths and loads."""
    problem, allocation, names = request.problem, result.allocation, Names(request.problem)
    blocks: list[Block] = list(obstacles(names, result.explanation))
    if result.HasField("allocation"):
        blocks.append(_demands(Rows(request, allocation), names, allocation))
        if rules_at is None:
            blocks += [*_paths(names, allocation), *_usage(problem, names, allocation)]
        blocks.append(plans.changes(request, result, names))
        if rules_at is not None:
            blocks += plans.rules(request, allocation, names, rules_at)
    show(blocks, list(_verdict(request, result)))


def _verdict(request: v1.SolveRequest, result: v1.Result) -> Iterator[str | Text]:
    problem, found = request.problem, result.HasField("allocation")
    yield from verdict(problem, result, describe_totals(result.allocation) if found else "")
    if result.status != v1.Status.STATUS_OPTIMAL:
        if known := wording.final_bounds(problem, result.bounds):
            yield known
    elif optimum := describe_optimum(problem, result):
        yield optimum
    if found and request.HasField("warm_start"):
        yield from plans.change_in_all(result)


def _demands(rows: Rows, names: Names, allocation: v1.Allocation) -> Table:
    cells = [
        [
            names.demand(row["demand"]),
            number(row["rate"]),
            number(row["min_rate"]) if row["min_rate"] else "",
            fidelity(row["fidelity"]) if row["paths"] else "",
            str(row["paths"]),
        ]
        for row in rows.demands()
    ]
    rate = f">Rate ({unit(allocation.measure)})"
    return Table(["Demand", rate, ">Required", ">Fidelity", ">Paths"], cells)


def _paths(names: Names, allocation: v1.Allocation) -> Iterator[Block]:
    paths = [(demand.id, path) for demand in allocation.demands for path in demand.paths]
    if terminal.console().is_terminal and len(paths) > SCREEN_ROWS:
        paths.sort(key=lambda entry: entry[1].fidelity)  # so that the worst is not cut off
    per = unit(allocation.measure)
    rows = [
        [
            names.path(demand, path),
            number(path.rate),
            number(path.rate * worth(path)) if per != "pairs/s" else "",
            fidelity(path.fidelity),
            "worst" * path.worst,
            names.how_it_runs(path),
        ]
        for demand, path in paths
    ]
    yield Table(["Path", ">Pairs/s", f">{per.capitalize()}", ">Fidelity", " ", ""], rows)
    if any(len(path.swap_order) > 1 for _, path in paths):
        yield aside("Nodes in deeper brackets swap earlier.")
    if any(hop.purification_rounds for _, path in paths for hop in path.hops):
        yield aside("Rounds are of purification, before any swap.")


def _usage(problem: v1.Problem, names: Names, allocation: v1.Allocation) -> Iterator[Block]:
    def share(used: v1.Usage) -> float:
        return 1 if used.saturated else used.load / used.capacity

    priced = False
    for kind, every in (("link", allocation.links), ("node", allocation.nodes)):
        busiest = heapq.nlargest(_BUSIEST, every, key=lambda u: (share(u), u.shadow_price, u.load))
        rows = [
            [
                names.link(used.id) if kind == "link" else used.id,
                number(used.load),
                number(used.capacity),
                f"{share(used):.0%}",
                number(used.shadow_price) if used.HasField("shadow_price") else "",
            ]
            for used in busiest
        ]
        title = f"Busiest {kind}s" + f" (of {len(every):,} in use)" * (len(every) > _BUSIEST)
        yield Table([title, ">Load (pairs/s)", ">Capacity", ">Used", ">Shadow price"], rows)
        priced |= any(row[-1] for row in rows)
    if priced:
        gain = f"{unit(problem.measure)} of {rate_goal(problem)}"
        yield aside(f"Shadow price: the most {gain} gained for each pair/s of capacity.")
