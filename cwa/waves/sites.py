"""Where a set of waves lies in the stack."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cwa.layers.oblique import AXIAL, Components
from cwa.layers.stack import BOTTOM, TOP, Stack
from cwa.numerics.jit import lean_kernel
from cwa.waves.basis import Waves

FACES, RADIUS, ORDER, COLUMNS = slice(2), 2, 3, 4  # of a table of sites; FACES is TOP and BOTTOM
AXES = (0.0, np.pi / 2)  # the angles of dipoles along x and z
_MIRRORED = 2e-15  # of the largest |x|: the rounding that is allowed in an even line


class Sites(NamedTuple):
    """Waves that lie in one medium, with what rules and products need to know of their places."""

    waves: Waves
    medium: int
    faces: range
    table: np.ndarray  # [site, (distance to TOP, distance to BOTTOM, RADIUS, highest ORDER)]
    left: float  # the least and the greatest x that a circle reaches
    right: float
    horizontal: bool  # whether all are like points at one depth: monopoles, or dipoles on `AXES`
    even: bool  # whether the sites mirror each other in x, the first with the last
    components: Components = ()  # in an oblique stack, each row stands for one of each of these

    @classmethod
    def of(cls, stack: Stack, medium: int, waves: Waves, components: Components = ()) -> "Sites":
        """Return `waves`, which all lie in `medium`."""
        table = np.empty((len(waves.x), COLUMNS))
        left, right, horizontal, even = _tabulate(
            waves, stack.edges[medium], stack.edges[medium + 1], table
        )
        if components and not set(components) <= set(AXIAL):  # the others hold a derivative
            table[:, ORDER] += 1
        return cls(
            waves, medium, stack.faces_of(medium), table, left, right, horizontal, even, components
        )

    def take(self, stack: Stack, chosen: np.ndarray) -> tuple["Sites", np.ndarray]:
        """Return the sites where `chosen` is true, and the indices of their rows."""
        waves, rows = self.waves.take(chosen)
        return Sites.of(stack, self.medium, waves, self.components), rows


def by_medium(
    stack: Stack, waves: Waves, components: Components = ()
) -> Iterator[tuple[Sites, np.ndarray]]:
    """Yield the sites of each medium that holds any, and the indices of their rows."""
    media = stack.medium_at(waves.z)
    present = sorted(set(media.tolist()))
    if len(present) == 1:
        yield Sites.of(stack, present[0], waves, components), np.arange(waves.rows)
    else:
        for medium in present:
            some, rows = waves.take(media == medium)
            yield Sites.of(stack, medium, some, components), rows


def site_table(stack: Stack, medium: int, z: np.ndarray) -> np.ndarray:
    """Return the table of points of order 0. A face that the medium lacks is infinitely far."""
    table = np.zeros((len(z), COLUMNS))
    table[:, FACES] = np.abs(z[:, None] - stack.edges[medium : medium + 2])
    return table


@lean_kernel
def _tabulate(
    waves: Waves, top: float, bottom: float, table: np.ndarray
) -> tuple[float, float, bool, bool]:
    x, z, count = waves.x, waves.z, len(table)
    left, right, horizontal, uneven = np.inf, -np.inf, True, 0.0
    for site in range(count):
        radius, order = waves.radius[site], waves.order[waves.start[site + 1] - 1]
        table[site, TOP], table[site, BOTTOM] = abs(z[site] - top), abs(bottom - z[site])
        table[site, RADIUS], table[site, ORDER] = radius, order
        left, right = min(left, x[site] - radius), max(right, x[site] + radius)
        horizontal &= radius == 0 and z[site] == z[0] and order == waves.order[0]
        horizontal &= waves.angle[site] == waves.angle[0]
        uneven = max(uneven, abs((x[site] - x[0]) + (x[count - 1 - site] - x[count - 1])))
    horizontal &= len(waves.order) == count and waves.order[0] <= 1 and waves.angle[0] in AXES
    return left, right, horizontal, uneven <= _MIRRORED * max(-left, right)
