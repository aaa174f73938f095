"""The table of results, and the check of one method against the other."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from benchmarks.section9.runs import (
    ENDINGS,
    FAILED,
    INFEASIBLE,
    PROBLEMS,
    SOLVED,
    TIMED_OUT,
    Journal,
    Record,
    Run,
)


def mean_seconds(records: Sequence[Record]) -> float | None:
    """Over runs that ended or timed out; with any time-out, the true mean is greater."""
    timed = [r.seconds for r in records if r.ending in (SOLVED, INFEASIBLE, TIMED_OUT)]
    return statistics.fmean(timed) if timed else None


def unsolved(records: Sequence[Record]) -> str:
    counts = Counter(record.ending for record in records)
    return ", ".join(
        f"{counts[ending]}/{len(records)} {ending}" for ending in ENDINGS[1:] if counts[ending]
    )


def loss_ratio(journal: Journal, run: Run) -> float | None:
    reached, best = journal[run], journal[run.exact]
    if reached.loss is None or best.ending != SOLVED or not best.loss:
        return None
    return reached.loss / best.loss


def faults(journal: Journal, runs: Sequence[Run]) -> list[str]:
    found = []
    for run in runs:
        record, ratio = journal[run], loss_ratio(journal, run)
        if record.ending == FAILED:
            found.append(f"{run} failed: {record.note}")
        if {record.ending, journal[run.exact].ending} == {SOLVED, INFEASIBLE}:
            found.append(f"{run} and the exact solve disagree on feasibility")
        most = 1 + run.epsilon + 1e-6 if record.ending == SOLVED else float("inf")
        if ratio is not None and not 1 - 1e-6 <= ratio <= most:
            found.append(f"{run} reached {ratio:.9g} times the optimum")
    return found


def summary(journal: Journal, runs: Sequence[Run]) -> str:
    """Markdown: a row for each problem, size, solver and epsilon."""
    groups = defaultdict(list)
    for run in runs:
        groups[run.problem, run.nodes, run.solver, run.epsilon].append(journal[run])
    lines = [
        "| Problem | Nodes | Solver | epsilon | Runs | Mean seconds | Worst ratio | Unsolved |",
        "| --- | ---: | --- | ---: | ---: | ---: | ---: | --- |",
    ]
    for (problem, nodes, solver, epsilon), records in sorted(groups.items()):
        mean = mean_seconds(records)
        over = "> " * any(record.ending == TIMED_OUT for record in records)
        ratios = [loss_ratio(journal, r.run) for r in records if r.ending == SOLVED]
        worst = max(filter(None, ratios), default=None)
        cells = [PROBLEMS[problem], nodes, solver, f"{epsilon:g}" if epsilon else "exact"]
        cells += [len(records), "" if mean is None else f"{over}{mean:.3g}"]
        cells += ["" if worst is None else f"{worst:.4f}", unsolved(records)]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    lines.append("")
    for solver in dict.fromkeys(run.solver for run in runs):
        records = [journal[run] for run in runs if run.solver == solver]
        seconds = sum(record.seconds for record in records)
        rest = unsolved(records) or "all solved"
        lines.append(f"- {solver}: {len(records)} runs in {seconds:.1f} s; {rest}.")
    setups = {(journal[run].machine, journal[run].cap) for run in runs if journal[run].machine}
    lines += [f"- On {machine}; each run capped at {cap:g} s." for machine, cap in sorted(setups)]
    return "\n".join(lines) + "\n"
