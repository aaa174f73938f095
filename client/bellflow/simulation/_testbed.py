"""The network in SeQUeNCe, and what can be done to its pairs.

The timeline, the Bell-diagonal states, their decay, and the outcomes of swaps and purification are
SeQUeNCe's. Its resource managers, heralding and messages are not used: they would choose their own
order of work, and add delays that the request does not state.
"""

import contextlib
import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sequence.constants import BELL_DIAGONAL_STATE_FORMALISM, SECOND
from sequence.entanglement_management.purification.bbpssw_bds import BBPSSW_BDS
from sequence.entanglement_management.purification.dejmps_bds import DEJMPS_BDS
from sequence.entanglement_management.swapping.swapping_bds import EntanglementSwappingA_BDS
from sequence.kernel.event import Event
from sequence.kernel.process import Process
from sequence.kernel.quantum_manager import QuantumManager
from sequence.kernel.timeline import Timeline

from bellflow.simulation._chains import Chain, Swap
from bellflow.simulation._formulas import depolarised
from bellflow.simulation._hardware import Hardware
from bellflow.simulation._memories import Bank, Generation, Pair, Router, linked


@dataclass(eq=False)
class Step:
    """A round of purification, a swap, or all of a path's swaps at once.

    It takes a pair from each of `parts`, which are in the order in which a build makes them.
    `operate` gives the pair that is left, or None if the step fails. That is known after `pause`.
    """

    parts: list["Step | Generation"]
    operate: Callable[[Sequence[Pair]], Pair | None]
    pause: float
    together: bool = False
    cutoff: float | None = None


class Testbed:
    """One timeline. Use it within `bell_diagonal_states`. Times are in seconds."""

    def __init__(self, hardware: Hardware, seed: str, longest_delay: float) -> None:
        self.random = random.Random(seed)
        self._hardware = hardware
        self._timeline = Timeline()
        # SeQUeNCe skips the decay of a qubit that dates from before its time 0, so start later.
        self._origin = self._timeline.time = longest_delay * SECOND
        self._routers: dict[str, Router] = {}

    def lay_out(self, chain: Chain) -> Step | Generation:
        """Give the chain its memories, and return what makes its end-to-end pairs."""
        routers = [self._router(node) for node in chain.nodes]
        swap_time = self._hardware.swap_time
        segments: dict[tuple[int, int], Step | Generation] = {}
        for at, hop in enumerate(chain.hops):
            made: Step | Generation
            made = Generation(hop, Bank(routers[at], at), Bank(routers[at + 1], at + 1))
            for _ in range(hop.rounds):
                made = Step([made, made], self._purify, swap_time + hop.delay)
            segments[at, at + 1] = made
        if chain.at_once and chain.swaps:
            return Step(list(segments.values()), partial(_swap, chain.swaps), swap_time)
        for swap in chain.swaps:
            parts = [segments[swap.left, swap.at], segments[swap.at, swap.right]]
            if not swap.left_first:
                parts.reverse()
            sides = chain.hops[swap.left : swap.at], chain.hops[swap.at : swap.right]
            pause = swap_time + max(sum(hop.delay for hop in side) for side in sides)
            step = Step(parts, partial(_swap, [swap]), pause, swap.together, swap.cutoff)
            segments[swap.left, swap.right] = step
        return segments[0, len(chain.hops)]

    def attempt(
        self, step: Step, pairs: Sequence[Pair], then: Callable[[Pair | None], None]
    ) -> Callable[[], None]:
        """Operate now. After the pause, free the spent memories and pass on the outcome.

        Returns what abandons the attempt during the pause, and frees all its memories.
        """
        kept = step.operate(pairs)

        def announce() -> None:
            for memory in itertools.chain(*pairs):
                if kept is None or memory not in kept:
                    memory.bank.put_back(memory)
            then(kept)

        cancel = self.after(step.pause, announce)

        def abandon() -> None:
            cancel()
            for pair in pairs:
                pair.free()

        return abandon

    def consume(self, pair: Pair) -> float:
        """Free a pair's memories, and return the fidelity that it has now."""
        for memory in pair:
            memory.bds_decohere()
        pair.free()
        return float(pair.left.get_bds_fidelity())

    def now(self) -> float:
        return float((self._timeline.now() - self._origin) / SECOND)

    def after(self, delay: float, action: Callable[[], None]) -> Callable[[], None]:
        """Schedule an action, and return what cancels it."""
        event = Event(self._timeline.now() + delay * SECOND, Process(action, "__call__", []))
        self._timeline.schedule(event)
        return partial(self._timeline.remove_event, event)

    def at_random(self, rate: float, action: Callable[[], None]) -> None:
        """Act at the times of a Poisson process: the limit of many attempts that seldom succeed."""

        def act() -> None:
            self.after(self.random.expovariate(rate), act)
            action()

        if rate > 0:
            self.after(self.random.expovariate(rate), act)

    def run_until(self, time: float) -> None:
        self._timeline.stop_time = self._origin + time * SECOND
        self._timeline.run()

    def most_memories(self) -> dict[str, int]:
        """The most that each node has had in use at once."""
        return {node: router.most_held for node, router in self._routers.items()}

    def _router(self, node: str) -> Router:
        if node not in self._routers:
            self._routers[node] = Router(
                f"router {len(self._routers)}",
                self._timeline,
                seed=self.random.getrandbits(64),
                hardware=self._hardware,
                node=node,
            )
        return self._routers[node]

    def _purify(self, pairs: Sequence[Pair]) -> Pair | None:
        kept, spent = pairs
        protocol = _BBPSSW if self._hardware.twirled else _DEJMPS
        ends = []
        for near, far in ((0, 1), (1, 0)):
            end = protocol(kept[near].router, "round", kept[near], spent[near])
            end.round_werner = self._hardware.round_werner
            end.set_others("round", kept[far].router.name, [kept[far].name, spent[far].name])
            ends.append(end)
        # The end with the greater name writes the new state. It must start last, or the other
        # would draw its outcome from that state.
        for end in sorted(ends, key=lambda end: end.owner.name):
            end.start()
        return kept if ends[0].meas_res == ends[1].meas_res else None


