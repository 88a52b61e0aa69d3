"""Descriptions as JSON text, so that a result can hold the scene and pulse that made it."""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

import shapes
from cwa.model import pulses, sources
from cwa.model.body import Body
from cwa.model.errors import InputError
from cwa.model.ground import Ground, Layer
from cwa.model.material import Material
from cwa.model.roughness import Roughness
from cwa.model.sampled import Pulse
from cwa.model.scene import Scene
from cwa.model.targets import Cylinder, Pipe
from cwa.model.transmitter import Transmitter

# The only classes that stored text can name. Their names and fields are part of the file format.
_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Material, Roughness, Layer, Ground, Cylinder, Pipe, Scene, Pulse, Transmitter),
        *(Body, shapes.Circle, shapes.Ellipse, shapes.Rectangle, shapes.Sector),
        *(shapes.Polygon, shapes.Strip, shapes.Region),
        *(pulses.Ricker, pulses.Gaussian, pulses.GaussianDot, pulses.GaussianDotDot),
        *(sources.PlaneWave, sources.LineSource, sources.GaussianBeam, sources.Aperture),
        *(pulses.GaussianBurst, pulses.UltraWideband),
    )
}


def encode(description: Any) -> str:
    """Return a scene, a pulse or another description as JSON."""
    return json.dumps(description, default=_plain, separators=(",", ":"))


def decode(text: str) -> Any:
    """Return the description that `encode` wrote, checked like any other input."""
    try:
        return json.loads(text, object_hook=_build)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"The stored description is damaged: {error!r}.") from None


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        given = ((f, getattr(value, f.name)) for f in fields(value) if f.init)
        changed = {f.name: v for f, v in given if isinstance(v, np.ndarray) or v != f.default}
        return {"type": type(value).__name__, **changed}
    if isinstance(value, complex):
        return {"type": "complex", "real": value.real, "imag": value.imag}
    return np.asarray(value).tolist()


def _build(entries: dict[str, Any]) -> Any:
    kind = entries.pop("type")
    return complex(**entries) if kind == "complex" else _CLASSES[kind](**entries)
