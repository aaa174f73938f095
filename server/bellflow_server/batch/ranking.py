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
    rates: tuple[float, ...] = ()  # each rate / weight, sorted; or the one sum of weight x rate
    achievable_share: float | None = None
    reason: str = ""

    @classmethod
    def of(cls, problem: v1.Problem, result: v1.Result) -> "Outcome":
        if not result.HasField("allocation"):
            why = result.explanation
            share = why.achievable_share if why.HasField("achievable_share") else None
            return cls(result.status, result.limit, achievable_share=share, reason=why.summary)
        allocation = result.allocation
        fair = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        by_fidelity = not fair and problem.objective != v1.Objective.OBJECTIVE_MAX_TOTAL_RATE
        leximin = fair or bool(problem.requirement.fair_rates)
        pairs = [
            (served.rate, demand.weight or 1.0)
            for served, demand in zip(allocation.demands, problem.demands, strict=True)
        ]
        if leximin:
            rates = sorted(rate / weight for rate, weight in pairs)
        else:
            rates = [sum(rate * weight for rate, weight in pairs)]
        return cls(
            result.status,
            result.limit,
            loss=allocation.max_loss if by_fidelity else None,
            fidelity=allocation.min_fidelity if by_fidelity else None,
            leximin=leximin,
            rates=tuple(rates),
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
    position = a.first_difference(b)
    if position is None:
        return 0
    return -1 if a.rates[position] < b.rates[position] else 1


def figures(base: Outcome, outcome: Outcome) -> dict[str, object]:
    """An outcome as a row, against the base. What does not apply is None."""
    fidelity_lost = rate = rate_lost = position = None
    if outcome.fidelity is not None and base.fidelity is not None:
        fidelity_lost = 0.0 if outcome.same_fidelity(base) else base.fidelity - outcome.fidelity
    if outcome.rates:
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
    }
