"""Sums over the nodes of a rule, as matrix products of spectra."""

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from cwa.spectral.jit import lean_kernel, lean_part
from cwa.spectral.rows import multiply
from cwa.waves.basis import Waves
from cwa.waves.level import level_spectra, level_sums
from cwa.waves.rules import Link, Rule
from cwa.waves.spectra import spectra

_CHUNK = 2**21  # complex numbers in one array of spectra
_STRIP = 512


class Pairing:
    """Waves `a` in the lower medium of a link and `b` in the upper, ready to be multiplied."""

    def __init__(self, link: Link, a: Waves, b: Waves) -> None:
        self.link, self.waves = link, (a, b)
        self.faces = [link.stack.faces_of(medium) for medium in link.media]

    def mirrored(self, rule: Rule) -> np.ndarray:
        """Return Σ weight Ψ_a(-kx) S Ψ_b(kx) over the rule's nodes and their negatives."""
        a, b = self.waves
        level = next((side for side in (1, 0) if a is not b and _is_level(self.waves[side])), None)
        x = self.waves[level or 0].x
        origin = float(x[0] + x[-1]) / 2
        if level is None:
            out = self._general(rule.kx, rule.weight, origin, 1 if a is b else 2)
            return _plus_transpose(out) if a is b else out
        parts = self._chunks(len(rule.kx), level)
        terms = (self._level(level, rule.kx[part], rule.weight[part], origin) for part in parts)
        return reduce(operator.iadd, terms)

    def one_way(self, kx: np.ndarray, weight: np.ndarray, origin: float) -> np.ndarray:
        """Return the same sum over these nodes alone, with phases taken from x = `origin`."""
        return self._general(kx, weight, origin, 1)

    def _chunks(self, nodes: int, level: int | None) -> Iterator[slice]:
        rows = [4 * len(self.link.stack.omega) * waves.rows for waves in self.waves]
        if level is not None:
            rows[level] = self.waves[level].rows
        size = max(_CHUNK // max(rows), 128)
        return (slice(first, first + size) for first in range(0, max(nodes, 1), size))

    def _spectra(self, side: int, kx: np.ndarray, kz: np.ndarray, origin: float) -> np.ndarray:
        link = self.link
        k, table = link.stack.k[:, link.media[side]], link.sites[side]
        return spectra(self.waves[side], k, table, self.faces[side], kx, kz[:, side], origin)

    def _transfer(self, kx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kz, transfer = self.link.stack.transfer(*self.link.media, kx)
        of_a, of_b = (slice(faces.start, faces.stop) for faces in self.faces)
        return kz, transfer[:, of_a, of_b]

    def _general(self, kx: np.ndarray, weight: np.ndarray, origin: float, ways: int) -> np.ndarray:
        a, b = self.waves
        count = len(self.link.stack.omega)
        out = np.empty((count, a.rows, b.rows), dtype=complex)
        for part in self._chunks(len(kx), None):
            kz, transfer = self._transfer(kx[part])
            received = self._spectra(0, kx[part], kz, origin)
            sent = received if a is b else self._spectra(1, kx[part], kz, origin)
            carried = np.empty((count, b.rows, ways, *received.shape[3:]), dtype=complex)
            _carry(sent, np.multiply(transfer, weight[part], order="C"), carried)
            left = received[:, :, 2 - ways :].reshape(count, a.rows, -1)
            right = carried.reshape(count, b.rows, -1).transpose(0, 2, 1)
            if part.start == 0:
                np.matmul(left, right, out=out)
            else:
                for rows in _strips(a.rows):
                    out[:, rows] += left[:, rows] @ right
        return out

    def _level(self, side: int, kx: np.ndarray, weight: np.ndarray, origin: float) -> np.ndarray:
        """Return the sum for a side whose sites are points at one depth."""
        link, other = self.link, 1 - side
        kz, transfer = self._transfer(kx)
        transfer = transfer if side == 0 else transfer.transpose(0, 2, 1, 3)
        climb = link.sites[side][0, self.faces[side].start : self.faces[side].stop]
        source = self.waves[other], link.sites[other], self.faces[other].start
        planes = level_spectra(
            source,
            link.stack.k[:, link.media[other]],
            kx,
            (kz[:, other], kz[:, side]),
            np.multiply(transfer, weight, order="C"),
            climb,
            origin,
        )
        out = level_sums(planes, kx, self.waves[side].x, origin)
        return out if side == 1 else out.transpose(0, 2, 1)


def _strips(rows: int) -> list[slice]:
    """Cut a large matrix into strips, so that updating it needs no second copy."""
    return [slice(first, first + _STRIP) for first in range(0, rows, _STRIP)]


def _plus_transpose(matrix: np.ndarray) -> np.ndarray:
    for rows in _strips(matrix.shape[1]):
        rest = slice(rows.start, None)
        total = matrix[:, rows, rest] + matrix[:, rest, rows].transpose(0, 2, 1)
        matrix[:, rest, rows], matrix[:, rows, rest] = total.transpose(0, 2, 1), total
    return matrix


def _is_level(waves: Waves) -> bool:
    return waves.rows > 3 and not (waves.order.any() or waves.radius.any() or np.ptp(waves.z))


@lean_kernel
def _carry(sent: np.ndarray, transfer: np.ndarray, out: np.ndarray) -> None:
    """Apply S to Ψ(kx), and before it to Ψ(-kx) if `out` has room for both."""
    ways = out.shape[2]
    for f in range(len(out)):
        for row in range(out.shape[1]):
            for way in range(ways):
                for face in range(out.shape[3]):
                    _mix(transfer[f, face], sent[f, row, ways - 1 - way], out[f, row, way, face])


@lean_part
def _mix(factors: np.ndarray, source: np.ndarray, out: np.ndarray) -> None:
    """Set out = Σ factors[face] source[face] over the one or two faces of `source`."""
    if len(source) == 1:
        multiply(factors[0], source[0], out)
    else:
        for i in range(len(out)):
            out[i] = factors[0, i] * source[0, i] + factors[1, i] * source[1, i]
