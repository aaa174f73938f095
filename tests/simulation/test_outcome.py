"""The standard errors match the spread of many runs."""

import random
import statistics

import pytest

from bellflow import v1
from bellflow.simulation._outcome import Batch, Sample, estimate

KEY = v1.Measure.MEASURE_SECRET_KEY
DEMAND = v1.DemandAllocation(
    id="d",
    paths=[v1.Path(id="good", rate=30, fidelity=0.97), v1.Path(id="poor", rate=10, fidelity=0.9)],
)


def sample(rng, path):
    """Twenty batches of one second, in which pairs come at random."""
    counts = (sum(rng.random() < path.rate / 50 for _ in range(50)) for _ in range(20))
    batches = [Batch(n, n * path.fidelity + rng.gauss(0, 0.02 * n**0.5)) for n in counts]
    return Sample(["a", "b"], 20, batches)


def test_errors_are_the_spread_of_the_estimates():
    rng = random.Random(1)
    runs = [
        estimate(DEMAND, {path.id: sample(rng, path) for path in DEMAND.paths}, KEY)
        for _ in range(300)
    ]
    # BB84 keeps 0.7171 bits of a pair of fidelity 0.97, and 0.2933 of one of 0.9.
    planned = {"pair_rate": 40, "fidelity": 0.9525, "rate": 30 * 0.7171 + 10 * 0.2933}
    for name, expected in planned.items():
        figures = [getattr(run, name) for run in runs]
        delivered = [figure.delivered for figure in figures]
        spread = statistics.stdev(delivered)
        assert figures[0].planned == pytest.approx(expected, rel=1e-4)
        assert statistics.mean(delivered) == pytest.approx(expected, abs=spread / 4)
        assert statistics.mean(figure.error for figure in figures) == pytest.approx(
            spread, rel=0.15
        )


def test_no_pairs_give_no_fidelity_and_some_doubt():
    nothing = Sample(["a", "b"], 10, [Batch(0, 0)] * 20)
    demand = estimate(DEMAND, {"good": nothing, "poor": nothing}, KEY)
    assert (demand.rate.delivered, demand.fidelity) == (0, None)
    assert demand.rate.error > 0
