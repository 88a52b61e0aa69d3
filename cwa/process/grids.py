"""From a grid, whose lines follow each other along `trace`, to a stack."""

from typing import TYPE_CHECKING

import numpy as np

from cwa.model.errors import InputError
from cwa.model.results import coordinate
from cwa.process.axes import also_arrays, with_step
from cwa.process.lines import further_dimensions, lines_of, positions

if TYPE_CHECKING:
    import xarray as xr


@also_arrays
def split_lines(scan: "xr.Dataset") -> "xr.Dataset":
    """Turn a grid, whose lines follow each other along `trace`, into a stack on (y, time, trace).

    The lines keep their order, and `y` is the median of each, in m. A coordinate of the traces
    gains the dimension `y` only if it differs from line to line. Further dimensions come first.
    """
    import xarray as xr

    if "y" in scan.dims:
        return with_step(scan.copy(), "split_lines()")
    further = further_dimensions(scan)
    numbers, y = _layout(scan, further)
    flat = scan.drop_vars(["y", "trace"], errors="ignore")
    stack = flat.isel(trace=xr.Variable(("y", "trace"), numbers))
    for name, variable in list(stack.variables.items()):
        if "y" not in variable.dims:
            continue
        first = variable.isel(y=0)
        if name in stack.coords and variable.broadcast_equals(first):
            stack[name] = first
        else:
            stack[name] = variable.transpose(*further, "y", ..., "trace", missing_dims="ignore")
    return with_step(stack.assign_coords(y=coordinate("y", y)), "split_lines()")


def _layout(scan: "xr.Dataset", further: list) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of each trace on (y, trace), and the y of each line."""
    first = scan.isel(dict.fromkeys(further, 0))
    y = positions(first)[1]
    if "trace" not in scan.dims or not np.isfinite(y).all():
        raise InputError(
            "split_lines needs the position y of each trace, as in a result of "
            'Survey.common_offset(..., y=[...]). Join separate lines with xr.concat(lines, "y").'
        )
    if (scan["y"].variable != first["y"].variable).any():
        raise InputError(
            f"The grids along {', '.join(map(str, further))} differ in y, so they cannot share "
            "that axis. Select one with .isel()."
        )
    parts = [line.get("trace", np.arange(y.size)) for line in lines_of(first)]
    if len(sizes := {part.size for part in parts}) > 1:
        raise InputError(
            f"The lines have {min(sizes)} to {max(sizes)} traces, and a stack needs equal numbers. "
            "Cut them to one length, or keep the grid: processing and pictures take it as it is."
        )
    return np.array(parts), np.median(y[np.array(parts)], axis=1).round(12)
