"""SEG-Y files as radar software uses them, with the sample interval in picoseconds."""

import math
import shutil
import struct
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.field import reading, writing
from cwa.io.field.stamp import Stamp, find_stamp
from cwa.io.text import printable
from cwa.model.errors import InputError
from cwa.model.files import replacing
from cwa.model.results import coordinate
from cwa.process.axes import resample

if TYPE_CHECKING:
    import xarray as xr

_TEXT, _START, _TRACE_HEADER = 3200, 3600, 240
_WIDTHS = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 10: 4, 11: 2, 16: 1}  # bytes, by format code
_MAX_SHORT = 2**15 - 1
_MAX_SPACING = 50.0  # m; traces further apart than this mean that the coordinates were misread
# Fields of a trace header, by the number of their first byte.
_SCALAR, _SOURCE, _RECEIVER, _ENSEMBLE, _UNITS, _SAMPLES, _INTERVAL = 71, 73, 81, 181, 89, 115, 117


def _segyio() -> Any:
    try:
        import segyio
    except ImportError:
        raise InputError('SEG-Y files need segyio. Install it: pip install "cwa[segy]".') from None
    return segyio


def read(path: Path, *, spacing: float | None = None, dt: float | None = None) -> "xr.Dataset":
    """Return a line. `spacing` (m) and `dt` (s) replace the headers'."""
    with path.open("rb") as stream:
        head = stream.read(_START + _TRACE_HEADER)
    order, code = _byte_order(path, head)
    text = _text(head[:_TEXT])
    stamp = find_stamp(path, text)
    with _opened(path, head, order, code) as file:
        dt = reading.interval(path, dt, None if dt else _interval(path, file, head, order, stamp))
        values = reading.allocate(path, file.tracecount, len(file.samples), file.dtype)
        block = max(1, reading.BLOCK_BYTES // values[0].nbytes)
        for first in range(0, len(values), block):
            values[first : first + block] = file.trace.raw[first : first + block]
        foot = 0.3048 if struct.unpack_from(f"{order}H", head, 3254)[0] == 2 else 1.0
        ends = None if spacing is not None else _antennas(path, file, foot, stamp)
    x = reading.positions(path, len(values), spacing, None if ends is None else ends.mean(axis=0))
    attrs = {"format": "SEG-Y", "header_text": text, "header_format_code": code}
    scan = reading.measured(values, dt, x, attrs, stamp)
    if x is None or ends is None or (ends[0] == ends[1]).all():
        return scan
    if np.ptp(ends[1] - ends[0]) < 1e-5:
        scan.attrs["offset"] = round(abs(float(ends[1, 0] - ends[0, 0])), 9)
    pairs = zip(("tx_x", "rx_x"), ends, strict=True)
    return scan.assign_coords({name: coordinate(name, end, "trace") for name, end in pairs})


def _byte_order(path: Path, head: bytes) -> tuple[str, int]:
    if len(head) == _START + _TRACE_HEADER:
        for order in "><":
            if (code := struct.unpack_from(f"{order}H", head, 3224)[0]) in _WIDTHS:
                return order, code
    raise InputError(
        f"{path} is damaged or is no SEG-Y file: it has no trace, or no known sample format."
    )


def _text(block: bytes) -> str:
    """Return the text header, which is EBCDIC or ASCII, without its card numbers."""
    text = block.decode("cp037" if block.count(0x40) > block.count(0x20) else "latin-1")
    cards = (text[at : at + 80] for at in range(0, _TEXT, 80))
    return printable(" ".join(c[4:] if c[1:4].strip().isdigit() else c for c in cards))


@contextmanager
def _opened(path: Path, head: bytes, order: str, code: int) -> Iterator[Any]:
    """Open the file in segyio, by way of a mended copy if segyio would refuse it."""
    (stated,), (blocks,), (in_trace,) = (
        struct.unpack_from(order + kind, head, at)
        for kind, at in (("H", 3220), ("h", 3504), ("H", _START + _SAMPLES - 1))
    )
    samples = stated or (0 if blocks else in_trace)
    if not samples or blocks < 0:
        raise InputError(f"{path} is damaged: it states {samples} samples, {blocks} text blocks.")
    if not blocks and in_trace not in (0, samples):
        raise InputError(
            f"{path} is damaged: its header claims {samples} samples a trace, but the first "
            f"trace says {in_trace}."
        )
    start, size = _START + _TEXT * blocks, _TRACE_HEADER + samples * _WIDTHS[code]
    end = start + size * reading.count_traces(path, start, size)
    with tempfile.TemporaryDirectory() as folder:
        source = path
        if end != path.stat().st_size or not stated:
            source = shutil.copyfile(path, Path(folder, "whole.sgy"))
            with source.open("r+b") as copy:
                copy.truncate(end)
                copy.seek(3220)
                copy.write(struct.pack(f"{order}H", samples))
        endian = "big" if order == ">" else "little"
        try:
            with _segyio().open(source, ignore_geometry=True, endian=endian) as file:
                yield file
        except (OSError, RuntimeError, IndexError) as error:
            raise InputError(f"{path} is damaged: {error}.") from None


def _interval(path: Path, file: Any, head: bytes, order: str, stamp: Stamp | None) -> float | None:
    (stated,), (exact,) = (
        struct.unpack_from(order + kind, head, at) for kind, at in (("H", 3216), ("d", 3272))
    )
    if (not stated or 2 in head[3500:3502]) and 1e-10 < exact < 1:  # revision 2, in microseconds
        return exact * 1e-6
    stated = stated or file.header[0][_INTERVAL] % 2**16
    if stated and stamp is None:
        reading.tell(
            path,
            f"the sample interval {stated} was taken to be in picoseconds, as radar software "
            "stores it. If it is not, give the interval with dt= (--dt).",
        )
    return stated * 1e-12


def _antennas(path: Path, file: Any, unit: float, stamp: Stamp | None) -> np.ndarray | None:
    """Return the distances of transmitters and receivers along the line, in m."""
    source, receiver, ensemble = (
        file.attributes(at)[:] + 1j * file.attributes(at + 4)[:]
        for at in (_SOURCE, _RECEIVER, _ENSEMBLE)
    )
    ends = np.array([source, receiver])
    if stamp is None:  # others may fill in only one of the three pairs
        moving = [points for points in (source, receiver, ensemble) if points.any()]
        if not moving:
            return None
        gather = not source.any() and receiver.any() and len(set(file.attributes(37)[:])) > 1
        if not (source.any() and receiver.any()) and not gather:
            ends = np.array([moving[0], moving[0]])
    kind, scalar = file.header[0][_UNITS], file.attributes(_SCALAR)[:].astype(float)
    if kind in (2, 3, 4) or (stamp and kind == 0):  # angles, or no positions
        return None
    ends = unit * ends * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
    steps = np.abs(np.diff(ends.mean(axis=0)))
    if stamp is None and steps.size:
        if np.median(steps) > _MAX_SPACING and (scalar > 1).all():
            reading.tell(path, "its coordinates make sense only divided by their scalar.")
            ends, steps = ends / scalar**2, steps / scalar[1:] ** 2
        if np.median(steps) > _MAX_SPACING or (ends == ends[:, :1]).all():
            return None
    if (ends.imag == ends.imag[0, 0]).all():
        return ends.real
    along, half = np.r_[0, steps.cumsum()], np.abs(ends[1] - ends[0]) / 2
    return np.array([along - half, along + half])


def write(scan: "xr.Dataset", path: Path, *, field: str = "total") -> None:
    """Write `field` as big-endian IEEE floats, a whole number of picoseconds apart."""
    segyio = _segyio()
    line, interval = _in_picoseconds(writing.line_of(scan, field, path), path)
    traces, samples = line.values.shape
    if np.abs(line.values).max() > np.finfo(np.float32).max:
        raise InputError(f"Cannot write {path}: {field} is too large for 32 bits. Scale it down.")
    ends, divisor = _coordinates(scan, line)
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, range(samples), traces
    rows = [
        "Ground-penetrating radar line written by cwa.",
        "The sample interval is in picoseconds. Coordinates are in metres.",
        *textwrap.wrap(str(line.stamp(1.0)), 76, break_on_hyphens=False),
    ]
    common = {_SCALAR: -divisor, _UNITS: int(line.x is not None), 29: 1}
    common |= {_SAMPLES: samples, _INTERVAL: interval}
    with replacing(path) as temporary, segyio.create(temporary, spec) as file:
        file.text[0] = segyio.tools.create_text_header(dict(enumerate(rows, 1)))
        file.bin.update(hdt=interval, dto=interval, mfeet=1)
        for index, (source, receiver) in enumerate(ends.T.tolist()):
            places = {_SOURCE: source, _RECEIVER: receiver, _ENSEMBLE: (source + receiver) // 2}
            file.header[index] = {1: index + 1, 5: index + 1, **places, **common}
            file.trace[index] = np.ascontiguousarray(line.values[index], np.float32)


def _in_picoseconds(line: writing.Line, path: Path) -> tuple[writing.Line, int]:
    interval = min(math.floor(line.dt * 1e12 * (1 + 1e-6)), _MAX_SHORT)
    if interval < 1:
        raise InputError(
            f"Cannot write {path}: SEG-Y counts whole picoseconds, and dt={line.dt:g} s is less "
            "than one. Take a longer dt, or another format."
        )
    ratio = interval * 1e-12 / line.dt
    if abs(ratio - 1) <= 1e-6:
        writing.check_samples(path, line.values.shape[1], _MAX_SHORT)
        return line, interval
    samples = int((line.values.shape[1] - 1) / ratio + 1e-9) + 1
    writing.check_samples(path, samples, _MAX_SHORT)
    reading.tell(
        path,
        f"SEG-Y counts whole picoseconds, so the traces were resampled from "
        f"{line.dt * 1e12:.6g} ps to {interval} ps.",
    )
    values = resample(line.values.T, ratio * np.arange(samples)).T
    return replace(line, values=values, dt=interval * 1e-12), interval


def _coordinates(scan: "xr.Dataset", line: writing.Line) -> tuple[np.ndarray, int]:
    """Return the antennas' positions as integers, and what divides them to give metres."""
    ends = np.zeros((2, len(line.values)))
    if line.x is not None:
        ends[:] = line.x + np.array([[-0.5], [0.5]]) * line.offset
        if "tx_x" in scan.variables and "rx_x" in scan.variables:
            ends[0], ends[1] = scan["tx_x"].values, scan["rx_x"].values
    divisor = next((d for d in (10_000, 1_000, 100) if np.abs(ends).max() * d < 2**31 - 1), 10)
    return np.rint(ends * divisor).astype(int), divisor
