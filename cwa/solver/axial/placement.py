"""How 3D antennas lie to the cylinders, which sets how far the sum over ky must go."""

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.model.scene import CONTACT
from cwa.solver.antennas import distinct
from cwa.solver.axial.columns import Columns
from cwa.solver.axial.rules import Spacing
from cwa.targets.cylinders import Cylinders
from cwa.targets.shells import shell_media


class Placement:
    """Cylinders, and the distinct `points` x + iz of antennas, `clear` m from the nearest wall."""

    def __init__(self, cylinders: Cylinders, outline: np.ndarray) -> None:
        x, z = outline[..., 0].ravel(), outline[..., 2].ravel()
        first = distinct(x, z)[0]
        self.cylinders, self.points = cylinders, x[first] + 1j * z[first]
        self.along = float(
            np.ptp(outline[..., 1], axis=1).max()
        )  # the most that a trace spans in y
        self.clear = min(
            float(abs(member.polar(self.points)[0] - radius).min())
            for member in cylinders.members
            for radius, _ in member.shells
        )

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
        k = stack.k[:, ends[0] : ends[1] + 1]
        for index in np.unique(holder[holder >= 0]).tolist():
            k = np.hstack(
                [k, shell_media(stack, 0, self.cylinders.members[index].shells)[0][:, 1:]]
            )
        # A wave dies out in a conductor, so none goes the way through it.
        slowest = (
            np.where(k.imag < 0.9 * k.real, k.real, 0).argmax(axis=1)
            if not stack.damped
            else (k.real - k.imag).argmax(axis=1)
        )
        return holder, Spacing(float(way), through, columns.along, k[np.arange(len(k)), slowest])

    def _check(self, holders: np.ndarray, ends: np.ndarray) -> None:
        """Refuse a port [port, point] that crosses a wall, and a pair inside one target."""
        for index in holders[(holders != holders[:, :1]).any(axis=1)].max(axis=1, initial=-1):
            raise InputError(
                f"An antenna crosses the wall of {self.cylinders.members[index].label}. Move it."
            )
        first, second = holders[ends, 0]
        for index in first[(first == second) & (first >= 0)]:
            raise InputError(
                f"A 3D transmitter and its receiver both lie inside "
                f'{self.cylinders.members[index].label}. Only antenna="line" takes that.'
            )
