"""What a sweep keeps of a result, and how it is written against the base."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.notation import is_leximin, maximizes_fidelity
from bellflow._shared.rankings import ranked_rates

SAME = 1e-6  # optima are exact to this
_SAME_LEVEL = 1e-5  # and leximin levels to this


class Resource(NamedTuple):
    """A link or a node."""

    id: str
    is_node: bool = False


@dataclass(frozen=True)
class Figures:
    """What every optimal allocation has in common, and what the proof says holds it back."""

    status: "v1.Status.ValueType" = v1.Status.STATUS_UNKNOWN
    limit: "v1.Limit.ValueType" = v1.Limit.LIMIT_UNSPECIFIED
    loss: float | None = None  # under MAX_FIDELITY; elsewhere it is an accident of the paths
    fidelity: float | None = None
    leximin: bool = False
    # Each rate / weight, sorted; or the one sum of weight x rate; or the one geometric mean.
    rates: tuple[float, ...] = ()
    # The demands that the mean leaves out, or that are infeasible for want of a good enough path.
    cut_off: tuple[str, ...] = ()
    cut_off_weight: float = 0.0  # of those that the mean leaves out
    achievable_share: float | None = None
    achievable_total_rate: float | None = None
    # Which of fair_rates that share is of, from 1. With 0, it is of the other required rates.
    missed_entry: int = 0
    floor_gap: float = 0.0  # while that share is 0, this tells how near the request is to being met
    reason: str = ""
    # Unless memories decay or circuits run, nothing is gained until one of these grows: the proof
    # would still hold.
    priced: frozenset[Resource] = frozenset()

    @classmethod
    def of(cls, problem: v1.Problem, result: v1.Result) -> "Figures":
        if not result.HasField("allocation"):
            return cls._without_allocation(problem, result)
        allocation = result.allocation
        by_fidelity = maximizes_fidelity(problem)
        left_out = {}
        if problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
            named = zip(allocation.demands, problem.demands, strict=True)
            left_out = {served.id: each.weight or 1.0 for served, each in named if not served.rate}
        optimal = result.status == v1.Status.STATUS_OPTIMAL
        return cls(
            result.status,
            # A limit may strike after the optimum, in the move towards the warm start.
            v1.Limit.LIMIT_UNSPECIFIED if optimal else result.limit,
            loss=allocation.max_loss if by_fidelity else None,
            fidelity=allocation.min_fidelity if by_fidelity else None,
            leximin=is_leximin(problem),
            rates=tuple(ranked_rates(problem, allocation)),
            cut_off=tuple(left_out),
            cut_off_weight=math.fsum(left_out.values()),
            priced=_priced(result.certificate),
        )

    @classmethod
    def _without_allocation(cls, problem: v1.Problem, result: v1.Result) -> "Figures":
        why = result.explanation
        given = {field.name: value for field, value in why.ListFields()}
        return cls(
            result.status,
            result.limit,
            cut_off=(*why.unreachable_demands, *(missed.demand for missed in why.missed_floors)),
            achievable_share=given.get("achievable_share"),
            achievable_total_rate=given.get("achievable_total_rate"),
            missed_entry=_missed_entry(result.certificate.refutation),
            floor_gap=0.0 if why.achievable_share else _floor_gap(problem, why),
            reason=why.summary,
            priced=_priced(result.certificate),
        )

    @property
    def infeasible(self) -> bool:
        return self.status == v1.Status.STATUS_INFEASIBLE

    @property
    def exact(self) -> bool:
        """Whether the solve ran to its end."""
        if self.infeasible:
            return self.achievable_share is not None
        return self.status == v1.Status.STATUS_OPTIMAL

    def same_fidelity(self, other: "Figures") -> bool:
        return math.isclose(self.loss or 0.0, other.loss or 0.0, rel_tol=SAME)

    def first_difference(self, other: "Figures") -> int | None:
        """The first position at which the two have rates that differ."""
        tolerance = _SAME_LEVEL if self.leximin else SAME
        for position, (ours, theirs) in enumerate(zip(self.rates, other.rates, strict=False)):
            if not math.isclose(ours, theirs, rel_tol=tolerance):
                return position
        return None


class Case(NamedTuple):
    """Some links and nodes, and the best that can be done once they have failed or grown."""

    members: tuple[Resource, ...]
    figures: Figures
    solved: bool = True  # False: the base does not use them, and so stays optimal without them


def to_message(case: Case, base: Figures) -> v1.SweepCase:
    figures = case.figures
    # An infeasible base serves no demand, so none can be cut off from it.
    cut_off_before = set(figures.cut_off if base.infeasible else base.cut_off)
    message = v1.SweepCase(
        links=[member.id for member in case.members if not member.is_node],
        nodes=[member.id for member in case.members if member.is_node],
        solved=case.solved,
        status=figures.status,
        limit=figures.limit,
        fidelity=figures.fidelity,
        achievable_share=figures.achievable_share,
        achievable_total_rate=figures.achievable_total_rate,
        cut_off=[name for name in figures.cut_off if name not in cut_off_before],
        reason=figures.reason,
    )
    if figures.fidelity is not None and base.fidelity is not None:
        same = figures.same_fidelity(base)
        message.fidelity_gain = 0.0 if same else figures.fidelity - base.fidelity
    if not figures.rates:
        return message
    difference = figures.first_difference(base)
    position = difference or 0
    if figures.leximin:
        message.position = position
    # The mean of the demands that are left may well rise. That of the same demands is 0.
    message.rate = 0.0 if message.cut_off else figures.rates[position]
    if base.rates:
        same = difference is None and not message.cut_off
        message.rate_gain = 0.0 if same else message.rate - base.rates[position]
    return message


def _priced(certificate: v1.Certificate) -> frozenset[Resource]:
    priced: set[Resource] = set()
    for prices in (*certificate.refutation, *certificate.rate_proof):
        links = (*prices.links, *prices.urgent_links)
        priced.update(Resource(price.id) for price in links if price.value)
        priced.update(Resource(price.id, is_node=True) for price in prices.nodes if price.value)
    return frozenset(priced)


def _floor_gap(problem: v1.Problem, why: v1.Explanation) -> float:
    """The fidelity by which best paths miss their floors: those of demands that are owed a rate,
    or failing that all."""
    owed = {
        demand.id or str(index)
        for index, demand in enumerate(problem.demands)
        if demand.min_rate or problem.requirement.min_rate
    }
    missed = [floor for floor in why.missed_floors if floor.demand in owed] or why.missed_floors
    return sum(floor.min_fidelity - floor.best_fidelity for floor in missed)


def _missed_entry(refutation: Sequence[v1.Prices]) -> int:
    """Fair rates are refuted level by level, and only the last level falls short."""
    if not refutation or not refutation[-1].blocked_demands:
        return 0
    return 1 + sum(len(level.blocked_demands) for level in refutation[:-1])
