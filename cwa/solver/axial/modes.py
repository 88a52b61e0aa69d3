"""How steeply a path may leave the real axis of ky without passing a pole.

A wave that a pipe guides forward has its pole above the axis. But a pipe that is much denser than
its host also has complex and backward modes, with poles below it. The argument principle counts
them in a wedge, from the phase of the determinant of the pipe's own equations.
"""

import math

import numpy as np

from cwa.layers.stack import Stack
from cwa.targets.cylinders import Cylinders
from cwa.targets.oblique import ObliqueShells
from cwa.targets.shells import Layering, shell_media

STEEPEST = math.radians(28)  # a steeper path saves no nodes
_SHALLOWEST = math.radians(1)  # a pole nearer to the axis than this is not seen
_DENSE = 1.4  # times its host's wavenumber, from which on a shell is examined
_CUTOFF = 1.2  # of ka: a smaller pipe has no such mode
_CONDUCTOR = 0.9  # of Re k: with more Im k, a shell guides nothing
_MARGIN = 2.5  # the wedge is this much wider than the path's, as the ground moves the poles
_SHRINK = 1.4  # of the angle, from one try to the next
_STEP = 0.12  # in radians and nepers, along the sides that are far from the axis
_NEAR = 0.02  # of the least wavenumber: where the wedge begins


def safe_angle(stack: Stack, cylinders: Cylinders) -> float:
    """Return the angle in radians under which no cylinder has a pole at these frequencies."""
    angle = STEEPEST
    for host, shells in cylinders.kinds:
        k = shell_media(stack, host, shells)[0]
        clear = np.where(k.imag - k.imag[:, :1] < _CONDUCTOR * abs(k.real), abs(k), 0)[:, 1:]
        size = (clear * [radius for radius, _ in shells]).max(axis=1)
        dense = (clear.max(axis=1) > _DENSE * abs(k[:, 0])) & (size > _CUTOFF)
        if dense.any():
            reach = _NEAR * abs(k[dense, 0]).min(), 1.2 * clear.max()
            wedge = _Wedge(stack.select(dense), host, shells, reach, int(size.max()) + 2)
            while angle > _SHALLOWEST and wedge.holds_pole(_MARGIN * angle):
                angle = max(angle / _SHRINK, _SHALLOWEST)
    return angle


class _Wedge:
    """The ky between two sizes, from just under the real axis down to some angle."""

    def __init__(
        self, stack: Stack, host: int, shells: Layering, reach: tuple[float, float], orders: int
    ) -> None:
        self.given, self.orders, self.reach = (stack, host, shells), orders, np.log(reach)
        damping = float(np.angle(stack.omega).min())  # which lifts the other poles by this angle
        self.top = max(_SHALLOWEST - damping, 0)
        near, far = self.reach - 1j * self.top
        self.along_top = self._turn(near, far, min(0.7 * (self.top + damping), _STEP))

    def holds_pole(self, angle: float) -> bool:
        """Tell whether the phase winds round it at any frequency and order."""
        (near, far), step = self.reach, min(angle / 2, _STEP)
        corners = far - 1j * self.top, far - 1j * angle, near - 1j * angle, near - 1j * self.top
        turns = (self._turn(corners[n], corners[n + 1], step) for n in range(3))
        return bool((abs(self.along_top + sum(turns)) > math.pi).any())

    def _turn(self, start: complex, end: complex, step: float) -> np.ndarray:
        """Return [F, order]: the change of phase from ky = exp(`start`) to exp(`end`)."""
        stack, host, shells = self.given
        ky = np.exp(np.linspace(start, end, math.ceil(abs(end - start) / step) + 1))
        each = ObliqueShells(stack.oblique(ky), host, shells, self.orders).determinants
        found = np.reshape(each, (len(each), len(stack.omega), len(ky), -1))
        return np.angle(found[:, :, 1:] / found[:, :, :-1]).sum(axis=(0, 2))
