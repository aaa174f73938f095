"""Words the fields that a message has marked as this command's flags."""

from collections.abc import Sequence

import click
from click.core import ParameterSource

from bellflow import FormatError, InvalidRequestError, v1
from bellflow._shared.marks import OR_KEYWORD, Marked

# By message, the fields that a parameter of the same name sets.
_FLAGGED = {
    "": ("solve_id", "labels", "max_points", "max_solves", "factor"),
    "problem": ("objective", "measure"),
    "problem.requirement": ("total_rate", "min_rate", "fair_rates", "min_fidelity", "max_loss"),
    "problem.network": (
        *("swap_success", "swapping", "coherence_time", "urgent_share", "swap_time"),
        *("qubits", "single_interface"),
    ),
    "problem.network.purification": ("max_rounds", "round_werner"),
    "options": ("epsilon", "delta", "rate_tolerance", "time_limit", "method", "fallback"),
}
_ENUMS = ("OBJECTIVE", "MEASURE", "SWAPPING", "METHOD")


def reword(message: str, problem: v1.Problem | None = None) -> str:
    """A warning, an explanation or a verdict, with options as flags and demands by their ends."""
    pieces = Marked(message).pieces.copy()
    pieces[1::2] = [_word(name, problem) or name for name in pieces[1::2]]
    return "".join(pieces)


def reword_error(error: InvalidRequestError, problem: v1.Problem | None) -> str:
    """Each fault is a line that starts with its field."""
    fields = {violation.field for violation in error.violations}
    pieces = Marked(str(error)).pieces.copy()
    for at in range(1, len(pieces), 2):
        name = pieces[at]
        if name in fields:
            pieces[at] = _subject(name, problem, states_value=pieces[at + 1].startswith(" is "))
        else:
            pieces[at] = _word(name, problem) or name
    return _without_keywords(pieces)


def reword_reader(error: FormatError) -> str:
    """Only an error that starts with a keyword changes: the rest are about a file's own text."""
    pieces = Marked(str(error)).pieces.copy()
    if len(pieces) > 1 and not pieces[0]:
        pieces[1] = _flag(pieces[1]) or pieces[1]
    return _without_keywords(pieces)


def _without_keywords(pieces: list[str]) -> str:
    """Leave out the keywords that a message offers to callers in Python."""
    pieces[1::2] = ["" if name.startswith(OR_KEYWORD) else name for name in pieces[1::2]]
    return "".join(pieces)


def in_force(requirement: v1.Requirement) -> str:
    """A requirement as the flags that would set it."""
    flags = []
    for field, value in requirement.ListFields():
        values = list(value) if field.name == "fair_rates" else [value]
        if any(values) or field.name == "max_loss":
            text = ",".join(f"{each:.10g}" for each in values)
            flags.append(f"--{field.name.replace('_', '-')} {text}{_origin(field.name)}")
    return ", ".join(flags)


def _word(name: str, problem: v1.Problem | None) -> str | None:
    """What a user of this command calls that name, if it is something else."""
    enum, _, member = name.partition("_")
    if enum in _ENUMS and (flag := _flag(enum.lower())):
        return f"{flag} {member.lower().replace('_', '-')}"
    if name == "Purification" and _flag("purify"):
        has_protocol = problem and problem.network.HasField("purification")
        return f"Purification ({'--max-rounds' if has_protocol else '--purify dejmps'})"
    if problem and name.startswith("demand "):
        for index, demand in enumerate(problem.demands):
            if name == f"demand {demand.id or str(index)!r}":
                return _demand(index, demand)
    return _flag(name)


def _subject(field: str, problem: v1.Problem | None, states_value: bool) -> str:
    """What a user of this command calls the field at that path."""
    parent, _, last = field.rpartition(".")
    name, entry = _split_index(last)
    holder, index = _split_index(parent)
    demands: Sequence[v1.Demand] = problem.demands if problem else ()
    if holder == "problem.demands" and index is not None and index < len(demands):
        return f"the {name} of {_demand(index, demands[index])}"
    if field == "problem.requirement" and _flag("total_rate"):
        return "the request"
    if name not in _FLAGGED.get(parent, ()) or not (flag := _flag(name)):
        return field
    subject = flag if entry is None else f"entry {entry + 1} of {flag}"
    return subject + _origin(name) if parent and states_value else subject


def _split_index(path: str) -> tuple[str, int | None]:
    """`demands[3]` gives `demands` and 3."""
    name, _, index = path.removesuffix("]").rpartition("[")
    return (name, int(index)) if index.isdecimal() else (path, None)


def _flag(name: str) -> str | None:
    """None unless the running command has such a flag."""
    parameters = click.get_current_context().command.params
    return next((max(each.opts, key=len) for each in parameters if each.name == name), None)


def _origin(name: str) -> str:
    source = click.get_current_context().get_parameter_source(name)
    return " (from the file)" if source == ParameterSource.DEFAULT else ""


def _demand(index: int, demand: v1.Demand) -> str:
    """As the engine's explanations name it."""
    ends = f"{demand.source[:40]} to {demand.target[:40]}"
    plain = demand.id in ("", str(index), ends)
    return f"demand {ends!r}" if plain else f"demand {demand.id[:40]!r} ({ends!r})"
