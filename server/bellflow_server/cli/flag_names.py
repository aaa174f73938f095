"""Has the engine's messages, which speak of the schema, speak of this command's flags.

A fault's field comes from its violation. The prose beside it, like a warning or an explanation, has
the schema's names in it replaced. A user's own text is always in quotes, and is left as it is.
"""

import re
from collections.abc import Sequence

import click
from click.core import ParameterSource

from bellflow import InvalidRequestError, v1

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
# Those that prose also names, and that are no everyday words.
_IN_PROSE = (
    *("total_rate", "min_rate", "fair_rates", "epsilon", "delta", "time_limit"),
    *("rate_tolerance", "solve_id", "max_points", "max_solves"),
)
_QUOTED = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_TERM = re.compile(
    rf"""(?<![\w.-])(?:
        demand\ (?P<id>{_QUOTED})(?!\ \()
      | {_QUOTED}
      | its\ min_rate  # a demand's own
      | (?P<field>{"|".join(_IN_PROSE)})\b
      | (?P<enum>OBJECTIVE|MEASURE|SWAPPING|METHOD)_(?P<member>[A-Z_]+)
      | (?P<purification>Purification)(?=\ is\ off)
    )""",
    re.VERBOSE,
)


def reword_error(error: InvalidRequestError, problem: v1.Problem | None) -> str:
    """Each fault is a line that starts with its field. One with no violation keeps that path."""
    fields = {violation.field for violation in error.violations}
    lines = []
    for line in str(error).split("\n"):
        field, _, complaint = line.partition(" ")
        if field in fields:
            subject = _subject(field, problem, states_value=complaint.startswith("is "))
            lines.append(f"{subject} {reword(complaint, problem)}")
        else:
            lines.append(reword(line, problem))
    return "\n".join(lines)


def reword(prose: str, problem: v1.Problem | None = None) -> str:
    """A warning, an explanation or a verdict, with options as flags and demands by their ends."""
    demands = problem.demands if problem else ()
    has_protocol = problem and problem.network.HasField("purification")
    switch = "--max-rounds" if has_protocol else "--purify dejmps"

    def replace(term: re.Match[str]) -> str:
        if term["id"] and " to " not in term["id"]:  # the verifier names demands by id alone
            for index, demand in enumerate(demands):
                if repr(demand.id or str(index)) == term["id"]:
                    return _demand(index, demand)
        if flag := _flag(term["field"]):
            return flag
        if term["enum"] and (flag := _flag(term["enum"].lower())):
            return f"{flag} {term['member'].lower().replace('_', '-')}"
        if term["purification"] and _flag("purify"):
            return f"Purification ({switch})"
        return term[0]

    return _TERM.sub(replace, prose)


def reword_reader(message: str) -> str:
    """A reader's error. Only one about a keyword changes: the rest are about a file's own text."""
    keyword, _, complaint = message.partition(" ")
    is_keyword = any(keyword in names for parent, names in _FLAGGED.items() if parent)
    if is_keyword and complaint.startswith(("is ", "needs ")) and (flag := _flag(keyword)):
        return flag + re.sub(r" \(or \w+=\)", "", f" {complaint}")
    return message


def in_force(requirement: v1.Requirement) -> str:
    """A requirement as the flags that would set it."""
    flags = []
    for field, value in requirement.ListFields():
        values = list(value) if field.name == "fair_rates" else [value]
        if any(values) or field.name == "max_loss":
            text = ",".join(f"{each:.10g}" for each in values)
            flags.append(f"--{field.name.replace('_', '-')} {text}{_origin(field.name)}")
    return ", ".join(flags)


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
    indexed = re.fullmatch(r"(.*)\[(\d+)\]", path)
    return (indexed[1], int(indexed[2])) if indexed else (path, None)


def _flag(name: str | None) -> str | None:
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
