"""Rewrites the engine's messages, which speak of the schema, to speak of this command's flags.

The engine always quotes a user's own text, so whatever is in quotes is left as it is.
"""

import re

import click
from click.core import ParameterSource

from bellflow import v1

# Each is the last part of a field's path, and the name of the flag that sets it.
_FIELDS = (
    *("total_rate", "min_rate", "fair_rates", "min_fidelity", "max_loss", "objective", "measure"),
    *("swap_success", "swapping", "max_rounds", "round_werner"),
    *("epsilon", "delta", "time_limit", "method"),
)
# Those that messages also name alone, and that are no everyday words.
_BARE = (
    *("total_rate", "min_rate", "fair_rates", "epsilon", "delta", "time_limit"),
    *("solve_id", "max_points", "max_solves"),
)
_PARENTS = r"(?:problem(?:\.requirement|\.network(?:\.purification)?)?|options)"
_QUOTED = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_TERM = re.compile(
    rf"""(?<![\w.-])(?:
        demand\ (?P<id>{_QUOTED})(?!\ \()
      | {_QUOTED}
      | its\ min_rate  # a demand's own
      | problem\.demands\[(?P<demand>\d+)\]\.(?P<part>\w+)
      | {_PARENTS}\.(?P<field>{"|".join(_FIELDS)})\b(?:\[(?P<entry>\d+)\])?(?P<value>(?=\ is\ ))?
      | (?P<bare>{"|".join(_BARE)})\b
      | (?P<enum>OBJECTIVE|MEASURE|SWAPPING|METHOD)_(?P<member>[A-Z_]+)
      | (?P<phrase>problem\.requirement(?=\ )|Purification\ is\ off|^labels(?=\ has))
    )""",
    re.VERBOSE,
)
_PHRASES = {  # the parameter that the command must have, and the new words
    "problem.requirement": ("total_rate", "the request"),
    "Purification is off": ("purify", "Purification ({switch}) is off"),
    "labels": ("labels", "--label"),
}
_READER_KEYWORD = re.compile(r"(swap_success|max_rounds|round_werner)(?= (?:is|needs) )")


def reword(message: str, problem: v1.Problem | None = None) -> str:
    """An error, a warning or an explanation, with options as flags and demands by their ends."""
    demands = problem.demands if problem else ()
    has_protocol = problem and problem.network.HasField("purification")
    switch = "--max-rounds" if has_protocol else "--purify dejmps"

    def replace(term: re.Match[str]) -> str:
        if term["id"] and " to " not in term["id"]:  # the verifier names demands by id alone
            for index, demand in enumerate(demands):
                if repr(demand.id or str(index)) == term["id"]:
                    return _demand(index, demand)
        if term["demand"] and (index := int(term["demand"])) < len(demands):
            return f"the {term['part']} of {_demand(index, demands[index])}"
        if flag := _flag(name := term["field"] or term["bare"]):
            entry = f"entry {int(term['entry']) + 1} of " if term["entry"] else ""
            return entry + flag + (_origin(name) if term["value"] is not None else "")
        if term["enum"] and (flag := _flag(term["enum"].lower())):
            return f"{flag} {term['member'].lower().replace('_', '-')}"
        if term["phrase"] and _flag(_PHRASES[term["phrase"]][0]):
            return _PHRASES[term["phrase"]][1].format(switch=switch)
        return term[0]

    return _TERM.sub(replace, message)


def reword_reader(message: str) -> str:
    """A reader's error. Only one about a keyword changes: the rest are about a file's own text."""
    if not (keyword := _READER_KEYWORD.match(message)) or not (flag := _flag(keyword[0])):
        return message
    return flag + message[keyword.end() :].replace(" (or purify=)", "")


def in_force(requirement: v1.Requirement) -> str:
    """A requirement as the flags that would set it."""
    flags = []
    for field, value in requirement.ListFields():
        values = list(value) if field.name == "fair_rates" else [value]
        if any(values) or field.name == "max_loss":
            text = ",".join(f"{each:.10g}" for each in values)
            flags.append(f"--{field.name.replace('_', '-')} {text}{_origin(field.name)}")
    return ", ".join(flags)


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
