"""Rules for (1/π) ∫ dky from 0 on, of integrands that are even in ky.

Both are trapezoidal, which converges geometrically. Even steps along the real axis repeat the
source every 2π/step along y, and a pulse's window can end before any copy is heard. A path under
the axis passes the branch points and the poles of guided waves at any frequency, and needs no
more nodes for a longer window.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack, transverse
from cwa.model.errors import InputError
from cwa.numerics.elementary import TINY
from cwa.solver.axial.modes import STEEPEST

MAX_NODES = 20_000
_SPARE = 2.5  # nepers past the tolerance at the end of a rule, as the integrand grows by powers
_POWER = 3  # of ky, by which it may grow
_DEPTH = 4.5  # of the path, over 1/|Δy|: cos ky Δy grows by this many nepers there
_STRIP = 0.93  # of its angle: how far from the path, in its parameter, the integrand is smooth
_CHEAPER = 0.8  # a pulse takes the path if that needs this share of the even nodes


class Spacing(NamedTuple):
    """How some antennas lie to the targets, in m."""

    way: float  # the shortest from one antenna of a pair to the targets, and on to the other
    through: np.ndarray  # [medium]: how much of every way goes up or down through each
    along: float  # the greatest distance in y between two points of a pair
    k: np.ndarray  # [F]: the largest wavenumber on the way
    angle: float = STEEPEST  # at which the path may leave the real axis
    density: int = 1  # of its nodes, over the usual


class AxialRule(NamedTuple):
    """Nodes by falling size. `coarser`[2, node] are the weights of double and fourfold steps, and
    `tail`[F] is what is left past the end, over the last term."""

    ky: np.ndarray
    weight: np.ndarray
    tail: np.ndarray
    coarser: np.ndarray | None = None


def axial_rule(stack: Stack, spacing: Spacing, tol: float, period: float | None) -> AxialRule:
    """Return even steps for a `period` in m along y, or else the path."""
    rule = _path(stack, spacing, tol) if period is None else _even(stack, spacing, tol, period)
    if rule is None:
        raise InputError(
            f"Two antennas lie {spacing.along:g} m apart along the targets, and their distances "
            f"from them add up to {spacing.way:.3g} m. At {stack.omega[-1].real / 2 / math.pi:.3g} "
            f"Hz that needs over {MAX_NODES:,} wavenumbers along y. Move them together, or further "
            "from the targets."
        )
    return rule


def even_is_cheaper(jobs: Iterable[tuple[Stack, Spacing, float]], period: float) -> bool:
    """Tell which rule to take for some frequencies, each with its spacing and its tolerance."""
    rules = [(_even(*job, period), _path(*job)) for job in jobs]
    even, path = (
        sum(len(r.ky) if r else math.inf for r in own) for own in zip(*rules, strict=True)
    )
    return path > _CHEAPER * even


def _end(spacing: Spacing, nepers: float) -> float:
    """Return a ky past which the waves have surely fallen by so much."""
    return math.hypot(abs(spacing.k).max(), nepers / (spacing.way + TINY) + spacing.k.imag.max())


def _even(stack: Stack, spacing: Spacing, tol: float, period: float) -> AxialRule | None:
    nepers, step = _SPARE - math.log(tol), 2 * math.pi / period
    if not (count := _end(spacing, nepers) / step + 3) < MAX_NODES:
        return None
    ky = step * (np.arange(int(count)) + 0.5 + 0j)
    return _ended(stack, spacing, nepers, ky, np.full(len(ky), step + 0j))


def _path(stack: Stack, spacing: Spacing, tol: float) -> AxialRule | None:
    """With sinh t = (`first` / `level`) sinh u, the path is ky = `level` (t - i slope tanh t).

    So in even steps of u, it runs straight at first in steps that grow, and then level.
    """
    nepers, k0 = _SPARE - math.log(tol), abs(stack.k[:, 0]).min()
    end, slope = 1.2 * _end(spacing, nepers + _DEPTH), math.tan(spacing.angle)
    level = min(_DEPTH / (spacing.along + TINY), end) / slope
    first = min(k0 / math.sqrt(1 + k0 * spacing.way), level)
    step = (
        2
        * math.pi
        * _STRIP
        * spacing.angle
        / spacing.density
        / (nepers + slope * level * spacing.along)
    )
    if not (count := (end / level + math.log(2 * level / first)) / step + 2) < MAX_NODES:
        return None
    u = step * np.arange(int(count))
    swell = np.logaddexp(u, -u) + math.log(first / level / 2)  # the logarithm of ∂(sinh t)/∂u
    t = _arcsinh(swell + np.log(np.tanh(u) + TINY))
    speed, bend = 2 * np.exp(swell - np.logaddexp(t, -t)), np.tanh(t)
    weight = level * step * speed * (1 - 1j * slope * (1 - bend**2))
    weight[0] /= 2
    coarser = np.array([n * weight * (np.arange(len(u)) % n == 0) for n in (2, 4)])
    return _ended(stack, spacing, nepers, level * (t - 1j * slope * bend), weight, coarser)


def _arcsinh(log: np.ndarray) -> np.ndarray:
    """Return arcsinh(exp(log)), without overflow."""
    return np.logaddexp(log, np.logaddexp(2 * log, 0) / 2)


def _ended(
    stack: Stack,
    spacing: Spacing,
    nepers: float,
    ky: np.ndarray,
    weight: np.ndarray,
    coarser: np.ndarray | None = None,
) -> AxialRule:
    """Return the rule up to where the waves have fallen by `nepers` on their way."""
    crossed = spacing.through > 0
    k, slowest = stack.k[:, None, crossed], spacing.k[:, None]
    upright = (transverse(k, ky[:, None]).imag - k.imag) @ spacing.through[crossed]
    straight = (transverse(slowest, ky).imag - slowest.imag) * spacing.way
    decay = np.maximum(upright, straight) + ky.imag * spacing.along
    count = min(max(int(np.count_nonzero(decay.min(axis=0) < nepers)) + 1, 3), len(ky))
    fall = decay[:, count - 1] - decay[:, count - 2]
    fall = np.maximum(fall - _POWER * math.log(abs(ky[count - 1] / ky[count - 2])), fall / 3)
    kept, tail = slice(count - 1, None, -1), 1 / np.expm1(np.maximum(fall, 1 / count))
    coarser = None if coarser is None else coarser[:, kept] / math.pi
    return AxialRule(ky[kept], weight[kept] / math.pi, tail, coarser)
