"""Ever finer discretisations of a scene at one frequency, and the climb to one that will do.

From rung to rung the targets get more unknowns and every rule gets tighter, so the change in a
result measures its error at the very points where it is wanted.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.limits import MAX_ORDER, MAX_UNKNOWNS
from cwa.scattering.bodies.responder import Responder
from cwa.scattering.cylinders import CylinderBlock, Cylinders
from cwa.scattering.echoes import TIGHTEST
from cwa.scattering.fields.interior import Interior, holders
from cwa.scattering.protocol import Block, Demand, Scatterers
from cwa.scattering.system import System
from cwa.waves.coupling import couple

_RUNGS, _PATIENCE = 12, 6
_LOOSEST = 0.01  # beyond this, two rungs may agree by chance
_ROWS = 3000  # that the series may grow to, unless the first rungs already need more
_EXTRA_ORDERS = 200  # past the ceiling that serves distant antennas


class Reading(NamedTuple):
    """Arrays that must each meet the tolerance, with the errors that no finer rung reveals."""

    values: Sequence[np.ndarray]
    noise: Sequence[np.ndarray | float]  # of integration and rounding
    bias: Sequence[np.ndarray | float]  # of targets with a fixed discretisation


class Verdict(NamedTuple):
    """The rung that was reached, its reading, the error of each value, and the worst norm."""

    level: int
    reading: Reading
    errors: list[np.ndarray]
    error: float

    def noise(self, index: int) -> np.ndarray:
        """Return the errors of one array without its bias."""
        errors, bias = self.errors[index], np.abs(self.reading.bias[index])
        return np.sqrt(np.maximum((errors - bias) * (errors + bias), 0))


class Ladder:
    """The rungs for some targets, with line sources or antennas at (`x`, `z`)."""

    def __init__(
        self,
        stack: Stack,
        methods: Sequence[Scatterers],
        polarization: str,
        tol: float,
        x: np.ndarray,
        z: np.ndarray,
    ) -> None:
        self.stack, self.methods, self.polarization = stack, methods, polarization
        self.tol = min(tol, _LOOSEST)
        self.series = next((m for m in methods if isinstance(m, Cylinders)), None)
        self.x, self.z, self.holder = x, z, np.full(len(x), -1)
        if self.series is not None:
            self.holder = holders(self.series, x, z)

    def tolerance(self, level: int) -> float:
        """Return the tolerance of a rung's rules."""
        return max(self.tol * 0.1 ** (level + 1), TIGHTEST)

    def _demand(self, tol: float) -> Demand:
        outside = self.holder < 0
        return Demand(self.polarization, np.array([tol]), self.x[outside], self.z[outside], True)

    @cached_property
    def _orders(self) -> list[np.ndarray]:
        """The cylinders' orders on each rung, for as long as they can grow."""
        assert self.series is not None
        first, second = (
            self.series.block(self.stack, self._demand(self.tol * share)).orders
            for share in (0.3, 0.003)
        )
        most = np.minimum(self.series.ceiling + _EXTRA_ORDERS, MAX_ORDER)
        orders = [np.minimum(first, most - 2), np.minimum(np.maximum(second, first + 2), most)]
        rows = min(max(_ROWS, 4 * orders[1].sum()), MAX_UNKNOWNS)
        while len(orders) < _RUNGS:
            last = orders[-1]
            finer = np.minimum(last + np.maximum(last * (0.25 + 0.05 * len(orders)), 3), most)
            if (2 * finer + 1).sum() > rows or (finer < last + 2).any():
                break
            orders.append(finer.astype(int))
        return orders

    @property
    def height(self) -> int:
        """The number of rungs."""
        return _RUNGS if self.series is None else len(self._orders)

    def rung(self, level: int, order: int | None = None) -> "Rung":
        """Return a rung, with its own orders for the cylinders or with one `order` for all."""
        blocks: list[Block] = []
        for method in self.methods:
            if isinstance(method, Cylinders):
                orders = self._orders[level] if order is None else np.full(len(method.x), order)
                blocks.append(method.with_orders(self.stack, self.polarization, orders))
            else:
                blocks.append(method.block(self.stack, self._demand(10 * self.tolerance(level))))
        return Rung(self, blocks, self.tolerance(level))

    @cached_property
    def _slowest(self) -> np.ndarray:
        """How each series falls from order to order, for its nearest neighbour or antenna."""
        assert self.series is not None
        ratios = self.series.ratio.copy()
        for index, member in enumerate(self.series.members if len(self.x) else ()):
            radii = np.array([[radius] for radius, _ in member.shells])
            rho = np.hypot(self.x - member.x, self.z - member.z)
            ratios[index] = (np.minimum(rho, radii) / np.maximum(rho, radii)).max(
                initial=ratios[index]
            )
        return ratios

    def _caution(self, level: int) -> float:
        """Return the error of a rung over its change, which exceeds 1 if series fall slowly."""
        if self.series is None:
            return 1.0
        orders = self._orders[level]
        gap = orders - self._orders[level - 1]
        fall = self._slowest**gap
        return float(
            np.minimum(fall / np.maximum(1 - fall, 1e-9), 1.5 * orders / gap).max(initial=1)
        )

    def climb(self, read: Callable[[int], Reading]) -> Verdict:
        """Read rung after rung until the tolerance is met, or finer ones no longer help."""
        coarse, history = read(0), [np.full(2, math.inf)] * 2
        for level in range(1, self.height):
            fine, caution = read(level), self._caution(level)
            errors = [
                np.sqrt(np.abs(caution * (new - old)) ** 2 + np.abs(noise) ** 2 + np.abs(bias) ** 2)
                for old, new, noise, bias in zip(coarse.values, *fine, strict=True)
            ]
            error = relative_error(errors, fine.values)
            fixed = relative_error(fine.bias, fine.values)
            # A field that is lost in its error shrinks with it, so both measures must stall.
            now = np.array([error, _norm(errors[-1])]) / caution
            stalled = (now > (0.5 * history[-1] if error < 1e-11 else 0.8 * history[-2])).all()
            # Near a source or a neighbour, a series may take many orders before it falls at all.
            starting = self.series is not None and level < _PATIENCE and error > 1e-11
            if not error > max(self.tol, 1.2 * fixed) or (stalled and not starting):
                break
            coarse, history = fine, [*history, now]
        return Verdict(level, fine, errors, error)


