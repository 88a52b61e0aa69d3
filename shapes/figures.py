"""Outlines given by a centre and a few sizes."""

import cmath
import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from shapes.checks import InputError, finite, positive
from shapes.edges import Edge, line
from shapes.outline import Loops, Outline, direction

LENGTHS = (1e-10, 1e7)  # m: the least size, and the greatest size or coordinate


@dataclass(frozen=True)
class _Figure(Outline):
    x: float
    z: float

    _sizes: ClassVar[tuple[str, ...]] = ()
    _angle: ClassVar[str | None] = "angle_deg"

    def __post_init__(self) -> None:
        for field in fields(self):
            name, unit = field.name, "degrees" if field.name.endswith("_deg") else "m"
            label = f"{type(self).__name__} {name}"
            value = (positive if name in self._sizes else finite)(label, getattr(self, name), unit)
            if abs(value) > LENGTHS[1] or (name in self._sizes and value < LENGTHS[0]):
                raise InputError(
                    f"{label}={value:g} {unit} is outside the limits of "
                    f"{LENGTHS[0]:g} to {LENGTHS[1]:g} {unit}."
                )
            self.__dict__[name] = value

    @property
    def _middle(self) -> complex:
        return complex(self.x, self.z)

    def _mapped(self, factor: complex, shift: complex) -> Self:
        middle = factor * self._middle + shift
        changed: dict[str, Any] = {name: getattr(self, name) * abs(factor) for name in self._sizes}
        if self._angle:
            turn = round(math.degrees(cmath.phase(factor)), 13)
            changed[self._angle] = getattr(self, self._angle) + turn
        return replace(self, x=middle.real, z=middle.imag, **changed)


@dataclass(frozen=True)
class Circle(_Figure):
    """A circle about (`x`, `z`); lengths in m."""

    radius: float

    _sizes = ("radius",)
    _angle = None

    @cached_property
    def loops(self) -> Loops:
        return ((Edge(self._middle, self.radius, 1j * self.radius, 0, 2 * math.pi),),)


@dataclass(frozen=True)
class Ellipse(_Figure):
    """An ellipse about (`x`, `z`) with half axes in m, turned from +x toward +z."""

    semi_x: float
    semi_z: float
    angle_deg: float = 0.0

    _sizes = ("semi_x", "semi_z")

    @cached_property
    def loops(self) -> Loops:
        axis = direction(self.angle_deg)
        return ((Edge(self._middle, self.semi_x * axis, 1j * self.semi_z * axis, 0, 2 * math.pi),),)


@dataclass(frozen=True)
class Rectangle(_Figure):
    """A rectangle about (`x`, `z`) with sides in m, turned from +x toward +z."""

    width: float
    height: float
    angle_deg: float = 0.0

    _sizes = ("width", "height")

    @cached_property
    def loops(self) -> Loops:
        half = complex(self.width, self.height) / 2
        offsets = (-half, half.conjugate(), half, -half.conjugate())
        corners = [self._middle + direction(self.angle_deg) * offset for offset in offsets]
        return (tuple(line(corners[i], corners[(i + 1) % 4]) for i in range(4)),)


@dataclass(frozen=True)
class Sector(_Figure):
    """A slice of the circle about (`x`, `z`), from `start_deg` on by `sweep_deg`.

    Angles run from +x toward +z, so `start_deg=0, sweep_deg=180` is the lower half.
    """

    radius: float
    start_deg: float
    sweep_deg: float

    _sizes = ("radius",)
    _angle = "start_deg"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1e-6 <= abs(self.sweep_deg) <= 360:
            raise InputError(
                f"Sector sweep_deg={self.sweep_deg:g} must be above 0 and at most 360 in size."
            )

    @cached_property
    def loops(self) -> Loops:
        u = self.radius * direction(self.start_deg + min(self.sweep_deg, 0))
        arc = Edge(self._middle, u, 1j * u, 0, math.radians(abs(self.sweep_deg)))
        if abs(self.sweep_deg) == 360:
            return ((arc,),)
        end = self._middle + u * direction(abs(self.sweep_deg))
        if abs(self.sweep_deg) == 180:
            return ((arc, line(end, self._middle + u)),)
        return ((line(self._middle, self._middle + u), arc, line(end, self._middle)),)
