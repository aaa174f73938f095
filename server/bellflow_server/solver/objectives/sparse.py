"""Spends what is left of a tolerance on rates, by dropping the paths that carry least."""

import numpy as np

from bellflow_server.solver.check import meets_rates
from bellflow_server.solver.model import Floats
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent


def drop_least_paths(requirement: Requirement, best: Incumbent, least_rates: Floats) -> bool:
    """`best` is within its tolerance, and stays so. Returns whether any path went."""
    allocation = best.allocation
    rates = allocation.demand_rates
    paths_left = np.bincount(allocation.demands, minlength=len(rates))
    kept = np.ones(len(allocation.indices), np.bool_)
    first_path = np.searchsorted(
        np.arange(len(kept))[allocation.paths.places], range(len(kept) + 1)
    )
    for column in np.argsort(allocation.rates, kind="stable").tolist():
        its_paths = slice(first_path[column], first_path[column + 1])
        demands = allocation.demands[its_paths]
        paths_after = paths_left - np.bincount(demands, minlength=len(rates))
        after = rates - np.bincount(demands, allocation.path_rates[its_paths], len(rates))
        after[paths_after == 0] = 0.0
        if (after < least_rates)[demands].any():
            continue
        best.monitor.check()
        if best.would_do(after) and meets_rates(requirement.instance, after):
            kept[column] = False
            rates = after
            paths_left = paths_after
    if kept.all():
        return False
    best.settle_for(allocation.part(kept))
    return True
