"""Bounds and progress in plain words."""

from bellflow import v1
from bellflow._shared.notation import fidelity, is_leximin, number, rate_goal, unit

_SETTLED = 1e-6  # the gap within which a solve is optimal
_PHASES = {
    v1.Phase.PHASE_QUEUED: "Waiting for a worker",
    v1.Phase.PHASE_INITIAL_BOUNDS: "Finding bounds",
    v1.Phase.PHASE_TIGHTENING: "Tightening",
    v1.Phase.PHASE_MAXIMIZING_RATES: "Raising rates",
    v1.Phase.PHASE_ZERO_LOSS_TEST: "Trying perfect links",
    v1.Phase.PHASE_FINAL_BISECTION: "Bisecting",
}


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def gap(known: v1.Bounds) -> str:
    """(upper - lower) / upper of what is optimised, the loss or the rate, as on the dashboard.

    It is "settled" once the bounds meet, as a solve may still have work to do. Empty if unknown.
    """
    interval = known.rate if known.HasField("rate") else known.loss
    if not (interval.HasField("lower") and interval.HasField("upper")):
        return ""
    share = 1 - interval.lower / interval.upper if interval.upper else 0
    if share <= _SETTLED:
        return "settled"
    return f"{share:.2%}" if share >= 1e-4 else "<0.01%"


def line(problem: v1.Problem, event: v1.Progress) -> str:
    # Not "weighted geometric mean rate", say: the line should fit in 80 columns.
    name = rate_goal(problem).removeprefix("weighted ").removeprefix("geometric ")
    phase = _PHASES.get(event.phase, "Solving")
    known = _bounds(problem, event.bounds, name)
    if gap(event.bounds) != "settled":
        text = f"{phase}: {known}" if known else phase
    else:
        left = "raising higher levels" if is_leximin(problem) else "finishing"
        left = left if event.bounds.HasField("rate") else "raising rates"
        text = f"{known.capitalize()}; {left}"
    return f"{text} ({event.elapsed_seconds:.1f} s)"


def advice_if_long(problem: v1.Problem, options: v1.Options) -> str:
    """How to get an answer sooner. Empty if the solve has a time limit already."""
    if options.HasField("time_limit"):
        return ""
    by_fidelity = problem.objective <= v1.Objective.OBJECTIVE_MAX_FIDELITY
    if by_fidelity and not (options.epsilon or options.delta):
        tolerance = "--epsilon 0.05"
    elif not options.rate_tolerance:
        tolerance = "--rate-tolerance 0.05"
    else:
        tolerance = "a wider tolerance"
    return (
        "This may take long. Ctrl-C gives the best plan so far. To get one sooner next time, give "
        f"{tolerance} or --time-limit SECONDS."
    )


def final_bounds(problem: v1.Problem, known: v1.Bounds) -> str:
    """A sentence on a solve that did not reach the optimum. Empty if nothing is known."""
    text = _bounds(problem, known, rate_goal(problem))
    if gap(known) != "settled":
        return text and f"Bounds on the optimum: {text}."
    if not known.HasField("rate"):
        return f"The {text}, but the rates may not be the best."
    return f"The {text}{', but higher levels may not be' * is_leximin(problem)}."


def _bounds(problem: v1.Problem, known: v1.Bounds, rate_name: str) -> str:
    is_rate = known.HasField("rate")
    name = rate_name if is_rate else "fidelity"
    interval = known.rate if is_rate else known.fidelity
    show = number if is_rate else fidelity
    per = f" {unit(problem.measure)}" if is_rate else ""
    lower = show(interval.lower)
    upper = show(interval.upper)
    if gap(known) == "settled":
        return f"{name} is settled at {lower}{per}"
    if gap(known):
        return f"{name} {lower} to {upper}{per}, gap {gap(known)}{'' if per else ' in loss'}"
    if interval.HasField("upper"):
        return f"{name} at most {upper}{per}"
    return f"{name} at least {lower}{per}" if interval.HasField("lower") else ""
