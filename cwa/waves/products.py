"""Sums over the nodes of a rule, as matrix products of spectra."""

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from cwa.spectral.jit import lean_kernel, lean_part
from cwa.spectral.rows import fill, fill_exponential, multiply
from cwa.waves.basis import Waves
from cwa.waves.rules import Link, Rule
from cwa.waves.spectra import MINUS, PLUS, spectra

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
        """Points at one depth differ only by exp(±i kx x), which all frequencies share.

        On the real axis its cosine and sine are real, which halves the product's cost.
        """
        points, other = self.waves[side], self.waves[1 - side]
        kz, transfer = self._transfer(kx)
        sent = self._spectra(1 - side, kx, kz, origin)
        distances = self.link.sites[side][0, self.faces[side].start : self.faces[side].stop]
        transfer = transfer if side == 0 else transfer.transpose(0, 2, 1, 3)
        planes = np.empty((2, len(kz), other.rows, 2, len(kx)))
        work = np.empty((5, len(kx)), dtype=complex)
        kz, transfer = np.ascontiguousarray(kz[:, side]), np.multiply(transfer, weight, order="C")
        _carry_to_level(sent, transfer, kz, distances, work, planes)
        # A line that is symmetric about the origin needs the products for one half only.
        x = points.x - origin
        half = (len(x) + 1) // 2
        count = half if np.abs(x + x[::-1]).max() <= 2e-15 * np.abs(points.x).max() else len(x)
        phases = np.empty((2, 1 + bool(kx.imag.any()), count, len(kx)))
        _phases(kx, x, work, phases)
        left, right = planes.reshape(2, -1, len(kx)), phases.reshape(2, -1, len(kx))
        out = np.empty((len(kz), other.rows, points.rows), dtype=complex)
        _assemble(left @ right.transpose(0, 2, 1), count, out.reshape(-1, points.rows))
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


@lean_kernel
def _carry_to_level(
    sent: np.ndarray,
    transfer: np.ndarray,
    kz: np.ndarray,
    distances: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[factor of cos or sin kx x, F, row, real or imaginary, node] at the points' depth."""
    climb, plus, minus = work[2], work[3], work[4]
    for f in range(len(sent)):
        for source in range(sent.shape[3]):
            fill(work[source], 0j)
        for face in range(len(distances)):
            fill_exponential(kz[f], distances[face], 0.0, climb)
            for source in range(sent.shape[3]):
                total, s = work[source], transfer[f, face, source]
                for i in range(len(climb)):
                    total[i] += climb[i] * s[i]
        for row in range(sent.shape[1]):
            _mix(work, sent[f, row, PLUS], plus)
            _mix(work, sent[f, row, MINUS], minus)
            even, odd = out[0, f, row], out[1, f, row]
            for i in range(len(climb)):
                even[0, i], even[1, i] = plus[i].real + minus[i].real, plus[i].imag + minus[i].imag
            for i in range(len(climb)):
                odd[0, i], odd[1, i] = minus[i].imag - plus[i].imag, plus[i].real - minus[i].real


@lean_part
def _mix(factors: np.ndarray, source: np.ndarray, out: np.ndarray) -> None:
    """Set out = Σ factors[face] source[face] over the one or two faces of `source`."""
    if len(source) == 1:
        multiply(factors[0], source[0], out)
    else:
        for i in range(len(out)):
            out[i] = factors[0, i] * source[0, i] + factors[1, i] * source[1, i]


@lean_kernel
def _phases(kx: np.ndarray, x: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Set out[cos or sin kx x, real or (if there is room) imaginary, point, node]."""
    forward, backward = work[0], work[1]
    for point in range(out.shape[2]):
        fill_exponential(kx, x[point], 0.0, forward)
        if out.shape[1] == 1:
            for i in range(len(kx)):
                out[0, 0, point, i], out[1, 0, point, i] = forward[i].real, forward[i].imag
        else:
            fill_exponential(kx, -x[point], 0.0, backward)
            for i in range(len(kx)):
                cos, sin = 0.5 * (forward[i] + backward[i]), -0.5j * (forward[i] - backward[i])
                out[0, 0, point, i], out[1, 0, point, i] = cos.real, sin.real
                out[0, 1, point, i], out[1, 1, point, i] = cos.imag, sin.imag


@lean_kernel
def _assemble(products: np.ndarray, count: int, out: np.ndarray) -> None:
    """Join the real products for the first `count` points, which the others mirror."""
    for row in range(len(out)):
        cos, sin = products[0, 2 * row :], products[1, 2 * row :]
        for j in range(count):
            even, odd = complex(cos[0, j], cos[1, j]), complex(sin[0, j], sin[1, j])
            if products.shape[2] > count:
                even += complex(-cos[1, count + j], cos[0, count + j])
                odd += complex(-sin[1, count + j], sin[0, count + j])
            if count < out.shape[1]:
                out[row, out.shape[1] - 1 - j] = even - odd
            out[row, j] = even + odd
