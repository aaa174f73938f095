"""The values that files may give: their ranges, units and written forms."""

import itertools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from bellflow._shared.keywords import MOST_QUBITS
from bellflow._shared.marks import mark
from bellflow._shared.wording import shown
from bellflow.errors import FormatError


@dataclass(frozen=True, eq=False)
class Quantity:
    allowed: str
    holds: Callable[[float], bool]
    units: dict[str, str] = field(default_factory=dict)  # each one's size, as decimal text
    advice: str = ""  # for a value that is refused

    def check(self, name: str, value: float) -> None:
        if not math.isfinite(value):
            raise FormatError(f"{mark(name)} is {value}; it must be finite{self.advice}")
        if not self.holds(value):
            raise FormatError(
                f"{mark(name)} is {value:.15g}; it must be {self.allowed}{self.advice}"
            )


_PERCENT = {"%": "0.01", "percent": "0.01", "pct": "0.01"}
_PAIRS = [
    noun + plural
    for noun in (
        "pair",
        "ebit",
        "ep",
        "epr",
        "eprpair",
        "bellpair",
        "entangledpair",
        "entanglement",
    )
    for plural in ("", "s")
]
_PERIODS = {
    **dict.fromkeys(("s", "sec", "second"), Decimal(1)),
    "ms": Decimal("0.001"),
    **dict.fromkeys(("min", "minute"), Decimal(60)),
    **dict.fromkeys(("h", "hour"), Decimal(3600)),
}


def _rates_of(things: Iterable[str], prefixes: dict[str, int]) -> dict[str, str]:
    """Units such as kpairs/s, pairs/min and kbps."""
    units = {}
    for thing, (prefix, size) in itertools.product(things, prefixes.items()):
        for period, seconds in _PERIODS.items():
            units[f"{prefix}{thing}/{period}"] = str(size / seconds)
        if thing.isalpha():
            units[f"{prefix}{thing}ps"] = units[f"{prefix}{thing}s-1"] = str(size)
    return units


def _spellings(names_by_size: dict[str, str]) -> dict[str, str]:
    return {name: size for size, names in names_by_size.items() for name in names.split()}


_KILO = {"": 1, "k": 1000}
_DATA_PREFIXES = _KILO | {"m": 10**6, "g": 10**9}
_FREQUENCIES = _spellings({"1": "hz s-1 cps", "1e3": "khz kcps", "1e6": "mhz", "1e9": "ghz"})
_PAIR_RATES = _rates_of(_PAIRS, _KILO)
_RATES = _FREQUENCIES | _rates_of(("", "1"), _KILO) | _PAIR_RATES
_BIT_RATES = _rates_of(("b", "bit", "bits", "keybits", "secretbits"), _DATA_PREFIXES)
_BIT_RATES |= _rates_of(("byte", "bytes"), {name: 8 * n for name, n in _DATA_PREFIXES.items()})
_LENGTHS = _spellings(
    {"1": "km kms kilometres kilometers", "0.001": "m metres meters", "1.609344": "mi mile miles"}
)
_TIMES = _spellings(
    {
        "1e-12": "ps picoseconds",
        "1e-9": "ns nanoseconds",
        "1e-6": "us \u03bcs microseconds",
        "1e-3": "ms msec milliseconds",
        "1": "s sec secs second seconds",
        "60": "min minute minutes",
        "3600": "h hour hours",
    }
)
_DEGREES = dict.fromkeys(("°", "deg", "degrees"), "1")

