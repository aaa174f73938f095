"""The formulas for circuits are estimates. Played out, a circuit does about as well, or better.

One kind can miss its fidelity: see `unplanned_loss`.
"""

import itertools
import math
import random

import pytest

from bellflow import v1
from tests.marks import mostly_slow
from tests.oracle.circuits import LEFT_FIRST, TOGETHER, CircuitReader, mean_wait
from tests.oracle.monte_carlo import Player

SAMPLES = 8000


def chain(capacities, werner=0.98, delay=0.0, **fields):
    network = v1.Network(swapping=v1.Swapping.SWAPPING_CIRCUITS, **fields)
    for at, capacity in enumerate(capacities):
        ends = {"source": str(at), "target": str(at + 1)}
        network.links.add(**ends, capacity=capacity, werner=werner, delay=delay)
    return CircuitReader(v1.Problem(network=network))


def link(reader, at, rounds=0):
    return reader.link_pair((str(at), str(at + 1)), str(at), reader.ways(str(at))["", rounds])


def shortfalls(pair, played):
    """Which of the plan's figures the play misses, by more than is promised plus noise."""
    slow = played.rate + 3 * played.rate_error < 0.97 / pair.time
    poor = played.fidelity + 3 * played.fidelity_error < 0.25 + 0.75 * math.exp(-pair.loss) - 0.002
    return {name for name, missed in (("rate", slow), ("fidelity", poor)) if missed}


def unplanned_loss(reader, pair):
    """For swaps that make their sides together, with a cut-off, where a side is not one raw pair.

    A side of several steps seldom comes very early. So the other waits longer for it than for an
    exponential time, though on average for no longer than the cut-off, or than that side's mean.
    """
    if pair.way:
        return 0.0
    waits = [0.0]
    for held, awaited in itertools.permutations((pair.left, pair.right)):
        if pair.manner == TOGETHER and pair.cutoff and not awaited.is_raw:
            more = min(pair.cutoff, awaited.time) - mean_wait(awaited.time, pair.cutoff)
            waits.append(reader.loss_rate(*held.ends) * more)
    return max(waits) + unplanned_loss(reader, pair.left) + unplanned_loss(reader, pair.right)


def random_circuit(seed):
    """Of 2 to 6 links, with any tree. Odd seeds purify. Cut-offs are near a side's mean."""
    rng = random.Random(seed)
    hops = 2 + seed // 2 % 5
    reader = chain(
        [10 ** rng.uniform(1.7, 3) for _ in range(hops)],
        werner=rng.uniform(0.93, 0.995),
        delay=rng.choice([0, 0, 0.0002, 0.002]),
        swap_success=rng.choice([0.5, 0.8, 1]),
        swap_time=rng.choice([0, 0, 0.001]),
        coherence_time=10 ** rng.uniform(-0.5, 1),
    )
    if seed % 2:
        protocol = rng.choice(["PROTOCOL_BBPSSW", "PROTOCOL_DEJMPS"])
        reader.network.purification.MergeFrom(v1.Purification(protocol=protocol, max_rounds=2))
    pairs = [link(reader, at, seed % 2 * rng.randint(0, 2)) for at in range(hops)]
    while len(pairs) > 1:
        at = rng.randrange(len(pairs) - 1)
        sides = pairs[at : at + 2]
        slower = max(side.time for side in sides)
        choices = [
            (manner, cutoff)
            for manner, cutoff in reader.choices(*sides)
            if not cutoff or 0.2 * slower < cutoff < 3 * slower
        ]
        pairs[at : at + 2] = [reader.swap(*sides, *rng.choice(choices))]
    return reader, pairs[0]


@pytest.mark.parametrize(
    ("manner", "cutoff", "time", "kept"),
    [
        # The later of two exponentials takes 1.5 means, and the wait for it is exponential.
        (TOGETHER, None, 0.015, 1 / 1.2),
        (LEFT_FIRST, None, 0.02, 1 / 1.2),
        # With a cut-off of one mean, the wait is an exponential that stops there.
        (TOGETHER, 0.01, 0.01 + 0.005 / -math.expm1(-1), math.expm1(-1.2) / math.expm1(-1) / 1.2),
        (LEFT_FIRST, 0.01, 0.01 + 0.01 / -math.expm1(-1), math.expm1(-1.2) / math.expm1(-1) / 1.2),
    ],
)
def test_two_links_play_as_their_closed_forms_say(manner, cutoff, time, kept):
    reader = chain([100, 100], swap_success=0.5, coherence_time=0.1)
    pair = reader.swap(link(reader, 0), link(reader, 1), manner, cutoff)
    played = Player(reader, 1).play(pair, 5 * SAMPLES)
    assert played.rate == pytest.approx(0.5 / time, abs=4 * played.rate_error)
    fidelity = 0.25 + 0.75 * 0.98**2 * kept
    assert played.fidelity == pytest.approx(fidelity, abs=4 * played.fidelity_error)
    assert played.rate_error < 0.005 * played.rate and played.fidelity_error < 0.001


def test_a_round_of_purification_plays_as_its_closed_form_says():
    protocol = v1.Purification(protocol="PROTOCOL_BBPSSW", max_rounds=1)
    reader = chain([100], werner=0.8, swap_success=1, purification=protocol)
    played = Player(reader, 1).play(link(reader, 0, 1), 5 * SAMPLES)
    chance = (1 + 0.8**2) / 2
    assert played.rate == pytest.approx(50 * chance, abs=4 * played.rate_error)
    assert played.fidelity == pytest.approx((0.85**2 + 0.05**2) / chance)


def test_a_plan_that_is_played_with_the_wrong_cutoff_falls_short():
    reader = chain([100, 100], swap_success=0.5, coherence_time=0.5)
    sides = link(reader, 0), link(reader, 1)
    pairs = [reader.swap(*sides, TOGETHER, cutoff) for cutoff in (None, 0.01)]
    plays = [Player(reader, 1).play(pair, SAMPLES) for pair in pairs]
    found = [shortfalls(*each) for each in itertools.product(pairs, plays)]
    assert found == [set(), {"rate"}, {"fidelity"}, set()]


def test_a_cutoff_near_the_mean_of_a_purified_side_misses_its_fidelity():
    protocol = v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=2)
    reader = chain([1000, 60], swap_success=1, coherence_time=2, purification=protocol)
    pair = reader.swap(link(reader, 0), link(reader, 1, 2), TOGETHER, 0.1)
    played = Player(reader, 1).play(pair, SAMPLES)
    assert shortfalls(pair, played) == {"fidelity"}
    assert not shortfalls(pair._replace(loss=pair.loss + unplanned_loss(reader, pair)), played)


@pytest.mark.parametrize("seed", mostly_slow(range(60), 7))
def test_a_circuit_gets_its_rate_and_but_for_that_kind_its_fidelity(seed):
    reader, pair = random_circuit(seed)
    allowed = pair._replace(loss=pair.loss + unplanned_loss(reader, pair))
    assert not shortfalls(allowed, Player(reader, seed).play(pair, SAMPLES))
