"""One grid of thin cylinders, solved among themselves."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.material import Material
from cwa.scattering.bodies.near import interpolated
from cwa.scattering.cylinders import shell_media
from cwa.scattering.shells import shell_gains
from cwa.waves.basis import Waves
from cwa.waves.bessel import hankel01
from cwa.waves.coupling import couple
from shapes import Circles

_SOFTNESS = 2.5  # of the damping between dipoles; fitted to boundary-integral solutions


class Grid(NamedTuple):
    """Thin cylinders, each with the index of its material."""

    circles: Circles
    paint: np.ndarray


class Swarm:
    """One grid at a batch of frequencies, whose answer counts with `weight`[F]."""

    def __init__(
        self,
        stack: Stack,
        polarization: str,
        grid: Grid,
        materials: Sequence[Material],
        wired: bool,
        weight: np.ndarray,
        rule_tol: float,
    ) -> None:
        self.stack, self.weight, self.rule_tol = stack, weight[:, None, None], rule_tol
        x, z, radius = grid.circles
        kinds = np.c_[stack.medium_at(z), grid.paint, np.log(radius).round(11)]
        _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        table = np.empty((len(first), len(stack.omega), 2), dtype=complex)
        work, media, dipoles = np.empty((6, 2), dtype=complex), {}, False
        for row, i in zip(table, first, strict=True):
            if (key := (int(kinds[i, 0]), int(grid.paint[i]))) not in media:
                shells = ((1.0, materials[key[1]]),)
                _, p, _ = media[key] = shell_media(stack, key[0], shells, polarization)
                dipoles |= not wired and bool((p[:, 0] != p[:, 1]).any())
            shell_gains(*media[key][:2], radius[i : i + 1], polarization == "E", work, row)
        self.waves = Waves.multipoles(
            *map(np.ascontiguousarray, grid.circles), np.full(len(x), int(dipoles))
        )
        self.gain = table[kind.ravel().repeat(1 + 2 * dipoles), :, self.waves.order].T[:, :, None]

    @cached_property
    def _matrix(self) -> np.ndarray:
        matrix = couple(self.stack, self.waves, self.waves, self.rule_tol)[0]
        if self.waves.order.any():
            _soften(matrix, self.waves)
        matrix *= -self.gain.transpose(0, 2, 1)
        np.einsum("fii->fi", matrix)[:] += 1
        return matrix

    def respond(self, incoming: np.ndarray) -> np.ndarray:
        """Return the weighted outgoing[F, row, column]."""
        return self.weight * self.gain * np.linalg.solve(self._matrix, incoming)

    def field_inside(self, incoming: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the weighted [(V, ∂V/∂x, ∂V/∂z), point] among cells, at the first frequency."""
        waves, first = self.waves, self.waves.start[:-1]
        struck = np.linalg.solve(self._matrix[0], incoming)[first]
        medium = self.stack.medium_at(waves.z)
        ka, p = self.stack.k[0, medium] * waves.radius, self.stack.p[0, medium]
        zero, one = hankel01(ka)
        own = p * (zero + ka * one / 2) * self.gain[0, first, 0] * np.exp(ka.imag)
        values = struck * (np.exp(-ka.imag) + own)
        return self.weight[0, 0, 0] * interpolated(waves.x + 1j * waves.z, values, points)


def _soften(matrix: np.ndarray, waves: Waves) -> None:
    """Weaken the pull between the dipoles of neighbouring cells, which are not points.

    Point dipoles on a lattice resonate falsely at contrasts of about 8 and more. Damping the part
    of their coupling that averages to zero round a cell cures that and keeps the bulk's response.
    """
    point = waves.x + 1j * waves.z
    apart = abs(point[:, None] - point) / (waves.radius[:, None] + waves.radius)
    i, j = np.nonzero((apart > 0) & (apart < 1.5))
    loss = np.exp(-_SOFTNESS * apart[i, j] ** 4)
    (xi, zi), (xj, zj) = (3 * i + 1, 3 * i + 2), (3 * j + 1, 3 * j + 2)
    stretch = loss * (matrix[:, xi, xj] - matrix[:, zi, zj]) / 2
    shear = loss * (matrix[:, xi, zj] + matrix[:, zi, xj]) / 2
    matrix[:, xi, xj] -= stretch
    matrix[:, zi, zj] += stretch
    matrix[:, xi, zj] -= shear
    matrix[:, zi, xj] -= shear