def _swap(swaps: Sequence[Swap], pairs: Sequence[Pair]) -> Pair | None:
    """Join neighbouring pairs from the source's side, all in one instant."""
    joined, *others = sorted(pairs, key=lambda pair: pair.left.bank.position)
    for swap, other in zip(swaps, others, strict=True):
        router = other.left.router
        protocol = _Swapping(router, "swap", joined.right, other.left, swap.success)
        # A swap multiplies w by the gate fidelity. Purification would read it too, and must not.
        router.gate_fid = swap.werner
        protocol.start()
        router.gate_fid = 1
        if not protocol.is_success:
            return None
        joined = linked(joined.left, other.right)
    return joined


class _Swapping(EntanglementSwappingA_BDS):  # type: ignore[misc]
    def update_resource_manager(self, *_: Any) -> None:
        """The testbed frees the memories."""


class _NoisyRound:
    """Adds the model's noise to either protocol, since SeQUeNCe has none like it."""

    round_werner: float

    def purification_res(self) -> tuple[float, list[float]]:
        success, state = super().purification_res()  # type: ignore[misc]
        # Rounding can leave the ranges that SeQUeNCe asserts.
        noisy = [min(max(depolarised(entry, self.round_werner), 0), 1) for entry in state]
        return min(max(success, 0.5), 1), noisy


class _BBPSSW(_NoisyRound, BBPSSW_BDS):  # type: ignore[misc]
    pass


class _DEJMPS(_NoisyRound, DEJMPS_BDS):  # type: ignore[misc]
    pass


@contextlib.contextmanager
def bell_diagonal_states() -> Iterator[None]:
    """SeQUeNCe keeps its choice of states in a global, so put the caller's back after."""
    before = QuantumManager.get_active_formalism()
    QuantumManager.set_global_manager_formalism(BELL_DIAGONAL_STATE_FORMALISM)
    try:
        yield
    finally:
        QuantumManager.set_global_manager_formalism(before)
