"""Levenberg-Marquardt within bounds, for many small problems at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Takes parameters[n, P] and the numbers of their problems. Returns [n, 1 + P, residual]: the
# residuals, then their derivatives by each parameter.
Residuals = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Minimum(NamedTuple):
    """For each problem: the parameters, the sum of squares, and what `Residuals` gave there."""

    parameters: np.ndarray
    cost: np.ndarray
    residuals: np.ndarray


def minimise(
    residuals: Residuals,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    steps: int = 60,
    gain: float = 1e-5,
) -> Minimum:
    """Descend from each row of `start` until a step promises less than `gain` of the cost.

    A parameter whose bounds are equal is held.
    """
    x = np.clip(start, lower, upper)
    rows = np.arange(len(x))
    state = residuals(x, rows)
    products = state @ state.mT
    damping = np.full(len(x), 1e-4)
    for _ in range(steps):
        step, promise = _step(products[rows], damping[rows], x[rows] - lower, upper - x[rows])
        going = (promise > gain * products[rows, 0, 0]) & (damping[rows] < 1e6)
        if not going.any():
            break
        rows = rows[going]
        trial = np.clip(x[rows] + step[going], lower, upper)
        tried = residuals(trial, rows)
        squares = tried @ tried.mT
        better = squares[:, 0, 0] < products[rows, 0, 0]
        won = rows[better]
        x[won], state[won], products[won] = trial[better], tried[better], squares[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.15, 12), 1e-12)
    return Minimum(x, products[:, 0, 0], state)


def _step(
    products: np.ndarray, damping: np.ndarray, room_below: np.ndarray, room_above: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the damped step, solved again for the rest if a part of it meets a bound, and the
    fall in cost that it promises."""
    normal, slope = products[:, 1:, 1:], products[:, 1:, 0]
    scale = np.sqrt(np.einsum("npp->np", normal))
    free = (np.where(slope > 0, room_below, room_above) > 0) & (scale > 0)
    scale = np.where(scale > 0, scale, 1.0)
    step = np.zeros_like(slope)
    for _ in range(2):
        weight = free / scale
        matrix = normal * weight[:, :, None] * weight[:, None, :]
        matrix += damping[:, None, None] * np.eye(slope.shape[1])
        held = np.where(free, 0, step)
        right = -weight * (slope + (normal @ held[..., None])[..., 0])
        wanted = held + weight * np.linalg.solve(matrix, right[..., None])[..., 0]
        step = np.clip(wanted, -room_below, room_above)
        free &= step == wanted
    return step, np.abs((slope * wanted).sum(axis=1))
