"""Many traces of 3D antennas from few.

The scene is the same all along y. So traces of one geometry differ only by the scene's x of their
midpoints, and are a smooth function of it. The lines of a grid repeat those x, or fall between.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cwa.dipole.wires import wavenumber
from cwa.model.survey import Survey
from cwa.numerics.elementary import TINY
from cwa.pulsed.arrays import array_of, geometry
from cwa.pulsed.surveys import Setup
from cwa.solver.antennas import distinct

Solve = Callable[[Setup, float], tuple[np.ndarray, float]]  # gives [row, trace] and its error

_ORDER = 24  # traces in an interpolation; its change from two fewer tells its error
_SAVING = 0.6  # of the distinct traces: it does not pay to interpolate from more
_SHARE = 0.3  # of the tolerance, for the interpolation
_RATE = 0.55  # nepers that each of its traces gains, at a step of one radian or half the clearance
_MOST_GAIN = 10  # of the even traces over those that are wanted
_TAIL = 3.0  # the error over that change, as the shortest waves converge slowly


def by_crossings(
    setup: Setup, solve: Solve, omega: float, tol: float, axis: int | None
) -> tuple[np.ndarray, float]:
    """Return what `solve` would for all traces, whose waves reach `omega` in rad/s.

    The relative error is that of the whole, or with `axis` 1 that of the worst row.
    """
    survey, x = setup.survey, setup.survey.in_scene().x
    kinds, kind = distinct(np.zeros(len(x)), *geometry(survey))
    first, place = distinct(x + 4 * _size(survey), kind)
    step = _first_step(setup, omega, tol) if len(first) * _SAVING > _ORDER * len(kinds) else 0.0
    apart = abs(np.diff(array_of(setup).centres(kinds[:1])[0, :, 0])).item()
    goal = math.sqrt(1 - _SHARE**2) * tol
    while step:
        if apart > step:  # then the receiver of one trace stands where another's transmitter does
            step = apart / math.ceil(apart / step - 1e-9)
        spans = [(x[kind == n].min(), x[kind == n].max()) for n in range(len(kinds))]
        counts = [max(math.ceil((right - left) / step), 1) + _ORDER for left, right in spans]
        if sum(counts) > _SAVING * len(first):
            break
        starts = [(sum(span) - step * (n - 1)) / 2 for span, n in zip(spans, counts, strict=True)]
        even = np.concatenate(
            [s + step * np.arange(n) for s, n in zip(starts, counts, strict=True)]
        )
        few = setup._replace(survey=_moved(survey, kinds.repeat(counts), even))
        values, reached = solve(few, goal)
        index = (x - np.take(starts, kind)) / step + np.cumsum([0, *counts])[kind]
        found, change = _interpolated(values, index[first])
        # The even traces run on past the ends, where the echoes may be stronger.
        missed, gain = (_ratio(own, found, axis) for own in (change, values))
        if gain > _MOST_GAIN:
            break
        error = reached * max(gain, 1)
        if missed > max(_SHARE * tol, error):
            step *= min(max((_SHARE * tol / missed) ** (2 / _ORDER), 0.4), 0.8)
        elif math.hypot(error, missed) > tol and reached <= goal:
            goal /= 2 * max(gain, 1)
        else:
            return found[:, place], math.hypot(error, missed)
    if len(first) == len(x):
        return solve(setup, tol)
    values, error = solve(setup._replace(survey=_moved(survey, first, x[first])), tol)
    return values[:, place], error


def _ratio(values: np.ndarray, found: np.ndarray, axis: int | None) -> float:
    """Return the root mean square of some values over that of those `found`."""
    own, whole = (np.sqrt(np.mean(abs(some) ** 2, axis=axis)) for some in (values, found))
    return float(np.max(own / (whole + TINY)))


def _size(survey: Survey) -> float:
    return float(np.hypot(survey.x, survey.y).max())


def _moved(survey: Survey, traces: np.ndarray, x: np.ndarray) -> Survey:
    """Return the antennas of some traces, with their midpoints at these x of the scene."""
    along, across = np.outer(survey.rotation[0, :2], x)
    dx, dy = (own[traces] / 2 for own in geometry(survey)[:2])
    depths = {"tx_z": survey.tx_z[traces], "rx_z": survey.rx_z[traces]}
    return replace(
        survey, tx_x=along - dx, rx_x=along + dx, tx_y=across - dy, rx_y=across + dy, **depths
    )


def _clearance(setup: Setup) -> float:
    """Return the least distance in depth between any antenna and any target."""
    z, (_, top, _, bottom) = array_of(setup).outline(slice(None))[..., 2], setup.scene.bounds.T
    return float(np.maximum(top - z.max(), z.min() - bottom).min(initial=math.inf))


def _first_step(setup: Setup, omega: float, tol: float) -> float:
    """Return a step in m that should do, or 0 if antennas may run into a target between traces."""
    if not 0 < (clear := _clearance(setup)) < math.inf:
        return 0.0
    k = wavenumber(setup.stack(np.array([omega])))
    return math.exp(_RATE + math.log(_SHARE * tol) / _ORDER) / math.hypot(k, 4 / clear)


def _interpolated(values: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return [row, index] between the columns by Lagrange's formula, and its error."""
    from scipy.sparse import csr_array  # slow to import
    from scipy.special import binom

    start = np.floor(index).astype(int) - _ORDER // 2 + 1
    apart = (index - start)[:, None] - np.arange(_ORDER) + 1e-30
    rules = []
    for spare in (0, 1):
        n = np.arange(_ORDER) - spare
        weights = (-1.0) ** n * binom(_ORDER - 1 - 2 * spare, n) / apart
        rules.append(weights / weights.sum(axis=1, keepdims=True))
    columns, rows = (start[:, None] + np.arange(_ORDER)).ravel(), np.arange(len(index) + 1) * _ORDER
    found, change = (
        values @ csr_array((own.ravel(), columns, rows), (len(index), values.shape[1])).T
        for own in (rules[0], _TAIL * (rules[0] - rules[1]))
    )
    return found, change
