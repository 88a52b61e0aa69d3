import pickle
import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recipes import bar, recipe
from scipy import stats

import cwa
from cwa.batch.draws import Dice
from cwa.batch.recipe import Recipe
from cwa.batch.trial import try_out

EXAMPLE = Path(__file__).parents[2] / "examples" / "recipe.toml"


def cases(document, n, seed=0):
    checked = Recipe(document)
    return [checked.case(seed, k) for k in range(n)]


def test_draws_follow_their_distributions_in_their_units_and_independently():
    soil = {"eps_r": {"uniform": [4, 9]}, "sigma": {"Log-Uniform": ["1 mS/m", "0.1 S/m"]}}
    target = bar(radius={"uniform": ["5 mm", "2 cm"]}, material={"choice": ["pec", "pec", "air"]})
    drawn = cases(recipe(layer=[{"material": soil}], target=[target]), 500)
    scenes = [case.simulation.scene for case in drawn]
    eps, sigma = np.array([(s.ground.media[1].eps_r, s.ground.media[1].sigma) for s in scenes]).T
    radius = [s.targets[0].radius for s in scenes]
    assert stats.kstest(eps, stats.uniform(4, 5).cdf).pvalue > 0.01
    assert stats.kstest(sigma, stats.loguniform(1e-3, 0.1).cdf).pvalue > 0.01
    assert stats.kstest(radius, stats.uniform(0.005, 0.015).cdf).pvalue > 0.01
    metal = sum(s.targets[0].material.is_pec for s in scenes)
    assert stats.binomtest(metal, 500, 2 / 3).pvalue > 0.01
    assert stats.spearmanr(eps, radius).pvalue > 0.01
    assert radius == [case.labels["target1_radius", None] for case in drawn]


@given(st.integers(0, 2**64), st.integers(0, 10**8))
def test_a_scene_depends_only_on_the_seed_and_its_number(seed, k):
    first = cwa.batch.draw(recipe(), k, seed=seed)
    assert cwa.batch.draw(dict(reversed(recipe().items())), k, seed=seed) == first
    assert cwa.batch.draw(recipe(), abs(k - 1), seed=seed) != first
    assert cwa.batch.draw(recipe(), k, seed=abs(seed - 1)) != first


def test_crowded_targets_are_drawn_again_without_favouring_low_counts():
    target = bar(
        count={"uniform": [0, 4]}, x={"uniform": [0, 0.15]}, radius={"uniform": [0.002, 0.02]}
    )
    drawn = cases(recipe(target=[target]), 300)
    counts = [len(case.simulation.scene.targets) for case in drawn]
    assert stats.chisquare(np.bincount(counts, minlength=5)).pvalue > 0.01
    assert max(case.labels["attempts", None] for case in drawn) > 5
    for simulation, labels in drawn:
        bars = simulation.scene.targets
        assert [b.x for b in bars] == [labels["target1_x", i] for i in range(len(bars))]
        assert all(abs(a.x - b.x) >= a.radius + b.radius for a, b in combinations(bars, 2))


def test_the_count_of_a_repeat_may_be_drawn_down_to_none():
    repeat = {"count": {"choice": [0, 1, 3]}, "pitch": {"uniform": ["3 cm", "5 cm"]}}
    drawn = cases(recipe(target=[bar(repeat=repeat)]), 30)
    assert {len(simulation.scene.targets) for simulation, _ in drawn} == {0, 1, 3}
    for simulation, labels in drawn:
        assert labels["target1_repeat_count", None] == len(simulation.scene.targets)
        assert (("target1_repeat_pitch", None) in labels) == bool(simulation.scene.targets)


def test_draws_stand_inside_lists_named_materials_and_options():
    corner = [0.1, {"uniform": ["8 cm", "9 cm"]}]
    kinds = [
        {"kind": "polygon", "vertices": [[0, 0.05], [0.2, 0.05], corner]},
        {"kind": "pipe", "x": 0, "z": 0.1, "radius": 0.03, "wall": {"uniform": [0.002, 0.004]}},
    ]
    document = recipe(
        material={"My/Clay": {"eps_r": 5, "debye": [[2, {"uniform": ["1 ns", "2 ns"]}]]}},
        layer={"material": "my/clay"},
        target={"material": "pvc", "choice": kinds},
    )
    assert {name: label.units for name, label in Recipe(document).labels.items()} == {
        "material_my_clay_debye_1_2": "s",
        "target1_choice": "",
        "target1_vertices_3_2": "m",
        "target1_wall": "m",
    }
    drawn = cases(document, 12)
    assert {labels["target1_choice", None] for _, labels in drawn} == {"polygon", "pipe"}
    for simulation, labels in drawn:
        (target,), clay = simulation.scene.targets, simulation.scene.ground.media[1]
        assert clay.debye == ((2, labels["material_my_clay_debye_1_2", None]),)
        if labels["target1_choice", None] == "pipe":
            assert target.wall == labels["target1_wall", None]
        else:
            assert target.bounds[3] == labels["target1_vertices_3_2", None]


