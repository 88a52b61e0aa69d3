"""The section of each geometry command in the plane of the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from cwa.io.gprmax import language
from cwa.io.gprmax.grid import AXES, Cell, Grid, tidy
from cwa.io.gprmax.materials import look_up, read_materials
from cwa.io.gprmax.paint import Kind, Paint, Point
from cwa.io.gprmax.syntax import Command, Script
from cwa.model.material import Material


def read_solids(script: Script, grid: Grid) -> list[Paint]:
    """Return the shapes in the order of painting, in the coordinates of the model's plane."""
    materials, paints = read_materials(script), []
    for order, command in enumerate(script.all(*language.SOLIDS), 1):
        solid = _Solid(script, grid, command, materials)
        if paint := _READERS[command.name](solid):
            paints.append(replace(paint, order=order))
        else:
            script.note(f"this object has no effect on {grid.component} and is left out.", command)
    return paints


@dataclass
class _Solid:
    """One command, while it is being read."""

    script: Script
    grid: Grid
    command: Command
    materials: dict[str, Material]

    def material(self, form: str) -> Material:
        """Return the material that follows the arguments named in `form`."""
        first = len(form.split())
        names = self.command.expect(f"{form} material [y/n]", *range(first + 1, first + 5))[first:]
        if len(names) > 1 and names[1].lower() in ("y", "n") and len(names) < 4:
            names = names[:1]
        if len(names) == 2:
            raise self.command.error("give one material and perhaps y or n, or three materials.")
        found = [look_up(self.command, "material", name, self.materials) for name in names[:3]]
        if len(found) == 1:
            return found[0]
        felt = [self.grid.axis] if self.grid.mode == "TM" else self.grid.plane
        if len({found[axis] for axis in felt}) > 1 or len({(m.mu_r, m.sigma_m) for m in found}) > 1:
            raise self.command.error(
                "the field feels the anisotropy of these materials, which cwa does not take "
                "from a model. Give one material."
            )
        return found[felt[0]]

    def paint(self, kind: Kind, points: list[Point], material: Material, *radii: float) -> Paint:
        return Paint(kind, tuple(points), material, self.command, radii)

    def ends(self) -> tuple[Cell, Cell]:
        """Return the first two points, in cells."""
        grid, command = self.grid, self.command
        lower, upper = grid.point(command, 0, "lower"), grid.point(command, 3, "upper")
        return lower, upper

    def corners(self) -> tuple[Cell, Cell]:
        lower, upper = self.ends()
        if any(low > high for low, high in zip(lower, upper, strict=True)):
            raise self.command.error("give the lower corner first, and then the upper one.")
        if any(lower[a] < 0 or upper[a] > self.grid.cells[a] for a in self.grid.plane):
            self.script.note("this object passes the edge of the domain.", self.command)
        return lower, upper

    def fills(self, one: float, other: float) -> bool:
        """Whether an extent in cells along the invariant axis holds the plane of the model."""
        low, high = sorted((one, other))
        count = sum(low <= k + 0.5 <= high for k in range(self.grid.cells[self.grid.axis]))
        if 0 < count < self.grid.cells[self.grid.axis]:
            raise self.command.error(
                "it must fill the model's thickness. Let it run from 0 to inf."
            )
        return count > 0

    def radii(self, first: int, count: int = 1) -> list[float]:
        radii = self.command.numbers(first, count)
        if min(radii) <= 0:
            raise self.command.error(f"the radius {min(radii):g} m must be above 0.")
        return radii

    def miss(self, index: float) -> float:
        """Return the distance in m from a place on the invariant axis to the cells' centres."""
        return abs(index - 0.5) * self.grid.cell[self.grid.axis]

    def disc(self, centre: Cell, material: Material, *radii: float) -> Paint:
        a, b = (self.grid.cell[axis] / 2 for axis in self.grid.plane)
        if math.hypot(a / radii[0], b / radii[-1]) > 1:
            self.script.note(
                "this object is too thin to fill a cell, so gprMax loses it. cwa keeps it.",
                self.command,
            )
        return self.paint("oval", [self.grid.metres(centre)], material, radii[0], radii[-1])


