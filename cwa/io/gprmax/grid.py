"""The grid that gprMax would build: it fixes the plane, the rounding and the time axis."""

import math
import re
from dataclasses import dataclass

from cwa.io.gprmax.syntax import Command, Script
from cwa.model.constants import C0
from cwa.model.limits import MAX_TIME_SAMPLES

AXES = "xyz"
_MAX_CELLS = 10**8
_CELL_SIZES = (1e-9, 1e3)  # m

Cell = tuple[int, ...]


def nearest(quotient: float) -> int:
    """Round as gprMax does: to the nearest integer, with exact ties going toward zero."""
    size = min(abs(quotient), 1e15)
    return int(math.copysign(math.floor(size) + (size % 1 > 0.5), quotient))


@dataclass(frozen=True)
class Grid:
    """`cells` of the sizes `cell` in m, with nothing varying along `axis`.

    `pml` holds the cells of the absorbing layer at the lower and then the upper end of each axis.
    """

    cell: tuple[float, ...]
    cells: Cell
    axis: int
    mode: str
    pml: Cell
    dt: float
    iterations: int

    @property
    def plane(self) -> tuple[int, int]:
        """The two other axes."""
        first, second = (axis for axis in range(3) if axis != self.axis)
        return first, second

    @property
    def live(self) -> int:
        """The index along `axis` of the plane that holds the field."""
        return int(self.mode == "TE")

    @property
    def component(self) -> str:
        """The name of the field along `axis`."""
        return ("H" if self.mode == "TE" else "E") + AXES[self.axis]

    @property
    def finest(self) -> float:
        """The shorter side of a cell in the plane, in m."""
        return min(self.cell[axis] for axis in self.plane)

    @property
    def wire_radius(self) -> float:
        """The radius in m of the wire as which a line of nodes acts: exp(-γ)/4 cell diagonals."""
        return tidy(math.exp(-0.5772156649) / 4 * math.hypot(*(self.cell[a] for a in self.plane)))

    def index(self, value: float, axis: int, infinity: int) -> int:
        """Return a coordinate in cells. `infinity` is what inf stands for."""
        if math.isinf(value):
            return infinity if value > 0 else 0
        return nearest(value / self.cell[axis])

    def point(self, command: Command, first: int, role: str = "single") -> Cell:
        """Return three arguments in cells, as a "lower" or "upper" corner or a "single" point."""
        single = tuple(self.live if a == self.axis else self.cells[a] for a in range(3))
        far = {"lower": (0, 0, 0), "upper": self.cells, "single": single}[role]
        values = command.numbers(first, 3, infinite=True)
        return tuple(self.index(values[axis], axis, far[axis]) for axis in range(3))

    def metres(self, point: Cell) -> tuple[float, float]:
        """Return the place in the plane."""
        a, b = self.plane
        return tidy(point[a] * self.cell[a]), tidy(point[b] * self.cell[b])


def tidy(length: float) -> float:
    """Remove the rounding error from a length in m, so that equal places compare equal."""
    return round(float(length), 12) + 0.0


def read_grid(script: Script) -> Grid:
    """Return the grid of a 2D model, or refuse a 3D one."""
    domain, spacing = script.needed("domain"), script.needed("dx_dy_dz")
    spacing.expect("dx dy dz", 3)
    cell = tuple(spacing.numbers(0, 3))
    if not all(_CELL_SIZES[0] <= size <= _CELL_SIZES[1] for size in cell):
        raise spacing.error("a cell's sides must lie between 1e-9 and 1000 m.")
    domain.expect("x y z", 3)
    size = domain.numbers(0, 3, infinite=True)
    cells = [1 if s == math.inf else nearest(s / d) for s, d in zip(size, cell, strict=True)]
    if not all(1 <= count <= _MAX_CELLS for count in cells):
        raise domain.error(f"each side must be from 1 to {_MAX_CELLS:,} cells of #dx_dy_dz long.")
    if cells.count(1) != 1:
        kind = "3D" if 1 not in cells else "not 2D"
        raise domain.error(
            f"the model is {kind} ({' × '.join(map(str, cells))} cells), and cwa models 2D "
            "sections. Make it one cell thick along the targets."
        )
    axis, mode = cells.index(1), _mode(script)
    cells[axis] += mode == "TE"
    dt = _stability(script) / (C0 * math.sqrt(sum(1 / cell[a] ** 2 for a in range(3) if a != axis)))
    pml = _pml(script, cells, axis)
    return Grid(cell, tuple(cells), axis, mode, pml, dt, _iterations(script, dt))


def _mode(script: Script) -> str:
    if not (command := script.one("domain_mode")):
        return "TM"
    mode = command.expect("TM or TE", 1)[0].upper()
    if mode not in ("TM", "TE"):
        raise command.error(f"cwa models the 2D modes TM and TE, and not {mode[:20]}.")
    return mode


def _stability(script: Script) -> float:
    if not (command := script.one("time_step_stability_factor")):
        return 1.0
    command.expect("factor", 1)
    if not 1e-9 < (factor := command.numbers(0, 1)[0]) <= 1:
        raise command.error(f"{factor:g} must be above 0 and at most 1.")
    return factor


def _iterations(script: Script, dt: float) -> int:
    command = script.needed("time_window")
    word, (value,) = command.expect("seconds", 1)[0], command.numbers(0, 1)
    counted = re.fullmatch(r"\+?[\d_]+", word)
    iterations = int(value) if counted else math.ceil(value / dt) + 1
    if not 2 <= iterations <= MAX_TIME_SAMPLES:
        raise command.error(
            f"{word[:40]} gives {iterations:.7g} samples of {dt:.3g} s; cwa takes 2 to "
            f"{MAX_TIME_SAMPLES:,}. A whole number counts samples, and any other is in seconds."
        )
    return iterations


def _pml(script: Script, cells: list[int], axis: int) -> Cell:
    command, depths = script.one("pml_cells"), [10] * 6
    if command:
        count = len(command.expect("n, or x0 y0 z0 xmax ymax zmax", 1, 6))
        depths = [nearest(depth) for depth in command.numbers(0, count)] * (6 // count)
    for a in (a for a in range(3) if a != axis):
        if command and min(depths[a], depths[a + 3]) < 1:
            raise command.error(
                f"without an absorbing layer, an end of the {AXES[a]} axis is a metal wall, and "
                "cwa's ground is open. Give it 10 cells; for a metal floor, add a #box of pec."
            )
        if depths[a] + depths[a + 3] >= cells[a]:
            raise (command or script.needed("domain")).error(
                f"the absorbing layers fill all {cells[a]} cells along {AXES[a]}. "
                "Enlarge the domain."
            )
    return tuple(depths)
