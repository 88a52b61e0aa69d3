"""Sums of plane waves that come from far above or far below the stack, at one frequency."""

from typing import NamedTuple

import numpy as np

from cwa.layers.stack import BOTTOM, TOP, Stack
from cwa.waves.listeners import Listener, Train, crossing, exponentials, open_media
from cwa.waves.radiation import node_chunks


class Fan(NamedTuple):
    """Plane waves from above, with these amplitudes at the point (`x`, `z`)."""

    angle: np.ndarray  # in radians, from straight down toward +x
    amplitude: np.ndarray
    x: float = 0.0
    z: float = 0.0


def shine(stack: Stack, fan: Fan, listener: Listener) -> np.ndarray:
    """Return [(incident, reflected, transmitted), ...]: what the listener receives."""
    out = np.stack([listener.zeros()] * 3)
    k, p = stack.k[0], stack.p[0, 0]
    for medium, sites in open_media(stack, listener):
        for part in node_chunks(len(fan.angle), listener):
            kx = k[0] * np.sin(fan.angle[part])
            above, kz, transfer = crossing(stack, 0, medium, kx)
            along = exponentials(listener.x - fan.x, kx) * fan.amplitude[part]
            if medium == 0:
                listener.add(out[0], sites, k[0], Train(kx, kz, TOP, fan.z, along, None))
            struck = np.exp(-1j * above * fan.z) * above / p
            for face in stack.faces_of(medium):
                leaving = along * (transfer[face, BOTTOM] * struck)
                train = Train(kx, kz, face, stack.edges[medium + face], leaving, None)
                listener.add(out[2 if medium else 1], sites, k[medium], train)
    return out
