"""What the writers share: one field of a radargram, as instruments store it."""

import datetime
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.field.gather import Gather, find_gather, gather_of_mode, has_one_offset
from cwa.io.field.grids import check_one_line
from cwa.io.field.reading import tell
from cwa.io.field.stamp import FACTS, Stamp
from cwa.io.text import printable
from cwa.model.errors import InputError, suggestion
from cwa.model.results import ASIDE
from cwa.model.version import FIRST_ANTENNAS, simulated_antenna
from cwa.process.axes import check_scan, even_step, samples_of, time_step
from cwa.process.lines import further_dimensions

if TYPE_CHECKING:
    import xarray as xr

_LONGEST_FACT = 1000  # characters
_EXACT = 1e-4  # m; a position that moves less than this in a file has been kept


@dataclass(frozen=True)
class Line:
    """Samples on (trace, time), `dt` s apart from `start`, with time zero at the time `zero`.

    `stations` in m are the traces' positions, or in a `gather` their separations. `facts` are the
    attributes that are known, `columns` the other values of each trace, and `header` the entries
    of the file that the line came from. `unheld` is what no format for a line has a place for.
    """

    values: np.ndarray
    dt: float
    start: float
    zero: float
    x: np.ndarray | None
    stations: np.ndarray | None
    gather: Gather | None
    facts: Mapping[str, Any]
    columns: Mapping[str, np.ndarray]
    header: Mapping[str, Any]
    units: str
    unheld: tuple[str, ...] = ()

    @property
    def step(self) -> float | None:
        """The signed step between stations, if it is known and even."""
        if self.stations is None:
            return None
        return 1.0 if self.stations.size == 1 else even_step(self.stations)

    @property
    def marks(self) -> np.ndarray:
        """Whether each trace is marked."""
        return np.asarray(self.columns.get("mark", np.zeros(len(self.values))), bool)

    @property
    def moment(self) -> datetime.datetime | None:
        """The date, if it can be read as one."""
        try:
            return datetime.datetime.fromisoformat(self.facts.get("date", "")).replace(tzinfo=None)
        except ValueError:
            return None

    def antenna_name(self, space: str = "") -> str:
        """Return the antenna's name, or else its frequency, or else nothing."""
        frequency = self.facts.get("frequency")
        return self.facts.get("antenna", f"{frequency / 1e6:g}{space}MHz" if frequency else "")

    def ends(self) -> np.ndarray | None:
        """Return the positions of the transmitter and the receiver, if they are known."""
        if self.x is None or self.stations is None:
            return None
        places = (self.gather.places(self.stations) if self.gather else {}) | dict(self.columns)
        if "tx_x" in places and "rx_x" in places:
            return np.array([places["tx_x"], places["rx_x"]])
        offset = self.facts.get("offset")
        return None if offset is None else self.x + np.array([[-0.5], [0.5]]) * offset

    def stamp(self, scale: float, held: Mapping[str, Any], *flags: str) -> Stamp:
        """Return what a reader needs, beyond what is `held` in the format's own fields."""
        return Stamp(
            scale,
            self.start,
            0.0 if self.stations is None else float(self.stations[0]),
            -1 if (self.step or 0) < 0 else 1,
            self.units,
            self.gather,
            None if "zero" in held or not self.zero else (self.zero - self.start) / self.dt,
            {name: value for name, value in self.facts.items() if held.get(name) != value},
            () if "mark" in held else tuple(np.flatnonzero(self.marks).tolist()),
            flags,
        )

    def spacing(self, path: Path) -> float:
        """Return the step between stations for a format that stores no more: 0 if unknown."""
        if self.stations is not None and self.step is None:
            tell(
                path,
                "this format holds only evenly spaced traces, so it was written without "
                f"{'the separations of the gather' if self.gather else 'distances'}. "
                "DT1, SEG-Y, CSV and NPZ files keep every position.",
            )
        elif self.gather is not None:
            tell(
                path,
                "this format has no mode for a gather. cwa reads it back as one, but other "
                "programs will take its separations for positions. DT1 and SEG-Y files say so.",
            )
        return abs(self.step or 0.0)

    def counts(self, bits: int) -> tuple[np.ndarray, float]:
        """Return signed integers and their scale: the samples themselves if they fit."""
        limit = 2 ** (bits - 1)
        low, high = float(self.values.min()), float(self.values.max())
        if -limit <= low and high < limit and np.array_equal(self.values, np.rint(self.values)):
            return self.values.astype(f"<i{bits // 8}", order="C"), 1.0
        scale = max(max(-low, high) / (limit - 1), np.finfo(float).tiny)
        scaled = np.divide(self.values, scale, dtype=float)
        return np.rint(scaled, out=scaled).astype(f"<i{bits // 8}", order="C"), float(scale)

    def tell_lost(self, path: Path, kept: Collection[str] = ()) -> None:
        """Say which values of the traces a format has left out. All keep the marks."""
        lost = [name for name in self.columns if name not in ("mark", *kept)]
        _tell_lost(path, [*lost, *self.unheld])


