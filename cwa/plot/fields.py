"""Maps of near fields, and polar diagrams of far ones."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import EngFormatter, MaxNLocator

from cwa.io.stored import scene_of
from cwa.model.errors import InputError, expect, suggestion
from cwa.plot import section
from cwa.plot.canvas import axes_for, literal
from shapes.checks import positive

SHOWS = ("abs", "real", "imag", "phase", "db")
_DECIBELS = 50  # the range of a logarithmic scale
_QUANTILE = 0.998  # of the values that the colours span; a line source would outshine the rest


def near_field(
    result: xr.Dataset,
    field: str = "total",
    show: str | None = None,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    cmap: Any = None,
    colorbar: bool = True,
    title: str | None = None,
) -> Axes:
    """Draw one variable of `Solution.near_field`, or of one snapshot, with the scene over it.

    `show` is "abs" (the default for a complex field), "real", "imag", "phase" or "db". `limit`
    is the field at the end of the colour scale. A single row or column is drawn as a curve.
    """
    values = variable(result, field, ("z", "x"))
    show = (show or ("abs" if np.iscomplexobj(values) else "real")).lower()
    if show not in SHOWS:
        raise InputError(f"Unknown show={show!r}. {suggestion(show, SHOWS)}")
    limit = colour_limit(values.values) if limit is None else positive("limit", limit)
    shown, label, (low, high, usual) = _shown(values, show, limit)
    x, z = values["x"].values, values["z"].values
    if min(len(x), len(z)) == 1:
        ax = axes_for(ax)
        ax.plot(x if len(z) == 1 else z, shown.ravel(), marker="o" if shown.size == 1 else None)
        ax.set(xlabel="position (m)" if len(z) == 1 else "depth (m)", ylabel=label)
    else:
        shape = np.ptp(z) / np.ptp(x)
        ax = axes_for(ax, (7.5, 1.1 + 5.6 * min(max(shape * section.stretch_for(shape), 0.25), 1)))
        mesh = ax.pcolormesh(x, z, shown, cmap=cmap or usual, vmin=low, vmax=high, rasterized=True)
        section.frame(ax, (x[0], x[-1]), (z[0], z[-1]), section.stretch_for(shape))
        ax.set_xlabel("position (m)")
        _overlay(ax, result, "white" if usual == "magma" else "#1c1c1c")
        if colorbar:
            ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.03, 1)), label=label)
    ax.set_title(heading(result, values) if title is None else literal(title, lines=2))
    return ax


def variable(result: xr.Dataset, field: str, dims: tuple[str, ...]) -> xr.DataArray:
    """Return one variable on exactly these dimensions, each in ascending order."""
    expect("result", result, xr.Dataset, "the Dataset of near_field or snapshots")
    if field not in result.data_vars:
        raise InputError(
            f"The result has no field {field!r}. {suggestion(field, map(str, result.data_vars))}"
        )
    values = result[field]
    values = values.squeeze([d for d in values.dims if d not in dims and values.sizes[d] == 1])
    if absent := [
        d for d in dims if d not in values.dims and d in values.coords and not values[d].ndim
    ]:
        values = values.expand_dims(absent)
    if set(values.dims) != set(dims):
        raise InputError(
            f"{field} lies on {values.dims}, but this picture needs {dims}. Of snapshots, draw one "
            "time, such as result.isel(time=0), or all with cwa.plot.movie."
        )
    return values.drop_duplicates(list(dims)).sortby(list(dims)).transpose(*dims)


def colour_limit(values: np.ndarray) -> float:
    """Return the size that all but the very brightest values stay below."""
    size = np.abs(values)
    return float(np.nanquantile(size, _QUANTILE) or np.nanmax(size) or 1)


def heading(result: xr.Dataset, values: xr.DataArray) -> str:
    """Return the result's own title, and its frequency or time."""
    words = [literal(result.attrs.get("title", ""), 50)]
    if "time" in values.coords:
        words.append(f"{values['time'].item() * 1e9:.2f} ns")
    elif "frequency" in result.attrs:
        words.append(EngFormatter("Hz")(float(f"{result.attrs['frequency']:.4g}")))
    return ", ".join(filter(None, words))


