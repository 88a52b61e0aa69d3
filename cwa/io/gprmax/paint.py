"""A shape painted in the plane of a model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import shapes
from cwa.io.gprmax.grid import tidy
from cwa.io.gprmax.syntax import Command
from cwa.model.material import Material
from shapes.edges import Box, cross

Point = tuple[float, float]
Kind = Literal["box", "polygon", "strip", "oval", "sector"]
_SAG = 0.04  # cells; the most by which a chord may miss the arc that it stands for


@dataclass(frozen=True, eq=False)
class Paint:
    """A shape that covers those of a lower `order`.

    `points` are two corners of a box, the vertices of a polygon or strip, or the centre of an
    oval or sector. Those two have `radii`, and a sector has `angles`, its start and sweep.
    """

    kind: Kind
    points: tuple[Point, ...]
    material: Material
    command: Command
    radii: tuple[float, ...] = ()
    angles: tuple[float, ...] = ()
    order: int = 0

    def swapped(self) -> "Paint":
        """Return the shape with its two coordinates exchanged."""
        angles = self.angles and (90 - self.angles[0] - self.angles[1], self.angles[1])
        points = tuple((b, a) for a, b in self.points)
        return replace(self, points=points, radii=self.radii[::-1], angles=angles)

    def sunk(self, surface: float, up: int) -> "Paint":
        """Return the shape with its second coordinate made the depth under `surface`."""
        angles = self.angles
        if angles and up > 0:
            angles = (-angles[0] - angles[1], angles[1])
        points = tuple((x, tidy(up * (surface - level))) for x, level in self.points)
        return replace(self, points=points, angles=angles)

    @property
    def is_circle(self) -> bool:
        """Whether this is a whole disc."""
        return self.kind == "oval" and self.radii[0] == self.radii[1]

    @cached_property
    def bounds(self) -> Box:
        """The least and then the greatest of both coordinates."""
        if self.radii:
            return self.outline.bounds
        x, z = zip(*self.points, strict=True)
        return min(x), min(z), max(x), max(z)

    @cached_property
    def outline(self) -> shapes.Outline:
        """The exact shape."""
        with self.command.blamed():
            if self.kind == "box":
                left, top, right, bottom = self.bounds
                sizes = ((left + right) / 2, (top + bottom) / 2, right - left, bottom - top)
                return shapes.Rectangle(*(round(size, 13) for size in sizes))
            if self.kind == "sector":
                start, sweep = self.angles
                return shapes.Sector(*self.points[0], self.radii[0], start % 360, sweep)
            if self.is_circle:
                return shapes.Circle(*self.points[0], self.radii[0])
            if self.kind == "oval":
                return shapes.Ellipse(*self.points[0], *self.radii)
            if self.kind == "strip":
                return shapes.Strip(self.points)
            a, b, c = (complex(*point) for point in self.points[:3])
            return shapes.Polygon(self.points[:: 1 if cross(b - a, c - a) > 0 else -1])

    def polygon(self, cell: float) -> Any:
        """Return a Shapely polygon whose chords miss any arc by far less than `cell`, in m."""
        import shapely

        if self.kind == "box":
            return shapely.box(*self.bounds)
        if not self.radii:
            return shapely.Polygon(self.points)
        step = math.degrees(math.sqrt(8 * _SAG * cell / max(self.radii)))
        return self.outline.to_shapely(90 / math.ceil(90 / min(max(step, 0.05), 22.5)))
