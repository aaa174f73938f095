"""Runs a path that was planned for ideal memories.

Each link makes pairs at its own rate whenever it has a free memory at both ends. Pairs queue for
their next step, which takes the oldest as soon as it has all that it needs.
"""

from collections import Counter, deque
from collections.abc import Callable
from functools import partial

from bellflow.simulation._chains import Chain
from bellflow.simulation._memories import Generation, Pair
from bellflow.simulation._testbed import Step, Testbed


def start_queues(
    testbed: Testbed, chains: list[Chain], memories: int, deliver: Callable[[Chain, Pair], None]
) -> None:
    for chain in chains:
        _supply(testbed, testbed.lay_out(chain), memories, partial(deliver, chain))


def _supply(
    testbed: Testbed, maker: Step | Generation, memories: int, receive: Callable[[Pair], None]
) -> None:
    """Have `receive` called with each of the maker's pairs."""
    if isinstance(maker, Step):
        queues = _Queues(testbed, maker, receive)
        for part in queues.needs:
            _supply(testbed, part, memories, partial(queues.add, part))
        return

    def generate() -> None:
        if maker.has_room(memories):
            receive(maker.make())

    testbed.at_random(maker.hop.rate, generate)


class _Queues:
    """The pairs that wait for one step."""

    def __init__(self, testbed: Testbed, step: Step, receive: Callable[[Pair], None]) -> None:
        self.needs = Counter(step.parts)  # a round takes two pairs from one part
        self._testbed = testbed
        self._step = step
        self._receive = receive
        self._waiting: dict[Step | Generation, deque[Pair]] = {part: deque() for part in self.needs}

    def add(self, part: Step | Generation, pair: Pair) -> None:
        self._waiting[part].append(pair)
        if all(len(self._waiting[each]) >= count for each, count in self.needs.items()):
            pairs = [self._waiting[each].popleft() for each in self._step.parts]
            self._testbed.attempt(self._step, pairs, self._pass_on)

    def _pass_on(self, pair: Pair | None) -> None:
        if pair is not None:
            self._receive(pair)
