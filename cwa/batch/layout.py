"""Which variables a store holds, with their shapes, types and attributes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cwa.batch.draws import Label
from cwa.batch.image import METAL, Grid
from cwa.io.simulation import Simulation
from cwa.model.errors import InputError
from cwa.model.results import FIELD_NAMES, FIELD_UNITS, coordinate

UNFINISHED, DONE, FAILED = 0, 1, 2
POSITIONS = ("x", "tx_x", "tx_z", "rx_x", "rx_z")
_SINGLE_TOL = 1e-6  # a tighter tol is stored in double precision
_CHUNK_SCENES, _CHUNK_BYTES = 32, 8e6
_RESERVED = (
    *("scene", "time", "trace", "total", "scattered", "background", "noisy", "status", "failure"),
    *("warning", "error_estimate", "targets", "attempts", "fingerprint", "permittivity"),
    *("image_x", "image_z"),
)


@dataclass(frozen=True)
class Column:
    """A variable with an entry for each scene. `sizes` are its dimensions after `scene`."""

    dtype: str
    attrs: dict[str, Any]
    sizes: dict[str, int] = field(default_factory=dict)

    @property
    def fill(self) -> Any:
        """The value where nothing has been written."""
        return "" if self.dtype == "str" else np.nan if self.dtype.startswith("float") else 0

    def blank(self, scenes: int) -> np.ndarray:
        """Return unwritten entries for a number of scenes."""
        dtype = object if self.dtype == "str" else np.dtype(self.dtype).newbyteorder("<")
        return np.full((scenes, *self.sizes.values()), self.fill, dtype)


@dataclass(frozen=True)
class Layout:
    """`columns` in the order in which they are written, and the coordinates that all share."""

    columns: dict[str, Column]
    shared: dict[str, tuple[Any, ...]]
    positions: tuple[str, ...]

    @property
    def scene_bytes(self) -> int:
        """The size of one scene before compression."""
        return sum(column.blank(1).nbytes for column in self.columns.values())

    @property
    def usual_chunk(self) -> int:
        """The scenes in a chunk, unless the user says."""
        return int(np.clip(_CHUNK_BYTES // self.columns["total"].blank(1).nbytes, 1, _CHUNK_SCENES))


def design(
    samples: Sequence[Simulation],
    labels: Mapping[str, Label],
    positions: Collection[str],
    moving: Collection[str],
    own: Mapping[str, Column],
    noisy: bool,
    grid: Grid | None,
) -> Layout:
    """Lay out a store for scenes like `samples`.

    `moving` names those of the `positions` that differ between scenes, and `own` holds further
    variables.
    """
    from cwa.simulate.checks import time_axis

    first = samples[0]
    axes = (time_axis(s.driving_pulse, s.time_window, s.dt, len(s.survey)) for s in samples)
    shared, survey = {"time": coordinate("time", max(axes, key=len))}, first.recorded_survey
    shared |= {name: coordinate(name, getattr(survey, name), "trace") for name in positions}
    trace = {"trace": len(survey)}
    columns = _label_columns(labels, (*positions, *own)) | dict(own)
    columns |= {name: Column("float64", shared.pop(name)[2], trace) for name in moving}
    if grid:
        shared |= {f"image_{n}": coordinate(n, getattr(grid, n), f"image_{n}") for n in "xz"}
        about = {"long_name": "relative permittivity", "units": "1", "metal": METAL}
        sizes = {"image_z": len(grid.z), "image_x": len(grid.x)}
        columns["permittivity"] = Column("float32", about, sizes)
    columns |= {
        "targets": Column("float64", {"long_name": "number of targets"}),
        "failure": Column("str", {"long_name": "why the scene failed"}),
        "warning": Column("str", {"long_name": "warnings about the scene"}),
        "error_estimate": Column("float64", {"long_name": "relative error", "units": "1"}),
    }
    dtype = "float32" if min(sample.tol for sample in samples) >= _SINGLE_TOL else "float64"
    units = {"units": FIELD_UNITS[first.polarization]}
    if "polarization" in columns:
        units["comment"] = "in V/m where polarization is E, and in A/m where it is H"
    sizes = {"time": len(shared["time"][1]), **trace}
    for name in ("noisy", "scattered", "total")[not noisy :]:
        long_name = FIELD_NAMES.get(name, "total field with noise")
        columns[name] = Column(dtype, {"long_name": long_name, **units}, sizes)
    flags = {"flag_values": [UNFINISHED, DONE, FAILED], "flag_meanings": "unfinished done failed"}
    columns["status"] = Column("int8", {"long_name": "state of the scene", **flags})
    return Layout(columns, shared, tuple(positions))


def _label_columns(labels: Mapping[str, Label], own: Collection[str]) -> dict[str, Column]:
    sizes: dict[str, int] = {}
    for label in labels.values():
        if label.dim:
            sizes[label.dim] = max(sizes.get(label.dim, 0), label.size)
    taken, columns = {name.lower() for name in (*_RESERVED, *own, *sizes)}, {}
    for name, label in labels.items():
        if name.lower() in taken:  # some file systems ignore letter case
            raise InputError(f"The store uses the name {name!r} itself. Give the label another.")
        taken.add(name.lower())
        attrs = {"long_name": label.long_name} | ({"units": label.units} if label.units else {})
        row = {label.dim: sizes[label.dim]} if label.dim else {}
        columns[name] = Column("str" if label.is_text else "float64", attrs, row)
    return columns
