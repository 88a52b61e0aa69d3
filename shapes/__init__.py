"""Outlines in the (x, z) plane, and their cutting into wires, cells and panels."""

from shapes.checks import InputError
from shapes.circles import Circles, same_volume, wire_grid
from shapes.figures import Circle, Ellipse, Rectangle, Sector
from shapes.outline import Outline
from shapes.polygons import Polygon, Region, Strip, from_shapely

__all__ = [
    "Circle",
    "Circles",
    "Ellipse",
    "InputError",
    "Outline",
    "Polygon",
    "Rectangle",
    "Region",
    "Sector",
    "Strip",
    "from_shapely",
    "same_volume",
    "wire_grid",
]
