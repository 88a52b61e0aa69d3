"""What the engine asks of a kind of target."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cwa.layers.stack import Stack
from cwa.waves.basis import Waves


@dataclass(frozen=True)
class Demand:
    """What a solution will be used for."""

    polarization: str
    tol: np.ndarray  # [F]: the relative error allowed in the scattered field
    x: np.ndarray  # the antennas and sources, outside all targets; there may be none
    z: np.ndarray
    near: bool = False  # whether the field is wanted right up to the targets, and inside them


@dataclass(frozen=True)
class Pairs:
    """The solved coefficients of some rows, and which two columns make each trace."""

    outgoing: np.ndarray  # [F, row, column], a column for each source or receiver
    tx: np.ndarray  # [trace]
    rx: np.ndarray  # [trace]


@dataclass(frozen=True)
class LocalField:
    """What a block knows of the field at points in and near its targets."""

    inside: np.ndarray  # [point]: whether it lies inside one of the block's targets
    # [(V, ∂V/∂x, ∂V/∂z), point]. Inside: the total field. Outside: what must be added to the
    # direct waves of the block's rows, which is 0 wherever their sum is accurate.
    values: np.ndarray
    p: np.ndarray  # [point]: that of the material at an inside point, and 1 in PEC or outside


class Block(Protocol):
    """Targets cut into waves for one batch of frequencies: lhs · outgoing = gain ∘ incoming.

    `incoming` is what the rows receive from everything but the direct waves of their own group.
    """

    waves: Waves
    gain: np.ndarray  # [F, row]
    lhs: np.ndarray | None  # [F, row, row]; None is the identity
    spare: np.ndarray | None  # rows without which the error is a third larger, if unrefinable

    def shortfall(self, pairs: Pairs) -> np.ndarray:
        """Estimate [F, part, trace]: what each part's discretisation leaves out of each trace.

        It is a signed signal, so that its effect in time is known. `spare` rows need none.
        """

    def refined(self, excess: np.ndarray) -> "Block | None":
        """Return a block whose parts err `excess`[part] times less, or None if none can."""

    def local_field(
        self, outgoing: np.ndarray, incoming: np.ndarray, x: np.ndarray, z: np.ndarray
    ) -> LocalField:
        """Return the field at points, from one solution [row] at a batch of one frequency."""


class Scatterers(Protocol):
    """Targets that one method handles, before any frequency is chosen."""

    def block(self, stack: Stack, demand: Demand) -> Block:
        """Return a first discretisation, which should usually meet the demand."""
