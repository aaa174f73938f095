"""Dual stabilisation: pricing at perturbed duals, which is easier and proves bounds early.

Simplex gives most links a price of zero, so very many paths look equally good, and pricing must
examine them all. A small extra price on every link tells them apart. If no path is profitable at
the raised prices, they prove a bound, which exceeds the master's objective by the value of the
extra prices. The perturbation then shrinks, and the bound with it.

The first perturbation is even over the links. Later ones move towards the stability centre, the
duals that proved the last bound (Wentges, "Weighted Dantzig-Wolfe Decomposition", 1997).
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bellflow_server.solver.master.best_bound import BestBound
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.model import Ints
from bellflow_server.solver.tuning import TUNING

# Takes duals and a least margin. Returns the profitable columns, and the margin that was used.
Price = Callable[[Duals, float], tuple[Ints, float]]

# A column must beat its price by this part of the perturbation, which hardly loosens the bound.
_MARGIN_SHARE = 1e-3


class Stabilizer:
    """The perturbation of one master's duals, measured as a share of its objective."""

    def __init__(self, gap: float, best: BestBound, first_share: float) -> None:
        """`gap` is what the caller will accept, so the last perturbation is just within it."""
        self._gap = gap
        self._best = best
        self._last_share = 0.99 * gap
        self._share = max(first_share, self._last_share)
        self._center: Duals | None = None

    def find_columns(self, duals: Duals, objective: float, price: Price) -> Ints:
        """Shrink the perturbation until a column is profitable, or the bound is tight enough."""
        can_perturb = objective > 0 and 0 < duals.per_objective < math.inf
        while can_perturb and self._share and not self._best.is_within(self._gap, objective):
            perturbed = self._perturb(duals, objective)
            columns, margin = price(perturbed, self._share * _MARGIN_SHARE)
            if len(columns):
                return columns
            self._best.offer(perturbed.bound(margin), partial(perturbed.proof, margin))
            self._center = perturbed
            self._shrink()
        return np.empty(0, np.int32)

    def _perturb(self, duals: Duals, objective: float) -> Duals:
        if self._center is None:
            return perturb_evenly(duals, self._share, objective)
        gap = self._center.bound(0.0) / objective - 1
        return duals.towards(self._center, self._share / max(gap, self._share))

    def _shrink(self) -> None:
        smaller = self._share / TUNING.perturbation_fall
        if smaller >= max(TUNING.least_perturbation, 1.5 * self._last_share):
            self._share = smaller
        elif self._share > self._last_share:
            self._share = self._last_share
        else:
            self._share = 0.0


def perturb_evenly(duals: Duals, share: float, objective: float) -> Duals:
    """Raise prices by this share of the objective in all, with an equal part on each link.

    Circuits have the time in place of the links.
    """
    capacity = duals.pool.instance.network.main_capacity
    is_up = capacity > 0
    a_link = share * objective * duals.per_objective / max(int(is_up.sum()), 1)
    extra = np.where(is_up, a_link / capacity, 0.0)
    if not 0 < extra.sum() < math.inf:
        return duals
    prices = duals.prices.copy()
    prices[: len(extra)] += extra
    return dataclasses.replace(duals, prices=prices)
