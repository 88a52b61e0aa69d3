"""The picture of a run: the scene above its radargram."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cwa.io.captions import caption
from cwa.io.stored import antenna_of, scene_of, survey_of
from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.model.sampling import extents
from cwa.model.scene import Scene
from cwa.plot import scans, section
from cwa.plot.grids import one_line
from cwa.plot.lines import across, edges, section_of
from cwa.plot.outlines import Span

# In inches. The panels are placed by hand, since a true scale and a shared x fix their sizes.
_WIDTHS, _TALLEST, _RADARGRAM = (3.4, 6.4), 4.0, 3.4
_LEFT, _RIGHT, _BOTTOM, _TEXT = 0.95, 1.3, 0.6, 0.22


def overview(
    scan: xr.Dataset,
    field: str = "total",
    *,
    y: float | None = None,
    line: int | None = None,
    ax: Sequence[Axes] | None = None,
    title: str | None = None,
    **options: Any,
) -> tuple[Axes, ...]:
    """Draw the scene to scale above its radargram, and return the axes from the top down.

    `options` go to `radargram`, and `ax` may be a pair of axes. A lone trace is drawn as a
    curve. Measured data hold no scene, so only their radargram is drawn. `y` or `line` chooses one
    line of a grid or a stack, as for `radargram`.
    """
    scan, which = one_line(scan, field, y, line)
    along, scene = across(section_of(scan, field)), scene_of(scan)
    title = scan.attrs.get("title", "") if title is None else title
    given = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if scene is None:
        title = ", ".join(filter(None, (title, which)))
        return (_lower(scan, field, given[-1] if given else None, title, options),)
    if len(given) not in (0, 2):
        raise InputError("ax must be a pair of axes: one for the scene, one for the radargram.")
    survey = survey_of(scan)
    words = ", ".join(filter(None, (caption(antenna_of(scan), survey), which)))
    moves, turned = along.is_x and along.values.size > 1, section.is_turned(survey)
    shared = moves and not turned
    zlim = section.depth_span(scene, survey, _reach(scan, along.values) if shared else np.inf)
    depth = zlim[1] - zlim[0]
    xlim = section.line_span(scene, survey, 1.6 * depth)
    if shared:
        xlim = _shared_span(scene, edges(along.values), depth)
    stretch = section.stretch_for(shape := depth / (xlim[1] - xlim[0]))
    upper, lower = given or _panels()
    handles = section.draw(upper, scene, survey, xlim, zlim)
    _lower(scan, field, lower, "", options)
    if shared:
        lower.sharex(upper)
        upper.tick_params(labelbottom=False)
    else:
        upper.set_xlabel(section.x_label(survey))
    if moves and turned:
        lower.set_xlabel(along.label.replace(" (m)", " along the line (m)"))
    section.frame(upper, xlim, zlim, stretch)
    heading = _heading(upper, handles, title, words, _width(shape * stretch))
    if not given:
        _arrange(upper, lower, shape * stretch, 0.15 if shared else 0.7, heading)
    return upper, lower


def _lower(scan: xr.Dataset, field: str, ax: Axes | None, title: str, options: Any) -> Axes:
    if section_of(scan, field).sizes["trace"] == 1:
        return scans.traces(scan, field=field, ax=ax, title=title, gain=options.get("gain", 0))
    return scans.radargram(scan, field, ax=ax, title=title, **options)


def _reach(scan: xr.Dataset, x: np.ndarray) -> float:
    """Return the depth past which a map is unheard, and would squeeze the line if it were drawn."""
    return max(C0 * scan.attrs.get("time_window", np.inf) / 2, float(np.ptp(x)))


def _shared_span(scene: Scene, borders: np.ndarray, depth: float) -> Span:
    """Return the line's span, grown to take in what lies near it and to keep the panel low."""
    left, right = borders[[0, -1]]
    reach = max(depth, (right - left) / 4)
    boxes = extents(scene)
    boxes = boxes[(boxes[:, 0] >= left - reach) & (boxes[:, 2] <= right + reach)]
    margin = 0.01 * (right - left)
    span = (boxes[:, 0] - margin).min(initial=left), (boxes[:, 2] + margin).max(initial=right)
    return section.widen(span, depth * _WIDTHS[0] / _TALLEST)


def _panels() -> list[Axes]:
    from matplotlib import pyplot

    figure = pyplot.figure(layout="none")
    return [figure.add_axes((0, bottom, 1, 0.5)) for bottom in (0.5, 0)]


def _width(shape: float) -> float:
    return min(_WIDTHS[1], _TALLEST / shape)


def _heading(ax: Axes, handles: list[Any], title: str, words: str, width: float) -> float:
    """Put the legend above the scene and the title above that. Return their height in inches."""
    sizes = [0.5 + 0.062 * len(handle.get_label()) for handle in handles]
    columns = len(sizes) if sum(sizes) < width + 1 else max(1, int((width + 1) / max(sizes)))
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        fontsize="small",
        frameon=False,
        borderaxespad=0.1,
        handlelength=1.3,
        handletextpad=0.5,
        columnspacing=1.3,
    )
    legend = 0.12 + 0.18 * math.ceil(len(handles) / columns)
    text = section.titled(title, words, int(11 * width))
    ax.set_title(text, pad=72 * legend + 3)
    return legend + _TEXT * len(text.splitlines()) + 0.15


def _arrange(upper: Axes, lower: Axes, shape: float, gap: float, heading: float) -> None:
    width = _width(shape)
    middle = _BOTTOM + _RADARGRAM + gap
    size = np.array([_LEFT + width + _RIGHT, middle + width * shape + heading])
    figure: Any = upper.figure
    figure.set_size_inches(*size)
    for ax, bottom, height in ((upper, middle, width * shape), (lower, _BOTTOM, _RADARGRAM)):
        ax.set_position(tuple(np.array([_LEFT, bottom, width, height]) / np.tile(size, 2)))
