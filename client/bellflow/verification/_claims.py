"""Takes a result's claims one by one, and records what became of each."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from bellflow import v1
from bellflow.verification._allocation import Achieved, check_allocation
from bellflow.verification._bounds import (
    OPTIMAL_GAP,
    SETTLED,
    check_bounds,
    check_status,
    ends,
    geometric_mean,
    objective_rate,
)
from bellflow.verification._changes import check_changes
from bellflow.verification._graph import Graph
from bellflow.verification._inequality import Box, Inequality
from bellflow.verification._levels import MAX_RISE_FROM_ZERO, check_leximin, check_refutation
from bellflow.verification._physics import fidelity_of
from bellflow.verification._plans import check_plans
from bellflow.verification._prices import check_prices
from bellflow.verification._problem import Problem
from bellflow.verification._proportional import greatest_mean, leave_out, water_fill
from bellflow.verification._scope import Scope
from bellflow.verification._shadow_prices import check_shadow_prices
from bellflow.verification._verdict import (
    Clock,
    FlawError,
    OutOfTimeError,
    UnprovedError,
    Verdict,
    at_most,
)


def verify(
    request: v1.SolveRequest, result: v1.Result, *, time_limit: float | None = 60.0
) -> Verdict:
    """Recheck a result's allocation, bounds and certificate against the request.

    Stops after `time_limit` seconds (None: never) and says what was left unproved. A wrong result
    gives a Verdict; only a request that has no meaning raises, with InvalidRequestError.
    """
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"time_limit is {time_limit}; it must be above 0 seconds, or None")
    audit = _Audit(request, result, Clock(time_limit))
    with audit.claim("The result's status"):
        audit.run()
    return Verdict(
        proved=tuple(audit.proved),
        unproved=tuple(audit.unproved),
        failed=tuple(audit.failed),
        notes=tuple(audit.notes),
        timed_out=audit.timed_out,
    )


class _Audit:
    problem: Problem

    def __init__(self, request: v1.SolveRequest, result: v1.Result, clock: Clock) -> None:
        self.request, self.result, self.clock = request, result, clock
        self.certificate = result.certificate
        self.optimal = result.status == v1.Status.STATUS_OPTIMAL
        self.achieved: Achieved | None = None
        # The set that proved the rates optimal, if one did: its place, inequality and those rates.
        self.optimum: tuple[int, Inequality, list[float]] | None = None
        self.kept_warm_start = False
        self.proved: list[str] = []
        self.unproved: list[str] = []
        self.failed: list[str] = []
        self.notes: list[str] = []
        self.timed_out = False

    @contextmanager
    def claim(self, subject: str, *, required: bool = True) -> Iterator[None]:
        """Records why the checks inside ended early, if they did."""
        try:
            yield
        except FlawError as error:
            self.failed.append(f"{subject}: {error}.")
        except UnprovedError as error:
            self.timed_out |= isinstance(error, OutOfTimeError)
            if required:
                self.unproved.append(f"{subject}: {error}.")
            else:
                self.notes.append(f"{subject} was not proved: {error}.")

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.problem, self.clock)

    def run(self) -> None:
        result = self.result
        self.problem = Problem(self.request, self.clock)
        check_status(result)
        if result.status == v1.Status.STATUS_INFEASIBLE:
            self._infeasibility()
            return
        if result.HasField("allocation"):
            with self.claim("The allocation"):
                self.achieved = check_allocation(self.problem, result.allocation, self.clock)
            if not self.achieved:
                self.notes.append("The bounds and the certificate were not checked.")
                return
            self.proved.append(
                "The allocation keeps to every capacity, floor and required rate, "
                "and its figures are right."
            )
            self._plans_and_changes(self.achieved)
        else:
            self.notes.append("The result has no allocation, so it does not show that one exists.")
        with self.claim("The bounds"):
            check_bounds(self.problem, result, self.achieved)

        if self.problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY:
            self._loss_bound()
            if self.achieved:
                self._rates_at_fidelity(self.achieved)
        elif self.certificate.rate_proof or ends(result.bounds.rate)[1] < math.inf:
            if self.problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
                self._mean_bound()
            else:
                self._rate_bound()
        self._shadow_prices()

    def _plans_and_changes(self, achieved: Achieved) -> None:
        request, result, routes = self.request, self.result, achieved.routes
        if request.options.include_rules or result.allocation.plans:
            with self.claim("The nodes' rules"):
                check_plans(self.problem, routes, result.allocation.plans, self.clock)
                self.proved.append("The nodes' rules add up to the allocation.")
        # The first release took a warm start too, but named no paths and listed no changes.
        named = any(route.path.id for route in routes)
        if request.HasField("warm_start") and (named or result.changes):
            with self.claim("The changes"):
                self.kept_warm_start = check_changes(request.warm_start, routes, result.changes)
                self.proved.append("The changes lead from the warm start to the allocation.")
        elif result.changes:
            self.notes.append("The changes were not checked: the request has no warm_start.")

    def _shadow_prices(self) -> None:
        allocation = self.result.allocation
        if any(usage.HasField("shadow_price") for usage in (*allocation.links, *allocation.nodes)):
            with self.claim("That the shadow prices are right", required=False):
                if not self.optimum:
                    raise UnprovedError("the rates were not proved optimal")
                place, inequality, rates = self.optimum
                prices = self.certificate.rate_proof[place]
                check_shadow_prices(allocation, prices, inequality, rates)
                self.proved.append("No added capacity gains more than its shadow price says.")

    def _need(self, evidence: object, name: str) -> None:
        if evidence:
            return
        if self.request.options.method == v1.Method.METHOD_EXPANDED_GRAPH:
            raise UnprovedError("METHOD_EXPANDED_GRAPH gives no certificate")
        raise UnprovedError(f"the result has no certificate.{name}")

    def _refute(self, max_loss: float) -> str:
        step = self.certificate.loss_step
        if not 0 <= step < math.inf:
            raise FlawError(f"certificate.loss_step is {step:g}")
        return check_refutation(Scope(self.graph, max_loss, step), self.certificate.refutation)

    def _infeasibility(self) -> None:
        with self.claim("Infeasibility"):
            self._need(self.certificate.refutation or Box(self.problem).is_empty(), "refutation")
            if self.certificate.HasField("loss_below") and self.certificate.loss_below != math.inf:
                raise FlawError("the refutation covers only the paths below a certain loss")
            self.proved.append(f"No allocation meets the requirement{self._refute(math.inf)}.")
        if self.result.HasField("explanation"):
            self.notes.append("The explanation was not checked.")

    def _loss_bound(self) -> None:
        lower, _ = ends(self.result.bounds.loss)
        certificate = self.certificate
        with self.claim("The lower bound on loss", required=self.result.status in SETTLED):
            if lower <= 0 and not certificate.refutation:
                if self.achieved and self.achieved.max_loss == 0:
                    self.proved.append("No allocation has less loss than 0.")
                return
            self._need(certificate.refutation, "refutation")
            below = certificate.loss_below if certificate.HasField("loss_below") else math.inf
            if not (below >= 0 and at_most(lower, below)):
                raise FlawError(f"it is {lower:.12g}, but certificate.loss_below is {below:.12g}")
            precision = self._refute(math.nextafter(below * (1 - 1e-9), -math.inf))
            self.proved.append(
                f"No allocation that meets the requirement has loss below {below:.9g}, "
                f"that is, fidelity above {fidelity_of(below):.9g}{precision}."
            )
            if self.result.status in SETTLED and not self.failed:
                quality = "optimal" if self.optimal else "within the tolerance asked for"
                self.proved.append(f"The fidelity is {quality}.")

    def _inequalities(self, scope: Scope) -> list[Inequality]:
        self._need(self.certificate.rate_proof, "rate_proof")
        return [
            check_prices(scope, prices, f"rate_proof[{number}]", self.achieved)
            for number, prices in enumerate(self.certificate.rate_proof)
        ]

    def _greatest(self, inequality: Inequality) -> float:
        """The proved bound on what objective_rate measures."""
        if self.problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR:
            return inequality.greatest_level(Box(self.problem))
        return inequality.greatest_total(Box(self.problem))

    def _check_upper(self, bound: float, bare: Callable[[], float], reached: float) -> None:
        """Holds bounds.rate to the proved `bound`. `bare` is that without the rounding allowance.

        Large minimum rates magnify the allowance, which the solver cannot know of.
        """
        _, upper = ends(self.result.bounds.rate)
        close = upper * (1 + 1e-11)
        if not (bound <= close or (bound <= upper * (1 + OPTIMAL_GAP) and bare() <= close)):
            raise FlawError(f"it is {upper:.13g}, but rate_proof shows only {bound:.13g}")
        if self.optimal and not bound <= reached * (1 + OPTIMAL_GAP):
            raise FlawError(f"the allocation has {reached:.9g} of a possible {bound:.9g}")

    def _record_upper(self, name: str, bound: float, reached: float, precision: str = "") -> None:
        self.proved.append(
            f"No allocation that meets the requirement has a {name} above {bound:.9g}{precision}"
            + (f"; this one has {reached:.9g}." if self.achieved else ".")
        )

    def _mean_bound(self) -> None:
        demands, achieved = self.problem.demands, self.achieved
        with self.claim("The upper bound on the geometric mean rate", required=self.optimal):
            scope = Scope(self.graph)
            sets = self._inequalities(scope)
            levels, last = leave_out(scope, sets), sets[-1]
            rates = achieved.rates if achieved else [0.0] * len(demands)
            reached = geometric_mean([(rates[k], demands[k].weight) for k in levels.free])
            bound = greatest_mean(last, levels)
            self._check_upper(
                bound, lambda: greatest_mean(last.without_allowance(), levels), reached
            )
            if achieved and not at_most(lower := ends(self.result.bounds.rate)[0], reached):
                raise FlawError(f"the mean is {reached:.12g}, under its lower bound {lower:.12g}")
            self._record_upper("geometric mean rate", bound, reached, levels.precision())
            if left_out := len(demands) - len(levels.free):
                self.proved.append(
                    f"The demands left out of the mean ({left_out}) can get no rate."
                )
            if self.optimal:
                self.optimum = len(sets) - 1, last, water_fill(last, levels.box)

    def _rate_bound(self) -> None:
        problem, achieved = self.problem, self.achieved
        fair = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        measure = "least rate" if fair else "total rate"
        if any(demand.weight != 1 for demand in problem.demands):
            measure = "least rate / weight" if fair else "sum of weight x rate"
        with self.claim(f"The upper bound on the {measure}", required=self.optimal):
            scope = Scope(self.graph)
            inequalities = self._inequalities(scope)
            first = inequalities[0]
            bound = self._greatest(first)
            reached = objective_rate(problem, achieved) if achieved else math.nan
            if not (fair and reached == 0 and bound <= self._nearly_zero(first)):
                self._check_upper(bound, lambda: self._greatest(first.without_allowance()), reached)
            self._record_upper(measure, bound, reached)
            if self.optimal and achieved:
                self.optimum = 0, first, achieved.rates
            if fair and achieved:
                with self.claim("That the rates are leximin", required=self.optimal):
                    precision = check_leximin(scope, inequalities, achieved)
                    self.proved.append(f"The rates are leximin{precision}.")

    def _nearly_zero(self, first: Inequality) -> float:
        """The level that counts as 0 for a demand that the first set blocks."""
        blocked = (self.problem.demands[k] for k in first.blocked)
        alone = (self.graph.rate_alone(demand) / demand.weight for demand in blocked)
        return MAX_RISE_FROM_ZERO * min(alone, default=0.0)

    def _rates_at_fidelity(self, achieved: Achieved) -> None:
        # Under a tolerance, a warm start that is good enough comes back with its rates as they are.
        kept = self.kept_warm_start and (self.problem.epsilon or self.problem.delta)
        required = self.optimal and not self.result.limit and not kept
        best = "the rates are leximin" if self.problem.fair_rates else "the total rate is greatest"
        with self.claim(f"That {best} at this fidelity", required=required):
            self._need(self.certificate.rate_proof, "rate_proof")
            scope = Scope(self.graph, achieved.max_loss * (1 + 1e-12))
            inequalities = self._inequalities(scope)
            if self.problem.fair_rates:
                detail = check_leximin(scope, inequalities, achieved)
            else:
                total, bound = sum(achieved.rates), self._greatest(inequalities[0])
                if not bound <= total * (1 + OPTIMAL_GAP):
                    raise UnprovedError(f"it is {total:.9g}, and rate_proof allows {bound:.9g}")
                detail = f": it is {total:.9g}, and none is above {bound:.9g}"
            self.proved.append(f"At this fidelity {best}{detail}.")
            self.optimum = 0, inequalities[0], achieved.rates
