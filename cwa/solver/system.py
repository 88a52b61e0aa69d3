"""The coupled system of all targets, at a batch of frequencies.

With a the incident coefficients, K the coupling and T the T-matrix, the exciting coefficients e
and the scattered ones b obey e = a + K b and b = T e. That is the system A c = B of Pajewski's
slide 'Boundary Conditions', here solved as (I - K T) e = a, so that T is never inverted.
"""

from collections.abc import Sequence
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple, Protocol

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.model.limits import MAX_UNKNOWNS
from cwa.numerics.factors import Factors
from cwa.solver.places import Background
from cwa.targets.tmatrix import Scattering
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple

_NO_WAVES = Waves.points(np.empty(0), np.empty(0))


class Coupling(Protocol):
    """The ground, as cylindrical waves see it. Errors are those of an entry, on [F]."""

    @property
    def stack(self) -> Stack:
        """The flat layers."""

    def lit(self, background: Background, waves: Waves, tol: float) -> np.ndarray | None:
        """Return the coefficients [F, row] of a distant source, unless the ground is flat."""

    def within(self, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
        """Return a new K[F, row, row], by which some waves excite each other, and its error."""

    def between(self, a: Waves, b: Waves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return how `b` excites `a`, how `a` excites `b`, and the error. They share no group."""


class LayeredCoupling(NamedTuple):
    """Flat layers, with rules over kx for `tol`. By reciprocity it is symmetric."""

    stack: Stack
    tol: float

    def lit(self, background: Background, waves: Waves, tol: float) -> None:
        """Return None: each source knows its own coefficients in flat ground."""

    def within(self, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
        return couple(self.stack, waves, waves, self.tol)

    def between(self, a: Waves, b: Waves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if b.group.max(initial=-1) >= 0:
            b = b._replace(group=np.full_like(b.group, -1))
        matrix, error = couple(self.stack, a, b, self.tol)
        return matrix, matrix.mT, error


class Coefficients(NamedTuple):
    """A solution on [F, row, column]."""

    exciting: np.ndarray
    scattered: np.ndarray


class System:
    """Some T-matrices in a coupling, factored once. `parts` are the rows of each in `waves`.

    The largest T-matrix that includes the ground is eliminated first, and the others see it as
    they see the ground: as a part of K. `error`[F] is that of an entry of K.
    """

    def __init__(self, t_matrices: Sequence[Scattering], coupling: Coupling) -> None:
        self.t_matrices, self.coupling = t_matrices, coupling
        self.waves, self.parts = _joined(t_matrices), _slices(t_matrices)
        grounded = [n for n, t in enumerate(t_matrices) if t.includes_ground]
        self._first = max(grounded, key=lambda n: t_matrices[n].waves.rows, default=None)
        self._rest = [t for n, t in enumerate(t_matrices) if n != self._first]
        self._places = _slices(self._rest)
        waves = self.waves if self._first is None else _joined(self._rest)
        _check_size(coupling.stack, waves.rows)
        matrix, self.error = _assembled(self._rest, waves, coupling)
        if self._first is not None:
            first = t_matrices[self._first]
            self._from_first, self._to_first, error = coupling.between(waves, first.waves)
            self._via_first = first.apply(self._to_first) if waves.rows else self._to_first
            matrix += self._from_first @ self._via_first
            self.error = np.maximum(self.error, error)
        for t, place in zip(self._rest, self._places, strict=True):
            np.negative(t.after(matrix[:, :, place]), out=matrix[:, :, place])
        np.einsum("fii->fi", matrix)[:] += 1
        self._factors = Factors(matrix)

    def solve(self, incident: np.ndarray) -> Coefficients:
        """Return the solution for incident coefficients [F, row, column]."""
        if self._first is None:
            return self._solve_rest(incident)
        part = self.parts[self._first]
        alone = self.t_matrices[self._first].apply(incident[:, part])
        rest = self._solve_rest(np.delete(incident, part, axis=1) + self._from_first @ alone)
        exciting = incident[:, part] + self._to_first @ rest.scattered
        first = exciting, alone + self._via_first @ rest.scattered
        before, after = slice(part.start), slice(part.start, None)
        pairs = zip(rest, first, strict=True)
        return Coefficients(*(np.hstack([r[:, before], own, r[:, after]]) for r, own in pairs))

    def _solve_rest(self, incident: np.ndarray) -> Coefficients:
        exciting = self._factors.solve(incident)
        parts = [t.apply(exciting[:, p]) for t, p in zip(self._rest, self._places, strict=True)]
        scattered = parts[0] if len(parts) == 1 else np.hstack(parts or [exciting])
        return Coefficients(exciting, scattered)


def _joined(t_matrices: Sequence[Scattering]) -> Waves:
    return Waves.join([t.waves for t in t_matrices]) if t_matrices else _NO_WAVES


def _slices(t_matrices: Sequence[Scattering]) -> list[slice]:
    ends = accumulate((t.waves.rows for t in t_matrices), initial=0)
    return [slice(first, last) for first, last in pairwise(ends)]


def _check_size(stack: Stack, rows: int) -> None:
    if rows > MAX_UNKNOWNS:
        raise InputError(
            f"At {stack.omega[-1].real / (2 * np.pi):.3g} Hz the targets need "
            f"{rows:,} unknowns ({16e-9 * rows**2:.1f} GB); the limit is "
            f"{MAX_UNKNOWNS:,}. Use fewer or smaller targets, a shorter window or a larger tol."
        )


def _assembled(
    t_matrices: Sequence[Scattering], waves: Waves, coupling: Coupling
) -> tuple[np.ndarray, np.ndarray]:
    """Return K and its error, without what a T-matrix that includes the ground has in itself."""
    if not any(t.includes_ground for t in t_matrices):
        return coupling.within(waves)
    index, plain = np.arange(waves.rows), _joined([t for t in t_matrices if not t.includes_ground])
    pairs = zip(t_matrices, _slices(t_matrices), strict=True)
    sets = [(t.waves, index[place]) for t, place in pairs if t.includes_ground]
    rows = np.delete(index, np.concatenate([own for _, own in sets]))
    matrix = np.zeros((len(coupling.stack.omega), waves.rows, waves.rows), dtype=complex)
    matrix[:, rows[:, None], rows], error = coupling.within(plain)
    for (a, i), (b, j) in combinations([(plain, rows), *sets], 2):
        matrix[:, i[:, None], j], matrix[:, j[:, None], i], missed = coupling.between(a, b)
        error = np.maximum(error, missed)
    return matrix, error
