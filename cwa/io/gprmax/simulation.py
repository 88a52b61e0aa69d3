"""A Simulation that remembers its gprMax model: its receivers and coordinates."""

import json
import math
import os
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.gprmax.frame import Frame
from cwa.io.simulation import Simulation
from cwa.model.errors import warn

if TYPE_CHECKING:
    import xarray as xr

RECEIVER = {"long_name": "number of the receiver"}


@dataclass(frozen=True)
class Origin:
    """What a gprMax output file says about its model."""

    frame: Frame
    cell: tuple[float, ...]
    cells: tuple[int, ...]
    names: tuple[str, ...]
    runs: int


@dataclass(frozen=True, eq=False, repr=False)
class ModelSimulation(Simulation):
    """The survey lists every run of the first receiver, then those of the second, and so on.

    Endless objects and waveforms were cut off where they cannot be heard before `valid_until` s.
    """

    origin: Origin = field(kw_only=True)
    valid_until: float = field(default=math.inf, kw_only=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Simulation):
            return NotImplemented
        return _plain(self) == _plain(other)

    def __hash__(self) -> int:
        return hash(_plain(self))

    def run(
        self, *, threads: int | None = None, progress: bool = False, **overrides: Any
    ) -> "xr.Dataset":
        """Return the B-scan, with the model's notes and the number of each trace's receiver."""
        scan = _plain(self).run(threads=threads, progress=progress, **overrides)
        if scan.attrs["time_window"] > self.valid_until * (1 + 1e-9):
            warn(
                "The model has an endless object or waveform, which was cut to suit its window of "
                f"{self.valid_until:g} s, so later samples are wrong. Lengthen #time_window."
            )
        if self.notes:
            scan.attrs["notes"] = " ".join(self.notes)
        if overrides.get("survey", self.survey) != self.survey:
            return scan
        names, runs = self.origin.names, self.origin.runs
        if len(names) > 1 and len(names) * runs == scan.sizes["trace"]:
            numbers = np.repeat(np.arange(1, len(names) + 1), runs)
            scan = scan.assign_coords(receiver=("trace", numbers, RECEIVER))
        return scan.assign_attrs(gprmax=json.dumps(asdict(self.origin), separators=(",", ":")))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the equivalent scene file."""
        _plain(self).save(path)


def _plain(simulation: Simulation) -> Simulation:
    return Simulation(
        **{entry.name: getattr(simulation, entry.name) for entry in fields(Simulation)}
    )
