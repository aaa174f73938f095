"""What a simulation reports, and the estimates behind it."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bellflow import v1
from bellflow.simulation._hardware import loss_of
from bellflow.verification._physics import WORTHS


@dataclass(frozen=True)
class Comparison:
    """A planned figure against the delivered one, which has one standard error of `error`."""

    planned: float
    delivered: float
    error: float


@dataclass(frozen=True)
class SimulatedPath:
    """`pairs` were counted in `seconds`. `fidelity` is their mean, or None if there were none."""

    id: str
    nodes: tuple[str, ...]
    seconds: float
    pairs: int
    rate: Comparison  # in the simulation's unit
    pair_rate: Comparison  # in pairs a second
    fidelity: Comparison | None


@dataclass(frozen=True)
class SimulatedDemand:
    """The sum of a demand's paths. `fidelity` is the mean over its pairs, or None if none came."""

    id: str
    rate: Comparison  # in the simulation's unit
    pair_rate: Comparison  # in pairs a second
    fidelity: Comparison | None
    paths: tuple[SimulatedPath, ...]


@dataclass(frozen=True)
class Simulation:
    """What SeQUeNCe delivered to each demand, in the result's order.

    `warnings` say which figures are not to be trusted, and `notes` what was not tested.
    `dataclasses.asdict` gives the JSON that `bellflow simulate --json` prints.
    """

    demands: tuple[SimulatedDemand, ...]
    unit: str
    memories: int
    coherence_time: float | None
    seed: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


class Batch(NamedTuple):
    """The pairs that a stretch of time delivered, and the sum of their fidelities."""

    pairs: int
    fidelity_sum: float


class Sample(NamedTuple):
    """What one path delivered in `seconds`, in batches of equal time."""

    nodes: list[str]
    seconds: float
    batches: list[Batch]


def _estimate_path(path: v1.Path, sample: Sample, measure: v1.Measure.ValueType) -> SimulatedPath:
    """Errors are by batch means: queues make one delivery depend on the last."""
    nodes, seconds, batches = sample
    pairs, scale = sum(batch.pairs for batch in batches), math.sqrt(len(batches))
    # A count is never surer than to one pair.
    count_error = max(statistics.stdev(batch.pairs for batch in batches) * scale, 1)
    pair_rate = Comparison(path.rate, pairs / seconds, count_error / seconds)
    fidelity, worth, worth_error = None, _worth(measure, path.fidelity), 0.0
    planned = path.rate * worth
    if pairs:
        mean = min(sum(batch.fidelity_sum for batch in batches) / pairs, 1)
        residuals = (batch.fidelity_sum - mean * batch.pairs for batch in batches)
        fidelity = Comparison(path.fidelity, mean, statistics.stdev(residuals) * scale / pairs)
        # The ends do not know each pair's fidelity, so all are worth what the mean is worth.
        worth = _worth(measure, mean)
        worth_error = abs(_worth(measure, min(mean + fidelity.error, 1)) - worth)
    error = math.hypot(pair_rate.error * worth, pair_rate.delivered * worth_error)
    rate = Comparison(planned, pair_rate.delivered * worth, error)
    return SimulatedPath(path.id, tuple(nodes), seconds, pairs, rate, pair_rate, fidelity)


def estimate(
    demand: v1.DemandAllocation, samples: Mapping[str, Sample], measure: v1.Measure.ValueType
) -> SimulatedDemand:
    """Sum a demand's paths. They are run apart, so their errors are independent."""
    paths = [_estimate_path(path, samples[path.id], measure) for path in demand.paths]
    pair_rate, fidelity = _total([path.pair_rate for path in paths]), None
    if parts := [(path.pair_rate, path.fidelity) for path in paths if path.fidelity]:
        planned = sum(path.rate * path.fidelity for path in demand.paths) / pair_rate.planned
        mean = sum(rate.delivered * own.delivered for rate, own in parts) / pair_rate.delivered
        # A path's error in rate moves the mean too, by changing its weight.
        errors = (
            math.hypot(rate.delivered * own.error, rate.error * (own.delivered - mean))
            for rate, own in parts
        )
        fidelity = Comparison(planned, mean, math.hypot(*errors) / pair_rate.delivered)
    rate = _total([path.rate for path in paths])
    return SimulatedDemand(demand.id, rate, pair_rate, fidelity, tuple(paths))


def _total(parts: Sequence[Comparison]) -> Comparison:
    return Comparison(
        math.fsum(part.planned for part in parts),
        math.fsum(part.delivered for part in parts),
        math.hypot(*(part.error for part in parts)),
    )


def _worth(measure: v1.Measure.ValueType, fidelity: float) -> float:
    return WORTHS[measure](loss_of(fidelity)) if measure in WORTHS else 1.0
