"""Outlines as sets of small circles: wires along the edges, or cells that fill the area."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shapes.checks import InputError, finite_array, positive, whole
from shapes.contact import sides, slack_of, split
from shapes.edges import Edge, line
from shapes.outline import Outline

MAX_CIRCLES = 1_000_000
_CORNER = math.radians(25)  # wires crowd toward a sharper turn than this
_SLIVER = 0.25  # a smaller share of a cell joins its neighbour


class Circles(NamedTuple):
    """Centres and radii in m, one entry a circle."""

    x: np.ndarray
    z: np.ndarray
    radius: np.ndarray


class _Run(NamedTuple):
    """Edges that follow on smoothly, and whether each end is a corner."""

    edges: list[Edge]
    corners: tuple[bool, bool]


def wire_grid(
    outline: Outline,
    count: int | None = None,
    *,
    spacing: float | None = None,
    crowd: bool = True,
    cuts: ArrayLike = (),
) -> Circles:
    """Return wires along an outline, each with the circumference of the arc that it stands for.

    That is the same-area rule: on a circle of radius R, N wires have the radius R/N. Give their
    `count`, or their greatest mean `spacing` in m; each side gets at least one. With `crowd` they
    close up toward corners and the ends of a strip (cosine spacing), and else they are even.
    No wire's arc crosses one of the depths `cuts`.
    """
    _check_request("wire_grid", outline, count, spacing)
    runs = list(_runs(outline, cuts))
    lengths = np.array([sum(edge.length for edge in run.edges) for run in runs])
    if count is None:
        counts = np.ceil(lengths / positive("spacing", spacing, "m") * (1 - 1e-12))
        _check_count(outline, counts.sum())
    else:
        counts = np.maximum(np.floor(lengths / lengths.sum() * count), 1)
        for _ in range(int(count - counts.sum())):
            counts[(lengths / (counts + 0.5)).argmax()] += 1
    wires = [_wires(run, int(n), crowd) for run, n in zip(runs, counts, strict=True)]
    point, arc = map(np.concatenate, zip(*wires, strict=True))
    return Circles(point.real, point.imag, arc / (2 * math.pi))


def _runs(outline: Outline, cuts: ArrayLike) -> Iterator[_Run]:
    """Yield all runs but those without width, such as the top of a hole that lies flush."""
    depths, slack = finite_array("cuts", cuts, "m").ravel(), slack_of([outline])
    left, top, right, bottom = outline.bounds
    depths = depths[(depths > top + slack) & (depths < bottom - slack)]
    lines = [[line(complex(left - 1, z), complex(right + 1, z))] for z in depths]
    for loop in split([*outline.loops, *lines], slack)[: len(outline.loops)]:
        real = np.not_equal(*sides(outline, loop, slack)) | (not outline.closed)
        turns = [b.velocity(0) / a.velocity(1) for a, b in pairwise([loop[-1], *loop])]
        corner = (abs(np.angle(turns)) > _CORNER) | (real != np.roll(real, 1))
        corner[0] |= not outline.closed
        cut = [(abs(depths - edge.at(0).imag) <= slack).any() for edge in loop]
        starts, size = np.flatnonzero(corner | cut).tolist() or [0], len(loop)
        for a, b in pairwise([*starts, starts[0] + size]):
            if real[a]:
                yield _Run([loop[i % size] for i in range(a, b)], (corner[a], corner[b % size]))


def _wires(run: _Run, count: int, crowd: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres of a run's wires, and the lengths of their arcs."""
    share = np.linspace(0, 1, 2 * count + 1)  # the ends and the middles of the arcs
    if crowd and any(run.corners):
        first, last = 0 if run.corners[0] else 0.5, 1 if run.corners[1] else 0.5
        cosine = np.cos(math.pi * (first + (last - first) * share))
        share = (cosine[0] - cosine) / (cosine[0] - cosine[-1])
    ends = np.cumsum([0, *(edge.length for edge in run.edges)])
    along, point = share[1::2] * ends[-1], np.empty(count, dtype=complex)
    which = ends.searchsorted(along) - 1
    for i in set(which.tolist()):
        edge = run.edges[i]
        point[which == i] = edge.at(
            edge.fraction_along((along[which == i] - ends[i]) / edge.length)
        )
    return point, np.diff(share[::2]) * ends[-1]


