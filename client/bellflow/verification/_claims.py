"""Takes a result's claims one by one, and records what became of each."""

import math
from collections.abc import Iterator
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
    objective_rate,
)
from bellflow.verification._budget import Box, Budget, check_prices
from bellflow.verification._graph import Graph
from bellflow.verification._levels import MAX_RISE_FROM_ZERO, check_leximin, check_refutation
from bellflow.verification._problem import Problem, fidelity_of
from bellflow.verification._search import Scope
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
        self.achieved: Achieved | None = None
        self.optimal_prices: Budget | None = None  # rate_proof[0], if it proved the rates optimal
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
        else:
            self.notes.append("The result has no allocation, so it does not show that one exists.")
        with self.claim("The bounds"):
            check_bounds(self.problem, result, self.achieved)

        if self.problem.objective != v1.Objective.OBJECTIVE_MAX_FIDELITY:
            self._rate_bound()
        else:
            self._loss_bound()
            if self.achieved:
                self._rates_at_fidelity(self.achieved)
        usages = (*result.allocation.links, *result.allocation.nodes)
        if self.achieved and any(usage.HasField("shadow_price") for usage in usages):
            with self.claim("That the shadow prices are right", required=False):
                if not self.optimal_prices:
                    raise UnprovedError("the rates were not proved optimal")
                check_shadow_prices(self.problem, result, self.optimal_prices, self.achieved)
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
            self._need(self.certificate.refutation or Box.of(self.problem).is_empty(), "refutation")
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
                optimal = self.result.status == v1.Status.STATUS_OPTIMAL
                self.proved.append(
                    f"The fidelity is {'optimal' if optimal else 'within the tolerance asked for'}."
                )

    def _budgets(self, scope: Scope) -> list[Budget]:
        self._need(self.certificate.rate_proof, "rate_proof")
        return [
            check_prices(scope, prices, f"rate_proof[{number}]", self.achieved)
            for number, prices in enumerate(self.certificate.rate_proof)
        ]

    def _greatest(self, budget: Budget) -> float:
        """The proved bound on what objective_rate measures."""
        box, weights = Box.of(self.problem), [demand.weight for demand in self.problem.demands]
        if self.problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR:
            return budget.greatest_level(box, weights)
        return budget.greatest_total(box, weights)

    def _rate_bound(self) -> None:
        problem, achieved = self.problem, self.achieved
        fair = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        measure = "least rate" if fair else "total rate"
        if any(demand.weight != 1 for demand in problem.demands):
            measure = "least rate / weight" if fair else "sum of weight x rate"
        optimal = self.result.status == v1.Status.STATUS_OPTIMAL
        _, upper = ends(self.result.bounds.rate)
        if upper == math.inf and not self.certificate.rate_proof:
            return
        with self.claim(f"The upper bound on the {measure}", required=optimal):
            scope = Scope(self.graph)
            budgets = self._budgets(scope)
            bound = self._greatest(budgets[0])
            reached = objective_rate(problem, achieved) if achieved else math.nan
            if not (fair and reached == 0 and bound <= self._nearly_zero(budgets[0])):
                # Costly minimum rates magnify the margin for rounding, which is ours to bear.
                bare = self._greatest(budgets[0].without_margin())
                if not (bare <= upper * (1 + 1e-11) and bound <= upper * (1 + OPTIMAL_GAP)):
                    raise FlawError(f"it is {upper:.13g}, but rate_proof shows only {bound:.13g}")
                if optimal and not bound <= reached * (1 + OPTIMAL_GAP):
                    raise FlawError(f"the allocation has {reached:.9g} of a possible {bound:.9g}")
            self.proved.append(
                f"No allocation that meets the requirement has a {measure} above {bound:.9g}"
                + (f"; this one has {reached:.9g}." if achieved else ".")
            )
            if optimal:
                self.optimal_prices = budgets[0]
            if fair and achieved:
                with self.claim("That the rates are leximin", required=optimal):
                    precision = check_leximin(scope, budgets, achieved)
                    self.proved.append(f"The rates are leximin{precision}.")

    def _nearly_zero(self, first: Budget) -> float:
        """The level that counts as 0 for a demand that the first set blocks."""
        blocked = (self.problem.demands[k] for k in first.blocked)
        alone = (self.graph.rate_alone(demand) / demand.weight for demand in blocked)
        return MAX_RISE_FROM_ZERO * min(alone, default=0.0)

    def _rates_at_fidelity(self, achieved: Achieved) -> None:
        required = self.result.status == v1.Status.STATUS_OPTIMAL and not self.result.limit
        best = "the rates are leximin" if self.problem.fair_rates else "the total rate is greatest"
        with self.claim(f"That {best} at this fidelity", required=required):
            self._need(self.certificate.rate_proof, "rate_proof")
            scope = Scope(self.graph, achieved.max_loss * (1 + 1e-12))
            budgets = self._budgets(scope)
            if self.problem.fair_rates:
                detail = check_leximin(scope, budgets, achieved)
            else:
                total, bound = sum(achieved.rates), self._greatest(budgets[0])
                if not bound <= total * (1 + OPTIMAL_GAP):
                    raise UnprovedError(f"it is {total:.9g}, and rate_proof allows {bound:.9g}")
                detail = f": it is {total:.9g}, and none is above {bound:.9g}"
            self.proved.append(f"At this fidelity {best}{detail}.")
            self.optimal_prices = budgets[0]
