"""A path as the simulator knows it: a chain of links, and the swaps that join them."""

from collections.abc import Sequence
from typing import NamedTuple


class Hop(NamedTuple):
    """One crossing of a link."""

    link: str
    rate: float  # raw pairs a second, on average
    capacity: float  # raw pairs a second, while the link does nothing else
    fidelity: float  # of a raw pair
    rounds: int
    time_share: float
    opening_share: float  # the part of `rate`, and so of `time_share`, that opens builds
    delay: float = 0  # the seconds that a message takes along the link


class Swap(NamedTuple):
    """The node at position `at` joins its pairs with the nodes at `left` and `right`."""

    left: int
    at: int
    right: int
    success: float
    werner: float
    left_first: bool = True
    together: bool = False
    cutoff: float | None = None


class Slot(NamedTuple):
    """A time in which a circuit runs. Its start and end are shares of the period."""

    start: float
    end: float
    carries_on: bool  # True: the circuit keeps its unfinished work for its next slot


class Chain(NamedTuple):
    """One path. Hop i joins positions i and i + 1, so a node passed twice has two positions."""

    path_id: str
    demand: str
    rate: float  # that the rules promise, in pairs a second
    nodes: list[str]
    hops: list[Hop]
    swaps: list[Swap]  # each after those that make its two pairs
    at_once: bool  # True: the swaps wait for a pair on every link, and must all succeed
    max_builds: int  # 0 in a plan for ideal memories, and in a timetable
    slots: Sequence[Slot] = ()  # only in a timetable
    period: float = 0
    busy_share: float = 0  # of the time, that a circuit was planned to need; it only sizes the run

    @property
    def raw_rate(self) -> float:
        """The pairs that all its links make each second, which sets the cost of simulating it."""
        planned = sum(hop.rate for hop in self.hops)
        # A circuit runs for all of its slots, even if its rate needs less.
        return planned * self.time_in_slots(1) / self.busy_share if self.busy_share else planned

    def time_in_slots(self, periods: float) -> float:
        """How long it has run after so many periods, in periods."""
        whole, part = divmod(periods, 1)
        return sum(
            whole * (slot.end - slot.start) + max(min(part, slot.end) - slot.start, 0)
            for slot in self.slots
        )

    @property
    def least_memories(self) -> int:
        """What one build needs at a link's end: a pair waits at each round for the next one."""
        return 1 + max(hop.rounds for hop in self.hops)
