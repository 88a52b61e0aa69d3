"""Sums over the nodes of a rule, as real matrix products of spectra."""

import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cwa.layers.oblique import PARITY, vector_transfer
from cwa.layers.stack import Stack
from cwa.waves.horizontal import horizontal_sums
from cwa.waves.moments import add_moments, suits_moments
from cwa.waves.rules import Rule
from cwa.waves.sites import Sites
from cwa.waves.spectra import Combination, Wavenumbers, combined_spectra, interleaved, single_faces

_CHUNK = 2**20  # complex numbers in one array of spectra
_LEAST_NODES = 128  # in a chunk, or the matrix products run slowly
_STRIP = 512  # rows multiplied at a time, so that a large matrix needs no second copy
_CACHED = 512  # nodes at a time, so that the moments' rows stay in the processor's cache
_LEAST_POINTS = 4  # on a horizontal line, for its own route to pay
_LEAST_LINE = 12  # points to a depth, for each depth to take that route
_FORTH, _BACK = (1, 0), (0, 1)  # the signs of a combination that give Ψ(kx) and Ψ(-kx)


class Nodes(NamedTuple):
    """The nodes of a rule, and what the stack does at a slice of them."""

    kx: np.ndarray
    # Gives kz[F, side, node], and the weights times S on [F, face, face, node].
    transfer: Callable[[slice], tuple[np.ndarray, np.ndarray]]
    parity: int = 1  # of S in kx


