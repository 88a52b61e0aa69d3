"""Finding the draws in a recipe, and naming their labels."""

import difflib
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cwa.batch.draws import MAX_COPIES, Choice, Copies, Entries, Fixed, Items, Label, Node, Span
from cwa.io.located import located
from cwa.io.toml.files import Attached, Place, attach, names_file
from cwa.io.toml.materials import POLE_UNITS
from cwa.io.toml.syntax import DRAWS
from cwa.io.toml.table import Table, count, plain_name
from cwa.io.units import quantity
from cwa.model.errors import InputError

MAX_LABELS = 1_000
_MAX_DEPTH = 20
_KEYS_OF_UNIT = {  # any other key is a length
    "": (
        *("eps_r", "mu_r", "delta_eps", "tol", "count", "seed", "density", "noise", "snr_db"),
        *("water", "sand", "clay", "parts", "fraction", "between", "share", "indices"),
        *("direction", "rx_direction"),
    ),
    "s": ("time_window", "dt", "delay", "time", "tau"),
    "Hz": ("frequency",),
    "S/m": ("sigma",),
    "ohm/m": ("sigma_m", "resistance"),
    "1/s": ("delta", "gamma"),
    "A": ("values",),
    "deg": ("angle_deg", "start_deg", "sweep_deg", "phase_deg", "heading_deg"),
}
_OTHER_DRAWS = ("normal", "gaussian", "lognormal", "log_normal", "randint", "random", "range")
_FORMS = "{ uniform = [a, b] }, { log_uniform = [a, b] } or { choice = [a, b, ...] }"


class Grammar:
    """Turns plain values into nodes, and gathers their labels, choices and attached files."""

    def __init__(self, folder: Path = Path()) -> None:
        self.folder = folder
        self.labels: dict[str, Label] = {}
        self.choices: dict[str, Choice] = {}
        self.files: dict[str, dict[str, Attached]] = {"pulse": {}, "map": {}}
        self._names: dict[tuple[Place, bool, str | None], str] = {}
        self._row: tuple[str | None, int] = (None, 1)

    def node(self, value: Any, place: Place = (), branch: str = "") -> Node:
        """Return the node of the value at `place`. `branch` names the options that lead to it."""
        if len(place) + branch.count("/") > _MAX_DEPTH:
            raise InputError(f"{describe(place[:3])} is nested too deep. Simplify it.")
        if isinstance(value, np.ndarray | np.generic | range):
            value = np.asarray(value).tolist()
        if isinstance(value, Mapping):
            return self._table(value, place, branch)
        if isinstance(value, list | tuple):
            build = self._target if place == ("target",) else self.node
            items = tuple(build(v, (*place, n), branch) for n, v in enumerate(value, 1))
            fixed = [item.value for item in items if isinstance(item, Fixed)]
            return Fixed(fixed) if len(fixed) == len(items) else Items(items)
        if names_file(place, value):
            files = self.files["map" if place[0] == "map" else "pulse"]
            with located(describe(place[:-1])):
                files[value] = attach(files.get(value, value), self.folder)
            return Fixed(files[value])
        return Fixed(value)

    def _table(self, value: Mapping[str, Any], place: Place, branch: str) -> Node:
        with located(describe(place)):
            entries = Table(value).entries
            kind = _kind_of_draw(entries) if place not in ((), ("material",)) else None
        if kind and len(entries) == 1:
            (argument,) = entries.values()
            if kind == "choice":
                return self._choice(argument, place, branch)
            with located(describe(place)):
                return self._span(kind, argument, place, branch)
        if place in (("target",), ("layer",), ("map",), ("transmitter",)):
            return self.node([value], place, branch)
        variant = self._choice(entries.pop("choice"), place, branch) if kind else None
        nodes = {key: self.node(entries[key], (*place, key), branch) for key in sorted(entries)}
        fixed = {key: node.value for key, node in nodes.items() if isinstance(node, Fixed)}
        return Fixed(fixed) if len(fixed) == len(nodes) and not kind else Entries(nodes, variant)

    def _target(self, value: Any, place: Place, branch: str) -> Node:
        with located(describe(place)):
            entries = Table(value).entries
        number = None
        if "count" in entries:
            number = self.node(entries.pop("count"), (*place, "count"), branch)
            with located(describe(place)):
                most = max(count(MAX_COPIES, 0)("count", end) for end in extremes(number))
            self._row = (f"target{place[1]}", max(most, 1))
        target = self.node(entries, place, branch)
        self._row = (None, 1)
        return Copies(target, number)

    def _span(self, kind: str, ends: Any, place: Place, branch: str) -> Span:
        if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
            raise InputError(f"{kind}={ends!r:.60} must be two numbers, as in {kind} = [1, 5].")
        unit = _unit(place, ends)
        low, high = (quantity(kind, end, unit) for end in ends)
        written = [isinstance(end, str) and not _is_number(end, "") for end in ends]
        if written[0] != written[1] and (high if written[0] else low):
            raise InputError(f"{kind}={ends!r} has a unit on one end only. Give each end its unit.")
        if low > high:
            raise InputError(f"{kind}={ends!r} runs backward. Put the lower end first.")
        if kind == "log_uniform" and low <= 0:
            raise InputError(f"log_uniform={ends!r} must lie above 0. Use uniform to reach 0.")
        whole = place[-1] in ("count", "seed") or "indices" in place
        if whole and (low % 1 or high % 1 or high > 2**53):
            raise InputError(f"{kind}={ends!r} must be two whole numbers, below 2^53.")
        label, log = self._label(place, unit), kind == "log_uniform"
        return Span(f"{place}{branch}", label, low, high, unit, log, whole, place[-1] == "count")

    def _choice(self, listed: Any, place: Place, branch: str) -> Choice:
        if not isinstance(listed, list | tuple | np.ndarray | range) or not len(listed):
            raise InputError(
                f"{describe(place)}: choice={listed!r:.60} must be a list of one or more values."
            )
        options = tuple(self.node(v, place, f"{branch}/{n}") for n, v in enumerate(listed, 1))
        plain = [option.value for option in options if isinstance(option, Fixed)]
        unit = _unit(place, plain)
        tags: list[Any]
        if all(isinstance(o, Span | Fixed) for o in options) and _are_numbers(plain, unit):
            tags = [quantity("", o.value, unit) if isinstance(o, Fixed) else None for o in options]
            label = self._label(place, unit)
        else:
            tags = _tags(listed)
            whole_table = len(place) == 2 and isinstance(place[1], int)
            label = self._label((*place, "choice") if whole_table else place, "", is_text=True)
        key = f"{place}{branch}"
        self.choices[key] = Choice(key, label, options, tuple(tags), place[-1] == "count")
        return self.choices[key]

    def _label(self, place: Place, unit: str, is_text: bool = False) -> str:
        """Return the name of the label at `place`, which the options of a choice share."""
        dim, size = self._row
        if (name := self._names.get((place, is_text, dim))) is None:
            words = re.sub(r"\W", "_", "_".join(map(str, place)), flags=re.A)
            name = re.sub(r"^(layer|map|target|transmitter)_(?=\d)", r"\1", words)
            while name in self.labels:
                name += "_"
            self._names[place, is_text, dim] = name
        size = max(size, self.labels[name].size) if name in self.labels else size
        self.labels[name] = Label(describe(place), unit, is_text, dim, size)
        if len(self.labels) > MAX_LABELS:
            raise InputError(
                f"The recipe has more draws than the limit of {MAX_LABELS:,}. "
                "Give like targets one [[target]] with a count."
            )
        return name


