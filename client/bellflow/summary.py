"""What a person wants to see first of a result, a frontier or a sweep."""

from collections.abc import Callable, Iterable, Iterator

from bellflow import v1
from bellflow._shared import figures, rankings, scan_results, timetables
from bellflow._shared.display import Block, Table, evenly
from bellflow._shared.display import Summary as Summary
from bellflow._shared.fallbacks import describe_fallback, plan_of
from bellflow._shared.notation import (
    by_id,
    describe_limit,
    describe_path,
    describe_status,
    describe_totals,
    fidelity,
    findings,
    number,
    parallel_links,
    rate_goal,
    unit,
    worth,
)
from bellflow._shared.scan_results import Scan
from bellflow.errors import FormatError
from bellflow.rows import Row, Rows, problem_of

_MOST_ROWS = 12
_Request = v1.SolveRequest | v1.FrontierRequest | v1.SweepRequest


def summarize(
    request: v1.SolveRequest | v1.FrontierRequest | v1.SweepRequest,
    result: v1.Result | v1.Allocation | v1.Frontier | v1.Sweep | Scan,
) -> Summary:
    """The verdict and the main tables, for a person to read.

    Args:
        request: The request that gave the result.
        result: A result, its allocation, a frontier, a sweep or a scan.

    Returns:
        What prints as text, and shows as HTML in a notebook. Long tables are cut short; `to_rows`
        gives them whole.

    Raises:
        TypeError: An argument is of another kind.
        FormatError: The result is another request's.
    """
    problem = problem_of(request)
    if isinstance(result, v1.Frontier):
        return Summary([*_verdict(request, result), *_points(result)])
    if isinstance(result, v1.Sweep):
        return Summary(list(_sweep(problem, result)))
    if isinstance(result, Scan):
        shown = (block for table in scan_results.tables(result) for block in _cut_short(table))
        return Summary([*scan_results.verdict(result), *shown])
    if isinstance(result, v1.Allocation):
        tables = _tables(problem, result, Rows(request, result))
        return Summary([f"Allocation: {describe_totals(result)}", *tables])
    if not isinstance(result, v1.Result):
        kind = type(result).__name__
        raise TypeError(f"expected a Result, an Allocation, a Frontier or a Sweep, not {kind}")
    blocks = list(_verdict(request, result))
    if result.HasField("fallback"):
        blocks += describe_fallback(problem, result.fallback)
    if plan := plan_of(result):
        rows = Rows(request, plan)
        blocks += _tables(problem, plan, rows)
        blocks += _changes(rows.changes(result))
    return Summary(blocks)


def _verdict(request: _Request, outcome: v1.Result | v1.Frontier) -> Iterator[Block]:
    problem = request.problem
    status = describe_status(outcome.status).capitalize()
    if isinstance(outcome, v1.Result) and outcome.HasField("allocation"):
        status += f": {describe_totals(outcome.allocation)}"
    elif isinstance(outcome, v1.Frontier) and outcome.points:
        status += ": the greatest total rate at each fidelity floor"
    yield status
    if outcome.limit:
        yield f"Stopped early: {describe_limit(outcome.limit)}."
    if isinstance(outcome, v1.Result):
        if outcome.status != v1.Status.STATUS_OPTIMAL:
            yield from _bounds(problem, outcome.bounds)
        yield from findings(problem, request.options, outcome)
    yield from _remarks(problem, outcome)


def _sweep(problem: v1.Problem, sweep: v1.Sweep) -> Iterator[Block]:
    is_ranked = sweep.status in (v1.Status.STATUS_OPTIMAL, v1.Status.STATUS_FEASIBLE)
    if is_ranked:
        yield from rankings.verdict(problem, sweep)
    else:
        yield f"{describe_status(sweep.status).capitalize()}, so there is no ranking."
    if sweep.limit:
        yield f"Stopped early: {describe_limit(sweep.limit)}."
    yield from _remarks(problem, sweep)
    link_label = _labeller(problem.network.links)
    for table in rankings.tables(sweep, link_label, _labeller(problem.demands)):
        yield from _cut_short(table)


def _remarks(problem: v1.Problem, outcome: v1.Result | v1.Frontier | v1.Sweep) -> Iterator[Block]:
    yield from (f"Warning: {warning}" for warning in outcome.warnings)
    why = outcome.explanation
    if why.summary:
        yield why.summary
    yield from _capacities("Bottleneck link", problem.network, why.bottleneck_links)
    yield from _capacities("Link to make quicker", problem.network, why.decay.slow_links)


def _capacities(title: str, network: v1.Network, ids: Iterable[str]) -> Iterator[Block]:
    wanted = set(ids)
    cells = [
        [_label(name, link.source, link.target), number(link.capacity)]
        for index, link in enumerate(network.links)
        if (name := link.id or str(index)) in wanted
    ]
    return _cut_short(Table([title, ">Capacity (pairs/s)"], cells))


