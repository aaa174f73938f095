"""Pricing as the master sees it: duals and a loss window go in, and columns come out.

path_pricer.py prices single paths, and circuits/pricer.py prices the slots of a timetable.
"""

import abc
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.column import Columns, PricingDuals
from bellflow_server.solver.model import Bools, Floats, Flow, Instance, Prices
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.interface import MOST_LABELS, Shortfall

# The same losses, summed in another order, can differ by this much.
_SUMMING_ERROR = 1e-13

# Takes extra prices, by entry of `Network.main_capacity`, at which no column would be profitable.
OnSurcharge = Callable[[Floats], None]


class LossWindow(NamedTuple):
    """The paths in play: all that are within `threshold`, and none that is past `limits`.

    The two differ when losses are rounded down to `loss_step`, which lets in some paths a little
    past the threshold. Floors are never rounded.
    """

    threshold: float
    limits: Floats  # by demand
    loss_step: float = 0.0


class Pricer(abc.ABC):
    """One solve's searches. Close it to end their threads."""

    # True: showing that no column is profitable costs far more than all else, so it should be done
    # as seldom as can be, and never just to choose among equal plans.
    is_costly = False

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.most_labels = MOST_LABELS  # a search that needs more raises TooManyLabels
        # By demand, once seeded: no path has less loss, whatever its floor.
        self.least_loss = np.full(instance.demand_count, math.nan)

    @abc.abstractmethod
    def seed(self) -> Columns:
        """Work out `least_loss`, and return a column for each demand that has one."""

    @abc.abstractmethod
    def columns_of(self, flows: Sequence[Flow]) -> Columns:
        """Their paths are in the order of the flows."""

    @abc.abstractmethod
    def reachable(self, limits: Floats) -> Bools:
        """Which demands can get any rate at all."""

    @abc.abstractmethod
    def most_profitable(
        self,
        duals: PricingDuals,
        window: LossWindow,
        in_use: Sequence[Flow] = (),
        on_surcharge: OnSurcharge | None = None,
    ) -> Columns:
        """Profitable columns: at least one, if there is any in the window. `in_use` is a hint."""

    @abc.abstractmethod
    def next_loss(
        self, duals: PricingDuals, window: LossWindow, ceiling: float
    ) -> tuple[Columns, float]:
        """A loss, up to `ceiling`, below which no column is profitable; and some that are."""

    @abc.abstractmethod
    def fill(self, shortfall: Shortfall, limits: Floats, by_gain: bool) -> tuple[Columns, Floats]:
        """Columns and rates from a greedy fill, by least loss or by best gain."""

    @abc.abstractmethod
    def catalogue(self, threshold: float) -> Columns | None:
        """Prepare to price within a threshold many times. It may give columns to start with."""

    @abc.abstractmethod
    def confined_to(self, flows: Sequence[Flow], monitor: Monitor) -> "Pricer":
        """Another pricer, for a solve that may use no paths but these. It needs no seed."""

    def close(self) -> None:  # noqa: B027
        pass

    def window(self, threshold: float = math.inf, slack: float = 0.0) -> LossWindow:
        """With slack, searches may round so coarsely that a path is that far past the threshold."""
        return LossWindow(threshold, self._limits(threshold))

    def first_loss(self) -> float:
        """The least loss at which any demand can get a rate."""
        reachable = self.reachable(self.instance.loss_budget)
        return float(self.least_loss[reachable].min(initial=math.inf))

    def has_given_all(self, threshold: float) -> bool:
        """Whether `catalogue` has returned every column within the threshold."""
        return False

    def has_catalogued(self, threshold: float) -> bool:
        """Whether pricing within the threshold is a scan, for most demands."""
        return False

    def with_hints(self, prices: Prices) -> Prices:
        """Add to a proof whatever would shorten a check of it."""
        return prices

    def _limits(self, threshold: float) -> Floats:
        return np.minimum(self.instance.loss_budget, threshold * (1 + _SUMMING_ERROR))
