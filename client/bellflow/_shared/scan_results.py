"""What a scan gives, and how it is put in sentences, tables and rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.display import Table
from bellflow._shared.parameters import parameter
from bellflow._shared.rankings import percent
from bellflow._shared.wording import counted


@dataclass(frozen=True)
class ScanPoint:
    """The answer at one combination of values. None stands for what does not apply.

    Attributes:
        values: The value of each name that was varied.
        status: The solve's. Of a search for the least value, it is OPTIMAL if that was found,
            FEASIBLE if a limit left it open whether less would do, INFEASIBLE if no value does,
            and UNKNOWN if a limit left that open.
        limit: What cut the work short, or 0.
        fidelity: The worst path's, if the objective is the best fidelity.
        rate: The total, least or mean rate, whichever is maximised, in the measure's unit.
        achievable_share: If it is infeasible, the share of the required rates that can be met.
        least: The least value that makes the request feasible, if one was sought and found.
        reason: Why it is infeasible, or the solve's warnings.
    """

    values: dict[str, float]
    status: "v1.Status.ValueType"
    limit: "v1.Limit.ValueType" = v1.Limit.LIMIT_UNSPECIFIED
    fidelity: float | None = None
    rate: float | None = None
    achievable_share: float | None = None
    least: float | None = None
    reason: str = ""


@dataclass(frozen=True)
class Scan:
    """What `scan` gives. `to_rows`, `summarize` and `plot_scan` take it.

    Attributes:
        problem: The problem, before any value was set.
        points: A `ScanPoint` for each combination, with the last name changing fastest.
        sought: The name whose least value was sought, if any.
    """

    problem: v1.Problem = field(repr=False)
    points: tuple[ScanPoint, ...]
    sought: str | None = None

    @property
    def least(self) -> float | None:
        """The least value that is enough at every point, or None if none was found."""
        found = [point.least for point in self.points if point.least is not None]
        return max(found) if len(found) == len(self.points) else None


def rows(scan: Scan) -> Iterator[dict[str, Any]]:
    for point in scan.points:
        yield {
            **point.values,
            "status": notation.describe_status(point.status),
            "limit": notation.describe_limit(point.limit) if point.limit else None,
            **figures(scan, point),
            "reason": point.reason or None,
        }


def figures(scan: Scan, point: ScanPoint) -> dict[str, Any]:
    if scan.sought:
        return {scan.sought: point.least}
    return {
        "fidelity": point.fidelity,
        "rate": point.rate,
        "unit": notation.unit(scan.problem.measure),
        "achievable_share": point.achievable_share,
    }


def rate_heading(problem: v1.Problem) -> str:
    return f"{notation.rate_goal(problem).capitalize()} ({notation.unit(problem.measure)})"


def least_heading(scan: Scan) -> str:
    assert scan.sought
    return f"Least {parameter(scan.sought).heading(scan.problem.measure).lower()}"


def verdict(scan: Scan) -> Iterator[str]:
    first = scan.points[0]
    if scan.sought and not first.values:
        yield from _describe_least(scan.sought, first)
    else:
        statuses = [notation.describe_status(point.status) for point in scan.points]
        counts = ", ".join(f"{statuses.count(each):,} {each}" for each in dict.fromkeys(statuses))
        yield f"{counted(len(statuses), 'point')}: {counts}."
    for name in filter(None, [*first.values, scan.sought]):
        yield from _describe_exceptions(scan.problem.network, name)


def _describe_least(name: str, point: ScanPoint) -> Iterator[str]:
    sought = parameter(name)
    if point.least is None:
        if point.status == v1.Status.STATUS_INFEASIBLE:
            yield f"No value of {name} makes the request feasible."
        else:
            yield f"No value of {name} was found that makes the request feasible."
    else:
        value = f"{point.least:,.10g} {sought.unit}".rstrip()
        if point.status == v1.Status.STATUS_OPTIMAL:
            yield f"Least {sought.noun}: {value}"
        else:
            yield f"{sought.noun.capitalize()}: {value} is enough, but less might also do."
    if point.limit:
        yield f"A solve stopped early: {notation.describe_limit(point.limit)}."
    if point.reason:
        yield point.reason


def _describe_exceptions(network: v1.Network, name: str) -> Iterator[str]:
    own = parameter(name).field
    if count := sum(own == set_.name for node in network.nodes for set_, _ in node.ListFields()):
        yield f"The scan leaves {name} alone at {counted(count, 'node')} whose own value is given."


def tables(scan: Scan) -> list[Table]:
    """One, or none if the verdict says all."""
    names = list(scan.points[0].values)
    if not names:
        return []
    headers = [parameter(name).heading(scan.problem.measure) for name in names]
    headers += [least_heading(scan) if scan.sought else "", "Fidelity", rate_heading(scan.problem)]
    cells = [
        [
            *(f"{value:,.10g}" for value in point.values.values()),
            "" if point.least is None else f"{point.least:,.10g}",
            "" if point.fidelity is None else notation.fidelity(point.fidelity),
            "" if point.rate is None else notation.number(point.rate),
            _remark(scan, point),
        ]
        for point in scan.points
    ]
    return [Table([*(f">{header}" for header in headers), ""], cells)]


def _remark(scan: Scan, point: ScanPoint) -> str:
    status = notation.describe_status(point.status)
    if point.limit:
        return f"{status}; {notation.describe_limit(point.limit)}"
    if point.achievable_share:
        return f"{status}; {percent(point.achievable_share)} of the required rates can be met"
    if scan.sought and point.status == v1.Status.STATUS_INFEASIBLE:
        return "infeasible at any value"
    if point.status == v1.Status.STATUS_UNKNOWN:
        return f"{status}; {point.reason}"
    if point.status == v1.Status.STATUS_OPTIMAL:
        return point.reason if scan.sought else ""
    return status
