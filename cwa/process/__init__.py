"""Radargram processing: small functions from Dataset to Dataset, or DataArray to DataArray.

Each treats every field that is present, leaves its input as it was, and adds itself to the
attribute `history`. The lines of a stack (any further dimensions) or of a grid (one after the
other along `trace`, at several `y`) are each treated on their own.
"""

from cwa.process.amplitude import add_noise, envelope, gain
from cwa.process.depth import migrate, time_to_depth
from cwa.process.filters import bandpass, dewow, remove_background
from cwa.process.grids import split_lines
from cwa.process.timing import time_zero

__all__ = [
    "add_noise",
    "bandpass",
    "dewow",
    "envelope",
    "gain",
    "migrate",
    "remove_background",
    "split_lines",
    "time_to_depth",
    "time_zero",
]
