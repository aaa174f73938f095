"""What column headings and attribute names mean."""

import enum
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q

Kind = Literal["links", "nodes", "demands", "settings", "network"]
KINDS: tuple[Kind, ...] = get_args(Kind)
ENDS = ("source", "target")

QUANTITIES = {
    "capacity": q.RATE,
    **dict.fromkeys(("min_rate", "max_rate"), q.DEMAND_RATE),
    **dict.fromkeys(("qber", "max_qber"), q.ERROR_RATE),
    **dict.fromkeys(("werner", "swap_success", "swap_werner", "round_werner"), q.FRACTION),
    **dict.fromkeys(("fidelity", "min_fidelity"), q.FIDELITY),
    **dict.fromkeys(("loss", "max_loss"), q.AMOUNT),
    "length": q.LENGTH,
    "attenuation": q.ATTENUATION,
    "decibels": q.DECIBELS,
    "weight": q.POSITIVE,
    "latitude": q.LATITUDE,
    "longitude": q.LONGITUDE,
    "coherence_time": q.LIFETIME,
    "urgent_share": q.URGENT_SHARE,
    **dict.fromkeys(("swap_time", "delay"), q.DURATION),
    **dict.fromkeys(("qubits", "interfaces"), q.COUNT),
}
SWITCHES = ("directed", "end_only", "single_interface")
OF_CIRCUITS = ("qubits", "interfaces", "single_interface", "delay")


class Tier(enum.IntEnum):
    """How sure a name is. Of two names for one field, the surer is read."""

    CHOSEN = -1  # by the user
    USUAL = 0
    LOOSE = 1  # too vague for an attribute, but good enough as a heading
    RARE = 2


def _compounds(roles: str, marks: str) -> str:
    """Names such as `from_site`, `location_a` and `router 2`."""
    things = "node site city location loc station router user vertex host end endpoint side id name"
    return " ".join(
        word
        for thing in things.split()
        for role in (*roles.split(), *marks.split())
        for word in (thing + role, role + thing)
    )


