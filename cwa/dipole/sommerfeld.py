"""The nine integrals of a dipole, by Gauss panels that split until they meet a tolerance."""

import math
from functools import partial

import numpy as np

from cwa.dipole import integrands
from cwa.dipole.integrands import CYLINDER, INTEGRALS, WORK_BLOCKS, Point, VectorSlice, fill_direct
from cwa.dipole.path import PanelRun, lay_path
from cwa.layers.stack import TRANSFER_ROWS, Stack
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.numerics.elementary import TINY
from cwa.numerics.gauss import BOTH_RULES, LEGENDRE, POINTS
from cwa.numerics.jit import kernel, part
from cwa.numerics.threads import Workers

# The integrals that make up one vector share a tolerance: E and H of a horizontal dipole, then
# of a vertical one. Group -1 is not needed.
HORIZONTAL = np.array([0, 0, 0, 1, 1, 1, -1, -1, -1])
VERTICAL = np.array([-1, -1, -1, -1, -1, -1, 2, 2, 3])
UNDERFLOW = 1e-290  # a smaller value is close to losing digits to underflow
_MOST_PANELS = 200_000  # of a path; a longer one gives NaN
_NODES, _WEIGHTS = np.ascontiguousarray(BOTH_RULES[:, LEGENDRE])
_ROUNDING = 2.0**-53
_MAX_SPLITS = 300  # of one panel
_STALL, _CURE = 1e-9, 8  # an error this small, unless halving cuts it 8 times, is rounding
_PASSES, _STRICTER = 3, 0.01  # panels that cancel each other are summed again, this far below tol
_DIRECT_ULPS, _PANEL_ULPS = 4, 50  # roundings in a value, besides those of its phase
_SUM, _CHANGE, _SIZE = range(3)  # of a panel: the integral, the two rules' difference, and ∫|f|
_TASK = 128  # integrations that a thread takes at a time
_ON_METAL = ([0, 1, 2, 3, 4, 5], [0, 1, 5, 6])  # what vanishes with the source, or receiver, there


def check_isotropic(ground: Ground) -> None:
    """Refuse tensors, which mix or part the TE and TM waves."""
    for number, medium in enumerate(ground.media):
        if not medium.is_isotropic:
            raise InputError(
                f"{f'layer {number}' if number else 'The medium above'} is anisotropic, but "
                "dipoles need isotropic ground. cwa.reflection takes tensors."
            )


