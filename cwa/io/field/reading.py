"""What the readers share: companion files, trace counts, samples and the Dataset."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.field.stamp import Stamp
from cwa.io.text import check_readable, printable
from cwa.model.errors import InputError, warn
from cwa.model.limits import MAX_LENGTH, check_length, check_memory
from cwa.model.results import radargram
from shapes.checks import positive, whole

if TYPE_CHECKING:
    import xarray as xr

BLOCK_BYTES = 2**20
MAX_HEADER_BYTES = 1_000_000
INTERVALS = (1e-16, 1e-3)  # s


def tell(path: Path, message: str) -> None:
    """Warn of something that a file lacks or that was assumed about it."""
    warn(f"{path.name}: {message}", UserWarning)


def companion(path: Path, *suffixes: str) -> Path | None:
    """Return the file of the same name with the first of `suffixes` that exists, in any case."""
    if path.suffix.lower() in suffixes:
        return path
    for suffix in suffixes:
        wanted = (path.stem + suffix).casefold()
        found = sorted(p for p in path.parent.iterdir() if p.name.casefold() == wanted)
        if found:
            return check_readable(max(found, key=lambda p: p.stem == path.stem))
    return None


def count_traces(path: Path, start: int, size: int, claimed: float | None = None) -> int:
    """Return the number of whole traces of `size` bytes that follow the first `start` bytes.

    `claimed` is the header's count. It may exceed the answer by the one trace that was being
    written when the recording stopped.
    """
    held = path.stat().st_size
    traces, rest = divmod(held - start, size)
    if traces < 1:
        raise InputError(
            f"{path} holds {held:,} bytes, but its header claims that the first trace ends at "
            f"byte {start + size:,}. The file is empty, damaged or of another format."
        )
    if claimed is not None and claimed > traces + 1:
        raise InputError(
            f"{path} holds {traces:,} traces of {size:,} bytes, but its header claims "
            f"{claimed:,.0f}. Copy the file again, or, to read what is there, correct the "
            "number of traces in the header."
        )
    if rest:
        tell(path, f"the last trace is truncated and was left out; {traces:,} are whole.")
    elif claimed and claimed != traces:
        tell(path, f"the header counts {claimed:,.0f} traces; the file's {traces:,} were read.")
    return traces


def allocate(path: Path, traces: int, samples: int, stored: np.dtype) -> np.ndarray:
    """Return an empty (trace, time) array of the smallest float that holds `stored` exactly."""
    kind = np.result_type(stored, np.float32)
    check_memory(f"The samples of {path}", traces * samples * kind.itemsize, "Split the line.")
    return np.empty((traces, samples), kind)


def read_traces(
    path: Path, start: int, traces: int, record: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `samples` of each record as floats on (trace, time), and its `position`, if any.

    The file passes through a small buffer, so it is never in memory beside the result.
    """
    values = allocate(path, traces, record["samples"].shape[0], record["samples"].base)
    positions = np.zeros(traces, np.float32)
    block = max(1, BLOCK_BYTES // record.itemsize)
    with path.open("rb") as file:
        file.seek(start)
        for first in range(0, traces, block):
            part = np.fromfile(file, record, min(block, traces - first))
            values[first : first + block] = part["samples"]
            if "position" in (record.names or ()):
                positions[first : first + block] = part["position"]
    return values, positions


def channel_record(kind: str, samples: int, channels: int, channel: int) -> np.dtype:
    """Return the layout of a scan that holds each channel in turn, of which one is wanted."""
    size = samples * np.dtype(kind).itemsize
    return np.dtype(
        {
            "names": ["samples"],
            "formats": [(kind, (samples,))],
            "offsets": [channel * size],
            "itemsize": channels * size,
        }
    )


def choose_channel(path: Path, chosen: int | None, count: int) -> int:
    """Return the channel to read, and say so if the user has not picked one."""
    if chosen is not None:
        return whole(f"{path.name}: channel", chosen, 0, count - 1)
    if count > 1:
        tell(
            path,
            f"it has {count} channels, and channel 0 was read. "
            f"Choose another with channel= (--channel), up to {count - 1}.",
        )
    return 0


def keyed_lines(text: str, separator: str) -> dict[str, str]:
    """Return the lines `KEY<separator>value` of a text header, with the keys in capitals."""
    pairs = (line.partition(separator) for line in text.split("\n"))
    return {" ".join(key.upper().split()): value.strip() for key, found, value in pairs if found}


def number(path: Path, header: Mapping[str, str], key: str) -> float | None:
    """Return the number under `key`, which may have a decimal comma, or None if it is blank."""
    text = header.get(key, "")
    if not text:
        return None
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}: {key} is {text[:40]!r}. Correct it to a plain number.")
    return value


def header_attrs(header: Mapping[str, str]) -> dict[str, str]:
    """Return a text header under names that every format can store."""
    names = {key: re.sub(r"[^a-z0-9]+", "_", key.lower()).strip("_")[:60] for key in header}
    return {
        f"header_{names[key]}": printable(value)
        for key, value in header.items()
        if names[key] and not key.startswith("CWA")
    }


def nominal_frequency(antenna: str) -> float | None:
    """Return the frequency in Hz that an antenna's name states."""
    found = re.search(r"(\d{1,5}(?:[.,]\d{1,5})?) ?([MG])Hz", antenna, re.IGNORECASE)
    if not found:
        return None
    return float(found[1].replace(",", ".") + ("e9" if found[2] in "Gg" else "e6"))


def interval(path: Path, given: float | None, stored: float | None) -> float:
    """Return the user's sample interval, or else the file's, in s."""
    dt = stored if given is None else positive("dt", given, "s")
    if dt is None or not INTERVALS[0] <= dt <= INTERVALS[1]:
        fault = "is not stored" if not dt else f"of {dt:g} s is not that of a radar"
        raise InputError(
            f"{path}: the sample interval {fault}. Give it in seconds, "
            "as dt=1e-10 in Python or --dt 0.1ns to the command."
        )
    return dt


def positions(
    path: Path, traces: int, spacing: float | None, stored: np.ndarray | None
) -> np.ndarray | None:
    """Return x in m from the user's `spacing`, or else from the file, or None with a warning."""
    if spacing is not None:
        return check_length("spacing", spacing, signed=False) * np.arange(traces)
    if stored is not None and (np.abs(stored) <= MAX_LENGTH).all():
        return stored
    tell(
        path,
        "it holds no distances, like a line recorded by time, so x is NaN. "
        "Give the distance between traces in m with spacing= (--spacing).",
    )
    return None


def measured(
    values: np.ndarray,
    dt: float,
    x: np.ndarray | None,
    attrs: Mapping[str, Any],
    stamp: Stamp | None,
) -> "xr.Dataset":
    """Return (trace, time) `values`, which are scaled in place, as a radargram."""
    stamp = stamp or Stamp()
    if stamp.scale != 1:
        with np.errstate(over="ignore", invalid="ignore"):
            values *= stamp.scale
    scan = radargram(values.T, stamp.start + dt * np.arange(values.shape[1]), x)
    scan["total"].attrs["units"] = stamp.units
    scan.attrs |= {name: value for name, value in attrs.items() if value not in (None, "")}
    return scan


def even_positions(traces: int, step: float | None, stamp: Stamp | None) -> np.ndarray | None:
    """Return the positions of a format that stores only the step, which is 0 if unknown."""
    if not step or not abs(step) < MAX_LENGTH:
        return None
    stamp = stamp or Stamp()
    return stamp.origin + stamp.direction * step * np.arange(traces)
