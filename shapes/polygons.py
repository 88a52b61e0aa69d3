"""Outlines given point by point, outlines with holes, and their making from Shapely geometry."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, Self

import numpy as np

from shapes.checks import InputError, finite_array
from shapes.contact import CONTACT, relation
from shapes.edges import Edge, backward, enclosed_area, line
from shapes.figures import LENGTHS
from shapes.outline import Loops, Outline

MAX_VERTICES = 10_000
MAX_HOLES = 200
Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Polygon(Outline):
    """A simple polygon through `vertices` (x, z) in m, in either winding.

    `holes` is a list of such lists of vertices.
    """

    vertices: Points
    holes: tuple[Points, ...] = ()

    def __post_init__(self) -> None:
        import shapely

        vertices = _points("Polygon vertices", self.vertices, closed=True)
        holes = tuple(
            _points(f"Polygon hole {number}", hole, closed=True)
            for number, hole in enumerate(_holes("Polygon", self.holes), 1)
        )
        self.__dict__.update(vertices=vertices, holes=holes)
        name = f"The polygon that starts at {vertices[0]}"
        polygon = shapely.Polygon(vertices, holes)
        if polygon.convex_hull.area <= 1e-12 * polygon.length**2:
            raise InputError(f"{name} is empty: it has no area. For a thin plate use a Strip.")
        if not polygon.is_valid:
            raise InputError(
                f"{name} crosses itself or has a misplaced hole "
                f"({shapely.is_valid_reason(polygon)}). List the vertices in order round the "
                "outline, and keep the holes inside it and apart."
            )

    @cached_property
    def loops(self) -> Loops:
        chains = [_chain((*ring, ring[0])) for ring in (self.vertices, *self.holes)]
        return tuple(
            chain if (enclosed_area(chain) > 0) == (index == 0) else backward(chain)
            for index, chain in enumerate(chains)
        )

    def _mapped(self, factor: complex, shift: complex) -> Self:
        rings = [_image(ring, factor, shift) for ring in (self.vertices, *self.holes)]
        return type(self)(rings[0], tuple(rings[1:]))


@dataclass(frozen=True)
class Strip(Outline):
    """A sheet without thickness through `points` (x, z) in m, straight between them."""

    points: Points

    closed = False

    def __post_init__(self) -> None:
        points = self.__dict__["points"] = _points("Strip points", self.points, closed=False)
        if len(points) > 2:
            import shapely

            if not shapely.LineString(points).is_simple:
                raise InputError(
                    f"The strip that starts at {points[0]} crosses itself. "
                    "List its points in order along it."
                )

    @cached_property
    def loops(self) -> Loops:
        return (_chain(self.points),)

    def _mapped(self, factor: complex, shift: complex) -> Self:
        return type(self)(_image(self.points, factor, shift))


@dataclass(frozen=True)
class Region(Outline):
    """The outline `outer` with the outlines `holes` cut out of it."""

    outer: Outline
    holes: tuple[Outline, ...] = ()

    def __post_init__(self) -> None:
        given = [self.holes] if isinstance(self.holes, Outline) else self.holes
        holes = self.__dict__["holes"] = _holes("Region", given)
        for part in (self.outer, *holes):
            if not (isinstance(part, Outline) and part.closed):
                raise InputError(
                    f"A Region is made of closed outlines, such as Circle, not {part!r:.60}."
                )
        for number, hole in enumerate(holes, 1):
            if len(hole.loops) > 1 or relation(hole, self.outer) != "inside":
                raise InputError(
                    f"Hole {number} ({hole.describe()}) must lie inside the "
                    f"{self.outer.describe()}, be smaller, and have no hole of its own."
                )
        for (i, a), (j, b) in combinations(enumerate(holes, 1), 2):
            meet = all(
                a.bounds[k] < b.bounds[k + 2] and b.bounds[k] < a.bounds[k + 2] for k in (0, 1)
            )
            if meet and relation(a, b) != "apart":
                raise InputError(
                    f"Holes {i} and {j} of the {self.outer.describe()} overlap. Move them apart."
                )
        if self.area <= 1e-9 * self.outer.area:
            raise InputError(f"The holes leave the {self.outer.describe()} empty. Shrink them.")

    @cached_property
    def loops(self) -> Loops:
        return (*self.outer.loops, *(backward(hole.loops[0]) for hole in self.holes))

    def _mapped(self, factor: complex, shift: complex) -> Self:
        holes = tuple(hole._mapped(factor, shift) for hole in self.holes)
        return type(self)(self.outer._mapped(factor, shift), holes)


def from_shapely(geometry: Any) -> Polygon | Strip:
    """Return the outline of a Shapely Polygon, LinearRing or LineString, whose y is z."""
    kind = getattr(geometry, "geom_type", None)
    if kind is None:
        raise InputError(f"from_shapely takes Shapely geometry, not {geometry!r:.60}.")
    if geometry.is_empty:
        raise InputError(f"The Shapely {kind} is empty. Give one with an area or a length.")
    parts = list(getattr(geometry, "geoms", ()))
    if geometry.area:  # cutting leaves slivers, lines and points where edges coincide
        parts = [part for part in parts if part.area > CONTACT * geometry.area]
    if len(parts) == 1:
        return from_shapely(parts[0])
    if kind == "Polygon":
        rings = [_coordinates(ring) for ring in (geometry.exterior, *geometry.interiors)]
        return Polygon(rings[0], tuple(rings[1:]))
    if kind in ("LinearRing", "LineString"):
        return (Polygon if kind == "LinearRing" else Strip)(_coordinates(geometry))
    cure = "Make one outline of each of its .geoms." if parts else "Give a Polygon or LineString."
    raise InputError(f"A Shapely {kind} is not one outline. {cure}")


def _coordinates(curve: Any) -> Points:
    return tuple(point[:2] for point in curve.coords)


def _holes(owner: str, holes: Any) -> tuple[Any, ...]:
    if not isinstance(holes, Iterable):
        raise InputError(f"{owner} holes must be a list, not {holes!r:.60}.")
    listed = tuple(holes)
    if len(listed) > MAX_HOLES:
        raise InputError(f"{owner} has {len(listed):,} holes; the limit is {MAX_HOLES}.")
    return listed


def _points(name: str, values: Any, *, closed: bool) -> Points:
    """Return checked points, without those that repeat the one before."""
    array = finite_array(name, list(values) if isinstance(values, zip | map) else values, "m")
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise InputError(f"{name} has shape {array.shape}. Give a list of pairs (x, z).")
    if len(array) > MAX_VERTICES:
        raise InputError(
            f"{name} lists {len(array):,} points; the limit is {MAX_VERTICES:,}. Simplify it."
        )
    if array.size:
        if abs(array).max() > LENGTHS[1]:
            raise InputError(f"{name} reaches past the limit of {LENGTHS[1]:g} m.")
        least = max(1e-12 * np.ptp(array, axis=0).max(), LENGTHS[0])
        array = array[np.append(True, np.hypot(*np.diff(array, axis=0).T) >= least)]
        if closed and np.hypot(*(array[-1] - array[0])) < least:
            array = array[:-1]
    if len(array) < 2 + closed:
        raise InputError(f"{name} leave it empty. Give at least {2 + closed} different points.")
    return tuple((x, z) for x, z in array.tolist())


def _chain(points: Points) -> tuple[Edge, ...]:
    return tuple(line(complex(*a), complex(*b)) for a, b in pairwise(points))


def _image(points: Points, factor: complex, shift: complex) -> Points:
    images = (factor * complex(*point) + shift for point in points)
    return tuple((p.real, p.imag) for p in images)
