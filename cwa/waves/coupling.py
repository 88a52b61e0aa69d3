"""The coupling matrix between two sets of waves in layered ground."""

import math
from collections.abc import Iterator

import numpy as np

from cwa.layers.stack import Stack
from cwa.waves.basis import Waves
from cwa.waves.direct import add_direct
from cwa.waves.panels import envelope_table
from cwa.waves.products import Pairing
from cwa.waves.rules import Link, Rule
from cwa.waves.spectra import face_distances

_TAIL = 300.0  # radians of an oscillating tail that are integrated before the path bends
_PATIENCE = 1700.0  # and how many more are cheaper than bending it, if they finish the tail
_MARGIN = 0.35  # along a ray, sites must be this many radii apart in x for high orders to decay


def couple(
    stack: Stack, a: Waves, b: Waves, tol: float, *, direct: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return K[F, a.rows, b.rows], what `a` receives from unit waves of `b`, and its error[F].

    K = Graf's direct term + (1/π) ∫ Ψ_a(-kx) S(kx) Ψ_b(kx) dkx. `tol` is relative to the largest
    entries; the error is absolute. Passing the same object twice halves the work.
    """
    parts_a = list(by_medium(stack, a))
    parts_b = parts_a if a is b else list(by_medium(stack, b))
    error = np.zeros(len(stack.omega))
    whole = len(parts_a) == len(parts_b) == 1
    out = np.empty((0 if whole else len(error), a.rows, b.rows), dtype=complex)
    for medium_a, part_a, rows in parts_a:
        for medium_b, part_b, columns in parts_b:
            if medium_a >= medium_b:
                block, missed = _layered(stack, (medium_a, medium_b), part_a, part_b, tol)
            elif a is b:
                continue
            else:
                block, missed = _layered(stack, (medium_b, medium_a), part_b, part_a, tol)
                block = block.transpose(0, 2, 1)
            if direct and medium_a == medium_b and (a is not b or len(part_a.x) > 1):
                add_direct(stack.k[:, medium_a], stack.p[:, medium_a], part_a, part_b, block)
            error = np.maximum(error, missed)
            if whole:
                return block, error
            out[:, rows[:, None], columns] = block
            if a is b and medium_a != medium_b:
                out[:, columns[:, None], rows] = block.transpose(0, 2, 1)
    return out, error


def by_medium(stack: Stack, waves: Waves) -> Iterator[tuple[int, Waves, np.ndarray]]:
    """Yield each medium that holds sites, with their waves and the indices of their rows."""
    media = stack.medium_at(waves.z)
    present = sorted(set(media.tolist()))
    if len(present) == 1:
        yield present[0], waves, np.arange(waves.rows)
    else:
        for medium in present:
            yield medium, *waves.take(media == medium)


def site_table(stack: Stack, medium: int, waves: Waves) -> np.ndarray:
    """Return the table by which `Link` knows these sites."""
    table = np.empty((len(waves.x), 4))
    table[:, :2] = face_distances(stack, medium, waves.z)
    table[:, 2], table[:, 3] = waves.radius, waves.top_order
    return table


def link(stack: Stack, media: tuple[int, int], a: Waves, b: Waves, tol: float) -> Link:
    """Return the maker of rules for `a` in the lower medium and `b` in the upper."""
    left, right = _extent(a, 1.0)
    first, last = (left, right) if a is b else _extent(b, 1.0)
    table = site_table(stack, media[0], a)
    tables = (table, table if a is b else site_table(stack, media[1], b))
    return Link(stack, media, tables, max(right - first, last - left), tol)


def _extent(waves: Waves, radii: float) -> tuple[float, float]:
    margin = radii * waves.radius
    return float((waves.x - margin).min()), float((waves.x + margin).max())


def _layered(
    stack: Stack, media: tuple[int, int], a: Waves, b: Waves, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate the reflected or transmitted waves between `a`, in the lower medium, and `b`."""
    maker = link(stack, media, a, b, tol)
    rule = maker.rule(_TAIL, _PATIENCE)
    out = Pairing(maker, a, b).mirrored(rule)
    if rule.end is None:
        return out, rule.error
    near_a, near_b = _still_heard(maker, rule)
    if not (near_a.any() and near_b.any()):
        return out, rule.error
    (part_a, rows), (part_b, columns) = a.take(near_a), b.take(near_b)
    tail, error = _tail(stack, media, part_a, part_a if a is b else part_b, rule.end, tol)
    out[:, rows[:, None], columns] += tail
    return out, rule.error + error


def _still_heard(maker: Link, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """Tell which sites of each side lie close enough to a face to matter past the rule's end."""
    sizes = []
    for medium, table in zip(maker.media, maker.sites, strict=True):
        k = maker.stack.k[-1, medium]
        decay = np.sqrt(rule.end**2 - k * k).real  # type: ignore[operator]
        sizes.append(envelope_table(table, k, decay) - envelope_table(table, k, k.imag).max())
    floor = math.log(maker.tol) - 5
    return sizes[0] + sizes[1].max() > floor, sizes[1] + sizes[0].max() > floor


def _tail(
    stack: Stack, media: tuple[int, int], a: Waves, b: Waves, start: complex, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate from `start` on, for sites so near an interface that the tail hardly decays.

    If one set lies wholly to one side of the other, the path bends to where the horizontal
    phase decays. If not, the wider set is halved, until that holds or the tail is short.
    """
    maker = link(stack, media, a, b, tol)
    (left_a, right_a), (left_b, right_b) = _extent(a, _MARGIN), _extent(b, _MARGIN)
    if left_a > right_b or left_b > right_a:
        side = 1 if left_a > right_b else -1
        between = (left_a + right_b if side > 0 else left_b + right_a) / 2
        gap = float(a.x.min() - b.x.max() if side > 0 else b.x.min() - a.x.max())
        up, down = maker.ray(start, gap, 1), maker.ray(start, gap, -1)
        kx = side * np.concatenate([up.kx, -down.kx])
        weight = np.concatenate([up.weight, down.weight])
        return Pairing(maker, a, b).one_way(kx, weight, between), up.error + down.error
    spread_a, spread_b = np.ptp(a.x), np.ptp(b.x)
    rule = maker.onward(start, _TAIL if spread_a or spread_b else math.inf)
    if rule.end is None:
        return Pairing(maker, a, b).mirrored(rule), rule.error
    if a is b:
        return _tail_within(stack, media, a, start, tol)
    out = np.empty((len(stack.omega), a.rows, b.rows), dtype=complex)
    error = np.zeros(len(stack.omega))
    for half, rows in _halves(a if spread_a >= spread_b else b):
        if spread_a >= spread_b:
            out[:, rows], missed = _tail(stack, media, half, b, start, tol)
        else:
            out[:, :, rows], missed = _tail(stack, media, a, half, start, tol)
        error = np.maximum(error, missed)
    return out, error


def _tail_within(
    stack: Stack, media: tuple[int, int], waves: Waves, start: complex, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    out = np.empty((len(stack.omega), waves.rows, waves.rows), dtype=complex)
    error = np.zeros(len(stack.omega))
    left, right = _halves(waves)
    for (a, rows), (b, columns) in ((left, left), (right, right), (left, right)):
        block, missed = _tail(stack, media, a, b, start, tol)
        out[:, columns[:, None], rows] = block.transpose(0, 2, 1)
        out[:, rows[:, None], columns] = block
        error = np.maximum(error, missed)
    return out, error


def _halves(waves: Waves) -> list[tuple[Waves, np.ndarray]]:
    low, high = waves.x.min(), waves.x.max()
    left = waves.x <= min((low + high) / 2, np.nextafter(high, low))
    return [waves.take(left), waves.take(~left)]
