"""A GIF of snapshots."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from PIL import Image

from cwa.model.errors import InputError
from cwa.model.files import check_writable, replacing
from cwa.model.limits import check_memory
from cwa.plot.fields import colour_limit, heading, near_field, variable
from shapes.checks import finite, positive


def check_fps(fps: Any) -> float:
    """Return a frame rate that a GIF can hold."""
    if not 0.1 <= finite("fps", fps) <= 50:
        raise InputError(f"fps={fps:g} must lie between 0.1 and 50 frames a second.")
    return float(fps)


def movie(
    film: xr.Dataset,
    path: str | os.PathLike[str],
    field: str = "total",
    *,
    ax: Axes | None = None,
    fps: float = 12,
    dpi: float = 90,
    limit: float | None = None,
    cmap: Any = None,
) -> Axes:
    """Save the result of `snapshots` as a GIF, with the scene drawn over it; return its axes.

    All frames share one colour scale, which ends at `limit`. By default it suits the later
    frames, since echoes are far weaker than the pulse that leaves the source.
    """
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path} must end in .gif, the one format of movies.")
    path, fps, dpi = check_writable(path), check_fps(fps), positive("dpi", dpi)
    values = variable(film, field, ("time", "z", "x"))
    if min(values.shape[1:]) < 2:
        raise InputError("A movie needs at least 2 values of x and of z. Take a larger grid.")
    if limit is None:
        limits = np.array([colour_limit(frame) if frame.any() else 0 for frame in values.values])
        limit = float(np.median(limits[limits >= 0.01 * limits.max()])) or 1
    first = values.isel(time=0).to_dataset().assign_attrs(film.attrs)
    axes = near_field(first, field, ax=ax, limit=limit, cmap=cmap)
    figure: Any = axes.get_figure()
    own = figure.canvas, figure.dpi, figure.get_layout_engine()
    try:
        size = len(values) * figure.get_size_inches().prod() * dpi**2
        check_memory(f"A movie of {len(values):,} frames", size, "Take fewer, or a lower dpi.")
        figure.set_dpi(dpi)
        frames = _frames(axes, film, values)
        with replacing(path) as name:
            next(frames).save(
                name, "GIF", save_all=True, append_images=frames, duration=1000 / fps, loop=0
            )
    finally:
        figure.set_canvas(own[0])
        figure.set(dpi=own[1], layout_engine=own[2] or "none")
        if ax is None:
            pyplot.close(figure)
    return axes


def _frames(ax: Axes, film: xr.Dataset, values: xr.DataArray) -> Iterator[Image.Image]:
    """Yield the pictures in one palette, which the first one's colour bar fills."""
    figure: Any = ax.get_figure()
    canvas, palette = FigureCanvasAgg(figure), None
    mesh = [each for each in ax.collections if isinstance(each, QuadMesh)][-1]
    for frame in values:
        mesh.set_array(frame.values)
        ax.set_title(heading(film, frame))
        if palette is None:  # the layout settles in two passes, and must then keep still
            canvas.draw()
        canvas.draw()
        figure.set_layout_engine("none")
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = palette or picture.quantize(256, Image.Quantize.MAXCOVERAGE)
        yield picture.quantize(palette=palette, dither=Image.Dither.NONE)
