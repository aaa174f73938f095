"""Whether shadow prices are the prices that prove the rates optimal, in the objective's unit."""

import math
from fractions import Fraction

from bellflow import v1
from bellflow.verification._allocation import Achieved
from bellflow.verification._budget import Budget
from bellflow.verification._problem import Problem
from bellflow.verification._verdict import UnprovedError

_CLOSE = 1e-5


def check_shadow_prices(
    problem: Problem, result: v1.Result, budget: Budget, achieved: Achieved
) -> None:
    """`budget` is from rate_proof[0]. Optimal prices are not unique, so a mismatch is no flaw."""
    allocation, prices = result.allocation, result.certificate.rate_proof[0]
    pairs = []
    for usages, listed in ((allocation.links, prices.links), (allocation.nodes, prices.nodes)):
        price = {entry.id: entry.value for entry in listed}
        pairs += [(u.shadow_price, price.get(u.id, 0.0)) for u in usages if u.saturated]
    dearest_shadow, dearest = max(pairs, key=lambda pair: pair[1], default=(0.0, 0.0))
    factor = dearest_shadow / dearest if dearest else 0.0  # t: the objective's gain for money
    if not (
        factor < math.inf
        and all(math.isclose(shadow, factor * price, rel_tol=_CLOSE) for shadow, price in pairs)
        and (not dearest or _is_slope(problem, budget, achieved, Fraction(factor)))
    ):
        raise UnprovedError("they are not the prices of rate_proof[0] in the objective's unit")


def _is_slope(problem: Problem, budget: Budget, achieved: Achieved, factor: Fraction) -> bool:
    """Whether the proved bound grows with the money at this rate, to within _CLOSE."""
    served = list(enumerate(zip(problem.demands, achieved.rates, strict=True)))
    if problem.fair_rates or problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR:
        level = min(rate / demand.weight for _, (demand, rate) in served) * (1 + _CLOSE)
        # Raising the level costs each demand at it, unless its min_rate had already paid.
        shares = [
            (factor * budget.costs[k] * Fraction(demand.weight), demand.min_rate / demand.weight)
            for k, (demand, _) in served
            if budget.costs.get(k, 0) > 0 and demand.min_rate <= level * demand.weight
        ]
        surely = sum(share for share, paid in shares if paid < level * (1 - 2 * _CLOSE))
        capped = any(demand.max_rate <= level * demand.weight for demand in problem.demands)
        enough = capped or sum(share for share, _ in shares) >= 1 - _CLOSE
        return enough and surely <= 1 + _CLOSE
    # A demand worth more than it costs must be at its max_rate; one worth less, at its min_rate.
    for k, (demand, rate) in served:
        cost = factor * budget.costs.get(k, 0)
        if cost < demand.weight * (1 - _CLOSE) and rate < demand.max_rate * (1 - _CLOSE):
            return False
        if cost > demand.weight * (1 + _CLOSE) and rate > demand.min_rate * (1 + _CLOSE):
            return False
    return True
