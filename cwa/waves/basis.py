"""Sets of cylindrical waves: the basis in which targets and antennas are expanded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Waves(NamedTuple):
    """Rows of outgoing waves p s_m √ε_m H_m(kρ) cos(mθ - angle), grouped by site.

    ε_0 = 1 and ε_m = 2; k and p are those of the site's medium; s_m is the scale of
    `bessel.scale_step` for the site's radius, and 1 if that is 0. The same row receives s_m
    times the coefficient of √ε_m J_m(kρ) cos(mθ - angle) in a regular field: at radius 0 that is
    the field for m = 0, and √2/k times its derivative along `angle` for m = 1. In this basis
    reciprocity makes every coupling matrix symmetric. Its rows are the cosine and sine parts of
    CW_m (Pajewski, slide 'Cylindrical Function').
    """

    x: np.ndarray  # [site]
    z: np.ndarray  # [site]
    radius: np.ndarray  # [site]
    group: np.ndarray  # [site]: sites with one number ≥ 0 exchange no direct wave
    start: np.ndarray  # [site + 1]: site i owns the rows start[i] to start[i + 1]
    order: np.ndarray  # [row]: m, which never falls within a site
    angle: np.ndarray  # [row]

    @classmethod
    def points(cls, x: np.ndarray, z: np.ndarray) -> "Waves":
        """Return one wave of order 0 at each point: line sources, or receivers."""
        count = len(x)
        zeros = np.zeros(count)
        x, z = np.array(x, dtype=float), np.array(z, dtype=float)
        return cls(
            x, z, zeros, np.full(count, -1), np.arange(count + 1), np.zeros(count, int), zeros
        )

    @classmethod
    def multipoles(
        cls, x: np.ndarray, z: np.ndarray, radius: np.ndarray, orders: np.ndarray
    ) -> "Waves":
        """Return the rows 1, cos θ, sin θ, cos 2θ, ... up to each site's order."""
        counts = 2 * orders + 1
        start = np.zeros(len(x) + 1, int)
        counts.cumsum(out=start[1:])
        place = np.arange(start[-1]) - start[:-1].repeat(counts)
        angle = np.where(place % 2 == 0, np.pi / 2, 0.0)
        angle[start[:-1]] = 0
        return cls(x, z, radius, np.full(len(x), -1), start, (place + 1) // 2, angle)

    @classmethod
    def join(cls, parts: Sequence["Waves"]) -> "Waves":
        """Return the rows of all parts in turn; groups stay apart."""
        if len(parts) == 1:
            return parts[0]
        groups, starts, used, rows = [], [], 0, 0
        for part in parts:
            groups.append(np.where(part.group < 0, -1, part.group + used))
            starts.append(part.start[:-1] + rows)
            used, rows = used + part.group.max(initial=-1) + 1, rows + part.rows
        x, z, radius, _, _, order, angle = map(np.concatenate, zip(*parts, strict=True))
        start = np.concatenate([*starts, [rows]])
        return cls(x, z, radius, np.concatenate(groups), start, order, angle)

    @property
    def rows(self) -> int:
        """The number of waves."""
        return len(self.order)

    @property
    def top_order(self) -> np.ndarray:
        """The highest order at each site."""
        return self.order[self.start[1:] - 1]

    def take(self, chosen: np.ndarray) -> tuple["Waves", np.ndarray]:
        """Return the waves of the sites where `chosen` is true, and the indices of their rows."""
        counts = np.diff(self.start)
        rows = np.flatnonzero(chosen.repeat(counts))
        start = np.concatenate([[0], counts[chosen].cumsum()])
        x, z, radius, group = (values[chosen] for values in self[:4])
        return Waves(x, z, radius, group, start, self.order[rows], self.angle[rows]), rows


def gradient_waves(x: np.ndarray, z: np.ndarray) -> Waves:
    """Return three rows at each point, which receive V, and √2/k times ∂V/∂x and ∂V/∂z."""
    x, z = np.array(x, dtype=float), np.array(z, dtype=float)
    return Waves.multipoles(x, z, np.zeros(len(x)), np.ones(len(x), dtype=int))
