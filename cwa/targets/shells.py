"""Concentric shells: their T-matrix, and the waves inside them, by one recursion.

Regions are numbered from the outside in: 0 is the host, and region j lies inside radii[j - 1].
In each, order m is a sum of u = J_m(kρ) H_m(k outer) and v = H_m(kρ) / H_m(k inner). Only ratios
of Bessel functions are formed, so nothing overflows for high orders, thin wires or conductors.
V and (1/p) ∂V/∂ρ are continuous (Pajewski, slide 'Field Inside the q-th Cylinder').
"""

import math

import numpy as np

from cwa.layers.stack import Stack, scalar_medium
from cwa.model.material import Material
from cwa.model.scene import CONTACT
from cwa.numerics.bessel import bessel_ratios, hankel_ratios, scale_step
from cwa.numerics.elementary import cexp, reciprocal
from cwa.numerics.jit import lean_kernel, lean_part
from cwa.numerics.threads import once

Layering = tuple[tuple[float, Material], ...]  # (outer radius, material), from the outside in

U, V, DU, DV = range(4)  # the two radial functions, and their derivatives along ρ
PEC_SHELL = 0j  # the wavenumber that marks a perfect conductor
CORE = 1e-20  # of a radius: how near to the centre a field is read
# Where a wave meets the far side of a region: what comes back, and what goes on into the next
# region, both with all later reflections. And v(outer), by which a wave falls across the region.
_REFLECTED, _TRANSMITTED, _CROSSING = range(3)
_RATIO_ROWS = 4  # of the scratch array of `_fill_radial`


def region_at(shells: Layering, rho: np.ndarray) -> np.ndarray:
    """Return the region at each distance from the centre. A boundary belongs to the outer one."""
    radii = np.array([radius for radius, _ in shells]) * (1 - CONTACT)
    return (rho[..., None] < radii).sum(axis=-1)


def shell_media(stack: Stack, host: int, shells: Layering) -> tuple[np.ndarray, np.ndarray]:
    """Return k and p on [F, region], for shells in the medium `host`."""
    k, p = np.ones((2, len(stack.omega), len(shells) + 1), dtype=complex)
    k[:, 0], p[:, 0] = stack.k[:, host], stack.p[:, host]
    for j, (_, material) in enumerate(shells, 1):
        if material.is_pec:
            k[:, j] = PEC_SHELL
        else:
            k[:, j], p[:, j], _ = scalar_medium(material, stack.omega, stack.polarization)
    return k, p


class Shells:
    """Shells with k and p on [F, region], for the orders below `count`."""

    def __init__(
        self, k: np.ndarray, p: np.ndarray, radii: np.ndarray, electric: bool, count: int
    ) -> None:
        self.k, self.p, self.radii, self.electric, self.count = k, p, radii, electric, count
        self.scaled_hankel = scaled_hankels(k[:, 0] * radii[0], count)
        self._inward = self._swept(np.zeros((*k.shape, 3, count), dtype=complex), U)

    @classmethod
    def of(cls, stack: Stack, host: int, shells: Layering, count: int) -> "Shells":
        """Return shells in the medium `host`."""
        radii = np.array([radius for radius, _ in shells])
        return cls(*shell_media(stack, host, shells), radii, stack.electric, count)

    @property
    def t_matrix(self) -> np.ndarray:
        """[F, m]: T_m / (p s_m²), the scattered coefficient of a row for a unit exciting one."""
        return self._inward[:, 0, _REFLECTED] / (self.p[:, :1] * self.scaled_hankel**2)

    def radial(self, region: int, rho: np.ndarray) -> np.ndarray:
        """Return [F, (U, V, DU, DV), point, m] in a region other than the host; 0 in PEC."""
        outer, inner = _bounds.py_func(self.radii, region)  # type: ignore[attr-defined]
        return radial_functions(self.k[:, region], outer, inner, rho, self.count)

    def amplitudes(self, region: int, inward: np.ndarray, outward: np.ndarray) -> np.ndarray:
        """Return [source, F, region, (U, V), m]: the waves that sources in a region give rise to.

        The sources alone give `inward` u / v(outer) toward the centre, and `outward` v / v(outer)
        away from it, both on [source, F, m]. Those two are not part of the result.
        """
        within, without = self._inward.transpose(1, 2, 0, 3), self._outward.transpose(1, 2, 0, 3)
        back_out = within[region, _CROSSING] * within[region, _REFLECTED]
        back_in = within[region, _CROSSING] * without[region, _REFLECTED]
        to_and_fro = 1 - back_out * back_in
        out = np.zeros((len(inward), *self.k.shape, 2, self.count), dtype=complex)
        for kind, table, wave, onward in (
            (U, within, inward + back_in * outward, range(region + 1, len(within))),
            (V, without, outward + back_out * inward, range(region - 1, -1, -1)),
        ):
            last, wave = region, wave / to_and_fro
            out[:, :, region, 1 - kind] = wave * table[region, _REFLECTED]
            for j in onward:
                out[:, :, j, kind] = wave * table[last, _TRANSMITTED]
                last, wave = j, out[:, :, j, kind] * table[j, _CROSSING]
                out[:, :, j, 1 - kind] = wave * table[j, _REFLECTED]
        return out

    @once
    def _outward(self) -> np.ndarray:
        table = np.zeros_like(self._inward)
        table[:, :, _CROSSING] = self._inward[:, :, _CROSSING]
        return self._swept(table, V)

    def _swept(self, table: np.ndarray, kind: int) -> np.ndarray:
        radial = np.empty((2, 4, 1, self.count), dtype=complex)
        work = np.empty((_RATIO_ROWS, self.count), dtype=complex)
        _sweep(self.k, self.p, self.radii, self.electric, kind, radial, work, table)
        return table


