"""A sweep in sentences and tables, for a terminal or a notebook."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bellflow import v1
from bellflow._shared.display import Table
from bellflow._shared.notation import describe_limit, fidelity, is_leximin, number, rate_goal, unit
from bellflow._shared.wording import counted, some

Namer = Callable[[str], str]  # from an id
_Column = tuple[str, str, Callable[[float], str]]  # a case's field, its header and its form

_INFEASIBLE = v1.Status.STATUS_INFEASIBLE


def figure(case: v1.SweepCase, field: Any) -> Any:
    """An optional field, or None if it does not apply."""
    return getattr(case, field) if case.HasField(field) else None


def ranked_rates(problem: v1.Problem, allocation: v1.Allocation) -> list[float]:
    """Each rate / weight, sorted; or the one sum of weight x rate; or the one geometric mean."""
    pairs = [
        (served.rate, demand.weight or 1.0)
        for served, demand in zip(allocation.demands, problem.demands, strict=True)
    ]
    if is_leximin(problem):
        return sorted(rate / weight for rate, weight in pairs)
    if problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
        return [_geometric_mean([(rate, weight) for rate, weight in pairs if rate])]
    return [sum(rate * weight for rate, weight in pairs)]


def _geometric_mean(pairs: list[tuple[float, float]]) -> float:
    """Of rates with their weights; 0 if there are none."""
    total = sum(weight for _, weight in pairs)
    return math.exp(sum(w / total * math.log(rate) for rate, w in pairs)) if pairs else 0.0


def verdict(problem: v1.Problem, sweep: v1.Sweep) -> Iterator[str]:
    """What a sweep that has a ranking comes to."""
    if sweep.kind == v1.SweepKind.SWEEP_KIND_UPGRADES:
        yield from _upgrades_verdict(problem, sweep)
    else:
        yield from _failures_verdict(problem, sweep)
    if any(case.position for case in sweep.cases):
        yield "Each row gives the lowest rate that changes. Position says how many are below it."


def tables(sweep: v1.Sweep, link_name: Namer, demand_name: Namer) -> list[Table]:
    """The cases that are infeasible, and those that are not, in the sweep's order."""
    per = unit(sweep.measure)
    infeasible = [case for case in sweep.cases if case.status == _INFEASIBLE]
    others = [case for case in sweep.cases if case.solved and case.status != _INFEASIBLE]
    upgrades = sweep.kind == v1.SweepKind.SWEEP_KIND_UPGRADES

    def table(title: str, cases: Iterable[v1.SweepCase], columns: list[_Column]) -> Table:
        rows = [
            [
                "; ".join(_members(case, link_name, "node " if upgrades else "")),
                *(_cell(case, field, write) for field, _, write in columns),
                _remark(case, demand_name),
            ]
            for case in cases
        ]
        return Table([title, *(header for _, header, _ in columns), ""], rows)

    shortfalls: list[_Column] = [
        ("achievable_share", ">Can be met", percent),
        ("achievable_total_rate", f">Greatest total ({per})", number),
    ]
    change = "gained" if upgrades else "lost"
    sign = 1 if upgrades else -1
    figures: list[_Column] = [
        ("fidelity", ">Fidelity", fidelity),
        ("fidelity_gain", f">Fidelity {change}", lambda gain: fidelity(sign * gain or 0.0)),
        ("rate", f">Rate ({per})", number),
        ("rate_gain", f">Rate {change}", lambda gain: number(sign * gain or 0.0)),
        ("position", ">Position", number),
    ]
    if upgrades:
        title = "Upgrade that makes it feasible" if sweep.base.status == _INFEASIBLE else "Upgrade"
        return [
            table(title, others, figures),
            table("Upgrade that falls short", infeasible, shortfalls),
        ]
    return [
        table(f"Infeasible without {_what_fails(sweep)}", infeasible, shortfalls),
        table(f"Failed {_what_fails(sweep)}", others, figures),
    ]


def _failures_verdict(problem: v1.Problem, sweep: v1.Sweep) -> Iterator[str]:
    noun = _what_fails(sweep)
    yield f"Intact: {_optimum(problem, sweep.base)}."
    if fatal := sum(case.status == _INFEASIBLE for case in sweep.cases):
        yield f"Needed, or the request is infeasible: {counted(fatal, noun)}."
    if spared := sum(not case.solved for case in sweep.cases):
        yield f"Not in use, so free to fail: {counted(spared, noun)}."


def _upgrades_verdict(problem: v1.Problem, sweep: v1.Sweep) -> Iterator[str]:
    base = sweep.base
    grown = f"{sweep.factor:g} times the capacity"
    if problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        grown += " (for a node, the qubits)"
    complete = sweep.status == v1.Status.STATUS_OPTIMAL
    if base.status == _INFEASIBLE:
        share = percent(base.achievable_share)
        yield f"Now: infeasible. {share} of the required rates can be met."
    else:
        yield f"Now: {_optimum(problem, base)}."
    if not sweep.cases:
        yield (
            f"Nothing is gained by {grown}, even everywhere." if complete else "No gain was found."
        )
        return
    yield f"Each upgrade gives all its members {grown}, and was solved by itself."
    if complete and sweep.cases[0].status == _INFEASIBLE:
        yield "None makes the request feasible. Upgrading everything does no better than the first."


def _optimum(problem: v1.Problem, case: v1.SweepCase) -> str:
    rate = f"{rate_goal(problem)} {number(case.rate)} {unit(problem.measure)}"
    if not case.HasField("fidelity"):
        return rate
    return f"worst fidelity {fidelity(case.fidelity)}, {rate}"


def _what_fails(sweep: v1.Sweep) -> str:
    return "node" if sweep.kind == v1.SweepKind.SWEEP_KIND_NODE_FAILURES else "link"


def _members(case: v1.SweepCase, link_name: Namer, node_prefix: str) -> list[str]:
    return [*map(link_name, case.links), *(node_prefix + node for node in case.nodes)]


def _cell(case: v1.SweepCase, field: str, write: Callable[[float], str]) -> str:
    value = figure(case, field)
    return "" if value is None else write(value)


def percent(share: float) -> str:
    """Never 100%, which would say that the requirement is met."""
    return f"{min(share, 0.999):.1%}"


def _remark(case: v1.SweepCase, demand_name: Namer) -> str:
    if case.limit:
        return describe_limit(case.limit)
    if lost := case.cut_off:
        return f"cuts off {some(lost, name=demand_name)}"
    return "" if case.achievable_share else case.reason
