"""The least loss threshold at which the requirement can be met.

A threshold that is met lowers the upper bound to the worst path really needed. One that is not
leaves prices, and the lower bound jumps to the least loss of a path that beats them.
"""

import math

import numpy as np

from bellflow_server.solver.feasibility import Tester, Verdict, unpriced
from bellflow_server.solver.model import OPTIMALITY_GAP, Phase, Prices
from bellflow_server.solver.pool import Routing
from bellflow_server.solver.pricing import MOST_LABELS, TooManyLabels

# Losses this close are the same sum, taken in another order.
TIE = 1e-11
# A search that needs more labels than this, plus a few for each link, is worth rounding.
_EASY_LABELS = 2**15
# Past this many steps to a threshold, rounding merges too few labels to help.
_MOST_STEPS = 2**24


class ThresholdSearch:
    """Closes the monitor's bounds on loss. What it holds stays good at a limit."""

    rounding = False  # until an exact search proves hard

    def __init__(self, tester: Tester, epsilon: float) -> None:
        self._tester, self._epsilon = tester, epsilon
        self._generator, self._monitor = tester.generator, tester.generator.monitor
        self.routing: Routing | None = None
        self.refutation: list[Prices] = []
        self.loss_step = 0.0

    def bound_below(self) -> None:
        """The bound from least losses alone: each demand that is owed a rate needs some path."""
        instance, generator = self._tester.instance, self._generator
        least = np.where(generator.reachable(generator.budget), generator.least_loss, math.inf)
        owed = instance.min_rate > 0
        if instance.fair_rates is not None and instance.fair_rates[0] > 0:
            owed = np.ones_like(owed)
        lower, values = 0.0, np.zeros(len(least))
        if owed.any():
            worst = np.argmax(np.where(owed, least, -1.0))
            lower, values[worst] = float(least[worst]), 1.0
            proof = unpriced(values)
        elif instance.total_rate > 0:
            lower, proof = (
                float(least.min()),
                unpriced(np.where(instance.max_rate > 0, 1.0, 0.0), 1.0),
            )
        if 0 < lower < math.inf:
            self.refutation = [proof]
        self._monitor.improve(lower=lower if self.refutation else 0.0)

    def take(self, routing: Routing) -> None:
        """Lower the upper bound to an allocation, less the worst paths that it can do without."""
        order = np.argsort(routing.losses, kind="stable")
        too_few, enough = 0, len(order)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self._tester.meets(routing.part(order[:middle])):
                enough = middle
            else:
                too_few = middle
        routing = routing.part(order[:enough])
        if routing.max_loss < self._monitor.upper:
            self.routing = routing
            self._monitor.improve(upper=routing.max_loss, flows=routing)

    def close(self) -> None:
        """Move the bounds until they meet, or are within epsilon. Needs an upper bound."""
        monitor, generator = self._monitor, self._generator
        monitor.phase = Phase.TIGHTENING
        easy = _EASY_LABELS + 4 * generator.instance.network.link_count
        streak, drop = 0, math.inf
        while monitor.upper > monitor.lower * (1 + max(self._epsilon, TIE)):
            lower, upper = monitor.lower, monitor.upper
            if self.rounding and upper <= lower * (1 + OPTIMALITY_GAP / 2):
                break
            # Allocations tend to be nearly the best, so first try to prove that this one is.
            threshold, slack = upper / (1 + max(self._epsilon * (1 - 1e-9), TIE)), 0.0
            if self.rounding:
                threshold, slack = self._rounded_probe(lower, upper)
            elif streak >= 2:
                threshold = min(threshold, max(upper - 2 * drop, (lower + upper) / 2))
            generator.most_labels = MOST_LABELS if self.rounding else easy
            try:
                met = self._probe(max(threshold, lower), slack)
            except TooManyLabels:
                if self.rounding:
                    raise
                self.rounding = True
                continue
            drop = max(upper - monitor.upper, drop if 2 <= streak else 0.0) if met else drop
            streak = streak + 1 if met else 1
        if monitor.upper <= monitor.lower * (1 + 2 * TIE):
            monitor.improve(lower=monitor.upper)
        generator.most_labels = easy if self._epsilon else MOST_LABELS

    def _rounded_probe(self, lower: float, upper: float) -> tuple[float, float]:
        """A threshold and a slack that narrow the bounds whichever way the test goes."""
        if not lower:
            return 0.0, 0.0
        gap = upper / lower - 1
        share = min(gap / 2, 1.0)
        if self._generator.instance.network.node_count / share > _MOST_STEPS:
            return (lower + upper) / 2, 0.0
        threshold = math.sqrt(lower) * math.sqrt(upper / (1 + share))
        return threshold, share * threshold

    def _probe(self, threshold: float, slack: float) -> bool:
        window = self._generator.window(threshold, slack)
        verdict: Verdict = self._tester.test(window)
        if verdict.routing is not None:
            self.take(verdict.routing)
            return True
        lower = upper = self._monitor.upper
        if upper > threshold * (1 + 2 * TIE):
            lower = min(self._generator.next_loss(window, p, upper) for p in verdict.refutation)
        self.refutation, self.loss_step = verdict.refutation, window.loss_step
        self._monitor.improve(lower=max(lower, math.nextafter(threshold, math.inf)))
        return False
