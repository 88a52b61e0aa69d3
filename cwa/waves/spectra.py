"""Plane-wave spectra of cylindrical waves on the faces of their medium.

With cos α = kx/k and sin α = ±kz/k (+ toward the bottom face), a row's wave is
(p/π) ∫ Ψ(kx) exp(i kx x + i kz |z - face|) dkx/kz beyond the face, where

    Ψ(kx) = s_m √ε_m (-i)^m cos(mα - angle) exp(-i kx x_site + i kz |z_site - face|).

A unit plane wave that leaves the face with wavenumber kx is received as Ψ(-kx).
"""

import math

import numpy as np

from cwa.layers.stack import Stack
from cwa.spectral.elementary import cexp, reciprocal, scaled
from cwa.spectral.jit import lean_kernel, lean_part
from cwa.spectral.rows import fill, fill_exponential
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
    work = np.empty((4 + 2 * len(waves.x), kx.shape[1]), dtype=complex)
    k, kz = np.ascontiguousarray(k), np.ascontiguousarray(kz)
    _spectra(waves, k, distances, faces.start, kx, kz, origin, work, out)
    return out


@lean_kernel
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
    """Each order turns (cos mα, sin mα) by α, and multiplies it by -i and the step in scale."""
    cos, sin, along, across = work[0], work[1], work[2], work[3]
    for f in range(len(k)):
        nodes, inverse = kx[f % len(kx)], -1j * reciprocal(k[f])
        for i in range(len(nodes)):
            along[i], across[i] = inverse * nodes[i], inverse * kz[f, i]
        for site in range(len(waves.x)):
            forward, backward = work[4 + 2 * site], work[5 + 2 * site]
            if f < len(kx):
                fill_exponential(nodes, origin - waves.x[site], 0.0, forward)
                fill_exponential(nodes, waves.x[site] - origin, 0.0, backward)
            ka = k[f] * waves.radius[site]
            for face in range(out.shape[3]):
                fill_exponential(kz[f], distances[site, first_face + face], ka.imag, cos)
                fill(sin, 0j)
                down, m = 1.0 if first_face + face else -1.0, 0
                for row in range(waves.start[site], waves.start[site + 1]):
                    while m < waves.order[row]:
                        m += 1
                        raise_order(scale_step(ka, m), along, across, cos, sin)
                    turn = cexp(complex(0.5 * math.log(2) if m else 0.0, waves.angle[row]))
                    a, b, sign = turn.real, down * turn.imag, -1.0 if m % 2 else 1.0
                    _combine(a, b, cos, sin, forward, out[f, row, PLUS, face])
                    _combine(sign * a, -sign * b, cos, sin, backward, out[f, row, MINUS, face])


@lean_part
def raise_order(
    step: float, along: np.ndarray, across: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> None:
    for i in range(len(cos)):
        c, s = scaled(step, cos[i]), scaled(step, sin[i])
        cos[i], sin[i] = c * along[i] - s * across[i], s * along[i] + c * across[i]


@lean_part
def _combine(
    a: float, b: float, cos: np.ndarray, sin: np.ndarray, phase: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = (scaled(a, cos[i]) + scaled(b, sin[i])) * phase[i]
