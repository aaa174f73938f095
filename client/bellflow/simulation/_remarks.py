"""What a simulation says in words: whether the plan held, what is unsure, and what is left out."""

from collections.abc import Iterator, Sequence

from bellflow.simulation._chains import Chain
from bellflow.simulation._estimates import FEW_PAIRS
from bellflow.simulation._hardware import Hardware
from bellflow.simulation._outcome import SimulatedDemand, SimulatedNode
from bellflow.simulation._trials import WARM_UP, Trial, build_time, demand_rates


def warnings(trial: Trial, memories: int) -> Iterator[str]:
    """Those that are known before the run."""
    seconds = trial.seconds
    if seconds < (period := trial.chains[0].period):
        yield (
            f"the period of {period:.5g} s is shortened to {seconds:.3g} s, so circuits are "
            f"interrupted more often and rates may read low. --seconds {period:.5g} runs it whole"
        )
    is_network = trial.has_builds or trial.periods
    for demand, rate in demand_rates(trial.chains).items():
        subject = f"demand {demand!r}" if is_network else _path(trial.chains[0])
        if rate * seconds < FEW_PAIRS:
            yield (
                f"{subject} is too slow to sample: about {rate * seconds:.2g} pairs are due in "
                f"{seconds:.3g} s. {FEW_PAIRS} would take {FEW_PAIRS / rate:.3g} simulated seconds"
            )
    if (filled := build_time(trial.chains) / WARM_UP) > seconds:
        yield (
            f"in {seconds:.3g} s the first builds may not finish before the count starts, so rates "
            f"may read low. To avoid that would take {filled:.3g} simulated seconds"
        )
    for chain in trial.chains:
        if down := [hop.link for hop in chain.hops if hop.rate == 0]:
            yield f"{_path(chain)} delivers nothing: link {down[0]!r} is down"
        if memories < chain.least_memories:
            yield (
                f"{_path(chain)} delivers nothing: "
                f"its purification needs at least {chain.least_memories} memories"
            )


def _path(chain: Chain) -> str:
    return f"the path {' > '.join(chain.nodes)}"


def overdrafts(nodes: Sequence[SimulatedNode]) -> Iterator[str]:
    for node in nodes:
        if node.planned_memories is not None and node.memories > node.planned_memories:
            yield (
                f"node {node.id!r} used {node.memories} memories, "
                f"but its rules ask for only {node.planned_memories}"
            )


def conclusion(
    demands: Sequence[SimulatedDemand], hardware: Hardware, *, memories: int, needed: int
) -> str:
    """Each link end had `memories`. The plan's builds ask for `needed`, or 0 if it has none."""
    short = sum(demand.fell_short for demand in demands)
    unsure = sum(demand.verdict == "too few pairs to tell" for demand in demands)
    if not short and not unsure:
        return "Every demand got what was planned, within sampling error."
    if not short:
        return (
            f"{_some(unsure, demands)} had too few pairs to tell; give more --seconds."
            + " The rest got what was planned." * (unsure < len(demands))
        )
    if memories < needed:
        advice = f"Its builds need --memories {needed}, which is the default for this plan."
    elif needed or hardware.circuits:
        advice = "It holds only on the hardware that it was made for. Solve for this hardware."
    elif hardware.decays:
        advice = "It was made for ideal memories: plan for these with `solve --coherence-time`."
    else:
        advice = "A link stands idle while its memories are full, so more --memories may help."
    return f"{_some(short, demands)} fell short of the plan. {advice}"


def _some(count: int, demands: Sequence[SimulatedDemand]) -> str:
    return "The demand" if len(demands) == 1 else f"{count:,} of {len(demands):,} demands"


def notes(hardware: Hardware, chains: Sequence[Chain], *, has_builds: bool) -> Iterator[str]:
    if hardware.circuits:
        yield (
            "The whole timetable ran, with every node held to its qubits and its interface. Each "
            "circuit ran for all of its slots, so it may deliver more than was planned. Not "
            "tested: the time to switch between slots or to announce a cut-off, and errors in the "
            "nodes' clocks."
        )
    elif has_builds:
        yield (
            "All paths ran at once on shared links, which made pairs at random and served urgent "
            "requests before openings. Not tested: node capacities, and delays beyond the swap "
            "time."
        )
    else:
        yield (
            "Each path ran alone, with memories of its own, on links that made pairs at random at "
            "its planned rates. Not tested: the scheduling of a shared link, node capacities, and "
            "delays beyond the swap time."
        )
    if hardware.round_werner < 1 and any(hop.rounds for chain in chains for hop in chain.hops):
        yield (
            "SeQUeNCe has no noise like round_werner. bellflow applied it after each of SeQUeNCe's "
            "rounds, so that step is not checked independently."
        )