def test_a_recipe_carries_its_pulse_files(tmp_path):
    time = np.linspace(0, 3e-9, 60)
    for name, frequency in (("a.csv", 1e9), ("b.csv", 2e9)):
        np.savetxt(tmp_path / name, np.c_[time, cwa.Ricker(frequency)(time)], delimiter=",")
    document = recipe(pulse={"file": {"choice": [str(f) for f in sorted(tmp_path.iterdir())]}})
    sent = pickle.dumps(Recipe(document))
    for file in tmp_path.iterdir():
        file.unlink()
    for k in range(6):
        simulation, labels = pickle.loads(sent).case(0, k)
        frequency = 1e9 if labels["pulse_file", None].endswith("a.csv") else 2e9
        np.testing.assert_array_equal(simulation.pulse.values, cwa.Ricker(frequency)(time))


def with_bar(**keys):
    return {"target": [bar(**keys)]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (with_bar(x={"uniform": [2, 1]}), "target 1 x: .*backward"),
        (with_bar(x={"uniform": [1]}), "two numbers"),
        (with_bar(x={"uniform": [1, "5 cm"]}), "one end only"),
        (with_bar(x={"uniform": ["1 ns", "2 ns"]}), "is a time, but it must be a length"),
        (with_bar(x={"log_uniform": [0, 1]}), "above 0"),
        (with_bar(x={"choice": []}), "one or more"),
        (with_bar(x={"unifrom": [0, 1]}), "Unknown draw 'unifrom'"),
        (with_bar(x={"uniform": [0, 1], "step": 2}), "one key"),
        (with_bar(radus={"uniform": [0, 1]}), "Did you mean 'radius'"),
        (with_bar(material={"choice": ["pec", "air", "stel"]}), "Did you mean 'steel'"),
        (with_bar(count={"uniform": [0.5, 2]}), "whole numbers"),
        (with_bar(count={"uniform": [1, 10**6]}), "from 0 to 1,000"),
        (with_bar(repeat={"count": {"uniform": [1, 3]}}), "put count beside kind"),
        (with_bar(count=4, x={"uniform": [0, 0.05]}), "Only 0 of 1,000 draws.*overlaps"),
        ({"target": [bar(count=3, x={"uniform": [0, 9]}), bar(z=[])]}, r"\[\[target]] 2: z="),
        ({"time_window": {"uniform": ["4 ns", "5 ns"]}}, "one time axis"),
        ({"survey": {"start": 0, "stop": {"uniform": [1, 2]}, "step": 0.1}}, "same number"),
    ],
)
def test_a_faulty_recipe_is_refused_with_the_reason(keys, message):
    with pytest.raises(cwa.InputError, match=message):
        try_out(Recipe(recipe(**keys)))


def test_a_recipe_that_is_valid_only_without_targets_is_refused():
    in_metres = with_bar(count={"uniform": [0, 3]}, radius=10)
    with pytest.raises(cwa.InputError, match=r"None of \d+ draws with targets.*radius=10 m"):
        try_out(Recipe(recipe(**in_metres)))


def test_drawing_one_scene_names_a_misspelt_option_instead_of_passing_over_it():
    document = recipe(
        **with_bar(count=8, x={"uniform": [0, 9]}, material={"choice": ["pec", "ari"]})
    )
    with pytest.raises(cwa.InputError, match="Did you mean 'air'"):
        cwa.batch.draw(document)


def test_a_count_that_never_fits_is_pointed_out():
    crowded = with_bar(count={"uniform": [1, 3]}, x={"choice": [0, 0.1]})
    with pytest.warns(UserWarning, match="with over 2 targets.*coincides"):
        try_out(Recipe(recipe(**crowded)))


def test_an_option_that_is_never_possible_is_pointed_out():
    floor = [{"material": "concrete", "thickness": 0.1}, {"material": "pec"}]
    document = recipe(layer=floor, **with_bar(z={"choice": [0.05, 0.2]}))
    with pytest.warns(UserWarning, match="option 2 of target 1 z.*metal floor"):
        assert {s.scene.targets[0].z for s in try_out(Recipe(document))} == {0.05}


@pytest.mark.parametrize(
    "wrong", ["-1", "nan", "true", '"x"', "[]", "[[1], 2]", "{}", "1979-05-27"]
)
def test_any_wrong_value_gives_a_scene_or_an_input_error(tmp_path, wrong):
    text, path, refused = EXAMPLE.read_text(), tmp_path / "wrong.toml", 0
    values = r'(?<=[=\[,] )("[^"]*"|[\d.]+|\[[^][]*]|\{[^{}]*})|(?<=\[)("[^"]*"|[\d.]+)'
    for start in range(len(text)):
        if found := re.compile(values).match(text, start):
            path.write_text(text[:start] + wrong + text[found.end() :])
            try:
                Recipe(path).attempt(Dice(0, 1))
            except cwa.InputError:
                refused += 1
    assert refused > 30


def test_a_recipe_is_not_taken_for_a_scene():
    with pytest.raises(cwa.InputError, match=r"is a recipe.*cwa dataset"):
        cwa.load(EXAMPLE)


def test_only_making_a_store_needs_the_extras(tmp_path):
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["dask", "distributed", "zarr", "numcodecs", "locket"]))
import cwa.batch, cwa.cli
print(cwa.batch.draw({str(EXAMPLE)!r}).title)
sys.exit(cwa.cli.main(["dataset", {str(EXAMPLE)!r}, "-n", "2"]))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (2, "Bars and ducts in a slab\n")
    assert 'pip install "cwa[cluster]"' in run.stderr
    assert not list(tmp_path.iterdir())
