"""Solves an instance by path generation, whatever its objective."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.feasibility import Tester
from bellflow_server.solver.generation import PathGenerator
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Flow,
    Instance,
    Limit,
    LimitReached,
    Objective,
    Outcome,
    Phase,
    Status,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pool import Routing
from bellflow_server.solver.pricing import TooManyLabels
from bellflow_server.solver.rates import RateSearch
from bellflow_server.solver.threshold import TIE, ThresholdSearch


class Infeasible(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


def first_allocation(tester: Tester, warm_start: Sequence[Flow], by_gain: bool) -> Routing:
    """Any allocation that meets the requirement. Raises Infeasible if there is none."""
    if (routing := tester.guess(warm_start, by_gain)) is not None:
        return routing
    verdict = tester.test(tester.generator.window(math.inf))
    if verdict.routing is None:
        obstacles = tester.obstacles(verdict)
        raise Infeasible(
            Outcome(Status.INFEASIBLE, refutation=verdict.refutation, obstacles=obstacles)
        )
    return verdict.routing


def solve(
    instance: Instance, epsilon: float, monitor: Monitor, warm_start: Sequence[Flow] = ()
) -> Outcome:
    """Find the best allocation, or at a limit the best so far. `epsilon` is 0 for exact."""
    by_fidelity = instance.objective == Objective.MAX_FIDELITY
    outcome = Outcome(Status.UNKNOWN)
    rates, finished = None, False
    with (
        contextlib.closing(PathGenerator(instance, monitor)) as generator,
        np.errstate(all="ignore"),
    ):
        tester = Tester(generator)
        losses = ThresholdSearch(tester, epsilon)
        try:
            generator.seed()
            threshold = math.inf
            if by_fidelity:
                losses.bound_below()
                losses.take(first_allocation(tester, warm_start, by_gain=False))
                losses.close(warm=bool(warm_start))
                routing, threshold = losses.routing, monitor.upper * (1 + TIE)
            else:
                routing = first_allocation(tester, warm_start, by_gain=True)
            assert routing is not None
            monitor.phase = Phase.MAXIMIZING_RATES
            rates = RateSearch(tester, routing, streams_bounds=not by_fidelity)
            if instance.objective == Objective.MAX_MIN_FAIR or instance.fair_rates is not None:
                rates.leximin(generator.window(threshold))
            else:
                rates.maximize_total(generator.window(threshold), warm_start)
            finished = True
        except Infeasible as proof:
            return proof.outcome
        except LimitReached as stop:
            # With a tolerance, the last step is only worth an easy search.
            if not (isinstance(stop, TooManyLabels) and rates and by_fidelity and epsilon):
                note_limit(outcome, stop)

        if rates:
            outcome.rate_proof, outcome.shadow_prices = rates.proof, rates.shadow_prices
            outcome.warnings += rates.warnings
            if by_fidelity:
                monitor.improve(upper=rates.routing.max_loss)
    outcome.flows, outcome.lower, outcome.upper = monitor.flows, monitor.lower, monitor.upper
    outcome.refutation, outcome.loss_step = losses.refutation, losses.loss_step
    if outcome.flows is None:
        return outcome
    if finished and (not by_fidelity or outcome.upper <= outcome.lower * (1 + OPTIMALITY_GAP)):
        outcome.status = Status.OPTIMAL
    elif (
        by_fidelity
        and epsilon
        and outcome.upper <= outcome.lower * (1 + max(epsilon, OPTIMALITY_GAP))
    ):
        outcome.status = Status.WITHIN_TOLERANCE
    else:
        outcome.status = Status.FEASIBLE
    return outcome


def note_limit(outcome: Outcome, stop: LimitReached) -> None:
    outcome.limit = stop.limit
    if stop.limit in (Limit.NUMERICAL, Limit.MEMORY):
        outcome.warnings.append(f"The solve ended early: {stop}.")
