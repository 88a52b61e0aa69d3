"""The lines of a grid or a stack, as pictures take them: all of them, or one."""

from typing import Any

import numpy as np
import xarray as xr

from cwa.model.errors import InputError
from cwa.plot.lines import edges, section_of
from cwa.process.lines import Line, lines_of, positions
from shapes.checks import finite, whole


def sections_of(scan: Any, field: str) -> list[xr.DataArray]:
    """Return one field of every line, each on (time or depth, trace)."""
    scan = _on_traces(scan)
    return [section_of(scan.isel(line) if line else scan, field) for line in _lines(scan, field)]


def one_line(
    scan: Any, field: str, y: float | None = None, line: int | None = None
) -> tuple[Any, str]:
    """Return the line nearest to `y` in m, or number `line`, or else the middle one.

    With it come words that say which it is. They are empty if `scan` holds no other.
    """
    scan = _on_traces(scan)
    lines = _lines(scan, field)
    if y is not None and line is not None:
        raise InputError("Choose a line either by y or by its number, but not both.")
    if y is not None:
        line = _nearest(scan, lines, finite("y", y, "m"))
    number = len(lines) // 2 if line is None else whole("line", line, 0, len(lines) - 1)
    chosen = scan.isel(lines[number]) if lines[number] else scan
    if len(lines) == 1:
        return chosen, ""
    place = np.median(positions(chosen)[1]).round(9) + 0.0
    return chosen, f"line {number}" + f" at y = {place:g} m" * bool(np.isfinite(place))


def _on_traces(scan: Any) -> Any:
    """Return `scan` with the dimension `trace`, if it has x in its place."""
    dims = scan.dims if isinstance(scan, xr.Dataset | xr.DataArray) else ()
    if "x" in dims and "trace" not in dims:
        return scan.drop_vars("trace", errors="ignore").swap_dims(x="trace")
    return scan


def _lines(scan: Any, field: str) -> list[Line]:
    """Return the lines of a field. Bad input passes as one line, for `section_of` to refuse."""
    if isinstance(scan, xr.Dataset):
        scan = next((v for n, v in scan.items() if str(n).lower() == str(field).lower()), None)
    return (lines_of(scan) if isinstance(scan, xr.DataArray) else []) or [{}]


def _nearest(scan: Any, lines: list[Line], y: float) -> int:
    places = np.array([np.median(positions(scan.isel(line))[1]) for line in lines])
    if len(lines) < 2 or not np.isfinite(places).all():
        raise InputError(
            "y chooses among several lines that hold their y, and these data have none. "
            "Leave it out, or choose a line by its number."
        )
    borders = edges(np.unique(places))
    if not borders[0] <= y <= borders[-1]:
        raise InputError(
            f"y={y:g} m must lie among the lines, from {places.min():g} to {places.max():g} m."
        )
    return int(np.abs(places - y).argmin())
