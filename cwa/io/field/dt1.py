"""Sensors & Software DT1 files, with their HD header."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cwa.io.field import reading, writing
from cwa.io.field.stamp import Stamp, find_stamp
from cwa.io.text import printable, read_text
from cwa.model.errors import InputError
from cwa.model.files import replacing
from cwa.model.limits import MAX_TIME_SAMPLES
from shapes.checks import whole

if TYPE_CHECKING:
    import xarray as xr

_LEADING = ("number", "position", "points", "elevation", "unused", "width", "interval", "stacks")
_HEADER_BYTES = 128
_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    "cm": 0.01,
    "mm": 0.001,
}


def _record(samples: int, kind: str) -> np.dtype:
    rest = f"V{_HEADER_BYTES - 4 * len(_LEADING)}"
    return np.dtype(
        [*((n, "<f4") for n in _LEADING), ("rest", rest), ("samples", kind, (samples,))]
    )


def read(path: Path, *, spacing: float | None = None, dt: float | None = None) -> "xr.Dataset":
    """Return a line. `spacing` (m) and `dt` (s) replace the header's."""
    data, hd = reading.companion(path, ".dt1"), reading.companion(path, ".hd")
    if data is None:
        raise InputError(f"{path} is only a header. Put {path.stem}.DT1 beside it.")
    text = read_text(hd, reading.MAX_HEADER_BYTES) if hd else ""
    header, source = reading.keyed_lines(text, "="), hd or data
    leading = np.fromfile(data, "<f4", len(_LEADING)).tolist()
    if len(leading) < len(_LEADING):
        raise InputError(f"{data} holds no trace. Copy it again.")
    first = dict(zip(_LEADING, leading, strict=True))
    samples = _samples(source, header, first["points"])
    record = _record(samples, "<f4" if first["width"] == 4 else "<i2")
    claimed = reading.number(source, header, "NUMBER OF TRACES")
    traces = reading.count_traces(data, 0, record.itemsize, claimed)
    window = reading.number(source, header, "TOTAL TIME WINDOW")
    stored = window and window / samples / 1e9
    if hd is None:
        stored = _without_header(data, first["interval"], samples, dt)
    dt = reading.interval(source, dt, stored)
    values, places = reading.read_traces(data, 0, traces, record)
    unit = _unit(source, header) if hd else 1.0
    stamp, x = find_stamp(source, text), _positions(source, header, places, unit)
    frequency, offset = (
        reading.number(source, header, key) for key in ("NOMINAL FREQUENCY", "ANTENNA SEPARATION")
    )
    attrs = {
        "format": "Sensors & Software DT1",
        "frequency": frequency and frequency * 1e6,
        "offset": offset and round(offset * (unit or 1), 9),
        "header_text": printable(" ".join(t for t in text.split("\n") if "=" not in t)),
        **reading.header_attrs(header),
    }
    return reading.measured(values, dt, reading.positions(data, traces, spacing, x), attrs, stamp)


def _samples(path: Path, header: dict[str, str], in_trace: float) -> int:
    stated = reading.number(path, header, "NUMBER OF PTS/TRC")
    if stated is not None and in_trace and stated != in_trace:
        raise InputError(
            f"{path} claims {stated:g} samples a trace, but the first trace says {in_trace:g}. "
            "Check that the .HD and .DT1 files belong together."
        )
    return whole(f"{path}: the number of samples", stated or in_trace, 1, MAX_TIME_SAMPLES)


def _without_header(path: Path, stated: float, samples: int, dt: float | None) -> float:
    """Return the likelier sample interval, and say what is unsure."""
    message = f"its header {path.stem}.HD is missing, so positions were taken to be in metres."
    if dt is None:
        if not stated > 0:
            raise InputError(
                f"The header {path.with_suffix('.HD')} is missing, and {path.name} states no "
                "times. Put the header beside it, or give the sample interval with dt= (--dt)."
            )
        message += (
            f" The time axis is a guess: the traces' value {stated:g} was taken as the sample "
            f"interval in ps. If it is the window in ns, give dt={stated / samples / 1e9:.6g}."
        )
    reading.tell(path, message)
    return stated * 1e-12


def _unit(path: Path, header: dict[str, str]) -> float | None:
    """Return the unit of position in m, or None if it is no length, such as seconds."""
    name = header.get("POSITION UNITS", "").lower().rstrip(".")
    if not name:
        reading.tell(path, "it names no POSITION UNITS, so metres were assumed.")
    return _UNITS.get(name or "m")


def _positions(
    path: Path, header: dict[str, str], places: np.ndarray, unit: float | None
) -> np.ndarray | None:
    """Return x in m: the traces' own positions, with the header's digits where they agree."""
    if unit is None:
        return None
    step = reading.number(path, header, "STEP SIZE USED")
    start = reading.number(path, header, "STARTING POSITION") or 0.0
    with np.errstate(all="ignore"):
        even = start + (step or 0.0) * np.arange(len(places))
        if not np.isfinite(places).all() or (places == places[0]).all():
            return even * unit if step else None
        return unit * (even if np.allclose(even, places, 2e-7, 1e-12) else places.astype(float))


def write(scan: "xr.Dataset", path: Path, *, field: str = "total") -> None:
    """Write `field` with 16 bits a sample, and the .HD header beside it."""
    line = writing.line_of(scan, field, path)
    counts, stamp = line.counts(16)
    traces, samples = counts.shape
    records = np.zeros(traces, _record(samples, "<i2"))
    records["number"] = np.arange(1, traces + 1)
    records["position"] = 0 if line.x is None else line.x
    records["points"], records["width"], records["stacks"] = samples, 2, 1
    records["interval"], records["samples"] = line.dt * 1e12, counts
    with (
        replacing(writing.partner(path, ".hd")) as new_header,
        replacing(writing.partner(path, ".dt1")) as new_data,
    ):
        records.tofile(new_data)
        new_header.write_bytes(_header_text(line, stamp).encode("ascii"))


def _header_text(line: writing.Line, stamp: Stamp) -> str:
    """Return the header in the instrument's own layout, on which other readers rely."""
    traces, samples = line.values.shape
    start, stop = (0.0, 0.0) if line.x is None else (line.x[0], line.x[-1])
    entries = {
        "NUMBER OF TRACES": traces,
        "NUMBER OF PTS/TRC": samples,
        "TIMEZERO AT POINT": writing.decimal(1 - min(line.start, 0) / line.dt),
        "TOTAL TIME WINDOW": writing.decimal(samples * line.dt * 1e9),
        "STARTING POSITION": writing.decimal(start),
        "FINAL POSITION": writing.decimal(stop),
        "STEP SIZE USED": writing.decimal(line.step or (stop - start) / max(traces - 1, 1)),
        "POSITION UNITS": "m",
        "NOMINAL FREQUENCY": writing.decimal(line.frequency / 1e6),
        "ANTENNA SEPARATION": writing.decimal(line.offset),
        "NUMBER OF STACKS": 1,
        "SURVEY MODE": "Reflection",
        "CWA": stamp,
    }
    opening = ["1234", "Data Collected with cwa 2D (2000-00101-00)", str(datetime.date.today())]
    lines = [*opening, *(f"{key:<19}= {value}" for key, value in entries.items())]
    return "".join(f"{text} \r\r\n" for text in lines)
