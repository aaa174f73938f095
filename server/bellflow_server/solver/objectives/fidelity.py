"""The best fidelity: the least loss threshold at which the requirement can be met.

This is a bottleneck problem, solved by testing thresholds. One that passes lowers the upper bound
to the worst path really needed. One that fails leaves prices, and the lower bound jumps to the
least loss of a path that is profitable at them. The next threshold is the secant method's.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.kernels.matrix import shortest_prefix
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    RATE_TOLERANCE,
    Phase,
    Prices,
    Tolerance,
    unpriced,
)
from bellflow_server.solver.objectives.feasibility import Feasibility, Requirement
from bellflow_server.solver.pricing.interface import MOST_LABELS, TooManyLabels

# Losses this close are the same sum, taken in another order.
TIE = 1e-11
# A search that needs more labels than this, plus a few for each link, is worth rounding.
_EASY_LABELS = 2**15
# Past this many steps to a threshold, rounding merges too few labels to help.
_MOST_STEPS = 2**24
# An LP usually gets about 15% more rate than the greedy fill from the same paths.
_GREEDY_SHARE = 1.15
# After n > 2 creeping passes in a row, the threshold drops by this x 2^n of the gap, up to half.
_FIRST_STRIDE = 0.04
# A pass creeps unless its surplus of share is under this, and under half that of the last pass.
_SMALL_SURPLUS = 0.005
# Bisect once this many tests have not halved the gap between the bounds.
_PATIENCE = 6


class _Sample(NamedTuple):
    threshold: float
    share: float  # of the requirement, that can be met there


class ThresholdSearch:
    """Closes the monitor's bounds on loss. What it holds stays good at a limit."""

    rounding = False  # until an exact search proves hard

    def __init__(self, requirement: Requirement, tolerance: Tolerance) -> None:
        self._requirement, self._tolerance = requirement, tolerance
        self._generator, self._monitor = requirement.generator, requirement.generator.monitor
        self._pricer = requirement.generator.pricer
        self._easy_labels = _EASY_LABELS + 4 * requirement.instance.network.link_count
        self.allocation: Allocation | None = None
        self.refutation: list[Prices] = []
        self.loss_step = 0.0

    def bound_below(self) -> None:
        """The bound from least losses alone: each demand that is owed a rate needs some path."""
        instance, pricer = self._requirement.instance, self._pricer
        least = np.where(pricer.reachable(instance.loss_budget), pricer.least_loss, math.inf)
        owed = instance.min_rate > 0
        if instance.fair_rates is not None and instance.fair_rates[0] > 0:
            owed = np.ones_like(owed)
        lower, values = 0.0, np.zeros(len(least))
        if owed.any():
            worst = np.argmax(np.where(owed, least, -1.0))
            lower, values[worst] = float(least[worst]), 1.0
            proof = unpriced(values)
        elif instance.total_rate > 0:
            lower, values[instance.max_rate > 0] = float(least.min()), 1.0
            proof = unpriced(values, total_value=1.0)
        if 0 < lower < math.inf:
            self.refutation = [proof]
        self._monitor.improve(lower=lower if self.refutation else 0.0)

    def try_to_keep(self, allocation: Allocation) -> bool:
        """Take an allocation that meets the requirement, and test if it is within the tolerance."""
        self.allocation = allocation
        self._monitor.improve(upper=allocation.max_loss, flows=allocation)
        needed = self._tolerance.bound_needed(allocation.max_loss)
        return self._monitor.lower >= needed or self._test(needed, 0.0).allocation is None

    def take(self, allocation: Allocation) -> None:
        """Lower the upper bound to an allocation, less the worst paths that it can do without."""
        instance, order = self._requirement.instance, np.argsort(allocation.losses, kind="stable")
        nearly = 1 - RATE_TOLERANCE / 2
        owed = (instance.min_rate * nearly, instance.total_rate * nearly)
        enough = shortest_prefix(allocation.demands[order], allocation.rates[order], *owed)
        if instance.fair_rates is not None:
            enough = bisect.bisect_left(
                range(len(order)),
                True,
                enough,
                key=lambda count: self._requirement.is_met_by(allocation.part(order[:count])),
            )
        allocation = allocation.part(order[:enough])
        if allocation.max_loss < self._monitor.upper:
            self.allocation = allocation
            self._monitor.improve(upper=allocation.max_loss, flows=allocation)

    def close_gap(self, warm: bool = False) -> None:
        """Move the bounds until they meet, or are within the tolerance. Needs an upper bound."""
        monitor, epsilon = self._monitor, self._tolerance.epsilon
        monitor.phase = Phase.TIGHTENING
        failed = _Sample(monitor.lower, 0.0)
        passed = _Sample(monitor.upper, 1.0 if warm else _GREEDY_SHARE)
        gaps, passes = [math.inf] * _PATIENCE, 0  # creeping passes in a row
        while monitor.upper > monitor.lower * (1 + max(epsilon, TIE)):
            if self.rounding and monitor.upper <= monitor.lower * (1 + OPTIMALITY_GAP / 2):
                break
            if self.rounding:
                threshold, slack = self._rounded_threshold()
            else:
                gaps.append(monitor.upper - monitor.lower)
                stalled = gaps[-1] > gaps[-1 - _PATIENCE] / 2
                threshold, slack = self._exact_threshold(failed, passed, passes, stalled), 0.0
                # A little extra, so that the catalogue serves the next few thresholds too.
                self._generator.catalogue(min(threshold * 1.03, monitor.upper * (1 + TIE)))
            self._pricer.most_labels = MOST_LABELS if self.rounding else self._easy_labels
            try:
                found = self._test(threshold, slack)
            except TooManyLabels:
                if self.rounding:
                    raise
                self.rounding = True
                continue
            if found.allocation is None:
                failed, passes = _Sample(monitor.lower, found.share), 0
            else:
                creeps = found.share - 1 > min(_SMALL_SURPLUS, (passed.share - 1) / 2)
                passed, passes = _Sample(threshold, found.share), (passes + 1) * creeps
        if monitor.upper <= monitor.lower * (1 + 2 * TIE):
            monitor.improve(lower=monitor.upper)
        # With a tolerance, raising the rates afterwards is worth only easy searches.
        self._pricer.most_labels = self._easy_labels if epsilon else MOST_LABELS

    def _exact_threshold(
        self, failed: _Sample, passed: _Sample, passes: int, stalled: bool
    ) -> float:
        """Where the share should reach 1, but no higher than would prove the allocation best."""
        lower, upper = self._monitor.lower, self._monitor.upper
        threshold = self._decisive_threshold()
        if stalled:
            threshold = min(threshold, (lower + upper) / 2)
        elif passed.share > failed.share:
            part = (1 - failed.share) / (passed.share - failed.share)
            secant = failed.threshold + part * (passed.threshold - failed.threshold)
            threshold = min(threshold, secant)
        if passes > 2:
            # A test stops as soon as it passes, so it understates its share, and the secant creeps.
            threshold = min(
                threshold, upper - (upper - lower) * min(_FIRST_STRIDE * 2**passes, 0.5)
            )
        return max(threshold, lower)

    def _rounded_threshold(self) -> tuple[float, float]:
        """A threshold and a slack that narrow the bounds whichever way the test goes."""
        lower, upper = self._monitor.lower, self._monitor.upper
        # A failing test costs far more than one that passes, so aim high.
        threshold = min(upper - (upper - lower) / 3, self._decisive_threshold())
        slack = (upper - threshold) / 2
        if self._requirement.instance.network.node_count * threshold > _MOST_STEPS * slack:
            return threshold, 0.0
        return threshold, slack

    def _decisive_threshold(self) -> float:
        """If this fails, the allocation in hand is good enough."""
        return self._monitor.upper / (1 + max(self._tolerance.epsilon * (1 - 1e-9), TIE))

    def _test(self, threshold: float, slack: float) -> Feasibility:
        window = self._pricer.window(threshold, slack)
        found = self._requirement.test(window)
        if found.allocation is not None:
            self.take(found.allocation)
            return found
        lower = upper = self._monitor.upper
        if upper > threshold * (1 + 2 * TIE):
            lower = min(self._generator.next_loss(window, p, upper) for p in found.refutation)
        self.refutation, self.loss_step = found.refutation, window.loss_step
        self._monitor.improve(lower=max(lower, math.nextafter(threshold, math.inf)))
        return found
