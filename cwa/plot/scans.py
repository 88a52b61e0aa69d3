"""Radargrams and single traces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from cwa.model.errors import InputError
from cwa.plot.canvas import axes_for, literal
from cwa.plot.grids import one_line
from cwa.plot.lines import across, down, edges, name_and_units, section_of
from shapes.checks import finite_array, non_negative, positive

_LEGEND_LINES = 12


def radargram(
    scan: xr.Dataset | xr.DataArray,
    field: str = "total",
    *,
    y: float | None = None,
    line: int | None = None,
    ax: Axes | None = None,
    gain: float = 0,
    limit: float | None = None,
    cmap: Any = None,
    colorbar: bool = True,
    title: str | None = None,
) -> Axes:
    """Draw one `field` of a radargram, with time in ns (or depth in m) down and m across.

    `gain` multiplies each trace by (t / its last t) to that power. The colours run from -`limit`
    to `limit`; by default they suit the echoes, and a stronger direct wave is clipped.
    A complex result is drawn as its magnitude.

    Of a grid or a stack, it draws the line nearest to `y` in m, or the one numbered `line` from 0,
    or else the middle one.
    """
    scan, which = one_line(scan, field, y, line)
    section = section_of(scan, field)
    (samples, sample_label), along = down(section), across(section)
    rows = np.argsort(samples, kind="stable")
    weights = _weights(samples, gain)
    values = _real(section.values) * weights
    limit = _limit(scan, section, values, weights) if limit is None else positive("limit", limit)
    signed = section.dtype.kind != "c"
    colours = {"vmin": -limit if signed else 0, "vmax": limit}
    colours["cmap"] = colour_map(cmap, signed)
    ax = axes_for(ax)
    image = _image(ax, along.values, samples[rows], values[np.ix_(rows, along.order)], colours)
    ax.set(xlabel=f"{along.label}, on {which}" if which else along.label, ylabel=sample_label)
    if along.values.size == 1:
        ax.set_xticks(along.values)
    elif along.label == "trace":
        ax.locator_params("x", integer=True)
    ax.set_title(literal(scan.attrs.get("title", "") if title is None else title, lines=2))
    if colorbar:
        clipped = ("both" if signed else "max") if (np.abs(values) > limit).any() else "neither"
        label = _amplitude_label(section, gain)
        ax.figure.colorbar(image, ax.inset_axes((1.025, 0, 0.025, 1)), label=label, extend=clipped)
    return ax


def traces(
    scan: xr.Dataset | xr.DataArray,
    x: ArrayLike | None = None,
    field: str | Sequence[str] = "total",
    *,
    trace: ArrayLike | None = None,
    y: float | None = None,
    line: int | None = None,
    ax: Axes | None = None,
    gain: float = 0,
    title: str | None = None,
) -> Axes:
    """Draw the traces nearest to the positions `x` in m, or those numbered `trace` from 0.

    With neither, the middle trace is drawn. `field` may name several fields. `y` or `line` chooses
    one line of a grid or a stack, as for `radargram`.
    """
    if not (names := [field] if isinstance(field, str) else list(field)):
        raise InputError('field is empty. Name at least one, such as "total".')
    scan, which = one_line(scan, names[0], y, line)
    sections = [section_of(scan, name) for name in names]
    (samples, sample_label), along = down(sections[0]), across(sections[0])
    chosen, weights = _choose(sections[0], x, trace), _weights(samples, gain)[:, 0]
    places = along.values[np.argsort(along.order)]
    ax = axes_for(ax, (7.5, 3.6))
    for index in chosen:
        place = f"{along.label.removesuffix(' (m)')} {places[index]:.6g}"
        place += " m" * along.label.endswith("(m)")
        for section in sections:
            label = place if len(sections) == 1 else f"{literal(section.name)}, {place}"
            ax.plot(samples, _real(section.values[:, index]) * weights, linewidth=1.2, label=label)
    shown = sections[0] if len(sections) == 1 else sections[0].assign_attrs(long_name="field")
    ax.set(xlabel=sample_label, ylabel=_amplitude_label(shown, gain))
    ax.set_title(literal(scan.attrs.get("title", "") if title is None else title, lines=2))
    ax.margins(x=0)
    ax.grid(visible=True, alpha=0.3)
    if len(ax.lines) <= _LEGEND_LINES:
        ax.legend(fontsize="small", title=which or None, title_fontsize="small")
    return ax


def _choose(section: xr.DataArray, x: ArrayLike | None, trace: ArrayLike | None) -> list[int]:
    size = section.sizes["trace"]
    if x is None:
        numbers = finite_array("trace", size // 2 if trace is None else trace).ravel()
        if not numbers.size or ((numbers % 1 != 0) | (numbers < -size) | (numbers >= size)).any():
            raise InputError(f"trace={trace!r} must be whole numbers from 0 to {size - 1}.")
        return [int(number) % size for number in numbers]
    line = across(section)
    if trace is not None or not line.is_x:
        raise InputError(
            "Choose traces either by x or by trace, and by trace where their positions are "
            "unknown or do not differ."
        )
    wanted, borders = finite_array("x", x, "m").ravel(), edges(line.values)
    if not wanted.size or ((wanted < borders[0]) | (wanted > borders[-1])).any():
        raise InputError(
            f"x={x!r} m must lie on the line, from {line.values[0]:g} to {line.values[-1]:g} m."
        )
    return [int(line.order[np.abs(line.values - place).argmin()]) for place in wanted]


def _real(values: np.ndarray) -> np.ndarray:
    return np.abs(values) if values.dtype.kind == "c" else values


def _weights(samples: np.ndarray, gain: float) -> np.ndarray:
    late = np.maximum(samples, 0) / (samples.max() if samples.max() > 0 else 1)
    return (late ** non_negative("gain", gain)).astype(np.float32 if gain == 0 else float)[:, None]


def _limit(
    scan: xr.Dataset | xr.DataArray, section: xr.DataArray, values: np.ndarray, weights: np.ndarray
) -> float:
    """Return the amplitude of the strongest echo, as near as it can be told from the data."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.any():
        return 1.0
    if section.name == "scattered" or section.dtype.kind == "c":
        return float(sizes.max())
    as_recorded = "format" in scan.attrs and "history" not in scan.attrs
    share, echo = 95.0 if as_recorded else 99.0, 0.0
    if section.name == "total" and isinstance(scan, xr.Dataset) and "scattered" in scan:
        echoes = np.abs(section_of(scan, "scattered").values * weights)
        if (echo := float(echoes.max(initial=0, where=np.isfinite(echoes)))) > 1e-4 * sizes.max():
            share = 80.0
    return max(echo, float(np.percentile(sizes, share))) or float(sizes.max())