def _bounds(problem: v1.Problem, bounds: v1.Bounds) -> Iterator[str]:
    def with_unit(rate: float) -> str:
        return f"{number(rate)} {unit(problem.measure)}"

    yield from _bound("fidelity", bounds.fidelity, fidelity)
    yield from _bound(rate_goal(problem), bounds.rate, with_unit)


def _bound(name: str, interval: v1.Interval, show: Callable[[float], str]) -> Iterator[str]:
    words = {"lower": "at least", "upper": "at most"}
    if ends := [f"{words[field.name]} {show(end)}" for field, end in interval.ListFields()]:
        yield f"The optimal {name} is {' and '.join(ends)}."


def _tables(problem: v1.Problem, allocation: v1.Allocation, rows: Rows) -> Iterator[Block]:
    demands = rows.demands()
    yield from _cut_short(
        figures.demand_table(demands, allocation.measure, _labeller(problem.demands))
    )
    yield from _paths(problem.network, allocation)
    yield from _cut_short(figures.timetable_table(allocation, _labeller(problem.demands)))
    links = figures.busiest_first(allocation.links)
    nodes = figures.busiest_first(allocation.nodes)
    link_label = _labeller(problem.network.links)
    yield from _cut_short(figures.usage_table("Busiest links", links, link_label))
    yield from _cut_short(figures.usage_table("Busiest nodes", nodes, str))
    yield from _cut_short(figures.qubit_table(problem.network, allocation))
    yield from figures.usage_legend(problem, allocation, "`Client.sweep`")
    yield from _rules(allocation.plans)


def _paths(network: v1.Network, allocation: v1.Allocation) -> Iterator[Block]:
    paths = [path for demand in allocation.demands for path in demand.paths]
    paths.sort(key=lambda path: path.fidelity)
    parallel = parallel_links(network)
    counted = unit(allocation.measure).removesuffix("/s")
    slots = timetables.slots_by_path(allocation.timetable)
    cells = [
        [
            "" if counted == "pairs" else number(worth(path)),
            *figures.path_cells(path, allocation.measure),
            timetables.describe_slots(slots[path.id]),
            describe_path(path, parallel),
        ]
        for path in paths
    ]
    headers = [*figures.path_headers(allocation.measure), "Slots"]
    yield from _cut_short(Table([f">Worth ({counted}/pair)", *headers, "Path, worst first"], cells))
    yield from figures.path_legend(paths)


def _rules(plans: Iterable[v1.NodePlan]) -> Iterator[Block]:
    kinds = ("generate", "purify", "swap", "deliver")
    cells = [
        [
            plan.node,
            *(str(len(getattr(plan, kind))) for kind in kinds),
            str(plan.memories or ""),
            str(len(plan.slots) or ""),
        ]
        for plan in plans
    ]
    headers = ["Rules at node", *(f">{kind.title()}" for kind in kinds), ">Memories", ">Slots"]
    return _cut_short(Table(headers, cells))


def _changes(rows: Iterable[Row]) -> Iterator[Block]:
    cells = [
        [
            number(row["old_rate"]),
            number(row["new_rate"]),
            row["route"] or f"{row['path_id']}, of demand {_demand_label(row)}",
        ]
        for row in sorted(rows, key=lambda row: -abs(row["new_rate"] - row["old_rate"]))
    ]
    return _cut_short(Table([">Old pairs/s", ">New pairs/s", "Changed path"], cells))


def _points(frontier: v1.Frontier) -> Iterator[Block]:
    points = list(frontier.points)
    if len(points) > _MOST_ROWS:
        yield f"{_MOST_ROWS} of its {len(points):,} points are shown, from first to last."
        points = evenly(points, _MOST_ROWS)
    cells = [[fidelity(point.min_fidelity), number(point.total_rate)] for point in points]
    headers = [">Fidelity floor", f">Total rate ({unit(frontier.measure)})"]
    yield from _cut_short(Table(headers, cells))


def _cut_short(table: Table) -> Iterator[Block]:
    if table.rows:
        yield Table(table.headers, table.rows[:_MOST_ROWS])
    if len(table.rows) > _MOST_ROWS:
        yield f"and {len(table.rows) - _MOST_ROWS:,} more"


def _labeller(pairs: Iterable[v1.Link | v1.Demand]) -> Callable[[str], str]:
    """Gives the label of each of these links or demands, from its id."""
    named = by_id(pairs)

    def label(name: str) -> str:
        if name not in named:
            raise FormatError("the result's demands or links are not this request's")
        return _label(name, named[name].source, named[name].target)

    return label


def _demand_label(row: Row) -> str:
    """A demand of a warm start may since have been removed, and then has no ends."""
    name: str = row["demand"]
    return _label(name, row["source"], row["target"]) if row["source"] else name


def _label(name: str, source: str, target: str) -> str:
    """An id, with its ends unless it already tells them."""
    tells = not name.isdigit() and source in name and target in name
    return name if tells else f"{name}: {source} to {target}"
