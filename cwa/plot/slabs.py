"""What a depth slice shows: the mean of each trace between two depths or times."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.process.amplitude import envelope_of
from cwa.process.axes import even_step, resample
from cwa.process.depth import wave_speed
from shapes.checks import finite, non_negative

_MIGRATED = re.compile(r"migrate\(velocity=([\d.e+-]+), height=([\d.e+-]+)")
_UNDERSHOOT = 1e-2  # the share of its peak by which a resampled envelope may dip below zero
_POINTS = 4  # to a sample, in the mean


@dataclass(frozen=True)
class Slab:
    """The `middle` and the `thickness` of a slice: in m if it `is_depth`, or else in s.

    `speed` in m/s and the antennas' `height` in m turn a depth into a time.
    """

    middle: float
    thickness: float
    is_depth: bool
    speed: float | None
    height: float

    @classmethod
    def checked(
        cls,
        depth: float | None,
        time: float | None,
        thickness: float,
        eps_r: float | None,
        velocity: float | None,
        height: float,
    ) -> "Slab":
        """Return the slab that the arguments of `depth_slice` describe."""
        if (depth is None) == (time is None):
            raise InputError("Give a slice either a depth in m, or a time in s.")
        speed = None if eps_r is None and velocity is None else wave_speed(eps_r, velocity)
        if time is not None and speed:
            raise InputError("A slice at a time needs no eps_r or velocity. Leave it out.")
        if (height := non_negative("height", height, "m")) and not speed:
            raise InputError("height goes with a depth and its eps_r or velocity. Leave it out.")
        name, middle, unit = ("depth", depth, "m") if time is None else ("time", time, "s")
        thickness = non_negative("thickness", thickness, unit)
        return cls(finite(name, middle, unit), thickness, time is None, speed, height)

    def __str__(self) -> str:
        name, scale, unit = ("depth", 1, "m") if self.is_depth else ("time", 1e9, "ns")
        ends = dict.fromkeys(f"{scale * end:.4g}" for end in self._ends)
        return f"{name} {' to '.join(ends)} {unit}"

    @property
    def _ends(self) -> np.ndarray:
        return self.middle + self.thickness * np.array([-0.5, 0.5])

    def mean(self, line: xr.DataArray, attrs: Mapping[Any, Any], signed: bool) -> np.ndarray:
        """Return the mean of each trace of a (time or z, trace) `line`, or of its envelope.

        `attrs` are those of its radargram. A trace with a gap gives NaN.
        """
        axis = self._axis(line, attrs)
        first, last = np.interp(self._ends, axis, np.arange(axis.size))
        count = max(math.ceil(_POINTS * (last - first)), 1)
        places = first + (last - first) * (np.arange(count) + 0.5) / count
        whole = np.isfinite(line.values).all(axis=0)
        values = np.where(whole, line.values, 0.0)
        if not signed and not is_envelope(line, attrs):
            values = envelope_of(values)
        return np.where(whole, resample(values, places).mean(axis=0), np.nan)

    def lacks_time_zero(self, line: xr.DataArray, attrs: Mapping[Any, Any]) -> bool:
        """Tell whether a depth would be counted from the start of a radar's or a run's record."""
        unset = bool({"pulse", "format"} & set(attrs)) and "time_zero" not in attrs
        return unset and self.is_depth and "time" in line.dims and line["time"].values[0] >= 0

    def _axis(self, line: xr.DataArray, attrs: Mapping[Any, Any]) -> np.ndarray:
        """Return the depth or the time of each sample, and refuse a slab that they do not hold."""
        name = line.dims[0]
        axis = line[name].values
        if name not in ("time", "z") or name not in line.coords or line.dtype.kind == "c":
            raise InputError(
                f"A slice needs real samples against time or z, but {line.name} is on "
                f"{line.dims}. Use a result of cwa.bscan, or measured lines."
            )
        if (even_step(axis) or 0) <= 0:
            raise InputError(
                f"A slice needs two or more samples at even, increasing {name}. "
                f"Resample the lines first, with scan.interp({name}=...)."
            )
        if name == "z" and (self.speed or not self.is_depth):
            raise InputError("The data are against depth already. Give the slice a depth alone.")
        if name == "time" and self.is_depth:
            axis = self._depths(axis, attrs)
        name, unit, hint = ("depth", "m", "20 cm is 0.2")
        if not self.is_depth:
            name, unit, hint = ("time", "s", "2 ns is 2e-9")
        slack = 1e-9 * np.ptp(axis)
        if not axis[0] - slack <= self.middle <= axis[-1] + slack:
            raise InputError(
                f"{name}={self.middle:g} {unit} lies outside the record, which runs from "
                f"{axis[0]:.4g} to {axis[-1]:.4g} {unit}. Give one within it: {hint}."
            )
        if self.thickness > np.ptp(axis) + slack:
            raise InputError(
                f"thickness={self.thickness:g} {unit} is more than the whole record, of "
                f"{np.ptp(axis):.4g} {unit}. Give it in the unit of the {name}: {hint}."
            )
        return axis

    def _depths(self, time: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
        speed, height = self.speed, self.height
        if speed is None:
            if not (steps := _MIGRATED.findall(str(attrs.get("history", "")))):
                raise InputError(
                    "The data are against time, so a depth needs eps_r, the ground's "
                    "permittivity, or velocity in m/s. Or give the slice a time."
                )
            speed, height = map(float, steps[-1])
        below = time - 2 * height / C0
        return below * np.where(below < 0, C0, speed) / 2


def is_envelope(line: xr.DataArray, attrs: Mapping[Any, Any]) -> bool:
    """Tell whether the envelope was taken already: by the history, or else by the signs."""
    if "envelope()" in str(attrs.get("history")):
        return True
    values = line.values[np.isfinite(line.values)]
    return bool(values.min(initial=0) > -_UNDERSHOOT * values.max(initial=0))
