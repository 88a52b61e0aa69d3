"""The coupled system of all targets, at a batch of frequencies."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.model.limits import MAX_UNKNOWNS
from cwa.scattering.protocol import Block
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple


class System:
    """(lhs - gain ∘ K) outgoing = gain ∘ incoming, where K couples every row to every other."""

    def __init__(self, stack: Stack, blocks: Sequence[Block], tol: float) -> None:
        self.stack, self.blocks = stack, blocks
        self.waves = Waves.join([block.waves for block in blocks])
        if self.waves.rows > MAX_UNKNOWNS:
            raise InputError(
                f"At {stack.omega[-1].real / (2 * np.pi):.3g} Hz the targets need "
                f"{self.waves.rows:,} unknowns ({32e-9 * self.waves.rows**2:.1f} GB); the limit is "
                f"{MAX_UNKNOWNS:,}. Use fewer or smaller targets, a shorter window or a larger tol."
            )
        ends = accumulate((block.waves.rows for block in blocks), initial=0)
        self.parts = [slice(first, last) for first, last in pairwise(ends)]
        self.gain = np.concatenate([block.gain for block in blocks], axis=1)
        self.matrix, self.coupling_error = couple(stack, self.waves, self.waves, tol)
        self.matrix *= -self.gain[:, :, None]
        for block, part in zip(blocks, self.parts, strict=True):
            if block.lhs is None:
                np.einsum("fii->fi", self.matrix)[:, part] += 1
            else:
                self.matrix[:, part, part] += block.lhs

    def solve(self, incoming: np.ndarray) -> np.ndarray:
        """Return outgoing[F, row, column] for what the rows receive from outside."""
        if incoming.shape[2] > self.waves.rows:  # a product is faster than substitution
            return (np.linalg.inv(self.matrix) * self.gain[:, None, :]) @ incoming
        return np.linalg.solve(self.matrix, self.gain[:, :, None] * incoming)

    def solve_sparing(self, incoming: np.ndarray) -> np.ndarray | None:
        """Return the solution with the blocks' `spare` rows held at zero, if there are any."""
        if all(block.spare is None for block in self.blocks):
            return None
        kept = np.ones(self.waves.rows, dtype=bool)
        for block, part in zip(self.blocks, self.parts, strict=True):
            if block.spare is not None:
                kept[part] = ~block.spare
        rows = np.flatnonzero(kept)
        outgoing = np.zeros(incoming.shape, dtype=complex)
        driven = self.gain[:, rows, None] * incoming[:, rows]
        outgoing[:, rows] = np.linalg.solve(self.matrix[:, rows[:, None], rows], driven)
        return outgoing
