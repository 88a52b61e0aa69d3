"""A `Bowtie` at the places of a survey, as nine strips of current in a passive network.

The strips run along the bowties, each with half a cosine of current. Two are the bowties. Five
stand for the shield's rim and the two openings in it, and two for its lid. With G the fields that
they give at each other, their currents obey (Z - G) I = V. So the ground loads the antenna, and
echoes go back and forth between it and the targets. Z, and the way from the pulse to V and from I
to the trace, are the `Network`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cwa.dipole.network import network_of
from cwa.dipole.ports import Layers, Ports, SurveyArray
from cwa.dipole.sommerfeld import dipole_integrals
from cwa.dipole.wires import wavenumber
from cwa.layers.stack import Stack
from cwa.model.antennas import Bowtie
from cwa.model.survey import Survey

PORTS = 9
_POINTS = 5  # dipoles along a strip, as the targets see it
_LID = 0.75  # of the shield's depth: the height of the upper strips over the others
# A strip has a thickness: the field on it is taken this many of its heights from its current.
_THICKNESS = 1.8
_LATTICE = 3  # points to a height, as the strips see each other
_BROADSIDE = np.array([0, 0, -1, -1, -1, -1, -1, -1, -1])  # Q0 and Q1 give E along a strip
_SHARE, _TIGHTEST = 0.05, 1e-10  # of tol, for G; and the least tol, where rounding begins to tell
# Terms in the series of the ground's field: for a neper of accuracy, for a radian across the
# antenna, for the charges alone, and in steps of.
_A_NEPER, _A_RADIAN, _STATIC, _STEP = 1.5, 0.45, 16, 4
_GROWTH = (1.0, 1.4, 2.0, 3.0)  # of that count, until the series has converged


class Strips(NamedTuple):
    """The ports of a bowtie, whose transmitter is at -x. Each is two halves, at x[port, 2]."""

    x: np.ndarray
    height: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, antenna: Bowtie) -> "Strips":
        """Return them in an order in which each is the mirror image of its opposite."""
        (across, along, depth), feed, low = antenna.shield, antenna.offset / 2, antenna.height
        half = [
            (-feed, low, antenna.length),
            (-feed, low, along),
            (-feed, low + _LID * depth, along),
            (-across / 2, low, along),
        ]
        x, height, length = np.array(
            [*half, (0, low, along), *((-x, *rest) for x, *rest in half[::-1])]
        ).T
        spread = np.zeros(PORTS)
        spread[[0, -1]] = antenna.width / (2 * math.sqrt(3))  # Gauss's two points
        return cls(x[:, None] + np.outer(spread, [-1, 1]), height, length)


class Bowties(SurveyArray):
    """The survey's transmitter and receiver are the feeds, at the height of the antenna's base."""

    pairs = np.array(np.triu_indices(PORTS))

    def __init__(self, survey: Survey, layers: Layers, antenna: Bowtie) -> None:
        super().__init__(survey, layers)
        self.antenna, self.strips, self.network = antenna, Strips.of(antenna), network_of(antenna)
        aside = abs(abs(self.strips.x) - antenna.offset / 2).max()
        self.radius = math.hypot(aside, antenna.shield[1] / 2, self.strips.height.max())
        self.advance = self.network.advance / antenna.frequency
        self._weights: dict[int, np.ndarray] = {}

    def outline(self, traces: np.ndarray | slice) -> np.ndarray:
        points = self._placed(traces).points
        return points.reshape(len(points), -1, 3)

    def ports(self, traces: np.ndarray, k: float, clear: float, tol: float) -> Ports:
        return self._placed(traces)

    def background(
        self, traces: np.ndarray, omega: np.ndarray, tol: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        fields, errors = self.flat_fields(traces, omega, tol)
        circuit = self.network.at(omega, self.antenna)
        sent, heard = circuit.currents(fields)
        missed = np.einsum("fta,ftab,ftb->ft", abs(heard), errors, abs(sent))
        return circuit.trace(sent), missed

    def echoes(
        self, traces: np.ndarray, omega: np.ndarray, fields: np.ndarray, tol: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """By reciprocity, the echo is read by the receiver's currents without targets."""
        depths = self.survey.tx_z[traces]
        _, first, place = np.unique(depths, return_index=True, return_inverse=True)
        flat = self.flat_fields(traces[first], omega, np.full(len(omega), tol))[0]
        added, (a, b) = self.matrices(fields), self.pairs
        circuit = self.network.at(omega, self.antenna)
        plain, (sent, heard) = (
            circuit.currents(flat)[1][:, place],
            circuit.currents(flat[:, place] + added),
        )
        gains = heard[..., a] * sent[..., b] + (a != b) * heard[..., b] * sent[..., a]
        return np.einsum("fta,ftab,ftb->ft", plain, added, sent), gains

    def matrices(self, fields: np.ndarray) -> np.ndarray:
        """Return [..., port, port] from [..., pair]."""
        out, (a, b) = np.empty((*fields.shape[:-1], PORTS, PORTS), dtype=complex), self.pairs
        out[..., a, b] = out[..., b, a] = fields
        return out

    def flat_fields(
        self, traces: np.ndarray, omega: np.ndarray, tol: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return G[F, trace, port, port] without targets, and its error.

        Between two heights the field is a smooth function of asinh(distance / thickness), and is
        taken as a Chebyshev series in the square of that.
        """
        k, tol = (
            wavenumber(Stack.of(self.layers.ground, omega[-1:], "E")),
            np.maximum(tol, _TIGHTEST),
        )
        terms = max(_A_RADIAN * k * self._reach, _STATIC) - _A_NEPER * math.log(tol.min())
        for growth in _GROWTH:
            fields, missed, tail = self._series(
                traces, omega, tol, _STEP * math.ceil(growth * terms / _STEP)
            )
            if (tail.max(axis=(1, 2)) <= 2 * _SHARE * tol * abs(fields).max(axis=(1, 2))).all():
                break
        return self.matrices(fields), self.matrices(missed + tail).real

    def _series(
        self, traces: np.ndarray, omega: np.ndarray, tol: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return G[F, trace, pair] by `count` terms, their integrals' error, and their tail."""
        (low, high), nodes = self._heights, chebyshev.chebpts1(count)
        thickness = _THICKNESS * low
        rho = thickness * np.sinh(np.sqrt((nodes + 1) / 2) * math.asinh(self._reach / thickness))
        apart = np.outer([1, 0, 1], [thickness / 2, -thickness / 2])
        z = self.survey.tx_z[traces, None, None] - (
            apart + np.take([low, high], [[0, 0], [1, 0], [1, 1]])
        )
        pairs = np.stack(np.broadcast_arrays(rho, z[..., :1], z[..., 1:]), axis=-1)
        # The fields of near charges are larger than their sum.
        tols = np.outer(
            _SHARE * tol, np.tile((rho**2 + thickness**2) / self._reach**2, z.size // 2)
        )
        found = dipole_integrals(
            self.layers.ground, omega, pairs.reshape(-1, 3), _BROADSIDE, tols, 1
        )
        values, errors = (own[..., :2].reshape(len(omega), *pairs.shape[:3], 2) for own in found)
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        series, weights = to_series @ values, self._moments(count)
        missed = np.tensordot(errors, abs(np.einsum("nd,hnqp->hdqp", to_series, weights)), 3)
        tail = np.tensordot(abs(series[..., -2:, :]), abs(weights[:, -2:]), 3)
        return np.tensordot(series, weights, 3), missed, tail

    @property
    def _heights(self) -> tuple[float, float]:
        return float(self.strips.height.min()), float(self.strips.height.max())

    @property
    def _reach(self) -> float:
        return math.hypot(*self.antenna.shield[:2])

    def _moments(self, count: int) -> np.ndarray:
        """Return [pair of heights, term of the series, Q0 or Q1, pair]: what each adds to G."""
        if count not in self._weights:
            (x, height, length), (a, b), low = self.strips, self.pairs, self._heights[0]
            last = math.ceil(length.max() / 2 / (step := low / _LATTICE))
            currents = np.cos(
                np.pi * np.clip(step * np.arange(-last, last + 1) / length[:, None], -0.5, 0.5)
            )
            currents /= currents.sum(axis=1, keepdims=True)
            shares = np.array([np.convolve(currents[i], currents[j]) for i, j in self.pairs.T])
            dx, dy = (
                (x[a, :, None] - x[b, None]).reshape(-1, 4, 1),
                step * np.arange(-2 * last, 2 * last + 1),
            )
            rho, thickness = np.hypot(dx, dy), _THICKNESS * low
            place = np.arcsinh(rho / thickness) / math.asinh(self._reach / thickness)
            terms = chebyshev.chebvander(np.minimum(2 * place**2 - 1, 1), count - 1)
            turns = (
                np.array([np.ones_like(rho), np.cos(2 * np.arctan2(dy, dx))]) * shares[:, None] / 4
            )
            kind = (height[a] > low).astype(int) + (height[b] > low)
            sums = (
                turns.transpose(1, 0, 2, 3).reshape(len(a), 2, -1)
                @ terms.reshape(len(a), -1, count)
            ).T
            self._weights[count] = sums * (kind == np.arange(3)[:, None, None, None])
        return self._weights[count]

    def _placed(self, traces: np.ndarray | slice) -> Ports:
        """Return the dipoles of each strip: those of one half, and then of the other."""
        (tx, rx), (x, height, length) = self.centres(traces).swapaxes(0, 1), self.strips
        across = (rx - tx) / np.linalg.norm(rx - tx, axis=1, keepdims=True)
        across = np.round(across, 12)  # so that all the traces of a line have the same
        along, (nodes, weights) = np.cross([0, 0, 1], across), _cosine_rule()
        y = length[:, None] * np.tile(nodes, 2)
        own = np.stack(np.broadcast_arrays(x.repeat(_POINTS, axis=1), y, -height[:, None]), axis=-1)
        frames = np.stack(np.broadcast_arrays(across, along, [0, 0, 1]), axis=1)[:, None]
        points = (tx + rx)[:, None, None] / 2 + own @ frames
        moments = np.tile(weights / 2, 2)[:, None] * along[:, None, None]
        return Ports(points, np.broadcast_to(moments, points.shape))


@cache
def _cosine_rule() -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss's rule for the weight cos πy from y = -1/2 to 1/2, with a sum of 1."""
    y, weight = np.polynomial.legendre.leggauss(4 * _POINTS)
    root = np.sqrt(weight * np.cos(np.pi * y / 2))
    basis = np.linalg.qr(root[:, None] * chebyshev.chebvander(y, _POINTS - 1))[0]
    nodes, vectors = np.linalg.eigh(basis.T * y @ basis)
    return (nodes - nodes[::-1]) / 4, (vectors[0] ** 2 + vectors[0, ::-1] ** 2) / 2
