"""A plane wave from above in flat ground, as cylindrical waves receive it."""

import math

import numpy as np

from cwa.layers.stack import BOTTOM, TOP, Stack
from cwa.waves.basis import Waves
from cwa.waves.coupling import by_medium
from cwa.waves.spectra import MINUS, face_distances, spectra


def plane_wave(
    stack: Stack, angle_deg: float, waves: Waves, *, incident: bool = True
) -> np.ndarray:
    """Return [F, row]: what `waves` receive from a unit plane wave with zero phase at the origin.

    With `incident=False`, sites above the ground get only the reflected wave.
    """
    kx = stack.k[:, :1] * math.sin(math.radians(angle_deg))
    out = np.zeros((len(kx), waves.rows), dtype=complex)
    for medium, part, rows in by_medium(stack, waves):
        kz, transfer = stack.transfer(medium, 0, kx)
        leaving = transfer[:, :, BOTTOM, 0] * kz[:, 1] / stack.p[:, :1]
        distances, faces = face_distances(stack, medium, part.z), stack.faces_of(medium)
        if medium == 0 and incident:  # it is as if the wave left a top face at z = 0
            distances[:, TOP], leaving[:, TOP], faces = part.z, 1, range(2)
        received = spectra(part, stack.k[:, medium], distances, faces, kx, kz[:, 0], 0.0)
        out[:, rows] = np.einsum("frs,fs->fr", received[:, :, MINUS, :, 0], leaving[:, faces])
    return out
