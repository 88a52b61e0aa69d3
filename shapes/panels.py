"""Cutting edges into Gauss-Legendre panels, each with as many nodes as its surroundings ask for.

A panel runs from its anchor as σ = t^power for t from 0 to 1, so a power above 1 crowds its
nodes toward a corner at the anchor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from shapes.edges import Edge

MAX_ORDER = 28
LEAST_ORDER = 2
_POWERS = np.arange(1, 6)
_RADII = 1 + np.geomspace(0.15, 60, 14)  # trial Bernstein ellipses
_RIM = (lambda w: 0.5 + (w + 1 / w) / 4)(_RADII[:, None] * np.exp(1j * np.linspace(0, np.pi, 40)))
_SWELL = abs((_RIM ** _POWERS[:, None, None]).imag).max(axis=2)  # [power, ellipse]: most Im σ
_NEAREST = 8  # features that can set the order of a panel


class Features(NamedTuple):
    """Places where a field varies fast: about `point` (x + iz), over the distance `size`."""

    point: np.ndarray
    size: np.ndarray
    strength: np.ndarray  # the relative error if it is not resolved at all


class Corners(NamedTuple):
    """The [edge, start or end] of each edge, where the field goes as r^exponent."""

    point: np.ndarray
    strength: np.ndarray  # the relative error if it is not resolved at all
    exponent: np.ndarray


class Nodes(NamedTuple):
    """The nodes of panels. Offsets from an anchor keep their digits close to a corner."""

    place: np.ndarray  # [node, (anchor x, anchor z, offset x, offset z)]
    speed: np.ndarray  # ds/dt
    weight: np.ndarray  # of the rule that integrates over the length
    normal: np.ndarray  # x + iz, to the right of the edge
    panel: np.ndarray
    t: np.ndarray

    @property
    def point(self) -> np.ndarray:
        """The nodes as x + iz."""
        return self.place[:, ::2].real.sum(axis=1) + 1j * self.place[:, 1::2].real.sum(axis=1)

    def take(self, chosen: np.ndarray) -> "Nodes":
        """Return some of the nodes."""
        return Nodes(*(values[chosen] for values in self))


class Panels(NamedTuple):
    """Panels: anchor + u σ if `turn` is 0, and else anchor + u (cos φ - 1) + v sin φ, φ = turn σ.

    Coordinates are complex numbers, so that a panel may leave the real plane.
    """

    shape: np.ndarray  # [panel, (anchor x, z, u x, z, v x, z, turn, ±1: along the edge or back)]
    power: np.ndarray
    order: np.ndarray  # the number of nodes
    edge: np.ndarray

    def take(self, chosen: np.ndarray) -> "Panels":
        """Return some of the panels."""
        return Panels(*(values[chosen] for values in self))

    def path(self, index: int) -> Edge:
        """Return a real panel as an edge from its anchor on, whose fraction is σ."""
        anchor, u, v = self.shape[index, :6].real.reshape(3, 2) @ [1, 1j]
        turn = self.shape[index, 6].real
        return Edge(anchor - u, u, v, 0, turn) if turn else Edge(anchor, u)

    def nodes(self) -> Nodes:
        """Return the nodes, panel by panel."""
        panel = np.arange(len(self.order)).repeat(self.order)
        t, weight = np.concatenate([gauss(order) for order in self.order.tolist()], axis=1)
        shape, power = self.shape[panel], self.power[panel, None]
        u, v, turn = shape[:, 2:4], shape[:, 4:6], shape[:, 6:7].real
        sigma, rate = t[:, None] ** power, power * t[:, None] ** (power - 1)
        phi = turn * sigma
        offset = np.where(turn == 0, u * sigma, v * np.sin(phi) - 2 * u * np.sin(phi / 2) ** 2)
        velocity = rate * np.where(turn == 0, u, turn * (v * np.cos(phi) - u * np.sin(phi)))
        speed = np.sqrt((velocity**2).sum(axis=1))
        normal = shape[:, 7] * (velocity[:, 1] - 1j * velocity[:, 0]) / speed
        return Nodes(np.hstack([shape[:, :2], offset]), speed, weight * speed, normal, panel, t)


@cache
def gauss(order: int) -> np.ndarray:
    """Return the Gauss-Legendre [nodes or weights, point] on [0, 1]."""
    x, w = np.polynomial.legendre.leggauss(order)
    return np.array([(x + 1) / 2, w / 2])


@cache
def resampling(source: int, target: int) -> np.ndarray:
    """Return the matrix that takes values at `source` Gauss nodes to the nearest polynomial's
    values at `target` Gauss nodes."""
    degree = min(source, target) - 1
    old, new = (
        np.polynomial.legendre.legvander(2 * gauss(n)[0] - 1, degree) for n in (source, target)
    )
    return (new * (2 * np.arange(degree + 1) + 1)) @ (old.T * gauss(source)[1])


class _Spans(NamedTuple):
    """Stretches of edges, each from the fraction `first` to `last`."""

    edge: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def take(self, chosen: np.ndarray) -> "_Spans":
        return _Spans(*(values[chosen] for values in self))


@dataclass
class Mesher:
    """Edges with what makes a field vary along them."""

    edges: Sequence[Edge]
    corners: Corners
    features: Features
    gain: float  # how many times faster than interpolation the field of interest converges

    def __post_init__(self) -> None:
        table = np.array([(e.origin, e.u, e.v, e.start, e.stop, e.length) for e in self.edges]).T
        self._origin, self._u, self._v = table[:3]
        self._start, stop, self._length = table[3:].real
        self._run = stop - self._start
        self._size = float(abs(self.corners.point - self.corners.point[0, 0]).max())
        self._size = max(self._size, self._length.max() / 3)

    def panels(
        self, k: np.ndarray, tol: float, coarse_tol: float, limit: int
    ) -> tuple[Panels, Panels] | None:
        """Return panels for the relative error `tol` and wavenumbers k[edge] in rad/m, and the
        same with fewer nodes for `coarse_tol`; or None if that takes over `limit` nodes."""
        longest = min(9 - 0.7 * np.log(tol), MAX_ORDER - 4)
        turns = np.where(self._v == 0, 0, abs(self._run))
        counts = np.ceil(np.maximum(k * self._length / (1.5 * longest), turns / 1.6) + 1e-9)
        if LEAST_ORDER * counts.sum() > limit or (k * self._length).sum() / 2 > limit:
            return None
        counts = counts.astype(int)
        edge = np.arange(len(counts)).repeat(counts)
        place = np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
        spans, done = _Spans(edge, place / counts[edge], (place + 1) / counts[edge]), []
        order = self._orders(spans, k, tol).min(axis=(1, 2))
        while len(order):
            halves = self._halves(spans)
            split = self._orders(halves, k, tol).min(axis=(1, 2))
            keep = (order <= longest) & (order <= split.reshape(2, -1).sum(axis=0))
            keep |= spans.last - spans.first < 1e-9
            done.append(spans.take(keep))
            spans, order = halves.take(np.tile(~keep, 2)), split[np.tile(~keep, 2)]
            if LEAST_ORDER * (len(order) + sum(len(part.edge) for part in done)) > limit:
                return None
        spans = _Spans(*map(np.concatenate, zip(*done, strict=True)))
        fine, coarse = self._finish(spans.take(np.argsort(spans.edge)), k, tol, coarse_tol)
        return (fine, coarse) if fine.order.sum() <= limit else None

    def _at(self, edge: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        t = self._start[edge] + self._run[edge] * fraction
        u, v = self._u[edge], self._v[edge]
        inner = self._origin[edge] + np.where(v == 0, u * t, u * np.cos(t) + v * np.sin(t))
        start, end = self.corners.point[edge].T
        return np.where(fraction == 0, start, np.where(fraction == 1, end, inner))

    def _strengths(self, spans: _Spans) -> np.ndarray:
        """Return [span, start or end]: the strength of the corner there, if there is one."""
        return self.corners.strength[spans.edge] * np.c_[spans.first == 0, spans.last == 1]

    def _halves(self, spans: _Spans) -> _Spans:
        start, end = (self._strengths(spans) > 0).T
        middle = spans.first + (spans.last - spans.first) * (0.5 - 0.2 * start + 0.2 * end)
        return _Spans(np.tile(spans.edge, 2), np.r_[spans.first, middle], np.r_[middle, spans.last])

    def _orders(self, spans: _Spans, k: np.ndarray, tol: float) -> np.ndarray:
        """Return [span, anchor at its start or end, power]: the nodes that it would need."""
        edge, share, digits = spans.edge, spans.last - spans.first, -np.log(tol)
        ends = np.c_[self._at(edge, spans.first), self._at(edge, spans.last)]
        turn = np.where(self._v[edge] == 0, 0, abs(self._run[edge])) * share
        length = abs(ends[:, 1] - ends[:, 0]) * (1 + turn**2 / 20)
        phase = (k[edge] * length + 1.5 * turn)[:, None, None]
        waves = ((phase * _SWELL + digits / self.gain) / np.log(_RADII)).min(axis=2) - 0.5
        smooth = np.maximum(waves[:, None], self._near_features(ends, digits)) + (_POWERS - 1) / 2
        # Nodes resolve a corner down to order^(-2 power) of the panel, and the error goes as that
        # distance to twice the exponent.
        exponent = self.corners.exponent[edge]
        reach = (length * np.maximum(k[edge] / 3, 1 / self._size))[:, None]
        excess = self._strengths(spans) * reach ** (2 * exponent) / tol
        corner = excess[..., None] ** (1 / (4 * exponent[..., None] * _POWERS))
        orders = np.maximum(smooth, np.maximum(corner, corner[:, ::-1, :1]))
        orders = np.maximum(np.ceil(orders), LEAST_ORDER + 1)
        too_close = (orders ** (2.0 * _POWERS) > 1e12) | ((excess <= 1)[..., None] & (_POWERS > 1))
        return np.where(too_close, 1e6, orders)

    def _near_features(self, ends: np.ndarray, digits: float) -> np.ndarray:
        """Return [span, anchor, power]: the order that the nearest features ask for."""
        point, size, strength = self.features
        if not len(point):
            return np.zeros((len(ends), 2, len(_POWERS)))
        chord = (ends[:, 1] - ends[:, 0])[:, None]
        sigma = (point - ends[:, :1]) / chord
        own = ((point == ends[:, :1]) | (point == ends[:, 1:])) & (size == 0)
        sigma = sigma.real + 1j * np.hypot(sigma.imag, size / abs(chord))
        need = np.where(own, 0, np.maximum(digits + np.log(strength), 0) / self.gain)
        if len(point) > _NEAREST:
            chosen = np.argpartition(-need / _decay(sigma), _NEAREST, axis=1)[:, :_NEAREST]
            sigma, need = (np.take_along_axis(a, chosen, axis=1) for a in (sigma, need))
        t = np.stack([sigma, 1 - sigma], axis=1)[:, :, None] ** (1 / _POWERS[:, None])
        return (need[:, None, None] / _decay(t)).max(axis=3)

    def _finish(
        self, spans: _Spans, k: np.ndarray, tol: float, coarse_tol: float
    ) -> tuple[Panels, Panels]:
        fine, coarse = (
            self._orders(spans, k, t).reshape(len(spans.edge), -1) for t in (tol, coarse_tol)
        )
        choice = fine.argmin(axis=1)
        fine, coarse = (np.take_along_axis(a, choice[:, None], 1)[:, 0] for a in (fine, coarse))
        fine = np.minimum(fine, MAX_ORDER).astype(int)
        coarse = np.minimum(coarse, fine - 1 - fine // 10).astype(int)
        back, power = np.divmod(choice, len(_POWERS))
        edge, sense = spans.edge, 1 - 2 * back
        anchored = np.where(back, spans.last, spans.first)
        anchor = self._at(edge, anchored)
        t = self._start[edge] + self._run[edge] * anchored
        run = sense * self._run[edge] * (spans.last - spans.first)
        u, v, straight = self._u[edge], self._v[edge], self._v[edge] == 0
        u, v = (
            np.where(straight, u * run, u * np.cos(t) + v * np.sin(t)),
            v * np.cos(t) - u * np.sin(t),
        )
        columns = [part for w in (anchor, u, v) for part in (w.real, w.imag)]
        shape = np.column_stack([*columns, np.where(straight, 0, run), sense]).astype(complex)
        return Panels(shape, power + 1, fine, edge), Panels(shape, power + 1, coarse, edge)


def _decay(t: np.ndarray) -> np.ndarray:
    """Return the rate at which polynomials on [0, 1] converge to a function singular at t."""
    return np.arccosh(np.maximum(abs(t) + abs(t - 1), 1 + 1e-12))
