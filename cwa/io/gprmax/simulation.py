"""A Simulation that remembers its gprMax model: further sources, receivers and coordinates."""

import json
import math
import os
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.gprmax.frame import Frame
from cwa.io.simulation import Simulation
from cwa.model.errors import InputError, warn, warn_if_inexact
from cwa.model.limits import TOLERANCES
from cwa.model.pulses import Wavelet
from cwa.model.results import FIELD_NAMES, trace_coordinates
from cwa.model.survey import Survey

if TYPE_CHECKING:
    import xarray as xr

RECEIVER = {"long_name": "number of the receiver"}


@dataclass(frozen=True)
class Source:
    """A source that fires with the survey's transmitter, `dx` and `dz` m away from it."""

    pulse: Wavelet
    dx: float = 0.0
    dz: float = 0.0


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

    others: tuple[Source, ...] = field(default=(), kw_only=True)
    origin: Origin = field(kw_only=True)
    valid_until: float = field(default=math.inf, kw_only=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Simulation):
            return NotImplemented
        return _plain(self) == _plain(other) and self.others == getattr(other, "others", ())

    def __hash__(self) -> int:
        return hash(_plain(self))

    def run(
        self, *, threads: int | None = None, progress: bool = False, **overrides: Any
    ) -> "xr.Dataset":
        """Return the B-scan, with the fields of all sources added up."""
        options: dict[str, Any] = {"threads": threads, "progress": progress, **overrides}
        scan = self._sum(options) if self.others else _plain(self).run(**options)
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

    def _sum(self, options: dict[str, Any]) -> "xr.Dataset":
        if "pulse" in options:
            raise InputError("The model has several sources, each with its own pulse. Edit it.")
        survey, tol = options.pop("survey", self.survey), options.pop("tol", self.tol)
        scan, estimate = self._add(survey, tol, options)
        if estimate > tol >= scan.attrs["error_estimate"]:  # the fields cancel in part
            scan, estimate = self._add(survey, max(tol**2 / estimate / 4, TOLERANCES[0]), options)
            warn_if_inexact(estimate, tol, "The fields of the sources all but cancel.")
        del scan.attrs["pulse"]  # one pulse would not give this result again
        count = len(self.others) + 1
        return scan.assign_attrs(error_estimate=estimate, tol=tol, sources=count)

    def _add(
        self, survey: Survey, tol: float, options: dict[str, Any]
    ) -> tuple["xr.Dataset", float]:
        """Return the sum and its relative error. Sources with one pulse share a computation."""
        groups: dict[Wavelet, list[Source]] = {}
        for source in (Source(self.pulse), *self.others):
            groups.setdefault(source.pulse, []).append(source)
        sums: dict[str, Any] = dict.fromkeys(FIELD_NAMES, 0.0)
        errors, worst = dict.fromkeys(("background", "scattered"), 0.0), 0.0
        for pulse, sources in groups.items():
            dx, dz = np.array([(source.dx, source.dz) for source in sources]).T[..., None]
            tx_x, tx_z = np.round(survey.tx_x + dx, 12), np.round(survey.tx_z + dz, 12)
            joint = Survey(tx_x, survey.rx_x, tx_z, survey.rx_z)
            part = _plain(self).run(survey=joint, pulse=pulse, tol=tol, **options)
            worst = max(worst, part.attrs["error_estimate"])
            for name in sums:
                values = part[name].values
                sums[name] += values.reshape(len(values), len(sources), -1).sum(axis=1)
                if name in errors:
                    errors[name] += part.attrs["error_estimate"] * float(np.linalg.norm(values))
        scan = part.isel(trace=slice(len(survey))).copy(data=sums)
        scan = scan.assign_coords(trace_coordinates(survey)).assign_attrs(error_estimate=worst)
        sizes = {name: float(np.linalg.norm(sums[name])) for name in errors}
        return scan, max((errors[name] / sizes[name] for name in errors if sizes[name]), default=0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the equivalent scene file, if the model has one source."""
        if self.others:
            raise InputError(
                f"Cannot write {path}: the model has {len(self.others) + 1} sources that fire "
                "together, and a scene file has one. Run the model as it is, or keep one source."
            )
        _plain(self).save(path)


def _plain(simulation: Simulation) -> Simulation:
    return Simulation(
        **{entry.name: getattr(simulation, entry.name) for entry in fields(Simulation)}
    )
