"""Finding the lines in a stack, which has further dimensions, and in a grid along `trace`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

Line = dict[Hashable, Any]  # what `isel` takes to give one line

_SAMPLE_AXES = ("time", "z", "frequency")
_DIGITS = 9  # positions in m that agree to this many decimals are the same
_JUMP = 5  # a step aside that is this many times its neighbours is no part of a smooth path
_RETURN = 1.5  # a step back that is this many times its neighbours starts the next line


def further_dimensions(scan: "xr.Dataset | xr.DataArray") -> list[Hashable]:
    """Return the dimensions that the fields have besides `trace` and that of their samples."""
    axis = next((name for name in _SAMPLE_AXES if name in scan.dims), None)
    arrays = scan.data_vars.values() if hasattr(scan, "data_vars") else [scan]
    fields = [array.dims for array in arrays if {axis, "trace"} <= set(array.dims)]
    return list(dict.fromkeys(d for dims in fields for d in dims if d not in (axis, "trace")))


def lines_of(scan: "xr.Dataset | xr.DataArray") -> list[Line]:
    """Return every line, in the order of the further dimensions and then of the traces."""
    further = further_dimensions(scan)
    has_grid = "y" in scan.coords and "trace" in scan["y"].dims
    lines: list[Line] = []
    for index in np.ndindex(*(scan.sizes[name] for name in further)):
        line: Line = dict(zip(further, index, strict=True))
        parts = grid_lines(*positions(scan.isel(line))) if has_grid else []
        lines += [line | {"trace": part} for part in parts] if len(parts) > 1 else [line]
    return lines


def positions(line: "xr.Dataset | xr.DataArray") -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of each trace, in m, or NaN where they are not known."""

    def along(name: str) -> np.ndarray:
        known = name in line.coords and line[name].dims in ((), ("trace",))
        values = line[name].values if known and line[name].dtype.kind in "iuf" else np.nan
        return np.broadcast_to(values, line.sizes.get("trace", 1)).astype(float)

    return along("x"), along("y")


def grid_lines(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Return the trace numbers of each line, given the positions of all traces.

    A line ends where y jumps, or x returns to its start. It goes on where y changes smoothly, or
    in small steps while x keeps its direction, as rounded positions do.
    """
    traces = np.arange(y.size)
    levels, level = np.unique(y.round(_DIGITS), return_inverse=True)
    if levels.size < 2 or not np.isfinite(y).all():
        return [traces]
    along, aside = np.nan_to_num(np.diff(x)).round(_DIGITS), np.abs(np.diff(y)).round(_DIGITS)
    if 2 * levels.size <= y.size and along.any() and np.mean((along == 0) & (aside > 0)) > 0.5:
        return [traces[level == each] for each in range(levels.size)]  # y runs fastest
    before, after = _neighbours(along)
    stride = np.maximum(np.abs(before), np.abs(after))
    turns = (before * along < 0) | (along * after < 0) | (before * after < 0)
    jumps = (aside > _JUMP * np.maximum(*_neighbours(aside))) & (turns | (aside > _JUMP * stride))
    returns = (before * along < 0) & (along * after < 0) & (np.abs(along) > _RETURN * stride)
    return np.split(traces, 1 + np.flatnonzero(jumps | returns)) if y.size > 2 else [traces]


def _neighbours(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.r_[0, steps[:-1]], np.r_[steps[1:], 0]
