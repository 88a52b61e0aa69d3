"""One line of text, for a header, with what an instrument's format has no place for."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, unquote_plus

from cwa.io.field.gather import Gather
from cwa.io.text import printable
from cwa.io.versions import check_version
from cwa.model.errors import InputError

STAMP_FORMAT = 2  # format 1 ended at `units`
FACTS: dict[str, type] = {  # the attributes that a line keeps in every format
    **dict.fromkeys(("offset", "height", "frequency", "azimuth_deg", "angle_deg"), float),
    "heading_deg": float,
    **dict.fromkeys(("antenna", "date", "survey_mode"), str),
}
_PIECE = 60  # characters; a longer value repeats its key, so that it fits SEG-Y's cards
_PATTERN = re.compile(r"cwa_format=(\d{1,9})((?:\s+\w+=[!-~]+)*)", re.IGNORECASE)


@dataclass(frozen=True)
class Stamp:
    """A count is `scale` `units`. The line begins at the time `start` and the station `origin`.

    A trace's station is its position, or in a `gather` the separation of its antennas. `zero` is
    the sample of time zero and `marks` are traces, both counted from 0. `flags` tell a format's
    reader how its writer used the fields.
    """

    scale: float = 1.0
    start: float = 0.0
    origin: float = 0.0
    direction: int = 1
    units: str = "1"
    gather: Gather | None = None
    zero: float | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    marks: tuple[int, ...] = ()
    flags: tuple[str, ...] = ()
    version: int = STAMP_FORMAT

    def __str__(self) -> str:
        return " ".join(self._words())

    def _words(self) -> Iterator[str]:
        entries = {"cwa_format": self.version, **vars(self), **self.facts}
        for key, value in entries.items():
            if key not in ("facts", "version") and value is not None:
                text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
                text = quote_plus(text, "/:,()") if FACTS.get(key) is str else text
                yield from (f"{key}={text[at : at + _PIECE]}" for at in range(0, len(text), _PIECE))


def find_stamp(path: Path, header: str) -> Stamp | None:
    """Return the stamp in the text of a header, if cwa wrote the file."""
    found = _PATTERN.search(header)
    if not found:
        return None
    check_version(path, int(found[1]), newest=STAMP_FORMAT)
    entries: dict[str, str] = {}
    for key, _, value in (word.partition("=") for word in found[2].split()):
        entries[key.lower()] = entries.get(key.lower(), "") + value
    try:
        return _parsed(entries, int(found[1]))
    except (KeyError, ValueError, TypeError):
        raise InputError(
            f"{path} is damaged: its header's line 'cwa_format=...' cannot be read."
        ) from None


def _parsed(entries: dict[str, str], version: int) -> Stamp:
    def items(key: str) -> list[str]:
        return entries[key].split(",") if key in entries else []

    scale, start, origin = (_finite(entries[key]) for key in ("scale", "start", "origin"))
    if not 0 < scale < 1e290 or entries["direction"] not in ("1", "-1"):
        raise ValueError("scale or direction")
    return Stamp(
        scale,
        start,
        origin,
        int(entries["direction"]),
        entries["units"],
        gather=Gather(*map(_finite, items("gather"))) if "gather" in entries else None,
        zero=_finite(entries["zero"]) if "zero" in entries else None,
        facts={
            key: printable(unquote_plus(entries[key])) if kind is str else _finite(entries[key])
            for key, kind in FACTS.items()
            if key in entries
        },
        marks=tuple(map(int, items("marks"))),
        flags=tuple(items("flags")),
        version=version,
    )


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value
