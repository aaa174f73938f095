"""Max-min fairness: the greatest least rate / weight, then the next least, and so on."""

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.model import OPTIMALITY_GAP, Limit, LimitReached
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.objectives.levels import Level, leximin_levels
from bellflow_server.solver.pricing.pricer import LossWindow

# The gap at any level past which the verifier may find the proof too loose to accept.
_WEAK_PROOF = 5e-5


def maximize_leximin(requirement: Requirement, window: LossWindow, best: Incumbent) -> None:
    generator, weight = requirement.generator, requirement.instance.weight
    assured = 0.0

    def least_rate(allocation: Allocation) -> float:
        return float((allocation.demand_rates / weight).min())

    def take(allocation: Allocation) -> None:
        # Later levels can cost the first a rounding error, and a bound must never loosen.
        nonlocal assured
        if least_rate(allocation) >= assured:
            assured = max(assured, least_rate(allocation) * (1 - OPTIMALITY_GAP / 4))
            best.take(allocation, assured)

    def offer(allocation: Allocation) -> bool:
        better = least_rate(allocation) > least_rate(best.allocation) * (1 + 1e-9)
        if better and requirement.is_met_by(allocation):
            take(allocation)
        return False

    take(best.allocation)
    generator.catalogue(window.threshold)
    share = requirement.share_met_by(best.allocation)
    levels: list[Level] = []
    for level in leximin_levels(generator, window, share, weight, offer, best.on_bound):
        assert level.prices
        if levels:
            best.later_proofs.append(level.prices)
        else:
            best.take_final_bound(level.bound if level.rate else 0.0, level.prices)
        levels.append(level)
        # Until the levels that tie with fair_rates are past, an allocation may not meet it.
        if level.allocation is not None and requirement.is_met_by(level.allocation):
            take(level.allocation)
    if best.bounds_are_on_rate:
        generator.monitor.improve(lower=least_rate(best.allocation))
    _check_precision(levels, best)
    assert levels[0].prices
    best.take_shadow_prices(levels[0].prices, levels[0].per_rate)


def _check_precision(levels: list[Level], best: Incumbent) -> None:
    first_is_doubtful = levels[0].bound > levels[0].rate * (1 + OPTIMALITY_GAP / 2) > 0
    if first_is_doubtful or levels[-1].allocation not in (None, best.allocation):
        raise LimitReached(Limit.NUMERICAL, "a leximin level and its bound did not meet")
    gap = max((level.bound / level.rate - 1 for level in levels if level.rate), default=0.0)
    if gap > _WEAK_PROOF:
        best.warnings.append(
            "The proof of each leximin level magnifies rounding in those below it, so the highest "
            "are proved to only a few digits. `bellflow verify` says how many."
        )
