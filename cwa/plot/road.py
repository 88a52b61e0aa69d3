"""The picture of a pavement survey."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cwa.model.errors import InputError
from cwa.plot import scans
from cwa.plot.canvas import literal
from cwa.plot.lines import across, section_of
from cwa.plot.panels import four_axes

_NEEDED = ("measured", "synthetic", "thickness", "eps_r", "eps_r_base")


def pavement(
    result: xr.Dataset, *, ax: Sequence[Axes] | None = None, title: str | None = None
) -> tuple[Axes, ...]:
    """Draw a result of `fit_pavement`, and return its four axes from the top down.

    They hold the measured radargram, the synthetic one, the thickness and the permittivities.
    The bands span two standard deviations each way, and ticks mark traces without a result.
    """
    if not isinstance(result, xr.Dataset) or not all(name in result for name in _NEEDED):
        raise InputError("plot.pavement draws the result of cwa.fit_pavement. Fit the line first.")
    axes = four_axes(ax, (3, 3, 2, 2))
    _radargrams(result, axes[:2])
    line = across(section_of(result, "measured"))
    result = result.isel(trace=line.order)
    _profile(axes[2], line.values, result, "thickness", 1000, None)
    _profile(axes[3], line.values, result, "eps_r", 1, "top layer")
    _profile(axes[3], line.values, result, "eps_r_base", 1, "base")
    if (missing := np.isnan(result["thickness"].values)).any():
        marks = line.values[missing], np.full(missing.sum(), 0.95)
        style = {"color": "tab:red", "transform": axes[2].get_xaxis_transform()}
        axes[2].plot(*marks, "|", label="no result", **style)  # type: ignore[arg-type]
        axes[2].legend(fontsize="small", loc="upper right")
    axes[2].set(ylabel="thickness (mm)", ylim=(1.08 * axes[2].get_ylim()[1], 0))
    axes[3].set(xlabel=line.label, ylabel="relative permittivity")
    axes[3].set_ylim(1, min(1.15 * axes[3].get_ylim()[1], 50))
    axes[3].legend(fontsize="small", loc="upper right", ncols=2)
    for panel in axes[:3]:
        panel.set_xlabel("")
    axes[3].set_xlim(axes[0].get_xlim())
    axes[0].set_title(literal(title or "", lines=2))
    return axes


def _radargrams(result: xr.Dataset, axes: Sequence[Axes]) -> None:
    """Draw both on one colour scale, which clips the surface echo so that the base shows."""
    measured = result["measured"].transpose("time", "trace").values
    some = measured[:, :: 1 + measured.shape[1] // 500]
    some = some[np.isfinite(some)]
    level = float(np.median(some)) if some.size else 0.0
    limit = float(np.percentile(np.abs(some - level), 90)) if some.size else 0.0
    for panel, name in zip(axes, ("measured", "synthetic"), strict=True):
        centred = result[name].copy(data=result[name].values - level)
        scans.radargram(centred, name, ax=panel, limit=limit or None)
        panel.set_facecolor("0.8")


def _profile(
    ax: Axes, x: np.ndarray, result: xr.Dataset, name: str, scale: float, label: str | None
) -> None:
    values, std = scale * result[name].values, scale * result[f"{name}_std"].values
    (curve,) = ax.plot(x, values, ".-", markersize=2, linewidth=0.8, label=label)
    limits = ax.dataLim.frozen()  # one wild error bar must not set the scale
    ax.fill_between(
        x, values - 2 * std, values + 2 * std, color=curve.get_color(), alpha=0.25, lw=0
    )
    ax.dataLim.set(limits)
    ax.autoscale_view(scalex=False)
    ax.grid(visible=True, alpha=0.3)
