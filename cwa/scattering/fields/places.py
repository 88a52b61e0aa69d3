"""The points at which a field is wanted, and a few of them that can stand for all."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.model.limits import check_length
from cwa.waves.basis import Waves
from cwa.waves.listeners import Grid, Listener, Rows, gradient_waves
from shapes.checks import finite_array

_SAMPLE_LINES = 24  # of a grid in each direction; as many again follow the targets' outlines
_SAMPLE_POINTS = 400


def check_axis(name: str, values: ArrayLike) -> np.ndarray:
    """Return a number or a list of them, in m, as an array."""
    axis = np.atleast_1d(finite_array(name, values, "m")) + 0.0
    if axis.ndim != 1 or not axis.size:
        raise InputError(
            f"{name} has shape {axis.shape}. Give a number or a list, not a mesh: the field "
            "is found at every pair of x and z."
        )
    check_length(name, np.abs(axis).max())
    return axis


class Places:
    """Every pair of `x` and `z` if `grid`, and else the points (x[i], z[i]).

    A field there is [V or (V, ∂V/∂x, ∂V/∂z), point]; on a grid, x runs fastest.
    """

    def __init__(self, x: np.ndarray, z: np.ndarray, grid: bool, gradient: bool) -> None:
        self.axes, self.grid, self.gradient = (x, z), grid, gradient
        self.x, self.z = (np.tile(x, len(z)), z.repeat(len(x))) if grid else (x, z)
        self.weight: np.ndarray | float = 1.0  # the root of how many points each stands for

    @cached_property
    def listener(self) -> Listener:
        if self.grid:
            return Grid(*self.axes, self.gradient)
        return Rows((gradient_waves if self.gradient else Waves.points)(self.x, self.z))

    def zeros(self) -> np.ndarray:
        """Return an empty field."""
        return np.zeros((3 if self.gradient else 1, len(self.x)), dtype=complex)

    def field(self, stack: Stack, received: np.ndarray) -> np.ndarray:
        """Return what the listener has received as a field."""
        if isinstance(self.listener, Grid):
            return received.take(self.listener.column, axis=2).reshape(len(received), -1)
        values = received.reshape(len(self.x), -1).T.copy()
        values[1:] *= stack.k[0, stack.medium_at(self.z)] / math.sqrt(2)
        return values

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return one value a point, from one a site of the listener."""
        return values.repeat(len(self.axes[0])) if self.grid else values

    def snapped(self, x: float, z: float) -> "Places":
        """Return these places, with coordinates that miss x or z by rounding moved on to them."""
        axes = [
            np.where(np.abs(axis - goal) <= 1e-13 * np.abs(axis).max(initial=1), goal, axis)
            for axis, goal in zip(self.axes, (x, z), strict=True)
        ]
        return Places(axes[0], axes[1], self.grid, self.gradient)

    def sample(self, boxes: np.ndarray) -> "Places":
        """Return few points with weights, among them those nearest to the sides of the boxes.

        Errors gather at the targets' outlines and at sources, so an even sample would miss them.
        """
        if len(self.x) <= _SAMPLE_POINTS:
            return self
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
