"""Plays a circuit attempt by attempt. It takes a Pair's choices, and none of its figures."""

import math
from typing import NamedTuple

import numpy as np

from bellflow import v1
from tests.oracle import physics
from tests.oracle.circuits import RIGHT_FIRST, TOGETHER

_BATCH = 4096


class Played(NamedTuple):
    rate: float
    rate_error: float  # one standard error
    fidelity: float
    fidelity_error: float


class Source:
    """Successes, each with the time that it took. `attempt(n)` gives (times, states, succeeded)."""

    def __init__(self, attempt):
        self._attempt = attempt
        self._times = np.empty(0)
        self._states = None
        self._spent = 0.0  # on the failures since the last success

    def take(self, count):
        while len(self._times) < count:
            self._make_more()
        times, self._times = np.split(self._times, [count])
        states, self._states = np.split(self._states, [count], axis=-1)
        return times.copy(), states.copy()

    def _make_more(self):
        times, states, succeeded = self._attempt(_BATCH)
        clock = self._spent + np.cumsum(times)
        ends = np.append(0.0, clock[succeeded])
        self._spent = clock[-1] - ends[-1]
        self._times = np.append(self._times, np.diff(ends))
        earlier = [] if self._states is None else [self._states]
        self._states = np.concatenate([*earlier, states[..., succeeded]], axis=-1)


class Player:
    def __init__(self, reader, seed):
        self.reader = reader
        self.network = reader.network
        self.rng = np.random.default_rng(seed)

    def play(self, pair, count):
        times, werners = self.source(pair).take(count)
        rate = 1 / times.mean()
        fidelities = (1 + 3 * werners) / 4
        root = math.sqrt(count)
        return Played(
            rate, rate**2 * times.std() / root, fidelities.mean(), fidelities.std() / root
        )

    def source(self, pair):
        """Its states are Werner parameters."""
        return self._link(pair) if pair.way else self._swap(pair)

    def _link(self, pair):
        link = self.reader.links[pair.link]
        setting = next((each for each in link.settings if each.id == pair.way.setting), link)
        loss_rate = self.reader.loss_rate(*pair.ends)
        werner = math.exp(-physics.link_loss(setting) - loss_rate * link.delay)
        state = np.array(physics.depolarized([1, 0, 0, 0], werner, 1 - werner))

        def raw(count):
            times = self.rng.exponential(1 / setting.capacity, count)
            return times, np.tile(state[:, None], count), np.full(count, True)

        source = Source(raw)
        for _ in range(pair.way.rounds):
            source = self._round(source, loss_rate, self.network.swap_time + link.delay)

        def twirled(count):
            times, states = source.take(count)
            return times, (4 * states[0] - 1) / 3, np.full(count, True)

        return Source(twirled)

    def _round(self, source, loss_rate, pause):
        purification = self.network.purification

        def mixed(state, kept):
            return np.array(physics.depolarized(state, kept, 1 - kept))

        def attempt(count):
            first_time, first = source.take(count)
            second_time, (a2, b2, c2, d2) = source.take(count)
            a, b, c, d = mixed(first, np.exp(-loss_rate * second_time))
            state = np.array([a * a2 + b * b2, c * d2 + d * c2, c * c2 + d * d2, a * b2 + b * a2])
            chance = state.sum(axis=0)
            state = mixed(state / chance, purification.round_werner or 1)
            if purification.protocol == v1.Protocol.PROTOCOL_BBPSSW:
                state[1:] = state[1:].mean(axis=0)
            state = mixed(state, math.exp(-loss_rate * pause))
            return first_time + second_time + pause, state, self.rng.random(count) < chance

        return Source(attempt)

    def _swap(self, pair):
        reader = self.reader
        sides = [pair.left, pair.right][:: -1 if pair.manner == RIGHT_FIRST else 1]
        sources = [self.source(side) for side in sides]
        loss_rates = [reader.loss_rate(*side.ends) for side in sides]
        delays = [sum(reader.links[k.link].delay for k in side.link_pairs()) for side in sides]
        pause = self.network.swap_time + max(delays)
        node = pair.left.ends[1]
        kept = math.exp(-reader.swap_loss(node) - reader.loss_rate(*pair.ends) * pause)
        make = self._together if pair.manner == TOGETHER else self._in_turn

        def attempt(count):
            ends, werners, in_time = make(sources, pair.cutoff or math.inf, count)
            ready = np.maximum(*ends)
            for end, werner, loss_rate in zip(ends, werners, loss_rates, strict=True):
                werner *= np.exp(-loss_rate * (ready - end))
            succeeded = in_time & (self.rng.random(count) < float(reader.chance(node)))
            return ready + pause * in_time, kept * werners[0] * werners[1], succeeded

        return Source(attempt)

    @staticmethod
    def _in_turn(sources, cutoff, count):
        """A raw pair's wait has no memory, so after a cut-off it is as if both start again."""
        (first_time, first), (second_time, second) = (source.take(count) for source in sources)
        ends = first_time, first_time + np.minimum(second_time, cutoff)
        return ends, (first, second), second_time <= cutoff

    @staticmethod
    def _together(sources, cutoff, count):
        ends, werners = zip(*(source.take(count) for source in sources), strict=True)
        while (abs(ends[0] - ends[1]) > cutoff).any():
            for side, source in enumerate(sources):
                stale = np.flatnonzero(ends[1 - side] - ends[side] > cutoff)
                times, werners[side][stale] = source.take(len(stale))
                ends[side][stale] += cutoff + times
        return ends, werners, np.full(count, True)
