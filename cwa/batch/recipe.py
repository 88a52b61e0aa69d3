"""A recipe: a scene file with draws, from which any scene of a data set can be made alone."""

import json
import os
import re
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cwa.batch.draws import PATIENCE, Dice, digest, repeats
from cwa.batch.grammar import Grammar
from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.io.text import check_readable, decoded
from cwa.io.toml.build import FIELD_TABLES, build_simulation, top_table
from cwa.io.toml.syntax import parse
from cwa.io.toml.table import Table, count, plain_name
from cwa.model.errors import InputError

RecipeLike = str | os.PathLike[str] | Mapping[str, Any]
MAX_SCENES = 100_000_000
ATTEMPTS = PATIENCE + 3_000
_SLIP = re.compile(
    r"Unknown |unknown |is missing|, but it must be a|must be (text|a table|a name|a list)"
)


class Case(NamedTuple):
    """One scene of a data set. `labels` maps (name, place in its row or None) to a value."""

    simulation: Simulation
    labels: dict[tuple[str, int | None], Any]


class Recipe:
    """A checked recipe. It holds the files that it names, so it works on any machine."""

    def __init__(self, source: RecipeLike) -> None:
        self.name, folder, document = "The recipe", Path(), source
        if not isinstance(document, Mapping):
            path = check_readable(document)
            if path.suffix.lower() != ".toml":
                raise InputError(
                    f"{path} is not a recipe, whose name ends in .toml. To start from a gprMax "
                    "model or a result, turn it into a scene file with `cwa convert`."
                )
            self.name, folder, document = str(path), path.parent, parse(path)
        with located(self.name):
            entries = Table(document).entries
            self.options = Table(entries.pop("dataset", {}), "[dataset]").entries
            entries = {key: value for key, value in entries.items() if key not in FIELD_TABLES}
            top_table(entries)
            grammar = Grammar(folder)
            self._tree = grammar.node(entries)
            self.labels, self.choices = grammar.labels, grammar.choices
            for key in {"time_window", "dt"} & self.labels.keys():
                raise InputError(
                    f"{key} cannot be drawn, since all scenes share one time axis. "
                    "Give one value, and cut or resample the traces afterwards."
                )
        self.identity = {"recipe": canonical(entries)}
        contents = {
            "pulse": {n: decoded(n, file.content) for n, file in grammar.files["pulse"].items()},
            "map": {
                n: sha256(file.content).hexdigest() for n, file in grammar.files["map"].items()
            },
        }
        for kind, files in contents.items():
            if files:
                self.identity[f"{kind}_files"] = f"{digest(canonical(files)):x}"

    def case(self, seed: int, scene: int) -> Case:
        """Return scene number `scene`: the first possible one of its own series of attempts."""
        for attempt in range(ATTEMPTS):
            dice = Dice(seed, scene, attempt)
            try:
                simulation = self.attempt(dice)
            except InputError as error:
                refuse_slip(fault := str(error))
            else:
                return Case(simulation, dice.labels | {("attempts", None): attempt + 1})
        raise InputError(f"None of {ATTEMPTS:,} draws gave a valid scene. The last: {fault}")

    def attempt(self, dice: Dice) -> Simulation:
        """Draw once, and refuse a scene that is impossible."""
        document = dict(self._tree.draw(dice))
        tables: list[int] = []  # for each drawn target, the [[target]] that it is from
        if isinstance(groups := document.get("target"), list):
            tables = [number for number, group in enumerate(groups, 1) for _ in group]
            document["target"] = [target for group in groups for target in group]
        try:
            simulation = build_simulation(document)
        except InputError as error:
            told = re.sub(
                r"(?<=\[\[target]] )\d+", lambda n: str(tables[int(n[0]) - 1]), str(error)
            )
            raise InputError(told) from None
        origins = np.repeat(tables, [repeats(target) for target in document.get("target", ())])
        if simulation.scene.overlap == "refuse":
            _check_apart(simulation, origins)
        check_solvable(simulation)
        return simulation


def refuse_slip(fault: str) -> None:
    """Refuse a slip of the pen. Drawing again would hide it, and leave a gap in the data set."""
    if "pitch is missing" in fault:
        fault += " For targets that each have their own draws, put count beside kind instead."
    if _SLIP.search(fault):
        raise InputError(fault)


def _check_apart(simulation: Simulation, origins: np.ndarray) -> None:
    """Refuse copies of one [[target]] that nest, which would hide one that the labels show."""
    for index, parent in enumerate(simulation.scene.parents):
        if parent is not None and origins[parent] == origins[index]:
            raise InputError(
                f"{simulation.scene.label(index)} lies inside target {parent + 1}, and both are "
                f"from [[target]] {origins[index]}. Give them more room."
            )


def check_solvable(simulation: Simulation) -> None:
    """Refuse what `bscan` would refuse before it starts."""
    from cwa.pulsed.arrivals import Travel
    from cwa.simulate.checks import check_causal, checked_setup, time_axis

    scene, survey = simulation.scene, simulation.survey
    checked_setup(scene, survey, simulation.polarization, simulation.antenna)
    time_axis(simulation.driving_pulse, simulation.time_window, simulation.dt, len(survey))
    check_causal(scene, Travel(scene), survey.angle_deg)


def canonical(value: Any) -> str:
    """Return plain values as JSON that does not depend on the order or spelling of keys."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic | range):
            value = np.asarray(value).tolist()
        if isinstance(value, Mapping):
            return {plain_name(key): plain(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [plain(entry) for entry in value]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    return json.dumps(plain(value), sort_keys=True, default=str)


def check_seed(seed: Any) -> int:
    """Return the seed of a data set."""
    return count(2**64, 0)("seed", int(seed) if isinstance(seed, np.integer) else seed)


def draw(recipe: RecipeLike, scene: int = 0, *, seed: int = 0) -> Simulation:
    """Return the Simulation that `dataset` makes of `recipe` as scene number `scene`, from 0.

    Use it to look at a few scenes before a long run, or to run one again. It needs no extras.
    """
    seed, scene, checked = check_seed(seed), count(MAX_SCENES, 0)("scene", scene), Recipe(recipe)
    with located(checked.name):
        return checked.case(seed, scene).simulation
