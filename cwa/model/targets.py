"""Targets of circular section."""

from dataclasses import dataclass

from cwa.model.errors import InputError
from cwa.model.frozen import settle
from cwa.model.limits import check_length
from cwa.model.material import AIR, Material
from cwa.model.named import as_material

MIN_RADIUS = 1e-10  # m


@dataclass(frozen=True)
class _Round:
    x: float
    z: float
    radius: float

    def __post_init__(self) -> None:
        radius = check_length("radius", self.radius, signed=False)
        if radius < MIN_RADIUS:
            raise InputError(f"radius={radius:g} m is below the limit of {MIN_RADIUS:g} m.")
        settle(self, x=check_length("x", self.x), z=check_length("z", self.z), radius=radius)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The enclosing box (left, top, right, bottom) in m."""
        r = self.radius
        return self.x - r, self.z - r, self.x + r, self.z + r


def target_material(name: str, value: object) -> Material:
    """Return the material of a target, which must be isotropic."""
    material = as_material(name, value)
    if not material.is_isotropic:
        raise InputError(f"A target's {name} must be isotropic. Only layers take tensors.")
    return material


@dataclass(frozen=True)
class Cylinder(_Round):
    """A solid cylinder along y, with its centre at (`x`, `z`); lengths in m."""

    material: Material

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, material=target_material("material", self.material))

    @property
    def shells(self) -> tuple[tuple[float, Material], ...]:
        """Pairs (outer radius, material) from the outside in."""
        return ((self.radius, self.material),)


@dataclass(frozen=True)
class Pipe(_Round):
    """A pipe along y: outer `radius`, a `wall` of `material`, and its `fill`; lengths in m."""

    wall: float
    material: Material
    fill: Material = AIR

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(
            self,
            wall=check_length("wall", self.wall, signed=False),
            material=target_material("material", self.material),
            fill=target_material("fill", self.fill),
        )
        if self.wall >= self.radius:
            raise InputError(
                f"wall={self.wall:g} m must be less than the pipe's radius={self.radius:g} m. "
                "Give the thickness of the wall, or use a cylinder for a solid bar."
            )

    @property
    def shells(self) -> tuple[tuple[float, Material], ...]:
        """Pairs (outer radius, material) from the outside in."""
        return ((self.radius, self.material), (self.radius - self.wall, self.fill))
