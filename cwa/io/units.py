"""Quantities as people write them: 0.06, "6 cm" or "6cm"."""

import re
import unicodedata
from decimal import Context, Decimal
from typing import Any

from cwa.model.errors import InputError
from shapes.checks import finite

_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "d": -1, "": 0}
_POWERS |= {"k": 3, "M": 6, "G": 9, "T": 12}


def _prefixed(unit: str, prefixes: str) -> dict[str, str]:
    return {prefix + unit: f"1e{_POWERS[prefix]}" for prefix in ("", *prefixes)}


# For each unit that a bare number has: what it measures, and the size of the others in it.
_UNITS: dict[str, tuple[str, dict[str, str]]] = {
    "m": ("a length", _prefixed("m", "cmunkd") | {"in": "0.0254", "ft": "0.3048"}),
    "s": ("a time", _prefixed("s", "npfum")),
    "Hz": ("a frequency", _prefixed("Hz", "kMGT")),
    "S/m": ("a conductivity", _prefixed("S/m", "mudkM") | {"mS/cm": "0.1", "uS/cm": "1e-4"}),
    "deg": ("an angle", {"deg": "1", "rad": "57.295779513082320876798"}),
    "1/s": ("a rate", {"1/s": "1", "1/ns": "1e9", "1/ps": "1e12"}),
    "ohm/m": ("a magnetic loss or a wire's resistance", _prefixed("ohm/m", "k")),
    "A": ("a current", _prefixed("A", "mk")),
    "m/s": ("a speed", {"m/s": "1", "m/ns": "1e9", "cm/ns": "1e7", "m/us": "1e6"}),
    "": ("a plain number", {"%": "0.01"}),
}
_SPELLINGS = {
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    "sec": "s",
    "nsec": "ns",
    "/s": "1/s",
    "/ns": "1/ns",
    "/ps": "1/ps",
}
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,4})?)\s*(.*)", re.I | re.S)
_EXACT = Context(prec=60)


def quantity(name: str, value: Any, unit: str = "") -> float:
    """Return `value`, a number or text with a unit, as a finite float in `unit`.

    `unit` is "m", "s", "Hz", "S/m", "deg", "1/s", "ohm/m", "A", "m/s", or "" for none.
    A bare number is already in it. "6 ns" gives exactly the float 6e-9.
    """
    if not isinstance(value, str):
        return finite(name, value, unit)
    text = unicodedata.normalize("NFKC", value).strip().replace("−", "-")
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if match is None or match[2][:1] in (",", "."):
        example = f', or one with a unit, such as "1.5 {unit}"' if unit else ""
        point = " Write decimals with a point." if "," in text else ""
        raise InputError(f"{name}={value!r:.60} must be a finite number{example}.{point}")
    size = _size(f"{name}={value!r}", match[2], unit) if match[2] else "1"
    return finite(name, float(_EXACT.multiply(Decimal(match[1]), Decimal(size))), unit)


def _size(subject: str, written: str, unit: str) -> str:
    """Return the size in `unit` of the unit `written`, whose case counts only where it must."""
    symbol = re.sub("[Ωω]", "ohm", re.sub("[μΜ]", "u", "".join(written.split())))
    symbol = _SPELLINGS.get(symbol.lower(), symbol)
    measure, sizes = _UNITS[unit]
    if symbol in sizes:
        return sizes[symbol]
    if unit == "S/m" and symbol.lower() == "ms/m" and symbol[0] == "M":
        raise InputError(f"{subject} may mean milli or mega. Write mS/m or MS/m.")
    for known, size in sizes.items():
        if known.lower() == symbol.lower():
            return size
    others = (m for m, table in _UNITS.values() if symbol.lower() in map(str.lower, table))
    fault = f"is {other}" if (other := next(others, None)) else f"has the unknown unit {written!r}"
    cure = f"Use one of: {', '.join(sizes)}." if unit else "Leave the unit out."
    raise InputError(f"{subject} {fault}, but it must be {measure}. {cure}")
