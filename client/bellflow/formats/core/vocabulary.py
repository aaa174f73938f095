"""What column headings and attribute names mean."""

import enum
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.messages import shown

Kind = Literal["links", "nodes", "demands"]
KINDS: tuple[Kind, ...] = ("links", "nodes", "demands")
ENDS = ("source", "target")

QUANTITIES = {
    **dict.fromkeys(("capacity", "min_rate", "max_rate"), q.RATE),
    **dict.fromkeys(("werner", "swap_success", "swap_werner", "round_werner"), q.FRACTION),
    **dict.fromkeys(("fidelity", "min_fidelity"), q.FIDELITY),
    **dict.fromkeys(("loss", "max_loss"), q.AMOUNT),
    "length": q.LENGTH,
    "attenuation": q.ATTENUATION,
    "decibels": q.DECIBELS,
    "weight": q.POSITIVE,
    "latitude": q.LATITUDE,
    "longitude": q.LONGITUDE,
}
SWITCHES = ("directed", "end_only")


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
_NAMES: dict[Kind, dict[str, str]] = {
    "links": {
        **_ENDS,
        "id": "id linkid edgeid | link name linkname edge label",
        "capacity": "capacity linkcapacity pairrate entanglementrate generationrate "
        "| cap rate pairs c | pairspersecond pairspers pairss eprrate eprpairrate ebitrate "
        "bellpairrate paircapacity pairgenerationrate entanglementgenerationrate "
        "entanglementcapacity",
        "fidelity": "fidelity linkfidelity | fid f",
        "werner": "werner wernerparameter wernerparam | w",
        "loss": "loss fidelityloss |",
        "length": "length dist distance fibrelength fiberlength linklength | len km "
        "| spanlength routelength cablelength fibredistance fiberdistance",
        "attenuation": "attenuation | | fibreattenuation fiberattenuation",
        "directed": "directed oneway isdirected |",
        "setting": "| setting settingid settingname linksetting",
    },
    "nodes": {
        "id": "node id nodeid | name nodename label site city location station",
        "latitude": "latitude lat |",
        "longitude": "longitude lon lng long |",
        "swap_success": "swapsuccess swapprobability swapsuccessprobability | q",
        "swap_werner": "swapwerner |",
        "capacity": "capacity nodecapacity | cap",
        "end_only": "endonly |",
    },
    "demands": {
        **_ENDS,
        "id": "id demandid | name label pair",
        "min_rate": "minrate minimumrate requiredrate ratemin | rate min minimum",
        "max_rate": "maxrate maximumrate ratemax | max maximum",
        "min_fidelity": "minfidelity minimumfidelity requiredfidelity fidelityfloor "
        "fidelitythreshold | fidelity fmin",
        "max_loss": "maxloss maximumloss | loss",
        "weight": "weight |",
    },
}
_BRACKETS = re.compile(r"([^(\[]*)[(\[](.*)[)\]][\s*:]*", re.S)
_DIRECTIONS = q.ONE_WAY | q.BOTH_WAYS
_CLASSICAL = re.compile(r"[kmgt]?(b|bits?|bytes?)(/s|ps|/sec)|[kmgt](b|bits?)")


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
                found.setdefault(word, Meaning(field, "", tier, rank))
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
    known = synonyms(kind)
    if match := _BRACKETS.fullmatch(text):
        found = known.get(squash(match[1]))
        return found and _with_unit(found, q.unit_name(match[2]))
    for cut in range(len(text) - 1, 0, -1):  # length_km, Fidelity %, distance in m
        if (found := known.get(squash(text[:cut]))) and found.field in QUANTITIES:
            found = _with_unit(found, q.unit_name(text[cut:]))
            apart = not text[cut - 1 : cut + 1].isalpha() or len(text) - cut > 1
            if apart and (found.unit in QUANTITIES[found.field].units or is_classical(found)):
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
    if match := _BRACKETS.fullmatch(text):
        return _with_unit(found, q.unit_name(match[2]))
    last = _with_unit(found, q.unit_name(re.split(r"[\s_]", text)[-1]))
    return last if last.unit and last.unit in QUANTITIES[last.field].units else found


def _with_unit(found: Meaning, unit: str) -> Meaning:
    if found.field in ("loss", "attenuation") and unit.startswith("db"):
        # Light lost in the fibre lowers the rate; it is not a loss of fidelity.
        return found._replace(field="decibels" if unit == "db" else "attenuation", unit=unit)
    return found._replace(unit=unit if found.field in QUANTITIES else "")


def is_classical(found: Meaning) -> bool:
    return QUANTITIES.get(found.field) is q.RATE and bool(_CLASSICAL.fullmatch(found.unit))


def checked_unit(found: Meaning, place: str) -> str:
    """The unit to convert from; empty if the brackets only hold a remark, as in `Werner (w)`."""
    quantity = QUANTITIES.get(found.field)
    if quantity is None or not found.unit or found.unit in quantity.units:
        return found.unit
    known = {q.RATE: "pairs/s, Hz or kHz", q.LENGTH: "km, m or miles", q.ATTENUATION: "dB/km"}
    if quantity in known or found.unit in ("%", "db", "rad", "radians"):
        advice = f"; use {known[quantity]}" if quantity in known else ""
        raise FormatError(f"{place}: {shown(found.unit)} is not a unit of {found.field}{advice}")
    return ""
