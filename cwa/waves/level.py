"""Coupling to points at one depth, which differ only by exp(±i kx x).

All frequencies share that factor. On the real axis its cosine and sine are real, which halves the
cost of the matrix product, and a line that is symmetric about the origin halves it again.
"""

import math

import numpy as np

from cwa.spectral.elementary import cexp, reciprocal, scaled
from cwa.spectral.jit import lean_kernel, lean_part
from cwa.spectral.rows import fill, fill_exponential, multiply
from cwa.waves.basis import Waves
from cwa.waves.bessel import scale_step
from cwa.waves.spectra import raise_order

_WORK_ROWS = 12


def level_spectra(
    source: tuple[Waves, np.ndarray, int],
    k: np.ndarray,
    kx: np.ndarray,
    kz: tuple[np.ndarray, np.ndarray],
    transfer: np.ndarray,
    climb: np.ndarray,
    origin: float,
) -> np.ndarray:
    """Return [factor of cos or sin kx x, F, row, real or imaginary, node] at the points' depth.

    `source` holds the waves, their distances to the faces, and their medium's first face. `kz` is
    in their medium and in the points'. `transfer` is [F, points' face, waves' face, node] with
    the weights, and `climb` holds the points' distances to their faces.
    """
    waves = source[0]
    out = np.empty((2, len(k), waves.rows, 2, len(kx)))
    work = np.empty((_WORK_ROWS + 2 * len(waves.x), len(kx)), dtype=complex)
    k, own, theirs = (np.ascontiguousarray(values) for values in (k, *kz))
    _level_spectra(*source, k, kx, own, theirs, transfer, climb, origin, work, out)
    return out


def level_sums(planes: np.ndarray, kx: np.ndarray, x: np.ndarray, origin: float) -> np.ndarray:
    """Return [F, row, point] from the result of `level_spectra`."""
    slack, x = 2e-15 * np.abs(x).max(), x - origin
    count = (len(x) + 1) // 2 if np.abs(x + x[::-1]).max() <= slack else len(x)
    phases = np.empty((2, 1 + bool(kx.imag.any()), count, len(kx)))
    _phases(kx, x, np.empty((2, len(kx)), dtype=complex), phases)
    left, right = planes.reshape(2, -1, len(kx)), phases.reshape(2, -1, len(kx))
    out = np.empty((*planes.shape[1:3], len(x)), dtype=complex)
    _assemble(left @ right.transpose(0, 2, 1), count, out.reshape(-1, len(x)))
    return out


