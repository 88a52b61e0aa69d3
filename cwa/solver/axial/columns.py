"""Ports as the columns of a solution at each ky, and their pairs as products of two columns.

A port about y = 0 is the sum of a part e that is even in ky and a part o that is odd: a dipole
along y is even, and one across it odd. It sends as e + o, and receives as e - o. So with Δ the
distance in y from port b to port a, their coupling is

    (1/π) ∫ [(e_a e_b - o_a o_b) cos ky Δ + i (e_a o_b - o_a e_b) sin ky Δ] dky    over ky > 0.
"""

from itertools import accumulate, pairwise

import numpy as np

from cwa.dipole.ports import Ports
from cwa.layers.oblique import MIRROR
from cwa.numerics.jit import lean_kernel
from cwa.numerics.sums import SAME_DIGITS, rounded
from cwa.numerics.threads import once
from cwa.solver.antennas import distinct
from cwa.waves.basis import Waves

EVEN, ODD = 0, 1
_SPREAD = 0.6  # of its length along y: the currents of a port count as lying so far apart
_TERMS = ((EVEN, EVEN, 1), (ODD, ODD, -1), (EVEN, ODD, 1j), (ODD, EVEN, -1j))


class Columns:
    """The distinct parts of some ports, as sums over `sites` and `components`.

    A term is the product of the columns `first` and `second`, and belongs to a distinct pair.
    """

    def __init__(self, ports: Ports, pairs: np.ndarray) -> None:
        points, moments = (values.reshape(-1, *values.shape[2:]) for values in ports[:2])
        y = points[..., 1]
        middle = y[:, 0] + np.average(y - y[:, :1], axis=1, weights=abs(moments).sum(axis=2))
        first, site = distinct(points[..., 0].ravel(), points[..., 2].ravel())
        self.sites = Waves.points(*points.reshape(-1, 3)[first, ::2].T)
        site, aside = site.reshape(y.shape), rounded(y - middle[:, None], abs(y).max())
        size = abs(moments).max(axis=(1, 2), keepdims=True)
        shape = rounded(moments / size, 1.0).reshape(len(y), -1)
        kept, port = _distinct_rows(site, aside, shape.real, shape.imag, size[:, 0])
        column = self._lay(site[kept], aside[kept], moments[kept])

        a, b = (values.reshape(ports.points.shape[:2])[:, pairs] for values in (port, middle))
        apart = rounded(b[:, 0] - b[:, 1], abs(y).max()).ravel()
        kept, self.place = _distinct_rows(
            a[:, 0].reshape(-1, 1), a[:, 1].reshape(-1, 1), apart[:, None]
        )
        self.place = self.place.reshape(len(a), -1)  # [trace, pair]: among the distinct pairs
        self.ends = a.swapaxes(0, 1).reshape(2, -1)[:, kept]
        self.along = float(abs(apart).max() + 2 * _SPREAD * abs(aside).max())
        self._pair(column[self.ends], apart[kept])
        self.port_sites = site[np.unique(port, return_index=True)[1]]

    def _lay(self, site: np.ndarray, aside: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Find the entries of each column, and return [port, EVEN or ODD]: its column, or -1."""
        port, point, component = moments.nonzero()
        used = np.unique(component)
        self.components = tuple(used.tolist())
        self._distances, distance = np.unique(abs(aside[port, point]), return_inverse=True)
        moment, odd = moments[port, point, component], (MIRROR[component] < 0).astype(int)
        # exp(-i ky y) is a cosine, which keeps the parity of a component, and a sine.
        factors = np.r_[moment, -1j * moment * np.sign(aside[port, point])]
        keys = np.tile([port, odd, used.searchsorted(component), site[port, point]], 2)
        keys[1, len(port) :] ^= 1
        kept, entry = _distinct_rows(keys.T)
        forms = np.zeros((2 * len(self._distances), len(kept)), dtype=complex)
        np.add.at(forms, (np.r_[distance, distance + len(self._distances)], entry), factors)
        live = (
            abs(forms).max(axis=0)
            > 10.0**-SAME_DIGITS * abs(moments).max(axis=(1, 2))[keys[0, kept]]
        )
        self._forms, (port, odd, component, site) = forms[:, live], keys[:, kept[live]]
        column = np.full((len(moments), 2), -1)
        column[port, odd] = 0
        self.count = int(np.count_nonzero(column == 0))
        column[column == 0] = np.arange(self.count)
        self._entries = np.array([column[port, odd], component, site], dtype=np.uint64)
        self._gross = np.zeros((len(forms), self.count))
        np.add.at(self._gross.T, column[port, odd], abs(self._forms).T)
        return column

    def _pair(self, columns: np.ndarray, apart: np.ndarray) -> None:
        """Find the terms of the distinct pairs, from their columns [a or b, pair, parity]."""
        self._owners = [
            np.flatnonzero(
                (columns[0, :, a] >= 0) & (columns[1, :, b] >= 0) & ((a == b) | (apart != 0))
            )
            for a, b, _ in _TERMS
        ]
        every = list(zip(self._owners, _TERMS, strict=True))
        self.first = np.concatenate([columns[0, own, a] for own, (a, _, _) in every])
        self.second = np.concatenate([columns[1, own, b] for own, (_, b, _) in every])
        self._signs = np.concatenate([np.full(len(own), sign + 0j) for own, (_, _, sign) in every])
        self._steps, self._step = np.unique(
            apart[np.concatenate(self._owners)], return_inverse=True
        )
        self._pairs = len(apart)

    @property
    def sending_sites(self) -> np.ndarray:
        """Which sites belong to the second column of some term."""
        column, _, site = self._entries.view(int)
        return np.isin(np.arange(self.sites.rows), site[np.isin(column, self.second)])

    @once
    def aligned(self) -> np.ndarray:
        """The terms whose two columns lie about one x, and so may be 0 by symmetry."""
        column, _, site = self._entries.view(int)
        x = np.bincount(column, self.sites.x[site]) / np.bincount(column)
        slack = 10.0**-SAME_DIGITS * abs(self.sites.x).max()
        return np.flatnonzero(abs(x[self.first] - x[self.second]) <= slack)

    def combined(self, ky: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Return [F, row, column] from blocks[scalar, component, F, row of the scalar, site]."""
        phase = ky[:, None] * self._distances
        weights = np.hstack([np.cos(phase), np.sin(phase)]) @ self._forms
        out = np.empty((blocks.shape[2], 2, blocks.shape[3], self.count), dtype=complex)
        _combine(np.ascontiguousarray(blocks), self._entries, weights, out)
        return out.reshape(len(out), -1, self.count)

    def sizes(self, ky: np.ndarray) -> np.ndarray:
        """Return [node, column]: a bound on the sum of the weights of its entries."""
        return np.tile(np.cosh(ky.imag[:, None] * self._distances), 2) @ self._gross

    def phases(self, ky: np.ndarray) -> np.ndarray:
        """Return [node, term]: the factor of each product."""
        phase = ky[:, None] * self._steps
        both = np.hstack([np.cos(phase), np.sin(phase)])
        return both[:, self._step + len(self._steps) * (self._signs.imag != 0)] * self._signs

    def gathered(self, terms: np.ndarray) -> np.ndarray:
        """Return [..., trace, pair]: the sum of the terms [..., term] of each."""
        out = np.zeros((*terms.shape[:-1], self._pairs), dtype=terms.dtype)
        ends = accumulate(map(len, self._owners), initial=0)
        for own, (start, stop) in zip(self._owners, pairwise(ends), strict=True):
            out[..., own] += terms[..., start:stop]
        return out[..., self.place]


def _distinct_rows(*parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of each distinct row of some tables side by side, and each row's place."""
    keys = np.hstack(parts).T[::-1]
    return distinct(np.zeros(keys.shape[1]), *keys)


@lean_kernel
def _combine(blocks: np.ndarray, entries: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """The entries of a column follow each other."""
    column, component, site = entries[0], entries[1], entries[2]
    for f in range(len(out)):
        factors = weights[f % len(weights)]
        for row in range(out.shape[2]):
            of_e, of_h, e, h = blocks[0, :, f, row], blocks[1, :, f, row], 0j, 0j
            for n in range(len(factors)):
                e += factors[n] * of_e[component[n], site[n]]
                h += factors[n] * of_h[component[n], site[n]]
                if n + 1 == len(factors) or column[n + 1] != column[n]:
                    out[f, 0, row, column[n]], out[f, 1, row, column[n]], e, h = e, h, 0j, 0j
