"""Finds out whether decay is what makes a request infeasible, and what would then help.

Every remedy is tried by solving again, so none is a guess. The trials together get about as long
as the proof took. When that runs out, a remedy may be larger than it need be, or be missing.
"""

import contextlib
import math
import time
from collections.abc import Collection, Sequence

import numpy as np

from bellflow import v1
from bellflow._shared.keywords import has_decay
from bellflow._shared.least import Span, find_least
from bellflow._shared.marks import mark
from bellflow._shared.parameters import grow_link, varied
from bellflow_server.engine.explain import name_links
from bellflow_server.engine.to_instance import CheckedRequest, instance_of
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.model import Limit, LimitReached
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives.feasibility import Infeasible, Requirement

# The usual factors are searched first, so that a few trials already give a close one.
_USUAL_FACTORS = Span(1, 10)
_GREAT_FACTORS = Span(10, 1e6)
_URGENT_SHARES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.49)
# Each link costs a solve to show that it is needed.
_MOST_LINKS_TRIED = 12
# The trials may always take this long, which nobody notices. It is CPU time, so that a small
# request gets the same advice on a busy machine.
_LEAST_SECONDS = 0.25
# Links x demands. Up to this every trial is made, even if loading machine code uses up that time.
_TINY = 8
_ONLY_THIS_PROTOCOL = (
    " This verdict is for nested swapping, in which a pair waits for as long as it takes. Circuits "
    f"can discard a pair that has waited too long, so try {mark('SWAPPING_CIRCUITS')}."
)


def advise(
    explanation: v1.Explanation,
    problem: v1.Problem,
    checked: CheckedRequest,
    monitor: Monitor,
    proof_seconds: float,
) -> None:
    """Add to an explanation. A limit that strikes leaves what was found by then."""
    if not has_decay(problem.network):
        return
    decay = checked.instance.network.decay  # None under circuits, which have no urgent share
    caveat = _ONLY_THIS_PROTOCOL if decay else ""
    is_tiny = len(problem.network.links) * len(problem.demands) <= _TINY
    budget = _Budget(monitor, math.inf if is_tiny else proof_seconds)
    trials = _Trials(problem, checked, budget)
    try:
        is_cause = trials.links_used(_with_ideal_memories(problem)) is not None
    except LimitReached:
        explanation.summary += (
            " To learn whether decay is the cause, run `bellflow scan --least coherence-factor`."
            + caveat
        )
        return
    if not is_cause:
        explanation.summary += " Ideal memories would not be enough either."
        return

    advice = v1.DecayAdvice()
    budget.allow(0.6)
    if factor := trials.least_factor("coherence_factor"):
        advice.coherence_factor = factor
    budget.allow(0.75)
    factor, slow_links = trials.quicker_links()
    if factor:
        advice.capacity_factor = factor
        advice.slow_links.extend(map(checked.names.link_id, slow_links))
    budget.allow(1)
    if decay and (share := trials.nearest_urgent_share(decay.urgent_share)):
        advice.urgent_share = share
    explanation.decay.CopyFrom(advice)
    explanation.summary += " " + _in_words(advice, problem.network, checked, slow_links)
    explanation.summary += " `bellflow scan --least` finds the least hardware that will do."
    explanation.summary += caveat


class _Budget:
    """The time for the trials, handed out in parts so that one remedy cannot take it all."""

    def __init__(self, monitor: Monitor, proof_seconds: float) -> None:
        self._monitor = monitor
        self._proof_seconds = proof_seconds
        self._began = time.monotonic()
        self._cpu_began = time.thread_time()
        self._allowed = 1.0

    def allow(self, share_of_the_rest: float) -> None:
        spent = min(self._spent(), 1)
        self._allowed = spent + share_of_the_rest * (1 - spent)

    def check(self) -> None:
        self._monitor.check()
        if self._spent() >= self._allowed:
            raise LimitReached(Limit.TIME)

    def _spent(self) -> float:
        """As a share of the whole."""
        seconds = time.monotonic() - self._began
        cpu_seconds = time.thread_time() - self._cpu_began
        return min(seconds / max(self._proof_seconds, _LEAST_SECONDS), cpu_seconds / _LEAST_SECONDS)


