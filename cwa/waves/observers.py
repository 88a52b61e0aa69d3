"""Where a field is wanted, at one frequency: on a grid, at points, or by rows of waves.

Whatever the source, the field in a medium is a sum of plane waves that leave some depth. Their
amplitudes are summed first, so a whole map costs one matrix product.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from cwa.layers.stack import TOP, Stack
from cwa.numerics.jit import kernel
from cwa.numerics.rows import fill_exponential
from cwa.waves.basis import Waves
from cwa.waves.spectra import MINUS, PLUS, Wavenumbers, spectra

DIRECT, REFLECTED, TRANSMITTED = range(3)  # the ways by which a wave comes to a point
_CHUNK = 2**16  # complex numbers in one array over sites and nodes


class PlaneWaves(NamedTuple):
    """Plane waves that leave the depth `z` as they would leave the `face` of a medium, inward."""

    kx: np.ndarray  # [node]
    kz: np.ndarray  # [node]
    face: int
    z: float
    forward: np.ndarray  # [x, node]: the waves exp(i kx x), at each x of the observer
    backward: np.ndarray | None  # the waves exp(-i kx x)

    def distance(self, z: np.ndarray) -> np.ndarray:
        """Return how far the waves have come at these depths."""
        return z - self.z if self.face == TOP else self.z - z

    def expanded(self, waves: Waves, k: np.ndarray, origin: float) -> np.ndarray:
        """Return Ψ[F, row, (PLUS, MINUS), node] of some waves at their distance from `z`."""
        distances = self.distance(waves.z)[:, None].repeat(2, axis=1)
        nodes = Wavenumbers.of(k, self.kx, self.kz, origin)
        return spectra(waves, distances, range(self.face, self.face + 1), nodes)[:, :, :, 0]


class Observer(Protocol):
    """Sites that receive plane waves."""

    x: np.ndarray  # the distinct positions, ascending
    z: np.ndarray  # [site]
    radius: np.ndarray  # [site]
    order: np.ndarray  # [site]

    def zeros(self) -> np.ndarray:
        """Return an empty result."""

    def add(self, out: np.ndarray, sites: np.ndarray, k: complex, waves: PlaneWaves) -> None:
        """Add what the sites with these indices receive, in a medium of wavenumber `k`."""


class GridObserver:
    """Every pair of `x` and `z`. A result is [V or (V, ∂V/∂x, ∂V/∂z), z, distinct x]."""

    def __init__(self, x: np.ndarray, z: np.ndarray, gradient: bool) -> None:
        self.x, self.column = np.unique(x, return_inverse=True)
        self.z, self.gradient = z, gradient
        self.radius, self.order = np.zeros(len(z)), np.full(len(z), int(gradient))

    def zeros(self) -> np.ndarray:
        return np.zeros((3 if self.gradient else 1, len(self.z), len(self.x)), dtype=complex)

    def add(self, out: np.ndarray, sites: np.ndarray, k: complex, waves: PlaneWaves) -> None:
        climb = exponentials(waves.distance(self.z[sites]), waves.kz)
        backward = 0 if waves.backward is None else waves.backward
        along = (waves.forward + backward).T
        out[0, sites] += climb @ along
        if self.gradient:
            out[1, sites] += (climb * (1j * waves.kx)) @ (waves.forward - backward).T
            out[2, sites] += (climb * ((1j if waves.face == TOP else -1j) * waves.kz)) @ along


class RowObserver:
    """The rows of some waves. A result is [row]."""

    def __init__(self, waves: Waves) -> None:
        self.x, column = np.unique(waves.x, return_inverse=True)
        self.column = column.repeat(np.diff(waves.start))
        self.z, self.radius, self.order = waves.z, waves.radius, waves.top_order
        self.waves = waves._replace(x=np.zeros(len(waves.x)))

    def zeros(self) -> np.ndarray:
        return np.zeros(self.waves.rows, dtype=complex)

    def add(self, out: np.ndarray, sites: np.ndarray, k: complex, waves: PlaneWaves) -> None:
        chosen = np.zeros(len(self.z), dtype=bool)
        chosen[sites] = True
        own, rows = self.waves.take(chosen)
        shapes, column = waves.expanded(own, np.array([k]), 0.0)[0], self.column[rows]
        out[rows] += np.einsum("rn,rn->r", shapes[:, MINUS], waves.forward[column])
        if waves.backward is not None:
            out[rows] += np.einsum("rn,rn->r", shapes[:, PLUS], waves.backward[column])


def node_chunks(nodes: int, observer: Observer, rows: int = 0) -> Iterator[slice]:
    """Yield runs of nodes that are short enough to be held for every site at once."""
    size = max(_CHUNK // max(len(observer.x), int((2 * observer.order + 1).sum()), rows), 64)
    return (slice(first, first + size) for first in range(0, nodes, size))


def open_media(stack: Stack, z: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Return each medium that holds depths, with their indices. A metal floor holds no field."""
    media = stack.medium_at(z)
    floor = len(stack.edges) - 2 if stack.floor else -1
    return [(j, np.flatnonzero(media == j)) for j in np.unique(media).tolist() if j != floor]


def crossing(
    stack: Stack, source: int, medium: int, kx: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return kz in `source` and in `medium`, and S[face left in `medium`, face met, node]."""
    kz, transfer = stack.transfer(max(source, medium), min(source, medium), kx)
    if medium >= source:
        return kz[0, 1], kz[0, 0], transfer[0]
    return kz[0, 0], kz[0, 1], transfer[0].swapaxes(0, 1)


def exponentials(length: np.ndarray, wavenumber: np.ndarray) -> np.ndarray:
    """Return exp(i length wavenumber) on [length, wavenumber]."""
    out = np.empty((len(length), len(wavenumber)), dtype=complex)
    _exponentials(np.array(length, dtype=float), np.array(wavenumber, dtype=complex), out)
    return out


@kernel
def _exponentials(length: np.ndarray, wavenumber: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(length)):
        fill_exponential(wavenumber, length[i], 0.0, out[i])
