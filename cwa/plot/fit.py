"""A fit of targets beside the line that it explains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cwa.model import record
from cwa.model.errors import InputError
from cwa.plot.canvas import literal
from cwa.plot.panels import four_axes
from cwa.plot.scans import radargram

_PANELS = ("measured", "synthetic", "residual")
_MOST_MARKS = 200  # past this, lines across the radargrams would hide them


def target_fit(
    fit: Any, *, ax: Sequence[Axes] | None = None, title: str | None = None
) -> tuple[Axes, ...]:
    """Draw a result of `find_rebar` or `fit_targets`, and return its four axes.

    The measured, synthetic and residual radargrams share one scale, set by the echoes, and have
    the targets' positions marked. Below them each target's top stands at its depth, with two
    standard deviations where they are known. `ax` is four axes, or None for a new figure.
    """
    data = getattr(fit, "dataset", fit)
    if not isinstance(data, xr.Dataset) or not set(_PANELS) <= set(data):
        raise InputError(f"fit must be a result of find_rebar or fit_targets, not {fit!r:.60}.")
    axes = four_axes(ax, (3, 3, 3, 2))
    x, cover, spread = _tops(data)
    measured = data["measured"]
    limit = float(np.nanquantile(np.abs(measured - measured.median("trace")), 0.998)) or None
    for panel, name in zip(axes, _PANELS, strict=False):
        radargram(data, name, ax=panel, limit=limit, cmap="gray", colorbar=False, title="")
        panel.set_title(name, loc="left", fontsize="medium")
        panel.set_xlabel("")
        along = panel.get_xaxis_transform()
        panel.plot(x, np.full(len(x), 0.975), "v", color="tab:orange", ms=5, transform=along)
        if len(x) <= _MOST_MARKS:
            panel.vlines(x, 0, 1, color="tab:orange", lw=0.5, alpha=0.5, transform=along)
    section = axes[3]
    section.errorbar(x, 1e3 * cover, 2e3 * spread, fmt="o", color="tab:orange", ms=4, capsize=2)
    deepest = 1e3 * np.max(cover + 2 * spread, initial=0.01)
    section.set(xlim=axes[0].get_xlim(), ylim=(1.2 * deepest, 1e3 * np.min(cover, initial=0)))
    section.set(xlabel="position (m)", ylabel="cover (mm)")
    section.grid(visible=True, alpha=0.3)
    if not len(x):
        section.text(0.5, 0.5, "no targets", ha="center", transform=section.transAxes)
    axes[0].set_title(literal(title or "", 50))
    return axes


def _tops(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each target's position, the depth of its top, and the deviation of that depth."""
    if "bar_x" in data:
        return data["bar_x"].values, data["cover"].values, data["cover_std"].values
    left, top, right, _ = record.decode(data.attrs["scene"]).bounds.T
    std = dict(zip(data["parameter"].values, data["value_std"].values, strict=True))
    names = (f"target {number}" for number in range(1, len(top) + 1))
    spread = [std.get(f"{name} cover", std.get(f"{name} z", 0.0)) for name in names]
    return (left + right) / 2, top, np.array(spread)
