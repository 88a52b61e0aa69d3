"""Sums over the nodes of a rule, as matrix products of spectra."""

from collections.abc import Iterator

import numpy as np

from cwa.spectral.jit import kernel
from cwa.waves.basis import Waves
from cwa.waves.rules import Link, Rule
from cwa.waves.spectra import MINUS, PLUS, fill_exponential, spectra

_CHUNK = 2**21  # complex numbers in one array of spectra


class Pairing:
    """Waves `a` in the lower medium of a link and `b` in the upper, ready to be multiplied."""

    def __init__(self, link: Link, a: Waves, b: Waves) -> None:
        self.link, self.waves = link, (a, b)
        self.faces = [link.stack.faces_of(medium) for medium in link.media]

    def mirrored(self, rule: Rule) -> np.ndarray:
        """Return Σ weight Ψ_a(-kx) S Ψ_b(kx) over the rule's nodes and their negatives."""
        a, b = self.waves
        origin, out = float(a.x[0]), None
        level = next((side for side in (1, 0) if a is not b and _is_level(self.waves[side])), None)
        for part in self._chunks(len(rule.kx), level):
            kx, weight = rule.kx[part], rule.weight[part]
            if level is not None:
                term = self._level(level, kx, weight, origin)
            else:
                term = self._general(kx, weight, origin, 1 if a is b else 2)
            out = term if out is None else np.add(out, term, out=out)
        assert out is not None
        return out + out.transpose(0, 2, 1) if a is b else out

    def one_way(self, kx: np.ndarray, weight: np.ndarray, origin: float) -> np.ndarray:
        """Return the same sum over these nodes alone, with phases taken from x = `origin`."""
        parts = self._chunks(len(kx), None)
        return np.sum([self._general(kx[p], weight[p], origin, 1) for p in parts], axis=0)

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
        kz, transfer = self._transfer(kx)
        received = self._spectra(0, kx, kz, origin)
        sent = received if a is b else self._spectra(1, kx, kz, origin)
        carried = np.empty((len(kz), b.rows, ways, *received.shape[3:]), dtype=complex)
        _carry(sent, np.multiply(transfer, weight, order="C"), carried)
        left = received[:, :, 2 - ways :].reshape(len(kz), a.rows, -1)
        return left @ carried.reshape(len(kz), b.rows, -1).transpose(0, 2, 1)

    def _level(self, side: int, kx: np.ndarray, weight: np.ndarray, origin: float) -> np.ndarray:
        """Points at one depth differ only by exp(±i kx x), which all frequencies share.

        On the real axis its cosine and sine are real, which halves the product's cost.
        """
        points, other = self.waves[side], self.waves[1 - side]
        kz, transfer = self._transfer(kx)
        sent = self._spectra(1 - side, kx, kz, origin)
        distances = self.link.sites[side][0, self.faces[side].start : self.faces[side].stop]
        transfer = transfer if side == 0 else transfer.transpose(0, 2, 1, 3)
        planes = np.empty((len(kz), other.rows, 2, 2, len(kx)))
        work = np.empty((4, len(kx)), dtype=complex)
        kz, transfer = np.ascontiguousarray(kz[:, side]), np.multiply(transfer, weight, order="C")
        _carry_to_level(sent, transfer, kz, distances, work, planes)
        phases = np.empty((1 + bool(kx.imag.any()), points.rows, 2, len(kx)))
        _phases(kx, points.x - origin, work, phases)
        products = planes.reshape(-1, 2 * len(kx)) @ phases.reshape(-1, 2 * len(kx)).T
        out = np.empty((len(kz), other.rows, points.rows), dtype=complex)
        _assemble(products, out.reshape(-1, points.rows))
        return out if side == 1 else out.transpose(0, 2, 1)


def _is_level(waves: Waves) -> bool:
    return waves.rows > 3 and not (waves.order.any() or waves.radius.any() or np.ptp(waves.z))


@kernel
def _carry(sent: np.ndarray, transfer: np.ndarray, out: np.ndarray) -> None:
    """Apply S to Ψ(kx), and before it to Ψ(-kx) if `out` has room for both."""
    ways = out.shape[2]
    for f in range(len(out)):
        for row in range(out.shape[1]):
            for way in range(ways):
                source = sent[f, row, ways - 1 - way]
                for face in range(out.shape[3]):
                    target, s = out[f, row, way, face], transfer[f, face]
                    if len(source) == 1:
                        for i in range(len(target)):
                            target[i] = s[0, i] * source[0, i]
                    else:
                        for i in range(len(target)):
                            target[i] = s[0, i] * source[0, i] + s[1, i] * source[1, i]


@kernel
def _carry_to_level(
    sent: np.ndarray,
    transfer: np.ndarray,
    kz: np.ndarray,
    distances: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[F, row, real or imaginary, factor of cos or sin kx x, node] at the points' depth."""
    first, second, climb = work[0], work[1], work[2]
    last = sent.shape[3] - 1
    for f in range(len(out)):
        for i in range(len(first)):
            first[i] = second[i] = 0
        for face in range(len(distances)):
            fill_exponential(kz[f], distances[face], 0.0, climb)
            for source in range(last + 1):
                for i in range(len(first)):
                    work[source, i] += climb[i] * transfer[f, face, source, i]
        for row in range(out.shape[1]):
            forward, backward, planes = sent[f, row, PLUS], sent[f, row, MINUS], out[f, row]
            for i in range(len(first)):
                plus = first[i] * forward[0, i] + second[i] * forward[last, i]
                minus = first[i] * backward[0, i] + second[i] * backward[last, i]
                planes[0, 0, i], planes[1, 0, i] = plus.real + minus.real, plus.imag + minus.imag
                planes[0, 1, i], planes[1, 1, i] = minus.imag - plus.imag, plus.real - minus.real


@kernel
def _phases(kx: np.ndarray, x: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Set out[real or (if there is room) imaginary, point, cos or sin kx x, node]."""
    forward, backward = work[0], work[1]
    for point in range(len(x)):
        fill_exponential(kx, x[point], 0.0, forward)
        if len(out) == 1:
            for i in range(len(kx)):
                out[0, point, 0, i], out[0, point, 1, i] = forward[i].real, forward[i].imag
        else:
            fill_exponential(kx, -x[point], 0.0, backward)
            for i in range(len(kx)):
                cos, sin = 0.5 * (forward[i] + backward[i]), -0.5j * (forward[i] - backward[i])
                out[0, point, 0, i], out[0, point, 1, i] = cos.real, sin.real
                out[1, point, 0, i], out[1, point, 1, i] = cos.imag, sin.imag


@kernel
def _assemble(products: np.ndarray, out: np.ndarray) -> None:
    """Join the real products of real and imaginary planes into complex numbers."""
    points = out.shape[1]
    for row in range(len(out)):
        real, imag = products[2 * row], products[2 * row + 1]
        for j in range(points):
            out[row, j] = complex(real[j], imag[j])
        for j in range(len(real) - points):
            out[row, j] += complex(-imag[points + j], real[points + j])
