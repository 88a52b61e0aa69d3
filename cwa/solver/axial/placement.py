"""How 3D antennas lie to the cylinders, which sets how far the sum over ky must go."""

import math

import numpy as np

from cwa.layers.stack import Stack, slowest
from cwa.model.errors import InputError
from cwa.model.scene import CONTACT
from cwa.solver.antennas import distinct
from cwa.solver.axial.columns import Columns
from cwa.solver.axial.rules import Spacing
from cwa.targets.cylinders import Cylinders
from cwa.targets.shells import Layering, shell_media


class Placement:
    """Cylinders, and the distinct `points` x + iz of some traces' antennas.

    Those are `clear` m from the nearest wall, and no trace spans more than `along` m in y.
    """

    def __init__(self, cylinders: Cylinders, outline: np.ndarray) -> None:
        x, z = outline[..., 0].ravel(), outline[..., 2].ravel()
        first = distinct(x, z)[0]
        self.cylinders, self.points = cylinders, x[first] + 1j * z[first]
        self.along, self.clear = float(np.ptp(outline[..., 1], axis=1).max()), math.inf
        self._holders: set[Layering] = set()
        for member in cylinders.members:
            rho, _, regions = member.polar(self.points)
            self.clear = min(self.clear, *(abs(rho - radius).min() for radius, _ in member.shells))
            self._holders |= {member.shells} if regions.any() else set()

    def wavenumber_inside(self, stack: Stack) -> float:
        """Return the largest |k| in the targets that hold an antenna, at the last frequency."""
        return float(abs(slowest(self._inside(stack))[-1])) if self._holders else 0.0

    def of(self, columns: Columns, stack: Stack) -> tuple[np.ndarray, Spacing]:
        """Return the cylinder that holds each site, or -1, and the spacing of the pairs."""
        circles, sites = self.cylinders.crowding, columns.sites
        gap = np.hypot(sites.x[:, None] - circles.x, sites.z[:, None] - circles.z) - circles.radius
        inside = gap < -CONTACT * circles.radius
        holder = np.where(inside.any(axis=1), inside.argmax(axis=1), -1)
        self._check(holder[columns.port_sites], columns.ends)
        way = abs(gap).min(axis=1)[columns.port_sites].min(axis=1)[columns.ends].sum(axis=0).min()

        top, bottom = (circles.z - circles.radius).min(), (circles.z + circles.radius).max()
        span = (sites.z.max(), top) if sites.z.max() < top else (bottom, sites.z.min())
        through = 2 * np.diff(stack.edges.clip(span[0], max(span)))
        ends = stack.medium_at(np.array([min(top, sites.z.min()), max(bottom, sites.z.max())]))
        k = np.hstack([stack.k[:, ends[0] : ends[1] + 1], self._inside(stack)])
        return holder, Spacing(float(way), through, columns.along, slowest(k))

    def _inside(self, stack: Stack) -> np.ndarray:
        """Return k[F, shell] of the targets that hold an antenna."""
        found = [shell_media(stack, 0, shells)[0][:, 1:] for shells in self._holders]
        return np.hstack([stack.k[:, :0], *found])

    def _check(self, holders: np.ndarray, ends: np.ndarray) -> None:
        """Refuse a port [port, point] that crosses a wall, and a pair inside one target."""
        members, (first, second) = self.cylinders.members, holders[ends, 0]
        if (crossing := (holders != holders[:, :1]).any(axis=1)).any():
            label = members[holders[crossing].max()].label
            raise InputError(f"An antenna crosses the wall of {label}. Move it.")
        if (both := first[(first == second) & (first >= 0)]).size:
            raise InputError(
                f"A 3D transmitter and its receiver both lie inside {members[both[0]].label}. "
                'Only antenna="line" takes that.'
            )
