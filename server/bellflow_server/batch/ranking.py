"""What a failure costs under each objective, and which of two failures is worse."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from bellflow import v1

_SAME = 1e-6  # optima are exact to this
_SAME_LEVEL = 1e-5  # and leximin levels to this


@dataclass(frozen=True)
class Outcome:
    """Of a result, only what every optimal allocation has in common."""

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
    reason: str = ""

    @classmethod
    def of(cls, problem: v1.Problem, result: v1.Result) -> "Outcome":
        if not result.HasField("allocation"):
            return cls._without_allocation(result)
        allocation, objective = result.allocation, problem.objective
        by_fidelity = objective in (0, v1.Objective.OBJECTIVE_MAX_FIDELITY)
        fair = objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        leximin = fair or bool(problem.requirement.fair_rates)
        pairs = [
            (served.rate, demand.weight or 1.0)
            for served, demand in zip(allocation.demands, problem.demands, strict=True)
        ]
        optimal, left_out = result.status == v1.Status.STATUS_OPTIMAL, {}
        if leximin:
            rates = sorted(rate / weight for rate, weight in pairs)
        elif objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
            rates = [_geometric_mean([(rate, weight) for rate, weight in pairs if rate])]
            named = zip(allocation.demands, pairs, strict=True)
            left_out = {served.id: weight for served, (rate, weight) in named if not rate}
        else:
            rates = [sum(rate * weight for rate, weight in pairs)]
        return cls(
            result.status,
            # A limit may strike after the optimum, in the move towards the warm start.
            v1.Limit.LIMIT_UNSPECIFIED if optimal else result.limit,
            loss=allocation.max_loss if by_fidelity else None,
            fidelity=allocation.min_fidelity if by_fidelity else None,
            leximin=leximin,
            rates=tuple(rates),
            cut_off=tuple(left_out),
            cut_off_weight=math.fsum(left_out.values()),
        )

    @classmethod
    def _without_allocation(cls, result: v1.Result) -> "Outcome":
        why = result.explanation
        given = {field.name: value for field, value in why.ListFields()}
        return cls(
            result.status,
            result.limit,
            cut_off=(*why.unreachable_demands, *(missed.demand for missed in why.missed_floors)),
            achievable_share=given.get("achievable_share"),
            achievable_total_rate=given.get("achievable_total_rate"),
            reason=why.summary,
        )

    def same_fidelity(self, other: "Outcome") -> bool:
        return math.isclose(self.loss or 0.0, other.loss or 0.0, rel_tol=_SAME)

    def first_difference(self, other: "Outcome") -> int | None:
        """The first position at which the two outcomes' rates differ."""
        tolerance = _SAME_LEVEL if self.leximin else _SAME
        for position, (ours, theirs) in enumerate(zip(self.rates, other.rates, strict=True)):
            if not math.isclose(ours, theirs, rel_tol=tolerance):
                return position
        return None


def _geometric_mean(pairs: list[tuple[float, float]]) -> float:
    """Of rates with their weights; 0 if there are none."""
    total = sum(weight for _, weight in pairs)
    return math.exp(sum(w / total * math.log(rate) for rate, w in pairs)) if pairs else 0.0


@dataclass(frozen=True)
class Failure:
    """One link or node, and the best that can be done without it."""

    id: str
    solved: bool  # False: the base allocation does not use it, and so stays optimal
    outcome: Outcome


def worst_first(failures: Iterable[Failure]) -> list[Failure]:
    """Infeasible, then unsettled, then by the objective. Ties keep their order."""
    key = functools.cmp_to_key(_compare)
    return sorted(failures, key=lambda failure: key(failure.outcome))


def _group(outcome: Outcome) -> int:
    if outcome.status == v1.Status.STATUS_INFEASIBLE:
        return 0
    return 2 if outcome.rates else 1


def _compare(a: Outcome, b: Outcome) -> int:
    if _group(a) != _group(b):
        return _group(a) - _group(b)
    if not a.rates:
        ours, theirs = a.achievable_share or 0.0, b.achievable_share or 0.0
        if math.isclose(ours, theirs, rel_tol=_SAME):
            return 0
        return -1 if ours < theirs else 1
    if not a.same_fidelity(b):
        return -1 if (a.loss or 0.0) > (b.loss or 0.0) else 1
    # Each demand that is cut off adds weight x ln 0, which outweighs any change in the others.
    if not math.isclose(a.cut_off_weight, b.cut_off_weight):
        return -1 if a.cut_off_weight > b.cut_off_weight else 1
    position = a.first_difference(b)
    if position is None:
        return 0
    return -1 if a.rates[position] < b.rates[position] else 1


def figures(base: Outcome, outcome: Outcome) -> dict[str, object]:
    """An outcome as a row, against the base. What does not apply is None."""
    fidelity_lost = rate = rate_lost = position = None
    if outcome.fidelity is not None and base.fidelity is not None:
        fidelity_lost = 0.0 if outcome.same_fidelity(base) else base.fidelity - outcome.fidelity
    before = set(base.cut_off)
    cut_off = [name for name in outcome.cut_off if name not in before]
    if outcome.rates and cut_off:
        # The mean of the demands that are left may well rise. That of the same demands is 0.
        rate, rate_lost = 0.0, base.rates[0]
    elif outcome.rates:
        position = outcome.first_difference(base)
        rate = outcome.rates[position or 0]
        rate_lost = 0.0 if position is None else base.rates[position] - rate
    return {
        "status": v1.Status.Name(outcome.status),
        "limit": v1.Limit.Name(outcome.limit) if outcome.limit else None,
        "fidelity": outcome.fidelity,
        "fidelity_lost": fidelity_lost,
        "rate": rate,
        "rate_lost": rate_lost,
        "position": (position or 0) if outcome.leximin else None,
        "achievable_share": outcome.achievable_share,
        "reason": outcome.reason or None,
        "achievable_total_rate": outcome.achievable_total_rate,
        "cut_off": cut_off,
    }
