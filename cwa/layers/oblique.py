"""What the stack carries between components of the field, for waves that go as exp(i ky y).

With κ² = kx² + ky², a plane wave is E = A v + B e, where v = (-ky, kx, 0)/κ lies in the faces and
e = (kz kx, kz ky, -κ²)/(κ k0 ε); kz is negative for a wave that goes up. A crosses the stack as
the scalar of "E" polarization does, and B as that of "H". An electric source along p sends
(v·p, e·p) toward a face, and a magnetic one sends (-e·p, v·p) with μ in place of ε.

A receiver reads by the same pair at -kx, times -1. So it reads Ey and Z0 Hy, but minus the
components along x and z, and with those signs every coupling is symmetric.
"""

import numpy as np

from cwa.layers.stack import (
    BOTTOM,
    KZ_LOWER,
    KZ_UPPER,
    S_TT,
    TRANSFER_ROWS,
    Stack,
    fill_transfer,
    stack_slice,
)
from cwa.model.constants import C0
from cwa.numerics.elementary import reciprocal
from cwa.numerics.jit import lean_kernel, lean_part
from cwa.numerics.rows import copy, multiply

EX, EY, EZ, HX, HY, HZ = range(6)  # H is taken times Z0
AXIAL = (EY, HY)  # the two scalars in which cylindrical waves are expanded
# A pair of components is even in kx if these are alike, and else odd.
PARITY = np.array([-1, 1, 1, 1, -1, -1])
# A source is even in ky if this is 1, and else odd; the rows of Ey count as even.
MIRROR = np.array([-1, 1, -1, 1, -1, 1])
_TE, _TM, _SCRATCH, _OWN = range(4)  # blocks of scratch rows
_FACTOR, _PATTERN, _CARRIED = 0, 1, 3  # rows of the last; the latter two have one for A and for B

Components = tuple[int, ...]


