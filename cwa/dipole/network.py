"""The inside of a bowtie antenna: its absorber, its feeds and its electronics, as a network.

With s = -iω in units of the antenna's size, the strips are joined by Z = R + sL + D/s. Each matrix
is the square of a symmetric one, so the network is passive and its response is causal on any
ground. The numbers in networks.json are fitted by tools/calibrate_bowties.py.
"""

import json
import math
from functools import cache
from importlib.resources import files
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cwa.model.antennas import NAMED, Bowtie
from cwa.model.constants import C0

_RESONANT = 0.3  # wavelengths in a bowtie's length, at which |s| = 1
_OHMS = 250.0  # the unit of Z, for a current at its peak along a bowtie's length
_CORNER = 4.0  # times the antenna's frequency, past which the electronics' gain levels off


class Circuit(NamedTuple):
    """A network at some frequencies. Fields and moments are those of `Ports`."""

    impedance: np.ndarray  # [F, port, port]
    drive: np.ndarray  # [F, port]: the field that a unit pulse sets along each strip
    pickup: np.ndarray  # [F, port]: what each strip's moment adds to the trace
    leak: np.ndarray  # [F]: what passes from feed to feed within the case

    def currents(self, fields: np.ndarray) -> np.ndarray:
        """Return the moments [2, F, trace, port] under fields G [F, trace, port, port]: those of
        the transmitter, and those by which the receiver reads a field."""
        sources = np.stack([self.drive, self.pickup], axis=-1)[:, None]
        return np.moveaxis(np.linalg.solve(self.impedance[:, None] - fields, sources), -1, 0)

    def trace(self, sent: np.ndarray) -> np.ndarray:
        """Return [F, trace] for the transmitter's moments."""
        return np.einsum("fta,fa->ft", sent, self.pickup) + self.leak[:, None]


class Network(NamedTuple):
    """The fitted numbers of an antenna. Those that must be positive are given by their roots."""

    roots: np.ndarray  # [R or L or D, port, port]
    loads: np.ndarray  # [transmitter or receiver, resistance or time constant]
    feed: (
        np.ndarray
    )  # [at once or above s = 1, port]: how the transmitter's feed reaches each strip
    gain: np.ndarray  # of the electronics: a polynomial in s, over its poles
    timing: np.ndarray  # its low corner, and its advance in periods
    leak: np.ndarray  # another polynomial

    @property
    def advance(self) -> float:
        """The periods by which the antenna's time zero follows that of its pulse."""
        return float(self.timing[1])

    def at(self, omega: np.ndarray, antenna: Bowtie) -> Circuit:
        """Return the circuit of an antenna of these sizes."""
        s = -1j * omega * antenna.length / (2 * math.pi * _RESONANT * C0)
        impedance = np.tensordot(np.column_stack([s**0, s, 1 / s]), self.roots @ self.roots, 1)
        for port, (resistance, lag) in zip((0, -1), self.loads**2, strict=True):
            impedance[:, port, port] += resistance / (1 + s * lag)
        feed, unit = self.feed[0] + np.outer(s / (1 + s), self.feed[1]), _OHMS / antenna.length**2

        u = -1j * omega / (2 * math.pi * antenna.frequency)
        poles = (u + self.timing[0] ** 2) ** 2 * (1 + u / _CORNER) ** (len(self.gain) - 3)
        gain = np.polyval(self.gain, u) / poles * np.exp(2 * math.pi * self.advance * u)
        leak = gain * np.polyval(self.leak, s) * s**2 / (1 + s) ** (len(self.leak) + 1)
        return Circuit(unit * impedance, unit * gain[:, None] * feed, feed[:, ::-1], leak)


def network_of(antenna: Bowtie) -> Network:
    """Return the network of the named antenna whose proportions are nearest."""
    return _fitted()[nearest_named(antenna)[0]]


def nearest_named(antenna: Bowtie) -> tuple[str, float]:
    """Return its name, and the greatest factor by which a proportion differs."""
    factors = {
        name: math.exp(abs(_proportions(known) - _proportions(antenna)).max())
        for name, known in NAMED.items()
        if isinstance(known, Bowtie)
    }
    return min(factors.items(), key=itemgetter(1))


def _proportions(antenna: Bowtie) -> np.ndarray:
    sizes = [antenna.width, antenna.offset, antenna.height, *antenna.shield, C0 / antenna.frequency]
    return np.log(np.divide(sizes, antenna.length))


@cache
def _fitted() -> dict[str, Network]:
    tables = json.loads(files("cwa.dipole").joinpath("networks.json").read_text("utf-8"))
    return {
        name: Network(*(np.array(own[key]) for key in Network._fields))
        for name, own in tables.items()
    }
