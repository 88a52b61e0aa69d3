"""The cross-section of a scene."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from cwa.io.captions import caption
from cwa.io.simulation import Simulation
from cwa.io.stored import antenna_of, scene_of, survey_of
from cwa.model.antennas import LINE, Antenna
from cwa.model.errors import InputError, expect
from cwa.model.sampling import extents
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.plot import fills, outlines
from cwa.plot.canvas import axes_for, literal
from cwa.plot.outlines import Span
from cwa.process.lines import grid_lines

FLATTEST = 0.04  # height over width; a longer scene is stretched in depth, and its axis says so
_INK = "#1c1c1c"
_LEGEND_MATERIALS = 16
_LEGEND_ROW, _SCENE_WIDTH = 0.22, 5.0  # inches, about
_ROOM = 21  # views wide and deep: the ground that is drawn, so that one can pan and zoom out
_MARKERS = 130  # more antennas than this are thinned out


def scene(
    scene: "Scene | Simulation | xr.Dataset",
    survey: Survey | None = None,
    *,
    ax: Axes | None = None,
    outline: bool = False,
    color: Any = _INK,
    legend: bool = True,
    xlim: Span | None = None,
    zlim: Span | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the cross-section to scale, in m, with the antennas of `survey`.

    A Simulation or a simulated result brings its own survey and title. With `outline=True` only
    the edges are drawn, in `color`, over a map that `ax` already shows. `xlim` is (left, right)
    and `zlim` is (top, bottom). Antennas are drawn at their x in the scene, whatever their y.
    """
    model, own_survey, own_title, antenna = unpack(scene)
    survey = own_survey if survey is None else survey
    overlay = outline and ax is not None and ax.has_data()
    if ax is not None and overlay:
        xlim, zlim = ax.get_xlim(), ax.get_ylim()
    else:
        zlim = zlim or depth_span(model, survey)
        xlim = xlim or line_span(model, survey, least=1.2 * abs(zlim[1] - zlim[0]))
    shape = abs((zlim[1] - zlim[0]) / (xlim[1] - xlim[0]))
    is_new = ax is None
    ax = axes_for(ax, (8, 1.1 + 5.2 * min(max(shape, 0.3), 1)))
    bars = len(ax.child_axes)
    handles = draw(ax, model, survey, xlim, zlim, color if outline else None, legend)
    if overlay:
        ax.set(xlim=xlim, ylim=zlim)
        return ax
    frame(ax, xlim, zlim, stretch_for(shape))
    ax.set_xlabel(x_label(survey))
    ax.set_title(titled(own_title if title is None else title, caption(antenna, survey)))
    if legend and handles:
        room = fills.BAR_ROOM * (len(ax.child_axes) > bars)
        corner = offset_copy(ax.transAxes, ax.get_figure(), room)  # type: ignore[arg-type]
        place: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": (1, 1),
            "bbox_transform": corner,
        }
        ax.legend(handles=handles, frameon=False, **place)
        if is_new:
            _fit_legend(ax, len(handles), shape * stretch_for(shape))
    return ax


def is_turned(survey: Survey | None) -> bool:
    """Tell whether a position along the line differs from the scene's x."""
    return survey is not None and survey.heading_deg % 360 != 0


def x_label(survey: Survey | None) -> str:
    """Return the label of the scene's horizontal axis."""
    return "x across the targets (m)" if is_turned(survey) else "position (m)"


def titled(title: str, words: str, width: int = 70) -> str:
    """Return a title, over any `words` about the antennas."""
    return "\n".join(filter(None, (literal(text, width, 2) for text in (title, words))))


def _fit_legend(ax: Axes, entries: int, shape: float) -> None:
    """Put a flat scene at the top of a figure that is tall enough for the legend beside it."""
    figure: Any = ax.get_figure()
    needed = 0.6 + _LEGEND_ROW * entries
    if needed > (figure.get_figheight() + _SCENE_WIDTH * shape) / 2:
        figure.set_figheight(max(figure.get_figheight(), needed))
        ax.set_anchor("N")


def unpack(subject: Any) -> tuple[Scene, Survey | None, str, Antenna]:
    """Return the scene of a Scene, a Simulation or a result, and its survey, title and antenna."""
    if isinstance(subject, Simulation):
        return subject.scene, subject.recorded_survey, subject.title, subject.antenna
    if isinstance(subject, xr.Dataset):
        if (stored := scene_of(subject)) is None:
            raise InputError("This radargram holds no scene. Draw it with cwa.plot.radargram.")
        return stored, survey_of(subject), subject.attrs.get("title", ""), antenna_of(subject)
    expect("scene", subject, Scene, "a Scene, a Simulation or a simulated result")
    return subject, None, "", LINE


def depth_span(scene: Scene, survey: Survey | None, reach: float = np.inf) -> Span:
    """Return the depths between which all faces, maps, targets and antennas lie, with a margin.

    Maps count only down to `reach`.
    """
    ground = scene.ground
    depths = [ground.faces, scene.bounds[:, 1::2].ravel()]
    depths += [np.minimum(pixels.z, reach) for pixels in scene.maps]
    rough = (layer.roughness for layer in ground.layers)
    depths += [z + r.dz for z, r in zip(ground.faces, rough, strict=True) if r is not None]
    if survey is not None:
        depths += [survey.tx_z, survey.rx_z]
    top, bottom = min(z.min(initial=0) for z in depths), max(z.max(initial=0) for z in depths)
    left, right = line_span(scene, survey)
    size = max(bottom - top, min((right - left) / 4, 0.2)) or 0.5
    return float(top - 0.15 * size), float(max(bottom, 0.5 * size) + 0.2 * size)


