"""Runs one trial in SeQUeNCe, and counts what it delivers."""

import math
from collections.abc import Callable

from bellflow.simulation._builds import start_builds
from bellflow.simulation._chains import Chain
from bellflow.simulation._circuits import start_circuits
from bellflow.simulation._estimates import Batch, Sample
from bellflow.simulation._hardware import Hardware
from bellflow.simulation._memories import Pair
from bellflow.simulation._queues import start_queues
from bellflow.simulation._testbed import Testbed, bell_diagonal_states
from bellflow.simulation._trials import BATCHES, Trial

_RAW_PAIRS_PER_REPORT = 1000


def run_trial(
    trial: Trial,
    hardware: Hardware,
    *,
    memories: int,
    seed: int,
    on_progress: Callable[[float], None],
) -> tuple[dict[str, Sample], dict[str, int]]:
    """Each path's sample, and the most memories that each node used.

    `on_progress` gets the share of the trial that is done.
    """
    samples = {
        chain.path_id: Sample(chain.nodes, trial.seconds, [Batch() for _ in range(BATCHES)])
        for chain in trial.chains
    }

    def deliver(chain: Chain, pair: Pair) -> None:
        fidelity = testbed.consume(pair)
        share = trial.counted_share(chain, testbed.now())
        if share >= 0:
            batch = samples[chain.path_id].batches[min(int(share * BATCHES), BATCHES - 1)]
            batch.pairs += 1
            batch.fidelity_sum += fidelity

    longest_delay = max(hop.delay for chain in trial.chains for hop in chain.hops)
    with bell_diagonal_states():
        testbed = Testbed(hardware, f"{seed} {trial.chains[0].path_id}", longest_delay)
        if trial.periods:
            start_circuits(testbed, trial.chains, trial.seconds / trial.periods, deliver)
        elif trial.has_builds:
            start_builds(testbed, trial.chains, memories, deliver)
        else:
            start_queues(testbed, trial.chains, memories, deliver)
        reports = max(math.ceil(trial.raw_pairs / _RAW_PAIRS_PER_REPORT), BATCHES)
        for report in range(1, reports + 1):
            testbed.run_until((trial.warm_up + trial.seconds) * report / reports)
            on_progress(report / reports)
    return samples, testbed.most_memories()