def fitted(stamp: Stamp, room: int, path: Path) -> Stamp:
    """Return a stamp of at most `room` characters, and say what had to go."""
    lost = []
    if len(str(stamp)) > room and stamp.marks:
        stamp, lost = replace(stamp, marks=()), ["the marks"]
    while len(str(stamp)) > room and stamp.facts:
        lost.append(max(stamp.facts, key=lambda name: len(str(stamp.facts[name]).encode())))
        stamp = replace(stamp, facts={k: v for k, v in stamp.facts.items() if k != lost[-1]})
    _tell_lost(path, lost)
    return stamp


def _tell_lost(path: Path, names: list[str]) -> None:
    if names:
        listed = printable(", ".join(names))[:200]
        tell(path, f"this format has no place for {listed}: lost. NetCDF (.nc) keeps everything.")


def tell_rounding(path: Path, what: str, errors: np.ndarray, limit: float = _EXACT) -> None:
    """Say so if positions have moved by more than `limit` m."""
    if (worst := np.abs(errors).max()) > limit:
        tell(path, f"this format rounds {what}, by up to {1e3 * worst:.2g} mm.")


def check_field(scan: "xr.Dataset", field: str, path: Path) -> None:
    """Refuse a `field` that is not a radargram in `scan`."""
    names = [name for name in check_scan(scan) if scan[name].ndim == 2]
    if field not in names:
        if field in scan and (further := further_dimensions(scan[field])):
            raise InputError(
                f"Cannot write {path}: the data are a stack of lines, and this takes one line. "
                f"Keep a stack as .nc or .npz, or choose a line with scan.isel({further[0]}=0)."
            )
        cure = suggestion(field, names) if names else "Write it as .nc or .npz."
        raise InputError(f"Cannot write {path}: there is no {field!r} on (time, trace). {cure}")


def line_of(scan: "xr.Dataset", field: str, path: Path) -> Line:
    """Return one field of `scan`, or refuse what no instrument's format can hold."""
    if "trace" not in scan.dims and "time" in scan.dims:
        scan = scan.expand_dims("trace")
    check_field(scan, field, path)
    values = samples_of(scan, field).T
    columns = _columns(scan, len(values))
    facts, x = _facts(scan), columns.pop("x", None)
    x = x.astype(float) if x is not None and np.isfinite(x).all() else None
    if x is not None and "y" in columns:
        check_one_line(f"Cannot write {path}", x, columns["y"])
    columns = {n: v for n, v in columns.items() if n not in ASIDE or v.any()}
    gather, stations = _take_antennas(columns, facts, x)
    described = simulated_antenna(scan.attrs).startswith("{")
    if gather is None and x is not None and gather_of_mode(facts.get("survey_mode", "")):
        del facts["survey_mode"]  # the traces have been given the positions of a profile
    units = str(scan[field].attrs.get("units", "1"))
    return Line(
        values,
        time_step(scan),
        start=float(scan["time"][0]),
        zero=_number(scan.attrs.get("recorded_time_zero")) or 0.0,
        x=x,
        stations=stations,
        gather=gather,
        facts=facts,
        columns=columns,
        header={k[7:]: v for k, v in scan.attrs.items() if str(k).startswith("header_")},
        units=units if re.fullmatch(r"[A-Za-z0-9/]{1,12}", units) else "1",
        unheld=("the antenna's description",) * described,
    )