def describe(place: Place) -> str:
    """Name a place in a recipe, as in "target 2 radius"."""
    return " ".join(map(str, place)) or "The recipe"


def extremes(node: Node) -> list[Any]:
    """Return values that bound all that a node can give."""
    if isinstance(node, Choice):
        return [end for option in node.options for end in extremes(option)]
    if isinstance(node, Span):
        return [node.low, node.high]
    return [node.value if isinstance(node, Fixed) else "a table or list of draws"]


def _kind_of_draw(entries: dict[str, Any]) -> str | None:
    kinds = [DRAWS[word] for key in entries if (word := key.replace("_", "")) in DRAWS]
    if not kinds:
        key = next(iter(entries)) if len(entries) == 1 else ""
        if key in _OTHER_DRAWS or difflib.get_close_matches(key, DRAWS, cutoff=0.75):
            raise InputError(f"Unknown draw {key!r}. Use {_FORMS}.")
        return None
    variants = entries.get("choice")
    tables = isinstance(variants, list | tuple) and all(map(_is_table, variants))
    if len(entries) > 1 and not (kinds == ["choice"] and tables):
        raise InputError(f"A draw has one key, not {', '.join(entries)}. Use {_FORMS}.")
    return kinds[0]


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and not _kind_of_draw(Table(value).entries)


def _unit(place: Place, values: Any) -> str:
    """Return the key's unit, or if the values have another, that: the scene will refuse it."""
    key = next(step for step in reversed(place) if isinstance(step, str))
    usual = next((unit for unit, keys in _KEYS_OF_UNIT.items() if key in keys), "m")
    if key in POLE_UNITS and isinstance(place[-1], int):
        usual = dict(enumerate(POLE_UNITS[key].values(), 1)).get(place[-1], "")
    elif key == "amplitude" and "roughness" not in place:
        usual = "A" if "pulse" in place else ""
    units = (usual, "m", *_KEYS_OF_UNIT)
    return next((unit for unit in units if _are_numbers(values, unit)), usual)


def _are_numbers(values: Any, unit: str) -> bool:
    return all(_is_number(value, unit) for value in values)


def _is_number(value: Any, unit: str) -> bool:
    with suppress(InputError):
        quantity("", value, unit)
        return True
    return False


def _tags(listed: Any) -> list[str]:
    """Name each option: by itself, by its name or kind, or else by its position."""
    tags = []
    for number, option in enumerate(listed, 1):
        tag = option
        if isinstance(option, Mapping):
            keys = {plain_name(key): value for key, value in option.items()}
            tag = keys.get("name", keys.get("kind"))
        tags.append(str(tag) if isinstance(tag, str | int | float) else f"option {number}")
    clash = {t for t, o in zip(tags, listed, strict=True) if _differs(o, listed[tags.index(t)])}
    return [f"{tag} (option {n})" if tag in clash else tag for n, tag in enumerate(tags, 1)]


def _differs(one: Any, other: Any) -> bool:
    return repr(one) != repr(other)