# Each field's usual, loose and rare names, with bars between.
_ENDS = {
    "source": "source from src origin node1 nodea sourcenode fromnode srcnode sourceid fromid "
    "sourcename site1 sitea fromsite fromcity city1 citya aend enda endpoint1 endpointa "
    "| a u start startnode sender alice s n1 | i tx tail von van de "
    + _compounds("source src from origin start", "1 a i"),
    "target": "target to dst dest destination node2 nodeb targetnode tonode dstnode destnode "
    "destinationnode targetid toid targetname site2 siteb tosite tocity city2 cityb bend zend "
    "endb endpoint2 endpointb tgt | b v z end endnode receiver bob sink t n2 "
    "| j rx head nach naar vers " + _compounds("target dst dest destination to end", "2 b z j"),
}
_RATE_AND_QUALITY = {
    "capacity": "capacity linkcapacity pairrate entanglementrate generationrate "
    "| cap rate pairs c | pairspersecond pairspers pairss eprrate eprpairrate ebitrate "
    "bellpairrate paircapacity pairgenerationrate entanglementgenerationrate "
    "entanglementcapacity",
    "fidelity": "fidelity linkfidelity | fid f",
    "werner": "werner wernerparameter wernerparam | w",
    "loss": "loss fidelityloss |",
    "qber": "qber quantumbiterrorrate linkqber | | meanqber averageqber avgqber",
}
_REPEATERS = {
    "swap_success": "swapsuccess swapprobability swapsuccessprobability | q",
    "coherence_time": "coherencetime coherence memorycoherencetime memorycoherence | t2 lifetime "
    "| decoherencetime memorylifetime tcoh",
    "qubits": "qubits nqubits numqubits numberofqubits qubitcount qubitspernode memosize "
    "nummemories numberofmemories memorycount | memories | memoryqubits quantummemories",
    "interfaces": "interfaces ninterfaces numinterfaces numberofinterfaces interfacecount "
    "opticalinterfaces |",
    "single_interface": "singleinterface oneinterface |",
}
_NAMES: dict[Kind, dict[str, str]] = {
    "links": {
        **_ENDS,
        "id": "id linkid edgeid | link name linkname edge label",
        **_RATE_AND_QUALITY,
        "length": "length dist distance fibrelength fiberlength linklength | len km "
        "| spanlength routelength cablelength fibredistance fiberdistance",
        "attenuation": "attenuation | | fibreattenuation fiberattenuation",
        "delay": "delay linkdelay classicaldelay propagationdelay onewaydelay messagedelay "
        "| latency",
        "directed": "directed oneway isdirected |",
        "setting": "| setting settingid settingname linksetting",
    },
    "nodes": {
        "id": "node id nodeid | name nodename label site city location station",
        "latitude": "latitude lat |",
        "longitude": "longitude lon lng long |",
        **_REPEATERS,
        "swap_werner": "swapwerner |",
        "capacity": "capacity nodecapacity | cap",
        "end_only": "endonly |",
    },
    "demands": {
        **_ENDS,
        "id": "id demandid | name label pair",
        "min_rate": "minrate minimumrate requiredrate ratemin minkeyrate minimumkeyrate "
        "requiredkeyrate | rate min minimum keyrate secretkeyrate",
        "max_rate": "maxrate maximumrate ratemax maxkeyrate maximumkeyrate | max maximum",
        "min_fidelity": "minfidelity minimumfidelity requiredfidelity fidelityfloor "
        "fidelitythreshold | fidelity fmin",
        "max_loss": "maxloss maximumloss | loss",
        "max_qber": "maxqber maximumqber qbermax qberthreshold | qber",
        "weight": "weight |",
        "priority": "priority |",
    },
    "settings": {  # a sheet of them, whose `id` is a link's only if nothing says so more plainly
        **_ENDS,
        "id": "linkid edgeid link linkname edge | id",
        "setting": "setting settingid settingname linksetting |",
        **_RATE_AND_QUALITY,
    },
    "network": {**_REPEATERS, "urgent_share": "urgentshare |", "swap_time": "swaptime |"},
}
_BRACKETS = re.compile(r"([^(\[]*)[(\[](.*)[)\]][\s*:]*", re.S)
_WORD = re.compile(r"(?<![^\s_])\S|(?<=[a-z]{2})[A-Z]")  # its first letter
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|(?<![a-z])(per ?cent|pct)", re.IGNORECASE)  # not 95% CI
# dB, dB/km or dB/m, but not dBm or dB/mile.
_DECIBELS = re.compile(r"db(?:[\s_/]+(?:per[\s_]+)?(k?m))?+(?![a-z]|[\s_]*(/|per))", re.IGNORECASE)
_SCALE = re.compile(r"\u2030|mille|ppm|10-\d|\de-?\d|[x\xd7*/]10")  # in a unit's name
_DIRECTIONS = q.ONE_WAY | q.BOTH_WAYS
_BITS = re.compile(r"[kmgt]?(b|bits?|bytes?)(/s|ps|/sec)|[kmgt](b|bits?)")
_KEY_UNITS = {"": "bps", "hz": "bps", "/s": "bps", "1/s": "bps", "khz": "kbps", "mhz": "mbps"}


class Meaning(NamedTuple):
    field: str
    unit: str
    tier: Tier
    rank: int


@functools.cache
def synonyms(kind: Kind) -> dict[str, Meaning]:
    found: dict[str, Meaning] = {}
    for tier in Tier.USUAL, Tier.LOOSE, Tier.RARE:
        for field, words in _NAMES[kind].items():
            for rank, word in enumerate(f"{words}||".split("|")[tier].split()):
                unit = _KEY_UNITS[""] if word.endswith("keyrate") else ""
                found.setdefault(word, Meaning(field, unit, tier, rank))
    return found


def fields(kind: Kind) -> list[str]:
    return list(_NAMES[kind])


def squash(text: str) -> str:
    return re.sub(r"[\W_]+", "", text).lower()


@functools.lru_cache(maxsize=4096)
def meaning(heading: str, kind: Kind) -> Meaning | None:
    """The field and unit that a heading names. The unit is not checked."""
    if len(heading) > 80:
        return None
    text = unicodedata.normalize("NFKC", heading).strip()
    found = _meaning(text, kind)
    return found and _with_marked_unit(found, text)


