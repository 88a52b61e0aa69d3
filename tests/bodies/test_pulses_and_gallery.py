"""Radargrams of bodies, and the examples that show them."""

import runpy

import matplotlib
import numpy as np
import pytest
from reference import DATA, ROOT, relative_error

import cwa
from cwa.layers.stack import Stack
from cwa.scattering.blocks import scatterers
from cwa.scattering.protocol import Demand
from shapes import Circle, Rectangle

SOIL = cwa.Ground([cwa.Layer(cwa.Material(6, 0.005))])
matplotlib.use("Agg")


def test_the_culvert_is_as_close_to_gprmax_as_its_two_grids_allow():
    runs = np.load(DATA / "gprmax" / "box_culvert.npz")
    scan = cwa.load(DATA / "gprmax" / "box_culvert.in", traces=50).run(tol=1e-3)
    coarse, fine = (runs[f"total{s}"] - runs[f"background{s}"] for s in ("", "_fine"))
    ours = scan.scattered.values[:, runs["trace_index"]].T
    assert relative_error(ours, fine) < 2 * relative_error(coarse, fine)


@pytest.mark.filterwarnings("ignore::cwa.AccuracyWarning")
@pytest.mark.parametrize(
    ("method", "material", "bound"),
    [("boundary", cwa.AIR, 1e-4), ("wire_grid", cwa.PEC, 5e-4), ("same_volume", cwa.AIR, 0.01)],
)
def test_a_long_window_does_not_amplify_the_steps_between_grids(method, material, bound, agree):
    survey = cwa.Survey.common_offset(-0.2, 0.2, 0.1, offset=0.06, height=0.02)
    exact, found = (
        cwa.bscan(cwa.Scene(SOIL, [target]), survey, cwa.Ricker(4e8), 25e-9, tol=tol, threads=1)
        for target, tol in (
            (cwa.Cylinder(0, 0.2, 0.06, material), 1e-8),
            (cwa.Body(Circle(0, 0.2, 0.06), material, method), 1e-4),
        )
    )
    agree(found.scattered.assign_attrs(found.attrs), exact.scattered, bound)


@pytest.mark.parametrize("method", ["boundary", "wire_grid", "same_volume"])
def test_the_low_frequencies_of_a_pulse_take_fewer_unknowns(method):
    material = cwa.AIR if method == "same_volume" else cwa.PEC
    scene = cwa.Scene(SOIL, [cwa.Body(Rectangle(0, 0.2, 0.4, 0.2), material, method)])
    (body,) = scatterers(scene, [[0]], "E", 1.2e10)
    demand = Demand("E", np.array([1e-3]), np.zeros(1), np.zeros(1))
    low, high = (
        body.block(Stack.of(SOIL, np.array([omega + 1e8j]), "E"), demand).waves.rows
        for omega in (3e8, 1.2e10)
    )
    assert 2 * low < high


def example(name, folder, **options):
    found = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](folder, **options)
    assert len(list(folder.glob("*.png"))) == 1
    return found


def test_wires_stand_for_metal(tmp_path):
    assert max(example("can_wires_stand_for_metal", tmp_path).values()) < 2e-3


def test_cells_stand_for_a_dielectric(tmp_path):
    assert max(example("can_cells_stand_for_a_dielectric", tmp_path).values()) < 0.05


def test_only_the_same_area_radius_converges_fast(tmp_path):
    rates = example("how_thick_should_the_wires_be", tmp_path)
    assert rates == pytest.approx({1: 3, 2: 1, 0.5: 1}, abs=0.1)


def test_the_core_of_the_culvert_answers_on_time(tmp_path):
    scan = example("how_do_a_culvert_and_a_trench_look", tmp_path, tol=0.1)
    trace = scan.scattered.isel(trace=int(np.argmin(abs(scan.x.values - 0.6))))
    path = 0.05 + 3 * 0.35 + np.sqrt(6) * 0.08  # through air, soil and concrete, as if in air
    expected = np.sqrt(2) / 300e6 + 2 * path / 2.998e8
    # The echo is about the derivative of the pulse, which peaks within a quarter period.
    assert float(abs(trace).idxmax("time")) == pytest.approx(expected, abs=1 / (4 * 300e6))


@pytest.mark.parametrize("polarization", "EH")
def test_a_steel_body_under_a_pulse_equals_the_exact_series(polarization):
    steel, survey = cwa.Material(sigma=1e6), cwa.Survey(-0.05, [0, 0.1], -0.02, -0.02)
    exact, found = (
        cwa.bscan(
            cwa.Scene(SOIL, [target]), survey, cwa.Ricker(1e9), 4e-9, polarization=polarization
        )
        for target in (
            cwa.Cylinder(0, 0.1, 0.02, steel),
            cwa.Body(Circle(0, 0.1, 0.02), steel, "boundary"),
        )
    )
    assert relative_error(found.scattered, exact.scattered) < 2e-4  # each meets tol
