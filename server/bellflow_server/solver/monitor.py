"""A running solve's link to the outside: its deadline, cancellation and progress."""

import math
import time
from collections.abc import Callable, Sequence

from bellflow_server.solver.model import Flow, Limit, LimitReached, Phase

# Called with the phase, the lower and upper bound (infinite if unknown) and any better allocation.
Listener = Callable[[Phase, float, float, Sequence[Flow] | None], None]

HEARTBEAT_SECONDS = 1.0
_ROUNDING = 1e-9


class Monitor:
    """Keeps the best bounds and allocation so far, and says when to stop."""

    def __init__(
        self,
        deadline: float = math.inf,
        should_stop: Callable[[], Limit | None] | None = None,
        listener: Listener | None = None,
    ) -> None:
        self.deadline = deadline  # on time.monotonic()
        self.phase = Phase.INITIAL_BOUNDS
        self.lower = -math.inf
        self.upper = math.inf
        self.flows: Sequence[Flow] | None = None
        self.lp_solves = 0
        self.limit: Limit | None = None  # what the last check found, for other threads to read
        self._should_stop = should_stop
        self.listener = listener
        self._last_report = time.monotonic()

    def check(self) -> None:
        """Raise LimitReached if the solve must end. Call it several times a second."""
        now = time.monotonic()
        asked = self._should_stop() if self._should_stop else None
        self.limit = asked or (Limit.TIME if now >= self.deadline else None)
        if self.limit:
            raise LimitReached(self.limit)
        if now - self._last_report >= HEARTBEAT_SECONDS:
            self._report(None)

    def announce(self, phase: Phase) -> None:
        """Enter a phase, and report it even if it moves no bound."""
        self.phase = phase
        self._report(None)

    def improve(
        self, lower: float = -math.inf, upper: float = math.inf, flows: Sequence[Flow] | None = None
    ) -> None:
        """Take any bound that is tighter, and `flows` as the new best allocation."""
        # Rounding can put a new bound a hair past the other one.
        lower = min(max(lower, self.lower), self.upper)
        upper = max(min(upper, self.upper), lower)
        moved = (lower, upper) != (self.lower, self.upper)
        self.lower = lower
        self.upper = upper
        if flows is not None:
            self.flows = flows
        if moved or flows is not None:
            self._report(flows)

    def _report(self, flows: Sequence[Flow] | None) -> None:
        self._last_report = time.monotonic()
        if self.listener:
            self.listener(self.phase, self.lower, self.upper, flows)


class RestartMonitor(Monitor):
    """For a solve that starts again. It reports nothing until it is as far as the first attempt."""

    def __init__(self, first: Monitor) -> None:
        super().__init__(should_stop=first.check)
        self._first = first
        self._is_heard = False

    def has_caught_up(self) -> bool:
        first = self._first
        lower_is_as_tight = self.lower >= first.lower - _ROUNDING * abs(first.lower)
        upper_is_as_tight = self.upper <= first.upper + _ROUNDING * abs(first.upper)
        has_flows = self.flows is not None or first.flows is None
        is_as_far = self.lp_solves >= first.lp_solves
        return lower_is_as_tight and upper_is_as_tight and has_flows and is_as_far

    def _report(self, flows: Sequence[Flow] | None) -> None:
        if self.has_caught_up():
            self._first.phase = self.phase
            self._first.improve(self.lower, self.upper, flows if self._is_heard else self.flows)
            self._is_heard = True
