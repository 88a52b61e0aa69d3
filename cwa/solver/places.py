"""The points at which a field is wanted, and a few of them that can stand for all."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.numerics.sums import ROUNDING
from cwa.waves.basis import Waves, gradient_waves
from cwa.waves.multipoles import Multipoles
from cwa.waves.observers import GridObserver, Observer, RowObserver
from cwa.waves.radiation import radiate

_SAMPLE_LINES = 24  # of a grid in each direction; as many again follow the targets' outlines
_SAMPLE_POINTS = 400
_SNAP = 1e-13  # of the largest coordinate: what a range such as linspace may miss a point by


class Places:
    """Every pair of `x` and `z` if `grid`, and else the points (x[i], z[i]).

    A field there is [V or (V, ∂V/∂x, ∂V/∂z), point]; on a grid, x runs fastest.
    """

    def __init__(self, x: np.ndarray, z: np.ndarray, grid: bool, gradient: bool) -> None:
        self.axes, self.grid, self.gradient = (x, z), grid, gradient
        self.x, self.z = (np.tile(x, len(z)), z.repeat(len(x))) if grid else (x, z)
        self.weight: np.ndarray | float = 1.0  # the root of how many points each stands for

    @cached_property
    def observer(self) -> Observer:
        if self.grid:
            return GridObserver(*self.axes, self.gradient)
        return RowObserver((gradient_waves if self.gradient else Waves.points)(self.x, self.z))

    def zeros(self) -> np.ndarray:
        """Return an empty field."""
        return np.zeros((3 if self.gradient else 1, len(self.x)), dtype=complex)

    def field(self, stack: Stack, received: np.ndarray) -> np.ndarray:
        """Return what the observer has received as a field."""
        if isinstance(self.observer, GridObserver):
            return received.take(self.observer.column, axis=2).reshape(len(received), -1)
        values = received.reshape(len(self.x), -1).T.copy()
        values[1:] *= stack.k[0, stack.medium_at(self.z)] / math.sqrt(2)
        return values

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return one value a point, from one a site of the observer."""
        return values.repeat(len(self.axes[0])) if self.grid else values

    def snapped(self, antennas: np.ndarray) -> "Places":
        """Return these places, with those that miss a point x + iz by rounding moved on to it."""
        axes = list(self.axes)
        for point in antennas:
            axes = [
                np.where(np.abs(axis - goal) <= _SNAP * np.abs(axis).max(initial=1), goal, axis)
                for axis, goal in zip(axes, (point.real, point.imag), strict=True)
            ]
        return Places(axes[0], axes[1], self.grid, self.gradient)

    def sample(self, boxes: np.ndarray, antennas: np.ndarray) -> "Places":
        """Return few points with weights, among them those nearest to the boxes and antennas.

        Errors gather at the targets' outlines and at sources, so an even sample would miss them.
        """
        if len(self.x) <= _SAMPLE_POINTS:
            return self
        boxes = np.vstack([boxes, np.tile(np.column_stack([antennas.real, antennas.imag]), 2)])
        if self.grid:
            (x, across), (z, down) = (
                _lines(axis, boxes[:, side], boxes[:, side + 2])
                for side, axis in enumerate(self.axes)
            )
            counts = np.outer(down, across).ravel()
        else:
            chosen, counts = _points(self.x, self.z, boxes)
            x, z = self.x[chosen], self.z[chosen]
        few = Places(x, z, self.grid, self.gradient)
        few.weight = np.sqrt(counts)
        return few


class Ways(NamedTuple):
    """A field at some places, by the way that it came, and a bound on the error at each."""

    direct: np.ndarray
    reflected: np.ndarray
    transmitted: np.ndarray
    error: np.ndarray

    @property
    def whole(self) -> np.ndarray:
        return self.direct + self.reflected + self.transmitted


Background = Callable[[Stack, Places, float], Ways]  # a source's field in flat ground, to a tol


def radiated(
    stack: Stack, waves: Waves, outgoing: np.ndarray, places: Places, tol: float, live: np.ndarray
) -> Ways:
    """Return the field of rows; their direct waves are summed only at the `live` points."""
    ways = Ways(places.zeros(), places.zeros(), places.zeros(), np.zeros(len(places.x)))
    media = stack.medium_at(places.z)
    for source in Multipoles.split(stack, waves, outgoing):
        (_, reflected, transmitted), error = radiate(stack, source, places.observer, tol)
        ways.reflected[:] += places.field(stack, reflected)
        ways.transmitted[:] += places.field(stack, transmitted)
        ways.error[:] += places.spread(error) * np.linalg.norm(source.coefficients)
        own = np.flatnonzero(live & (media == source.medium))
        direct = source.direct(places.x[own], places.z[own], places.gradient)
        ways.direct[:, own] += direct
        ways.error[own] += 4 * ROUNDING * abs(direct[0])
    return ways


def _evenly(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _shares(chosen: np.ndarray, count: int) -> np.ndarray:
    """Return how many of `count` places lie nearest to each of the ascending `chosen`."""
    return np.diff(np.concatenate([[-0.5], (chosen[1:] + chosen[:-1]) / 2, [count - 0.5]]))


def _lines(axis: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    axis = np.sort(axis)
    after = axis.searchsorted(np.concatenate([low, high, (low + high) / 2]))
    marked = np.unique(np.concatenate([after - 1, after]).clip(0, len(axis) - 1))
    marked = marked[_evenly(len(marked), _SAMPLE_LINES)]
    chosen = np.union1d(marked, _evenly(len(axis), _SAMPLE_LINES))
    return axis[chosen], _shares(chosen, len(axis))


def _points(x: np.ndarray, z: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank the points by their distance from the boxes' ellipses, and favour the nearest."""
    gap = np.full(len(x), np.inf)
    for left, top, right, bottom in boxes[_evenly(len(boxes), 200)]:
        across = (2 * x - left - right) / (right - left + 1e-9)
        down = (2 * z - top - bottom) / (bottom - top + 1e-9)
        gap = np.minimum(gap, np.abs(np.hypot(across, down) - 1))
    ranks = np.geomspace(1, len(x), _SAMPLE_POINTS // 2).astype(int) - 1
    ranks = np.union1d(ranks, _evenly(len(x), _SAMPLE_POINTS // 2))
    return gap.argsort(kind="stable")[ranks], _shares(ranks, len(x))