def line_span(scene: Scene, survey: Survey | None, least: float = 0) -> Span:
    """Return a range of x, at least `least` long, with all antennas, maps, targets and bumps."""
    rough = (layer.roughness for layer in scene.ground.layers)
    parts = [extents(scene)[:, ::2].ravel(), *(r.x for r in rough if r is not None)]
    if survey is not None:
        survey = survey.in_scene()
        parts += [survey.tx_x, survey.rx_x]
    x = np.concatenate(parts)
    return widen((x.min(), x.max()) if x.size else (0, 0), least, 1.08)


def widen(span: Span, least: float, factor: float = 1) -> Span:
    """Return `span` grown about its middle by `factor`, and to a length of at least `least`."""
    middle, half = (span[0] + span[1]) / 2, max(factor * (span[1] - span[0]), least) / 2
    return float(middle - half), float(middle + half)


def stretch_for(shape: float) -> float:
    """Return by how much to stretch depth, given the height of a scene over its width."""
    return 1.0 if shape >= FLATTEST else float(f"{0.2 / shape:.1g}")


def frame(ax: Axes, xlim: Span, zlim: Span, stretch: float) -> None:
    """Set the limits, with depth running down, and the scale."""
    note = "" if stretch == 1 else f",\nstretched ×{stretch:g}"
    ax.set(xlim=xlim, ylim=(max(zlim), min(zlim)), aspect=stretch, ylabel=f"depth (m){note}")


def draw(
    ax: Axes,
    scene: Scene,
    survey: Survey | None,
    xlim: Span,
    zlim: Span,
    edge: Any = None,
    bar: bool = True,
) -> list[Any]:
    """Draw the scene, or with a colour `edge` only its edges. Return the entries of a legend.

    With `bar`, a scene that varies gets a colour bar of its permittivity.
    """
    wide, deep = (widen((min(span), max(span)), 0, _ROOM) for span in (xlim, zlim))
    ink, parts, handles = _INK if edge is None else edge, outlines.targets(scene), []
    thin = min(0.7, 25 / len(scene.ground.faces))
    lines: list[tuple[list[Any], float, Any]] = [(outlines.faces(scene, wide, xlim), thin, "-")]
    if edge is None:
        palette = fills.draw(ax, scene, parts, wide, deep)
        handles = _swatches(palette.entries)
        if bar:
            fills.colour_bar(ax, palette)
    else:
        borders, edges, contours = outlines.map_lines(scene, xlim)
        dotted = borders + outlines.grades(scene, xlim)
        lines += [(edges, 0.5, "-"), (contours, 0.2, "-"), (dotted, 0.5, (0, (1, 3)))]
    for group, width, style in lines:
        if group:
            drawn = LineCollection(group, colors=ink, linewidths=width, linestyles=style)
            ax.add_collection(drawn, autolim=False)
    widths = [2.0 if part.area is None else 0.7 for part in parts]
    look = {"facecolors": "none", "edgecolors": ink, "linewidths": widths, "zorder": 2.5}
    ax.add_collection(PathCollection([part.edge for part in parts], **look), autolim=False)
    return [*handles, *([] if survey is None else _antennas(ax, survey, xlim, zlim))]


def _swatches(entries: list[tuple[str, str]]) -> list[Patch]:
    patches = [
        Patch(facecolor=colour, edgecolor=_INK, linewidth=0.5, label=text)
        for text, colour in entries
    ]
    if (more := len(patches) - _LEGEND_MATERIALS + 1) > 1:
        patches[-more:] = [Patch(visible=False, label=f"and {more} more materials")]
    return patches


def _antennas(ax: Axes, survey: Survey, xlim: Span, zlim: Span) -> list[Any]:
    """Mark the path of the antennas, and the pair of the middle trace."""
    lines, survey = grid_lines(survey.x, survey.y), survey.in_scene()
    line = lines[len(lines) // 2]
    middle = line[len(line) // 2]
    kinds = [("receiver", survey.rx_x, survey.rx_z, "^", "#1f63b5")]
    if survey.angle_deg is None:
        kinds.insert(0, ("transmitter", survey.tx_x, survey.tx_z, "v", "#c62f2f"))
    tracks = [(x, z, colour) for _, x, z, _, colour in kinds]
    if np.ptp(survey.rx_x - survey.tx_x) < 1e-9 and np.array_equal(survey.tx_z, survey.rx_z):
        tracks = [(survey.x, survey.rx_z, "0.45")]  # the two move as one
    for x, z, colour in tracks:
        points = np.unique(np.column_stack([x, z]), axis=0)
        ax.plot(*points[:: 1 + len(points) // _MARKERS].T, ".", color=colour, ms=2.5, zorder=3)
    style: dict[str, Any] = {"ms": 9, "mec": "white", "mew": 0.6, "zorder": 3.1}
    handles = [
        ax.plot(x[middle], z[middle], marker, color=colour, label=name, **style)[0]
        for name, x, z, marker, colour in kinds
    ]
    if survey.angle_deg is not None:
        handles.append(_incidence(ax, survey.angle_deg, xlim, zlim))
    return handles


def _incidence(ax: Axes, angle_deg: float, xlim: Span, zlim: Span) -> Any:
    """Draw arrows along a plane wave's direction of travel."""
    reach = abs(min(zlim)) * 0.8
    step = reach * np.array([np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))])
    for x in np.linspace(*xlim, 7)[1:-1]:
        tail = np.array([x, -1.15 * reach])
        arrow = {"arrowstyle": "->", "color": "#c62f2f", "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(tail + step), tuple(tail), arrowprops=arrow)
    label = f"plane wave at {angle_deg:g}°"
    return ax.plot([], [], color="#c62f2f", linewidth=1, label=label)[0]
