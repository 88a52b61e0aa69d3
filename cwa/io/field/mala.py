"""MALA RD3 and RD7 files, with their RAD header."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from cwa.io.field import reading, writing
from cwa.io.field.stamp import find_stamp
from cwa.io.text import printable, read_text
from cwa.model.errors import InputError
from cwa.model.files import replacing
from cwa.model.limits import MAX_TIME_SAMPLES
from shapes.checks import whole

if TYPE_CHECKING:
    import xarray as xr

_BITS = {".rd7": 32, ".rd3": 16}


def read(
    path: Path,
    *,
    channel: int | None = None,
    spacing: float | None = None,
    dt: float | None = None,
    samples: int | None = None,
) -> "xr.Dataset":
    """Return a line. `spacing` (m), `dt` (s) and `samples` a trace replace the header's."""
    data, rad = reading.companion(path, *_BITS), reading.companion(path, ".rad")
    if data is None:
        raise InputError(
            f"{path} is only a header. Put {path.stem}.rd3 or {path.stem}.rd7 beside it."
        )
    if rad is None and (samples is None or dt is None):
        raise InputError(
            f"The header {path.with_suffix('.rad')} is missing, and {path.name} holds nothing but "
            "samples. Put the header beside it, or give the samples per trace and their interval "
            "with samples= and dt= (--samples and --dt)."
        )
    header = reading.keyed_lines(_header_text(rad), ":") if rad else {}
    rad = rad or data
    stored = reading.number(rad, header, "SAMPLES") if samples is None else samples
    if stored is None:
        raise InputError(f"{rad} has no line 'SAMPLES:...'. Check that it is a MALA header.")
    samples = whole(f"{rad}: SAMPLES", stored, 1, MAX_TIME_SAMPLES)
    channels = whole(
        f"{rad}: NUMBER_OF_CH", reading.number(rad, header, "NUMBER_OF_CH") or 1, 1, 256
    )
    dt = reading.interval(rad, dt, None if dt else _interval(rad, header, samples))
    bits, claimed = _BITS[data.suffix.lower()], reading.number(rad, header, "LAST TRACE")
    size = channels * samples * bits // 8
    traces = reading.count_traces(data, 0, size, claimed and claimed // channels)
    channel = reading.choose_channel(data, channel, channels)
    record = reading.channel_record(f"<i{bits // 8}", samples, channels, channel)
    values, _ = reading.read_traces(data, 0, traces, record)
    stamp = find_stamp(rad, header.get(_stamp_key(data), ""))
    step = reading.number(rad, header, "DISTANCE INTERVAL")
    if reading.number(rad, header, "DISTANCE FLAG") == 0:
        step = None
    x = reading.positions(data, traces, spacing, reading.even_positions(traces, step, stamp))
    antenna = printable(header.get("ANTENNAS", ""))
    attrs = {
        "format": f"MALA {data.suffix[1:].upper()}",
        "antenna": antenna,
        "frequency": reading.nominal_frequency(antenna),
        "offset": reading.number(rad, header, "ANTENNA SEPARATION"),
        **reading.header_attrs(header),
    }
    return reading.measured(values, dt, x, attrs, stamp)


def _header_text(path: Path) -> str:
    """Return the text of a RAD file, which some instruments litter with zero bytes."""
    raw = path.read_bytes() if path.stat().st_size <= reading.MAX_HEADER_BYTES else b""
    if b"SAMPLES" in raw and b"\0" in raw:
        return raw.replace(b"\0", b"").replace(b"\r", b"\n").decode("latin-1")
    return read_text(path, reading.MAX_HEADER_BYTES)


def _interval(path: Path, header: dict[str, str], samples: int) -> float | None:
    rate, window = (reading.number(path, header, key) for key in ("FREQUENCY", "TIMEWINDOW"))
    if not rate:
        return window and window / samples / 1e9
    implied = 1e3 * samples / rate
    if window and abs(window - implied) > max(0.01, 1.5 / samples) * implied:
        reading.tell(
            path,
            f"TIMEWINDOW is {window:g} ns, but FREQUENCY implies {implied:g} ns, which was "
            f"taken. To follow TIMEWINDOW, give dt={window / samples / 1e9:.6g}.",
        )
    return 1e-6 / rate


def write(scan: "xr.Dataset", path: Path, *, field: str = "total") -> None:
    """Write `field` as 16-bit .rd3 or 32-bit .rd7, with the .rad header beside it."""
    data = reading.companion(path, *_BITS) or writing.partner(path, ".rd3")
    line = writing.line_of(scan, field, path)
    counts, stamp = line.counts(_BITS[data.suffix.lower()])
    header = {key: str(value) for key, value in _header(line, line.spacing(path)).items()}
    rad = writing.partner(path, ".rad")
    other = writing.partner(path, ".rd7" if data.suffix.lower() == ".rd3" else ".rd3")
    if other.exists() and rad.exists():
        header = _shared_header(header, rad, other)
    header[_stamp_key(data)] = str(stamp)
    text = "".join(f"{key}:{value}\r\n" for key, value in header.items())
    with replacing(rad) as new_header, replacing(data) as new_data:
        counts.tofile(new_data)
        new_header.write_bytes(text.encode("latin-1", "replace"))


def _stamp_key(data: Path) -> str:
    return f"CWA {data.suffix[1:].upper()}"


def _shared_header(header: dict[str, str], rad: Path, other: Path) -> dict[str, str]:
    """Return the header that is there, if it suits the new line as well as the `other` file."""
    old = reading.keyed_lines(_header_text(rad), ":")
    for key in ("SAMPLES", "FREQUENCY", "DISTANCE INTERVAL", "LAST TRACE"):
        if not math.isclose(reading.number(rad, old, key) or 0, float(header[key]), rel_tol=1e-6):
            raise InputError(
                f"Cannot write {rad}: it is also the header of {other.name}, which holds another "
                "line. Choose another name."
            )
    return old


def _header(line: writing.Line, spacing: float) -> dict[str, object]:
    """Return the entries in the instrument's order, since some readers go by line number."""
    traces, samples = line.values.shape
    return {
        "SAMPLES": samples,
        "FREQUENCY": writing.decimal(1e-6 / line.dt),
        "FREQUENCY STEPS": 1,
        "SIGNAL POSITION": 0,
        "RAW SIGNAL POSITION": 0,
        "DISTANCE FLAG": int(spacing > 0),
        "TIME FLAG": int(spacing == 0),
        "PROGRAM FLAG": 0,
        "EXTERNAL FLAG": 0,
        "TIME INTERVAL": 0 if spacing else 0.1,
        "DISTANCE INTERVAL": writing.decimal(spacing),
        "OPERATOR": "_",
        "CUSTOMER": "_",
        "SITE": "_",
        "ANTENNAS": f"{line.frequency / 1e6:g} MHz",
        "ANTENNA ORIENTATION": "NOT VALID FIELD",
        "ANTENNA SEPARATION": writing.decimal(line.offset),
        "COMMENT": "",
        "TIMEWINDOW": writing.decimal(samples * line.dt * 1e9),
        "STACKS": 1,
        "STACK EXPONENT": 0,
        "STACKING TIME": 0,
        "LAST TRACE": traces,
        "STOP POSITION": writing.decimal(spacing * (traces - 1)),
    }
