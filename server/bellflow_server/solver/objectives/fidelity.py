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
from bellflow_server.solver.tuning import TUNING

# Losses this close are the same sum, taken in another order.
TIE = 1e-11


class _Sample(NamedTuple):
    threshold: float
    share: float  # of the requirement, that can be met there


class ThresholdSearch:
    """Closes the monitor's bounds on loss. What it holds stays good at a limit."""

    rounding = False  # until an exact search proves hard

    def __init__(self, requirement: Requirement, tolerance: Tolerance) -> None:
        self._requirement = requirement
        self._tolerance = tolerance
        self._generator = requirement.generator
        self._monitor = requirement.generator.monitor
        self._pricer = requirement.generator.pricer
        links = requirement.instance.network.link_count
        self._easy_labels = TUNING.easy_labels + TUNING.easy_labels_a_link * links
        self.allocation: Allocation | None = None
        self.refutation: list[Prices] = []
        self.loss_step = 0.0

    def bound_below(self) -> None:
        """The bound from least losses alone: each demand that is owed a rate needs some path."""
        instance = self._requirement.instance
        pricer = self._pricer
        least = np.where(pricer.reachable(instance.loss_budget), pricer.least_loss, math.inf)
        owed = instance.min_rate > 0
        if instance.fair_rates is not None and instance.fair_rates[0] > 0:
            owed = np.ones_like(owed)
        lower = 0.0
        values = np.zeros(len(least))
        if owed.any():
            worst = np.argmax(np.where(owed, least, -1.0))
            lower = float(least[worst])
            values[worst] = 1.0
            proof = unpriced(values)
        elif instance.total_rate > 0:
            lower = float(least.min())
            values[instance.max_rate > 0] = 1.0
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
        instance = self._requirement.instance
        order = np.argsort(allocation.losses, kind="stable")
        nearly = 1 - RATE_TOLERANCE / 2
        ranked = allocation.part(order)
        paths = shortest_prefix(
            ranked.demands,
            ranked.path_rates,
            instance.min_rate * nearly,
            instance.total_rate * nearly,
        )
        places = np.arange(len(order))[ranked.paths.places]
        enough = int(places[paths - 1]) + 1 if paths else 0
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
        monitor = self._monitor
        epsilon = self._tolerance.epsilon
        monitor.phase = Phase.TIGHTENING
        failed = _Sample(monitor.lower, 0.0)
        passed = _Sample(monitor.upper, 1.0 if warm else TUNING.greedy_share)
        gaps = [math.inf] * TUNING.tests_before_bisecting
        passes = 0  # creeping passes in a row
        while monitor.upper > monitor.lower * (1 + max(epsilon, TIE)):
            if self.rounding and monitor.upper <= monitor.lower * (1 + OPTIMALITY_GAP / 2):
                break
            if self.rounding:
                threshold, slack = self._rounded_threshold()
            else:
                gaps.append(monitor.upper - monitor.lower)
                stalled = gaps[-1] > gaps[-1 - TUNING.tests_before_bisecting] / 2
                threshold = self._exact_threshold(failed, passed, passes, stalled)
                slack = 0.0
                reach = threshold * TUNING.catalogue_reach
                self._generator.catalogue(min(reach, monitor.upper * (1 + TIE)))
            self._pricer.most_labels = MOST_LABELS if self.rounding else self._easy_labels
            try:
                found = self._test(threshold, slack)
            except TooManyLabels:
                if self.rounding:
                    raise
                self.rounding = True
                continue
            if found.allocation is None:
                failed = _Sample(monitor.lower, found.share)
                passes = 0
            else:
                creeps = found.share - 1 > min(TUNING.small_surplus, (passed.share - 1) / 2)
                passed = _Sample(threshold, found.share)
                passes = (passes + 1) * creeps
        if monitor.upper <= monitor.lower * (1 + 2 * TIE):
            monitor.improve(lower=monitor.upper)
        # With a tolerance on fidelity alone, raising the rates is worth only easy searches.
        only_easy = epsilon and not self._tolerance.on_rate
        self._pricer.most_labels = self._easy_labels if only_easy else MOST_LABELS

    def _exact_threshold(
        self, failed: _Sample, passed: _Sample, passes: int, stalled: bool
    ) -> float:
        """Where the share should reach 1, but no higher than would prove the allocation best."""
        lower = self._monitor.lower
        upper = self._monitor.upper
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
                threshold, upper - (upper - lower) * min(TUNING.first_stride * 2**passes, 0.5)
            )
        return max(threshold, lower)

    def _rounded_threshold(self) -> tuple[float, float]:
        """A threshold and a slack that narrow the bounds whichever way the test goes."""
        lower = self._monitor.lower
        upper = self._monitor.upper
        # A failing test costs far more than one that passes, so aim high.
        threshold = min(upper - (upper - lower) / 3, self._decisive_threshold())
        slack = (upper - threshold) / 2
        nodes = self._requirement.instance.network.node_count
        if nodes * threshold > TUNING.most_loss_steps * slack:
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
        self.refutation = found.refutation
        self.loss_step = window.loss_step
        self._monitor.improve(lower=max(lower, math.nextafter(threshold, math.inf)))
        return found