_ENDS = "x1 y1 z1 x2 y2 z2"


def _box(solid: _Solid, material: Material | None = None) -> Paint | None:
    material = material or solid.material(_ENDS)
    (lower, upper), grid = solid.corners(), solid.grid
    for axis in range(3):
        if lower[axis] == upper[axis]:
            raise solid.command.error(
                f"it is less than one cell thick along {AXES[axis]}. Thicken it, or use #plate."
            )
    if not solid.fills(lower[grid.axis], upper[grid.axis]):
        return None
    return solid.paint("box", [grid.metres(lower), grid.metres(upper)], material)


def _fractal_box(solid: _Solid) -> Paint | None:
    command = solid.command
    words = command.expect(f"{_ENDS} dimension wx wy wz count material name", 13, 14, 15, 16)
    if command.numbers(10, 1) != [1] or words[11] not in solid.materials:
        raise command.error(
            "fractal soil varies from cell to cell, and cwa models uniform layers and targets. "
            "Use a #box of one #material."
        )
    return _box(solid, solid.materials[words[11]])


def _cylinder(solid: _Solid) -> Paint | None:
    material, (radius,) = solid.material(f"{_ENDS} radius"), solid.radii(6)
    (one, other), grid = solid.ends(), solid.grid
    p, q = complex(*grid.metres(one)), complex(*grid.metres(other))
    if one == other:
        raise solid.command.error("its two ends lie in the same cell. Give it a length.")
    if p == q:
        filled = solid.fills(one[grid.axis], other[grid.axis])
        return solid.disc(one, material, radius) if filled else None
    rise = abs(one[grid.axis] - other[grid.axis]) * grid.cell[grid.axis]
    if rise > 0.1 * abs(q - p) or rise > radius:
        raise solid.command.error(
            f"its axis is oblique to the plane of the model. Lay it along {AXES[grid.axis]}, "
            "or in the plane."
        )
    square = radius**2 - solid.miss((one[grid.axis] + other[grid.axis]) / 2) ** 2
    if square <= 0:
        return None
    solid.script.note("this cylinder lies in the plane, so its section is a bar.", solid.command)
    side = 1j * math.sqrt(square) * ((q - p) / abs(q - p))
    points = [(tidy(c.real), tidy(c.imag)) for c in (p - side, q - side, q + side, p + side)]
    upright = p.real == q.real or p.imag == q.imag
    return solid.paint("box" if upright else "polygon", points[:: 1 + upright], material)


def _cone(solid: _Solid) -> Paint | None:
    material, radii = solid.material(f"{_ENDS} radius1 radius2"), solid.command.numbers(6, 2)
    (one, other), grid = solid.ends(), solid.grid
    if grid.metres(one) != grid.metres(other) or one == other or min(radii) < 0:
        raise solid.command.error(f"a cone must lie along {AXES[grid.axis]}, with radii from 0 up.")
    share = (0.5 - one[grid.axis]) / (other[grid.axis] - one[grid.axis])
    radius = radii[0] + share * (radii[1] - radii[0])
    return solid.disc(one, material, radius) if 0 <= share <= 1 and radius > 0 else None


def _ball(solid: _Solid) -> Paint | None:
    sphere, grid = solid.command.name == "sphere", solid.grid
    material = solid.material("x y z radius" if sphere else "x y z rx ry rz")
    radii = solid.radii(3) * 3 if sphere else solid.radii(3, 3)
    centre = grid.point(solid.command, 0)
    share = solid.miss(centre[grid.axis]) / radii[grid.axis]
    if share >= 1:
        return None
    solid.script.note(
        "in a 2D model this is a cylinder, with the section that it cuts.", solid.command
    )
    return solid.disc(centre, material, *(radii[a] * math.sqrt(1 - share**2) for a in grid.plane))


