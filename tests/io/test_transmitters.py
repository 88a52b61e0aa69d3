"""Transmitters that fire together, and wires that load the field."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from recipes import recipe, simulation
from reference import relative_error
from scipy.special import hankel1

import cwa
from cwa.cli import main

BASE = simulation(tol=1e-4, dt=2e-11)
WIRE = cwa.Transmitter(0.02, amplitude=300, fixed=True, resistance=2e4, radius=4e-4)


@pytest.mark.parametrize(("tol", "dt"), [(1e-2, 5e-10), (1e-4, 2e-11), (1e-7, 2e-11)])
@pytest.mark.parametrize("polarization", ["E", "H"])
def test_the_fields_of_currents_add_within_the_estimate(tol, dt, polarization):
    base, late = replace(BASE, polarization=polarization, dt=dt), cwa.Gaussian(6e8, delay=5e-10)
    others = [
        cwa.Transmitter(0.001, amplitude=-1),
        cwa.Transmitter(0.1, 0.2, pulse=late, fixed=True),
    ]
    scan = base.run(transmitters=[cwa.Transmitter(), *others], tol=tol)
    line = base.survey
    first, second, third = (
        base.run(survey=cwa.Survey(x, line.rx_x, z, line.rx_z), pulse=pulse, tol=1e-10)
        for x, z, pulse in (
            (line.tx_x, line.tx_z, base.pulse),
            (line.tx_x + 0.001, line.tx_z, base.pulse),
            (line.tx_x[0] + 0.1, line.tx_z[0] + 0.2, late),
        )
    )
    for name in ("background", "scattered"):
        expected = first[name].values - second[name].values + third[name].values
        assert relative_error(scan[name], expected) <= scan.error_estimate <= tol


@pytest.mark.parametrize("resistance", [0, 5e3])
def test_a_wire_in_free_space_follows_ohms_law(resistance):
    air, survey = cwa.Scene(cwa.Ground([cwa.Layer(cwa.AIR)])), cwa.Survey(0, 0.3)
    wire = cwa.Transmitter(resistance=resistance, radius=1e-3)
    scan = BASE.run(scene=air, survey=survey, transmitters=[wire])
    omega = 1e7 * (np.arange(4000) + 0.5) + 2e8j
    own, heard = (omega * 1e-7 * np.pi * hankel1(0, omega / 299792458 * r) for r in (1e-3, 0.3))
    spectrum = -heard * BASE.pulse.spectrum(omega) / (resistance + own)
    expected = (np.exp(-1j * np.outer(scan.time, omega)) @ spectrum).real * 1e7 / np.pi
    assert relative_error(scan.total[:, 0], expected) < BASE.tol


def test_a_shorted_wire_scatters_like_a_thin_metal_cylinder():
    short = cwa.Transmitter(0.1, 0.05, amplitude=0, fixed=True, resistance=0, radius=1e-5)
    loaded = BASE.run(transmitters=[cwa.Transmitter(), short])
    thin = cwa.Cylinder(0.08, 0.03, 1e-5, cwa.PEC)
    solid = BASE.run(scene=replace(BASE.scene, targets=(*BASE.scene.targets, thin)))
    # The field is read on one side of the wire, which is off by about its k·radius = 4e-4.
    assert relative_error(loaded.total.values - solid.background.values, solid.scattered) < 1e-3


def test_transmitters_survive_scene_files_and_results(tmp_path):
    sampled = cwa.Pulse(time := np.arange(60) * 5e-11, cwa.Ricker(1e9)(time))
    job = replace(BASE, transmitters=[cwa.Transmitter(dz=-0.01, pulse=sampled), WIRE])
    job.save(tmp_path / "scene.toml")
    assert cwa.load(tmp_path / "scene.toml") == job
    cwa.write(scan := job.run(), tmp_path / "scan.nc")
    xr.testing.assert_identical(cwa.load(tmp_path / "scan.nc").run(), scan)


def test_a_recipe_draws_a_transmitter():
    table = {"dx": {"uniform": ["1 cm", "2 cm"]}, "amplitude": {"uniform": [2, 3]}}
    (drawn,) = cwa.batch.draw(recipe(transmitter=[table])).transmitters
    assert 0.01 < drawn.dx < 0.02 and 2 < drawn.amplitude < 3


def test_a_map_says_that_it_leaves_the_transmitters_out(tmp_path, capsys):
    replace(BASE, transmitters=[WIRE]).save(path := tmp_path / "scene.toml")
    with path.open("a") as file:
        file.write("[field]\nx = [0.3, 0.4]\nz = [0.1, 0.2]\n")
    assert main(["field", str(path), "-o", str(tmp_path / "map.nc")]) == 0
    assert "one plain line source" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cwa.Transmitter(resistance=50), "radius"),
        (lambda: BASE.run(transmitters=[WIRE, WIRE]), "1 and 2 overlap"),
        (lambda: BASE.run(transmitters=[WIRE], polarization="H"), "polarization"),
        (lambda: BASE.run(transmitters=[WIRE], survey=cwa.Survey.plane_wave(0)), "plane wave"),
        (lambda: BASE.run(transmitters=[cwa.Transmitter(0.12, 0.08)]), "inside"),
    ],
)
def test_what_cannot_fire_is_refused(call, message):
    with pytest.raises(cwa.InputError, match=message):
        call()