def _meaning(text: str, kind: Kind) -> Meaning | None:
    known = synonyms(kind)
    if match := _BRACKETS.fullmatch(text):
        found = known.get(squash(match[1]))
        return found and _with_unit(found, q.unit_name(match[2]))
    for cut in range(len(text) - 1, 0, -1):  # length_km, Fidelity %, distance in m
        if (found := known.get(squash(text[:cut]))) and found.field in QUANTITIES:
            found = _with_unit(found, _unit_from(text, cut))
            apart = not text[cut - 1 : cut + 1].isalpha() or len(text) - cut > 1
            if apart and (found.unit in QUANTITIES[found.field].units or is_in_bits(found)):
                return found
    unit = q.unit_name(text)
    if kind == "links" and unit in q.RATE.units and re.search("pair|ep|ebit|entangle", unit):
        return Meaning("capacity", unit, Tier.RARE, 0)  # headed by its unit alone, as in EPR/s
    return known.get(squash(text))


def direction(name: str, values: Iterable[object]) -> Meaning | None:
    """The meaning of a name such as Gephi's `Type`, if its values are all directions."""
    if squash(name[:80]) not in ("type", "edgetype", "linktype", "direction"):
        return None
    words = {str(value).strip().lower() for value in values}
    return Meaning("directed", "", Tier.RARE, 0) if words and words <= _DIRECTIONS else None


def with_unit_of(found: Meaning, name: str) -> Meaning:
    """Take the unit from a name that ends with one, as `Span (m)` and `span_m` do."""
    text = unicodedata.normalize("NFKC", name[:80]).strip()
    return _with_marked_unit(_with_last_unit(found, text), text)


def _with_last_unit(found: Meaning, text: str) -> Meaning:
    if match := _BRACKETS.fullmatch(text):
        return _with_unit(found, q.unit_name(match[2]))
    for word in _WORD.finditer(text):  # the longest unit first
        guess = _with_unit(found, _unit_from(text, word.start()))
        if guess.unit and guess.unit in QUANTITIES[guess.field].units:
            return guess
    if QUANTITIES.get(found.field) is q.DEMAND_RATE and re.search("pair_? ?rate", text.lower()):
        return found._replace(unit="pairs/s")
    return found


def _unit_from(text: str, start: int) -> str:
    """The capital that starts a word in `maxRateBps` does not make bytes of its bits."""
    unit = text[start:]
    if text[:start][-1:].islower() and unit.startswith("B"):
        unit = unit.lower()
    as_ratio = q.unit_name("/".join(unit.strip("_ ").rsplit("_", 1)))  # dB_km, pairs_min
    return as_ratio if as_ratio in q.UNITS else q.unit_name(unit)


def _with_marked_unit(found: Meaning, text: str) -> Meaning:
    """A % or a dB counts wherever it stands in a name, as in `QBER (Z, %)` and `dB_loss`."""
    quantity = QUANTITIES.get(found.field)
    if quantity is None or found.unit in quantity.units or _SCALE.search(found.unit):
        return found
    if "%" in quantity.units and _PERCENT.search(text):
        return found._replace(unit="%")
    if found.field in ("loss", "attenuation") and (decibels := _DECIBELS.search(text)):
        return _with_unit(found, f"db/{decibels[1].lower()}" if decibels[1] else "db")
    return found


def _with_unit(found: Meaning, unit: str) -> Meaning:
    if found.field in ("loss", "attenuation") and unit.startswith("db"):
        # Light lost in the fibre lowers the rate; it is not a loss of fidelity.
        return found._replace(field="decibels" if unit == "db" else "attenuation", unit=unit)
    if is_in_bits(found):  # a key rate in Hz still counts bits
        unit = _KEY_UNITS.get(unit, unit)
    return found._replace(unit=unit if found.field in QUANTITIES else "")


def is_in_bits(found: Meaning) -> bool:
    is_rate = QUANTITIES.get(found.field) in (q.RATE, q.DEMAND_RATE)
    return is_rate and (
        q.what_is_counted(found.unit) == "bits" or bool(_BITS.fullmatch(found.unit))
    )


def checked_unit(found: Meaning, place: str) -> str:
    """The unit to convert from; empty if the brackets only hold a remark, as in `Werner (w)`."""
    quantity = QUANTITIES.get(found.field)
    if quantity is None or not found.unit or found.unit in quantity.units:
        return found.unit
    is_unit = found.unit in ("%", "db", "rad", "radians") or _SCALE.search(found.unit)
    if quantity in q.USUAL_UNITS or is_unit:
        advice = f"; use {q.USUAL_UNITS[quantity]}" if quantity in q.USUAL_UNITS else ""
        raise FormatError(f"{place}: {shown(found.unit)} is not a unit of {found.field}{advice}")
    return ""