class SpectralProduct:
    """The sums of Ψ_a S Ψ_b, for sites `a` in a lower medium and `b` in an upper."""

    def __init__(self, stack: Stack, a: Sites, b: Sites) -> None:
        self.stack, self.sides = stack, (a, b)

    def mirrored(self, rule: Rule) -> np.ndarray:
        """Return Σ weight Ψ_a(-kx) S Ψ_b(kx) over the rule's nodes and their negatives."""
        return self._summed(self._mirrored, rule.kx, rule.weight, self.sides[0] is self.sides[1])

    def one_way(self, kx: np.ndarray, weight: np.ndarray, origin: float) -> np.ndarray:
        """Return the same sum over these nodes alone, with phases taken from x = `origin`."""
        return self._summed(partial(self._general, origin=origin, ways=1), kx, weight, False)

    def _summed(
        self, sums: Callable[[Nodes], np.ndarray], kx: np.ndarray, weight: np.ndarray, same: bool
    ) -> np.ndarray:
        """Return the `sums` of the scalar, or those of each pair of components."""
        a, b = self.sides
        if not a.components:

            def transfer(part: slice) -> tuple[np.ndarray, np.ndarray]:
                kz, carried = self.stack.transfer(a.medium, b.medium, kx[part])
                return kz, carried * weight[part]

            return sums(Nodes(kx, transfer))
        media, components = (a.medium, b.medium), (a.components, b.components)
        kz, carried = vector_transfer(self.stack, media, components, kx, weight)
        out = np.empty((*carried.shape[:3], a.waves.rows, b.waves.rows), dtype=complex)
        for i, j in np.ndindex(carried.shape[:2]):
            if same and i > j:
                out[i, j] = out[j, i].mT
                continue
            parity = PARITY[a.components[i]] * PARITY[b.components[j]]
            out[i, j] = sums(Nodes(kx, partial(_sliced, kz, carried[i, j]), parity))
        return out

    def _mirrored(self, nodes: Nodes) -> np.ndarray:
        a, b = self.sides
        lines = [s for s in (0, 1) if self.sides[s].horizontal]
        lines = [s for s in lines if self.sides[s].waves.rows >= _LEAST_POINTS]
        line = lines[-1] if lines and a is not b else None
        x = self.sides[line or 0].waves.x
        origin = float(x[0] + x[-1]) / 2
        if a is b and suits_moments(a, self.stack.k[:, a.medium], nodes.kx):
            return self._by_moments(nodes)
        if a is b and nodes.parity > 0:
            return _plus_transpose(self._general(nodes, origin, 1))
        if line is None and a is not b and (levels := self._by_depth(nodes)) is not None:
            return levels
        if line is None:
            return self._general(nodes, origin, 2)
        parts = self._chunks(len(nodes.kx), line)
        return reduce(operator.iadd, (self._to_line(line, nodes, part, origin) for part in parts))

    def _by_depth(self, nodes: Nodes) -> np.ndarray | None:
        """Return the sums for a side whose points lie on a few horizontal lines, if one does."""
        for side, sites in enumerate(self.sides):
            waves = sites.waves
            if waves.rows < _LEAST_LINE or waves.rows > len(waves.x) or waves.order.any():
                continue
            ends = np.r_[0, np.flatnonzero(np.diff(waves.z)) + 1, waves.rows]
            if 1 < len(ends) - 1 <= waves.rows // _LEAST_LINE and not waves.radius.any():
                parts, index = [], np.arange(waves.rows)
                for first, last in pairwise(ends):
                    sides = list(self.sides)
                    sides[side] = sites.take(self.stack, (index >= first) & (index < last))[0]
                    parts.append(SpectralProduct(self.stack, sides[0], sides[1])._mirrored(nodes))
                return np.concatenate(parts, axis=1 + side)
        return None

    def _chunks(self, nodes: int, line: int | None) -> Iterator[slice]:
        rows = [4 * len(self.stack.omega) * sites.waves.rows for sites in self.sides]
        if line is not None:
            rows[line] = self.sides[line].waves.rows
        size = max(_CHUNK // max(rows), _LEAST_NODES)
        return (slice(first, first + size) for first in range(0, max(nodes, 1), size))

    def _planes(
        self, sites: Sites, kx: np.ndarray, kz: np.ndarray, origin: float, sums: Combination
    ) -> np.ndarray:
        nodes = Wavenumbers.of(self.stack.k[:, sites.medium], kx, kz, origin)
        return combined_spectra(sites.waves, sites.table, sites.faces.start, nodes, sums)

    def _transfer(self, nodes: Nodes, part: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return kx, kz[F, side, node], and the weighted S on the faces that the media have."""
        (a, b), (kz, transfer) = self.sides, nodes.transfer(part)
        faces = slice(a.faces.start, a.faces.stop), slice(b.faces.start, b.faces.stop)
        return nodes.kx[part], kz, transfer[:, *faces]

    def _by_moments(self, nodes: Nodes) -> np.ndarray:
        sites, k = self.sides[0], self.stack.k[:, self.sides[0].medium]
        out = np.zeros((len(k), sites.waves.rows, sites.waves.rows), dtype=complex)
        for first in range(0, len(nodes.kx), _CACHED):
            kz, transfer = nodes.transfer(part := slice(first, first + _CACHED))
            at = Wavenumbers.of(k, nodes.kx[part], kz[:, 0])
            add_moments(sites, at, np.ascontiguousarray(transfer), nodes.parity < 0, out)
        return out

    def _general(self, nodes: Nodes, origin: float, ways: int) -> np.ndarray:
        a, b = self.sides
        out = np.zeros((len(self.stack.omega), a.waves.rows, b.waves.rows), dtype=complex)
        for part in self._chunks(len(nodes.kx), None):
            left, right = self._factors(nodes, part, origin, ways)
            for first in range(0, a.waves.rows, _STRIP):
                products = (left[:, 2 * first : 2 * (first + _STRIP)] @ right.mT).view(complex)
                strip = out[:, first : first + _STRIP]
                strip += products[:, ::2]
                strip += 1j * products[:, 1::2]
        return out

    def _factors(
        self, nodes: Nodes, part: slice, origin: float, ways: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return Ψ_a and S Ψ_b on [F, (row, real or imaginary), (way, face of a, node)]."""
        (a, b), (kx, kz, transfer) = self.sides, self._transfer(nodes, part)
        count, faces = transfer.shape[:2]
        inner = ways * faces * len(kx)
        if a is b and ways == 1:  # both sides come from one pass
            weights = np.empty((count, 2 * faces, faces, len(kx)), dtype=complex)
            weights[:, :faces] = single_faces(faces, len(kx))
            weights[:, faces:] = transfer
            both = Combination(np.array([_BACK] * faces + [_FORTH] * faces, dtype=float), weights)
            planes = self._planes(a, kx, kz[:, 0], origin, both).reshape(count, -1, 2 * inner)
            return planes[:, :, :inner], planes[:, :, inner:]
        alone, weights = single_faces(faces, len(kx)), np.ascontiguousarray(transfer)
        left = self._planes(a, kx, kz[:, 0], origin, Combination.of([_BACK, _FORTH][:ways], alone))
        transferred = Combination.of([_FORTH, (0, nodes.parity)][:ways], weights)
        right = self._planes(b, kx, kz[:, 1], origin, transferred)
        return left.reshape(count, -1, inner), right.reshape(count, -1, inner)

    def _to_line(self, side: int, nodes: Nodes, part: slice, origin: float) -> np.ndarray:
        """Return the sum for a side whose sites are points at one depth."""
        line, other = self.sides[side], self.sides[1 - side]
        kx, kz, transfer = self._transfer(nodes, part)
        # The spectrum of one point, taken to the other side's faces, serves the whole line.
        x = line.waves.x
        point = line._replace(waves=line.waves._replace(x=x[:1], order=line.waves.order[:1]))
        weights = np.ascontiguousarray(transfer if side else transfer.swapaxes(1, 2))
        on_faces = self._planes(point, kx, kz[:, side], x[0], Combination.of([_FORTH], weights))
        parity = -1 if line.waves.order[0] and not line.waves.angle[0] else 1  # of its spectrum
        # These sums of Ψ(±kx) meet cos kx x and i sin kx x.
        plus, minus = (parity * nodes.parity, 1) if side else (parity, nodes.parity)
        to_point = Combination.of([(plus, minus), (plus, -minus)], interleaved(on_faces))
        planes = self._planes(other, kx, kz[:, 1 - side], origin, to_point)
        out = horizontal_sums(planes, kx, x - origin, line.even)
        return out if side else out.mT


def _sliced(kz: np.ndarray, transfer: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
    return kz[..., part], transfer[..., part]


def _plus_transpose(matrix: np.ndarray) -> np.ndarray:
    if matrix.shape[1] <= _STRIP:
        return matrix + matrix.mT
    for first in range(0, matrix.shape[1], _STRIP):
        rows, rest = slice(first, first + _STRIP), slice(first, None)
        total = matrix[:, rows, rest] + matrix[:, rest, rows].mT
        matrix[:, rest, rows], matrix[:, rows, rest] = total.mT, total
    return matrix