def colour_map(cmap: Any, signed: bool) -> Any:
    """Return the user's colour map, or else the usual one for signed values or for sizes."""
    from matplotlib import colormaps

    if isinstance(cmap, str) and cmap not in colormaps:
        raise InputError(f"Unknown cmap {cmap!r}. Try gray, RdBu_r or another of Matplotlib's.")
    return cmap if cmap is not None else "RdBu_r" if signed else "viridis"


def _amplitude_label(section: xr.DataArray, gain: float) -> str:
    label = "magnitude of " * (section.dtype.kind == "c") + name_and_units(section)
    return f"{label}, gain {gain:g}" if gain else label


def _image(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, colours: Any) -> Any:
    """Draw cells around ascending `x` and `y`, with `y` running down."""
    x_edges, y_edges = edges(x), edges(y)
    image: Any
    if all(np.ptp(np.diff(e)) <= 1e-3 * np.diff(e).mean() for e in (x_edges, y_edges)):
        extent = (x_edges[0], x_edges[-1], y_edges[-1], y_edges[0])
        style: dict[str, Any] = {"aspect": "auto", "origin": "upper", "interpolation_stage": "data"}
        image = ax.imshow(values, extent=extent, interpolation="hanning", **style, **colours)
    else:
        image = ax.pcolorfast(x_edges, y_edges, values, **colours)
    top, bottom = y[[0, -1]] if y.size > 1 else y_edges
    ax.set(xlim=(x_edges[0], x_edges[-1]), ylim=(bottom, top))
    return image
