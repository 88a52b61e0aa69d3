"""A user's own simulations as the scenes of a data set."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from cwa.batch.draws import Label, digest
from cwa.batch.recipe import Case, canonical
from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.model import record
from cwa.model.antennas import LINE
from cwa.model.errors import InputError, expect

_ITEM = "a cwa.Simulation, or a pair of one and a dict of its labels"
_UNWRITTEN_TOL = 1e-4


class Listed:
    """Reads the iterable once, and no further than it must. The first item sets the labels."""

    def __init__(self, items: Iterable[Any]) -> None:
        expect("source", items, Iterable, "a recipe, or an iterable of cwa.Simulation")
        rest = iter(items)
        for first in rest:
            self._items = chain([first], rest)
            break
        else:
            raise InputError(
                "The iterable holds no simulations. A generator can be used only once."
            )
        with located("scene 0"):
            self.first, given = _split(first)
            self.labels = {name: _label(name, value) for name, value in given.items()}
            mark = self._case(first).labels["fingerprint", None]
        self.identity = {"first_simulation": f"{mark:x}"}

    def __iter__(self) -> Iterator[Case]:
        for scene, item in enumerate(self._items):
            with located(f"scene {scene}"):
                case = self._case(item)
            yield case

    def _case(self, item: Any) -> Case:
        simulation, given = _split(item)
        if given.keys() != self.labels.keys():
            raise InputError(
                f"Its labels are {list(given)}, but those of scene 0 are {list(self.labels)}. "
                "Give every scene the same ones, with NaN for a missing number."
            )
        if self.first.antenna == LINE and simulation.antenna != LINE and not simulation.is_plain:
            raise InputError(
                "It has a 3D antenna, for which a store that begins with a line source has no "
                "place. Put a simulation with a 3D antenna first."
            )
        labels: dict[tuple[str, int | None], Any] = {}
        for name, value in given.items():
            if _label(name, value) != self.labels[name]:
                raise InputError(
                    f"The label {name}={value!r:.60} differs in kind or length from that of "
                    "scene 0. Keep to one kind, and pad a list with NaN."
                )
            plain = np.asarray(value).tolist()
            row: Any = enumerate(plain) if isinstance(plain, list) else [(None, plain)]
            labels |= {(name, place): entry for place, entry in row}
        labels["fingerprint", None] = digest(_text(simulation) + canonical(list(labels.items())))
        labels["polarization", None] = simulation.polarization
        return Case(simulation, labels)


def _text(simulation: Simulation) -> str:
    """Return a simulation's record, as stores of every release have fingerprinted it."""
    entries = record.entries_of(simulation)
    if entries.get("tol") == _UNWRITTEN_TOL:
        del entries["tol"]
    if simulation.survey.is_planar:
        entries["survey"] = record.entries_of(simulation.survey)
        del entries["survey"]["tx_y"], entries["survey"]["rx_y"]
    return record.encode(entries)


def _split(item: Any) -> tuple[Simulation, dict[str, Any]]:
    simulation, labels = item if isinstance(item, tuple | list) and len(item) == 2 else (item, {})
    expect("Each item", simulation, Simulation, _ITEM)
    expect("The second of a pair", labels, Mapping, "a dict of labels")
    return simulation, {name: labels[name] for name in sorted(labels, key=str)}


def _label(name: Any, value: Any) -> Label:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.A):
        raise InputError(f"The label {name!r:.60} needs a name of letters, digits and underscores.")
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biufU" or array.ndim > 1 or not array.size:
        raise InputError(
            f"The label {name}={value!r:.60} must be a real number, text, or a list of either."
        )
    dim = f"{name}_index" if array.ndim else None
    return Label(name, "", array.dtype.kind == "U", dim, array.size)