def _columns(scan: "xr.Dataset", traces: int) -> dict[str, np.ndarray]:
    """Return the variables that have one value for each trace, or a coordinate's one for all."""
    return {
        str(name): np.broadcast_to(variable.values, traces)
        for name, variable in scan.variables.items()
        if name != "trace"
        and (variable.dims == ("trace",) or (not variable.dims and name in scan.coords))
        and not (variable.dtype.kind == "f" and np.isnan(variable.values).all())
    }


def _facts(scan: "xr.Dataset") -> dict[str, Any]:
    attrs = dict(scan.attrs)
    if "scene" in attrs:  # a simulation's `antenna` is no name, unless it is that of a bowtie
        if (name := simulated_antenna(attrs)) in FIRST_ANTENNAS or name.startswith("{"):
            attrs["antenna"] = None
        attrs["frequency"] = attrs.get("frequency", _pulse_frequency(attrs))
    facts = {
        name: _number(value) if kind is float else printable(str(value))[:_LONGEST_FACT]
        for name, kind in FACTS.items()
        if (value := attrs.get(name)) is not None
    }
    return {name: value for name, value in facts.items() if value not in (None, "")}


def _pulse_frequency(attrs: Mapping[Any, Any]) -> Any:
    try:
        return json.loads(attrs["pulse"])["frequency"]
    except (KeyError, TypeError, ValueError):  # a sampled pulse has none
        return None


def _number(value: Any) -> float | None:
    real = isinstance(value, int | float | np.integer | np.floating)
    return float(value) if real and np.isfinite(value) else None


def _take_antennas(
    columns: dict[str, np.ndarray], facts: dict[str, Any], x: np.ndarray | None
) -> tuple[Gather | None, np.ndarray | None]:
    """Return the gather and the stations. Columns that these and the facts describe are removed."""
    if "tx_z" in columns and "rx_z" in columns and not np.ptp([columns["tx_z"], columns["rx_z"]]):
        facts["height"] = 0.0 - float(columns.pop("tx_z")[0])
        del columns["rx_z"]
    if "tx_x" not in columns or "rx_x" not in columns:
        return None, x
    tx, rx = columns["tx_x"], columns["rx_x"]
    facts.pop("offset", None)
    gather, stations, described = None, x, has_one_offset(tx, rx)
    if described:
        facts["offset"] = round(abs(float(rx[0] - tx[0])), 9)
    elif x is not None and (found := find_gather(tx, rx)):
        gather, stations = found
        described = np.abs(gather.places(stations)["tx_x"] - tx).max() <= _EXACT
    if described:
        del columns["tx_x"], columns["rx_x"]
    return gather, stations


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


def decimal(value: float | None) -> str:
    """Return a number for a text header: twelve digits, and no exponent.

    What is unknown becomes NaN, since other readers need a number on each line.
    """
    if value is None:
        return "NaN"
    return np.format_float_positional(value + 0.0, 12, fractional=False, trim="0")


def stacks(line: Line) -> int:
    """Return the number of stacked shots in a trace, or 0 if no header gave it."""
    text = str(line.header.get("stacks", line.header.get("number_of_stacks")))
    return int(text) if re.fullmatch(r"[0-9]{1,7}", text) else 0
