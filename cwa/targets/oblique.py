"""Concentric shells under waves that go as exp(i ky y), which mix Ey and h = Z0 Hy.

Take Ey = E(ρ) cos mθ and h = h(ρ) sin mθ. Continuous at each radius are V = (E, h), and

    F = (E'/c_E - g h, h'/c_h - g E),    g = m ky k0 / (kt² ρ),

which are H_θ and E_θ but for a constant; c is `row_strengths`. So what was a number in `Shells` is
a 2×2 matrix here. With the sine and the cosine exchanged, its corners change their sign.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cwa.layers.oblique import Components, gradient_factors, row_strengths
from cwa.layers.stack import Stack, transverse
from cwa.model.constants import C0
from cwa.numerics.jit import lean_kernel
from cwa.numerics.sums import ROUNDING
from cwa.targets.cylinders import Series
from cwa.targets.interior import Concentric
from cwa.targets.shells import CORE, DU, DV, Layering, U, V, radial_functions, scaled_hankels
from cwa.targets.tmatrix import Scattering
from cwa.waves.basis import Waves

_UNIT = np.eye(2)[:, :, None, None]
_FREE_ON_METAL = np.diag([0.0, 1.0])[
    :, :, None, None
]  # h is free and E is 0; with F it is reversed


class _Medium(NamedTuple):
    kt: np.ndarray
    mu: np.ndarray
    eps: np.ndarray

    def is_like(self, other: "_Medium") -> bool:
        """Tell whether only rounding parts two media."""
        return bool(np.allclose(self[1:], other[1:], rtol=8 * ROUNDING, atol=0))


class ObliqueShells:
    """Shells in the medium `host`, for the orders below `count`. Matrices are on [2, 2, F, m].

    Region j holds the waves (u + v `mix`[j]) a. The a of the next one in is `inward`[j] a.
    """

    def __init__(self, stack: Stack, host: int, shells: Layering, count: int) -> None:
        self.stack, self.count = stack, count
        self.media = [_Medium(stack.k[:, host], stack.p[:, host], stack.q[:, host])]
        self.radii, omega, nodes = [], stack.omega[:: stack.ky.shape[1]], stack.ky.shape[1]
        for radius, material in shells:
            self.radii.append(radius)
            if material.is_pec:
                break
            mu, eps = material.permeability(omega), material.permittivity(omega)
            kt = transverse((omega / C0 * np.sqrt(eps) * np.sqrt(mu))[:, None], stack.ky)
            self.media.append(_Medium(kt.ravel(), mu.repeat(nodes), eps.repeat(nodes)))
        self.mix, self.inward = ([0 * _UNIT] * len(self.media) for _ in range(2))
        self.determinants: list[np.ndarray] = []  # on [F, m]; their product is 0 at a mode
        for region in reversed(range(len(self.radii))):
            self._cross(region)
        self.scaled_hankel = scaled_hankels(self.media[0].kt * self.radii[0], count)

    @property
    def t_matrix(self) -> np.ndarray:
        """The scattered coefficients of the rows for unit exciting ones."""
        strengths = row_strengths(self.stack, *self.media[0])
        return self.mix[0] / (strengths[:, None, :, None] * self.scaled_hankel**2)

    def waves(self, region: int, rho: np.ndarray) -> np.ndarray:
        """Return [V or V', 2, 2, F, point, m] in a region other than the host, for a unit a."""
        inner = self.radii[region] if region < len(self.radii) else 0.0
        found = radial_functions(
            self.media[region].kt, self.radii[region - 1], inner, rho, self.count
        )
        mix, unit = self.mix[region][:, :, :, None], _UNIT[..., None]
        return np.array([unit * found[:, u] + mix * found[:, v] for u, v in ((U, V), (DU, DV))])

    def _cross(self, region: int) -> None:
        """Find the waves of a region from those within it."""
        rho, near = self.radii[region], self.media[region]
        if region + 1 < len(self.media):
            value, slope = self.waves(region + 1, np.array([rho]))[..., 0, :]
            (c_far, g_far), (c, g) = (
                self._constants(m, rho) for m in self.media[region : region + 2][::-1]
            )
            slope = c / c_far * slope + c * (g - g_far) * value[::-1]
        else:
            value, (c, g) = _FREE_ON_METAL, self._constants(near, rho)
            slope = c * (_UNIT - value + g * value[::-1])
        here = radial_functions(near.kt, rho, rho, np.array([rho]), self.count)[:, :, 0]
        going = value * here[:, DV] - slope * here[:, V]
        coming = slope * here[:, U] - value * here[:, DU]
        if region + 1 < len(self.media) and near.is_like(self.media[region + 1]):
            coming *= self.mix[region + 1].any()  # a wall that is not there reflects exactly 0
        self.determinants.append(going[0, 0] * going[1, 1] - going[0, 1] * going[1, 0])
        inverse = np.array([[going[1, 1], -going[0, 1]], [-going[1, 0], going[0, 0]]])
        inverse /= self.determinants[-1]
        wronskian = here[:, U] * here[:, DV] - here[:, DU] * here[:, V]
        crossing = np.ones(1)  # by which v falls across the region, and u across it the other way
        if region:
            outer = self.radii[region - 1]
            crossing = radial_functions(near.kt, outer, rho, np.array([outer]), self.count)[:, V, 0]
        self.mix[region] = _product(coming, inverse) * crossing
        self.inward[region] = inverse * (wronskian * crossing)

    def _constants(self, medium: _Medium, rho: float) -> tuple[np.ndarray, np.ndarray]:
        """Return c on [2, 1, F, 1] and g on [F, m]."""
        twist = self.stack.ky.ravel() * self.stack.omega / (C0 * rho * medium.kt**2)
        return row_strengths(self.stack, *medium)[:, None, :, None], np.outer(
            twist, range(self.count)
        )


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, :1] * b[:1] + a[:, 1:] * b[1:]


