"""The reflected waves among sites of many orders in one medium, from moments of each pair.

A product of two patterns is a sum of cos nα and sin nα, with n the sum or the difference of their
orders (see `spectra`). So two sites of order M need 8M sums over the nodes, where a matrix
product of their spectra makes 16M².
"""

import math

import numpy as np

from cwa.layers.stack import BOTTOM, TOP
from cwa.numerics.bessel import scale_step
from cwa.numerics.elementary import cexp, reciprocal
from cwa.numerics.jit import lean_kernel, lean_part
from cwa.numerics.rows import COS, SIN, at, dot, put, put_exponential, put_product, rotate
from cwa.waves.basis import Waves
from cwa.waves.sites import ORDER, Sites
from cwa.waves.spectra import DIFFERENCE, SUM, Wavenumbers

_LEAST_ORDER = 2  # below it, the matrix product is faster
_RANGE = 200  # decades that cos nα may grow by, as it is not scaled
_POWERS_OF_I = np.array([1, 1j, -1, -1j])
_SAME, _ACROSS = 0, 1  # a wave comes back from the face that it went to, or from the other
_FORWARD, _BACKWARD = 2, 3  # a site's exponentials exp(±i kx x), after those to TOP and BOTTOM
_PHASES, _FACES, _TERMS, _PAIRS = range(2, 6)  # scratch pairs of rows, after _SAME and _ACROSS


def suits_moments(sites: Sites, k: np.ndarray, kx: np.ndarray) -> bool:
    """Tell whether `add_moments` is fast and in range for the medium k[F] and these nodes."""
    orders = sites.table[:, ORDER].tolist()
    growth = math.log10(2 + 2 * np.abs(kx).max() / np.abs(k).min())
    return min(orders) >= _LEAST_ORDER and 2 * max(orders) * growth < _RANGE


def add_moments(
    sites: Sites, nodes: Wavenumbers, transfer: np.ndarray, odd: bool, out: np.ndarray
) -> None:
    """Add Σ Ψ(-kx) S Ψ(kx) over the nodes ±kx to out[F, row, row].

    `transfer` is S times the weights, on [F, face, face, node]. It is even in kx and the same
    from either face to the other; or else, as between Ey and Hy, it is `odd` in both.
    """
    waves, size, kx = sites.waves, 2 * int(sites.waves.order.max()) + 1, nodes.kx[0]
    patterns, work = np.empty((size, 2, 2, len(kx))), np.empty((_PAIRS, 2, 2, len(kx)))
    exponentials = np.empty((len(waves.x), _BACKWARD + 1, 2, len(kx)))
    moments, turns = np.zeros((2, 2, size), complex), np.empty(waves.rows, complex)
    scratch = patterns, exponentials, work, moments, turns
    _add_moments(waves, sites.table, len(sites.faces), int(odd), nodes, transfer, scratch, out)


