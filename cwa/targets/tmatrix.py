"""What the solver asks of a kind of target: a `Scatterer`, which makes a `TMatrix`.

The T-matrix of a target takes the coefficients of the regular waves that excite it to those of
the outgoing waves that it scatters. For a metal cylinder it is -G_m of Pajewski's slide
'Boundary Conditions'. Coefficients are on [F, row, column], with a column for each source.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.numerics.sums import trace_sums
from cwa.targets.interior import Enclosure
from cwa.waves.basis import Waves


class Demand(NamedTuple):
    """What a solution will be used for."""

    tol: np.ndarray  # [F]: the relative error allowed in the scattered field
    antennas: np.ndarray  # x + iz of the line sources and receivers; there may be none
    highest: float  # |ω| in rad/s of the whole job, for what all its batches must share
    near: bool = False  # whether the field is wanted right up to the targets, and inside them


class TraceError(NamedTuple):
    """What a T-matrix leaves out of some traces. Its parts can be refined one by one."""

    signal: np.ndarray  # [F, part, trace]; it has a sign, so that its effect in time is known
    decay: np.ndarray | None = None  # [part]: how a series was seen to fall from order to order


class LocalField(NamedTuple):
    """What a T-matrix knows of the field at points in and near its targets."""

    inside: np.ndarray  # [point]: whether it lies inside one of them
    # [(V, ∂V/∂x, ∂V/∂z), point]. Inside: the total field. Outside: what must be added to the
    # direct waves of the rows, which is 0 wherever their sum is accurate.
    values: np.ndarray
    p: np.ndarray  # [point]: that of the material at an inside point, and 1 in PEC or outside

    @classmethod
    def outside(cls, count: int) -> "LocalField":
        """Return the field at points that the rows describe by themselves."""
        return cls(np.zeros(count, bool), np.zeros((3, count), complex), np.ones(count, complex))


class Scattering(ABC):
    """What a `System` needs of a T-matrix."""

    waves: Waves
    diagonal: np.ndarray | None = None  # [F, row]: the entries, if all others are 0
    includes_ground: bool = False  # if so, its own reflections are no part of the exciting waves
    enclosure: Enclosure | None = None  # the antennas of the demand that lie inside its targets

    @abstractmethod
    def apply(self, exciting: np.ndarray) -> np.ndarray:
        """Return the scattered coefficients."""

    def after(self, matrix: np.ndarray) -> np.ndarray:
        """Return matrix T, in place of `matrix` where that is cheaper."""
        if self.diagonal is not None:
            return np.multiply(matrix, self.diagonal[:, None, :], out=matrix)
        rows = self.waves.rows
        return matrix @ self.apply(np.broadcast_to(np.eye(rows), (len(matrix), rows, rows)) + 0j)

    def corrected(self, incident: np.ndarray) -> np.ndarray:
        """Return what stands for the demand's antennas, given their fields' values at the rows."""
        return incident


class TMatrix(Scattering):
    """Targets cut into rows of `waves`, at a batch of frequencies. It never changes.

    The exciting waves come from everything but the direct waves of a row's own group.
    """

    remainder: float = 1.0  # its error, over its change from a coarser discretisation

    @abstractmethod
    def truncation_error(self, exciting: np.ndarray, scattered: np.ndarray) -> np.ndarray | None:
        """Estimate the error of the scattered coefficients; None if only refining shows it."""

    @abstractmethod
    def refined(
        self, reduction: np.ndarray | float, decay: np.ndarray | None = None
    ) -> "TMatrix | None":
        """Return a copy whose parts each err `reduction` times less, as far as they can.

        At its limit it returns itself if it knows its `truncation_error`, and else None.
        """

    @abstractmethod
    def interior_field(
        self, exciting: np.ndarray, scattered: np.ndarray, x: np.ndarray, z: np.ndarray
    ) -> LocalField:
        """Return the field at points, from coefficients [row] at a batch of one frequency."""

    def trace_error(
        self, exciting: np.ndarray, scattered: np.ndarray, tx: np.ndarray, rx: np.ndarray
    ) -> TraceError:
        """Return the error of the traces between the columns `tx` and `rx`.

        By reciprocity it is the receiver's exciting waves times the error of the transmitter's
        scattered ones. A kind without a `truncation_error` must find it in its own way.
        """
        error = self.truncation_error(exciting, scattered)
        assert error is not None
        return TraceError(trace_sums(exciting, rx, error, tx)[:, None])

    def coarser(self) -> "TMatrix | None":
        """Return a copy to compare whole solutions with, where `trace_error` does not suffice."""
        return None


class Scatterer(ABC):
    """Targets that one method handles, before any frequency is chosen.

    A `Body` that is also a `Scatterer` is solved by its own T-matrix.
    """

    converges_fast: bool = False  # whether a tighter tolerance costs it little

    @abstractmethod
    def t_matrix(self, stack: Stack, demand: Demand) -> TMatrix:
        """Return a first discretisation, which should usually meet the demand."""

    def held(self, stack: Stack, demand: Demand) -> "Scatterer | None":
        """Return these targets with one discretisation for all frequencies of a pulse, or None.

        Its error is a causal signal, which exp(ηt) does not amplify as it does errors that jump
        between frequencies. `demand.tol` is the error that would alone use up the tolerance.
        """
        return None
