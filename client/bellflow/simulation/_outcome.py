"""What a simulation reports."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal[
    "as planned",
    "short of rate",
    "short of fidelity",
    "short of rate and fidelity",
    "too few pairs to tell",
]


@dataclass(frozen=True)
class Comparison:
    """A planned figure against the delivered one.

    Attributes:
        planned: What the result promises.
        delivered: What the simulation gave.
        error: One standard error of `delivered`.
    """

    planned: float
    delivered: float
    error: float


@dataclass(frozen=True)
class SimulatedPath:
    """What one path delivered.

    Attributes:
        id: The path's id.
        nodes: Its nodes, from the source to the target.
        seconds: The simulated time that was counted.
        pairs: The pairs that it delivered in that time.
        rate: Its rate in the simulation's unit.
        pair_rate: Its rate in pairs a second.
        fidelity: The mean over its pairs, or None if there were none.
    """

    id: str
    nodes: tuple[str, ...]
    seconds: float
    pairs: int
    rate: Comparison
    pair_rate: Comparison
    fidelity: Comparison | None


@dataclass(frozen=True)
class SimulatedDemand:
    """The sum of a demand's paths.

    Attributes:
        id: The demand's id.
        rate: Its rate in the simulation's unit.
        pair_rate: Its rate in pairs a second.
        fidelity: The mean over its pairs, or None if there were none.
        paths: What each of its paths delivered.
        verdict: "as planned", "short of rate", "short of fidelity", "short of rate and fidelity"
            or "too few pairs to tell". It allows three standard errors, and 3% more on the rate.
    """

    id: str
    rate: Comparison
    pair_rate: Comparison
    fidelity: Comparison | None
    paths: tuple[SimulatedPath, ...]
    verdict: Verdict = "too few pairs to tell"

    @property
    def fell_short(self) -> bool:
        """True if its rate or its fidelity was lower than planned, beyond sampling error."""
        return self.verdict.startswith("short")


@dataclass(frozen=True)
class SimulatedNode:
    """The memories of one node.

    Attributes:
        id: The node's id.
        memories: The most that held a qubit at once. Where paths ran alone, the sum of theirs.
        planned_memories: What its rules ask for, or None in a plan for ideal memories. In a
            timetable, the qubits that it reserves in its fullest slot.
        coherence_time: Their coherence time in seconds, or None if they did not decay.
    """

    id: str
    memories: int
    planned_memories: int | None
    coherence_time: float | None


@dataclass(frozen=True)
class Simulation:
    """What SeQUeNCe delivered. `dataclasses.asdict` gives the JSON of `bellflow simulate --json`.

    Attributes:
        demands: What each demand got, in the result's order.
        unit: The unit of their `rate`, such as "bits/s".
        memories: The most memories allowed at each end of each link of a path.
        coherence_time: The network's, in seconds, or None. A node may have its own.
        seed: The random seed.
        warnings: Which figures are not to be trusted.
        notes: What was not tested.
        nodes: The memories that each node with rules used.
        conclusion: Whether the plan held, in words, and what to try if it did not.
        period: A timetable's period in seconds, as it was run. None for other plans.
        periods: How many periods were run.
    """

    demands: tuple[SimulatedDemand, ...]
    unit: str
    memories: int
    coherence_time: float | None
    seed: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    nodes: tuple[SimulatedNode, ...] = ()
    conclusion: str = ""
    period: float | None = None
    periods: int = 0