@lean_kernel
def _add_moments(
    waves: Waves,
    distances: np.ndarray,
    kinds: int,
    flip: int,
    wavenumbers: Wavenumbers,
    transfer: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    """For each pair of sites, find moments[_SAME or _ACROSS, COS or SIN, n] and expand them.

    The cosine of a pattern meets the sum over faces and the sine their difference, and likewise
    for the signs of kx, but there odd orders swap the two.
    """
    patterns, exponentials, work, moments, turns = scratch
    k, kx, kz = wavenumbers.k, wavenumbers.kx[0], wavenumbers.kz
    returned, phases, faces, terms = work, work[_PHASES], work[_FACES], work[_TERMS]
    for site in range(len(exponentials)):
        put_exponential(kx, waves.x[site] - waves.x[0], 0.0, exponentials[site, _FORWARD])
        put_exponential(kx, waves.x[0] - waves.x[site], 0.0, exponentials[site, _BACKWARD])
    for f in range(len(k)):
        _fill_patterns(reciprocal(k[f]), kx, kz[f], patterns)
        for i in range(len(exponentials)):
            ka, own, scale, m = k[f] * waves.radius[i], exponentials[i], 0.5**0.5, 0
            for row in range(waves.start[i], waves.start[i + 1]):
                while m < waves.order[row]:
                    m += 1
                    scale *= scale_step(ka, m) * (2**0.5 if m == 1 else 1.0)
                turns[row] = scale * cexp(complex(0.0, waves.angle[row]))
            for face in range(2):  # S is zero on a face that is infinitely far, so any will do
                away = distances[i, face if distances[i, face] < np.inf else 1 - face]
                put_exponential(kz[f], away, ka.imag, own[face])
                for kind in range(kinds):
                    _multiply(transfer[f, face, face ^ kind], own[face], returned[kind, face])
            for j in range(i + 1):
                other, top = exponentials[j], m + waves.order[waves.start[j + 1] - 1]
                forward, backward = own[_FORWARD], own[_BACKWARD]
                _sum_and_difference(forward, other[_BACKWARD], backward, other[_FORWARD], phases)
                for kind in range(kinds):
                    down, up = returned[kind, BOTTOM], returned[kind, TOP]
                    _sum_and_difference(down, other[BOTTOM ^ kind], up, other[TOP ^ kind], faces)
                    for sine in range(2):
                        for odd in range(2):
                            put_product(faces[sine], phases[sine ^ odd ^ flip], terms[odd])
                        for n in range(sine, top + 1):
                            odd_in_kx = i == j and n % 2 != sine ^ flip  # so that the sum is 0
                            moment = 0j if odd_in_kx else dot(patterns[n, sine], terms[n % 2])
                            moments[kind, sine, n] = moment
                _expand(waves, i, j, moments, turns, 1.0 - 2 * flip, out[f])


@lean_part
def _fill_patterns(inverse: complex, kx: np.ndarray, kz: np.ndarray, out: np.ndarray) -> None:
    """Set out[n] to cos nα and sin nα, given the `inverse` of k."""
    for i in range(len(kx)):
        put(out[0, COS], i, 1 + 0j)
        put(out[0, SIN], i, 0j)
        put(out[1, COS], i, inverse * kx[i])
        put(out[1, SIN], i, inverse * kz[i])
    for n in range(2, len(out)):
        rotate(1.0, out[n - 1], out[1], out[n])


@lean_part
def _multiply(transfer: np.ndarray, exponential: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(transfer)):
        put(out, i, transfer[i] * at(exponential, i))


@lean_part
def _sum_and_difference(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, out: np.ndarray
) -> None:
    """Set out to a b + c d and a b - c d."""
    for i in range(out.shape[2]):
        first, second = at(a, i) * at(b, i), at(c, i) * at(d, i)
        put(out[SUM], i, first + second)
        put(out[DIFFERENCE], i, first - second)


@lean_part
def _expand(
    waves: Waves,
    i: int,
    j: int,
    moments: np.ndarray,
    turns: np.ndarray,
    back: float,
    out: np.ndarray,
) -> None:
    """Add the couplings of the sites i ≥ j; `turns` holds s_m √(ε_m/2) exp(i angle) of each row.

    The waves that return from the same face couple them the other way round times `back`.
    """
    for row in range(waves.start[i], waves.start[i + 1]):
        for column in range(waves.start[j], min(waves.start[j + 1], row + 1)):
            n, m = waves.order[row], waves.order[column]
            total, gap, sign = n + m, abs(n - m), 1.0 if n > m else -1.0
            apart, joint = turns[row] * turns[column].conjugate(), turns[row] * turns[column]
            same = (
                moments[_SAME, COS, total] * apart.real
                - moments[_SAME, SIN, total] * apart.imag
                + moments[_SAME, COS, gap] * joint.real
                - sign * moments[_SAME, SIN, gap] * joint.imag
            ) * _POWERS_OF_I[(n - m) % 4]
            across = (
                moments[_ACROSS, COS, gap] * apart.real
                - sign * moments[_ACROSS, SIN, gap] * apart.imag
                + moments[_ACROSS, COS, total] * joint.real
                - moments[_ACROSS, SIN, total] * joint.imag
            ) * _POWERS_OF_I[(n - m) % 4]
            out[row, column] += same + across
            if column != row:
                out[column, row] += back * same + across
