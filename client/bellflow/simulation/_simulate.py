"""Checks a plan against its request, runs its trials, and gathers what they show."""

import importlib.metadata
import math
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from warnings import catch_warnings

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.keywords import DEFAULT_MEMORIES
from bellflow.errors import BellflowError, InvalidRequestError
from bellflow.simulation import _remarks
from bellflow.simulation._chains import Chain
from bellflow.simulation._estimates import Sample, estimate
from bellflow.simulation._hardware import Hardware, check_time
from bellflow.simulation._outcome import SimulatedNode, Simulation
from bellflow.simulation._reading import read_chains
from bellflow.simulation._slots import most_qubits
from bellflow.simulation._trials import Trial, plan_trials

_MAX_MEMORIES = 1024
_SEQUENCE = "1.3.1"  # as in the `simulate` extra


class MissingSimulatorError(BellflowError, ImportError):
    """SeQUeNCe is not installed, or cannot be under this Python."""


def simulate(
    request: v1.SolveRequest,
    result: v1.Result,
    *,
    memories: int | None = None,
    coherence_time: float | None = None,
    seconds: float | None = None,
    seed: int = 0,
    on_progress: Callable[[float], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Simulation:
    """Run a result's rules in SeQUeNCe, and compare what they deliver with what was planned.

    Links make pairs at random. A timetable, or a plan for decaying memories, runs as one network.
    In a plan for ideal memories each path runs alone, on its shares of the links. SeQUeNCe has
    global state, so run one simulation at a time in a process.

    Args:
        request: The hardware to run on, with its coherence times and swap time.
        result: A result with rules, from `options.include_rules`.
        memories: The most at each end of each link of a path, up to 1,024. By default 32, or
            under a plan for decaying memories, as many as its builds need. It is refused for a
            timetable, whose rules reserve the qubits.
        coherence_time: T in seconds, in place of the network's: a qubit that waits for t
            multiplies its pair's Werner parameter by exp(-t / T). Nodes keep their own.
        seconds: The simulated time to count. By default, enough for some thousands of pairs. A
            timetable runs for whole periods, rounded up; in less than one, its slots are shortened.
        seed: The same seed gives the same figures.
        on_progress: Called with the share of the work that is done.
        on_warning: Called with each warning as soon as it is known, which for most is at the start.

    Returns:
        Each demand's planned and delivered figures with a verdict, and each node's memories.

    Raises:
        InvalidRequestError: The rules are absent or do not fit the request, or a value is bad.
        ImportError: SeQUeNCe is missing. The message says what to install.
    """
    _check_options(memories, seconds)
    hardware = Hardware(request.problem, coherence_time)
    if hardware.circuits and memories is not None:
        raise InvalidRequestError("memories does not apply to circuits, whose rules reserve qubits")
    allocation = plan_of(result) or v1.Allocation()
    chains = _planned_chains(hardware, allocation)
    trials = plan_trials(chains, seconds)
    has_builds = trials[0].has_builds
    periods = trials[0].periods
    needed = max(chain.max_builds * chain.least_memories for chain in chains)
    if hardware.circuits:
        memories = max(chain.least_memories for chain in chains)
    elif memories is None:
        memories = needed or DEFAULT_MEMORIES
    _require_sequence()

    warn = on_warning or _ignore
    warnings = [warning for trial in trials for warning in _remarks.warnings(trial, memories)]
    for warning in warnings:
        warn(warning)
    samples, used = _run(trials, hardware, memories, seed, on_progress or _ignore)
    demands = tuple(estimate(demand, samples, allocation.measure) for demand in allocation.demands)
    nodes = tuple(
        SimulatedNode(
            id=plan.node,
            memories=used[plan.node],
            planned_memories=plan.memories if has_builds else most_qubits(plan) or None,
            coherence_time=hardware.coherence_time_at(plan.node),
        )
        for plan in allocation.plans
    )
    for warning in _remarks.overdrafts(nodes):
        warnings.append(warning)
        warn(warning)
    return Simulation(
        demands=demands,
        unit=notation.unit(allocation.measure),
        memories=memories,
        coherence_time=hardware.coherence_time,
        seed=seed,
        warnings=tuple(warnings),
        notes=tuple(_remarks.notes(hardware, chains, has_builds=has_builds)),
        nodes=nodes,
        conclusion=_remarks.conclusion(demands, hardware, memories=memories, needed=needed),
        period=trials[0].seconds / periods if periods else None,
        periods=periods,
    )


def _ignore(_: object) -> None:
    pass


def _run(
    trials: list[Trial],
    hardware: Hardware,
    memories: int,
    seed: int,
    on_progress: Callable[[float], None],
) -> tuple[dict[str, Sample], Counter[str]]:
    """Each path's sample, and the sum over the trials of the most memories that each node used."""
    # SeQUeNCe's docstrings draw warnings when they are first compiled.
    with catch_warnings(action="ignore", category=SyntaxWarning):
        from bellflow.simulation._running import run_trial

    work = [trial.raw_pairs + 1 for trial in trials]  # even if its links are down
    total = sum(work)

    def report(before: float, own: float, share: float) -> None:
        on_progress(min((before + own * share) / total, 1))

    samples: dict[str, Sample] = {}
    used: Counter[str] = Counter()
    done = 0.0
    for trial, own in zip(trials, work, strict=True):
        delivered, most_memories = run_trial(
            trial, hardware, memories=memories, seed=seed, on_progress=partial(report, done, own)
        )
        samples |= delivered
        used.update(most_memories)
        done += own
    return samples, used


def _check_options(memories: int | None, seconds: float | None) -> None:
    if memories is not None and not (isinstance(memories, int) and 1 <= memories <= _MAX_MEMORIES):
        raise InvalidRequestError(
            f"memories is {memories}; it must be a whole number from 1 to {_MAX_MEMORIES}"
        )
    if seconds is not None:
        check_time(seconds, "seconds")


def _planned_chains(hardware: Hardware, allocation: v1.Allocation) -> list[Chain]:
    """The chain of each of its paths, in its order."""
    planned = [(path, demand.id) for demand in allocation.demands for path in demand.paths]
    if not planned:
        raise InvalidRequestError("the result has no paths, so there is nothing to simulate")
    if not allocation.plans:
        raise InvalidRequestError(
            "the result has no rules. Solve again with `bellflow solve --rules`, "
            "or with options.include_rules set in the request"
        )
    unclaimed = read_chains(hardware, allocation.plans)
    chains = []
    for path, demand in planned:
        chain = unclaimed.pop(path.id, None)
        if chain is None or chain.demand != demand:
            raise InvalidRequestError(f"the result has no rules for path {path.id!r} of {demand!r}")
        if not (0 < path.rate < math.inf and 0 <= path.fidelity <= 1):
            raise InvalidRequestError(f"path {path.id!r} has an impossible rate or fidelity")
        if chain.slots and 0 < path.pair_time < math.inf:
            chain = chain._replace(busy_share=path.rate * path.pair_time)
        chains.append(chain)
    for path_id in unclaimed:
        raise InvalidRequestError(f"the result has rules for {path_id!r}, but no such path")
    return chains


def _require_sequence() -> None:
    try:
        version = importlib.metadata.version("sequence")
    except importlib.metadata.PackageNotFoundError:
        version = None
    if version == _SEQUENCE:
        return
    install = (
        f"run `pip install sequence=={_SEQUENCE}`, "
        'or `pip install ".[simulate]"` in your clone of bellflow'
    )
    python = sys.version_info[:2]
    if not (3, 12) <= python <= (3, 14):
        raise MissingSimulatorError(
            f"simulation needs SeQUeNCe, which needs Python 3.12 to 3.14, and this is Python "
            f"{python[0]}.{python[1]}. In an environment with such a Python, {install}"
        )
    found = f"but {version} is installed" if version else "which is not installed"
    raise MissingSimulatorError(f"simulation needs SeQUeNCe {_SEQUENCE}, {found}; {install}")
