"""A plane wave from above in flat ground, as cylindrical waves receive it."""

import math

import numpy as np

from cwa.layers.stack import BOTTOM, TOP, Stack
from cwa.waves.basis import Waves
from cwa.waves.sites import by_medium
from cwa.waves.spectra import MINUS, spectra


def plane_wave(
    stack: Stack, angle_deg: float, waves: Waves, *, incident: bool = True
) -> np.ndarray:
    """Return [F, row]: what `waves` receive from a unit plane wave with zero phase at the origin.

    With `incident=False`, sites above the ground get only the reflected wave.
    """
    kx = stack.k[:, :1] * math.sin(math.radians(angle_deg))
    out = np.zeros((len(kx), waves.rows), dtype=complex)
    for sites, rows in by_medium(stack, waves):
        part, medium, faces, distances = sites[:4]
        kz, transfer = stack.transfer(medium, 0, kx)
        leaving = transfer[:, :, BOTTOM, 0] * kz[:, 1] / stack.p[:, :1]
        if medium == 0 and incident:  # it is as if the wave left a top face at z = 0
            distances[:, TOP], leaving[:, TOP], faces = part.z, 1, range(2)
        received = spectra(part, stack.k[:, medium], distances, faces, kx, kz[:, 0], 0.0)
        out[:, rows] = np.einsum("frs,fs->fr", received[:, :, MINUS, :, 0], leaving[:, faces])
    return out
