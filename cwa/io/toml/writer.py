"""From a Simulation to a scene file that loads back as an equal one."""

import hashlib
import math
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from cwa.io.simulation import Simulation
from cwa.io.text import printable
from cwa.io.toml import antennas, pulses, targets
from cwa.io.toml.build import SCENE_FORMAT
from cwa.io.toml.materials import POLE_UNITS
from cwa.io.toml.spelling import WIDTH, Rows, key_text, table_text, with_unit
from cwa.io.toml.table import plain_name, stepped
from cwa.model.body import Body
from cwa.model.errors import InputError
from cwa.model.files import replacing_together
from cwa.model.gradient import Gradient
from cwa.model.material import AIR, PEC, Material
from cwa.model.material_map import Indexed, MaterialMap, Seeded
from cwa.model.named import materials
from cwa.model.roughness import Roughness
from cwa.model.scene import Target
from cwa.model.survey import Survey

_KIND_OF = {kind: name for name, kind in (antennas.KINDS | pulses.KINDS | targets.KINDS).items()}
_UNIT_OF = {"time_window": "s", "dt": "s", "delay": "s", "frequency": "Hz"}
_MOST_INLINE = 2_500  # pixels; a larger array is past reading or editing as text
_SHORTEST_ROW = 3  # fewer evenly spaced things than this read better one by one


def write(simulation: Simulation, path: str | os.PathLike[str]) -> None:
    """Write a scene file, with its large arrays beside it. Its notes become comments."""
    path = Path(path)
    writer = _Writer(re.sub(r"[^\w .-]", "_", path.stem)[:100])
    text = _text(simulation, writer)
    with replacing_together([path, *map(path.with_name, writer.files)]) as (own, *others):
        own.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        for temporary, array in zip(others, writer.files.values(), strict=True):
            np.save(temporary, array)


def dumps(simulation: Simulation) -> str:
    """Return the text of a scene file that holds all its arrays itself."""
    return _text(simulation, _Writer())


def _text(simulation: Simulation, writer: "_Writer") -> str:
    scene, ground = simulation.scene, simulation.scene.ground.tabulated()
    tables = ("scene", "survey", "pulse", "transmitters")
    top = writer.entries(simulation, skip=(*tables, "notes", "title"))
    top.pop("tol", None)
    unasked = Simulation(scene, simulation.survey, simulation.driving_pulse, simulation.time_window)
    if simulation.tol != unasked.tol:
        top["tol"] = simulation.tol
    if simulation.title:
        top = {"title": simulation.title, **top}
    top |= writer.entries(ground, skip=("layers",))
    top |= writer.entries(scene, skip=("ground", "targets", "maps"))
    head = [
        _comments(simulation.notes) + table_text("", {"format": _format(simulation), **top}),
        *([table_text("[pulse]", writer.plain(simulation.pulse))] if simulation.pulse else []),
        table_text("[survey]", _survey(simulation.survey)),
        *(table_text("[[transmitter]]", writer.entries(t)) for t in simulation.transmitters),
    ]
    body = [table_text("[[layer]]", writer.entries(layer)) for layer in ground.layers]
    body += [table_text("[[map]]", writer.plain(each)) for each in scene.maps]
    for target, repeat in _rows(scene.targets):
        body.append(table_text("[[target]]", writer.plain(target) | repeat))
    own = [table_text(f"[material.{key_text(m.name)}]", _properties(m)) for m in writer.defined()]
    return "\n".join([*head, *own, *body])


def _format(simulation: Simulation) -> int:
    """Return the earliest format that will do, so that older releases open what they can."""
    scene = simulation.scene
    methods = {layer.roughness.method for layer in scene.ground.layers if layer.roughness}
    varied = scene.maps or scene.ground.graded or scene.overlap != "refuse" or methods - {"auto"}
    return SCENE_FORMAT if varied or not simulation.is_plain else 1


