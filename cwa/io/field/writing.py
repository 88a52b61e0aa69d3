"""What the writers share: one field of a radargram, as instruments store it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cwa.io.field.reading import tell
from cwa.io.field.stamp import Stamp
from cwa.model.errors import InputError, suggestion
from cwa.process.axes import check_scan, even_step, samples_of, time_step
from cwa.process.filters import strongest_frequency

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Line:
    """Samples on (trace, time), `dt` s apart from `start`; `x` and `offset` in m."""

    values: np.ndarray
    dt: float
    start: float
    x: np.ndarray | None
    offset: float
    frequency: float
    units: str

    @property
    def step(self) -> float | None:
        """The signed distance between traces, if it is known and even."""
        if self.x is None:
            return None
        return 1.0 if self.x.size == 1 else even_step(self.x)

    def stamp(self, scale: float) -> Stamp:
        """Return what a reader needs to undo the scaling and to place the line."""
        origin = 0.0 if self.x is None else float(self.x[0])
        return Stamp(scale, self.start, origin, -1 if (self.step or 0) < 0 else 1, self.units)

    def spacing(self, path: Path) -> float:
        """Return the distance between traces for a format that stores no more: 0 if unknown."""
        if self.x is not None and self.step is None:
            tell(
                path,
                "this format holds only evenly spaced traces, so it was written without "
                "distances. DT1, SEG-Y, CSV and NPZ files keep every position.",
            )
        return abs(self.step or 0.0)

    def counts(self, bits: int) -> tuple[np.ndarray, Stamp]:
        """Return signed integers: the samples themselves if they fit, or else at full scale."""
        limit = 2 ** (bits - 1)
        low, high = float(self.values.min()), float(self.values.max())
        if -limit <= low and high < limit and np.array_equal(self.values, np.rint(self.values)):
            return self.values.astype(f"<i{bits // 8}", order="C"), self.stamp(1.0)
        scale = max(max(-low, high) / (limit - 1), np.finfo(float).tiny)
        scaled = np.divide(self.values, scale, dtype=float)
        counts = np.rint(scaled, out=scaled).astype(f"<i{bits // 8}", order="C")
        return counts, self.stamp(float(scale))


def check_field(scan: "xr.Dataset", field: str, path: Path) -> None:
    """Refuse a `field` that is not a radargram in `scan`."""
    names = [name for name in check_scan(scan) if scan[name].ndim == 2]
    if field not in names:
        cure = suggestion(field, names) if names else "Write it as .nc or .npz."
        raise InputError(f"Cannot write {path}: there is no {field!r} on (time, trace). {cure}")


def line_of(scan: "xr.Dataset", field: str, path: Path) -> Line:
    """Return one field of `scan`, or refuse what no instrument's format can hold."""
    if "trace" not in scan.dims and "time" in scan.dims:
        scan = scan.expand_dims("trace")
    check_field(scan, field, path)
    values, dt = samples_of(scan, field).T, time_step(scan)
    x = np.broadcast_to(scan["x"].values if "x" in scan.variables else np.nan, len(values))
    units = str(scan[field].attrs.get("units", "1"))
    return Line(
        values,
        dt,
        start=float(scan["time"][0]),
        x=x.astype(float) if np.isfinite(x).all() else None,
        offset=_offset(scan),
        frequency=_attribute(scan, "frequency")
        or float(f"{strongest_frequency(values.T, dt):.2g}"),
        units=units if re.fullmatch(r"[A-Za-z0-9/]{1,12}", units) else "1",
    )


def check_samples(path: Path, samples: int, most: int) -> None:
    """Refuse traces that are too long for a format."""
    if samples > most:
        raise InputError(
            f"Cannot write {path}: a trace has {samples:,} samples, and this format holds "
            f"{most:,}. Take a longer dt or a shorter window, or write .nc or .npz."
        )


def partner(path: Path, suffix: str) -> Path:
    """Return the name of a companion file: one that is there, or else in the case of `path`."""
    if path.suffix.lower() == suffix:
        return path
    cases = (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper())
    names = [path.with_suffix(case) for case in cases]
    return next((name for name in names if name.exists()), names[0])


def decimal(value: float) -> str:
    """Return a number for a text header: twelve digits, and no exponent."""
    return np.format_float_positional(value, 12, fractional=False, trim="0")


def _attribute(scan: "xr.Dataset", name: str) -> float:
    value = scan.attrs.get(name)
    return float(value) if isinstance(value, int | float) and np.isfinite(value) else 0.0


def _offset(scan: "xr.Dataset") -> float:
    if "tx_x" in scan.variables and "rx_x" in scan.variables:
        return round(float(np.abs(scan["rx_x"].values - scan["tx_x"].values).flat[0]), 9)
    return _attribute(scan, "offset")