def relative_error(errors: Sequence[np.ndarray | float], values: Sequence[np.ndarray]) -> float:
    """Return the worst relative L2 error.

    A field that is only the rounding of a larger one, as that of a target made of its own
    surroundings is, is judged against the larger.
    """
    sizes = np.array([_norm(value) for value in values])
    missed = np.array([_norm(error) for error in errors])
    sizes[(sizes < 10 * missed) & (missed < 1e-12 * sizes.max())] = sizes.max()
    return float((missed / np.maximum(sizes, 1e-300)).max())


def _norm(values: np.ndarray | float) -> float:
    size = np.abs(values)
    peak = float(size.max(initial=0))
    return peak * float(np.linalg.norm(size / peak)) if peak > 0 else peak


class Rung:
    """The coupled targets in one discretisation. Arrays are [row, column]."""

    def __init__(self, ladder: Ladder, blocks: list[Block], tol: float) -> None:
        self.ladder, self.stack, self.blocks, self.tol = ladder, ladder.stack, blocks, tol
        self.system = System(self.stack, blocks, tol) if blocks else None

    def solve(self, incoming: np.ndarray) -> np.ndarray:
        """Return what the rows send. The first call is for the antennas outside targets."""
        assert self.system is not None
        return self.system.solve(incoming[None])[0]

    def interior(self, index: int) -> Interior:
        """Return the inside of one of the cylinders, whose rows come first."""
        assert isinstance(self.blocks[0], CylinderBlock)
        return Interior(self.blocks[0], index)

    def leaked(self, leak: np.ndarray) -> np.ndarray:
        """Return what all rows receive from waves that only the cylinders send."""
        assert self.system is not None
        own, sent = self.blocks[0].waves, leak[self.system.parts[0]]
        parts = [couple(self.stack, block.waves, own, self.tol)[0][0] for block in self.blocks]
        return np.vstack([part @ sent for part in parts])

    def exchanged(self, number: int, outgoing: np.ndarray) -> np.ndarray:
        """Return what one block's rows receive from waves sent by all."""
        assert self.system is not None
        own = self.blocks[number].waves
        pairs = zip(self.blocks, self.system.parts, strict=True)
        heard = [couple(self.stack, own, b.waves, self.tol)[0][0] @ outgoing[r] for b, r in pairs]
        return np.sum(heard, axis=0)

    def exciting(self, number: int, incoming: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
        """Return all that a block responds to, from outside and from the targets."""
        assert self.system is not None
        if isinstance(self.blocks[number], Responder):
            return self.system.exciting(number, incoming[None], outgoing[None])[0]
        part, gain = self.system.parts[number], self.blocks[number].gain[0, :, None]
        if self.blocks[number].lhs is None and np.abs(gain).min() * self.tol > 1e-15:
            return outgoing[part] / gain  # a faint answer would have lost its digits
        return incoming[part] + self.exchanged(number, outgoing)

    def doubt(self, incoming: np.ndarray, outgoing: np.ndarray) -> np.ndarray | None:
        """Return the error in `outgoing` that bodies find by their own coarser twins."""
        doubt = None
        for number, block in enumerate(self.blocks):
            if isinstance(block, Responder):
                assert self.system is not None
                doubt = np.zeros_like(outgoing) if doubt is None else doubt
                part, heard = self.system.parts[number], self.exciting(number, incoming, outgoing)
                change = outgoing[part] - block.respond_coarsely(heard[None])[0]
                doubt[part] = block.caution * change
        return doubt