RATE = Quantity("at least 0", lambda x: x >= 0, _RATES)
DEMAND_RATE = Quantity("at least 0", lambda x: x >= 0, _RATES | _BIT_RATES)
LIFETIME = Quantity("above 0", lambda x: x > 0, _TIMES, "; for no decay, leave it out")
DURATION = Quantity("at least 0", lambda x: x >= 0, _TIMES)
URGENT_SHARE = Quantity("in (0, 0.5)", lambda x: 0 < x < 0.5, _PERCENT)
ERROR_RATE = Quantity("in [0, 0.5)", lambda x: 0 <= x < 0.5, _PERCENT)
LENGTH = Quantity("at least 0", lambda x: x >= 0, _LENGTHS)
FRACTION = Quantity("in (0, 1]", lambda x: 0 < x <= 1, _PERCENT)
CHANCE = Quantity("in [0, 1]", lambda x: 0 <= x <= 1)
FIDELITY = Quantity("in (0.25, 1]", lambda x: 0.25 < x <= 1, _PERCENT)
COUNT = Quantity(
    f"a whole number from 1 to {MOST_QUBITS:,}", lambda x: 1 <= x <= MOST_QUBITS and x % 1 == 0
)
AMOUNT = Quantity("at least 0", lambda x: x >= 0)
POSITIVE = Quantity("above 0", lambda x: x > 0, _PERCENT)
DECIBELS = Quantity("at least 0", lambda x: x >= 0, {"db": "1"})
ATTENUATION = Quantity(
    "at least 0", lambda x: x >= 0, _spellings({"1": "db/km dbkm dbkm-1", "1000": "db/m dbm-1"})
)
LATITUDE = Quantity("in [-90, 90]", lambda x: abs(x) <= 90, _DEGREES)
LONGITUDE = Quantity("in [-360, 360]", lambda x: abs(x) <= 360, _DEGREES)
ANY = Quantity("finite", lambda x: True)
UNITS = {*DEMAND_RATE.units, *_LENGTHS, *_TIMES, *_PERCENT, *_DEGREES}
UNITS |= {*DECIBELS.units, *ATTENUATION.units}
# The quantities that mean nothing without their unit, each with some units to suggest.
USUAL_UNITS = {
    RATE: "pairs/s, Hz or kHz",
    DEMAND_RATE: "pairs/s, Hz or kHz, or bits/s of key",
    LENGTH: "km, m or miles",
    ATTENUATION: "dB/km",
    **dict.fromkeys((LIFETIME, DURATION), "s, ms or us"),
}

_NUMBER = re.compile(r"([+-]?)([.,]?\d(?:[\d.,]|[ '\u2019]\d{3})*)([eE][+-]?\d{1,4})?\s*(.*)", re.S)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DIGITS = {
    mark: re.compile(
        rf"([1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d*)"
        rf"(?:[{mark}](\d*))?"
    )
    for mark, group in (".,", ",.")
}
_MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "null", "none"}
_NOTHING = re.compile(r"(0+[.,]?0*|[.,]0+)(e[+-]?\d+)?|x|false|\+?(inf|infinity|\u221e)")
ONE_WAY = {"directed", "one-way", "unidirectional"}
BOTH_WAYS = {"undirected", "mutual", "two-way", "bidirectional"}
_YES = {"1", "true", "t", "yes", "y", "x", "on", "wahr", "vrai", "ja", *ONE_WAY}
_NO = {"0", "false", "f", "no", "n", "off", "falsch", "faux", "nein", *BOTH_WAYS}


def is_missing(value: object) -> bool:
    if isinstance(value, float):
        return math.isnan(value)  # pandas writes a gap so
    return value is None or (isinstance(value, str) and value.strip().lower() in _MISSING)


def is_nothing(entry: object) -> bool:
    """Whether a matrix's entry says that there is no link or demand."""
    return is_missing(entry) or bool(_NOTHING.fullmatch(str(entry).strip().lower()))


def unit_name(text: str) -> str:
    if "mHz" in text:
        return "millihertz"  # not to be taken for MHz
    text = re.sub(r"(?<![A-Za-z])([kKMG]?)B(?=/s|ps)", r"\1byte", text)  # nor kB/s for kb/s
    words = re.split(r"[\s_^]+|-(?=[a-z])", text.lower().replace("\u2212", "-").strip())
    return "".join("/" if word in ("per", "a", "an") else word for word in words if word != "in")


def _parts(text: str) -> re.Match[str] | None:
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip().removeprefix("'")
    return _NUMBER.fullmatch(plain) if len(plain) < 400 else None


def is_number(value: object) -> bool:
    """Whether a value has the look of a number, with or without a unit."""
    if not isinstance(value, str):
        return isinstance(value, int | float) and not isinstance(value, bool)
    parts = _parts(value)
    return parts is not None and (not parts[4] or unit_name(parts[4]) in UNITS)


def unit_of(value: object) -> str:
    """The unit that is written after a number, if any."""
    parts = _parts(value) if isinstance(value, str) else None
    return unit_name(parts[4]) if parts else ""


