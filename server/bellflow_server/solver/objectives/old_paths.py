"""The optimum over a warm start's paths alone. A steady re-solve tries those before any other."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from bellflow_server.solver.column import Columns, PricingDuals
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.model import Bools, Floats, Flow, Limit, LimitReached, Tolerance
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.pricing.interface import Shortfall
from bellflow_server.solver.pricing.pricer import LossWindow, Pricer

Maximize = Callable[[Requirement, LossWindow, Incumbent], None]


class _NoNewPaths(Pricer):
    """Finds nothing, so that a solve has only the columns that it was given."""

    has_column: Bools  # by demand

    def reachable(self, limits: Floats) -> Bools:
        return self.has_column

    def most_profitable(
        self, duals: PricingDuals, window: LossWindow, in_use: Sequence[Flow] = ()
    ) -> tuple[Columns, None]:
        return self.columns_of(()), None

    def fill(self, shortfall: Shortfall, limits: Floats, by_gain: bool) -> tuple[Columns, Floats]:
        return self.columns_of(()), np.empty(0)

    def catalogue(self, threshold: float) -> None:
        return None

    def has_given_all(self, threshold: float) -> bool:
        return True


def best_on_old_paths(
    requirement: Requirement, flows: Sequence[Flow], window: LossWindow, maximize: Maximize
) -> Allocation | None:
    """The optimum over these flows' paths alone; None if they cannot meet the requirement."""
    generator = requirement.generator
    instance = generator.instance
    # A monitor of its own, since bounds that hold for these paths are false for the rest.
    monitor = Monitor(should_stop=generator.monitor.check)
    pricer = _NoNewPaths(instance, monitor)
    with contextlib.closing(ColumnGenerator(instance, monitor, pricer)) as confined:
        pool = confined.pool
        pool.add(pricer.columns_of(flows))
        pricer.has_column = pool.best_full_rates(pool.all_within(window.limits)) > 0
        on_old_paths = Requirement(confined)
        try:
            start = on_old_paths.test(window).allocation
            if start is None:
                return None
            best = Incumbent(start, monitor, False, Tolerance(), 0.0)
            maximize(on_old_paths, window, best)
        except LimitReached as stop:
            if stop.limit != Limit.NUMERICAL:
                raise
            return None
        finally:
            generator.monitor.lp_solves += monitor.lp_solves
    allocation = generator.allocation_of(best.allocation, window.limits)
    return allocation if requirement.is_met_by(allocation) else None
