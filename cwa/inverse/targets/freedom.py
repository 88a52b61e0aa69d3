"""Reads what a user says is free, such as "shared radius" or "layer 1 eps_r"."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from cwa.inverse.waveform.parameters import ELECTRIC, Parameter, State, circles
from cwa.model.body import Body
from cwa.model.errors import InputError, suggestion
from cwa.model.material import Material
from cwa.model.scene import Scene
from cwa.model.targets import Pipe
from shapes.checks import finite

_EXAMPLES = '"x", "shared radius", "target 2 fill eps_r" or "layer 1 thickness"'
_PHRASE = re.compile(r"(?:(target|layer)s? ?((?:\d{1,9}(?:-\d{1,9})? ?)*))?(fill )?([a-z_]+)")
_ANYWHERE = ("x", "z", "angle_deg", "start_deg")


def read_free(free: Any, state: State) -> list[Parameter]:
    """Return the parameters that `free` names: phrases, or a mapping from them to bounds."""
    phrases = [free] if isinstance(free, str) else free
    if not isinstance(phrases, Iterable):
        raise InputError(f"free={free!r} must be a list of phrases, such as {_EXAMPLES}.")
    parameters: list[Parameter] = []
    for phrase in phrases:
        bounds = free[phrase] if isinstance(free, Mapping) else None
        parameters += [_bounded(p, phrase, bounds, state) for p in _parameters(phrase, state.scene)]
    if not parameters:
        raise InputError(f"free is empty. Say what may change, such as {_EXAMPLES}.")
    seen, nests = set(), [family for family in circles(state.scene) if len(family) > 1]
    for p in parameters:
        for index in p.indices:
            key = (p.owner, index, "z" if p.quantity == "cover" else p.quantity)
            if key in seen:
                raise InputError(
                    f"free names the {key[2]} of {'layer' if p.owner == 'layer' else 'target'} "
                    f"{index + 1} twice. Name each value once; cover and z are the same one."
                )
            seen.add(key)
        _check_centres(p, nests)
    return parameters


def _check_centres(parameter: Parameter, nests: list[list[int]]) -> None:
    """Refuse to move one of some concentric circles without the others."""
    if parameter.quantity not in ("x", "z", "cover"):
        return
    for nest in nests:
        moved = set(nest) & set(parameter.indices)
        if moved and (len(moved) < len(nest) or parameter.quantity == "cover"):
            numbers = ",".join(str(index + 1) for index in sorted(nest))
            raise InputError(
                f"{parameter.name} would part targets {numbers}, which have one centre. Write "
                f'"targets {numbers} shared x" and "targets {numbers} shared z", or use a Pipe.'
            )


def _parameters(phrase: Any, scene: Scene) -> list[Parameter]:
    words = re.split(r"[\s,.]+", str(phrase).strip().lower())
    shared = "shared" in words
    match = _PHRASE.fullmatch(" ".join(word for word in words if word != "shared"))
    if not isinstance(phrase, str) or match is None:
        raise InputError(f"free holds {phrase!r:.60}, which is not a phrase like {_EXAMPLES}.")
    kind, numbers, fill, quantity = match.groups()
    kind = kind or ("layer" if quantity == "thickness" else "target")
    owner = "fill" if fill and kind == "target" else kind
    parts = scene.ground.layers if kind == "layer" else scene.targets
    indices = _indices(phrase, numbers, kind, len(parts)) if numbers else range(len(parts))
    able = [index for index in indices if quantity in _quantities(parts[index], owner)]
    if not able or (numbers and len(able) < len(indices)) or (fill and kind == "layer"):
        unable = [index for index in indices if index not in able] or indices
        if not unable:
            raise InputError(f"free holds {phrase!r}, but the scene has no targets.")
        known = _quantities(parts[unable[0]], owner)
        cure = suggestion(quantity, known) if known else "Leave it out."
        if kind == "target" and quantity in ELECTRIC and not numbers:
            cure = f'For the ground write "layer 1 {quantity}".'
        raise InputError(
            f"free holds {phrase!r}, but {kind} {unable[0] + 1} has no {fill or ''}{quantity} "
            f"that can be fitted. {cure}"
        )
    groups = [tuple(able)] if shared else [(index,) for index in able]
    return [Parameter(owner, group, quantity) for group in groups]


def _indices(phrase: str, numbers: str, kind: str, count: int) -> list[int]:
    indices: list[int] = []
    for run in numbers.split():
        first, last = int(run.split("-")[0]), int(run.split("-")[-1])
        if not 1 <= first <= last <= count:
            raise InputError(
                f"free holds {phrase!r}, but the scene has {count} {kind}{'s' * (count != 1)}, "
                "counted from 1."
            )
        indices += range(first - 1, last)
    return indices


def _quantities(part: Any, owner: str) -> list[str]:
    """Return what can be fitted of a layer, a target or a pipe's fill."""
    if owner == "fill":
        return _electric(part.fill) if isinstance(part, Pipe) else []
    shape: Any = part.outline if isinstance(part, Body) else part
    sizes = [f.name for f in fields(shape) if isinstance(getattr(shape, f.name), float)]
    return sizes + ["cover"] * (owner == "target" and shape is part) + _electric(part.material)


def _electric(material: Material) -> list[str]:
    return list(ELECTRIC) if material.is_isotropic and not material.is_metal else []


def _bounded(parameter: Parameter, phrase: str, bounds: Any, state: State) -> Parameter:
    """Return the parameter within the user's bounds and those of physics."""
    quantity, value = parameter.quantity, parameter.value(state)
    lower, upper = {"eps_r": 1.0, "sigma": 0.0}.get(quantity, 1e-3 * value), math.inf
    if quantity in (*_ANYWHERE, "cover"):
        lower = -math.inf
    if bounds is not None and bounds is not True:
        if (
            isinstance(bounds, str)
            or not isinstance(bounds, Iterable)
            or len(ends := list(bounds)) != 2
        ):
            raise InputError(
                f"The bounds of {phrase!r} are {bounds!r:.60}. Give (least, greatest), or None."
            )
        least, most = (
            default if end is None or end == default else finite(f"A bound of {phrase!r}", end)
            for end, default in zip(ends, (-math.inf, math.inf), strict=True)
        )
        slack = 1e-12 * abs(value)
        if not (least - slack <= value <= most + slack and max(lower, least) < most):
            raise InputError(
                f"{parameter.name} starts at {value:g}, but its bounds are ({least:g}, {most:g}). "
                "Give a lower bound, then a higher one, with the scene's value between them."
            )
        lower, upper = max(lower, least), most
    return Parameter(parameter.owner, parameter.indices, quantity, lower, upper)
