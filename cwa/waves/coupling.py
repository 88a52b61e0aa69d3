"""The coupling matrix between two sets of waves in layered ground."""

import math
from collections.abc import Iterable

import numpy as np

from cwa.layers.oblique import Components, vector_error
from cwa.layers.stack import Stack
from cwa.waves.basis import Waves
from cwa.waves.direct import add_direct, add_vector_direct
from cwa.waves.panels import Separation, envelopes
from cwa.waves.products import SpectralProduct
from cwa.waves.rules import Quadrature
from cwa.waves.sites import FACES, Sites, by_medium

_TAIL = 300.0  # radians of an oscillating tail that are integrated before the path bends
_EXTRA = 1700.0  # and how many more are cheaper than bending it, if they finish the tail
_MARGIN = 0.35  # along a ray, sites must be this many radii apart in x for high orders to decay
_LONG = 100  # sites
_CUT = 0.9  # of its radius: a face nearer to the centre of a circle cuts it
_NEGLIGIBLE = 5  # nepers below tol, from which on a site is left out of the tail


def couple(
    stack: Stack,
    a: Waves,
    b: Waves,
    tol: float,
    components: tuple[Components, Components] = ((), ()),
) -> tuple[np.ndarray, np.ndarray]:
    """Return K[F, a.rows, b.rows], what `a` receives from unit waves of `b`, and its error[F].

    K = Graf's direct term + (1/π) ∫ Ψ_a(-kx) S(kx) Ψ_b(kx) dkx. The integral is RW or TW for any
    stack (Pajewski, slide 'Scattered-Reflected Field'). `tol` is relative to the largest entries;
    the error is absolute. Passing the same object twice halves the work.

    In an oblique stack, K has two more axes in front, for the `components` of `a` and of `b`.
    """
    parts_a = list(by_medium(stack, a, components[0]))
    parts_b = parts_a if a is b else list(by_medium(stack, b, components[1]))
    error = np.zeros(len(stack.omega))
    if len(parts_a) == len(parts_b) == 1:
        return _block(stack, parts_a[0][0], parts_b[0][0], tol)
    out = _empty(stack, components, a, b)
    for part_a, rows in parts_a:
        for part_b, columns in parts_b:
            if a is not b or part_a.medium >= part_b.medium:
                block, block_error = _block(stack, part_a, part_b, tol)
                error, out[..., rows[:, None], columns] = np.maximum(error, block_error), block
                if a is b and part_a is not part_b:
                    out[..., columns[:, None], rows] = _transposed(block)
    return out, error