def _sector(solid: _Solid) -> Paint | None:
    command, grid = solid.command, solid.grid
    material = solid.material("axis c1 c2 low high radius start sweep")
    if command.words[0].lower() != AXES[grid.axis]:
        raise command.error(f"its axis must be the model's invariant one, {AXES[grid.axis]}.")
    centre = [0, 0, 0]
    for axis, value in zip(grid.plane, command.numbers(1, 2), strict=True):
        centre[axis] = grid.index(value, axis, 0)
    low, high = command.numbers(3, 2, infinite=True)
    (radius,), (start, sweep) = solid.radii(5), command.numbers(6, 2)
    if not 0 < sweep <= 360:
        raise command.error(f"the sweep of {sweep:g} degrees must lie between 0 and 360.")
    extent = grid.index(low, grid.axis, 0), grid.index(high, grid.axis, grid.cells[grid.axis])
    if not solid.fills(*extent):
        return _flat(solid)
    paint = solid.paint("oval", [grid.metres(tuple(centre))], material, radius, radius)
    return paint if sweep == 360 else replace(paint, kind="sector", angles=(start, sweep))


def _triangle(solid: _Solid) -> Paint | None:
    command, grid = solid.command, solid.grid
    material = solid.material(f"{_ENDS} x3 y3 z3 thickness")
    cells = [grid.point(command, first, "lower") for first in (0, 3, 6)]
    (a, b), base = grid.plane, cells[0][grid.axis]
    if any(cell[grid.axis] != base for cell in cells):
        raise command.error(f"its three vertices must have the same {AXES[grid.axis]}.")
    (thickness,) = command.numbers(9, 1, infinite=True)
    if thickness < 0:
        raise command.error(f"the thickness {thickness:g} m must be 0 or more.")
    (u1, v1), (u2, v2) = ((cell[a] - cells[0][a], cell[b] - cells[0][b]) for cell in cells[1:])
    if u1 * v2 == u2 * v1:
        return None
    if not solid.fills(base, base + grid.index(thickness, grid.axis, grid.cells[grid.axis])):
        return _flat(solid)
    return solid.paint("polygon", [grid.metres(cell) for cell in cells], material)


def _flat(solid: _Solid) -> Paint | None:
    """Pass over a patch in the plane, which only a TE field would feel."""
    if solid.grid.mode == "TE":
        raise solid.command.error("it has no thickness. Let it run from 0 to inf.")
    return None


def _sheet(solid: _Solid) -> Paint | None:
    """Read a #plate or an #edge, which set only the electric field that runs along them."""
    material, (lower, upper), grid = solid.material(_ENDS), solid.corners(), solid.grid
    spans = [axis for axis in range(3) if lower[axis] != upper[axis]]
    if len(spans) != (wanted := 2 if solid.command.name == "plate" else 1):
        raise solid.command.error(f"its corners must differ along exactly {wanted} of the axes.")
    p, q = grid.metres(lower), grid.metres(upper)
    if grid.mode == "TE":
        if p == q or not lower[grid.axis] <= grid.live <= upper[grid.axis]:
            return None
        if (p[0] != q[0] and p[1] != q[1]) or not material.is_metal:
            raise solid.command.error("in a TE model it must be a metal strip. Use a #box.")
    elif grid.axis not in spans or not solid.fills(lower[grid.axis], upper[grid.axis]):
        return None
    a, b = (grid.cell[axis] for axis in grid.plane)
    if not material.is_metal:  # each node stands for the cell around it
        corners = [
            (tidy(p[0] - a / 2), tidy(p[1] - b / 2)),
            (tidy(q[0] + a / 2), tidy(q[1] + b / 2)),
        ]
        return solid.paint("box", corners, material)
    if p != q:
        return solid.paint("strip", [p, q], material)
    radius = grid.wire_radius
    solid.script.note(
        f"on this grid an edge acts as a wire of radius {radius:.3g} m.", solid.command
    )
    return solid.paint("oval", [p], material, radius, radius)


_READERS: dict[str, Callable[[_Solid], Paint | None]] = {
    "box": _box,
    "fractal_box": _fractal_box,
    "cylinder": _cylinder,
    "cone": _cone,
    "sphere": _ball,
    "ellipsoid": _ball,
    "cylindrical_sector": _sector,
    "triangle": _triangle,
    "plate": _sheet,
    "edge": _sheet,
}
