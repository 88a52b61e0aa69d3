"""Data sets under 3D antennas."""

from dataclasses import replace

import numpy as np
import pytest
from recipes import recipe, simulation
from reference import relative_error

import cwa
from cwa.batch.image import Grid
from cwa.batch.recipe import Recipe
from cwa.batch.sources import prepare

LINE = {"start": 0.1, "stop": 0.15, "step": 0.05, "offset": 0.06, "height": 0.02}
TURNING = LINE | {"heading_deg": {"uniform": ["10 deg", "60 deg"]}}


def test_antennas_and_headings_are_drawn():
    dipole = {
        "direction": [1, {"uniform": [0.5, 2]}, 0],
        "rx_direction": {"choice": ["x", "y"]},
        "length": {"uniform": ["1 cm", "3 cm"]},
    }
    checked = Recipe(recipe(antenna={"choice": ["dipole", dipole]}, survey=TURNING))
    seen = set()
    for scene in range(6):
        drawn, labels = checked.case(seed=0, scene=scene)
        label = {name: value for (name, _), value in labels.items()}
        assert drawn.survey.heading_deg == label["survey_heading_deg"]
        seen.add(label["antenna"])
        if label["antenna"] != "dipole":
            directions = (1, label["antenna_direction_2"], 0), label["antenna_rx_direction"]
            assert drawn.antenna == cwa.Dipole(*directions, length=label["antenna_length"])
    assert seen == {"dipole", "option 2"}
    assert checked.labels["survey_heading_deg"].units == "deg"


def test_a_store_records_the_heading_and_y(dataset):
    survey = TURNING | {"y": {"uniform": [0.01, 0.02]}}
    source = recipe(antenna={"direction": "x"}, survey=survey, tol=1e-2)
    store, drawn = dataset(source, "set", 2).load(), cwa.batch.draw(source, 1)
    assert store.heading_deg[1] == drawn.survey.heading_deg
    np.testing.assert_array_equal(store.total.tx_y[1], drawn.survey.tx_y)
    assert relative_error(store.scattered[1], drawn.run().scattered.values) < 1e-6  # float32


def test_a_store_has_the_feeds_of_each_bowtie():
    source = recipe(antenna={"choice": ["bowtie_1500", "dipole"]}, survey=LINE | {"offset": 0})
    assert "tx_x" in prepare(source, 0, {}).layout.columns
    del source["pulse"]
    shared = prepare(source | {"antenna": "bowtie_1500"}, 0, {}).layout.shared
    np.testing.assert_allclose(shared["rx_x"][1] - shared["tx_x"][1], 0.06)


def test_listed_simulations_keep_their_antennas_beside_labels_of_the_same_name(dataset):
    first = simulation(traces=1, tol=1e-2, antenna="dipole")
    turned = replace(first.survey, rx_y=0.02, heading_deg=20)
    second = replace(first, survey=turned, antenna=cwa.Dipole("x"))
    store = dataset([(first, {"y": 7}), (second, {"y": 8})], "set").load()
    assert store.antenna.values.tolist() == ["dipole", '{"type":"Dipole","direction":"x"}']
    assert store.heading_deg.values.tolist() == [0, 20]
    assert (store.y.values.tolist(), store.rx_y.values.tolist()) == ([7, 8], [[0], [0.02]])
    with pytest.raises(cwa.InputError, match=r"scene 1: .*3D antenna first"):
        dataset([replace(first, antenna="line"), second], "other")


def test_an_image_spans_the_antennas_in_the_scene():
    along = cwa.Survey.common_offset(0, 5, 1, heading_deg=90)
    assert Grid.of(0.01, [replace(simulation(), survey=along, antenna="dipole")]).x.max() < 0.12
