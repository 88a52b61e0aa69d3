"""The tables [source], [field] and [movie] of a scene file. Each may be left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.io.toml import build
from cwa.io.toml.syntax import parse
from cwa.io.toml.table import (
    Reader,
    Table,
    angle,
    count,
    duration,
    flag,
    frequency,
    length,
    lengths,
    measures,
    number,
    table_of,
    text,
)
from cwa.model.antennas import LINE, Antenna, pulse_of
from cwa.model.errors import InputError, warn
from cwa.model.limits import MAX_ORDER
from cwa.model.pulses import Wavelet
from cwa.model.scene import Scene
from cwa.model.sources import AnySource, Aperture, GaussianBeam, LineSource, PlaneWave
from cwa.model.survey import Survey
from shapes.checks import finite_array

MAX_FRAMES = 2_000
_ONE_SOURCE = "A map shows one plain line source, not the transmitters that fire in the survey."
_FLAT = (
    "Maps and movies are 2D: the field is that of a line source or a wave, and leaves out the "
    "3D antenna, its y and its heading. cwa.dipole_field gives the field of a dipole."
)


@dataclass(frozen=True)
class FieldJob:
    """What a file says about a map or a movie. `options` holds the keys that it gives."""

    scene: Scene
    source: AnySource
    pulse: Wavelet | None = None
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, simulation: Simulation) -> "FieldJob":
        """Return the job for the middle trace of a simulation."""
        if simulation.transmitters:
            warn(_ONE_SOURCE, UserWarning)
        _tell_if_3d(simulation.antenna, simulation.survey)
        options = {
            name: getattr(simulation, name) for name in ("title", "polarization", "time_window")
        }
        source = middle_source(simulation.survey)
        return cls(simulation.scene, source, simulation.driving_pulse, options)


def _tell_if_3d(antenna: Antenna, survey: Survey | None) -> None:
    if antenna != LINE or (survey is not None and not survey.is_planar):
        warn(_FLAT, UserWarning)


def middle_source(survey: Survey) -> AnySource:
    """Return a survey's plane wave, or the transmitter of its middle trace."""
    if survey.angle_deg is not None:
        return PlaneWave(survey.angle_deg)
    survey = survey.in_scene()
    return LineSource(survey.tx_x[len(survey) // 2], survey.tx_z[len(survey) // 2])


def load(path: Path, name: str) -> FieldJob:
    """Return the job of a scene file, with the options of its table "field" or "movie"."""
    document = parse(path)
    with located(path):
        top, scene = build.top_table(document), build.build_scene(document, path.parent)
        options = top.given(title=text, polarization=text, tol=number, time_window=duration)
        options |= top.get(name, table_of(lambda table: _options(table, _KEYS[name]), "[{}]"), {})
        source = top.get("source", table_of(_source, "[{}]"), None)
        antenna, survey = build.build_antenna(top), None
        if source is None:
            if "transmitter" in top:
                warn(_ONE_SOURCE, UserWarning)
            survey = build.build_survey(document) if "survey" in top else None
            source = PlaneWave() if survey is None else middle_source(survey)
        _tell_if_3d(antenna, survey)
        pulse = build.build_pulse(document, path.parent) if "pulse" in top else None
    return FieldJob(scene, source, pulse_of(antenna, pulse), options)


def _options(table: Table, readers: Mapping[str, Reader]) -> dict[str, Any]:
    table.only(readers)
    return table.given(**readers)


def read_order(key: str, value: Any) -> int | str:
    """Read a whole number, or "3ka"."""
    if isinstance(value, str) and value.strip().lower() == "3ka":
        return "3ka"
    return count(MAX_ORDER, 0)(key, value)


def _aperture(x: Any, values: Any, phase_deg: Any = 0.0, z: float = 0.0) -> Aperture:
    x, values = finite_array("x", x, "m"), finite_array("values", values)
    turn = np.exp(1j * np.radians(finite_array("phase_deg", phase_deg, "degrees")))
    if any(array.shape not in ((), x.shape) for array in (values, turn)):
        raise InputError(f"x has {x.size} samples. Give values and phase_deg as many, or one each.")
    return Aperture(x, np.real_if_close(values * turn) * np.ones(x.shape), z)


def _source(table: Table) -> AnySource:
    place = {"x": length, "z": length}
    sampled = {"x": lengths, "z": length, "values": measures(""), "phase_deg": measures("deg")}
    kinds: dict[str, tuple[Any, dict[str, Reader]]] = {
        "plane_wave": (PlaneWave, {"angle_deg": angle}),
        "line_source": (LineSource, place),
        "line": (LineSource, place),
        "gaussian_beam": (GaussianBeam, {"waist": length, "angle_deg": angle, **place}),
        "aperture": (_aperture, sampled),
    }
    signs = {"values": "aperture", "waist": "gaussian_beam", "x": "line", "z": "line"}
    usual = next((kind for key, kind in signs.items() if key in table), "plane_wave")
    function, readers = table.kind(kinds, usual)
    return table.call(function, **readers)


_GRID: dict[str, Reader] = {"x": lengths, "z": lengths, "tol": number}
_KEYS: dict[str, dict[str, Reader]] = {
    "field": _GRID
    | {"frequency": frequency, "order": read_order, "parts": flag, "components": flag},
    "movie": _GRID | {"time": measures("s"), "frames": count(MAX_FRAMES), "fps": number},
}
