"""Shielded bowties, against gprMax's models of them. Their networks were fitted to these runs."""

import numpy as np
import pytest
from reference import DATA, relative_error

import cwa
from cwa import Bowtie, Cylinder, Material, Scene, Survey

RUNS = np.load(DATA / "bowtie_runs.npz")
CONCRETE = cwa.Ground([cwa.Layer(Material(6.5, 0.015))])
BAR = Scene(CONCRETE, [Cylinder(0, 0.05, 0.01, cwa.PEC)])


def scan(scene, survey, samples=147, dt=RUNS["dt"], antenna="bowtie_1500", tol=1e-2, pulse=None):
    return cwa.bscan(scene, survey, pulse, (samples - 1) * dt, dt=dt, antenna=antenna, tol=tol)


@pytest.mark.parametrize("name", ["a", "b"])
def test_the_echoes_of_a_mat_of_bars_are_within_15_percent_with_no_scale(name):
    line = np.load(DATA / f"bowtie_{name}.npz")
    radius, pitch = float(line["radius"]), line["bar_x"][1] - line["bar_x"][0]
    bars = [
        Cylinder(line["bar_x"][0] + n * pitch, line["cover"] + radius, radius, cwa.PEC)
        for n in range(-1, 3)
    ]
    scene = Scene(
        cwa.Ground([cwa.Layer(Material(line["eps_r"].item(), line["sigma"].item()))]), bars
    )
    period = slice(round(pitch / 0.012))
    found = scan(
        scene, Survey(line["x"][period], line["x"][period]), 293, line["time"][1]
    ).total.values
    expected = line["traces"][:, period]
    assert relative_error(found, expected) < 0.15
    assert (
        relative_error(*(own - own.mean(axis=1, keepdims=True) for own in (found, expected))) < 0.15
    )


@pytest.mark.parametrize(
    ("run", "material"), [("air", cwa.AIR), ("h4", Material(4, 0.005)), ("h15", Material(15, 0.02))]
)
def test_the_direct_wave_changes_with_the_ground_as_it_does_in_gprmax(run, material):
    found = scan(Scene(cwa.Ground([cwa.Layer(material)])), Survey(0, 0)).total[:, 0]
    assert relative_error(found, RUNS[run]) < 0.17
    assert relative_error(RUNS["h6.5"], RUNS[run]) > 0.3


def test_a_bar_along_the_line_is_heard_by_turning_the_survey_or_the_antenna():
    along = scan(BAR, Survey(0, 0, heading_deg=90)).scattered[:, 0]
    turned = scan(BAR, Survey(0, 0, tx_y=-0.03, rx_y=0.03)).scattered[:, 0]
    assert relative_error(along, RUNS["cross_0"] - RUNS["h6.5"]) < 0.17
    assert relative_error(turned, along) < 1e-2


def test_the_400_mhz_bowtie_has_gprmaxs_direct_wave_and_echo():
    scene = Scene(cwa.Ground([cwa.Layer(Material(6, 0.005))]), [Cylinder(0, 0.2, 0.03, cwa.PEC)])
    found = scan(scene, Survey(0, 0), len(RUNS["big_h6"]), RUNS["big_dt"], "bowtie_400")
    assert relative_error(found.background[:, 0], RUNS["big_h6"]) < 0.15
    assert relative_error(found.scattered[:, 0], RUNS["big_bar"] - RUNS["big_h6"]) < 0.15


@pytest.mark.parametrize(
    ("antenna", "material"), [("bowtie_1500", cwa.PEC), ("bowtie_400", Material(25))]
)
def test_the_network_is_causal_on_any_ground(antenna, material):
    """A pole in the upper half-plane would make the trace depend on the window's damping."""
    scene, step = Scene(cwa.Ground([cwa.Layer(material)])), 4e-11 if "1500" in antenna else 16e-11
    short, long = (
        scan(scene, Survey(0, 0, -0.002, -0.002), n, step, antenna, 1e-3).total for n in (80, 200)
    )
    assert relative_error(long[:80], short) < 2e-3


def test_a_bowtie_of_half_the_size_sees_a_scene_of_half_the_size_in_half_the_time():
    small = Scene(
        cwa.Ground([cwa.Layer(Material(6.5, 0.03))]), [Cylinder(0, 0.025, 0.005, cwa.PEC)]
    )
    found = scan(
        small, Survey(0.01, 0.01), dt=RUNS["dt"] / 2, antenna=Bowtie(0.0295, 0.011, 0.03), tol=1e-3
    )
    expected = scan(BAR, Survey(0.02, 0.02), tol=1e-2, pulse=cwa.Ricker(1.5e9))
    assert relative_error(found.total.values, expected.total.values) < expected.error_estimate
    assert expected.rx_x - expected.tx_x == pytest.approx(0.06)


def test_a_bowtie_that_cannot_be_is_refused_and_a_strange_one_warns():
    for survey, words in (
        (Survey(0, 0.1), "0.06 m apart"),
        (Survey(0, 0, 0.01, 0.01), "not in air"),
    ):
        with pytest.raises(cwa.InputError, match=words):
            scan(BAR, survey)
    for sizes, words in (((0.06, 0.03, 0.02), "overlap"), ((0.06, 0.05, 0.1), "narrower")):
        with pytest.raises(cwa.InputError, match=words):
            Bowtie(*sizes)
    with pytest.warns(cwa.AccuracyWarning, match="only a guess"):
        cwa.frequency_response(Scene(CONCRETE), Survey(0, 0), 1e9, antenna=Bowtie(0.06, 0.02, 0.2))
    with pytest.warns(cwa.AccuracyWarning, match="past the band"):
        cwa.frequency_response(Scene(CONCRETE), Survey(0, 0), 9e9, antenna="bowtie_1500")