def _shown(
    values: xr.DataArray, show: str, limit: float
) -> tuple[np.ndarray, str, tuple[Any, ...]]:
    """Return the numbers to draw, their label, and the ends and the name of their colours."""
    data = values.values
    name, units = (literal(values.attrs.get(key, "")) for key in ("long_name", "units"))
    if show == "abs":
        return np.abs(data), f"|{name}| ({units})", (0, limit, "magma")
    if show == "db":
        level = 20 * np.log10(np.maximum(np.abs(data) / limit, 1e-30))
        return level, f"{name} (dB from {limit:.3g} {units})", (-_DECIBELS, 0, "magma")
    if show == "phase":
        return np.angle(data, deg=True), f"phase of the {name} (degrees)", (-180, 180, "twilight")
    part = f"{show.capitalize()[:2]} " if np.iscomplexobj(data) else ""
    return getattr(data, show), f"{part}{name} ({units})", (-limit, limit, "RdBu_r")


def _overlay(ax: Axes, result: xr.Dataset, colour: str) -> None:
    if (scene := scene_of(result)) is not None:
        known = len(ax.collections)
        section.scene(scene, ax=ax, outline=True, color=colour)
        for outline in ax.collections[known:] if colour == "white" else ():  # also on bright spots
            outline.set_path_effects([withStroke(linewidth=1.8, foreground="#1c1c1c")])
    source = json.loads(result.attrs.get("source", "{}"))
    if source.get("type") == "LineSource":
        ax.plot(
            source["x"],
            source["z"],
            "o",
            ms=4,
            mfc="white",
            mec="black",
            scalex=False,
            scaley=False,
        )


def far_field(
    pattern: xr.DataArray,
    *,
    ax: Axes | None = None,
    db: bool = False,
    label: str | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the size of a far field, or a scattering width, against the angle from straight up.

    `ax` must be polar; pass the returned one to add a curve, with a `label` for each. With
    `db=True` the scale is in decibels from one unit.
    """
    expect("pattern", pattern, xr.DataArray, "the DataArray of far_field or scattering_width")
    if pattern.dims != ("angle_deg",):
        raise InputError(f"pattern lies on {pattern.dims}. Give one on angle_deg, from far_field.")
    polar: Any = (
        ax or pyplot.subplots(figsize=(6, 4.8), layout="constrained", subplot_kw={"polar": True})[1]
    )
    if polar.name != "polar":
        raise InputError('ax must be polar: make it with subplot_kw={"projection": "polar"}.')
    pattern = pattern.sortby("angle_deg")
    size, power = np.abs(pattern.values), pattern.name == "scattering_width"
    if db:
        size = (10 if power else 20) * np.log10(np.maximum(size, 1e-300))
    polar.plot(np.radians(pattern["angle_deg"].values), size, label=label and literal(label))
    angle, size = np.hstack([line.get_data() for line in polar.lines])
    polar.set(theta_zero_location="N", theta_direction=-1)
    if np.abs(angle).max() <= np.pi / 2 + 1e-9:
        polar.set_thetalim(-np.pi / 2, np.pi / 2)
    else:
        polar.set_thetalim(-np.pi, np.pi)
        polar.set_xticks(np.radians(np.arange(-150, 181, 30)))
    top = size.max()
    ends = (top - _DECIBELS, top + 2) if db else (0, 1.05 * top or 1)
    polar.set_rlim(*ends)
    polar.set_rticks([r for r in MaxNLocator(4).tick_values(*ends) if ends[0] < r <= ends[1]])
    name, units = (literal(pattern.attrs.get(key, "")) for key in ("long_name", "units"))
    scale = f"{name if power else f'|{name}|'} ({'dB from 1 ' * db}{units})"
    polar.set_title("\n".join(filter(None, [literal(title or ""), scale])))
    if label:
        polar.legend(loc="upper left", bbox_to_anchor=(0.9, 1.05), frameon=False)
    return polar