class _Writer:
    """Turns descriptions into plain values, and keeps the materials and files that they name."""

    def __init__(self, stem: str | None = None) -> None:
        self.files: dict[str, np.ndarray] = {}
        self._stem = stem
        self._names: dict[str, Material] = {"air": AIR, "pec": PEC}

    def defined(self) -> list[Material]:
        return [m for name, m in self._names.items() if materials.get(name) != m]

    def entries(self, description: Any, skip: Sequence[str] = ()) -> dict[str, Any]:
        """Return the fields that differ from their defaults."""
        changed = _changed(description).items()
        return {
            name: self.plain(v, _UNIT_OF.get(name, "")) for name, v in changed if name not in skip
        }

    def plain(self, value: Any, unit: str = "") -> Any:
        if isinstance(value, float):
            return with_unit(value, unit)
        if isinstance(value, str | int):
            return value
        if isinstance(value, np.ndarray):
            return _array(value)
        if isinstance(value, tuple):
            return [self.plain(entry) for entry in value]
        if isinstance(value, Material):
            return self._material(value)
        if isinstance(value, Roughness | Gradient):
            return self.entries(value)
        if isinstance(value, MaterialMap):
            return {"x": value.x, "z": value.z} | self._map(value)
        if isinstance(value, Body):
            return self.plain(value.outline) | self.entries(value, skip=("outline",))
        if type(value) not in _KIND_OF:
            raise InputError(
                f"A scene file cannot hold a {type(value).__name__}. Use the built-in pulses and "
                "outlines; any pulse can be sampled with cwa.Pulse(time, values)."
            )
        return {"kind": _KIND_OF[type(value)], **self.entries(value)}

    def _map(self, value: MaterialMap) -> dict[str, Any]:
        if isinstance(origin := value.origin, Seeded):
            given = {name: v for name, v in origin._asdict().items() if v is not None}
            return {"kind": "random"} | {name: self.plain(v) for name, v in given.items()}
        if isinstance(origin, Indexed):
            listed = self.plain(origin.materials)
            return {"materials": listed, "indices": self._pixels(origin.indices)}
        entries = {"eps_r": self._pixels(value.eps_r)}
        if value.sigma.any():
            entries["sigma"] = self._uniform(value.sigma)
        if value.debye:
            entries["debye"] = [[self._uniform(d), with_unit(tau, "s")] for d, tau in value.debye]
        return entries

    def _uniform(self, array: np.ndarray) -> Any:
        return float(array[0, 0]) if (array == array[0, 0]).all() else self._pixels(array)

    def _pixels(self, array: np.ndarray) -> Any:
        if self._stem is None or array.size <= _MOST_INLINE:
            return Rows(array.tolist())
        # Named by its content, it never replaces another array, which a copy of the scene may use.
        mark = hashlib.blake2b(f"{array.shape}".encode() + array.tobytes(), digest_size=6)
        self.files[name := f"{self._stem}-{mark.hexdigest()}.npy"] = array
        return name

    def _material(self, material: Material) -> Any:
        name = plain_name(material.name)
        if not name and material in (AIR, PEC):
            return "pec" if material.is_pec else "air"
        usable = name and material.name.isprintable()
        if usable and self._names.setdefault(name, material) == material:
            return self._names[name].name
        return _properties(material) | ({"name": material.name} if material.name else {})


def _changed(description: Any) -> dict[str, Any]:
    values = ((field, getattr(description, field.name)) for field in fields(description))
    return {f.name: v for f, v in values if isinstance(v, np.ndarray) or v != f.default}


def _properties(material: Material) -> dict[str, Any]:
    entries: dict[str, Any] = {"eps_r": material.eps_r}
    for name, value in _changed(material).items():
        if name in POLE_UNITS:
            entries[name] = [list(map(with_unit, p, POLE_UNITS[name].values())) for p in value]
        elif isinstance(value, tuple) and np.array_equal(np.diag(np.diag(value)), value):
            entries[name] = np.diag(value).tolist()
        elif name != "name":
            entries[name] = value
    return entries


def _tidy(value: float, scale: float) -> float:
    """Return `value` without the digits that are rounding errors of numbers as large as `scale`."""
    return round(float(value), 13 - math.ceil(math.log10(scale or 1))) + 0.0


