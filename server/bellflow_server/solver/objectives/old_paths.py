"""The optimum over a warm start's paths alone. A steady re-solve tries those before any other."""

import contextlib
from collections.abc import Callable, Sequence

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.model import Flow, Limit, LimitReached, Tolerance
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.pricing.pricer import LossWindow

Maximize = Callable[[Requirement, LossWindow, Incumbent], None]


def best_on_old_paths(
    requirement: Requirement, flows: Sequence[Flow], window: LossWindow, maximize: Maximize
) -> Allocation | None:
    """The optimum over these flows' paths alone; None if they cannot meet the requirement."""
    generator = requirement.generator
    instance = generator.instance
    # A monitor of its own, since bounds that hold for these paths are false for the rest.
    monitor = Monitor(should_stop=generator.monitor.check)
    pricer = generator.pricer.confined_to(flows, monitor)
    with contextlib.closing(ColumnGenerator(instance, monitor, pricer)) as confined:
        confined.pool.add(pricer.columns_of(flows))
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
