"""Plain sublayers in place of each Gradient: as few as meet a tolerance."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cwa.layers.profile import Profile, distinct_shares
from cwa.layers.staircase_error import Trial, plane_wave_error
from cwa.layers.sublayers import Sublayers, halved, with_sublayers
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.limits import MAX_LAYERS

_SHARE = 0.2  # of tol; the rest is the solver's
_GUIDE = 1e-3  # accuracy of the table that places a function's steps
_SPREAD = 6  # frequencies tried across the band, beside those where the error should peak
_NEAR_ENOUGH = 0.06  # of the steps: the search ends when it could save no more than this


def staircase(
    ground: Ground,
    polarization: str | None,
    omega: ArrayLike,
    tol: float,
    weight: ArrayLike | None = None,
    *,
    inside: bool = True,
    cuts: ArrayLike = (),
) -> tuple[Ground, float]:
    """Return `ground` in plain layers, and the relative error that this puts in plane waves.

    The error is brought under a fifth of `tol` if MAX_LAYERS allows. `polarization` is "E", "H",
    or None for both. `omega` is in rad/s, and the error at each counts times its `weight`, 0 to 1.
    `inside=False` leaves out the field within the Gradients, which takes fewer sublayers. Steps
    also end at the depths `cuts`, as far as there is room.
    """
    if not ground.graded:
        return ground, 0.0
    trial = Trial(*probe_frequencies(omega, weight, _SHARE * tol), polarization or "EH", inside)
    allowed, most = _SHARE * tol / len(ground.gradients), most_steps(ground)
    steps, total = {}, 0.0
    for medium, gradient in ground.gradients.items():
        profile = Profile(gradient, *ground.span(medium), _GUIDE)
        edges, sublayers, error = fit_steps(profile, trial, allowed, most)
        shares = (np.ravel(cuts) - profile.top) / (profile.bottom - profile.top)
        if (shares := np.unique(shares[(shares > 0) & (shares < 1)])).size and len(edges) <= most:
            edges = distinct_shares(
                edges, shares[:: math.ceil(shares.size / (most + 1 - len(edges)))]
            )
            sublayers = profile.sublayers(edges)[0]
        steps[medium], total = (edges, sublayers), total + error
    return with_sublayers(ground, steps), total


def most_steps(ground: Ground) -> int:
    """Return how many steps each Gradient may have within MAX_LAYERS."""
    graded = len(ground.gradients)
    most = (MAX_LAYERS - len(ground.layers) + graded) // (2 * graded)
    if not most:
        raise InputError(
            f"The ground's {graded:,} Gradients need two layers each at least, which passes the "
            f"limit of {MAX_LAYERS:,}. Join neighbours into one Gradient with between=."
        )
    return most


def probe_frequencies(
    omega: ArrayLike, weight: ArrayLike | None, negligible: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the few frequencies at which a staircase is tried, and their weights."""
    given = np.ravel(omega).astype(complex)
    weights = np.broadcast_to(1.0 if weight is None else np.ravel(weight), given.shape)
    size, weights = np.abs(given), np.where(given == 0, 0.0, weights)
    counted = np.flatnonzero((size > 0) & (weights >= min(negligible, weights.max())))
    counted = counted[np.argsort(size[counted])]
    spread = np.linspace(0, len(counted) - 1, _SPREAD).round().astype(int)
    peaks = [(weights * (size / size.max()) ** power)[counted].argmax() for power in (0, 2, 4, 8)]
    chosen = counted[np.union1d(spread, peaks)]
    return given[chosen], weights[chosen]


def fit_steps(
    profile: Profile, trial: Trial, allowed: float, most: int
) -> tuple[np.ndarray, Sublayers, float]:
    """Return the edges of the fewest steps that err by `allowed`, their sublayers and the error."""
    tried: dict[tuple[int, bool], tuple[np.ndarray, Sublayers, float]] = {}

    def error_of(count: int, from_table: bool) -> float:
        edges = profile.edges(count, trial.omega)
        if len(edges) > most + 1:  # jumps have added to them
            edges = edges[np.linspace(0, len(edges) - 1, most + 1).round().astype(int)]
        coarse, fine = profile.sublayers(edges, halved(edges), from_table=from_table)
        error = plane_wave_error(edges * (profile.bottom - profile.top), coarse, fine, trial)
        tried[count, from_table] = edges, coarse, error
        return error

    # E loses an order between the faces. H holds 1/ε too, which keeps it to second order.
    order = 2 if "H" in trial.polarizations else 3 if trial.inside else 4
    count = _fewest(partial(error_of, from_table=True), allowed, order, 0, most)
    if not profile.gradient.function:
        return tried[count, True]
    count = _fewest(partial(error_of, from_table=False), allowed, order, count - 1, most)
    return tried[count, False]


def _fewest(
    error_of: Callable[[int], float], allowed: float, order: int, failed: int, most: int
) -> int:
    """Return about the least count above `failed` whose error is `allowed`, or else `most`."""
    count, passed = failed + 1, math.inf
    while True:
        error = error_of(count)
        failed, passed = (failed, count) if error <= allowed else (count, passed)
        if failed == most:
            return most
        highest = min(most, (passed - 1) * (1 - _NEAR_ENOUGH))
        if highest < failed + 1:
            return int(passed)
        guess = count * (min(error, 1.0) / allowed) ** (1 / order)
        if passed < math.inf and not failed < guess <= passed:
            guess = (failed + passed) / 2
        lowest = max(failed + 1, failed * (1 + _NEAR_ENOUGH / 2))
        count = int(min(math.ceil(max(guess, lowest)), highest))
