"""The materials of a model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from cwa.io.gprmax import language
from cwa.io.gprmax.syntax import Command, Script
from cwa.model.errors import suggestion
from cwa.model.material import AIR, PEC, Material

_POLES = {"debye": "Δε τ", "lorentz": "Δε f δ", "drude": "f γ"}
_PERFECT = 1e20  # S/m; from here up, no digit tells a conductor from a perfect one
T = TypeVar("T")


def read_materials(script: Script) -> dict[str, Material]:
    """Return the materials by name, the built-in ones included."""
    materials = {"free_space": AIR, "pec": PEC}
    for command in script.all("material"):
        name = command.expect("eps_r sigma mu_r sigma_m name", 5)[4]
        if name in materials:
            raise command.error(f"{name!r} is defined already. Choose another name.")
        eps_r, sigma, mu_r, sigma_m = command.numbers(0, 4, infinite=True)
        with command.blamed():
            materials[name] = (
                Material(sigma=math.inf, name=name)
                if sigma >= _PERFECT
                else Material(eps_r, sigma, mu_r, sigma_m=sigma_m, name=name)
            )
    for command in script.all(*language.DISPERSIONS):
        kind, poles, names = _poles(command)
        for name in names:
            material = look_up(command, "material", name, materials)
            if material.is_pec or material is AIR:
                raise command.error(f"{name!r} cannot be made dispersive. Define a #material.")
            if getattr(material, kind):
                raise command.error(f"{name!r} has such poles already. Give all in one command.")
            changed: dict[str, Any] = {kind: poles}
            with command.blamed():
                materials[material.name] = replace(material, **changed)
    return materials


def _poles(command: Command) -> tuple[str, list[list[float]], list[str]]:
    kind, words = command.name.rpartition("_")[2], command.words
    width = len(_POLES[kind].split())
    count = command.numbers(0, 1)[0] if words else 0
    if count != int(count) or not 1 <= count <= (len(words) - 2) / width:
        raise command.error(
            f"give the number of poles, then {_POLES[kind]} for each, then the material's name."
        )
    poles = [command.numbers(1 + width * pole, width) for pole in range(int(count))]
    return kind, poles, words[1 + width * int(count) :]


def look_up(command: Command, what: str, name: str, known: Mapping[str, T]) -> T:
    """Return what a name stands for. Its letter case matters only if that tells two apart."""
    alike = [name] if name in known else [k for k in known if k.casefold() == name.casefold()]
    if len(alike) == 1:
        return known[alike[0]]
    if what == "material" and name == "pmc":
        raise command.error("cwa has no perfect magnetic conductor.")
    cure = suggestion(name, known) if known else f"Define it with #{what}."
    raise command.error(f"the {what} {name[:60]!r} is not defined. {cure}")
