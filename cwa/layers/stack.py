"""Scalar plane waves in the stack: what passes between the faces of any two media.

The generalized reflection and transmission coefficients are built up from the top and from the
bottom (Cao 2011, eqs. 3.30 and 3.33). For isotropic or diagonal layers that is the closed form of
the precise integration method, and a test holds the two equal. No exponential here grows.
"""

from typing import NamedTuple

import numpy as np

from cwa.layers.checks import check_plain
from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.material import Material
from cwa.numerics.elementary import reciprocal, upper_root
from cwa.numerics.jit import inline, lean_kernel, lean_part
from cwa.numerics.rows import copy, fill, fill_exponential, multiply

TOP, BOTTOM = 0, 1  # the faces of a medium
# The rows of a transfer: kz in two media, then S[face of lower, face of upper] by their initials.
KZ_LOWER, KZ_UPPER, S_TT, S_TB, S_BT, S_BB = range(6)
_KZ, _PHASE, _REFLECTION, _THROUGH, _VALUE, _SLOPE = range(6)  # scratch rows; see `_merge`
TRANSFER_ROWS = 6  # of a transfer, and of its scratch array


class Stack(NamedTuple):
    """The ground for one polarization at F frequencies; media are numbered as in `Ground.media`.

    In medium j, kz² = k[:, j]² - skew[:, j] kx², and V and (1/p) ∂V/∂z are continuous.

    An `oblique` stack holds waves that go as exp(i ky y). F then counts each frequency with each
    ky, k is the part √(k² - ky²) of the wavenumber that lies across y, and p is μ_r.
    """

    omega: np.ndarray  # [F] in rad/s, with Im ≥ 0
    k: np.ndarray  # [F, media]
    p: np.ndarray  # [F, media]: μ_r for E polarization, ε_r for H
    skew: np.ndarray  # [F, media]: 1 unless the medium is anisotropic
    edges: np.ndarray  # [media + 1]: medium j spans edges[j] to edges[j + 1]; the ends are ±inf
    floor: float  # the reflection of a metal last medium (-1 for E, +1 for H), or 0
    electric: bool  # whether V is E_y, and not H_y
    q: np.ndarray = np.empty((0, 0), dtype=complex)  # [F, media]: ε_r, if it is oblique
    ky: np.ndarray = np.empty((0, 0), dtype=complex)  # [frequency, node]; its rows are alike

    @classmethod
    def of(cls, ground: Ground, omega: np.ndarray, polarization: str) -> "Stack":
        """Return the stack of `ground`; "E" is the TE system and "H" the TM system."""
        check_plain(ground, "this calculation")
        omega = np.array(omega, dtype=complex, ndmin=1)
        k, p, skew = (np.empty((len(omega), len(ground.media)), dtype=complex) for _ in range(3))
        floor = 0.0
        for j, material in enumerate(ground.media):
            if material.is_pec:
                k[:, j], p[:, j], skew[:, j] = k[:, j - 1], 1, 1
                floor = -1.0 if polarization == "E" else 1.0
            else:
                k[:, j], p[:, j], skew[:, j] = scalar_medium(material, omega, polarization)
        edges = np.array([-np.inf, *ground.faces.tolist(), np.inf])
        return cls(omega, k, p, skew, edges, floor, polarization == "E")

    @property
    def polarization(self) -> str:
        """The polarization, "E" or "H"."""
        return "E" if self.electric else "H"

    @property
    def damped(self) -> bool:
        """Whether the frequencies are ω + iη, as those of a pulse are."""
        return bool(self.omega[0].imag > 0)

    def select(self, frequencies: slice | np.ndarray) -> "Stack":
        """Return the stack at some of its frequencies."""
        f = frequencies
        return Stack(self.omega[f], self.k[f], self.p[f], self.skew[f], *self[4:])

    def oblique(self, ky: np.ndarray) -> "Stack":
        """Return an isotropic stack for each ky in rad/m, with Im ky ≤ 0 ≤ Re ky."""
        other = (self.k / self.omega[:, None] * C0) ** 2 / self.p
        mu, eps = (self.p, other) if self.electric else (other, self.p)
        omega, k, mu, eps = (a.repeat(len(ky), axis=0) for a in (self.omega, self.k, mu, eps))
        ky = np.tile(ky + 0j, (len(self.omega), 1))
        across, skew = transverse(k, ky.reshape(-1, 1)), np.ones_like(k)
        return Stack(omega, across, mu, skew, self.edges, -abs(self.floor), True, eps, ky)

    def medium_at(self, z: np.ndarray) -> np.ndarray:
        """Return the medium at each depth. An interface belongs to the medium above."""
        return self.edges[1:-1].searchsorted(z)

    def faces_of(self, medium: int) -> range:
        """Return which of TOP and BOTTOM a medium has."""
        return range(TOP if medium else BOTTOM, 2 if medium < len(self.edges) - 2 else 1)

    def transfer(self, lower: int, upper: int, kx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return kz[F, (lower, upper), node] and S[F, face of lower, face of upper, node].

        A plane wave that meets face b of medium `upper` from inside with amplitude 1 leaves
        face a of medium `lower` ≥ `upper`, inward, with amplitude S[a, b] kz/p, where kz and p
        are those of `upper`. With that factor the transpose of S carries waves the other way.
        A face that a half-space lacks gives 0. `kx` is [node], or [F, node].
        """
        kx = np.array(kx, dtype=complex, order="C", ndmin=2, copy=None)
        out = np.empty((len(self.omega), TRANSFER_ROWS, kx.shape[1]), dtype=complex)
        work = np.zeros((TRANSFER_ROWS, kx.shape[1]), dtype=complex)
        _transfer(self, (lower, upper), kx, work, out)
        return out[:, :S_TT], out[:, S_TT:].reshape(len(out), 2, 2, -1)


class StackSlice(NamedTuple):
    """What kernels need of a `Stack` at one of its frequencies."""

    k: np.ndarray
    p: np.ndarray
    skew: np.ndarray
    edges: np.ndarray
    floor: float


def slowest(k: np.ndarray) -> np.ndarray:
    """Return [F]: of the wavenumbers [F, medium], that of the shortest waves which travel.

    Those of a conductor are shorter, but die out at once.
    """
    return k[np.arange(len(k)), (k.real - k.imag).argmax(axis=1)]


def transverse(k: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """Return √(k² - ky²), with Im ≥ 0."""
    root = np.sqrt(k * k - ky * ky)  # as a product, rounding could put a real one under the axis
    return np.where(root.imag < 0, -root, root)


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
    np.abs(k.imag, out=k.imag)
    return k, p, skew


@inline
def stack_slice(stack: Stack, f: int, dual: bool = False) -> StackSlice:
    """Return the stack at its frequency number `f`; if `dual`, an oblique one's TM system."""
    p, floor = (stack.q[f], -stack.floor) if dual else (stack.p[f], stack.floor)
    return StackSlice(stack.k[f], p, stack.skew[f], stack.edges, floor)


@lean_kernel
def _transfer(
    stack: Stack, media: tuple[int, int], kx: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    for f in range(len(out)):
        fill_transfer(stack_slice(stack, f), media, kx[f % len(kx)], work, out[f])


@lean_part
def fill_transfer(
    stack: StackSlice, media: tuple[int, int], kx: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Set the rows of `out` to what `Stack.transfer` gives for the `media` (lower, upper)."""
    (k, p, skew, edges, floor), (lower, upper) = stack, media
    phase, through = work[_PHASE], work[_THROUGH]
    # What the two sweeps leave for `_close` waits in rows that S will overwrite.
    value_above, slope_above, turned_below = out[S_TT], out[S_TB], out[S_BT]
    for j in range(upper):
        _merge(k[j], p[j], skew[j], edges[j + 1] - edges[j], j == 0, 0.0, kx, work)
    copy(work[_VALUE], value_above)
    copy(work[_SLOPE], slope_above)
    last = len(k) - 1 - (floor != 0)
    for j in range(last, upper - 1, -1):
        _merge(k[j], p[j], skew[j], edges[j + 1] - edges[j], j == last, floor, kx, work)
        if j == lower:
            copy(work[_KZ], out[KZ_LOWER])
            multiply(phase, work[_REFLECTION], turned_below)
            fill(through, 1 + 0j)
        elif j != upper:
            multiply(through, phase, through)
    copy(work[_KZ], out[KZ_UPPER])
    _close(reciprocal(p[upper]), upper > 0, lower == upper, work, out)


@lean_part
def _close(inverse_p: complex, roofed: bool, same: bool, work: np.ndarray, out: np.ndarray) -> None:
    """Set S, by summing the multiple reflections between the two faces of the upper medium."""
    kz, phase, down, through = work[_KZ], work[_PHASE], work[_REFLECTION], work[_THROUGH]
    value_above, slope_above, turned_below = out[S_TT], out[S_TB], out[S_BT]
    up, multiples, turned = work[_VALUE], work[_SLOPE], kz  # each takes a row that is done with
    for i in range(len(kz)):
        matched = kz[i] * inverse_p * value_above[i]
        up[i] = (matched - slope_above[i]) * reciprocal(matched + slope_above[i]) if roofed else 0j
    for i in range(len(kz)):
        multiples[i] = reciprocal((1 - up[i] * phase[i] * phase[i] * down[i]) * kz[i] * inverse_p)
    multiply(up, phase, turned)
    if same:
        multiply(up, multiples, out[S_TT])
        multiply(down, multiples, out[S_BB])
        multiply(turned, out[S_BB], out[S_TB])
        copy(out[S_TB], out[S_BT])
    else:
        multiply(through, multiples, out[S_TB])
        multiply(out[S_TB], turned, out[S_TT])
        multiply(out[S_TB], turned_below, out[S_BB])
        multiply(out[S_BB], turned, out[S_BT])


@lean_part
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
    that enters there. `reflection` is seen inside the new medium, at its far face. `phase` is
    exp(i kz thickness), and `through` gathers the transmission coefficients of the faces passed.
    """
    kz, phase, reflection = work[_KZ], work[_PHASE], work[_REFLECTION]
    through, value, slope = work[_THROUGH], work[_VALUE], work[_SLOPE]
    for i in range(len(kx)):
        kz[i] = upper_root(k * k - skew * (kx[i] * kx[i]))
    if thickness == np.inf:
        fill(phase, 0j)
    else:
        fill_exponential(kz, thickness, 0.0, phase)
    # Short loops over few arrays, which the compiler can prove safe to vectorise.
    inverse_p = reciprocal(p)
    if first:
        fill(reflection, complex(end))
    else:
        for i in range(len(kx)):
            matched = kz[i] * inverse_p * value[i]
            inverse = reciprocal(matched + slope[i])
            value[i], slope[i] = inverse, (matched - slope[i]) * inverse
        for i in range(len(kx)):
            through[i] *= kz[i] * (inverse_p + inverse_p) * value[i]
        copy(slope, reflection)
    for i in range(len(kx)):
        value[i] = 1 + reflection[i] * phase[i] * phase[i]
    for i in range(len(kx)):
        slope[i] = kz[i] * inverse_p * (2 - value[i])