def _block(stack: Stack, a: Sites, b: Sites, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the coupling between the sites of two media, or of one."""
    if a.medium >= b.medium:
        block, error = _layered(stack, a, b, tol)
    else:
        block, error = _layered(stack, b, a, tol)
        block = _transposed(block)
    if a.medium == b.medium and (a is not b or len(a.table) > 1):
        if a.components:
            add_vector_direct(stack, a, b, block)
        else:
            add_direct(stack.k[:, a.medium], stack.p[:, a.medium], a.waves, b.waves, block)
    return block, vector_error(stack, (a.medium, b.medium), error) if a.components else error


def _empty(stack: Stack, components: Iterable[Components], a: Waves, b: Waves) -> np.ndarray:
    pairs = [len(own) for own in components if own]
    return np.empty((*pairs, len(stack.omega), a.rows, b.rows), dtype=complex)


def _transposed(block: np.ndarray) -> np.ndarray:
    return block.mT if block.ndim == 3 else block.swapaxes(0, 1).mT


def _quadrature(stack: Stack, a: Sites, b: Sites, tol: float) -> Quadrature:
    width = max(a.right - b.left, b.right - a.left)
    overhang = max(abs(a.left - b.left), abs(a.right - b.right), width / 4)
    table = _unlike(a.table)
    separation = Separation(
        (a.medium, b.medium), (table, table if a is b else _unlike(b.table)), width
    )
    return Quadrature(stack, separation, tol, overhang)


def _unlike(table: np.ndarray) -> np.ndarray:
    """Return a long table of sites without the rows that repeat the one before."""
    if len(table) <= _LONG:
        return table
    return table[np.r_[True, (table[1:] != table[:-1]).any(axis=1)]]


def _reach(a: Sites, b: Sites) -> tuple[float, float]:
    """Return how far a tail follows the real axis, and how much further it may.

    Level with a circle that the faces cut, its spectrum grows there, so the path bends at once.
    """
    for cut, other in ((a, b), (b, a)) if a.components else ():
        overhang = cut.table[:, FACES].min(axis=1) < _CUT * cut.waves.radius
        level = abs(cut.waves.z[:, None] - other.waves.z) < _CUT * cut.waves.radius[:, None]
        if level[overhang].any():
            return 1.0, 0.0
    return _TAIL, _EXTRA


def _layered(stack: Stack, a: Sites, b: Sites, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """Integrate the reflected or transmitted waves between `a`, in the lower medium, and `b`."""
    rule = _quadrature(stack, a, b, tol).rule(*_reach(a, b))
    out = SpectralProduct(stack, a, b).mirrored(rule)
    if rule.end is None:
        return out, rule.error
    size_a, size_b = _remaining(stack, a, rule.end), _remaining(stack, b, rule.end)
    least = math.log(tol) - _NEGLIGIBLE
    near_a, near_b = size_a + size_b.max() > least, size_b + size_a.max() > least
    if not near_a.any():
        return out, rule.error
    (part_a, rows), (part_b, columns) = a.take(stack, near_a), b.take(stack, near_b)
    tail, error = _tail(stack, part_a, part_a if a is b else part_b, rule.end, tol)
    out[..., rows[:, None], columns] += tail
    return out, rule.error + error


def _remaining(stack: Stack, sites: Sites, kx: complex) -> np.ndarray:
    """Return the log of each site's spectrum at `kx`, over the largest spectrum at 0."""
    k = stack.k[-1, sites.medium]
    decay = np.sqrt(kx * kx - k * k).real
    return envelopes(sites.table, k, decay) - envelopes(sites.table, k, k.imag).max()


def _tail(
    stack: Stack, a: Sites, b: Sites, start: complex, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate from `start` on, for sites so near an interface that the tail hardly decays.

    If one set lies wholly to one side of the other, the path bends to where the horizontal
    phase decays. If not, the wider set is halved, until that holds or the tail is short.
    """
    quadrature, product = _quadrature(stack, a, b, tol), SpectralProduct(stack, a, b)
    x_a, x_b = a.waves.x, b.waves.x
    (left_a, right_a), (left_b, right_b) = _cores(a.waves), _cores(b.waves)
    if left_a > right_b or left_b > right_a:
        side = 1 if left_a > right_b else -1
        between = (left_a + right_b if side > 0 else left_b + right_a) / 2
        gap = float(x_a.min() - x_b.max() if side > 0 else x_b.min() - x_a.max())
        up, down = quadrature.ray(start, gap, 1), quadrature.ray(start, gap, -1)
        kx = side * np.concatenate([up.kx, -down.kx])
        weight = np.concatenate([up.weight, down.weight])
        return product.one_way(kx, weight, between), up.error + down.error
    spread_a, spread_b = np.ptp(x_a), np.ptp(x_b)
    rule = quadrature.onward(start, _reach(a, b)[0] if spread_a or spread_b else math.inf)
    if rule.end is None:
        return product.mirrored(rule), rule.error
    out = _empty(stack, (a.components, b.components), a.waves, b.waves)
    error = np.zeros(len(stack.omega))
    if a is b:
        left, right = _halves(stack, a)
        pieces = [(left, left), (right, right), (left, right)]
    elif spread_a >= spread_b:
        pieces = [(half, (b, np.arange(b.waves.rows))) for half in _halves(stack, a)]
    else:
        pieces = [((a, np.arange(a.waves.rows)), half) for half in _halves(stack, b)]
    for (part_a, rows), (part_b, columns) in pieces:
        block, block_error = _tail(stack, part_a, part_b, start, tol)
        if a is b:
            out[..., columns[:, None], rows] = _transposed(block)
        out[..., rows[:, None], columns] = block
        error = np.maximum(error, block_error)
    return out, error


def _cores(waves: Waves) -> tuple[float, float]:
    margin = _MARGIN * waves.radius
    return float((waves.x - margin).min()), float((waves.x + margin).max())


def _halves(stack: Stack, sites: Sites) -> list[tuple[Sites, np.ndarray]]:
    x = sites.waves.x
    low, high = x.min(), x.max()
    left = x <= min((low + high) / 2, np.nextafter(high, low))
    return [sites.take(stack, left), sites.take(stack, ~left)]
