"""The coupled system of all targets, at a batch of frequencies."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.model.limits import MAX_UNKNOWNS
from cwa.scattering.bodies.factors import LARGE, Factors
from cwa.scattering.bodies.responder import Responder
from cwa.scattering.inversion import response
from cwa.scattering.protocol import Block
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple


class System:
    """(lhs - gain ∘ K) outgoing = gain ∘ incoming, where K couples every row to every other.

    For a `Responder`, its response takes the place of the gain. The largest complete one is
    eliminated first, and the others see it as they see the ground: as a part of K.
    """

    def __init__(self, stack: Stack, blocks: Sequence[Block], tol: float) -> None:
        self.stack, self.blocks = stack, blocks
        self.waves = Waves.join([block.waves for block in blocks])
        self.parts = _slices(blocks)
        self._pending = [(n, b) for n, b in enumerate(blocks) if isinstance(b, Responder)]
        complete = [n for n, block in enumerate(blocks) if _is_complete(block)]
        self._apart = max(complete, key=lambda n: blocks[n].waves.rows, default=None)
        others = [n for n in range(len(blocks)) if n != self._apart]
        self._places = dict(zip(others, _slices([blocks[n] for n in others]), strict=True))
        self._rows: slice | np.ndarray = slice(None)
        if self._apart is not None:
            self._rows = np.delete(np.arange(self.waves.rows), self.parts[self._apart])
        _check_size(stack, sum(blocks[n].waves.rows for n in others))
        self.matrix, self.coupling_error = _coupling(stack, [blocks[n] for n in others], tol)
        self._heard = {
            n: self.matrix[:, place].copy()
            for n, place in self._places.items()
            if isinstance(blocks[n], Responder)
        }
        if self._apart is not None and others:
            self._across, error = _across(
                stack, [blocks[n] for n in others], blocks[self._apart], tol
            )
            self._echo = self._respond(self._apart, self._across.transpose(0, 2, 1))
            self.matrix += self._across @ self._echo
            self.coupling_error = np.maximum(self.coupling_error, error)
        for n, place in self._places.items():
            self._close(n, place)
        whole = all(block.spare is None for block in blocks)
        self._in_place = whole and len(self.matrix) == 1 and self.matrix.shape[1] > LARGE
        self._factors: Factors | None = None

    def _close(self, number: int, place: slice) -> None:
        """Turn a block's rows of the matrix from K into lhs - gain ∘ K."""
        block = self.blocks[number]
        if isinstance(block, Responder):
            self.matrix[:, place] = -block.respond(self.matrix[:, place])
        else:
            self.matrix[:, place] *= -block.gain[:, :, None]
        if block.lhs is None:
            np.einsum("fii->fi", self.matrix)[:, place] += 1
        else:
            self.matrix[:, place, place] += block.lhs

    def _respond(self, number: int, incoming: np.ndarray) -> np.ndarray:
        block = self.blocks[number]
        if isinstance(block, Responder):
            return block.respond(incoming)
        return block.gain[:, :, None] * incoming

    def solve(self, incoming: np.ndarray) -> np.ndarray:
        """Return outgoing[F, row, column] for what the rows receive from outside.

        The first call is taken to be for the antennas of the `Demand`: each `Responder` corrects
        its part of `incoming` in place, and notes all that excites it, to estimate its error.
        """
        pending, self._pending = self._pending, []
        for number, block in pending:
            block.sharpen(incoming[:, self.parts[number]])
        plain = self._apart is None and not self._heard and not self._in_place
        if plain and incoming.shape[2] > self.waves.rows:
            gain = np.concatenate([block.gain for block in self.blocks], axis=1)
            # A product is faster than substitution.
            return response(self.matrix, np.ascontiguousarray(gain)) @ incoming
        outgoing = self._solve(incoming, None)
        for number, block in pending:
            block.excited = self.exciting(number, incoming, outgoing)
        return outgoing

    def solve_sparing(self, incoming: np.ndarray) -> np.ndarray | None:
        """Return the solution with the blocks' `spare` rows held at zero, if there are any."""
        if all(block.spare is None for block in self.blocks):
            return None
        kept = np.ones(self.matrix.shape[1], dtype=bool)
        for n, place in self._places.items():
            if (spare := self.blocks[n].spare) is not None:
                kept[place] = ~spare
        return self._solve(incoming, np.flatnonzero(kept))

    def _solve(self, incoming: np.ndarray, kept: np.ndarray | None) -> np.ndarray:
        if self._apart is None:
            return self._solve_rest(incoming, kept)
        part = self.parts[self._apart]
        outgoing = np.empty(incoming.shape, dtype=complex)
        outgoing[:, part] = self._respond(self._apart, incoming[:, part])
        if self._places:
            lit = incoming[:, self._rows] + self._across @ outgoing[:, part]
            outgoing[:, self._rows] = rest = self._solve_rest(lit, kept)
            outgoing[:, part] += self._echo @ rest
        return outgoing

    def _solve_rest(self, incoming: np.ndarray, kept: np.ndarray | None) -> np.ndarray:
        driven = [self._respond(n, incoming[:, place]) for n, place in self._places.items()]
        rhs = driven[0] if len(driven) == 1 else np.concatenate(driven, axis=1)
        if self._in_place:
            return self._substitute(rhs[0])[None]
        if kept is None:
            return np.linalg.solve(self.matrix, rhs)
        outgoing = np.zeros(incoming.shape, dtype=complex)
        outgoing[:, kept] = np.linalg.solve(self.matrix[:, kept[:, None], kept], rhs[:, kept])
        return outgoing

    def _substitute(self, rhs: np.ndarray) -> np.ndarray:
        """Solve with a large matrix, which its factors overwrite so that it is held only once."""
        self._factors = self._factors or Factors(self.matrix[0])
        return self._factors.solve(rhs)

    def exciting(self, number: int, incoming: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
        """Return all that the `Responder` blocks[number] responds to in a solution."""
        own, rest = incoming[:, self.parts[number]], outgoing[:, self._rows]
        if number == self._apart:
            return own + self._across.transpose(0, 2, 1) @ rest if self._places else own
        if self._apart is not None:
            own = own + self._across[:, self._places[number]] @ outgoing[:, self.parts[self._apart]]
        return own + self._heard[number] @ rest


def _is_complete(block: Block) -> bool:
    return isinstance(block, Responder) and block.complete


def _slices(blocks: Sequence[Block]) -> list[slice]:
    ends = accumulate((block.waves.rows for block in blocks), initial=0)
    return [slice(first, last) for first, last in pairwise(ends)]


def _check_size(stack: Stack, rows: int) -> None:
    if rows > MAX_UNKNOWNS:
        raise InputError(
            f"At {stack.omega[-1].real / (2 * np.pi):.3g} Hz the targets need "
            f"{rows:,} unknowns ({16e-9 * rows**2:.1f} GB); the limit is "
            f"{MAX_UNKNOWNS:,}. Use fewer or smaller targets, a shorter window or a larger tol."
        )


def _across(
    stack: Stack, others: Sequence[Block], block: Block, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the `others` receive from a block, and its error."""
    alone = block.waves._replace(group=np.full_like(block.waves.group, -1))
    return couple(stack, Waves.join([other.waves for other in others]), alone, tol)


def _coupling(stack: Stack, blocks: Sequence[Block], tol: float) -> tuple[np.ndarray, np.ndarray]:
    """Return K and its error, without what a complete block would receive from itself."""
    count = len(stack.omega)
    if not blocks:
        return np.zeros((count, 0, 0), dtype=complex), np.zeros(count)
    waves = Waves.join([block.waves for block in blocks])
    number = next((n for n, block in enumerate(blocks) if _is_complete(block)), None)
    if number is None:
        return couple(stack, waves, waves, tol)
    others, part = [*blocks[:number], *blocks[number + 1 :]], _slices(blocks)[number]
    matrix = np.zeros((count, waves.rows, waves.rows), dtype=complex)
    rows = np.delete(np.arange(waves.rows), part)
    matrix[:, rows[:, None], rows], error = _coupling(stack, others, tol)
    if others:
        across, missed = _across(stack, others, blocks[number], tol)
        matrix[:, rows, part], matrix[:, part, rows] = across, across.transpose(0, 2, 1)
        error = np.maximum(error, missed)
    return matrix, error
