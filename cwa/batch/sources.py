"""A recipe or an iterable, and the options beside it, as one description of a data set."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cwa.batch.draws import digest
from cwa.batch.image import Grid
from cwa.batch.layout import POSITIONS, Column, Layout, design
from cwa.batch.listed import Listed
from cwa.batch.noise import Noise
from cwa.batch.recipe import Recipe, canonical
from cwa.batch.trial import try_out
from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.io.toml.table import Table
from cwa.model.antennas import LINE
from cwa.model.errors import InputError, warn
from cwa.model.results import ASIDE

_NOISES = ("noise", "snr_db")
_KEEP_MIDPOINTS = {
    f"survey_{key}" for key in ("height", "offset", "tx_z", "rx_z", "angle_deg", "y", "offset_y")
}
_HEADING = {"heading_deg": Column("float64", {"long_name": "heading", "units": "deg"})}
_ANTENNA = {"antenna": Column("str", {"long_name": "antenna, by its name or as JSON"})}
_OF_RECIPES = {"attempts": Column("float64", {"long_name": "draws until the scene was valid"})}
_OF_LISTS = {
    "fingerprint": Column("int64", {"long_name": "hash of the simulation and its labels"}),
    "polarization": Column("str", {"long_name": "polarization"}),
}


@dataclass(frozen=True)
class SceneSupply:
    """Where the scenes come from, what is kept of them, and the attributes that say so."""

    scenes: Recipe | Listed
    noise: Noise | None
    grid: Grid | None
    layout: Layout
    identity: dict[str, Any]


class _Kept(NamedTuple):
    """The positions in a store, those that differ between its scenes, and further variables."""

    positions: tuple[str, ...]
    moving: tuple[str, ...]
    own: dict[str, Column]


def is_recipe(source: Any) -> bool:
    """Tell a recipe from an iterable of simulations."""
    return isinstance(source, str | os.PathLike | Mapping)


def prepare(source: Any, seed: int, given: Mapping[str, Any]) -> SceneSupply:
    """Check a source. The options `given`, unless None, replace those of a recipe's [dataset]."""
    scenes = Recipe(source) if is_recipe(source) else Listed(source)
    options = {key: value for key, value in given.items() if value is not None}
    if isinstance(scenes, Recipe):
        with located(scenes.name):
            with located("[dataset]"):
                Table(scenes.options).only(given)
            samples = try_out(scenes)
        positions, moving, own = _of_recipe(scenes, samples)
        replaced = _NOISES if options.keys() & _NOISES else ()
        options = {k: v for k, v in scenes.options.items() if k not in replaced} | options
    else:
        samples, (positions, moving, own) = [scenes.first], _of_list(scenes)
    noise, grid = _noise(options), _grid(options.get("image", False), samples)
    if isinstance(scenes, Recipe) and not scenes.labels and not noise:
        warn(f"{scenes.name} has no draws, so all its scenes are the same.", UserWarning)

    labels, identity = scenes.labels, {**scenes.identity, "seed": seed}
    if noise:
        for name in labels.keys() & noise.labels:
            raise InputError(f"The label {name!r} is that of the drawn noise. Give yours another.")
        labels = labels | noise.labels
        identity[noise.key] = canonical(noise.identity)
    if grid:
        mark = digest(canonical([np.round(grid.x, 12), np.round(grid.z, 12)]))
        identity["image"] = f"{len(grid.z)} by {len(grid.x)} pixels (grid {mark % 16**8:08x})"
    layout = design(samples, labels, positions, moving, own, noise is not None, grid)
    return SceneSupply(scenes, noise, grid, layout, identity)


def _of_recipe(recipe: Recipe, samples: list[Simulation]) -> _Kept:
    spatial = not all(sample.survey.is_planar for sample in samples)
    positions, own = POSITIONS + ASIDE * spatial, _OF_RECIPES | (_HEADING if spatial else {})
    # Positions are in the survey's frame, so a heading moves none. A bowtie moves its feeds.
    drawn = {name for name in recipe.labels if name.startswith("survey")} - {"survey_heading_deg"}
    feeds = any(name.startswith("antenna") for name in recipe.labels)
    if not drawn and not (feeds and any(sample.has_bowtie for sample in samples)):
        return _Kept(positions, (), own)
    return _Kept(positions, positions[1:] if drawn <= _KEEP_MIDPOINTS else positions, own)


def _of_list(listed: Listed) -> _Kept:
    """A label may take the name of a variable of 3D antennas, which is then left out."""
    if listed.first.antenna == LINE:
        return _Kept(POSITIONS, POSITIONS, _OF_LISTS)
    taken = {name.lower() for name in listed.labels}
    positions = (*POSITIONS, *(name for name in ASIDE if name not in taken))
    own = {name: column for name, column in (_HEADING | _ANTENNA).items() if name not in taken}
    return _Kept(positions, positions, _OF_LISTS | own)


def _noise(options: Mapping[str, Any]) -> Noise | None:
    keys = [key for key in _NOISES if options.get(key, False) is not False]
    if len(keys) > 1:
        raise InputError("Give either noise, a share of the peak, or snr_db, but not both.")
    return Noise(keys[0], options[keys[0]]) if keys else None


def _grid(image: Any, samples: list[Simulation]) -> Grid | None:
    with located("image"):
        return None if image is False else Grid.of(image, samples)
