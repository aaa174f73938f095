"""The least loss threshold at which the requirement can be met.

A threshold that is met lowers the upper bound to the worst path really needed. One that is not
leaves prices, and the lower bound jumps to the least loss of a path that beats them.
"""

import bisect
import math

import numpy as np

from bellflow_server.solver.feasibility import Tester, Verdict
from bellflow_server.solver.kernels.columns import shortest_prefix
from bellflow_server.solver.model import OPTIMALITY_GAP, RATE_TOLERANCE, Phase, Prices, unpriced
from bellflow_server.solver.pool import Routing
from bellflow_server.solver.pricing import MOST_LABELS, TooManyLabels

# Losses this close are the same sum, taken in another order.
TIE = 1e-11
# A search that needs more labels than this, plus a few for each link, is worth rounding.
_EASY_LABELS = 2**15
# Past this many steps to a threshold, rounding merges too few labels to help.
_MOST_STEPS = 2**24
# The share that the LP tends to reach on the paths that a greedy allocation needed for all of it.
_GREEDY_SHARE = 1.15
# Bisect once this many probes have not halved the gap between them.
_PATIENCE = 8

_Sample = tuple[float, float]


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
            lower, values[instance.max_rate > 0] = float(least.min()), 1.0
            proof = unpriced(values, total_value=1.0)
        if 0 < lower < math.inf:
            self.refutation = [proof]
        self._monitor.improve(lower=lower if self.refutation else 0.0)

    def take(self, routing: Routing) -> None:
        """Lower the upper bound to an allocation, less the worst paths that it can do without."""
        instance, order = self._tester.instance, np.argsort(routing.losses, kind="stable")
        demands, part = routing.pool.paths.demand[routing.indices[order]], 1 - RATE_TOLERANCE / 2
        owed = (instance.min_rate * part, instance.total_rate * part)
        enough = shortest_prefix(demands, routing.rates[order], *owed)
        if instance.fair_rates is not None:
            enough = bisect.bisect_left(
                range(len(order)),
                True,
                enough,
                key=lambda n: self._tester.meets(routing.part(order[:n])),
            )
        routing = routing.part(order[:enough])
        if routing.max_loss < self._monitor.upper:
            self.routing = routing
            self._monitor.improve(upper=routing.max_loss, flows=routing)

    def close(self, warm: bool = False) -> None:
        """Move the bounds until they meet, or are within epsilon. Needs an upper bound."""
        monitor, generator = self._monitor, self._generator
        monitor.phase = Phase.TIGHTENING
        easy = _EASY_LABELS + 4 * generator.instance.network.link_count
        # The share of the requirement that could be met at the last thresholds on either side.
        short, ample = (monitor.lower, 0.0), (monitor.upper, 1.0 if warm else _GREEDY_SHARE)
        gaps = [math.inf] * _PATIENCE
        while monitor.upper > monitor.lower * (1 + max(self._epsilon, TIE)):
            lower, upper = monitor.lower, monitor.upper
            if self.rounding and upper <= lower * (1 + OPTIMALITY_GAP / 2):
                break
            if self.rounding:
                threshold, slack = self._rounded_probe(lower, upper)
            else:
                stalled = upper - lower > gaps[-_PATIENCE] / 2
                threshold, slack = self._exact_probe(lower, upper, short, ample, stalled), 0.0
                gaps.append(upper - lower)
                generator.list_paths(min(threshold * 1.03, upper * (1 + TIE)))
            generator.most_labels = MOST_LABELS if self.rounding else easy
            try:
                verdict = self._probe(threshold, slack)
            except TooManyLabels:
                if self.rounding:
                    raise
                self.rounding = True
                continue
            if verdict.routing is None:
                short = (monitor.lower, verdict.share)
            else:
                ample = (threshold, verdict.share)
        if monitor.upper <= monitor.lower * (1 + 2 * TIE):
            monitor.improve(lower=monitor.upper)
        generator.most_labels = easy if self._epsilon else MOST_LABELS

    def _exact_probe(
        self, lower: float, upper: float, short: _Sample, ample: _Sample, stalled: bool
    ) -> float:
        """Where the share should reach 1, but no higher than would prove the allocation best."""
        threshold = upper / (1 + max(self._epsilon * (1 - 1e-9), TIE))
        if ample[1] > short[1] and not stalled:
            part = (1 - short[1]) / (ample[1] - short[1])
            threshold = min(threshold, short[0] + part * (ample[0] - short[0]))
        elif stalled:
            threshold = min(threshold, (lower + upper) / 2)
        return max(threshold, lower)

    def _rounded_probe(self, lower: float, upper: float) -> tuple[float, float]:
        """A threshold and a slack that narrow the bounds whichever way the test goes."""
        # Refuting costs far more than meeting, so probe high.
        threshold = upper - (upper - lower) / 3
        if self._epsilon:
            threshold = min(threshold, upper / (1 + self._epsilon * (1 - 1e-9)))
        slack = (upper - threshold) / 2
        if self._generator.instance.network.node_count * threshold > _MOST_STEPS * slack:
            return threshold, 0.0
        return threshold, slack

    def _probe(self, threshold: float, slack: float) -> Verdict:
        window = self._generator.window(threshold, slack)
        verdict = self._tester.test(window)
        if verdict.routing is not None:
            self.take(verdict.routing)
            return verdict
        lower = upper = self._monitor.upper
        if upper > threshold * (1 + 2 * TIE):
            lower = min(self._generator.next_loss(window, p, upper) for p in verdict.refutation)
        self.refutation, self.loss_step = verdict.refutation, window.loss_step
        self._monitor.improve(lower=max(lower, math.nextafter(threshold, math.inf)))
        return verdict
