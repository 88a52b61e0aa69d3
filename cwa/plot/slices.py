"""Depth slices: a grid of lines, seen from above."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from cwa.model.errors import InputError, warn
from cwa.plot.canvas import axes_for, literal
from cwa.plot.grids import sections_of
from cwa.plot.lines import edges, name_and_units
from cwa.plot.scans import colour_map
from cwa.plot.slabs import Slab, is_envelope
from cwa.process.lines import positions
from shapes.checks import finite_array, positive

_SAME = 1e-9  # m; positions closer than this differ by rounding
_MOST_COLUMNS = 4000  # of lines whose traces lie at different x
_LONGEST, _SHORTEST = 5.5, 1.5  # inches, of the sides of the plan
_BAR = 0.16  # inches: the width of the colour bar, and its distance from the plan


def depth_slice(
    scan: xr.Dataset | xr.DataArray | Sequence[xr.Dataset | xr.DataArray],
    depth: float | None = None,
    field: str = "total",
    *,
    time: float | None = None,
    thickness: float = 0.0,
    eps_r: float | None = None,
    velocity: float | None = None,
    height: float = 0.0,
    y: ArrayLike | None = None,
    signed: bool = False,
    ax: Axes | None = None,
    limit: float | None = None,
    cmap: Any = None,
    colorbar: bool = True,
    title: str | None = None,
) -> Axes:
    """Draw from above, to scale, the envelope of one `field` at a `depth` in m or a `time` in s.

    `scan` is a grid, a stack or a list of lines along x. `y` gives the place of each line in m, if
    they do not hold it. The values are averaged over `thickness`, in m about a depth and in s about
    a time. `signed` draws the amplitude in place of its envelope.

    For a depth, set time zero first, and give `eps_r` or `velocity` in m/s with the antennas'
    `height` in m. Data that were migrated or converted to depth need none of the three.
    """
    scans: list[Any] = list(scan) if isinstance(scan, list | tuple) else [scan]
    lines = [(each, line) for each in scans for line in sections_of(each, field)]
    places = _places([line for _, line in lines], y)
    slab = Slab.checked(depth, time, thickness, eps_r, velocity, height)
    rows = [slab.mean(line, source.attrs, signed) for source, line in lines]
    if any(slab.lacks_time_zero(line, source.attrs) for source, line in lines):
        warn(
            "Time zero is not set, so echoes will seem too deep. "
            "Set it first, with cwa.process.time_zero or `cwa process --time-zero`.",
            UserWarning,
        )
    x, values = _on_one_axis([positions(line)[0] for _, line in lines], rows)
    order, attrs = np.argsort(places), scans[0].attrs
    signed = signed and not all(is_envelope(line, source.attrs) for source, line in lines)
    peak = float(np.abs(values).max(initial=0, where=np.isfinite(values)))
    limit = (peak or 1.0) if limit is None else positive("limit", limit)
    colours = {"vmin": -limit if signed else 0, "vmax": limit, "cmap": colour_map(cmap, signed)}
    x_edges, y_edges = edges(x), edges(places[order])
    ax = axes_for(ax, _figure_size(np.ptp(x_edges), np.ptp(y_edges)))
    image = ax.pcolormesh(x_edges, y_edges, values[order], rasterized=True, **colours)
    ax.set(aspect="equal", **_labels(attrs.get("heading_deg", 0)))
    heading = literal(attrs.get("title", ""), lines=2)
    ax.set_title(f"{heading}\n{slab}".strip() if title is None else literal(title, lines=2))
    if colorbar:
        clipped = ("both" if signed else "max") if peak > limit else "neither"
        label = "envelope of " * (not signed) + name_and_units(lines[0][1])
        bar = ax.inset_axes(_bar_bounds(np.ptp(x_edges), np.ptp(y_edges)))
        ax.figure.colorbar(image, bar, label=label, extend=clipped)
    return ax


def _places(lines: list[xr.DataArray], y: ArrayLike | None) -> np.ndarray:
    """Return the y of each line."""
    if len(lines) < 2:
        raise InputError(
            f"A depth slice needs two or more lines side by side, and the data hold {len(lines)}. "
            "Give a list of lines with their y, or simulate Survey.common_offset(..., y=[...])."
        )
    if y is None:
        places = np.array([np.median(positions(line)[1]) for line in lines])
    else:
        places = finite_array("y", y, "m").ravel()
    if places.size != len(lines) or not np.isfinite(places).all():
        raise InputError(
            f"A depth slice needs the place of each of the {len(lines)} lines. "
            f"Give y as {len(lines)} numbers, in m."
        )
    ordered = np.sort(places)
    if (same := np.diff(ordered) <= _SAME).any():
        raise InputError(
            f"Several lines lie at y = {ordered[same.argmax()]:g} m. Give each its own y, or "
            "select one grid with .isel()."
        )
    return places


def _on_one_axis(xs: list[np.ndarray], rows: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return ascending x and the values on (line, x), which are NaN past the ends of a line."""
    if not all(np.ptp(x) > _SAME for x in xs):  # this form also rejects NaN
        raise InputError(
            "A depth slice needs lines along x, with the position of each trace. "
            "Read them with spacing=, in m, or give them a coordinate x."
        )
    common = np.unique(np.concatenate(xs).round(9))
    if common.size > max(x.size for x in xs):
        step = min(np.ptp(x) / (x.size - 1) for x in xs)
        columns = min(round(np.ptp(common) / step) + 1, _MOST_COLUMNS)
        common = np.linspace(common[0], common[-1], columns)
    values = np.full((len(xs), common.size), np.nan)
    for values_of_line, x, row in zip(values, xs, rows, strict=True):
        order = np.argsort(x, kind="stable")
        left, right = edges(x[order])[[0, -1]]
        inside = (left < common) & (common < right)
        values_of_line[inside] = np.interp(common[inside], x[order].round(9), row[order])
    return common, values


def _labels(heading_deg: float) -> dict[str, str]:
    if not heading_deg:
        return {"xlabel": "x (m)", "ylabel": "y (m)"}
    along = f"along the lines (m), at a heading of {heading_deg:g}°"
    return {"xlabel": along, "ylabel": "across the lines (m)"}


def _sides(length: float, breadth: float) -> np.ndarray:
    """Return the width and the height of the plan in a new figure, in inches."""
    return _LONGEST * np.array([length, breadth]) / max(length, breadth)


def _bar_bounds(length: float, breadth: float) -> tuple[float, float, float, float]:
    """Return the place of the colour bar, which stays legible beside a narrow plan."""
    sides = _sides(length, breadth)
    width, height = _BAR / sides[0], max(_SHORTEST / sides[1], 1)
    return 1 + width, (1 - height) / 2, width, height


def _figure_size(length: float, breadth: float) -> tuple[float, float]:
    width, height = np.maximum(_sides(length, breadth), _SHORTEST)
    return max(width + 2, 5), height + 1.3
