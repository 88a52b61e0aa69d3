"""Sums of plane waves that come from far above or far below the stack, at one frequency."""

from typing import NamedTuple

import numpy as np

from cwa.layers.stack import BOTTOM, TOP, Stack
from cwa.waves.listeners import Listener, Train, crossing, exponentials, open_media
from cwa.waves.radiation import node_chunks

_FLATTEST = 1 - 5e-13  # the largest sine that leaves the stack a few digits of kz


class Fan(NamedTuple):
    """Plane waves from above, with these amplitudes at the point (`x`, `z`)."""

    angle: np.ndarray  # in radians, from straight down toward +x
    amplitude: np.ndarray
    x: float = 0.0
    z: float = 0.0


def shine(stack: Stack, fan: Fan, listener: Listener) -> np.ndarray:
    """Return [(incident, reflected, transmitted), ...]: what the listener receives."""
    out = np.stack([listener.zeros()] * 3)
    k = stack.k[0]
    for part in node_chunks(len(fan.angle), listener):
        angle = fan.angle[part]
        kx, above = k[0] * np.sin(angle).clip(-_FLATTEST, _FLATTEST), k[0] * np.cos(angle)
        reflection, entering = _surface(stack, kx, above)
        along = exponentials(listener.x - fan.x, k[0] * np.sin(angle)) * fan.amplitude[part]
        struck = along * np.exp(-1j * above * fan.z)
        for medium, sites in open_media(stack, listener):
            if medium == 0:
                listener.add(out[0], sites, k[0], Train(kx, above, TOP, fan.z, along, None))
                train = Train(kx, above, BOTTOM, 0.0, struck * reflection, None)
                listener.add(out[1], sites, k[0], train)
                continue
            _, kz, transfer = crossing(stack, 0, medium, kx)
            kz = (
                above
                if k[medium] == k[0] and stack.skew[0, medium] == 1 and medium == len(k) - 1
                else kz
            )
            for face in stack.faces_of(medium):
                leaving = struck * (transfer[face, BOTTOM] * entering)
                train = Train(kx, kz, face, stack.edges[medium + face], leaving, None)
                listener.add(out[2], sites, k[medium], train)
    return out


def _surface(stack: Stack, kx: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the reflection, and the factor of S for waves that enter the ground.

    Near grazing, the stack's own kz of the top medium has lost its digits to kx. What the ground
    presents hardly depends on it, so the true one, `above`, is put in its place.
    """
    own, _, transfer = crossing(stack, 0, 0, kx)
    entering = own / stack.p[0, 0]
    reflection = transfer[BOTTOM, BOTTOM] * entering
    if (stack.k[0] == stack.k[0, 0]).all():  # then every kz is wrong alike, and that cancels
        return reflection, entering
    gain = above / (own + (above - own) * (1 + reflection) / 2)
    return (1 + reflection) * gain - 1, entering * gain
