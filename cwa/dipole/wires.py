"""A `Dipole` at the places of a survey: two points, or two straight wires of even current.

A wire is a sum of points by Gauss's rule. With n points, that errs by about ρ^-2n times the
integrand on the ellipse of parameter ρ about the wire, which may reach the nearest source.
"""

import math
from dataclasses import replace

import numpy as np

from cwa.dipole.ports import Layers, Ports, SurveyArray, point_fields
from cwa.layers.stack import Stack
from cwa.model.antennas import Dipole
from cwa.model.errors import InputError
from cwa.model.survey import SELF_OFFSET, Survey
from cwa.numerics.gauss import unit_legendre

_SHARE = 0.1  # of the tolerance, for the sum along a wire
_PHASE = 12.0  # radians in a panel
_CLEAR = 1.0  # a panel is no longer than this many distances to the nearest source
_CLOSEST = 2e-4  # of their length, between two wires
_MOST_POINTS, _MOST_PAIRS = 2000, 400_000  # along a wire, and between two
_COINCIDENT = 1e-12  # of the positions
_SYMMETRIC = 1e-14  # of its terms: a smaller sum is 0 by symmetry
_ELLIPSES = np.geomspace(1.2, 1e4, 60)
_POLE = 3  # the field of a point grows as this power of its inverse distance


