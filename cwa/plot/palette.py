"""The colours and the labels of materials."""

from itertools import cycle

import numpy as np

from cwa.model.material import AIR, Material
from cwa.model.scene import Scene
from cwa.plot.canvas import literal

_EARTH = ("#d9d4c7", "#e6c88f", "#b59b7c", "#b9c4a5", "#d9a886", "#a9a9b3", "#efe3b4", "#94866b")
_TARGETS = ("#e08a3c", "#5fa777", "#b072b8", "#d9c441", "#d1605e", "#4fb0b0", "#8d6e4c")
_METALS = ("#55606b", "#8a5a3b", "#7d8791")
_WATERS = ("#6aaee0", "#3d7fb8", "#a3cdee")


def colours(scene: Scene, in_targets: list[Material]) -> dict[Material, str]:
    """Give each material a colour: earthy for layers, bright for targets, dark for metal."""
    earth, bright, metals, waters = map(cycle, (_EARTH, _TARGETS, _METALS, _WATERS))
    chosen: dict[Material, str] = {}
    for group, usual in ((scene.ground.media, earth), (in_targets, bright)):
        for material in group:
            if material in chosen:
                continue
            if material == AIR or material.is_pec:
                chosen[material] = "#1c1c1c" if material.is_pec else "#ffffff"
            elif material.is_metal:
                chosen[material] = next(metals)
            else:
                wet = material.is_isotropic and _static(material).real > 60
                chosen[material] = next(waters if wet else usual)
    return chosen


def label(material: Material) -> str:
    """Return the material's name, or else its main properties."""
    if material.is_pec and material.name.lower() in ("", "pec"):
        return "metal (PEC)"
    if material.name or material == AIR:
        return literal(material.name.replace("_", " ") or "air", 30)
    parts = [f"εᵣ = {_value(material.eps_r)}"]
    if material.sigma != 0:
        parts.append(f"σ = {_value(material.sigma)} S/m")
    if material.mu_r != 1:
        parts.append(f"μᵣ = {_value(material.mu_r)}")
    if material.debye or material.lorentz or material.drude:
        parts.append("dispersive")
    return ", ".join(parts)


def _static(material: Material) -> complex:
    return material.eps_r + sum(pole[0] for pole in material.debye)


def _value(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_value, np.diag(value).tolist()))})"
    return f"{value:.3g}"
