"""What a person wants to see first of a result or a frontier."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from bellflow import v1
from bellflow._display import Block, Table
from bellflow._display import Summary as Summary
from bellflow._notation import (
    describe_limit,
    describe_optimum,
    describe_status,
    describe_totals,
    fidelity,
    number,
    unit,
)
from bellflow.rows import Row, Rows, problem_of

_MOST_ROWS = 12


def summarize(
    request: v1.SolveRequest | v1.FrontierRequest, result: v1.Result | v1.Allocation | v1.Frontier
) -> Summary:
    """The verdict and the main tables, as text or, in a notebook, as HTML.

    Long tables are cut short; `to_rows` gives them whole.
    """
    problem = problem_of(request)
    if isinstance(result, v1.Frontier):
        return Summary([*_verdict(problem, result), *_points(result)])
    if isinstance(result, v1.Allocation):
        return Summary(
            [f"Allocation: {describe_totals(result)}", *_tables(Rows(request, result), result)]
        )
    if not isinstance(result, v1.Result):
        kind = type(result).__name__
        raise TypeError(f"expected a Result, an Allocation or a Frontier, not {kind}")
    blocks = list(_verdict(problem, result))
    if result.HasField("allocation"):
        rows = Rows(request, result.allocation)
        blocks += [*_tables(rows, result.allocation), *_changes(rows.changes(result))]
    return Summary(blocks)


def _verdict(problem: v1.Problem, outcome: v1.Result | v1.Frontier) -> Iterator[Block]:
    status = describe_status(outcome.status).capitalize()
    if isinstance(outcome, v1.Result) and outcome.HasField("allocation"):
        status += f": {describe_totals(outcome.allocation)}"
    elif isinstance(outcome, v1.Frontier) and outcome.points:
        status += ": the greatest total rate at each fidelity floor"
    yield status
    if outcome.limit:
        yield f"Stopped early: {describe_limit(outcome.limit)}."
    if isinstance(outcome, v1.Result) and outcome.status != v1.Status.STATUS_OPTIMAL:
        yield from _bound("fidelity", outcome.bounds.fidelity, fidelity)
        rate_unit = unit(problem.measure)
        yield from _bound("rate", outcome.bounds.rate, lambda rate: f"{number(rate)} {rate_unit}")
    elif isinstance(outcome, v1.Result) and (optimum := describe_optimum(problem, outcome)):
        yield optimum
    yield from (f"Warning: {warning}" for warning in outcome.warnings)
    if outcome.explanation.summary:
        yield outcome.explanation.summary
    if blocked := set(outcome.explanation.bottleneck_links):
        links = [
            [_label(name, link.source, link.target), number(link.capacity)]
            for index, link in enumerate(problem.network.links)
            if (name := link.id or str(index)) in blocked
        ]
        yield from _table(["Bottleneck link", ">Capacity (pairs/s)"], links)


def _bound(name: str, interval: v1.Interval, show: Callable[[float], str]) -> Iterator[str]:
    words = {"lower": "at least", "upper": "at most"}
    if ends := [f"{words[field.name]} {show(end)}" for field, end in interval.ListFields()]:
        yield f"The optimal {name} is {' and '.join(ends)}."


def _tables(rows: Rows, allocation: v1.Allocation) -> Iterator[Block]:
    rate_unit = unit(allocation.measure)
    demands = [
        [
            _named(row, "demand"),
            number(row["rate"]),
            number(row["min_rate"]) if row["min_rate"] else "",
            fidelity(row["fidelity"]) if row["paths"] else "",
            str(row["paths"]),
        ]
        for row in rows.demands()
    ]
    headers = ["Demand", f">Rate ({rate_unit})", ">Required", ">Fidelity", ">Paths"]
    yield from _table(headers, demands)

    paths = [
        [
            number(row["rate"]),
            number(row["worth"]) if rate_unit != "pairs/s" else "",
            fidelity(row["fidelity"]),
            row["route"],
        ]
        for row in sorted(rows.paths(), key=lambda row: row["fidelity"])
    ]
    worth = f">Worth ({rate_unit.removesuffix('/s')})"
    yield from _table([">Pairs/s", worth, ">Fidelity", "Path, worst first"], paths)

    yield from _loads("link", rows.links(unused=False))
    yield from _loads("node", (row for row in rows.nodes() if row["load"]))
    if allocation.plans:
        kinds = ("generate", "purify", "swap", "deliver")
        rules = [
            [plan.node, *(str(len(getattr(plan, kind))) for kind in kinds)]
            for plan in allocation.plans
        ]
        yield from _table(["Rules at node", *(f">{kind.title()}" for kind in kinds)], rules)


def _loads(kind: str, rows: Iterable[Row]) -> Iterator[Block]:
    def pressure(row: Row) -> tuple[float, float]:
        return (1 if row["saturated"] else row["utilisation"]), row["shadow_price"] or 0

    cells = [
        [
            _named(row, kind),
            number(row["load"]),
            number(row["capacity"]),
            f"{row['utilisation']:.0%}",
            "" if row["shadow_price"] is None else number(row["shadow_price"]),
        ]
        for row in sorted(rows, key=pressure, reverse=True)
    ]
    headers = [f"Busiest {kind}s", ">Load (pairs/s)", ">Capacity", ">Used", ">Shadow price"]
    return _table(headers, cells)


def _changes(rows: Iterable[Row]) -> Iterator[Block]:
    cells = [
        [
            number(row["old_rate"]),
            number(row["new_rate"]),
            row["route"] or f"{row['path_id']}, of demand {_named(row, 'demand')}",
        ]
        for row in sorted(rows, key=lambda row: -abs(row["new_rate"] - row["old_rate"]))
    ]
    return _table([">Old pairs/s", ">New pairs/s", "Changed path"], cells)


def _points(frontier: v1.Frontier) -> Iterator[Block]:
    points = list(frontier.points)
    if len(points) > _MOST_ROWS:
        yield f"{_MOST_ROWS} of its {len(points):,} points are shown, from first to last."
        step = (len(points) - 1) / (_MOST_ROWS - 1)
        points = [points[round(row * step)] for row in range(_MOST_ROWS)]
    cells = [[fidelity(point.min_fidelity), number(point.total_rate)] for point in points]
    yield from _table([">Fidelity floor", f">Total rate ({unit(frontier.measure)})"], cells)


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[Block]:
    if rows:
        yield Table(headers, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        yield f"and {len(rows) - _MOST_ROWS:,} more"


def _named(row: Row, kind: str) -> str:
    return _label(row[kind], row["source"], row["target"]) if row.get("source") else row[kind]


def _label(name: str, source: str, target: str) -> str:
    """An id, with its ends unless it already tells them."""
    tells = not name.isdigit() and source in name and target in name
    return name if tells else f"{name}: {source} to {target}"
