"""GSSI DZT files."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.field import reading, writing
from cwa.io.field.stamp import Stamp, find_stamp
from cwa.io.text import printable
from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.model.files import replacing

if TYPE_CHECKING:
    import xarray as xr

_BLOCK = 1024
_FIELDS = {
    "tag": (0, "<u2"),
    "size_code": (2, "<u2"),
    "samples": (4, "<u2"),
    "bits": (6, "<u2"),
    "scans_per_second": (10, "<f4"),
    "scans_per_metre": (14, "<f4"),
    "metres_per_mark": (18, "<f4"),
    "position_ns": (22, "<f4"),
    "window_ns": (26, "<f4"),
    "created": (32, "<u4"),
    "modified": (36, "<u4"),
    "text_start": (44, "<u2"),
    "text_size": (46, "<u2"),
    "channels": (52, "<u2"),
    "eps_r": (54, "<f4"),
    "top": (58, "<f4"),
    "depth": (62, "<f4"),
    "antenna": (98, "S14"),
    "name": (114, "S12"),
    "text": (128, "S896"),
}
_HEADER = np.dtype(
    {
        "names": list(_FIELDS),
        "offsets": [offset for offset, _ in _FIELDS.values()],
        "formats": [kind for _, kind in _FIELDS.values()],
    }
)
_KINDS = {8: "<u1", 16: "<u2", 32: "<i4"}
_DATE_BITS = ((25, 7), (21, 4), (16, 5), (11, 5), (5, 6), (0, 5))  # from the year to seconds / 2
_MAX_CHANNELS = 16
_EPS_R = 6.0  # readers divide by the operator's permittivity, so one must be given


def read(
    path: Path, *, channel: int | None = None, spacing: float | None = None, dt: float | None = None
) -> "xr.Dataset":
    """Return one `channel`, counted from 0. `spacing` (m) and `dt` (s) replace the header's."""
    first = _header(path, 0)
    channels, samples, bits = max(1, first["channels"]), first["samples"], first["bits"]
    code = first["size_code"]
    if bits not in _KINDS or not samples or not code or channels > _MAX_CHANNELS:
        raise InputError(
            f"{path} is damaged or is no DZT file: its header has {samples} samples of {bits} "
            f"bits, {channels} channels and a size code of {code}."
        )
    start = _BLOCK * (code if code < _BLOCK else channels)
    traces = reading.count_traces(path, start, channels * samples * bits // 8)
    channel = reading.choose_channel(path, channel, channels)
    header = _header(path, channel if _BLOCK * channel < start else 0)
    if header["samples"] != samples:  # some systems leave the later headers blank
        header = first
    dt = reading.interval(path, dt, header["window_ns"] / samples / 1e9)
    record = reading.channel_record(_KINDS[bits], samples, channels, channel)
    values, _ = reading.read_traces(path, start, traces, record)
    if bits < 32:
        values -= 2 ** (bits - 1)
    stamp = find_stamp(path, header["text"].decode("latin-1"))
    if stamp is None:
        values[:, :2] = 0  # a scan counter and marks
    step = 1 / header["scans_per_metre"] if header["scans_per_metre"] > 0 else None
    x = reading.positions(path, traces, spacing, reading.even_positions(traces, step, stamp))
    attrs = {"format": "GSSI DZT", "channel": channel, "channels": channels, **_attrs(header)}
    return reading.measured(values, dt, x, attrs, stamp)


def _header(path: Path, channel: int) -> dict[str, Any]:
    found = np.fromfile(path, _HEADER, 1, offset=_BLOCK * channel)
    if not found.size:
        raise InputError(f"{path} is shorter than a DZT header of {_BLOCK} bytes. Copy it again.")
    return {name: found[name][0].item() for name in _FIELDS}


def _attrs(header: dict[str, Any]) -> dict[str, Any]:
    antenna, name = (
        printable(header[key].partition(b"\0")[0].decode("latin-1")) for key in ("antenna", "name")
    )
    numbers = {
        f"header_{key}": float(f"{value:.7g}") if isinstance(value, float) else value
        for key, value in header.items()
        if key in ("samples", "bits") or (isinstance(value, float) and math.isfinite(value))
    }
    return {
        "antenna": antenna,
        "frequency": reading.nominal_frequency(antenna),
        "date": _date(header["created"]),
        "header_name": name,
        **numbers,
    }


def _date(packed: int) -> str:
    year, month, day, hour, minute, half = (packed >> at & 2**n - 1 for at, n in _DATE_BITS)
    try:
        return str(datetime.datetime(1980 + year, month, day, hour, minute, 2 * half))
    except ValueError:
        return ""


def write(
    scan: "xr.Dataset", path: Path, *, field: str | Sequence[str] = "total", bits: int = 32
) -> None:
    """Write `field` with 8, 16 or 32 `bits` a sample. A list of fields gives a channel each."""
    fields = list(field) if isinstance(field, list | tuple) else [field]
    if bits not in tuple(_KINDS) or not 1 <= len(fields) <= 4:
        raise InputError(
            f"Cannot write {path} with bits={bits!r} and {len(fields)} fields. "
            "A DZT file takes 8, 16 or 32 bits and 1 to 4 channels."
        )
    bits = int(bits)
    lines = [writing.line_of(scan, str(name), path) for name in fields]
    writing.check_samples(path, lines[0].values.shape[1], 2**15 - 1)
    counts, stamps = zip(*(line.counts(bits) for line in lines), strict=True)
    scans = np.stack(counts, axis=1).view(_KINDS[bits])
    if bits < 32:
        scans ^= 2 ** (bits - 1)
    headers = _headers(lines[0], stamps, bits, path)
    eps_r = scan.attrs.get("header_eps_r")
    headers["eps_r"] = eps_r if isinstance(eps_r, float) and 1 <= eps_r <= 100 else _EPS_R
    headers["depth"] = headers["window_ns"] * 1e-9 * C0 / 2 / np.sqrt(headers["eps_r"])
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(headers.tobytes().ljust(128 * _BLOCK if bits == 32 else 0, b"\0"))
        scans.tofile(file)


def _headers(line: writing.Line, stamps: Sequence[Stamp], bits: int, path: Path) -> np.ndarray:
    now = datetime.datetime.now()
    parts = (now.year - 1980, now.month, now.day, now.hour, now.minute, now.second // 2)
    date = sum(part << at for part, (at, _) in zip(parts, _DATE_BITS, strict=True))
    spacing, samples = line.spacing(path), line.values.shape[1]
    entries: dict[str, Any] = {
        "tag": 0x00FF,
        "size_code": 128 if bits == 32 else _BLOCK,
        "samples": samples,
        "bits": bits,
        "scans_per_second": 100,
        "scans_per_metre": 1 / spacing if spacing else 0,
        "window_ns": samples * line.dt * 1e9,
        "created": date,
        "modified": date,
        "text_start": _FIELDS["text"][0],
        "text_size": [len(str(stamp)) for stamp in stamps],
        "text": [str(stamp) for stamp in stamps],
        "channels": len(stamps),
        "antenna": f"{max(1, line.frequency / 1e6):.0f}MHz",
        "name": path.stem.encode("ascii", "replace")[:11],
    }
    headers = np.zeros(len(stamps), _HEADER)
    for name, value in entries.items():
        headers[name] = value
    return headers
