"""The cross-section of a scene."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.patches import Patch
from matplotlib.path import Path

from cwa.io.simulation import Simulation
from cwa.io.stored import scene_of, survey_of
from cwa.model.errors import InputError, expect
from cwa.model.material import Material
from cwa.model.scene import Scene, outside_in
from cwa.model.survey import Survey
from cwa.model.targets import Cylinder, Pipe
from cwa.plot import palette
from cwa.plot.canvas import axes_for, literal

Span = tuple[float, float]
FLATTEST = 0.04  # height over width; a longer scene is stretched in depth, and its axis says so
_INK = "#1c1c1c"
_LEGEND_MATERIALS = 12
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
    and `zlim` is (top, bottom).
    """
    model, own_survey, own_title = unpack(scene)
    survey = own_survey if survey is None else survey
    overlay = outline and ax is not None and ax.has_data()
    if ax is not None and overlay:
        xlim, zlim = ax.get_xlim(), ax.get_ylim()
    else:
        zlim = zlim or depth_span(model, survey)
        xlim = xlim or line_span(model, survey, least=1.2 * abs(zlim[1] - zlim[0]))
    shape = abs((zlim[1] - zlim[0]) / (xlim[1] - xlim[0]))
    ax = axes_for(ax, (8, 1.1 + 5.2 * min(max(shape, 0.3), 1)))
    handles = draw(ax, model, survey, xlim, zlim, color if outline else None)
    if overlay:
        ax.set(xlim=xlim, ylim=zlim)
        return ax
    frame(ax, xlim, zlim, stretch_for(shape))
    ax.set_xlabel("position (m)")
    ax.set_title(literal(own_title if title is None else title, lines=2))
    if legend and handles:
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def unpack(subject: Any) -> tuple[Scene, Survey | None, str]:
    """Return the scene of a Scene, a Simulation or a result, with any survey and title."""
    if isinstance(subject, Simulation):
        return subject.scene, subject.survey, subject.title
    if isinstance(subject, xr.Dataset):
        if (stored := scene_of(subject)) is None:
            raise InputError("This radargram holds no scene. Draw it with cwa.plot.radargram.")
        return stored, survey_of(subject), subject.attrs.get("title", "")
    expect("scene", subject, Scene, "a Scene, a Simulation or a simulated result")
    return subject, None, ""


def depth_span(scene: Scene, survey: Survey | None) -> Span:
    """Return the depths between which all interfaces, targets and antennas lie, with a margin."""
    depths = [scene.ground.faces, scene.bounds[:, 1::2].ravel()]
    if survey is not None:
        depths += [survey.tx_z, survey.rx_z]
    top, bottom = min(z.min(initial=0) for z in depths), max(z.max(initial=0) for z in depths)
    left, right = line_span(scene, survey)
    size = max(bottom - top, min((right - left) / 4, 0.2)) or 0.5
    return float(top - 0.15 * size), float(max(bottom, 0.5 * size) + 0.2 * size)


def line_span(scene: Scene, survey: Survey | None, least: float = 0) -> Span:
    """Return a range of x that holds the antennas, targets and roughness, at least `least` long."""
    rough = (layer.roughness for layer in scene.ground.layers)
    parts = [scene.bounds[:, ::2].ravel(), *(r.x for r in rough if r is not None)]
    if survey is not None:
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
    ax: Axes, scene: Scene, survey: Survey | None, xlim: Span, zlim: Span, edge: Any = None
) -> list[Any]:
    """Draw the scene, or with a colour `edge` only its edges. Return the entries of a legend."""
    faces = _faces(scene, widen((min(xlim), max(xlim)), 0, 21))
    areas, sheets = _target_paths(scene)
    colours = palette.colours(scene, [material for _, material in areas + sheets])
    ink, filled = _INK if edge is None else edge, edge is None
    if filled:
        low, high = widen((min(zlim), max(zlim)), 0, 21)
        tops = [faces[0][[0, -1]] * [1, 0] + [0, low], *faces]
        slabs = [np.vstack([top, [[top[-1, 0], high], [top[0, 0], high]]]) for top in tops]
        paint = [colours[material] for material in scene.ground.media]
        ax.add_collection(PolyCollection(slabs, facecolors=paint, linewidths=0), autolim=False)
    thin = min(0.7, 25 / len(faces))
    ax.add_collection(LineCollection(faces, colors=ink, linewidths=thin), autolim=False)
    inside = [colours[material] for _, material in areas] if filled else "none"
    for group, paint_inside, width in ((areas, inside, 0.7), (sheets, "none", 2.0)):
        style = {"facecolors": paint_inside, "edgecolors": ink, "linewidths": width, "zorder": 2.5}
        ax.add_collection(PathCollection([path for path, _ in group], **style), autolim=False)
    antennas = [] if survey is None else _antennas(ax, survey, xlim, zlim)
    return [*(_swatches(colours) if filled else []), *antennas]


def _faces(scene: Scene, span: Span) -> list[np.ndarray]:
    """Return each interface as a line of points (x, z)."""
    lines = []
    for depth, layer in zip(scene.ground.faces, scene.ground.layers, strict=True):
        x, dz = np.array(span), np.zeros(2)
        if (rough := layer.roughness) is not None:
            first, last = rough.x[[0, -1]]
            x = np.r_[min(span[0], first), first, rough.x, last, max(span[1], last)]
            dz = np.pad(rough.dz, 2)
        lines.append(np.column_stack([x, depth + dz]))
    return lines


def _target_paths(scene: Scene) -> tuple[list[tuple[Path, Material]], ...]:
    """Return the targets that have an area, the outer before the inner, and those that do not."""
    areas: list[tuple[Path, Material]] = []
    sheets: list[tuple[Path, Material]] = []
    for index in outside_in(scene):
        target = scene.targets[index]
        if isinstance(target, Cylinder | Pipe):
            areas += [(Path.circle((target.x, target.z), r), m) for r, m in target.shells]
        elif (shape := target.outline.to_shapely()).area > 0:
            areas.append((_polygon_path(shape), target.material))
        else:
            sheets.append((Path(np.array(shape.coords)), target.material))
    return areas, sheets


def _polygon_path(shape: Any) -> Path:
    from shapely.geometry.polygon import orient

    shape = orient(shape)  # a hole stays empty only if it winds against the outer ring
    rings = (shape.exterior, *shape.interiors)
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))


def _swatches(colours: dict[Material, str]) -> list[Patch]:
    patches = [
        Patch(facecolor=colour, edgecolor=_INK, linewidth=0.5, label=palette.label(material))
        for material, colour in colours.items()
    ]
    if (more := len(patches) - _LEGEND_MATERIALS + 1) > 1:
        patches[-more:] = [Patch(visible=False, label=f"and {more} more materials")]
    return patches


def _antennas(ax: Axes, survey: Survey, xlim: Span, zlim: Span) -> list[Any]:
    """Mark the path of the antennas, and the pair of the middle trace."""
    middle = len(survey) // 2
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
