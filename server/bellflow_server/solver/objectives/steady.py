"""Spends a tolerance on rates on staying near a warm start, and above all on keeping its paths."""

from collections.abc import Sequence

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.distance_master import DistanceMaster
from bellflow_server.solver.model import Flow
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.objectives.lean import make_lean
from bellflow_server.solver.objectives.nearest import distance_master, rows_that_keep
from bellflow_server.solver.pricing.pricer import LossWindow
from bellflow_server.solver.tuning import TUNING


class SteadyChoice:
    """Chooses among the allocations within the tolerance. `best` is one, and stays so."""

    def __init__(
        self,
        warm_start: Sequence[Flow],
        requirement: Requirement,
        window: LossWindow,
        best: Incumbent,
        rates_are_unique: bool,
    ) -> None:
        self._warm_start = warm_start
        self._requirement = requirement
        self._window = window
        self._best = best
        self._rates_are_unique = rates_are_unique

    def keep_old_paths(self, old: Allocation) -> bool:
        """Add no path, if the best on the old ones is good enough. Returns whether it is."""
        if not (self._best.would_do(old.demand_rates) and self._starves_no_demand(old)):
            return False
        self._best.settle_for(old)
        master = self._nearest_master(tolerance_left=0.0)
        master.add(old.indices, self._window.limits)  # old circuits may share new slots
        self._offer(master.solve().allocation)
        return True

    def add_few_paths(self, lean: bool) -> None:
        """Some tolerance is left unspent, so that the next small change needs no path again."""
        master = self._nearest_master(TUNING.tolerance_left)
        generator = self._requirement.generator
        gap = self._best.tolerance.on_rate * TUNING.warm_gap_share
        allocation = generator.improve(master, self._window, self._offer, gap).allocation
        for _ in range(TUNING.reweightings):
            master.charge_for_new_paths(allocation)
            allocation = master.solve().allocation
            self._offer(allocation)

        def take_if_no_more_paths(leaner: Allocation) -> None:
            if master.count_new_paths(leaner) <= master.count_new_paths(self._best.allocation):
                self._best.settle_for(leaner)

        if lean:
            start = self._best.allocation
            make_lean(
                start, self._warm_start, self._requirement, self._window, take_if_no_more_paths
            )

    def _starves_no_demand(self, old: Allocation) -> bool:
        """The tolerance is on leximin's least rate. If that must be 0, it holds for the next."""
        best = self._best
        possible = best.allocation.demand_rates
        served = possible > 0
        if not (best.guards_each_rate and served.any()):
            return True
        weight = self._requirement.instance.weight
        least = (possible / weight)[served].min() * (1 - best.tolerance.on_rate)
        return bool((old.demand_rates >= least * weight)[served].all())

    def _nearest_master(self, tolerance_left: float) -> DistanceMaster:
        """Over the allocations that leave this share of what `best` has to spare."""
        best = self._best
        share = 1 - (1 - tolerance_left) * best.spare_share()
        rows = rows_that_keep(best.allocation, share, self._requirement, self._rates_are_unique)
        return distance_master(self._warm_start, self._requirement, self._window, rows, best)

    def _offer(self, allocation: Allocation) -> bool:
        best = self._best
        if best.would_do(allocation.demand_rates) and self._requirement.is_met_by(allocation):
            best.settle_for(allocation)
        return False
