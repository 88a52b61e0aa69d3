"""From the plain dict of a scene file to the model.

Each function takes the whole document, as `syntax.parse` gives it or as a program makes it.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cwa.io.simulation import Simulation
from cwa.io.toml.antennas import read_antenna
from cwa.io.toml.maps import read_maps
from cwa.io.toml.materials import MaterialReader
from cwa.io.toml.pulses import read_pulse
from cwa.io.toml.table import (
    TOP_KEYS,
    Reader,
    Table,
    angle,
    choice,
    count,
    duration,
    flag,
    length,
    lengths,
    measure,
    number,
    table_of,
    tables_of,
    text,
)
from cwa.io.toml.targets import place_targets
from cwa.io.versions import check_version
from cwa.model.antennas import LINE, Antenna, Bowtie, as_antenna
from cwa.model.errors import InputError
from cwa.model.ground import Ground, Layer
from cwa.model.material import AIR
from cwa.model.pulses import Wavelet
from cwa.model.roughness import METHODS, Roughness
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.model.transmitter import Transmitter

# The key `format`. 2 adds maps, gradients, `overlap`, mixing, a face's method, and 3D antennas.
SCENE_FORMAT = 2
FIELD_TABLES = ("source", "field", "movie")  # for `cwa field` and `cwa movie` alone
TABLES = ("material", "layer", "map", "target", "pulse", "survey", "transmitter", *FIELD_TABLES)
_NEEDED = {
    "layer": 'Add a [[layer]] table, with a line such as material = "concrete".',
    "pulse": 'Add a [pulse] table, with a line such as frequency = "1.5 GHz".',
    "survey": "Add a [survey] table, with start, stop and step.",
    "time_window": 'Add a line such as time_window = "6 ns" above the first [table].',
}


def top_table(document: Mapping[str, Any]) -> Table:
    """Return the top of a scene file, with its format version and its keys checked."""
    top = Table(document, "A scene")
    check_version("It", top.get("format", count(2**31), 1), "format", SCENE_FORMAT)
    top.only((*TOP_KEYS, *TABLES))
    return top


def build_simulation(document: Mapping[str, Any], folder: Path = Path()) -> Simulation:
    """Return the whole simulation. A file that it names is looked for in `folder`."""
    scene = build_scene(document, folder)
    survey, top = build_survey(document), top_table(document)
    options = top.given(title=text, dt=duration, polarization=text, tol=number)
    antenna = options["antenna"] = build_antenna(top)
    own_pulse = isinstance(antenna, Bowtie) and "pulse" not in top
    pulse = None if own_pulse else build_pulse(document, folder)
    transmitters = top.get("transmitter", tables_of(lambda t: _transmitter(t, folder)), ())
    time_window = _needed(top, "time_window", duration)
    return Simulation(scene, survey, pulse, time_window, transmitters=transmitters, **options)


def build_scene(document: Mapping[str, Any], folder: Path = Path()) -> Scene:
    """Return the ground, maps and targets. A file that it names is looked for in `folder`."""
    top = top_table(document)
    material = MaterialReader(top)

    def layer(table: Table) -> Layer:
        roughness = table_of(_roughness)
        return table.call(Layer, material=material.of_layer, thickness=length, roughness=roughness)

    ground = Ground(_needed(top, "layer", tables_of(layer)), top.get("above", material, AIR))
    scene = place_targets(ground, top, material)  # before the maps, which cost more to draw again
    maps = read_maps(top, material, folder)
    return replace(scene, maps=tuple(maps)) if maps else scene


def build_pulse(document: Mapping[str, Any], folder: Path = Path()) -> Wavelet:
    """Return the pulse. A file that it names is looked for in `folder`."""
    return _needed(top_table(document), "pulse", table_of(lambda t: read_pulse(t, folder), "[{}]"))


def build_antenna(top: Table) -> Antenna:
    """Return "line", a Dipole or a Bowtie, given the top of a scene file."""
    return as_antenna(top.get("antenna", read_antenna, LINE))


def build_survey(document: Mapping[str, Any]) -> Survey:
    """Return the survey."""
    return _needed(top_table(document), "survey", table_of(_survey, "[{}]"))


def _needed(top: Table, key: str, reader: Reader) -> Any:
    if key not in top:
        raise InputError(f"{key} is missing. {_NEEDED[key]}")
    return top.get(key, reader)


def _survey(table: Table) -> Survey:
    receivers = {"rx_x": lengths, "rx_z": lengths, "angle_deg": angle}
    line = dict.fromkeys(("start", "stop", "step", "offset", "height", "offset_y"), length)
    pairs = dict.fromkeys(("tx_x", "tx_z", "tx_y", "rx_y"), lengths)
    kinds: dict[str, tuple[Any, dict[str, Reader]]] = {
        "common_offset": (Survey.common_offset, {**line, "y": lengths, "heading_deg": angle}),
        "positions": (Survey, {**pairs, **receivers, "heading_deg": angle}),
        "plane_wave": (Survey.plane_wave, receivers),
    }
    usual = "common_offset"
    if "angle_deg" in table and "tx_x" not in table:
        usual = "plane_wave"
    elif "tx_x" in table or "rx_x" in table:
        usual = "positions"
    function, readers = table.kind(kinds, usual)
    return table.call(function, **readers)


def _transmitter(table: Table, folder: Path) -> Transmitter:
    return table.call(
        Transmitter,
        **dict.fromkeys(("dx", "dz", "radius"), length),
        pulse=table_of(lambda pulse: read_pulse(pulse, folder)),
        amplitude=number,
        fixed=flag,
        resistance=measure("ohm/m"),
    )


def _roughness(table: Table) -> Roughness:
    kind = table.kind({name: name for name in ("sampled", "sinusoid", "random")}, "sampled")
    method = choice(METHODS)
    if kind == "sampled":
        return table.call(Roughness, x=lengths, dz=lengths, method=method)
    shapes = {
        "sinusoid": {"amplitude": length, "period": length, "phase_deg": angle},
        "random": {"rms": length, "correlation_length": length, "seed": count(2**63, 0)},
    }
    return table.call(
        getattr(Roughness, kind), start=length, stop=length, method=method, **shapes[kind]
    )