@dataclass(frozen=True, eq=False)
class ObliqueSeries(Scattering):
    """A `series` in an oblique `stack`. Its rows are those of Ey, and then the same for h.

    Each row answers to itself, by `diagonal`, and to its `partner`, by `cross`.
    """

    series: Series
    stack: Stack
    waves: Waves
    diagonal: np.ndarray = field()
    cross: np.ndarray
    partner: np.ndarray

    @classmethod
    def of(cls, series: Series, stack: Stack) -> "ObliqueSeries":
        """Return the same cylinders and orders."""
        cylinders, waves, count = series.cylinders, series.waves, int(series.orders.max()) + 1
        table = np.empty((len(series.orders), 2, 2, len(stack.omega), count), dtype=complex)
        for (medium, shells), indices in cylinders.kinds.items():
            table[indices] = ObliqueShells(stack, medium, shells, count).t_matrix
        site = np.arange(len(series.orders)).repeat(2 * series.orders + 1)
        strength = np.array([member.strength for member in cylinders.members])[site]
        (own, mixed), (_, other) = table[site, ..., waves.order].transpose(1, 2, 3, 0) * strength
        turn = _turns(waves)
        twin = np.arange(waves.rows) + turn
        cross, partner = np.hstack([mixed * turn, -mixed * turn]), np.r_[twin + waves.rows, twin]
        both = Waves.join([waves, waves])
        return cls(series, stack, both, np.hstack([own, other]), cross, partner)

    def apply(self, exciting: np.ndarray) -> np.ndarray:
        out = np.empty(exciting.shape, dtype=complex)
        _apply(self.diagonal, self.cross, self.partner, np.ascontiguousarray(exciting), out)
        return out

    def after(self, matrix: np.ndarray) -> np.ndarray:
        _after(
            self.diagonal,
            self.cross,
            self.partner.view(np.uint64),
            np.empty(len(self.partner), complex),
            matrix,
        )
        return matrix

    def emitted(self, member: int, points: np.ndarray, components: Components) -> np.ndarray:
        """Return [scalar, component, F, row, point]: what leaves a member from sources inside.

        By reciprocity, that is what each of its rows, as an exciting wave, gives at the points.
        """
        cylinders, rows = self.series.cylinders, self.series.waves
        target, order = cylinders.members[member], self.series.orders[member]
        shells = ObliqueShells(self.stack, cylinders.medium[member], target.shells, order + 1)
        own = np.arange(*rows.start[member : member + 2])
        out = np.zeros((2, len(components), len(self.stack.omega), rows.rows, len(points)), complex)
        amplitude, regions = _UNIT / shells.scaled_hankel, target.polar(points)[2]
        for region in range(1, min(len(shells.media), regions.max() + 1)):
            amplitude = _product(shells.inward[region - 1], amplitude)
            if (some := np.flatnonzero(regions == region)).size:
                fields = _gradients(shells, region, amplitude, target, points[some])
                factors = gradient_factors(self.stack, *shells.media[region])[:, components]
                out[..., own[:, None], some] = np.einsum("fcsg,gsefpr->ecfrp", factors, fields)
        return out


def _turns(waves: Waves) -> np.ndarray:
    """Return 1 for a row with a cosine, -1 for one with a sine, and 0 at order 0."""
    return np.where(waves.angle > 0, -1, 1) * (waves.order > 0)


def _gradients(
    shells: ObliqueShells,
    region: int,
    amplitude: np.ndarray,
    target: Concentric,
    points: np.ndarray,
) -> np.ndarray:
    """Return [(value, ∂/∂x, ∂/∂z), scalar, scalar of the exciting row, F, point, row]."""
    rho, theta, _ = target.polar(points)
    rho = np.maximum(rho, CORE * shells.radii[-1])
    rows = Waves.multipoles(np.zeros(1), np.zeros(1), np.zeros(1), np.array([shells.count - 1]))
    value, slope = (
        _product(waves, amplitude[:, :, :, None])[..., rows.order]
        for waves in shells.waves(region, rho)
    )
    phase = (theta[:, None] * rows.order - rows.angle) + np.pi / 2 * np.array([[0, 1], [-1, 0]])[
        ..., None, None, None
    ]
    size = np.sqrt(1 + (rows.order > 0))
    along, around = size * np.cos(phase), -size * np.sin(phase) * rows.order / rho[:, None]
    outward, around, cos, sin = (
        slope * along,
        value * around,
        np.cos(theta)[:, None],
        np.sin(theta)[:, None],
    )
    return np.array([value * along, outward * cos - around * sin, outward * sin + around * cos])


@lean_kernel
def _apply(
    diagonal: np.ndarray, cross: np.ndarray, partner: np.ndarray, given: np.ndarray, out: np.ndarray
) -> None:
    for f in range(len(out)):
        for row in range(out.shape[1]):
            own, other, line = given[f, row], given[f, partner[row]], out[f, row]
            first, second = diagonal[f, row], cross[f, row]
            for i in range(len(line)):
                line[i] = first * own[i] + second * other[i]


@lean_kernel
def _after(
    diagonal: np.ndarray, cross: np.ndarray, partner: np.ndarray, old: np.ndarray, out: np.ndarray
) -> None:
    for f in range(len(out)):
        for row in range(out.shape[1]):
            line = out[f, row]
            for i in range(len(old)):
                old[i] = line[i]
            for i in range(len(old)):
                line[i] = old[i] * diagonal[f, i] + old[partner[i]] * cross[f, i]
