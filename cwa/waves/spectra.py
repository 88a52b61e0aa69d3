"""Plane-wave spectra of cylindrical waves on the faces of their medium.

With cos α = kx/k and sin α = ±kz/k (+ toward the bottom face), a row's wave is
(p/π) ∫ Ψ(kx) exp(i kx x + i kz |z - face|) dkx/kz beyond the face, where

    Ψ(kx) = s_m √ε_m (-i)^m cos(mα - angle) exp(-i kx x_site + i kz |z_site - face|).

A unit plane wave that leaves the face with wavenumber kx is received as Ψ(-kx).
"""

import math

import numpy as np

from cwa.layers.stack import Stack
from cwa.spectral.elementary import cexp, reciprocal
from cwa.spectral.jit import kernel, part
from cwa.waves.basis import Waves
from cwa.waves.bessel import scale_step

PLUS, MINUS = 0, 1  # Ψ(kx) and Ψ(-kx)


def face_distances(stack: Stack, medium: int, z: np.ndarray) -> np.ndarray:
    """Return [site, (TOP, BOTTOM)]: the distance to each face, infinite if there is none."""
    return np.abs(z[:, None] - stack.edges[medium : medium + 2])


def spectra(
    waves: Waves,
    k: np.ndarray,
    distances: np.ndarray,
    faces: range,
    kx: np.ndarray,
    kz: np.ndarray,
    origin: float,
) -> np.ndarray:
    """Return Ψ[F, row, (PLUS, MINUS), face, node] for the given faces, with x from `origin`.

    `k` is [F], `kz` is [F, node], and `kx` is [node] or [F, node].
    """
    kx = np.ascontiguousarray(np.atleast_2d(kx), dtype=complex)
    out = np.empty((len(k), waves.rows, 2, len(faces), kx.shape[1]), dtype=complex)
    work = np.empty((6, kx.shape[1]), dtype=complex)
    k, kz = np.ascontiguousarray(k), np.ascontiguousarray(kz)
    _spectra(waves, k, distances, faces.start, kx, kz, origin, work, out)
    return out


@kernel
def _spectra(
    waves: Waves,
    k: np.ndarray,
    distances: np.ndarray,
    first_face: int,
    kx: np.ndarray,
    kz: np.ndarray,
    origin: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    forward, backward, rising, falling = work[0], work[1], work[2], work[3]
    for site in range(len(waves.x)):
        for f in range(len(k)):
            nodes = kx[f % len(kx)]
            if f < len(kx):
                fill_exponential(nodes, origin - waves.x[site], 0.0, forward)
                fill_exponential(nodes, waves.x[site] - origin, 0.0, backward)
            ka = k[f] * waves.radius[site]
            for face in range(out.shape[3]):
                fill_exponential(kz[f], distances[site, first_face + face], ka.imag, rising)
                for i in range(len(nodes)):
                    falling[i] = rising[i]
                down, m = 1j if first_face + face else -1j, 0
                for row in range(waves.start[site], waves.start[site + 1]):
                    while m < waves.order[row]:
                        m += 1
                        step = -1j * scale_step(ka, m) * reciprocal(k[f])
                        _raise_order(step, step * down, nodes, kz[f], rising, falling)
                    turn = cexp(complex(-math.log(2) * (0.5 if m else 1), waves.angle[row]))
                    sign = -1.0 if m % 2 else 1.0
                    _combine(turn.conjugate(), rising, falling, forward, out[f, row, PLUS, face])
                    _combine(sign * turn, rising, falling, backward, out[f, row, MINUS, face])


@part
def fill_exponential(wavenumber: np.ndarray, length: float, gain: float, out: np.ndarray) -> None:
    """Set out = exp(i wavenumber length + gain)."""
    for i in range(len(wavenumber)):
        out[i] = cexp(complex(gain - length * wavenumber[i].imag, length * wavenumber[i].real))


@part
def _raise_order(
    along: complex,
    across: complex,
    kx: np.ndarray,
    kz: np.ndarray,
    rising: np.ndarray,
    falling: np.ndarray,
) -> None:
    """Multiply by -i exp(±iα) and the step in scale."""
    for i in range(len(kx)):
        x, z = along * kx[i], across * kz[i]
        rising[i] *= x + z
        falling[i] *= x - z


@part
def _combine(
    turn: complex, rising: np.ndarray, falling: np.ndarray, phase: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = (turn * rising[i] + turn.conjugate() * falling[i]) * phase[i]
