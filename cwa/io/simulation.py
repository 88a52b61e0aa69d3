"""Everything that a scene file says: a scene, and how to survey it."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cwa.model.antennas import Antenna, Bowtie, as_antenna, named, pulse_of
from cwa.model.errors import InputError, expect, suggestion
from cwa.model.frozen import settle
from cwa.model.limits import SURVEY_TOL, VARIED_TOL, check_polarization, check_tol
from cwa.model.pulses import Wavelet
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.model.transmitter import Transmitter
from cwa.model.version import FIRST_ANTENNAS
from shapes.checks import positive

if TYPE_CHECKING:
    import xarray as xr


class _Default(float):
    """A tolerance that nobody gave. A copy with another scene finds its own."""


@dataclass(frozen=True)
class Simulation:
    """The arguments of `cwa.bscan`, with `time_window` and `dt` in s.

    `tol` holds the number used, even if none was given. `antenna` is held by its name if it has
    one. With a Bowtie, `pulse` may be None, for its own.
    `title` heads the pictures. `notes` are sentences for the user about how a file was read.
    `transmitters`, if there are any, fire together in place of the survey's one.
    """

    scene: Scene
    survey: Survey
    pulse: Wavelet | None
    time_window: float
    dt: float | None = None
    polarization: str = "E"
    tol: Any = None
    antenna: Antenna = "line"
    title: str = ""
    notes: tuple[str, ...] = field(default=(), compare=False)
    transmitters: tuple[Transmitter, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        expect("scene", self.scene, Scene, "a Scene")
        expect("survey", self.survey, Survey, "a Survey")
        settle(self, antenna=named(self.antenna))
        expect("pulse", self.driving_pulse, Wavelet, "a pulse, such as Ricker(1.5e9)")
        expect("title", self.title, str, "text")
        expect("transmitters", self.transmitters, Iterable, "a list of Transmitter")
        settle(
            self,
            time_window=positive("time_window", self.time_window, "s"),
            dt=None if self.dt is None else positive("dt", self.dt, "s"),
            polarization=check_polarization(self.polarization),
            notes=tuple(self.notes),
            transmitters=tuple(self.transmitters),
        )
        given = self.tol is not None and not isinstance(self.tol, _Default)
        settle(self, tol=check_tol(self.tol) if given else _Default(self._default_tol()))
        for number, transmitter in enumerate(self.transmitters, 1):
            self._check_transmitter(f"transmitter {number}", transmitter)

    @property
    def driving_pulse(self) -> Wavelet:
        """`pulse`, or the Bowtie's own if that is None."""
        return pulse_of(as_antenna(self.antenna), self.pulse)

    @property
    def has_bowtie(self) -> bool:
        """Whether the antenna is a Bowtie, or names one."""
        return isinstance(as_antenna(self.antenna), Bowtie)

    @property
    def is_plain(self) -> bool:
        """Whether its antennas are "line" or "dipole", with no y and no heading."""
        return self.antenna in FIRST_ANTENNAS and self.survey.is_planar

    @property
    def recorded_survey(self) -> Survey:
        """The survey as the result shows it: with a Bowtie, the places of its two feeds."""
        if self.has_bowtie:
            from cwa.simulate.long_targets import placed  # slow to import

            with suppress(InputError):  # which a run reports
                return placed(self.survey, as_antenna(self.antenna))
        return self.survey

    def _default_tol(self) -> float:
        scene = self.scene
        if not any(layer.roughness for layer in scene.ground.layers):
            return VARIED_TOL if scene.maps else SURVEY_TOL
        from cwa.simulate.treatment import default_tol, line_antennas  # slow to import

        omega, antennas = 2 * math.pi * self.driving_pulse.frequency, line_antennas(self.survey)
        return default_tol(scene, self.polarization, omega, antennas, SURVEY_TOL)

    def _check_transmitter(self, name: str, transmitter: Transmitter) -> None:
        expect(name, transmitter, Transmitter, "a Transmitter")
        if self.survey.angle_deg is not None:
            raise InputError(f"A plane wave comes from no antenna. Remove {name}.")
        if self.has_bowtie:
            raise InputError(
                f"A bowtie has one transmitter, under its shield. Remove {name}, or use a Dipole."
            )
        if transmitter.resistance is not None and (self.polarization, self.antenna) != (
            "E",
            "line",
        ):
            raise InputError(
                f'{name} is a wire with a resistance, which takes polarization="E" and '
                'antenna="line". Remove its resistance and radius.'
            )

    def run(
        self, *, threads: int | None = None, progress: bool = False, **overrides: Any
    ) -> "xr.Dataset":
        """Return the B-scan. A keyword such as `tol=1e-6` replaces that field for this run."""
        known = [entry.name for entry in fields(self)]
        for name in overrides.keys() - known:
            raise InputError(f"run() has no option {name!r}. {suggestion(name, known)}")
        if not isinstance(as_antenna(overrides.get("antenna", self.antenna)), Bowtie):
            overrides.setdefault("pulse", self.driving_pulse)
        job = replace(self, **overrides)
        pulse = job.driving_pulse
        options = {name: getattr(job, name) for name in ("dt", "polarization", "tol", "antenna")}
        options |= {"threads": threads, "progress": progress}
        if job.transmitters:
            from cwa.simulate.transmitters import bscan_transmitters

            scan = bscan_transmitters(
                job.scene, job.survey, job.transmitters, pulse, job.time_window, **options
            )
        else:
            from cwa.simulate.bscan import bscan

            scan = bscan(job.scene, job.survey, pulse, job.time_window, **options)
        if job.title:
            scan.attrs["title"] = job.title
        return scan

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scene file (.toml) that `cwa.load` reads back as an equal Simulation."""
        if Path(path).suffix.lower() != ".toml":
            raise InputError(f"Cannot write {path}: the name of a scene file ends in .toml.")
        from cwa.io.toml.writer import write

        write(self, path)
