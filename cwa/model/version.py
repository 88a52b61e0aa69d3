"""The version of the package, and of what it writes."""

import re
from collections.abc import Mapping
from typing import Any

VERSION = "1.0.0"
RESULT_FORMAT = 1  # the `cwa_format` attribute of every radargram that needs no later one
NEWEST_FORMAT = 2  # adds maps, gradients, painted overlaps, a face's method, and 3D antennas
FIRST_ANTENNAS = ("line", "dipole")  # all that format 1 knows
_VARIED = re.compile(r'"(maps":|overlap":|type":"Gradient"|method":"(full|perturbation)")')


def result_format(attrs: Mapping[Any, Any]) -> int:
    """Return the earliest format that holds a result with these attributes."""
    scene = attrs.get("scene")
    varied = isinstance(scene, str) and _VARIED.search(scene)
    later = varied or "heading_deg" in attrs or simulated_antenna(attrs) not in FIRST_ANTENNAS
    return NEWEST_FORMAT if later else RESULT_FORMAT


def simulated_antenna(attrs: Mapping[Any, Any]) -> str:
    """Return the name or the JSON of the antenna that a result was simulated with, or else "line".

    In measured lines and in fits, the attribute `antenna` means something else.
    """
    simulated = "scene" in attrs and "misfit" not in attrs
    return str(attrs.get("antenna", "line")) if simulated else "line"
