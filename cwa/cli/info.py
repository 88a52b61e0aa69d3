"""`cwa info`: what a radargram or a scene file holds."""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.cli import options
from cwa.io import formats
from cwa.io.captions import antenna_words
from cwa.io.simulation import Simulation
from cwa.io.stored import antenna_of, scene_of
from cwa.io.text import printable
from cwa.model.antennas import LINE
from cwa.model.errors import InputError
from cwa.model.gradient import Gradient
from cwa.model.material import Material
from cwa.model.material_map import Indexed, MaterialMap, Seeded
from cwa.model.named import materials
from cwa.model.record import decode
from cwa.model.results import ASIDE
from cwa.model.roughness import Roughness
from cwa.model.scene import Scene
from cwa.process.lines import further_dimensions, grid_lines, lines_of

if TYPE_CHECKING:
    import xarray as xr

Rows = Iterator[tuple[str, Any]]
_SHOWN_IN = {"s": (1e9, "ns"), "Hz": (1e-6, "MHz")}
_UNITS = dict.fromkeys(("time_window", "dt", "time_zero", "recorded_time_zero"), "s")
_UNITS |= {"frequency": "Hz", "offset": "m", "height": "m"}
_MOST_LAYERS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE", help="radargrams in any format, or scenes"
    )
    parser.add_argument("--materials", action="store_true", help="list the named materials")
    options.add_traces(parser)
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    if not args.files and not args.materials:
        raise InputError("Name a file, or ask for --materials.")
    if args.materials:
        print(materials)
    for path in args.files:
        if formats.is_scene(path):
            options.refuse_reading(path, args)
            rows = list(_simulation(options.load(path, args)))
        else:
            rows = list(_radargram(options.read(path, args)))
        print(path)
        width = max(len(_line(name)) for name, _ in rows)
        for name, value in rows:
            print(f"  {_line(name):{width}}  {_line(value)}")


def _radargram(scan: "xr.Dataset") -> Rows:
    if "trace" in scan.dims:
        further = further_dimensions(scan)
        each = f" for each {' and '.join(map(str, further))}" if further else ""
        yield "traces", f"{scan.sizes['trace']:,}{each}"
        if (lines := len(lines_of(scan))) > 1:
            yield "lines", f"{lines:,}"
    for dim, size in scan.sizes.items():
        if dim in ("time", "z", "frequency"):
            yield "samples", f"{size:,}"
    for name, array in (*scan.coords.items(), *scan.data_vars.items()):
        units = str(array.attrs.get("units", ""))
        yield str(name), _span(array.values, units, steps=name in scan.coords)
    if (scene := scene_of(scan)) is not None:
        yield from _scene(scene)
        if "pulse" in scan.attrs:
            yield "pulse", _pulse(decode(scan.attrs["pulse"]))
        if "transmitters" in scan.attrs:
            yield "transmitters", len(decode(scan.attrs["transmitters"]))
    for name, value in scan.attrs.items():
        if name == "antenna" and (antenna := antenna_of(scan)) != LINE:
            yield name, antenna_words(antenna)
        elif name in _UNITS and isinstance(value, np.ndarray):
            yield name, _span(value, _UNITS[name], steps=False)
        elif scene is None or name not in ("scene", "pulse", "transmitters"):
            number = isinstance(value, float)
            yield name, _amount(value, _UNITS.get(name, "")) if number else value


def _simulation(simulation: Simulation) -> Rows:
    survey = simulation.recorded_survey
    if simulation.title:
        yield "title", simulation.title
    yield from _scene(simulation.scene)
    yield "traces", f"{len(survey):,}"
    if (lines := len(grid_lines(survey.x, survey.y))) > 1:
        yield "lines", f"{lines:,}"
    if survey.angle_deg is not None:
        yield "plane wave", f"{survey.angle_deg:g} degrees from straight down"
    for name in ("x", "tx_x", "tx_z", "rx_x", "rx_z"):
        if survey.angle_deg is None or name.startswith("rx"):
            yield name, _span(getattr(survey, name), "m", steps=True)
    if not survey.is_planar:
        yield from ((name, _span(getattr(survey, name), "m", steps=True)) for name in ASIDE)
        yield "heading_deg", f"{survey.heading_deg:g}"
    if simulation.transmitters:
        yield "transmitters", len(simulation.transmitters)
    yield "pulse", _pulse(simulation.driving_pulse)
    yield "time_window", _amount(simulation.time_window, "s")
    if simulation.dt is not None:
        yield "dt", _amount(simulation.dt, "s")
    yield "polarization", simulation.polarization
    yield "antenna", antenna_words(simulation.antenna)
    yield "tol", simulation.tol