class Wires(SurveyArray):
    """The transmitter is port 0, and the receiver port 1."""

    def __init__(self, survey: Survey, layers: Layers, dipole: Dipole) -> None:
        super().__init__(survey, layers)
        self.length, self.directions = dipole.length, dipole.moments @ survey.rotation.T
        self.dipole, self.radius = dipole, self.length / 2
        if layers.ground.media[-1].is_pec:
            for z, direction in zip((survey.tx_z, survey.rx_z), self.directions, strict=True):
                self.live &= (z < layers.ground.faces[-1]) | (direction[2] != 0)

    def outline(self, traces: np.ndarray | slice) -> np.ndarray:
        along = np.linspace(-0.5, 0.5, 9 if self.length else 1)[:, None] * self.length
        centres = self.centres(traces)
        return (centres[:, :, None] + self.directions[:, None] * along).reshape(len(centres), -1, 3)

    def ports(self, traces: np.ndarray, k: float, clear: float, tol: float) -> Ports:
        centres = self.centres(traces)[:, :, None]
        if not self.length:
            return Ports(centres, np.broadcast_to(self.directions[:, None], centres.shape))
        clear = max(clear, self.length / _MOST_POINTS)
        panels = math.ceil(self.length * max(k / _PHASE, 1 / (_CLEAR * clear)))
        count, error = _gauss_count(k * self.length / panels, clear * panels / self.length, tol)
        if panels * count > _MOST_POINTS:
            raise InputError(
                f"A Dipole of length={self.length:g} m is too many wavelengths long, or all but "
                "touches a target. Shorten it, or move it away."
            )
        edges, (nodes, weights) = self._edges(centres[:, :, 0], panels), unit_legendre(count)
        steps = np.diff(edges)[..., None]
        along, share = (
            values.reshape(*edges.shape[:2], -1, 1)
            for values in (edges[..., :-1, None] + steps * nodes, steps * weights)
        )
        directions = self.directions[:, None]
        return Ports(centres + directions * along * self.length, directions * share, error)

    def background(
        self, traces: np.ndarray, omega: np.ndarray, tol: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In the survey's own frame, what vanishes by symmetry does so exactly."""
        if self.survey.heading_deg:
            straight = Wires(replace(self.survey, heading_deg=0), self.layers, self.dipole)
            return straight.background(traces, omega, tol)
        centres = self.centres(traces)
        scale = _COINCIDENT * abs(centres).max()
        centres[..., :2] -= centres[:, :1, :2].copy()
        together = abs(centres[:, 1] - centres[:, 0]).max(axis=1) <= scale
        centres[together, 1] = centres[together, 0] + SELF_OFFSET * self._aside()
        if not self.length:
            moments = np.broadcast_to(self.directions, centres.shape).swapaxes(0, 1)
            return point_fields(self.layers, omega, centres.swapaxes(0, 1), moments, tol)
        found = [self._between(own, omega, tol) for own in centres]
        values, errors = (np.column_stack(part) for part in zip(*found, strict=True))
        return values, errors

    def _aside(self) -> np.ndarray:
        """Return the way in which a receiver on its transmitter is moved: the line's, or else the
        first that parts two wires."""
        x, y, z = np.eye(3)
        if not self.length:
            return x
        normal = np.cross(*self.directions)
        if (size := np.linalg.norm(normal)) > 1e-6:
            return normal / size * (-1 if normal @ z > 0 else 1)
        return y if abs(self.directions[0] @ x) > 0.9 else x

    def _edges(self, centres: np.ndarray, panels: int) -> np.ndarray:
        """Return [trace, port, edge] from -1/2 to 1/2: even panels, cut at the faces."""
        even = np.broadcast_to(np.linspace(-0.5, 0.5, panels + 1), (*centres.shape[:2], panels + 1))
        rise = self.directions[:, 2:] * self.length
        cuts = ((self.layers.graded or self.layers.ground).faces - centres[..., 2:]) / np.where(
            rise, rise, 1e-300
        )
        cuts = np.sort(np.where((abs(cuts) < 0.5) & (rise != 0), cuts, 0.5))
        return np.sort(np.concatenate([even, cuts[..., : (cuts < 0.5).sum(axis=2).max()]], axis=2))

    def _between(
        self, centres: np.ndarray, omega: np.ndarray, tol: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean field of one wire along the other, and its error."""
        k = wavenumber(Stack.of(self.layers.ground, omega[-1:], "E"))
        panels = math.ceil(k * self.length / _PHASE)
        starts, sizes = self._tiles(centres, self._edges(centres[None], panels)[0])
        # The fields of near points are larger than their sum by the square of their nearness.
        nearness, least = 1 / max(sizes.max(axis=0).min(), 1 / _MOST_POINTS), float(tol.min())
        count, error = _gauss_count(k * self.length / panels, 1 / _CLEAR, least / nearness**2)
        if sizes.shape[1] * count**2 > _MOST_PAIRS:
            raise InputError(
                f"Dipoles of length={self.length:g} m are too close for their length, or too many "
                "wavelengths long. Shorten them, or set them further apart."
            )
        nodes, weights = unit_legendre(count)
        along, share = starts[..., None] + sizes[..., None] * nodes, sizes[..., None] * weights
        along, share = (
            np.reshape(np.broadcast_arrays(own[0, :, None], own[1, ..., None]), (2, -1, 1))
            for own in (along, share)
        )
        points = centres[:, None] + self.directions[:, None] * along * self.length
        moments = self.directions[:, None] * share
        near = np.minimum(np.linalg.norm(points[1] - points[0], axis=1) / self.length, 1)
        values, errors = point_fields(self.layers, omega, points, moments, np.outer(tol, near**2))
        total, gross = values.sum(axis=1), abs(values).sum(axis=1)
        live = (abs(total) > _SYMMETRIC * gross).any()
        return total * live, (errors.sum(axis=1) + error * gross) * live

    def _tiles(self, centres: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the starts and sizes [wire, tile] of pairs of panels that are well apart."""
        starts, sizes = (
            np.reshape(np.meshgrid(*own), (2, -1)) for own in (edges[:, :-1], np.diff(edges))
        )
        starts, sizes, done = *(own[:, sizes.all(axis=0)] for own in (starts, sizes)), []
        ways = self.directions[:, None] * self.length
        while sizes.size:
            ends = centres[:, None] + ways * starts[..., None]
            gap = _segment_gap(ends, ways * sizes[..., None]) / self.length
            if gap.min() < _CLOSEST:
                raise InputError(
                    f"The transmitter and the receiver, of length={self.length:g} m, touch or "
                    "cross. Set them apart, in height if need be, or shorten them."
                )
            apart = sizes.max(axis=0) <= _CLEAR * gap
            done.append(np.array([starts[:, apart], sizes[:, apart]]))
            starts, sizes = starts[:, ~apart], sizes[:, ~apart]
            halved = sizes / 2 * (sizes.argmax(axis=0) == np.array([[0], [1]]))
            starts, sizes = np.hstack([starts, starts + halved]), np.tile(sizes - halved, 2)
        starts, sizes = np.concatenate(done, axis=2)
        return starts, sizes


def wavenumber(stack: Stack) -> float:
    """Return the largest Re k of the media that carry waves, at the last frequency."""
    k = stack.k[-1]
    return float(abs(k[(k.imag < 0.9 * k.real) | (abs(k) <= abs(k[:2]).max())]).max())


def _segment_gap(starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the distance between two segments, given on [2, pair, axis]."""
    (a, b), apart = steps, starts[0] - starts[1]
    aa, bb, ab, da, db = (
        np.vecdot(*two) for two in ((a, a), (b, b), (a, b), (apart, a), (apart, b))
    )
    s = np.clip((ab * db - bb * da) / np.maximum(aa * bb - ab**2, 1e-12 * aa * bb), 0, 1)
    t = np.clip((ab * s + db) / bb, 0, 1)
    s = np.clip((ab * t - da) / aa, 0, 1)
    return np.linalg.norm(apart + s[:, None] * a - t[:, None] * b, axis=1)


def _gauss_count(phase: float, clear: float, tol: float) -> tuple[int, float]:
    """Return the points of a panel of `phase` radians that lies `clear` of its lengths from any
    source, and their error."""
    reach = (_ELLIPSES - 1 / _ELLIPSES) / 4  # from the panel, in its lengths
    fits = reach < clear
    growth = phase * reach[fits] - _POLE * np.log1p(-reach[fits] / clear)
    rates = 2 * np.log(_ELLIPSES[fits])
    count = max(math.ceil(((growth - math.log(_SHARE * tol)) / rates).min()), 1)
    return count, float(np.exp(growth - count * rates).min())
