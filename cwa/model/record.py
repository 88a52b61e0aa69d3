"""Descriptions as JSON text, so that a result can hold the scene and pulse that made it."""

import json
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, partial
from typing import Any

import numpy as np

import shapes
from cwa.model import pulses, sources
from cwa.model.antennas import Antenna, Bowtie, Dipole, named
from cwa.model.body import Body
from cwa.model.errors import InputError
from cwa.model.gradient import Gradient
from cwa.model.ground import Ground, Layer
from cwa.model.limits import MapBudget
from cwa.model.material import Material
from cwa.model.material_map import MaterialMap
from cwa.model.packed import pack_map, unpack_map, unpack_pixels
from cwa.model.roughness import Roughness
from cwa.model.sampled import Pulse
from cwa.model.scene import Scene
from cwa.model.targets import Cylinder, Pipe
from cwa.model.transmitter import Transmitter

# The only classes that stored text can name. Their names and fields are part of the file format.
_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Material, Roughness, Layer, Ground, Cylinder, Pipe, Scene, Pulse, Transmitter),
        *(Body, shapes.Circle, shapes.Ellipse, shapes.Rectangle, shapes.Sector),
        *(shapes.Polygon, shapes.Strip, shapes.Region),
        *(pulses.Ricker, pulses.Gaussian, pulses.GaussianDot, pulses.GaussianDotDot),
        *(sources.PlaneWave, sources.LineSource, sources.GaussianBeam, sources.Aperture),
        *(pulses.GaussianBurst, pulses.UltraWideband, Gradient, Dipole, Bowtie),
    )
}
_CLASSES |= {"MaterialMap": unpack_map, "pixels": unpack_pixels}


def encode(description: Any) -> str:
    """Return a scene, a pulse or another description as JSON. Functions of depth become tables."""
    return _ENCODER.encode(description)


def antenna_text(antenna: Antenna) -> str:
    """Return an antenna as results hold it: by its name if it has one, and else as JSON."""
    return own if isinstance(own := named(antenna), str) else encode(own)


def decode(text: str) -> Any:
    """Return the description that `encode` wrote, checked like any other input."""
    try:
        return json.loads(text, object_hook=partial(_build, MapBudget()))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"The stored description is damaged: {error!r}.") from None


def entries_of(description: Any) -> dict[str, Any]:
    """Return the type of a dataclass, and those of its fields that differ from their defaults."""
    out = {"type": type(description).__name__}
    for name, default in _defaults(type(description)):  # type: ignore[arg-type]
        given = getattr(description, name)
        if default is MISSING or isinstance(given, np.ndarray) or given != default:
            out[name] = given
    return out


def _plain(value: Any) -> Any:
    if isinstance(value, MaterialMap):
        return {"type": "MaterialMap", **pack_map(value)}
    if isinstance(value, Ground):
        value = value.tabulated()
    elif isinstance(value, Gradient) and value.function:
        raise InputError(f"{value!r} can be stored only in a Ground, which gives it its depths.")
    if is_dataclass(value):
        return entries_of(value)
    if isinstance(value, complex):
        return {"type": "complex", "real": value.real, "imag": value.imag}
    return np.asarray(value).tolist()


@cache
def _defaults(kind: type) -> list[tuple[str, Any]]:
    return [(field.name, field.default) for field in fields(kind) if field.init]


_ENCODER = json.JSONEncoder(default=_plain, separators=(",", ":"), check_circular=False)


def _build(budget: MapBudget, entries: dict[str, Any]) -> Any:
    kind = entries.pop("type")
    built = complex(**entries) if kind == "complex" else _CLASSES[kind](**entries)
    if isinstance(built, np.ndarray):
        budget.spend(built.size)
    elif isinstance(built, MaterialMap) and built.origin:  # it has made arrays of its own
        budget.spend(built.eps_r.size * (2 + len(built.debye)))
    return built