@lean_kernel
def _level_spectra(
    waves: Waves,
    distances: np.ndarray,
    first_face: int,
    k: np.ndarray,
    kx: np.ndarray,
    kz: np.ndarray,
    their_kz: np.ndarray,
    transfer: np.ndarray,
    climb: np.ndarray,
    origin: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Both faces and both signs of kx share one pattern cos mα, sin mα; see `spectra`."""
    carried, cos, sin, along, across = work[:2], work[2], work[3], work[4], work[5]
    both, apart, mixed, faces = work[6], work[7], work[8:12], transfer.shape[2]
    for site in range(len(waves.x)):
        fill_exponential(kx, origin - waves.x[site], 0.0, cos)
        fill_exponential(kx, waves.x[site] - origin, 0.0, sin)
        _sum_and_difference(cos, sin, work[_WORK_ROWS + 2 * site], work[_WORK_ROWS + 2 * site + 1])
    for f in range(len(k)):
        inverse = -1j * reciprocal(k[f])
        for i in range(len(kx)):
            along[i], across[i] = inverse * kx[i], inverse * kz[f, i]
        fill(carried[0], 0j)
        fill(carried[1], 0j)
        for face in range(len(climb)):
            fill_exponential(their_kz[f], climb[face], 0.0, cos)
            for source in range(faces):
                total, s = carried[source], transfer[f, face, source]
                for i in range(len(kx)):
                    total[i] += cos[i] * s[i]
        for site in range(len(waves.x)):
            ka, away = k[f] * waves.radius[site], distances[site, first_face:]
            near = 1 if faces == 2 and away[1] < away[0] else 0
            fill_exponential(kz[f], abs(away[faces - 1] - away[0]), 0.0, cos)
            multiply(cos, carried[1 - near], sin)
            _sum_and_difference(carried[near], sin, both, apart)
            for n in range(4):  # each of those two, times the phases' sum and their difference
                multiply(work[6 + n // 2], work[_WORK_ROWS + 2 * site + n % 2], mixed[n])
            fill_exponential(kz[f], away[near], ka.imag, cos)
            fill(sin, 0j)
            down, m = 1.0 if first_face + near else -1.0, 0
            for row in range(waves.start[site], waves.start[site + 1]):
                while m < waves.order[row]:
                    m += 1
                    raise_order(scale_step(ka, m), along, across, cos, sin)
                turn = cexp(complex(0.5 * math.log(2) if m else 0.0, waves.angle[row]))
                for odd in range(2):  # the factor of sin kx x is i times its sum
                    n, planes = (m + odd) % 2, out[odd, f, row]
                    factors = turn.real, down * turn.imag, 1.0 - 2 * odd
                    _split(factors, cos, sin, mixed[n], mixed[3 - n], planes[odd], planes[1 - odd])


@lean_part
def _sum_and_difference(a: np.ndarray, b: np.ndarray, plus: np.ndarray, minus: np.ndarray) -> None:
    for i in range(len(a)):
        plus[i], minus[i] = a[i] + b[i], a[i] - b[i]


@lean_part
def _split(
    factors: tuple[float, float, float],
    cos: np.ndarray,
    sin: np.ndarray,
    with_cos: np.ndarray,
    with_sin: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
) -> None:
    a, b, sign = factors
    if abs(a) > 1e-15 and abs(b) > 1e-15:
        for i in range(len(real)):
            value = scaled(a, cos[i] * with_cos[i]) + scaled(b, sin[i] * with_sin[i])
            real[i], imag[i] = value.real, sign * value.imag
        return
    if abs(b) > abs(a):  # a multipole's rows are a pure cosine or sine
        a, cos, with_cos = b, sin, with_sin
    for i in range(len(real)):
        value = cos[i] * with_cos[i]
        real[i], imag[i] = a * value.real, (sign * a) * value.imag


@lean_kernel
def _phases(kx: np.ndarray, x: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Set out[cos or sin kx x, real or (if there is room) imaginary, point, node]."""
    forward, backward = work[0], work[1]
    for point in range(out.shape[2]):
        fill_exponential(kx, x[point], 0.0, forward)
        if out.shape[1] == 1:
            for i in range(len(kx)):
                out[0, 0, point, i], out[1, 0, point, i] = forward[i].real, forward[i].imag
        else:
            fill_exponential(kx, -x[point], 0.0, backward)
            for i in range(len(kx)):
                cos, sin = 0.5 * (forward[i] + backward[i]), -0.5j * (forward[i] - backward[i])
                out[0, 0, point, i], out[1, 0, point, i] = cos.real, sin.real
                out[0, 1, point, i], out[1, 1, point, i] = cos.imag, sin.imag


@lean_kernel
def _assemble(products: np.ndarray, count: int, out: np.ndarray) -> None:
    """Join the real products for the first `count` points, which the others mirror."""
    for row in range(len(out)):
        cos, sin = products[0, 2 * row :], products[1, 2 * row :]
        for j in range(count):
            even, odd = complex(cos[0, j], cos[1, j]), complex(sin[0, j], sin[1, j])
            if products.shape[2] > count:
                even += complex(-cos[1, count + j], cos[0, count + j])
                odd += complex(-sin[1, count + j], sin[0, count + j])
            if count < out.shape[1]:
                out[row, out.shape[1] - 1 - j] = even - odd
            out[row, j] = even + odd
