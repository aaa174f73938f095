"""Runs the paths of a plan for decaying memories, all at once and on shared links.

A build asks for one raw pair at a time. It starts with the pair of an opening, and ends when it
delivers or a failure leaves it with nothing. docs/plans.md gives the protocol.
"""

from collections import defaultdict
from collections.abc import Callable, Generator
from functools import partial

from bellflow.simulation._chains import Chain, Hop
from bellflow.simulation._memories import Generation, Pair
from bellflow.simulation._testbed import Step, Testbed

# A build is a generator. It yields what it waits for, which resumes it with the outcome.
_Resume = Callable[[Pair | None], None]
_Work = Generator[Callable[[_Resume], object], Pair | None, Pair | None]


def start_builds(
    testbed: Testbed, chains: list[Chain], memories: int, deliver: Callable[[Chain, Pair], None]
) -> None:
    hops = defaultdict(list)
    for chain in chains:
        for hop in chain.hops:
            hops[hop.link].append(hop)
    links = {link: _SharedLink(testbed, own) for link, own in hops.items()}
    for chain in chains:
        most_builds = min(chain.max_builds, memories // chain.least_memories)
        _Builder(testbed, links, chain, most_builds, partial(deliver, chain)).start()


class _SharedLink:
    """Gives its attempts to the urgent requests in turn, and to openings when there is none."""

    def __init__(self, testbed: Testbed, hops: list[Hop]) -> None:
        self._testbed = testbed
        urgent = sum(hop.time_share * (1 - hop.opening_share) for hop in hops)
        opening = sum(hop.time_share * hop.opening_share for hop in hops)
        self._spare_time = max(1 - urgent, opening)  # the share that urgent requests should leave
        self._urgent: list[tuple[Generation, _Resume]] = []
        self._cancel: Callable[[], None] = lambda: None

    def offer_openings(self, hop: Hop, open_build: Callable[[], None]) -> None:
        def offer() -> None:
            if not self._urgent:
                open_build()

        # They come only in the spare time, and so must come faster then.
        self._testbed.at_random(hop.rate * hop.opening_share / self._spare_time, offer)

    def ask(self, generation: Generation, resume: _Resume) -> None:
        self._urgent.append((generation, resume))
        self._await_success()

    def _await_success(self) -> None:
        """Attempts have no memory, so the wait is drawn anew whenever the requests change."""
        self._cancel()
        capacities = [generation.hop.capacity for generation, _ in self._urgent]
        if any(capacities):
            wait = self._testbed.random.expovariate(sum(capacities) / len(capacities))
            self._cancel = self._testbed.after(wait, partial(self._succeed, capacities))

    def _succeed(self, capacities: list[float]) -> None:
        (served,) = self._testbed.random.choices(range(len(capacities)), capacities)
        generation, resume = self._urgent.pop(served)
        self._await_success()
        resume(generation.make())


class _Builder:
    """Runs the builds of one path."""

    def __init__(
        self,
        testbed: Testbed,
        links: dict[str, _SharedLink],
        chain: Chain,
        most_builds: int,
        deliver: Callable[[Pair], None],
    ) -> None:
        self._testbed = testbed
        self._links = links
        self._whole = testbed.lay_out(chain)
        self._free_builds = most_builds
        self._deliver = deliver

    def start(self) -> None:
        first = self._whole
        while isinstance(first, Step):
            first = first.parts[0]
        self._links[first.hop.link].offer_openings(first.hop, partial(self._open, first))

    def _open(self, first: Generation) -> None:
        if self._free_builds:
            self._free_builds -= 1
            self._resume(self._make(self._whole, first.make()), None)

    def _resume(self, build: _Work, outcome: Pair | None) -> None:
        try:
            wait = build.send(outcome)
        except StopIteration as end:
            self._free_builds += 1
            if end.value is not None:
                self._deliver(end.value)
        else:
            wait(partial(self._resume, build))

    def _make(self, maker: Step | Generation, opening: Pair | None = None) -> _Work:
        """Make a pair, trying until it succeeds. From an opening there is only one try."""
        if isinstance(maker, Generation):
            return opening or (yield partial(self._links[maker.hop.link].ask, maker))
        while True:
            first = yield from self._make(maker.parts[0], opening)
            if first is None:
                return None
            second = yield from self._make(maker.parts[1])
            assert second is not None
            pair = yield partial(self._testbed.attempt, maker, [first, second])
            if pair or opening:
                return pair
