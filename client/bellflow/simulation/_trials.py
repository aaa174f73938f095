"""Decides which paths run together, and for how long."""

import math
from collections import defaultdict
from typing import NamedTuple

from bellflow.errors import InvalidRequestError
from bellflow.simulation._chains import Chain

BATCHES = 20  # of equal time, whose spread gives the standard errors
WARM_UP = 0.1  # of the counted time: what comes before it, while the empty memories fill

# By default a trial lasts for so many pairs, unless its links would have to make too many.
_PAIRS_OF_A_PATH = 1000
_RAW_PAIRS_OF_A_PATH = 50_000
_PAIRS_OF_A_DEMAND = 5000
_RAW_PAIRS_OF_A_NETWORK = 160_000
_RAW_PAIRS_OF_A_PERIOD = 1_000_000  # a longer period is shortened
_PAIRS_PER_BUILD = 100  # so that the builds under way at the start and the end hardly count
_MANY_BUILDS = 10  # with fewer, that holds in any run that has enough pairs to judge
_MAX_RAW_PAIRS = 10**8  # in all, when the time is given
_ROUNDING = 1e-3  # of a period, which the user may have read to a few figures


class Trial(NamedTuple):
    """Paths that run on one timeline, and the simulated time that is counted."""

    chains: list[Chain]
    seconds: float
    periods: int = 0  # how often a timetable runs in that time

    @property
    def warm_up(self) -> float:
        """The seconds before the count. A timetable needs none: its circuits always start empty."""
        return 0 if self.periods else WARM_UP * self.seconds

    def counted_share(self, chain: Chain, time: float) -> float:
        """How much of the chain's counted time has passed. It is negative during the warm-up."""
        share = (time - self.warm_up) / self.seconds
        if not self.periods:
            return share
        return chain.time_in_slots(share * self.periods) / chain.time_in_slots(self.periods)

    @property
    def has_builds(self) -> bool:
        """True for a plan that was made for decaying memories."""
        return self.chains[0].max_builds > 0

    @property
    def raw_pairs(self) -> float:
        return self.seconds * sum(chain.raw_rate for chain in self.chains)


def plan_trials(chains: list[Chain], seconds: float | None) -> list[Trial]:
    """Circuits and builds run as one network. Other paths have fixed shares of their links."""
    if chains[0].slots:
        trials = [_timetable_trial(chains, seconds)]
    elif chains[0].max_builds:
        trials = [Trial(chains, seconds or _network_seconds(chains))]
    else:
        trials = [Trial([chain], seconds or _path_seconds(chain)) for chain in chains]
    raw_pairs = sum(trial.raw_pairs for trial in trials)
    if seconds and raw_pairs > _MAX_RAW_PAIRS:
        raise InvalidRequestError(
            f"in {seconds:g} seconds the links would make {raw_pairs:.3g} pairs; "
            f"at most {_MAX_RAW_PAIRS:,} are simulated"
        )
    return trials


def demand_rates(chains: list[Chain]) -> dict[str, float]:
    """The pairs a second that the chains promise to each demand."""
    rates: dict[str, float] = defaultdict(float)
    for chain in chains:
        rates[chain.demand] += chain.rate
    return rates


def _timetable_trial(chains: list[Chain], seconds: float | None) -> Trial:
    """Whole periods, so that each circuit gets its share. In less than one, all slots shrink."""
    period = chains[0].period
    if seconds is None:
        seconds = _network_seconds(chains)
        if Trial(chains, period).raw_pairs <= _RAW_PAIRS_OF_A_PERIOD:
            seconds = max(seconds, period)
    if seconds / period < 1 - _ROUNDING:
        return Trial(chains, seconds, 1)
    periods = max(math.ceil(seconds / period - _ROUNDING), 1)
    return Trial(chains, periods * period, periods)


def _path_seconds(chain: Chain) -> float:
    return 1 / max(chain.rate / _PAIRS_OF_A_PATH, chain.raw_rate / _RAW_PAIRS_OF_A_PATH)


def _network_seconds(chains: list[Chain]) -> float:
    wanted = max(
        _PAIRS_OF_A_DEMAND / min(demand_rates(chains).values()),
        _PAIRS_PER_BUILD * build_time(chains),
    )
    raw_rate = sum(chain.raw_rate for chain in chains)
    return min(wanted, _RAW_PAIRS_OF_A_NETWORK / raw_rate) if raw_rate else wanted


def build_time(chains: list[Chain]) -> float:
    """About how long a build takes, by Little's law, on paths where many run at once, or else 0."""
    crowded = (chain for chain in chains if chain.max_builds >= _MANY_BUILDS)
    return max((chain.max_builds / chain.rate for chain in crowded), default=0)
