"""Notes on ignored names: the field that each may mean, and which way the answer is off."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from bellflow._shared.marks import mark
from bellflow._shared.wording import Note, shown, some
from bellflow.formats.core import quantities, vocabulary
from bellflow.formats.core.columns import flag
from bellflow.formats.core.values import QUALITIES
from bellflow.formats.core.vocabulary import Kind

_SHOWN = 12
_STUDIED = 256  # names; a file may have any number
_ERROR_RATE = re.compile(r"error rate|\bber\b")
_NO_PAIR_RATE = re.compile(r"\b(noise|dark|count|key|failure|loss|bit|data)s? rate|\bskr\b")


class _Effect(NamedTuple):
    words: str  # a pattern, sought in a name's words with spaces between
    outcome: str
    unless: Collection[str] = ()  # the fields that make such a name needless


IDEAL_MEMORIES = "memories are taken not to decay, so fidelity is overstated"
NOISELESS_SWAPS = "swaps are taken to add no noise, so fidelity is overstated"
_DECAY = _Effect(
    r"coheren|life ?time|\bt ?[12]\b|cut ?off|storage time", IDEAL_MEMORIES, ["coherence_time"]
)
_OUTAGES = _Effect(
    r"availab|up ?time|duty|outage|in service|\b(status|active|enabled|disabled|up|down|online)\b",
    "everything is taken to work all the time, so rates may be overstated",
)
_OTHER_SETTINGS = _Effect(
    r"^(slow|fast|alt\w*|other|second) (rate|capacity|fidel)|^(rate|capacity|fidelity) ?\d$",
    "each link has one setting, so the answer is understated if it has more; give each a row",
)
_UNITS = _Effect(
    r"^(\w+ )?units?$",
    "numbers are taken as km, seconds and the measure's rate, so the answer is off by any other "
    "unit's size; put the unit in a heading or a cell",
)
_OF_FIBRES = [
    _Effect(
        r"fidel|noise|dark|visibility|error|\bq?ber\b|depolari|dephas|concurrence",
        "the fibre model's fidelity is used, and is overstated wherever the real one is lower",
        [*QUALITIES, "qber"],
    ),
    _Effect(
        r"efficien|insertion|connector|splice|coupling|transmi[st]|\bdb\b|delay|latency|dead ?time",
        "the fibre model has only its own losses and delays, so rates may be overstated",
        ["capacity"],
    ),
    _Effect(
        r"\b(modes|channels|wavelengths|fibres|fibers|strands|cores)\b|multiplex",
        f"each link runs only {mark('--modes')} attempts at once, "
        "so rates are understated if it has more",
        ["capacity"],
    ),
    _Effect(
        r"clock|frequency|repetition|attempt|\brate\b|throughput|capacity|success|probab",
        "the fibre model's rates are used, and are overstated wherever the real ones are lower",
        ["capacity"],
    ),
]
_SWAP_SUCCESS = _Effect(
    r"(swap|bsm).*(succ|prob|effic)|^(p|prob\w*) (swap|bsm)|^q$",
    "the network's q is used, so rates are overstated wherever swaps succeed less often",
    ["swap_success"],
)
_SWAP_NOISE = _Effect(r"fidel|error|noise|degrad|depolari|dephas", NOISELESS_SWAPS, ["swap_werner"])
# The first that fits a name is its effect.
_EFFECTS: dict[Kind, list[_Effect]] = {
    "links": [_DECAY, _OUTAGES, _SWAP_SUCCESS, _OTHER_SETTINGS, _UNITS, *_OF_FIBRES],
    "settings": [_OUTAGES, _UNITS],
    "network": [_DECAY, _SWAP_SUCCESS, *_OF_FIBRES],
    "nodes": [
        _DECAY,
        _SWAP_SUCCESS,
        _SWAP_NOISE,
        _Effect(
            r"(swap|gate|bsm) (time|duration)",
            f"a swap takes only {mark('--swap-time')}, so if memories decay, "
            "fidelity is overstated",
        ),
        _UNITS,
        _Effect(
            r"efficien",
            "the fibre model's efficiencies are used, so rates are overstated if yours are lower",
        ),
        _Effect(
            r"memo|qubits|interface|slots|\brate\b|throughput",
            "nodes are taken to handle any load, so rates may be overstated",
            ["capacity", "qubits"],
        ),
        _OUTAGES,
        _Effect(
            r"\brole\b|repeater|can swap|end ?node",
            "every node is taken to swap, so rates may be overstated",
            ["end_only"],
        ),
    ],
    "demands": [
        _UNITS,
        _Effect(
            r"priorit|importan",
            "all demands count the same, so an important one may get too little",
            ["weight"],
        ),
        _Effect(r"fidel|error|\bq?ber\b|werner", "a demand may get worse pairs than it needs"),
        _Effect(
            r"hops|latency|delay|deadline|max\w* (length|dist)",
            "any path may serve a demand, so rates may be overstated",
        ),
        _Effect(r"\b(max|cap|limit)", "a demand may get more than it can use", ["max_rate"]),
        _Effect(
            r"rate|throughput|bandwidth|\b(pairs|skr|bits?|[km]?bps|k?hz|min\w*)\b",
            "a demand may get less than it needs",
            ["min_rate"],
        ),
        _Effect(_OUTAGES.words, "every demand is served, so the others' rates may be understated"),
    ],
}


def note_ignored(
    note: Note, what: str, names: Iterable[str], kind: Kind, given: Collection[str]
) -> None:
    """Name what was ignored, and first whatever resembles a field that was not `given`."""
    names = list(names)
    near = {}
    for name in names[:_STUDIED]:
        field = resemblance(name, kind)
        if field and field not in given and field not in ("id", "source", "target", "setting"):
            near[name] = field
    listed = [f"{shown(name)} (the {field}?)" for name, field in near.items()]
    listed += [shown(name) for name in names if name not in near]
    advice = f"; to use one, give {flag(*next(iter(near.items())))}" if near else ""
    note(f"{what} ignored: {some(listed, _SHOWN)}{advice}")
    note_effects(note, names, kind, given)


def note_unused(note: Note, names: list[str]) -> None:
    """Name the qubits, interfaces and delays that were left out for want of circuits."""
    if names:
        note(
            f"unused, so rates may be overstated: {some(names, _SHOWN, shown)}; only circuits "
            "model qubits, interfaces and delays, "
            f"so to use them give {mark('--swapping')} circuits"
        )


def note_effects(note: Note, names: list[str], kind: Kind, given: Collection[str]) -> None:
    """Say which way the answer is off without these names, for those that would change it."""
    causes = defaultdict(list)
    for name in names[:_STUDIED]:
        if outcome := effect_of(name, kind, given):
            causes[outcome].append(shown(name))
    for outcome, culprits in causes.items():
        note(f"without {some(culprits)}, {outcome}")


def effect_of(name: str, kind: Kind, given: Collection[str] = ()) -> str | None:
    words = _words(name)
    for effect in _EFFECTS[kind]:
        if re.search(effect.words, words):
            return None if any(field in given for field in effect.unless) else effect.outcome
    return None


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|[\W_]+", " ", name[:80]).lower().strip()


def resemblance(name: str, kind: Kind) -> str | None:
    """The field that an ignored name may have been meant for."""
    if found := vocabulary.meaning(name, kind):
        return None if vocabulary.is_in_bits(found) else found.field
    words = _words(re.split(r"[(\[]", name[:80])[0]).split()
    if _ERROR_RATE.search(" ".join(words)):
        return {"links": "qber", "demands": "max_qber"}.get(kind)
    if kind != "demands" and _NO_PAIR_RATE.search(" ".join(words)):
        return None
    if "infidelity" in words:
        return None
    if kind == "links" and words in (["weight"], ["cost"], ["value"]):
        return "length"
    synonyms = vocabulary.synonyms(kind)
    if near := difflib.get_close_matches("".join(words), synonyms, n=1, cutoff=0.8):
        return synonyms[near[0]].field
    named = (synonyms[word].field for word in words if len(word) > 3 and word in synonyms)
    return next(named, None) or _by_unit(name, kind)


def _by_unit(name: str, kind: Kind) -> str | None:
    """The field that a name's unit suits, as in `Throughput (pairs/s)` and `Route km`."""
    unit = quantities.unit_name(re.split(r"[(\[ _]", name[:80].rstrip(")] "))[-1])
    if kind == "demands":
        return "min_rate" if unit in quantities.DEMAND_RATE.units else None
    if unit in quantities.RATE.units:
        return "capacity"
    if kind == "links" and unit in quantities.ATTENUATION.units:
        return "attenuation"
    return "length" if kind == "links" and unit in quantities.LENGTH.units else None
