"""One line of text, for a header, with what an instrument's format has no place for."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from cwa.io.versions import check_version
from cwa.model.errors import InputError
from cwa.model.version import RESULT_FORMAT

_NUMBER = r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
_PATTERN = re.compile(
    rf"cwa_format=(\d{{1,9}})(?:\s+scale={_NUMBER}\s+start={_NUMBER}\s+origin={_NUMBER}"
    r"\s+direction=(-?1)\s+units=([\w/]+))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Stamp:
    """A count is `scale` `units`. The line begins at the time `start` and the place `origin`."""

    scale: float = 1.0
    start: float = 0.0
    origin: float = 0.0
    direction: int = 1
    units: str = "1"

    def __str__(self) -> str:
        return (
            f"cwa_format={RESULT_FORMAT} scale={self.scale!r} start={self.start!r} "
            f"origin={self.origin!r} direction={self.direction} units={self.units}"
        )


def find_stamp(path: Path, header: str) -> Stamp | None:
    """Return the stamp in the text of a header, if cwa wrote the file."""
    found = _PATTERN.search(header)
    if not found:
        return None
    check_version(path, int(found[1]))
    numbers = [float(found[group] or "nan") for group in (2, 3, 4)]
    if not all(map(math.isfinite, numbers)) or not 0 < numbers[0] < 1e290:
        raise InputError(f"{path} is damaged: its header's line 'cwa_format=...' cannot be read.")
    return Stamp(numbers[0], numbers[1], numbers[2], int(found[5]), found[6])
