"""Antennas as ports: sets of point dipoles that carry one current, and their coupling in layers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cwa.dipole.graded import upright_ratios
from cwa.dipole.integrands import INTEGRALS
from cwa.dipole.sommerfeld import dipole_integrals
from cwa.model.ground import Ground
from cwa.model.survey import Survey
from cwa.numerics.elementary import TINY
from cwa.numerics.sums import rounded

_GROUPS = np.array([0, 0, 0, -1, -1, -1, 1, 1, -1])  # E of a horizontal dipole, and a vertical one
_FROM_UPRIGHT, _TO_UPRIGHT = [6, 7], [2, 7]  # the integrals of an upright source, and of Ez
_BLOCK = 2**17  # integrations held at a time
_MARGIN = 0.3  # of tol, for each of the integrals in a field


class Ports(NamedTuple):
    """`points` in m and `moments` on [trace, port, point, axis], in the scene's frame.

    A magnetic port has three more axes, for Z0 H. `error` is the relative one of their sums.
    """

    points: np.ndarray
    moments: np.ndarray
    error: float = 0.0


class Layers(NamedTuple):
    """Plain layers, which may be the staircase of a `graded` ground."""

    ground: Ground
    graded: Ground | None = None

    def upright(self, omega: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return [E or H, F, point]: the factor that an upright moment takes in the staircase."""
        return upright_ratios(self.graded or self.ground, self.ground, omega, z)


class Array(ABC):
    """Ports for each trace, which follows from the fields that the second port of each of the
    `pairs` gives at the first."""

    pairs = np.array([[1], [0]])

    def __init__(self, layers: Layers) -> None:
        self.layers = layers

    @abstractmethod
    def outline(self, traces: np.ndarray | slice) -> np.ndarray:
        """Return points [trace, point, axis] that span each antenna, in the scene's frame."""

    @abstractmethod
    def ports(self, traces: np.ndarray, k: float, clear: float, tol: float) -> Ports:
        """Return them for waves up to `k` in rad/m, whose sources are `clear` m away or more."""

    def flat(
        self, ports: Ports, chosen: np.ndarray, omega: np.ndarray, tol: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the fields [F, n] without targets of the `chosen` [trace, pair], and their errors.
        The ports of a pair must be well apart."""
        trace, pair = chosen.nonzero()
        (read, sent), count = self.pairs[:, pair], ports.points.shape[2]
        points, moments = (
            np.reshape(
                np.broadcast_arrays(own[trace, sent, None], own[trace, read, :, None]), (2, -1, 3)
            )
            for own in ports[:2]
        )
        found = point_fields(self.layers, omega, points, moments, np.full(len(omega), tol))
        values, errors = (own.reshape(len(omega), -1, count**2).sum(axis=2) for own in found)
        return values, errors

    def echoes(
        self, traces: np.ndarray, omega: np.ndarray, fields: np.ndarray, tol: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what the targets' fields [F, trace, pair] add to the traces, and the derivative
        of that by each of them."""
        return fields[..., 0], np.ones(fields.shape)


class SurveyArray(Array):
    """An array that a survey can take."""

    radius = 0.0  # m: no point lies further from the transmitter's place or the receiver's
    advance = 0.0  # s, by which its traces count time later than its pulse does

    def __init__(self, survey: Survey, layers: Layers) -> None:
        super().__init__(layers)
        self.survey, self.live = survey, np.ones(len(survey), dtype=bool)  # no metal floor shorts

    def centres(self, traces: np.ndarray | slice) -> np.ndarray:
        """Return [trace, transmitter or receiver, axis] in the scene's frame."""
        s = self.survey
        ends = (s.tx_x, s.tx_y, s.tx_z), (s.rx_x, s.rx_y, s.rx_z)
        given = np.array([[own[traces] for own in end] for end in ends])
        return given.transpose(2, 0, 1) @ s.rotation.T

    @abstractmethod
    def background(
        self, traces: np.ndarray, omega: np.ndarray, tol: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return [F, trace] without targets, and its error."""


def field_pattern(step: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Return [pair, E or H, component, integral], which turns Q0 … Q8 into fields.

    `step` leads from the source to the receiver, and `moment` is on [axis] or [pair, axis].
    """
    rho, moment = np.hypot(step[:, :1], step[:, 1:2]), np.broadcast_to(moment, step.shape)
    out = np.where(rho > 0, step[:, :2], (1, 0)) / np.where(rho > 0, rho, 1)
    around, level, upright = out[:, ::-1] * (-1, 1), moment[:, :2], moment[:, 2:]
    radial, tangential = ((way * level).sum(axis=1, keepdims=True) for way in (out, around))
    pattern = np.zeros((len(step), 2, 3, INTEGRALS), np.result_type(moment, float))
    electric, magnetic = pattern[:, 0], pattern[:, 1]
    electric[:, :2, 0], electric[:, :2, 1] = level, tangential * around - radial * out
    magnetic[:, :2, 3] = level[:, ::-1] * (-1, 1)
    magnetic[:, :2, 4] = -radial * around - tangential * out
    electric[:, 2, 2], magnetic[:, 2, 5] = radial[:, 0], tangential[:, 0]
    electric[:, :2, 6], electric[:, 2, 7] = upright * out, upright[:, 0]
    magnetic[:, :2, 8] = upright * around
    return pattern


def point_fields(
    layers: Layers, omega: np.ndarray, points: np.ndarray, moments: np.ndarray, tol: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return E[F, pair] of each source along its receiver, direct wave included, and its error.

    `points` and `moments` are on [source or receiver, pair, axis], and `tol` on [F] or [F, pair].
    """
    shape, size = (len(omega), points.shape[1]), max(1, _BLOCK // len(omega))
    values, errors, tol = (
        np.empty(shape, complex),
        np.empty(shape),
        np.broadcast_to(tol.T, shape[::-1]).T,
    )
    for some in np.split(np.arange(shape[1]), range(size, shape[1], size)):
        own = _MARGIN * tol[:, some]
        for _ in range(2):  # the integrals may cancel in a field, which the first round shows
            found, missed = _fields(layers, omega, points[:, some], moments[:, some], own)
            values[:, some], errors[:, some] = found, missed
            excess = missed / (tol[:, some] * abs(found) + TINY)
            if not (again := (excess > 1).any(axis=0)).any():
                break
            some, own = some[again], (own * _MARGIN / excess.clip(_MARGIN, 1e6))[:, again]
    return values, errors


def _fields(
    layers: Layers, omega: np.ndarray, points: np.ndarray, moments: np.ndarray, tol: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    (start, end), (sent, read) = points, moments
    rho = np.hypot(*(end - start)[:, :2].T)
    rho = rounded(rho, rho.max())
    pattern = np.einsum("ncq,nc->nq", field_pattern(end - start, sent)[:, 0], read)
    groups, pairs = np.where(pattern.any(axis=0), _GROUPS, -1), np.c_[rho, start[:, 2], end[:, 2]]
    integrals, missed = dipole_integrals(layers.ground, omega, pairs, groups, tol, 1)
    if layers.graded:
        integrals[..., _FROM_UPRIGHT] *= layers.upright(omega, start[:, 2])[0, ..., None]
        integrals[..., _TO_UPRIGHT] *= layers.upright(omega, end[:, 2])[0, ..., None]
    return np.vecdot(pattern, integrals), np.vecdot(abs(pattern), missed)