def same_volume(
    outline: Outline,
    count: int | None = None,
    *,
    spacing: float | None = None,
    cuts: ArrayLike = (),
    without: Sequence[Outline] = (),
) -> Circles:
    """Return circles that fill an outline, each with the area and the centroid of its cell.

    That is the same-volume rule; it makes neighbours overlap a little. Give their rough `count`,
    or the `spacing` of the square cells in m. No cell crosses one of the depths `cuts`, and none
    lies in the outlines `without`.
    """
    import shapely

    _check_request("same_volume", outline, count, spacing)
    if not outline.closed:
        raise InputError(f"The {outline.describe()} has no area to fill. Use wire_grid for it.")
    step = math.sqrt(outline.area / count) if count else positive("spacing", spacing, "m")
    _check_count(outline, outline.area / step**2 + outline.perimeter / step)
    whole_area = shapely.make_valid(outline.to_shapely(0.5))
    rest = whole_area.difference(shapely.union_all([o.to_shapely(0.5) for o in without]))
    left, top, right, bottom = outline.bounds
    depths = np.unique(
        np.r_[top, finite_array("cuts", cuts, "m").ravel().clip(top, bottom), bottom]
    )
    bands = [rest.intersection(shapely.box(left, a, right, b)) for a, b in pairwise(depths)]
    parts = [part for part in shapely.get_parts(bands) if part.area > 1e-7 * outline.area]
    cells = [(np.empty(0, dtype=complex), np.empty(0)), *(_cells(part, step) for part in parts)]
    point, area = map(np.concatenate, zip(*cells, strict=True))
    area *= outline.area / whole_area.area  # arcs were cut into chords
    return Circles(point.real, point.imag, np.sqrt(area / math.pi))


def _cells(part: Any, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the centroids and areas of a Shapely polygon's cells, along its own axes."""
    import shapely

    frame = part.oriented_envelope
    if part.envelope.area <= 1.05 * frame.area and part.area < 0.99 * frame.area:
        frame = part.envelope
    origin, first, _, second = shapely.get_coordinates(frame)[:4] @ [1, 1j]
    axes = (first - origin, second - origin)
    counts = [max(round(abs(axis) / step), 1) for axis in axes]
    u, v = axes[0] / counts[0], axes[1] / counts[1]
    _check_count(None, counts[0] * counts[1] / 4)
    corners = origin + (np.arange(counts[0])[:, None] * u + np.arange(counts[1]) * v).reshape(-1, 1)
    corners = corners + np.array([0, u, u + v, v])
    boxes = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    shapely.prepare(part)
    boxes = boxes[shapely.intersects(part, boxes)]
    rim = ~shapely.contains(part, boxes)
    pieces = np.r_[boxes[~rim], shapely.get_parts(shapely.intersection(boxes[rim], part))]
    pieces = pieces[shapely.area(pieces) > 0]
    area, centres = shapely.area(pieces), shapely.centroid(pieces)
    large = np.flatnonzero(area >= _SLIVER * area.max())
    home = shapely.STRtree(centres[large]).nearest(centres)
    point = shapely.get_coordinates(centres) @ [1, 1j]
    home = np.where(abs(point[large[home]] - point) < 1.5 * step, large[home], np.arange(len(home)))
    _, home = np.unique(home, return_inverse=True)
    total = np.bincount(home, area)
    return (
        np.bincount(home, area * point.real) + 1j * np.bincount(home, area * point.imag)
    ) / total, total


def _check_request(name: str, outline: Outline, count: int | None, spacing: float | None) -> None:
    if not isinstance(outline, Outline):
        raise InputError(f"{name} takes an outline, such as Circle(...), not {outline!r:.60}.")
    if (count is None) == (spacing is None):
        raise InputError(f"Give {name} either a count or a spacing.")
    if count is not None:
        whole("count", count, 1, MAX_CIRCLES)


def _check_count(outline: Outline | None, count: float) -> None:
    if count > MAX_CIRCLES:
        raise InputError(
            f"The {outline.describe() if outline else 'outline'} would take {count:.2g} circles; "
            f"the limit is {MAX_CIRCLES:,}. Give a wider spacing, in m."
        )
