"""One graded layer: where its steps go, and which plain materials stand for it in each.

Each step becomes two sublayers of equal thickness. With m0 the mean of a property over the step,
and m1 its first moment about the middle in units of the step, they hold m0 ∓ 4 m1. That is the
commutator-free Magnus method of order four: for a linear profile, the materials at 1/6 and 5/6 of
the step.
"""

from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from cwa.layers.sublayers import ROUNDING, Blends, Samples, Sublayers, halved
from cwa.model.gradient import Gradient, least_strength
from cwa.model.material import Material

_THINNEST = 1e-9  # share of the layer; edges closer than this are one, and such a rise is a jump
_EVEN = 0.25  # steps spread evenly, per step that follows the slope, so that none grows too long
_NODES, _WEIGHTS = 0.5 + np.array([-1, 0, 1]) * 0.15**0.5, np.array([5, 8, 5]) / 18  # Gauss's
_SIXTHS = np.array([1, 5]) / 6


class Profile:
    """A Gradient between its depths. Places in it are shares of its thickness, from 0 to 1."""

    def __init__(self, gradient: Gradient, top: float, bottom: float, accuracy: float) -> None:
        self.gradient, self.top, self.bottom = gradient, top, bottom
        self._at = cache(partial(gradient.at, top=top, bottom=bottom))  # levels share most nodes
        # A function's table, to that accuracy, shows where it bends and jumps.
        shares, materials = zip(*gradient.tabulated(top, bottom, accuracy).table, strict=True)
        self.knots, self.table = np.array(shares), Blends.of(materials)
        middles = self._materials(halved(self.knots)[1::2]) if gradient.function else []
        new_terms = set(Blends.of(middles).terms) - set(self.table.terms)
        self._poles_move = 2 * len(new_terms) > len(middles)

    def edges(self, count: int, omega: np.ndarray, fixed: Any = ()) -> np.ndarray:
        """Return the edges of about `count` steps, among which are the jumps and those `fixed`.

        A step errs as the slope in it times the cube of its thickness, so the steps are spaced
        evenly in ∫ ∛|d ln ε / dz| dz.
        """
        values, width = self.table.response(omega), np.diff(self.knots)
        change = np.abs(np.diff(values)) / (np.abs(values[..., 1:]) + np.abs(values[..., :-1]))
        change = change.sum(axis=0).max(axis=0)
        parts = np.cbrt(change * width**2)
        measure = np.append(0, np.cumsum(parts + (_EVEN * parts.sum() + ROUNDING) * width))
        flat = change < ROUNDING  # equal sublayers are joined later
        jumps, flat_ends = self.knots[:-1][width < _THINNEST], self.knots[1:-1][np.diff(flat)]
        stops = distinct_shares(jumps, flat_ends, fixed)
        levels = np.interp(stops, self.knots, measure)
        counts = np.maximum(1, np.rint(count * np.diff(levels) / measure[-1])).astype(int)
        spans = zip(pairwise(levels), counts, strict=True)
        inner = np.concatenate([np.linspace(*span, n + 1)[1:-1] for span, n in spans])
        return distinct_shares(stops, np.interp(inner, measure, self.knots))

    def sublayers(self, *levels: np.ndarray, from_table: bool = False) -> list[Sublayers]:
        """Return the sublayers for each set of edges, of which the last holds all the others.

        `from_table` spares the calls of a function.
        """
        from_table = from_table or not self.gradient.function
        if self._poles_move and not from_table:  # a blend would need negative poles
            places = (edges[:-1, None] + np.diff(edges)[:, None] * _SIXTHS for edges in levels)
            return [Samples(self._materials(shares.ravel())) for shares in places]
        cuts = np.union1d(halved(levels[-1]), self.knots)  # the profile is smooth between these
        width = np.diff(cuts)[:, None]
        nodes, weights = (cuts[:-1, None] + width * _NODES).ravel(), (width * _WEIGHTS).ravel()
        if from_table:
            columns = [np.interp(nodes, self.knots, column) for column in self.table.strengths.T]
            samples = Blends(self.table.terms, np.stack(columns, axis=1))
        else:
            samples = Blends.of(self._materials(nodes))
        return [_magnus(edges, nodes, weights, samples) for edges in levels]

    def _materials(self, shares: np.ndarray) -> list[Material]:
        depths = self.top + shares * (self.bottom - self.top)
        return [self._at(z) for z in depths.tolist()]


def _magnus(edges: np.ndarray, nodes: np.ndarray, weights: np.ndarray, samples: Blends) -> Blends:
    """Return the two sublayers of each step, from a quadrature rule that respects their faces."""
    halves, (terms, values) = halved(edges), samples
    firsts = np.searchsorted(nodes, halves[:-1])
    step = np.searchsorted(firsts[::2], np.arange(len(nodes)), side="right") - 1
    arms = (nodes - halves[1::2][step]) / np.diff(edges)[step]
    # Sums run over differences from the step's first sample, so a constant stays exact.
    base = values[firsts[::2]]
    shares = (weights / np.diff(edges)[step])[:, None] * (values - base[step])
    means = 2 * np.add.reduceat(shares, firsts).reshape(len(base), 2, -1) + base[:, None]
    moments = np.add.reduceat(arms[:, None] * shares, firsts[::2])
    pairs = means.mean(axis=1, keepdims=True) + moments[:, None] * np.array([[-4], [4]])
    # Where that is no material, or has gain, the means over the two halves serve.
    least = np.minimum([least_strength(term) for term in terms], values.real.min(axis=0))
    gain = pairs.imag < np.minimum(0, values.imag.min(axis=0))
    invalid = ((pairs.real < least) | gain).any(axis=(1, 2))
    pairs[invalid] = means[invalid]
    return Blends(terms, pairs.reshape(-1, len(terms)))


def distinct_shares(*groups: Any) -> np.ndarray:
    """Return 0, the shares in `groups` and 1, in order, less those that nearly coincide."""
    shares = np.sort(np.concatenate(groups))
    shares = shares[(shares > _THINNEST) & (shares < 1 - _THINNEST)]
    return np.concatenate([[0.0], shares[np.diff(shares, prepend=0) > _THINNEST], [1.0]])
