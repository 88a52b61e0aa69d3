"""One of several transmitters that fire together."""

from dataclasses import KW_ONLY, dataclass

from cwa.model.errors import InputError, expect
from cwa.model.frozen import settle
from cwa.model.limits import check_length
from cwa.model.pulses import Wavelet
from shapes.checks import finite, non_negative


@dataclass(frozen=True)
class Transmitter:
    """A line source `dx` m along and `dz` m below the survey's transmitter.

    It carries the current `amplitude` times `pulse`, which is by default the simulation's. One
    that is `fixed` stays where it stands for the first trace.

    With a `resistance` in Ω/m it is a thin wire of `radius` m, and that product is the voltage in
    V/m that drives it. Its current then depends on the field around it.
    """

    dx: float = 0.0
    dz: float = 0.0
    _: KW_ONLY
    pulse: Wavelet | None = None
    amplitude: float = 1.0
    fixed: bool = False
    resistance: float | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        expect("pulse", self.pulse, Wavelet | None, "a pulse, such as Ricker(1.5e9)")
        expect("fixed", self.fixed, bool, "True or False")
        settle(
            self,
            dx=check_length("dx", self.dx),
            dz=check_length("dz", self.dz),
            amplitude=finite("amplitude", self.amplitude),
        )
        if (self.resistance is None) != (self.radius is None):
            raise InputError("A wire needs both its resistance and its radius. Give both or none.")
        if self.resistance is not None:
            settle(
                self,
                resistance=non_negative("resistance", self.resistance, "Ω/m"),
                radius=check_length("radius", self.radius, signed=False),
            )
