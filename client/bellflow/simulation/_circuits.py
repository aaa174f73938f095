"""Runs a timetable. Each circuit works on one delivered pair at a time, and only in its slots.

A circuit is a tree of makers. Each can be started, to make one pair, and stopped, to drop its work.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

from bellflow.simulation._chains import Chain
from bellflow.simulation._memories import Generation, Pair
from bellflow.simulation._testbed import Step, Testbed

_Receive = Callable[[Pair], None]


def start_circuits(
    testbed: Testbed, chains: list[Chain], period: float, deliver: Callable[[Chain, Pair], None]
) -> None:
    stops = []
    starts = []
    for chain in chains:
        circuit = _Circuit(_maker(testbed, testbed.lay_out(chain)), partial(deliver, chain))
        for slot in chain.slots:
            if slot.start < slot.end:
                starts.append((slot.start, circuit.start))
            if not slot.carries_on:
                stops.append((slot.end, circuit.stop))
    # Where two slots meet, the circuits of the first must let go before those of the second start.
    changes = sorted(stops + starts, key=lambda change: change[0])
    agenda = (
        ((done + moment) * period, action)
        for done in itertools.count()
        for moment, action in changes
    )
    if changes:
        _follow(testbed, agenda)


def _follow(testbed: Testbed, agenda: Iterator[tuple[float, Callable[[], None]]]) -> None:
    """Take each action at its time, and strictly in their order."""
    time, action = next(agenda)

    def act() -> None:
        action()
        _follow(testbed, agenda)

    testbed.after(max(time - testbed.now(), 0), act)


def _nothing() -> None:
    pass


class _Link:
    """Makes one raw pair."""

    def __init__(self, testbed: Testbed, generation: Generation) -> None:
        self._testbed = testbed
        self._generation = generation
        self._cancel: Callable[[], None] | None = None

    def start(self, receive: _Receive) -> None:
        if capacity := self._generation.hop.capacity:
            self._generation.begin_attempts()
            wait = self._testbed.random.expovariate(capacity)
            self._cancel = self._testbed.after(wait, partial(self._succeed, receive))

    def stop(self) -> None:
        if self._cancel:
            self._cancel()
            self._cancel = None
            self._generation.end_attempts()

    def _succeed(self, receive: _Receive) -> None:
        self.stop()
        receive(self._generation.make())


class _Join:
    """Makes one pair from two, by a swap or a round of purification, trying until it succeeds."""

    def __init__(self, testbed: Testbed, step: Step) -> None:
        self._testbed = testbed
        self._step = step
        # A round takes both its pairs from one part.
        makers = {part: _maker(testbed, part) for part in dict.fromkeys(step.parts)}
        self._sides = [makers[part] for part in step.parts]
        self._receive: _Receive
        self._waiting: Pair | None = None
        self._cancel = _nothing  # the cut-off of the waiting pair, or the attempt under way

    def start(self, receive: _Receive) -> None:
        self._receive = receive
        self._make(0)
        if self._step.together:
            self._make(1)

    def stop(self) -> None:
        self._cancel()
        self._cancel = _nothing
        self._discard()
        for side in self._sides:
            side.stop()

    def _make(self, side: int) -> None:
        self._sides[side].start(partial(self._take, side))

    def _take(self, side: int, pair: Pair) -> None:
        if self._waiting:
            self._cancel()
            pairs = [self._waiting, pair]
            self._waiting = None
            self._cancel = self._testbed.attempt(self._step, pairs, self._finish)
            return
        self._waiting = pair
        if self._step.cutoff is not None:
            self._cancel = self._testbed.after(self._step.cutoff, partial(self._cut_off, side))
        if not self._step.together:
            self._make(1)

    def _cut_off(self, side: int) -> None:
        self._discard()
        if not self._step.together:
            self._sides[1].stop()  # it is one raw pair, so no work is lost
        self._make(side)

    def _discard(self) -> None:
        if self._waiting:
            self._waiting.free()
            self._waiting = None

    def _finish(self, pair: Pair | None) -> None:
        self._cancel = _nothing
        if pair is None:
            self.start(self._receive)
        else:
            self._receive(pair)


def _maker(testbed: Testbed, part: Step | Generation) -> _Link | _Join:
    return _Link(testbed, part) if isinstance(part, Generation) else _Join(testbed, part)


class _Circuit:
    """Makes one pair after another while its slots last."""

    def __init__(self, whole: _Link | _Join, deliver: _Receive) -> None:
        self._whole = whole
        self._deliver = deliver
        self._running = False

    def start(self) -> None:
        if not self._running:
            self._running = True
            self._whole.start(self._hand_over)

    def stop(self) -> None:
        self._running = False
        self._whole.stop()

    def _hand_over(self, pair: Pair) -> None:
        self._deliver(pair)
        self._whole.start(self._hand_over)