def vector_transfer(
    stack: Stack,
    media: tuple[int, int],
    components: tuple[Components, Components],
    kx: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return kz as `Stack.transfer` does, and `weight` times S between the components of the
    (lower, upper) medium, on [of lower, of upper, F, face of lower, face of upper, node]."""
    count, (lower, upper) = len(stack.omega), (np.array(own) for own in components)
    kz = np.empty((count, 2, len(kx)), dtype=complex)
    out = np.zeros((len(lower), len(upper), count, 2, 2, len(kx)), dtype=complex)
    work = np.zeros((_OWN + 1, TRANSFER_ROWS, len(kx)), dtype=complex)
    faces = np.array([(own.start, own.stop) for own in map(stack.faces_of, media)])
    _vector_transfer(stack, media, faces, (lower, upper), np.array([kx, weight]), work, kz, out)
    return kz, out


def vector_error(stack: Stack, media: tuple[int, int], error: np.ndarray) -> np.ndarray:
    """Return the error [F] of a coupling of components, from those of A and B on [2, F]."""
    k0, ky = abs(stack.omega)[:, None] / C0, abs(stack.ky).reshape(-1, 1)
    slant = np.maximum(abs(stack.k[:, media]), ky) / k0
    gains = np.maximum(slant / abs(np.array([stack.p[:, media], stack.q[:, media]])), 1)
    return (gains.prod(axis=2) * error).sum(axis=0)


def joined(blocks: np.ndarray) -> np.ndarray:
    """Return [F, row, row], with the rows of Ey first, from [scalar, scalar, F, row, row]."""
    return blocks.transpose(2, 0, 3, 1, 4).reshape(blocks.shape[2], 2 * blocks.shape[3], -1)


def row_strengths(stack: Stack, kt: np.ndarray, mu: np.ndarray, eps: np.ndarray) -> np.ndarray:
    """Return [Ey or Z0 Hy, F]: what takes the place of p in an outgoing wave. It is p at ky = 0."""
    return (kt / stack.omega * C0) ** 2 / np.array([eps, mu])


def gradient_factors(stack: Stack, kt: np.ndarray, mu: np.ndarray, eps: np.ndarray) -> np.ndarray:
    """Return [F, component, Ey or Z0 Hy, (value, ∂/∂x, ∂/∂z)]: how each component is read from
    the two scalars, in a medium with these constants on [F]."""
    out = np.zeros((len(kt), 6, 2, 3), dtype=complex)
    slope, k0 = -1j * stack.ky.ravel() / kt**2, 1j * stack.omega / C0 / kt**2
    for first, own, curl in ((EX, 0, k0 * mu), (HX, 1, -k0 * eps)):
        out[:, first + 1, own, 0] = 1
        out[:, first, own, 1] = out[:, first + 2, own, 2] = slope
        out[:, first, 1 - own, 2], out[:, first + 2, 1 - own, 1] = curl, -curl
    return out


@lean_kernel
def _vector_transfer(
    stack: Stack,
    media: tuple[int, int],
    faces: np.ndarray,
    components: tuple[np.ndarray, np.ndarray],
    rule: np.ndarray,
    work: np.ndarray,
    kz: np.ndarray,
    out: np.ndarray,
) -> None:
    kx, weight, (lower, upper) = rule[0], rule[1], media
    factor, sent, carried = work[_OWN, _FACTOR], work[_OWN, _PATTERN:], work[_OWN, _CARRIED:]
    for f in range(len(kz)):
        ky, k0 = stack.ky[0, f % stack.ky.shape[1]], stack.omega[f] * (1 / C0)
        for kind in (_TE, _TM):
            fill_transfer(stack_slice(stack, f, kind == _TM), media, kx, work[_SCRATCH], work[kind])
        copy(work[_TE, KZ_LOWER], kz[f, 0])
        copy(work[_TE, KZ_UPPER], kz[f, 1])
        for i in range(len(kx)):
            factor[i] = -weight[i] * reciprocal(kx[i] * kx[i] + ky * ky)
        for b in range(faces[1, 0], faces[1, 1]):
            for a in range(faces[0, 0], faces[0, 1]):
                for kind in (_TE, _TM):
                    multiply(work[kind, S_TT + 2 * a + b], factor, work[_SCRATCH, kind])
                for n, source in enumerate(components[1]):
                    medium = k0 * stack.q[f, upper], k0 * stack.p[f, upper]
                    _fill_pattern(source, 1.0, b, kx, ky, kz[f, 1], medium, sent)
                    for kind in (_TE, _TM):
                        multiply(work[_SCRATCH, kind], sent[kind], carried[kind])
                    for m, receiver in enumerate(components[0]):
                        medium = k0 * stack.q[f, lower], k0 * stack.p[f, lower]
                        _fill_pattern(receiver, -1.0, a, kx, ky, kz[f, 0], medium, sent)
                        row = out[m, n, f, a, b]
                        for i in range(len(kx)):
                            row[i] = sent[_TE, i] * carried[_TE, i] + sent[_TM, i] * carried[_TM, i]


@lean_part
def _fill_pattern(
    component: int,
    way: float,
    face: int,
    kx: np.ndarray,
    ky: complex,
    kz: np.ndarray,
    medium: tuple[complex, complex],
    out: np.ndarray,
) -> None:
    """Set out to κ times (A, B), sent with `way` kx toward a face; `medium` is (k0 ε, k0 μ)."""
    magnetic, axis = component >= HX, component % 3
    level, tilted = (out[_TM], out[_TE]) if magnetic else (out[_TE], out[_TM])
    inverse = -reciprocal(medium[1]) if magnetic else reciprocal(medium[0])
    slope = inverse if face == BOTTOM else -inverse
    if axis == EX:
        for i in range(len(kx)):
            level[i], tilted[i] = -ky, (way * slope) * kx[i] * kz[i]
    elif axis == EY:
        for i in range(len(kx)):
            level[i], tilted[i] = way * kx[i], (slope * ky) * kz[i]
    else:
        for i in range(len(kx)):
            level[i], tilted[i] = 0j, -inverse * (kx[i] * kx[i] + ky * ky)
