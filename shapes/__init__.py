"""Outlines in the (x, z) plane, and their cutting into wires, cells and panels."""

from shapes.checks import InputError
from shapes.figures import Circle, Ellipse, Rectangle, Sector
from shapes.outline import Outline
from shapes.polygons import Polygon, Region, Strip, from_shapely

__all__ = [
    "Circle",
    "Ellipse",
    "InputError",
    "Outline",
    "Polygon",
    "Rectangle",
    "Region",
    "Sector",
    "Strip",
    "from_shapely",
]
