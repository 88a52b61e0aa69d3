"""Materials in a scene file: by name, or as a table of their properties."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cwa.io.toml.table import Reader, Table, measure, plain_name, table_of, text
from cwa.io.units import quantity
from cwa.model.errors import InputError, suggestion
from cwa.model.material import Material
from cwa.model.named import materials

POLE_UNITS = {
    "debye": {"delta_eps": "", "tau": "s"},
    "lorentz": {"delta_eps": "", "frequency": "Hz", "delta": "1/s"},
    "drude": {"frequency": "Hz", "gamma": "1/s"},
}


def material_reader(document: Table) -> Reader:
    """Return a reader of materials that knows the file's own [material.NAME] tables too."""
    known = {**materials, **document.get("material", _definitions, {})}

    def read(key: str, value: Any) -> Material:
        if isinstance(value, Mapping):
            return table_of(_material)(key, value)
        if not isinstance(value, str):
            raise InputError(
                f'{key}={value!r:.60} must be a name, such as "concrete", or a table, such as '
                "{ eps_r = 6, sigma = 0.01 }."
            )
        if (name := plain_name(value)) not in known:
            raise InputError(f"Unknown {key} {value!r:.60}. {suggestion(name, known)}")
        return known[name]

    return read


def _definitions(key: str, value: Any) -> dict[str, Material]:
    if not isinstance(value, Mapping) or not all(isinstance(v, Mapping) for v in value.values()):
        raise InputError(
            "A material of your own needs a table with its name, such as [material.my_clay]. "
            "To use a material, put `material = ...` under a [[layer]] or a [[target]]."
        )
    table, read = Table(value), table_of(_material, "[material.{}]")
    built = {name: table.get(name, read) for name in table.entries}
    return {name: replace(m, name=m.name or table.spelling[name]) for name, m in built.items()}


def _material(table: Table) -> Material:
    return table.call(
        Material,
        **dict.fromkeys(("eps_r", "sigma", "mu_r"), _property),
        **dict.fromkeys(POLE_UNITS, _poles),
        sigma_m=measure("ohm/m"),
        name=text,
    )


def _property(key: str, value: Any) -> Any:
    """Read a number, a complex one such as "4+0.1j", or a tensor of them."""
    if isinstance(value, list | tuple):
        return [_property(key, entry) for entry in value]
    if key == "sigma" and value == math.inf:
        return value
    if isinstance(value, str) and value.strip().lower().endswith(("i", "j")):
        with suppress(ValueError):
            return complex("".join(value.split())[:-1] + "j")
    return quantity(key, value, "S/m" if key == "sigma" else "")


def _poles(key: str, value: Any) -> list[list[float]]:
    """Read one pole or a list of them, each a list or a table."""
    units, nested = POLE_UNITS[key], list | tuple | Mapping
    several = isinstance(value, list | tuple) and all(isinstance(v, nested) for v in value)

    def from_table(table: Table) -> list[float]:
        table.only(units)
        return [table.get(name, measure(unit)) for name, unit in units.items()]

    def read(pole: Any) -> list[float]:
        if isinstance(pole, list | tuple) and len(pole) == len(units):
            pole = dict(zip(units, pole, strict=True))
        if not isinstance(pole, Mapping):
            raise InputError(f"{key}={value!r:.60} must be a list of [{', '.join(units)}].")
        return table_of(from_table)(key, pole)

    return [read(pole) for pole in (value if several else [value])]