def _array(values: np.ndarray) -> Any:
    """Return a range if that gives the very same numbers, and else the list."""
    listed = values.tolist()
    if (size := len(listed)) >= _SHORTEST_ROW:
        start, stop = listed[0], listed[-1]
        step = _tidy((stop - start) / (size - 1), np.abs(values).max())
        if step and stepped(start, step, size) == listed:
            return {"start": start, "step": step, "count": size}
        if np.linspace(start, stop, size).tolist() == listed:
            return {"start": start, "stop": stop, "count": size}
    return listed


def _survey(survey: Survey) -> Mapping[str, Any]:
    turned = {"heading_deg": survey.heading_deg} if survey.heading_deg else {}
    if survey.angle_deg is None and (line := _common_offset(survey)):
        return line | turned
    entries: dict[str, Any] = {}
    for name in ("tx_x", "tx_y", "tx_z", "rx_x", "rx_y", "rx_z"):
        if (values := getattr(survey, name)).any() or not name.endswith("y"):
            entries[name] = _array(values) if np.ptp(values) else float(values[0])
    if len(survey) > 1 and all(isinstance(value, float) for value in entries.values()):
        entries["rx_x"] = _array(survey.rx_x)
    entries |= turned
    if survey.angle_deg is None:
        return entries
    entries["angle_deg"] = survey.angle_deg
    if survey == Survey.plane_wave(survey.rx_x, survey.rx_z, survey.angle_deg):
        return {"kind": "plane_wave"} | {k: v for k, v in entries.items() if k[:2] != "tx"}
    return entries


def _common_offset(survey: Survey) -> dict[str, Any] | None:
    """Return the keys of the line or the grid that gives the very same positions, if one does."""
    x, scale = survey.x[survey.tx_y == survey.tx_y[0]], np.abs([survey.tx_x, survey.rx_x]).max()
    if len(x) < 2:
        return None
    line = {"start": x[0], "stop": x[-1], "step": (x[-1] - x[0]) / (len(x) - 1)}
    line["offset"] = survey.rx_x[0] - survey.tx_x[0]
    line = {name: _tidy(value, scale) for name, value in line.items()}
    line["height"] = 0.0 - float(survey.tx_z[0])
    scale = np.abs([survey.tx_y, survey.rx_y]).max()
    if apart := _tidy(survey.rx_y[0] - survey.tx_y[0], scale):
        line["offset_y"] = apart
    y = survey.y[:: len(x)]
    for lines in (np.array([_tidy(each, scale) for each in y]), y):
        with suppress(InputError):
            if Survey.common_offset(**line, y=lines, heading_deg=survey.heading_deg) == survey:
                aside = _array(lines) if len(lines) > 1 else float(lines[0])
                return line | ({"y": aside} if aside else {})
    return None


def _rows(listed: Sequence[Target]) -> Iterator[tuple[Target, dict[str, Any]]]:
    """Yield the first target of each even row of like cylinders or pipes, and its repeat."""
    index = 0
    while index < len(listed):
        first, size, pitch = listed[index], 1, 0.0
        if index + 1 < len(listed) and not isinstance(first, Body):
            second = getattr(listed[index + 1], "x", first.x)
            pitch = _tidy(second - first.x, max(abs(first.x), abs(second)))
            size = _row_length(listed, index, pitch) if pitch else 1
        if size < _SHORTEST_ROW:
            size = 1
        yield first, {"repeat": {"count": size, "pitch": pitch}} if size > 1 else {}
        index += size


def _row_length(listed: Sequence[Target], start: int, pitch: float) -> int:
    size = 2
    while True:
        size = min(2 * size, len(listed) - start)
        row = targets.copies(listed[start], targets.Repeat(size, pitch))
        same = next((i for i, copy in enumerate(row) if copy != listed[start + i]), size)
        if same < size or start + size == len(listed):
            return same


def _comments(notes: Sequence[str]) -> str:
    return "".join(
        f"# {line}\n" for note in notes for line in textwrap.wrap(printable(note), WIDTH)
    )
