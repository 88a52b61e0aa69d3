"""Where the antennas stand for each trace."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.errors import InputError
from cwa.model.frozen import HoldsArrays, settle
from cwa.model.limits import MAX_LENGTH, MAX_TRACES, check_length
from shapes.checks import finite, finite_array

SELF_OFFSET = 1e-3  # m; a receiver on its transmitter reads the background this far to the side
_POSITIONS = ("tx_x", "rx_x", "tx_z", "rx_z", "tx_y", "rx_y")


@dataclass(frozen=True, eq=False)
class Survey(HoldsArrays):
    """Transmitter and receiver positions in m: arrays that broadcast, one entry a trace.

    z points down, so an antenna above the ground has a negative z. `angle_deg` is set by
    `Survey.plane_wave` and is None for antennas.

    3D antennas also take a y. The positions are in the survey's own frame, which is turned about
    the origin by `heading_deg`, from +x toward +y; targets run along the scene's y. So x is the
    distance along the line, and a heading of 0 crosses the targets squarely.
    """

    tx_x: Any
    rx_x: Any
    tx_z: Any = 0.0
    rx_z: Any = 0.0
    angle_deg: float | None = field(default=None, kw_only=True)
    tx_y: Any = field(default=0.0, kw_only=True)
    rx_y: Any = field(default=0.0, kw_only=True)
    heading_deg: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        arrays = [finite_array(name, getattr(self, name), "m") for name in _POSITIONS]
        try:
            traces = np.broadcast(*arrays).size
        except ValueError:
            given = zip(_POSITIONS, arrays, strict=True)
            sizes = ", ".join(f"{n} {a.shape}" for n, a in given if a.ndim or "y" not in n)
            raise InputError(
                f"The survey's shapes do not match: {sizes}. Give each one value, or one a trace."
            ) from None
        if not 1 <= traces <= MAX_TRACES:
            raise InputError(f"The survey has {traces:,} traces. Give 1 to {MAX_TRACES:,}.")
        for name, array in zip(_POSITIONS, np.broadcast_arrays(*arrays), strict=True):
            if np.abs(array).max() > MAX_LENGTH:
                raise InputError(f"{name} is past the limit of {MAX_LENGTH:g} m.")
            flat = array.flatten() + 0.0
            flat.flags.writeable = False
            settle(self, **{name: flat})
        settle(self, heading_deg=finite("heading_deg", self.heading_deg, "degrees") + 0.0)
        if self.angle_deg is not None:
            settle(self, angle_deg=check_incidence(self.angle_deg))

    def __len__(self) -> int:
        return len(self.tx_x)

    @property
    def x(self) -> np.ndarray:
        """The midpoint of each trace, in m."""
        return (self.tx_x + self.rx_x) / 2

    @property
    def y(self) -> np.ndarray:
        """How far the midpoint of each trace lies to the side of the line y = 0, in m."""
        return (self.tx_y + self.rx_y) / 2

    @cached_property
    def is_planar(self) -> bool:
        """Whether all antennas lie in the scene's plane y = 0, as those of line sources must."""
        return not (self.heading_deg or self.tx_y.any() or self.rx_y.any())

    @property
    def rotation(self) -> np.ndarray:
        """The matrix that takes a vector (x, y, z) from the survey's frame to the scene's."""
        quarters, rest = divmod(self.heading_deg, 90)  # so that right angles are exact
        turn = 1j ** int(quarters % 4) * np.exp(1j * math.radians(rest))
        return np.array([[turn.real, -turn.imag, 0], [turn.imag, turn.real, 0], [0, 0, 1]])

    def in_scene(self) -> "Survey":
        """Return the same antennas with their positions in the scene's frame."""
        if not self.heading_deg:
            return self
        (tx_x, rx_x), (tx_y, rx_y) = np.tensordot(
            self.rotation[:2, :2], [[self.tx_x, self.rx_x], [self.tx_y, self.rx_y]], 1
        )
        return replace(self, tx_x=tx_x, rx_x=rx_x, tx_y=tx_y, rx_y=rx_y, heading_deg=0)

    @classmethod
    def common_offset(
        cls,
        start: float,
        stop: float,
        step: float,
        offset: float = 0,
        height: float = 0,
        *,
        y: ArrayLike = 0,
        offset_y: float = 0,
        heading_deg: float = 0,
    ) -> "Survey":
        """Return a line with midpoints from `start` to `stop`, both included, `step` apart.

        The receiver is at +`offset`/2 and both antennas are `height` above the surface; all in m.
        If `step` does not divide the line, the last trace is the last one before `stop`.

        For 3D antennas, the receiver is also at +`offset_y`/2, and a list of `y` gives a grid of
        parallel lines, one after the other.
        """
        start, stop = check_length("start", start), check_length("stop", stop)
        step, half = check_length("step", step), check_length("offset", offset) / 2
        if step == 0 or (stop - start) * step < 0:
            raise InputError(
                f"step={step:g} m does not lead from start={start:g} m to stop={stop:g} m. "
                "Give a step above 0, and a stop that is not below start."
            )
        steps = (stop - start) / step
        if steps >= MAX_TRACES:
            raise InputError(
                f"step={step:g} m from start={start:g} m to stop={stop:g} m gives {steps + 1:.3g} "
                f"traces; the limit is {MAX_TRACES:,}. Take a longer step or a shorter line."
            )
        x = start + step * np.arange(int(steps + 1e-6) + 1)
        z = -check_length("height", height)
        lines, aside = finite_array("y", y, "m"), check_length("offset_y", offset_y) / 2
        if lines.ndim > 1 or not lines.size:
            raise InputError(f"y has shape {lines.shape}. Give one number for each line, in m.")
        tx_y, rx_y = lines.reshape(-1, 1) - aside, lines.reshape(-1, 1) + aside
        return cls(x - half, x + half, z, z, tx_y=tx_y, rx_y=rx_y, heading_deg=heading_deg)

    @classmethod
    def plane_wave(cls, rx_x: ArrayLike, rx_z: ArrayLike = 0, angle_deg: float = 0) -> "Survey":
        """Return receivers under a plane wave, `angle_deg` from straight down toward +x.

        The pulse is the incident field at the origin. The transmitter's coordinates repeat
        the receiver's.
        """
        return cls(rx_x, rx_x, rx_z, rx_z, angle_deg=angle_deg)


def check_incidence(angle_deg: Any) -> float:
    """Return the angle of a wave that travels downward."""
    angle = finite("angle_deg", angle_deg, "degrees")
    if abs(angle) >= 90:
        raise InputError(
            f"angle_deg={angle:g} never reaches the ground. It runs from straight down (0) "
            "toward +x and must lie strictly between -90 and 90."
        )
    return angle