def _scene(scene: Scene) -> Rows:
    layers = scene.ground.layers
    yield "above", _material(scene.ground.above)
    for number, layer in enumerate(layers[:_MOST_LAYERS], 1):
        thickness = f", {layer.thickness:g} m thick" if layer.thickness else ""
        yield f"layer {number}", _filling(layer.material) + thickness
        if layer.roughness:
            yield f"top of layer {number}", _roughness(layer.roughness)
    if len(layers) > _MOST_LAYERS:
        yield "layers", f"{len(layers):,} in all"
    for number, pixels in enumerate(scene.maps[:_MOST_LAYERS], 1):
        rows, columns = pixels.eps_r.shape
        place = "x {:g} to {:g} m, z {:g} to {:g} m".format(*pixels.x, *pixels.z)
        yield f"map {number}", f"{columns:,} by {rows:,} pixels, {place}"
        yield f"map {number} holds", _contents(pixels)
    if len(scene.maps) > _MOST_LAYERS:
        yield "maps", f"{len(scene.maps):,} in all"
    kinds = Counter(type(getattr(t, "outline", t)).__name__.lower() for t in scene.targets)
    counts = (f"{size:,} {kind}{'s' * (size > 1)}" for kind, size in kinds.items())
    yield "targets", ", ".join(counts) or "none"
    if scene.overlap == "paint":
        hidden = f"; {len(scene.hidden):,} wholly covered" if scene.hidden else ""
        yield "overlap", f"paint: later targets cover earlier ones{hidden}"


def _filling(material: Material | Gradient) -> str:
    if isinstance(material, Material):
        return _material(material)
    steps = f" through {len(material.between):,} more" if material.between else ""
    return f"gradient from {_brief(material.top)}{steps} to {_brief(material.bottom)}"


def _roughness(rough: Roughness) -> str:
    moved = f"moved down by {rough.dz.min():.3g} to {rough.dz.max():.3g} m"
    return f"rough from x = {rough.x[0]:g} to {rough.x[-1]:g} m, {moved}, method {rough.method}"


def _contents(pixels: MaterialMap) -> str:
    if isinstance(origin := pixels.origin, Seeded):
        ends = f"{_brief(origin.first)} and {_brief(origin.second)}"
        lengths = "{:g} m along x and {:g} m along z".format(*origin.correlation_length)
        return f"random soil between {ends}, correlated over {lengths}, seed {origin.seed}"
    if isinstance(origin, Indexed):
        shares = np.bincount(origin.indices.ravel()) / origin.indices.size
        common = [i for i in np.argsort(-shares, kind="stable")[:_MOST_LAYERS] if shares[i]]
        return ", ".join(f"{_brief(origin.materials[i])} {100 * shares[i]:.3g} %" for i in common)
    metal, poles, parts = pixels.is_metal, len(pixels.debye), []
    if not metal.all():
        parts.append(f"eps_r {_span(pixels.eps_r[~metal], '', steps=False)}")
        parts.append(f"sigma {_span(pixels.sigma[~metal], 'S/m', steps=False)}")
    parts += [f"{poles} Debye pole{'s' * (poles > 1)}"] * (poles > 0)
    return ", ".join(parts + [f"metal in {metal.sum():,} pixels"] * bool(metal.any()))


def _brief(material: Material) -> str:
    return material.name or f"(eps_r={material.eps_r:.4g}{', with poles' * bool(material.debye)})"


def _material(material: Material) -> str:
    properties = repr(material).removeprefix("Material(").removesuffix(")")
    return f"{material.name} ({properties})" if material.name else properties


def _pulse(pulse: Any) -> str:
    kind = f"{len(pulse.time):,} samples" if hasattr(pulse, "time") else type(pulse).__name__
    return f"{kind}, {_amount(getattr(pulse, 'frequency', np.nan), 'Hz')}"


def _span(values: np.ndarray, units: str, *, steps: bool) -> str:
    """Describe an array by its least and greatest value, and its step if that is even."""
    if values.dtype.kind == "b":
        return f"{values.sum():,} of {values.size:,}"
    if values.dtype.kind not in "iufc":
        return f"{values.size:,} entries"
    prefix = "complex, of magnitude " * (values.dtype.kind == "c")
    known = (np.abs(values) if prefix else values)[np.isfinite(values)]
    if not known.size:
        return "unknown"
    low, high = float(known.min()), float(known.max())
    digits = 10 if steps and high - low < 0.01 * abs(high) else 6  # as for map coordinates
    text = _amount(high, units, digits)
    if low != high:
        text = f"{_amount(low, units, digits).split()[0]} to {text}"
        if steps and values.ndim == 1 and np.ptp(step := np.diff(known)) <= 1e-3 * abs(step[0]):
            text += f", step {_amount(step.mean(), units)}"
    missing = values.size - known.size
    return prefix + text + (f"; {missing:,} values are missing" if missing else "")


def _amount(value: float, units: str, digits: int = 6) -> str:
    scale, shown = _SHOWN_IN.get(units, (1, "" if units == "1" else units))
    return f"{float(value) * scale:.{digits}g} {shown}".strip()


def _line(value: Any) -> str:
    """Return a value from a file on one line, with nothing that a terminal would act on."""
    text = printable(str(value)[:1000])
    return text if len(text) <= 200 else f"{text[:197]}..."