def dipole_integrals(
    ground: Ground,
    omega: np.ndarray,
    pairs: np.ndarray,
    groups: np.ndarray,
    tol: np.ndarray | float,
    threads: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return Q[frequency, pair, 9], direct wave included, and the absolute error of each.

    `pairs` has rows (horizontal distance, source's z, receiver's z) in m; equal rows are
    integrated once. `tol`, on [frequency] or [frequency, pair], is relative to the largest integral
    of each of the `groups`.
    """
    pairs, first, index = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    te, tm = Stack.of(ground, omega, "E"), Stack.of(ground, omega, "H")
    places = _places(ground, pairs[:, 1:])
    shorted = _shorted(ground, pairs[:, 1:])
    groups = np.where(shorted, -1, groups)
    tols = np.broadcast_to(np.transpose(tol), (index.size, len(omega)))[first].astype(float)
    values = np.zeros((len(omega), len(pairs), INTEGRALS), complex)
    errors = np.zeros(values.shape)
    integrate = partial(_integrate, te, tm.p, pairs, places, groups, tols, values, errors)
    firsts = range(0, len(omega) * len(pairs), _TASK)
    Workers(threads).run([partial(integrate, job) for job in firsts])
    values[:, shorted] = errors[:, shorted] = 0
    return values[:, index.ravel()], errors[:, index.ravel()]


def _shorted(ground: Ground, depths: np.ndarray) -> np.ndarray:
    """Mark [pair, integral] where a metal floor leaves no field."""
    shorted = np.zeros((len(depths), INTEGRALS), bool)
    if ground.media[-1].is_pec:
        shorted[(depths > ground.faces[-1]).any(axis=1)] = True
        for z, vanishing in zip(depths.T, _ON_METAL, strict=True):
            shorted[np.ix_(z == ground.faces[-1], vanishing)] = True
    return shorted


def _places(ground: Ground, depths: np.ndarray) -> np.ndarray:
    """Return [pair, source or receiver, medium or side].

    Where both points share a medium and one lies on its floor, that one is reached from below.
    Otherwise a conductor's echo would cancel the direct wave, and the digits with it.
    """
    media = ground.medium_at(depths)
    floors = np.append(ground.faces, np.inf)
    if ground.media[-1].is_pec:
        floors[-2] = np.inf
    crosses = (depths == floors[media]) & (media[:, :1] == media[:, 1:])
    crosses[:, 1] &= ~crosses[:, 0]
    return np.stack([media, media + crosses], axis=-1)


@kernel
def _integrate(
    stack: Stack,
    eps: np.ndarray,
    pairs: np.ndarray,
    places: np.ndarray,
    groups: np.ndarray,
    tols: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    first: int,
) -> None:
    """Do one task's integrations, counted over [pair, frequency] from `first`."""
    for job in range(first, min(first + _TASK, tols.size)):
        n, f = divmod(job, tols.shape[1])
        ground = VectorSlice(
            stack.omega[f], stack.k[f], stack.p[f], eps[f], stack.skew[f], stack.edges, stack.floor
        )
        source = Point(pairs[n, 1], places[n, 0, 0], places[n, 0, 1])
        receiver = Point(pairs[n, 2], places[n, 1, 0], places[n, 1, 1])
        rho, wanted, value, error = pairs[n, 0], groups[n], values[f, n], errors[f, n]
        if wanted.max() < 0:
            continue
        path, panels = lay_path(ground, source, receiver, rho)
        if not panels <= _MOST_PANELS:
            value.fill(np.nan)
            error.fill(np.inf)
            continue
        share = tols[n, f] / panels
        for _ in range(_PASSES):
            value.fill(0)
            if source.side == receiver.side:
                fill_direct(ground, source.side, rho, receiver.z - source.z, value)
            improvable = _sum_path(ground, source, receiver, rho, path, wanted, share, value, error)
            excess = _excess(value, error, wanted) / tols[n, f]
            if not (excess > 1 and improvable):
                break
            share *= _STRICTER / excess


@part
def _excess(value: np.ndarray, error: np.ndarray, groups: np.ndarray) -> float:
    """Return the largest error relative to the largest value of its group."""
    worst = 0.0
    for q in range(INTEGRALS):
        size = TINY
        for other in range(INTEGRALS):
            if groups[other] == groups[q]:
                size = max(size, abs(value[other]))
        if groups[q] >= 0:
            worst = max(worst, error[q] / size)
    return worst


@part
def _sum_path(
    ground: VectorSlice,
    source: Point,
    receiver: Point,
    rho: float,
    path: list[PanelRun],
    groups: np.ndarray,
    share: float,
    value: np.ndarray,
    error: np.ndarray,
) -> bool:
    """Add the integrals to `value`, each panel within `share` of the largest one so far.

    Set `error`, and return whether any of it is more than rounding.
    """
    kappa = np.empty(len(_NODES), np.complex128)
    work = np.zeros((WORK_BLOCKS, TRANSFER_ROWS, len(_NODES)), np.complex128)
    samples = np.empty((INTEGRALS, len(_NODES)), np.complex128)
    sums, largest = np.empty((INTEGRALS, 3), np.complex128), np.zeros(INTEGRALS)
    rounding, extent = np.zeros(INTEGRALS), rho + abs(source.z) + abs(receiver.z)
    for q in range(INTEGRALS):
        error[q] = 0
        ulps = _DIRECT_ULPS + abs(ground.k[source.side]) * extent
        rounding[q] = abs(value[q]) * _ROUNDING * ulps
    improvable = False
    for run in range(len(path)):
        first, stride, panels, kind = path[run]
        for panel in range(panels):
            waiting, splits = [(first + panel * stride, stride, math.inf)], 0
            while waiting:
                start, step, before = waiting.pop()
                for i in range(len(kappa)):
                    kappa[i] = start + step * _NODES[i]
                integrands.fill_cylinder(kind, kappa, rho, work[CYLINDER])
                integrands.fill_integrands(ground, source, receiver, kappa, work, samples)
                _weigh(samples, step, groups, sums, largest)
                # Rounding κ turns the phase of the waves, so the error grows with it.
                precision = _ROUNDING * (_PANEL_ULPS + abs(start + step) * extent)
                relative = _panel_error(sums, groups, largest, precision)
                stalled = before / _CURE < relative < _STALL * abs(step) / abs(stride)
                if relative > share and not stalled and splits < _MAX_SPLITS:
                    waiting.append((start + 0.5 * step, 0.5 * step, relative))
                    waiting.append((start, 0.5 * step, relative))
                    splits += 1
                    continue
                improvable |= 0 < relative <= share
                for q in range(INTEGRALS):
                    value[q] += sums[q, _SUM]
                    change, size = sums[q, _CHANGE].real, sums[q, _SIZE].real
                    if change > precision * size and not stalled:
                        error[q] += change
                    else:  # rounding errors add up in squares
                        rounding[q] = math.hypot(rounding[q], change + _ROUNDING * size)
    for q in range(INTEGRALS):
        error[q] += rounding[q]
    return improvable


@part
def _panel_error(
    sums: np.ndarray, groups: np.ndarray, largest: np.ndarray, precision: float
) -> float:
    """Return a panel's worst error that is more than rounding, relative to the largest panel."""
    worst = 0.0
    for q in range(INTEGRALS):
        if groups[q] >= 0 and sums[q, _CHANGE].real > precision * sums[q, _SIZE].real + UNDERFLOW:
            worst = max(worst, sums[q, _CHANGE].real / largest[groups[q]])
    return worst


@part
def _weigh(
    samples: np.ndarray, step: complex, groups: np.ndarray, sums: np.ndarray, largest: np.ndarray
) -> None:
    """Set sums[q] of one panel, and raise the `largest` ∫|f| of each group."""
    length = abs(step)
    for q in range(INTEGRALS):
        coarse, fine, size = 0j, 0j, 0.0
        for i in range(POINTS):
            coarse += complex(_WEIGHTS[i] * samples[q, i].real, _WEIGHTS[i] * samples[q, i].imag)
        for i in range(POINTS, len(_WEIGHTS)):
            term = complex(_WEIGHTS[i] * samples[q, i].real, _WEIGHTS[i] * samples[q, i].imag)
            fine += term
            size += abs(term.real) + abs(term.imag)
        change = abs(fine.real - coarse.real) + abs(fine.imag - coarse.imag)
        sums[q, _SUM] = fine * step
        sums[q, _CHANGE], sums[q, _SIZE] = change * length, size * length
        largest[groups[q]] = max(largest[groups[q]], size * length)
