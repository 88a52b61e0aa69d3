"""Cylinders in a Gradient, whose waves are matched on a ring of points on each.

No sublayer holds such a cylinder, so its waves are not those of a uniform host. But the waves of
its rows, as the stack carries them, still make up any field that it scatters. And the tangential
field on its wall, order by order, is that of some regular and outgoing waves e and b' in a uniform
host, for which the wall demands b' = T e. Both are linear in the rows' coefficients b:

    e = a + K b,    b' = a' + B b,    so    (B - T K) b = T a - a'

In a uniform layer B is I and a' is 0, which is the usual system.
"""

import numpy as np

from cwa.dipole.ports import Layers
from cwa.layers.oblique import AXIAL, EX, EY, EZ, HX, HY, HZ, Components, joined, row_strengths
from cwa.model.constants import C0
from cwa.numerics.factors import Factors
from cwa.solver.system import Coefficients
from cwa.targets.oblique import ObliqueSeries
from cwa.targets.shells import DU, DV, U, V, radial_functions, scaled_hankels
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple

_COMPONENTS = (EX, EY, EZ, HX, HY, HZ)
_SPARE_ORDERS = 2  # that a ring tells apart, past those of its series


class RingSystem:
    """Some series in a staircase, factored once. `error`[F] is about that of an entry of K."""

    def __init__(self, series: ObliqueSeries, layers: Layers, tol: float) -> None:
        self.series, self.layers, self.tol, rows = series, layers, tol, series.series.waves
        # The points pair off left and right, so that they lie at half as many depths.
        counts = 2 * (rows.top_order + _SPARE_ORDERS)
        self._angles = [np.pi / 2 + 2 * np.pi * (np.arange(n) + 0.5) / n for n in counts]
        turns = np.exp(1j * np.concatenate(self._angles))
        points = (rows.x + 1j * rows.z).repeat(counts) + rows.radius.repeat(counts) * turns
        self._ring = Waves.points(points.real, np.round(points.imag, 14))
        self._ends = np.cumsum([0, *counts])
        (regular, outgoing), self.error = self.waves_from(rows, AXIAL)
        self._regular, outgoing = (joined(own) for own in (regular, outgoing))
        self._factors = Factors(outgoing - series.apply(self._regular))

    def waves_from(self, waves: Waves, components: Components) -> tuple[np.ndarray, np.ndarray]:
        """Return [e or b', scalar, component, F, row of that, row of `waves`], and the error."""
        stack = self.series.stack
        fields, error = couple(stack, self._ring, waves, self.tol, (_COMPONENTS, components))
        fields[[EZ, HZ]] *= self.layers.upright(stack.omega, self._ring.z)[:, None, :, :, None]
        parts, gain = [], np.zeros(len(error))
        for member, angles in enumerate(self._angles):
            own = fields[:, :, :, self._ends[member] : self._ends[member + 1]]
            split = self._split(member, angles)
            parts.append(np.einsum("wsafrp,acfpn->wscfrn", split, own, optimize=True))
            gain = np.maximum(gain, np.linalg.norm(split[0], axis=4).max(axis=(0, 1, 3)))
        return np.concatenate(parts, axis=4), error * gain

    def solve(self, regular: np.ndarray, outgoing: np.ndarray) -> Coefficients:
        """Return e and b for the a and a' of some sources, on [F, row, column]."""
        scattered = self._factors.solve(self.series.apply(regular) - outgoing)
        return Coefficients(regular + self._regular @ scattered, scattered)

    def _split(self, member: int, angles: np.ndarray) -> np.ndarray:
        """Return [e or b', scalar, component, F, row, point], from what a ring reads.

        Ey and h give the values of each order, and Z0 H_θ and E_θ their slopes along ρ.
        """
        stack, rows = self.series.stack, self.series.series.waves
        own, host = (
            slice(*rows.start[member : member + 2]),
            self.series.series.cylinders.medium[member],
        )
        order, radius = rows.order[own], rows.radius[member]
        kt, mu, eps = (values[:, host] for values in (stack.k, stack.p, stack.q))
        phase, size = (
            np.outer(order, angles) - rows.angle[own, None],
            np.sqrt(1 + (order[:, None] > 0)),
        )
        mean = size * np.cos(phase) / len(angles)
        around = size * np.sin(phase) * order[:, None] / (radius * len(angles))  # of ∂/∂θ, over ρ
        value, slope = np.zeros((2, 2, 6, len(kt), *mean.shape), dtype=complex)
        ky, k0 = stack.ky.reshape(-1, 1, 1), stack.omega / C0
        for scalar, (axial, other, constant) in enumerate(((EY, HY, k0 * eps), (HY, EY, -k0 * mu))):
            value[scalar, axial] = mean
            level = 1j * kt[:, None, None] ** 2 * mean  # the components across y are read negated
            parts = level * np.sin(angles), ky * around, -level * np.cos(angles)
            slope[scalar, other - 1 : other + 2] = parts / constant[:, None, None]
        count = int(order[-1]) + 1
        radial = radial_functions(kt, radius, radius, np.array([radius]), count)[
            :, :, 0, order, None
        ]
        u, v, du, dv = (radial[:, n] for n in (U, V, DU, DV))
        scale = scaled_hankels(kt * radius, count)[:, order, None]
        strengths = row_strengths(stack, kt, mu, eps)[:, None, :, None, None]
        regular, outgoing = (value * dv - slope * v) * scale, (slope * u - value * du) / scale
        return np.array([regular, outgoing / strengths]) / (u * dv - du * v)
