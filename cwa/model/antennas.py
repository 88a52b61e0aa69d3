"""Antennas in three dimensions: dipoles, and shielded bowties."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cwa.model.errors import InputError, suggestion
from cwa.model.frozen import settle
from cwa.model.limits import check_length
from cwa.model.pulses import Ricker, Wavelet
from shapes.checks import finite_array

AXES = ("x", "y", "z")
LINE = "line"
_WIDEST, _LOWEST = 0.75, 0.01  # of a bowtie's length: its width, and its height
_SHIELD = (2.0, 104 / 59, 27 / 59)  # over its offset, its length and its length
_HEIGHT, _PERIOD = 4 / 59, 1 / (1.5e9 * 0.059)  # over its length; the second in s/m

Vector = tuple[float, float, float]


def unit_vector(name: str, direction: Any, dtype: type = float) -> np.ndarray:
    """Return "x", "y", "z" or a vector, scaled to unit length."""
    if isinstance(direction, str):
        if direction.strip().lower() not in AXES:
            raise InputError(f'{name}={direction!r} must be "x", "y", "z" or a vector.')
        return np.eye(3)[AXES.index(direction.strip().lower())]
    vector = finite_array(name, direction, dtype=dtype)
    if vector.shape != (3,) or not vector.any():
        raise InputError(f"{name}={direction!r:.60} must have three components, not all 0.")
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


@dataclass(frozen=True)
class Dipole:
    """A transmitting and a receiving electric dipole, for `antenna=`.

    Directions are "x", "y", "z" or vectors, in the survey's frame, and the receiver's is the
    transmitter's unless it is given. A trace is E in V/m along the receiver, for a moment in A·m
    equal to the pulse. With a `length` in m, the current is even along a straight wire about the
    antenna's position, and the receiver reads the mean of E along its own.
    """

    direction: str | Vector = "y"
    rx_direction: str | Vector | None = None
    length: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        direction = _direction("direction", self.direction)
        other = self.rx_direction
        other = direction if other is None else _direction("rx_direction", other)
        if (length := check_length("length", self.length)) < 0:
            raise InputError(f"length={length:g} m must be 0, for a point, or more.")
        other = None if other == direction else other
        settle(self, direction=direction, rx_direction=other, length=length)

    @property
    def moments(self) -> np.ndarray:
        """The unit vectors of the transmitter and of the receiver, on [2, 3]."""
        given = self.direction, self.rx_direction or self.direction
        return np.array([unit_vector("direction", direction) for direction in given])


def _direction(name: str, direction: Any) -> str | Vector:
    """Return the name of an axis, or else the vector as it was given."""
    vector = unit_vector(name, direction)
    if np.count_nonzero(vector) == 1 and vector.max() > 0:
        return AXES[int(vector.argmax())]
    x, y, z = (finite_array(name, direction) + 0.0).tolist()
    return x, y, z


@dataclass(frozen=True)
class Bowtie:
    """Two bowties side by side under one shield, for `antenna=`; all sizes are in m.

    Each is `length` from tip to tip and `width` across, and their feeds are `offset` apart. They
    lie `height` above the base, whose place the survey gives. `shield` is its size along the
    offset, along the bowties, and upward. A Ricker of `frequency` in Hz gives the antenna's own
    wavelet. What is left out is in proportion to "bowtie_1500".
    """

    length: float
    width: float
    offset: float
    height: Any = field(default=None, kw_only=True)
    shield: Any = field(default=None, kw_only=True)
    frequency: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        length, width, offset = (
            check_length(name, getattr(self, name), signed=False)
            for name in ("length", "width", "offset")
        )
        if width >= offset:
            raise InputError(
                f"Bowties of width={width:g} m overlap at offset={offset:g} m, which is the "
                "distance between their feeds."
            )
        if width > _WIDEST * length:
            raise InputError(
                f"width={width:g} m is over {_WIDEST:g} of length={length:g} m, which is measured "
                "from tip to tip. The model takes narrower bowties only."
            )
        height = _HEIGHT * length if self.height is None else self.height
        frequency = 1 / (_PERIOD * length) if self.frequency is None else self.frequency
        settle(self, length=length, width=width, offset=offset)
        settle(self, height=check_length("height", height, signed=False))
        if self.height < _LOWEST * length:
            raise InputError(
                f"height={self.height:g} m is under {_LOWEST:g} of length={length:g} m. It is that "
                "of the bowties over the base of the case, skid plate included."
            )
        settle(self, frequency=Ricker(frequency).frequency, shield=self._checked_shield())

    def _checked_shield(self) -> Vector:
        usual = np.multiply(_SHIELD, [self.offset, self.length, self.length])
        sizes = usual if self.shield is None else finite_array("shield", self.shield, "m")
        least = self.offset + self.width, self.length, 0
        if sizes.shape != (3,) or not (sizes > least).all():
            raise InputError(
                f"shield={self.shield!r:.60} must be three sizes in m that cover both bowties: "
                f"over {least[0]:g} along the offset, {least[1]:g} along them, and 0 upward."
            )
        across, along, up = (check_length("shield", size) for size in sizes.tolist())
        return across, along, up

    @property
    def pulse(self) -> Wavelet:
        """The pulse that gives its own wavelet."""
        return Ricker(self.frequency)


Antenna = str | Dipole | Bowtie
NAMED: dict[str, Antenna] = {
    LINE: LINE,
    "dipole": Dipole(),
    "bowtie_1500": Bowtie(
        0.059, 0.022, 0.06, height=0.004, shield=(0.12, 0.104, 0.027), frequency=1.5e9
    ),
    "bowtie_400": Bowtie(
        0.242, 0.06, 0.162, height=0.008, shield=(0.29, 0.29, 0.088), frequency=4e8
    ),
}


def as_antenna(antenna: Any) -> Antenna:
    """Return "line", or the Dipole or Bowtie that is given or named."""
    if isinstance(antenna, Dipole | Bowtie):
        return antenna
    if (name := str(antenna).strip().lower()) not in NAMED:
        raise InputError(
            f"Unknown antenna {antenna!r:.60}. {suggestion(name, NAMED)} "
            "A Dipole or a Bowtie describes any other."
        )
    return NAMED[name]


def named(antenna: Any) -> Antenna:
    """Return an antenna's name if it has one, and else the antenna."""
    antenna = as_antenna(antenna)
    return next((name for name, known in NAMED.items() if known == antenna), antenna)


def pulse_of(antenna: Antenna, pulse: Wavelet | None) -> Any:
    """Return `pulse`, or a Bowtie's own if there is none."""
    return antenna.pulse if pulse is None and isinstance(antenna, Bowtie) else pulse
