"""Scalar plane waves in the stack: what passes between the faces of any two media.

For an isotropic or diagonal layer the precise integration of an interval has a closed form, and
merging intervals from the bottom up and from the top down gives the recursions below. A test
holds them equal to the general integration. No exponential here grows.
"""

from typing import NamedTuple

import numpy as np

from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.material import Material
from cwa.spectral.elementary import cexp, reciprocal, upper_root
from cwa.spectral.jit import kernel, part

TOP, BOTTOM = 0, 1  # the faces of a medium
WORK_ROWS = 6  # of the scratch array that fill_transfer needs


class Stack(NamedTuple):
    """The ground for one polarization at F frequencies; media are numbered as in `Ground.media`.

    In medium j, kz² = k[:, j]² - skew[:, j] kx², and V and (1/p) ∂V/∂z are continuous.
    """

    omega: np.ndarray  # [F] in rad/s, with Im ≥ 0
    k: np.ndarray  # [F, media]
    p: np.ndarray  # [F, media]: μ_r for E polarization, ε_r for H
    skew: np.ndarray  # [F, media]: 1 unless the medium is anisotropic
    edges: np.ndarray  # [media + 1]: medium j spans edges[j] to edges[j + 1]; the ends are ±inf
    floor: float  # the reflection of a metal last medium (-1 for E, +1 for H), or 0

    @classmethod
    def of(cls, ground: Ground, omega: np.ndarray, polarization: str) -> "Stack":
        """Return the stack of `ground`; "E" is the TE system and "H" the TM system."""
        omega = np.array(omega, dtype=complex, ndmin=1)
        k, p, skew = np.ones((3, len(omega), len(ground.media)), dtype=complex)
        floor = 0.0
        for j, material in enumerate(ground.media):
            if material.is_pec:
                k[:, j], floor = k[:, j - 1], -1.0 if polarization == "E" else 1.0
            else:
                k[:, j], p[:, j], skew[:, j] = scalar_medium(material, omega, polarization)
        return cls(omega, k, p, skew, np.array([-np.inf, *ground.faces, np.inf]), floor)

    def select(self, frequencies: slice | np.ndarray) -> "Stack":
        """Return the stack at some of its frequencies."""
        f = frequencies
        return Stack(self.omega[f], self.k[f], self.p[f], self.skew[f], self.edges, self.floor)

    def medium_at(self, z: np.ndarray) -> np.ndarray:
        """Return the medium at each depth. An interface belongs to the medium above."""
        return self.edges[1:-1].searchsorted(z)

    def faces_of(self, medium: int) -> range:
        """Return which of TOP and BOTTOM a medium has."""
        return range(TOP if medium else BOTTOM, 2 if medium < len(self.edges) - 2 else 1)

    def transfer(self, lower: int, upper: int, kx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return kz[F, (lower, upper), node] and S[F, face of lower, face of upper, node].

        A plane wave that strikes face b of medium `upper` from inside with amplitude 1 leaves
        face a of medium `lower` ≥ `upper`, inward, with amplitude S[a, b] kz/p, where kz and p
        are those of `upper`. With that factor the transpose of S carries waves the other way.
        A face that a half-space lacks gives 0. `kx` is [node], or [F, node].
        """
        kx = np.ascontiguousarray(np.atleast_2d(kx), dtype=complex)
        out = np.empty((len(self.omega), 6, kx.shape[1]), dtype=complex)
        work = np.zeros((WORK_ROWS, kx.shape[1]), dtype=complex)
        _transfer(self.k, self.p, self.skew, self.edges, self.floor, lower, upper, kx, work, out)
        return out[:, :2], out[:, 2:].reshape(len(out), 2, 2, -1)


def scalar_medium(
    material: Material, omega: np.ndarray, polarization: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
    """Return k, p and skew of a material that is not PEC."""
    q, p = material.permittivity(omega), material.permeability(omega)
    if polarization == "H":
        q, p = p, q
    skew: np.ndarray | float = 1.0
    if not material.is_isotropic:
        if ((q != 0) | (p != 0))[:, ~np.eye(3, dtype=bool)].any():
            raise InputError(
                f"{material!r} has off-diagonal entries, which mix the two polarizations. "
                "The 2D solver takes diagonal tensors only; cwa.reflection takes any."
            )
        q, p, skew = q[:, 1, 1], p[:, 0, 0], p[:, 0, 0] / p[:, 2, 2]
    k = omega / C0 * np.sqrt(q) * np.sqrt(p)
    return k.real + 1j * np.abs(k.imag), p, skew


@kernel
def _transfer(
    k: np.ndarray,
    p: np.ndarray,
    skew: np.ndarray,
    edges: np.ndarray,
    floor: float,
    lower: int,
    upper: int,
    kx: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    for f in range(len(k)):
        fill_transfer(
            k[f], p[f], skew[f], edges, floor, lower, upper, kx[f % len(kx)], work, out[f]
        )


@part
def fill_transfer(
    k: np.ndarray,
    p: np.ndarray,
    skew: np.ndarray,
    edges: np.ndarray,
    floor: float,
    lower: int,
    upper: int,
    kx: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """At one frequency, set the rows of `out` to kz of `lower` and `upper`, then S row by row."""
    phase, reflection, through, value, slope = work[1], work[2], work[3], work[4], work[5]
    for j in range(upper):  # merge the media above, and keep what they present to `upper`
        _merge(k[j], p[j], skew[j], edges[j + 1] - edges[j], j == 0, 0.0, kx, work)
    for i in range(len(kx)):
        out[2, i], out[3, i] = value[i], slope[i]
    last = len(k) - 1 - (floor != 0)
    for j in range(last, upper - 1, -1):
        _merge(k[j], p[j], skew[j], edges[j + 1] - edges[j], j == last, floor, kx, work)
        if j == lower:
            for i in range(len(kx)):
                out[0, i], out[4, i], through[i] = work[0, i], phase[i] * reflection[i], 1
        elif j != upper:
            for i in range(len(kx)):
                through[i] *= phase[i]
    inverse_p = reciprocal(p[upper])
    for i in range(len(kx)):
        kz = work[0, i]
        matched = kz * inverse_p * out[2, i]
        up = (matched - out[3, i]) * reciprocal(matched + out[3, i]) if upper else 0j
        turned = up * phase[i]
        common = reciprocal((1 - turned * phase[i] * reflection[i]) * kz * inverse_p)
        passed, back = through[i] * common, out[4, i]
        out[1, i] = kz
        if lower == upper:
            out[2, i], out[5, i] = up * common, reflection[i] * common
            out[3, i] = out[4, i] = turned * reflection[i] * common
        else:
            out[2, i], out[3, i] = passed * turned, passed
            out[4, i], out[5, i] = passed * turned * back, passed * back


@part
def _merge(
    k: complex,
    p: complex,
    skew: complex,
    thickness: float,
    first: bool,
    end: float,
    kx: np.ndarray,
    work: np.ndarray,
) -> None:
    """Join one more medium to those beyond it; the `first` sees the reflection `end` instead.

    `value` and `slope` are V and (1/ip) ∂V/∂n on the joined media's near face, for a unit wave
    that enters there. `reflection` is seen inside the new medium, at its far face.
    """
    kz, phase, reflection, through, value, slope = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for i in range(len(kx)):
        kz[i] = upper_root(k * k - skew * (kx[i] * kx[i]))
    if thickness == np.inf:
        for i in range(len(kx)):
            phase[i] = 0
    else:
        for i in range(len(kx)):
            phase[i] = cexp(complex(-thickness * kz[i].imag, thickness * kz[i].real))
    inverse_p = reciprocal(p)
    for i in range(len(kx)):
        admittance, seen = kz[i] * inverse_p, complex(end)
        if not first:
            inverse = reciprocal(admittance * value[i] + slope[i])
            seen = (admittance * value[i] - slope[i]) * inverse
            through[i] *= (admittance + admittance) * inverse
        echo = seen * phase[i] * phase[i]
        reflection[i], value[i], slope[i] = seen, 1 + echo, admittance * (1 - echo)
