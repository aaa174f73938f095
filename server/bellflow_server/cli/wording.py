"""Numbers, bounds and statuses in plain words."""

from bellflow import v1

_PHASES = {
    v1.Phase.PHASE_QUEUED: "Waiting for a worker",
    v1.Phase.PHASE_INITIAL_BOUNDS: "Finding bounds",
    v1.Phase.PHASE_TIGHTENING: "Tightening",
    v1.Phase.PHASE_MAXIMIZING_RATES: "Raising rates",
    v1.Phase.PHASE_ZERO_LOSS_TEST: "Trying perfect links",
    v1.Phase.PHASE_FINAL_BISECTION: "Bisecting",
}
_LIMITS = {
    v1.Limit.LIMIT_TIME: "the time limit struck",
    v1.Limit.LIMIT_CANCELLED: "it was cancelled",
    v1.Limit.LIMIT_SHUTDOWN: "the server shut down",
    v1.Limit.LIMIT_MEMORY: "it would take too much memory",
    v1.Limit.LIMIT_NUMERICAL: "floating-point arithmetic could not settle it",
}


def number(value: float) -> str:
    """About five figures, in whatever unit."""
    return f"{value:,.0f}" if 1e4 <= value < 1e9 else f"{value:,.5g}"


def fidelity(value: float) -> str:
    return f"{value:.6f}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def limit(which: v1.Limit.ValueType) -> str:
    return _LIMITS.get(which, "a limit struck")


def bounds(known: v1.Bounds) -> str:
    """Where the optimum lies, and the gap as a share of the upper end. Empty if unknown."""
    name, interval, show = "fidelity", known.fidelity, fidelity
    if known.HasField("rate"):
        name, interval, show = "rate", known.rate, number
    lower, upper = interval.HasField("lower"), interval.HasField("upper")
    if lower and upper:
        gap = max(1 - interval.lower / interval.upper, 0) if interval.upper else 0
        return f"{name} {show(interval.lower)} to {show(interval.upper)}, gap {gap:.2%}"
    if upper:
        return f"{name} at most {show(interval.upper)}"
    return f"{name} at least {show(interval.lower)}" if lower else ""


def progress(event: v1.Progress) -> str:
    parts = [_PHASES.get(event.phase, "Solving"), bounds(event.bounds)]
    return "  ".join(filter(None, [*parts, f"({event.elapsed_seconds:.1f} s)"]))
