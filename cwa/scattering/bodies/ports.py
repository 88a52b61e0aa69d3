"""How the nodes of a cluster meet the rest of the scene: as point sources, or as multipoles.

A port gives V and q at the nodes from what its rows receive. By reciprocity the same map,
transposed, gives what the rows send: the scattered field is ∫ (V ∂G/∂n - p q G) ds.
"""

import math

import numpy as np

from cwa.layers.stack import Stack
from cwa.scattering.bodies.equations import FLUX, VALUE
from cwa.spectral.elementary import cexp, reciprocal
from cwa.spectral.jit import kernel
from cwa.waves.basis import Waves
from cwa.waves.bessel import bessel_ratios, hankel_ratios, scale_step
from shapes.panels import Nodes, Panels, resampling

_WIDEST = 0.8  # the greatest radius of multipoles, as a share of the reach to other things


def node_waves(point: np.ndarray, normal: np.ndarray) -> Waves:
    """Return a monopole and a normal dipole at each point."""
    count, zeros = len(point), np.zeros(len(point))
    return Waves(
        point.real.copy(),
        point.imag.copy(),
        zeros,
        np.zeros(count, dtype=int),
        2 * np.arange(count + 1),
        np.tile([0, 1], count),
        np.c_[zeros, np.angle(normal)].ravel(),
    )


def node_scales(stack: Stack, waves: Waves) -> np.ndarray:
    """Return [F, VALUE or FLUX, node]: V and q for a unit received by each of `node_waves`."""
    flux = (stack.k / stack.p)[:, stack.medium_at(waves.z)] / math.sqrt(2)
    return np.stack([np.ones_like(flux), flux], axis=1)


def sent(scattered: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return what meets a port's V and q, given the scattered V and q on [F, 2, node, column]."""
    return scattered[:, ::-1] * (np.c_[[-0.25j, 0.25j]] * weight)[:, :, None]


def coarsening(fine: Panels, coarse: Panels, speeds: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return [VALUE or FLUX, coarse node, fine node], which moves a field between two orders."""
    out = np.zeros((2, coarse.order.sum(), fine.order.sum()))
    row = column = 0
    for source, target in zip(fine.order.tolist(), coarse.order.tolist(), strict=True):
        out[:, row : row + target, column : column + source] = resampling(source, target)
        row, column = row + target, column + source
    out[FLUX] *= speeds[0].real / speeds[1].real[:, None]
    return out


def multipole_order(ka: np.ndarray, ratio: float, tol: float) -> int | None:
    """Return the order that stands for all within a radius a, seen from a / `ratio` or farther."""
    if ratio > _WIDEST or ka.imag.max() > 4:
        return None
    top = complex(ka[abs(ka).argmax()])
    middle = np.arange(int(2 * abs(top) + math.log(tol) / math.log(ratio)) + 8) + 0.5
    # Debye's expansion gives |H_m(ka / ratio) / H_m(ka)|, and order m adds about its square.
    near, far = (abs(np.arccosh(middle * r / top).real) for r in (1, ratio))
    return int(np.argmax(2 * np.cumsum(far - near) < math.log(tol))) + 2


def multipole_fields(k: np.ndarray, p: np.ndarray, waves: Waves, nodes: Nodes) -> np.ndarray:
    """Return [F, VALUE or FLUX, node, row] for a unit received by each row of one site."""
    radius, top = float(waves.radius[0]), int(waves.order[-1])
    offset = nodes.point - complex(waves.x[0], waves.z[0])
    bessel = np.empty((len(k), len(offset), top + 2), dtype=complex)
    steps, work = np.ones((len(k), top + 2)), np.empty((2, top + 2), dtype=complex)
    _scaled_bessel(
        np.ascontiguousarray(k), abs(offset) + 1e-14 * radius, radius, work, steps, bessel
    )
    m, theta = waves.order, np.angle(offset)[:, None]
    phase, tilt = m * theta - waves.angle, np.angle(nodes.normal)[:, None] - theta
    below = bessel[:, :, abs(m - 1)] * np.where(m, 1 / steps[:, m], -steps[:, 1:2])[:, None]
    above = bessel[:, :, m + 1] * steps[:, None, m + 1]
    out = np.empty((len(k), 2, *phase.shape), dtype=complex)
    out[:, VALUE] = bessel[:, :, m] * np.cos(phase)
    out[:, FLUX] = below * np.cos(phase + tilt) - above * np.cos(phase - tilt)
    out[:, FLUX] *= (k / (2 * p))[:, None, None]
    return out * np.where(m, math.sqrt(2), 1)


@kernel
def _scaled_bessel(
    k: np.ndarray,
    rho: np.ndarray,
    radius: float,
    work: np.ndarray,
    steps: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[F, node, m] = J_m(kρ) / s_m, and steps[F, m] = s_m / s_{m-1}."""
    count = out.shape[2]
    for f in range(len(k)):
        for m in range(1, count):
            steps[f, m] = scale_step(k[f] * radius, m)
        for i in range(len(rho)):
            z = k[f] * rho[i]
            bessel_ratios(z, work[0], count)
            hankel = hankel_ratios(z, work[1], 1)
            # The Wronskian gives J_0 from H_0 and the two ratios.
            value = 2j / math.pi * reciprocal(z * hankel * (work[0, 0] - work[1, 0]))
            out[f, i, 0] = value * cexp(-1j * z - k[f].imag * radius)
            for m in range(1, count):
                out[f, i, m] = out[f, i, m - 1] * work[0, m - 1] * (1 / steps[f, m])
