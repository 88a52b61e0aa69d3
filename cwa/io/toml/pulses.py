"""The [pulse] table, and the file of samples that it may name."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cwa.io.located import located
from cwa.io.text import read_text
from cwa.io.toml.table import Table, duration, frequency, measure, measures, text
from cwa.io.units import quantity
from cwa.model import pulses
from cwa.model.errors import InputError
from cwa.model.sampled import Pulse

KINDS: dict[str, Any] = {
    "ricker": pulses.Ricker,
    "gaussian": pulses.Gaussian,
    "gaussian_dot": pulses.GaussianDot,
    "gaussian_dot_dot": pulses.GaussianDotDot,
    "gaussian_burst": pulses.GaussianBurst,
    "ultra_wideband": pulses.UltraWideband,
    "sampled": Pulse,
}
_HEADER_UNIT = re.compile(r"[(\[_/ ]\s*([fpnuµμm]?s)\s*[)\]]?$", re.I)


def read_pulse(table: Table, folder: Path) -> pulses.Wavelet:
    """Return the pulse of a [pulse] table. A file that it names is looked for in `folder`."""
    sampled = any(key in table for key in ("time", "values", "file"))
    kind = table.kind(KINDS, "sampled" if sampled else "ricker")
    if kind is not Pulse:
        return table.call(kind, frequency=frequency, amplitude=measure("A"), delay=duration)
    if "file" not in table:
        table.only(("file", "time", "values"))
        return table.call(Pulse, time=measures("s"), values=measures("A"))
    table.only(("file", "time_unit", "dt"))
    path = sample_file(table, folder)
    unit, dt = table.get("time_unit", text, None), table.get("dt", duration, None)
    content = read_text(path)
    with located(path.name):
        return _from_columns(*_columns(content), unit, dt)


def sample_file(table: Table, folder: Path) -> Path:
    """Return the file that a [pulse] table names, which Windows would find in any letter case."""
    path = folder / table.get("file", text).replace("\\", "/")
    try:
        if not path.exists():
            return next(p for p in path.parent.iterdir() if p.name.lower() == path.name.lower())
    except (OSError, ValueError, StopIteration):
        pass  # reading it gives the message
    return path


def _from_columns(rows: np.ndarray, heading: str, unit: str | None, dt: float | None) -> Pulse:
    if rows.shape[1] != (2 if dt is None else 1):
        raise InputError(
            f"It has {rows.shape[1]} column(s). Give two, time and value; "
            "or give one of values, and the key dt."
        )
    if dt is not None:
        return Pulse(dt * np.arange(len(rows)), rows[:, 0])
    unit = unit or (found[1] if (found := _HEADER_UNIT.search(heading)) else "s")
    time = rows[:, 0] * quantity("time_unit", f"1 {unit}", "s")
    if unit == "s" and np.ptp(time) > 0.01:
        raise InputError(
            f"Its times span {np.ptp(time):g} s. Give them in seconds, or add a key such as "
            'time_unit = "ns".'
        )
    return Pulse(time, rows[:, 1])


def _columns(content: str) -> tuple[np.ndarray, str]:
    """Return the rows of numbers in a table, and the heading of its first column."""
    rows: list[list[float]] = []
    heading = ""
    for number, line in enumerate(content.replace("−", "-").split("\n"), 1):
        cells = _cells(line.lstrip("#% \t"))
        comment = line.lstrip().startswith(("#", "%"))
        if not cells or (comment and rows):
            continue
        if not rows and (comment or not re.match(r"[+-]?\.?\d+(?![\d.]*\s+[^\W\d])", cells[0])):
            heading = cells[0]
            continue
        try:
            rows.append([float(cell) for cell in cells])
            if len(cells) != len(rows[0]):
                raise ValueError
        except ValueError:
            raise InputError(
                f"line {number} is not a row of numbers like the others. Correct or remove it."
            ) from None
    if not rows:
        raise InputError("It holds no rows of numbers. Give two columns, time and value.")
    return np.array(rows), heading


def _cells(line: str) -> list[str]:
    """Split a row. Commas are decimal marks where semicolons, tabs or quotes part the cells."""
    if mark := next((m for m in (";", "\t", "|", '","') if m in line), None):
        cells = [cell.replace(",", ".") for cell in line.split(mark)]
    else:
        cells = re.split("," if "," in line else r"\s+(?![(\[])", line)
    return [bare for cell in cells if (bare := cell.strip().strip("\"'").strip())]