def what_is_counted(unit: str) -> str | None:
    """Whether a rate's unit counts pairs, ebits or bits. Hz and 1/s do not say."""
    if unit in _PAIR_RATES:
        return "ebits" if "ebit" in unit else "pairs"
    return "bits" if unit in _BIT_RATES else None


def decimal_mark(text: str) -> str | None:
    """The decimal mark, if this number can be read only one way."""
    parts = _parts(text)
    if not parts:
        return None
    marks = [mark for mark, digits in _DIGITS.items() if digits.fullmatch(parts[2])]
    return marks[0] if len(marks) == 1 else None


def number(
    value: object, quantity: Quantity, place: str, unit: str = "", decimal: str = "."
) -> float:
    """A number in the quantity's own unit. `decimal` settles 1,234 and 1.234, unless empty."""
    exact: Decimal | float
    if isinstance(value, str):
        exact, own_unit = _read(value, place, decimal)
        if own_unit and own_unit not in quantity.units:
            hint = _in(quantity, own_unit)
            raise FormatError(f"{place} is {shown(value)}; it must be a number{hint}")
        unit = own_unit or unit
    elif isinstance(value, int | float) and not isinstance(value, bool):
        exact = Decimal(repr(value)) if unit or isinstance(value, int) else value
    else:
        raise FormatError(f"{place} is {shown(value)}; it must be a number")
    # In decimal, so that 96.25% is the same float as 0.9625.
    result = float(Decimal(exact) * Decimal(quantity.units[unit]) if unit else exact)
    if not math.isfinite(result):
        raise FormatError(f"{place} is {shown(value)}; it must be finite")
    if not quantity.holds(result):
        hint = quantity.advice + (", or write inf" if quantity is LIFETIME else "")
        if unit in _PERCENT:
            hint = f", and as a percentage it is {result:g}"
        elif "%" in quantity.units and quantity.holds(result / 100):
            hint = f"; for a percentage write {result:g}%"
        raise FormatError(f"{place} is {shown(value)}; it must be {quantity.allowed}{hint}")
    return result


def _in(quantity: Quantity, unit: str) -> str:
    if quantity is AMOUNT and unit.startswith("db"):
        return "; for light lost in the fibre, put the unit in the name, as in 'Loss (dB)'"
    return f", in {USUAL_UNITS[quantity]}" if quantity in USUAL_UNITS else ""


def _read(text: str, place: str, decimal: str) -> tuple[Decimal, str]:
    parts = _parts(text)
    if parts:
        sign, digits, exponent, unit = parts.groups("")
        marks = ".,"
        if _EITHER_WAY.fullmatch(digits) and exponent:
            marks = digits[-4]
        elif _EITHER_WAY.fullmatch(digits):
            if not decimal:
                raise FormatError(
                    f"{place} is {shown(text)}, which is ambiguous: it could be "
                    f"{digits[:-4]}{digits[-3:]} or {digits[:-4]}.{digits[-3:]}; "
                    f"give {mark('--decimal')} point or {mark('--decimal')} comma"
                )
            marks = decimal
        for separator in marks:
            if match := _DIGITS[separator].fullmatch(digits):
                whole = re.sub(r"\D", "", match[1])
                return Decimal(f"{sign}0{whole}.{match[2] or 0}{exponent}"), unit_name(unit)
    raise FormatError(f"{place} is {shown(text)}; it must be a number")


def truth(value: object, place: str) -> bool:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in _YES and word not in _NO:
        raise FormatError(f"{place} is {shown(value)}; it must be true or false")
    return word in _YES


def label(value: object, place: str) -> str:
    """A name, as text, with no stray spaces and in one Unicode form."""
    if isinstance(value, list) and all(isinstance(part, int | float | str) for part in value):
        value = tuple(value)  # networkx's grids name nodes by pairs
    elif isinstance(value, dict | list):
        raise FormatError(f"{place} is {shown(value)}; it must be a name")
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    text = "" if value is None else str(value)
    if not text.isascii():
        if re.search("[\ud800-\udfff]", text):
            raise FormatError(f"{place} is not valid Unicode")
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return " ".join(text.split())


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, fractions and decimals as Python's plain ones."""
    if type(value) in (float, int, str):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    is_other_number = isinstance(value, numbers.Number) and not isinstance(value, int | complex)
    return float(value) if is_other_number else value