class _Trials:
    def __init__(self, problem: v1.Problem, checked: CheckedRequest, budget: _Budget) -> None:
        self._problem = problem
        self._checked = checked
        self._budget = budget
        self._used: list[int] = []  # by the last trial that met the requirement

    def links_used(self, variant: v1.Problem) -> list[int] | None:
        """By some allocation that meets the requirement; None if there is none."""
        self._budget.check()
        instance = instance_of(variant)
        # A monitor of its own keeps a trial's allocations out of the caller's stream.
        monitor = Monitor(should_stop=self._budget.check)
        with (
            np.errstate(all="ignore"),
            contextlib.closing(ColumnGenerator(instance, monitor)) as generator,
        ):
            generator.seed()
            try:
                flows = Requirement(generator).first_allocation((), by_gain=False)
            except Infeasible:
                return None
        network = instance.network
        modes = {mode for flow in flows for mode in flow.modes(network).tolist()}
        return sorted({network.modes.link.item(mode) for mode in modes})

    def _is_met(self, variant: v1.Problem) -> bool:
        """False, too, if there is no time to tell."""
        with contextlib.suppress(LimitReached):
            if (used := self.links_used(variant)) is not None:
                self._used = used
                return True
        return False

    def least_factor(self, name: str) -> float | None:
        def is_enough(factor: float) -> bool:
            return self._is_met(varied(self._problem, {name: factor}))

        return find_least(is_enough, _USUAL_FACTORS) or find_least(is_enough, _GREAT_FACTORS)

    def nearest_urgent_share(self, own: float) -> float | None:
        """More frees capacity but lengthens waits, so neither way is sure to help."""
        for share in sorted(set(_URGENT_SHARES) - {own}, key=lambda share: abs(share - own)):
            if self._is_met(varied(self._problem, {"urgent_share": share})):
                return share
        return None

    def quicker_links(self) -> tuple[float | None, list[int]]:
        """The least factor that does on all links, and those of them that need it."""
        factor = self.least_factor("capacity_factor")
        return factor, self._without_needless(self._used, factor) if factor else []

    def _without_needless(self, links: list[int], factor: float) -> list[int]:
        """Try to do without one group of links after another, the quickest first."""
        capacity = self._checked.instance.network.capacity
        by_speed = np.array(sorted(links, key=lambda link: -capacity[link]))
        needed = set(links)
        for group in np.array_split(by_speed, min(len(links), _MOST_LINKS_TRIED)):
            fewer = needed - set(group.tolist())
            if self._is_met(_with_quicker_links(self._problem, fewer, factor)):
                needed = fewer
        return sorted(needed, key=lambda link: capacity[link])


def _copy(problem: v1.Problem) -> v1.Problem:
    copy = v1.Problem()
    copy.CopyFrom(problem)
    return copy


def _with_ideal_memories(problem: v1.Problem) -> v1.Problem:
    variant = _copy(problem)
    variant.network.ClearField("coherence_time")
    variant.network.ClearField("urgent_share")
    if variant.network.swapping != v1.Swapping.SWAPPING_CIRCUITS:  # there it costs rate as well
        variant.network.ClearField("swap_time")
    for node in variant.network.nodes:
        node.ClearField("coherence_time")
    return variant


def _with_quicker_links(problem: v1.Problem, links: Collection[int], factor: float) -> v1.Problem:
    variant = _copy(problem)
    for index in links:
        grow_link(variant.network.links[index], factor)
    return variant


def _in_words(
    advice: v1.DecayAdvice, network: v1.Network, checked: CheckedRequest, slow_links: Sequence[int]
) -> str:
    remedies = []
    if factor := advice.coherence_factor:
        if any(node.coherence_time for node in network.nodes):
            remedies.append(f"coherence times {factor:,.10g} times as long")
        else:
            remedies.append(f"a coherence time of {factor * network.coherence_time:,.10g} s")
    if factor := advice.capacity_factor:
        remedies.append(f"{factor:,.10g} times the capacity on {name_links(checked, slow_links)}")
    if advice.urgent_share:
        remedies.append(f"an urgent share of {advice.urgent_share:g}")
    cause = "Decay is the cause: with ideal memories the request could be met."
    if len(remedies) > 1:
        return f"{cause} Any one of these would do: {'; '.join(remedies[:-1])}; or {remedies[-1]}."
    return f"{cause} It could also be met with {remedies[0]}." if remedies else cause