def radial_functions(
    k: np.ndarray, outer: float, inner: float, rho: np.ndarray, count: int
) -> np.ndarray:
    """Return [F, (U, V, DU, DV), point, m < count] in a region between two radii; 0 in PEC."""
    out = np.zeros((len(k), 4, len(rho), count), dtype=complex)
    work, rho = np.empty((_RATIO_ROWS, count), complex), np.maximum(rho, CORE * outer)
    _radial(np.ascontiguousarray(k), outer, inner, rho, work, out)
    return out


def scaled_hankels(ka: np.ndarray, count: int) -> np.ndarray:
    """Return s_m H_m(ka) on [F, m < count]."""
    out = np.empty((len(ka), count), dtype=complex)
    _scaled_hankels(ka, out)
    return out


@lean_kernel
def _scaled_hankels(ka: np.ndarray, out: np.ndarray) -> None:
    for f in range(len(ka)):
        size = hankel_ratios(ka[f], out[f], out.shape[1]) * cexp(complex(0.0, ka[f].real))
        for m in range(out.shape[1]):
            out[f, m], size = size, size * out[f, m] * scale_step(ka[f], m + 1)


@lean_part
def _bounds(radii: np.ndarray, region: int) -> tuple[float, float]:
    """Return the radii to which u and v of a region are referred."""
    return radii[max(region - 1, 0)], radii[region] if region < len(radii) else 0.0


@lean_kernel
def _sweep(
    k: np.ndarray,
    p: np.ndarray,
    radii: np.ndarray,
    electric: bool,
    kind: int,
    radial: np.ndarray,
    work: np.ndarray,
    table: np.ndarray,
) -> None:
    """Fill table[F, region, :, m] for waves that go inward (`kind` U) or outward (V).

    It runs against them, so that what lies beyond each boundary is known as the ratio of V to
    (1/p) ∂V/∂ρ there.
    """
    beyond, here, back = radial[0], radial[1], 1 - kind
    for f in range(len(k)):
        for step in range(len(radii)):
            boundary = step if kind == V else len(radii) - 1 - step
            near, far, rho = boundary + kind, boundary + back, radii[boundary : boundary + 1]
            if k[f, near] == PEC_SHELL:
                continue
            metal = k[f, far] == PEC_SHELL
            unseen = k[f, far] == k[f, near] and p[f, far] == p[f, near]  # it reflects exactly 0
            far_p, near_p = reciprocal(p[f, far]), reciprocal(p[f, near])
            if not metal:
                outer, inner = _bounds(radii, far)
                _fill_radial(k[f, far], outer, inner, rho, work, beyond)
            _fill_radial(k[f, near], rho[0], rho[0], rho, work, here)
            for m in range(table.shape[3]):
                going, d_going = here[kind, 0, m], here[DU + kind, 0, m] * near_p
                coming, d_coming = here[back, 0, m], here[DU + back, 0, m] * near_p
                value, slope, mix = (0j, 1 + 0j, 0j) if electric else (1 + 0j, 0j, 0j)
                if not metal:
                    if kind == U:
                        table[f, far, _CROSSING, m] = beyond[V, 0, m]
                    mix = table[f, far, _CROSSING, m] * table[f, far, _REFLECTED, m]
                    value = beyond[kind, 0, m] + mix * beyond[back, 0, m]
                    slope = (beyond[DU + kind, 0, m] + mix * beyond[DU + back, 0, m]) * far_p
                mismatch = 0j if unseen and mix == 0 else going * slope - d_going * value
                inverse = reciprocal(d_coming * value - coming * slope)
                wronskian = 0j if metal else going * d_coming - d_going * coming
                table[f, near, _REFLECTED, m] = mismatch * inverse
                table[f, near, _TRANSMITTED, m] = wronskian * inverse


@lean_kernel
def _radial(
    k: np.ndarray, outer: float, inner: float, rho: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    for f in range(len(k)):
        if k[f] != PEC_SHELL:
            _fill_radial(k[f], outer, inner, rho, work, out[f])


@lean_part
def _fill_radial(
    k: complex, outer: float, inner: float, rho: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Set out[(U, V, DU, DV), point, m]. In the core, where `inner` is 0, so is v.

    By the Wronskian, J_m H_m = 2i / (π kρ (J_{m+1}/J_m - H_{m+1}/H_m)).
    """
    count = out.shape[2]
    regular, hankel, at_outer, at_inner = work[0], work[1], work[2], work[3]
    first_outer, first_inner = hankel_ratios(k * outer, at_outer, count), 0j
    if inner > 0:
        first_inner = first_outer if inner == outer else hankel_ratios(k * inner, at_inner, count)
        first_inner = reciprocal(first_inner)
    for m in range(count):
        at_inner[m] = reciprocal(at_outer[m] if inner == outer else at_inner[m]) if inner else 0j
    for i in range(len(rho)):
        bessel_ratios(k * rho[i], regular, count)
        first = hankel_ratios(k * rho[i], hankel, count)
        u = first_outer * reciprocal(first) * cexp(1j * k * (outer - rho[i]))
        u *= 2j / math.pi * reciprocal(k * rho[i]) * reciprocal(regular[0] - hankel[0])
        v = first * first_inner * cexp(1j * k * (rho[i] - inner))
        for m in range(count):
            out[U, i, m], out[DU, i, m] = u, u * (m / rho[i] - k * regular[m])
            out[V, i, m], out[DV, i, m] = v, v * (m / rho[i] - k * hankel[m])
            u *= regular[m] * at_outer[m]
            v *= hankel[m] * at_inner[m]
