"""Decides how long to run each path, and runs them in turn."""

import contextlib
import importlib.metadata
import math
import sys
from collections.abc import Callable, Iterator
from warnings import catch_warnings

from bellflow import _notation, v1
from bellflow.errors import BellflowError, InvalidRequestError
from bellflow.simulation import _caveats
from bellflow.simulation._chains import Chain, read_chains
from bellflow.simulation._hardware import Hardware
from bellflow.simulation._outcome import Batch, Sample, Simulation, estimate

MEMORIES = 32  # by default; so many that pairs seldom wait for one
_MAX_MEMORIES = 1024
_SEQUENCE = "1.3.1"  # as in the `simulate` extra
_WANTED_PAIRS = 1000  # delivered by each path, by default,
_ALLOWED_RAW_PAIRS = 50_000  # unless its links would have to make more than this
_MAX_RAW_PAIRS = 10**8  # in all, when the time is given
_BATCHES = 20
_WARM_UP = 2  # batches that are not counted, while the empty memories fill
_STEPS = 10  # reports of progress in each batch


class MissingSimulatorError(BellflowError, ImportError):
    """SeQUeNCe is not installed, or cannot be under this Python."""


def simulate(
    request: v1.SolveRequest,
    result: v1.Result,
    *,
    memories: int = MEMORIES,
    coherence_time: float | None = None,
    seconds: float | None = None,
    seed: int = 0,
    on_progress: Callable[[float], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Simulation:
    """Run a result's rules in SeQUeNCe, and compare what they deliver with what was planned.

    Each path runs as a chain of its own, with `memories` at each end of each link. They
    depolarise with `coherence_time`, in seconds, if it is given. `seconds` is the simulated time
    of each path; by default, long enough for about 1,000 pairs.

    `on_progress` gets the share of the work done, and `on_warning` each warning, before the run.
    Raises InvalidRequestError if the rules are absent or do not fit the request, and an
    ImportError that says what to install if SeQUeNCe is missing. SeQUeNCe has global state, so
    run one simulation at a time in a process.
    """
    _check_options(memories, coherence_time, seconds)
    hardware, allocation = Hardware(request.problem), result.allocation
    chains = _planned_chains(hardware, result)
    times = {chain.path_id: seconds or _default_seconds(chain) for chain in chains}
    work = {chain.path_id: chain.raw_rate * times[chain.path_id] for chain in chains}
    if (total := sum(work.values())) > _MAX_RAW_PAIRS and seconds:
        raise InvalidRequestError(
            f"in {seconds:g} seconds the links would make {total:.3g} pairs; "
            f"at most {_MAX_RAW_PAIRS:,} are simulated"
        )
    _require_sequence()
    # SeQUeNCe's docstrings draw warnings when they are first compiled.
    with catch_warnings(action="ignore", category=SyntaxWarning):
        from bellflow.simulation._timeline import run_chain

    warnings = [
        warning
        for chain in chains
        for warning in _caveats.warnings(chain, times[chain.path_id], memories)
    ]
    if on_warning:
        for warning in warnings:
            on_warning(warning)

    done, steps = 0.0, range(1, (_WARM_UP + _BATCHES) * _STEPS + 1)
    samples = {}
    for chain in chains:
        time, delivered = times[chain.path_id], []
        stops = [time * step / (_BATCHES * _STEPS) for step in steps]
        run = run_chain(
            chain, hardware, stops, memories=memories, coherence_time=coherence_time, seed=seed
        )
        with contextlib.closing(run):
            for fidelities in run:
                delivered.append(Batch(len(fidelities), sum(fidelities)))
                done += work[chain.path_id] / len(steps)
                if on_progress:
                    on_progress(min(done / total, 1) if total else 1)
        samples[chain.path_id] = Sample(chain.nodes, time, list(_batches(delivered))[_WARM_UP:])

    return Simulation(
        tuple(estimate(demand, samples, allocation.measure) for demand in allocation.demands),
        _notation.unit(allocation.measure),
        memories,
        coherence_time,
        seed,
        tuple(warnings),
        tuple(_caveats.notes(hardware, chains)),
    )


def _check_options(memories: int, coherence_time: float | None, seconds: float | None) -> None:
    if not (isinstance(memories, int) and 1 <= memories <= _MAX_MEMORIES):
        raise InvalidRequestError(
            f"memories is {memories}; it must be a whole number from 1 to {_MAX_MEMORIES}"
        )
    for name, value in (("the coherence time", coherence_time), ("seconds", seconds)):
        if value is not None and not 1e-100 < value < 1e100:
            raise InvalidRequestError(f"{name} is {value:g}; it must be from 1e-100 to 1e100")


def _planned_chains(hardware: Hardware, result: v1.Result) -> list[Chain]:
    """The chain of each of the result's paths, in its order."""
    allocation = result.allocation
    planned = [(path, demand.id) for demand in allocation.demands for path in demand.paths]
    if not planned:
        raise InvalidRequestError("the result has no paths, so there is nothing to simulate")
    if not allocation.plans:
        raise InvalidRequestError(
            "the result has no rules. Solve again with `bellflow solve --rules`, "
            "or with options.include_rules set in the request"
        )
    unclaimed, chains = read_chains(hardware, allocation.plans), []
    for path, demand in planned:
        chain = unclaimed.pop(path.id, None)
        if chain is None or chain.demand != demand:
            raise InvalidRequestError(f"the result has no rules for path {path.id!r} of {demand!r}")
        if not (0 < path.rate < math.inf and 0 <= path.fidelity <= 1):
            raise InvalidRequestError(f"path {path.id!r} has an impossible rate or fidelity")
        chains.append(chain)
    for path_id in unclaimed:
        raise InvalidRequestError(f"the result has rules for {path_id!r}, but no such path")
    return chains


def _default_seconds(chain: Chain) -> float:
    return 1 / max(chain.rate / _WANTED_PAIRS, chain.raw_rate / _ALLOWED_RAW_PAIRS)


def _batches(steps: list[Batch]) -> Iterator[Batch]:
    for start in range(0, len(steps), _STEPS):
        pairs, fidelity_sums = zip(*steps[start : start + _STEPS], strict=True)
        yield Batch(sum(pairs), sum(fidelity_sums))


def _require_sequence() -> None:
    try:
        version = importlib.metadata.version("sequence")
    except importlib.metadata.PackageNotFoundError:
        version = None
    if version == _SEQUENCE:
        return
    install = f"install bellflow with its `simulate` extra, or `pip install sequence=={_SEQUENCE}`"
    python = sys.version_info[:2]
    if not (3, 12) <= python <= (3, 14):
        raise MissingSimulatorError(
            f"simulation needs SeQUeNCe, which needs Python 3.12 to 3.14, and this is Python "
            f"{python[0]}.{python[1]}. In an environment with such a Python, {install}"
        )
    found = f"but {version} is installed" if version else "which is not installed"
    raise MissingSimulatorError(f"simulation needs SeQUeNCe {_SEQUENCE}, {found}; {install}")
