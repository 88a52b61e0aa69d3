"""Pulsed plane waves, snapshots, and antennas inside targets."""

import numpy as np
import pytest
from reference import relative_error

import cwa
from cwa import PEC, Cylinder, Ground, Layer, LineSource, Material, Pipe, PlaneWave, Scene, Survey
from cwa.model.constants import C0

both = pytest.mark.parametrize("polarization", ["E", "H"])
SOIL = Ground([Layer(Material(4, 0.005))])
PULSE = cwa.Ricker(5e8)


def plain_transform(response, pulse, time, period=60e-9):
    """Sum real frequencies by the midpoint rule, with no damping and no shift of the origin."""
    frequency = (np.arange(int(1.8e9 * period)) + 0.5) / period
    fine = np.linspace(-10e-9, 20e-9, 400)
    drive = np.exp(2j * np.pi * np.outer(frequency, fine)) @ pulse(fine) * (fine[1] - fine[0])
    waves = np.exp(-2j * np.pi * np.outer(time, frequency)) * drive
    return 2 / period * (waves @ response(frequency)).real


@pytest.mark.parametrize(
    ("polarization", "angle", "pulse"),
    [("E", 0, PULSE), ("H", 60, PULSE), ("E", -85, PULSE), ("H", -35, cwa.UltraWideband(2e8))],
)
def test_plane_wave_radargrams_equal_a_plain_transform(polarization, angle, pulse):
    """The wave meets the outer targets, and the high receiver, before time 0."""
    targets = [Cylinder(-1.5, 0.2, 0.08, Material(9, 0.02)), Cylinder(1.5, -0.4, 0.05, Material(3))]
    scene = Scene(Ground([Layer(Material(4, 0.005), 0.4), Layer(Material(6, 0.01))]), targets)
    survey = Survey.plane_wave([-1.2, 0, 1.4, 1.8], [-0.1, 0, -1.2, 0.6], angle)
    scan = cwa.bscan(scene, survey, pulse, 15e-9, polarization=polarization)

    def response(frequency):
        found = cwa.frequency_response(scene, survey, frequency, polarization=polarization)
        return np.hstack([found.background, found.scattered])

    background, scattered = np.hsplit(plain_transform(response, pulse, scan.time.values), 2)
    assert relative_error(scan.scattered, scattered) < 3e-4  # the plain sum's own error
    assert relative_error(scan.background, background) < 3e-4


@pytest.mark.parametrize(
    ("source", "polarization"), [(LineSource(-0.2, 0), "E"), (PlaneWave(40), "H")]
)
def test_snapshots_equal_radargrams(source, polarization):
    scene = Scene(SOIL, [Cylinder(0.11, 0.26, 0.08, Material(9))])
    x, z, time = np.linspace(-0.5, 0.5, 21), np.linspace(-0.2, 0.5, 22), np.linspace(0, 8e-9, 5)
    film = cwa.snapshots(
        scene, source, PULSE, time[::-1], x, z, polarization=polarization, tol=1e-3
    )
    assert film.total.dims == ("time", "z", "x")
    if isinstance(source, PlaneWave):
        survey = Survey.plane_wave(x[::2], z[::2, None], 40)
    else:
        survey = Survey(source.x, x[::2], source.z, z[::2, None].round(12))
    scan = cwa.bscan(scene, survey, PULSE, 8e-9, dt=2e-9, polarization=polarization)
    for name in ("background", "scattered"):
        found = film[name].values[::-1, ::2, ::2].reshape(5, -1)
        assert relative_error(found, scan[name]) < 1e-3


def test_a_pulsed_plane_wave_in_vacuum_is_the_pulse_and_an_aperture_holds_it():
    vacuum, x, time = Scene(Ground([Layer(cwa.AIR)])), np.linspace(-1, 1, 5), [1e-9, 2e-9, 3e-9]
    film = cwa.snapshots(vacuum, PlaneWave(30), PULSE, time, x, [-0.5, 0.2])
    delay = (film.z * np.sqrt(0.75) + film.x * 0.5) / C0
    assert relative_error(film.total, PULSE(film.time - delay)) < 1e-4
    assert not film.scattered.any()
    samples = np.linspace(-2, 2, 33)
    film = cwa.snapshots(
        vacuum, cwa.Aperture(samples, np.exp(-4 * samples**2)), PULSE, time, x, 0, tol=1e-2
    )
    assert relative_error(film.total[:, 0], np.outer(PULSE(time), np.exp(-4 * x**2))) < 1e-2
    film = cwa.snapshots(vacuum, cwa.GaussianBeam(2, 0.1, 0.3), PULSE, time, 0.1, 0.3)
    assert relative_error(film.total[:, 0, 0], PULSE(time)) < 1e-4


@both
def test_antennas_in_boreholes_agree_with_single_sources(polarization):
    holes = [
        Pipe(0, 0.5, 0.1, 0.02, Material(3)),
        Pipe(0.6, 0.5, 0.1, 0.01, Material(3), Material(81, 0.05)),
    ]
    scene = Scene(SOIL, holes)
    x, z = np.array([0.0, 0.03, 0.09, 0.62, 0.3]), np.array([0.5, 0.47, 0.5, 0.52, 0.0])
    for tx in ((0.0, 0.5), (0.3, 0.0)):
        survey = Survey(tx[0], x, tx[1], z)
        line = cwa.frequency_response(scene, survey, 4e8, polarization=polarization, tol=1e-8)
        found = cwa.solve(scene, LineSource(*tx), 4e8, polarization=polarization).near_field(
            x, z, grid=False
        )
        assert relative_error(line.scattered[0], found.scattered) < 2e-8
        assert relative_error(line.total[0], found.total) < 2e-8


def test_a_metal_pipe_holds_its_own_field():
    from scipy import special

    scene = Scene(SOIL, [Pipe(0, 0.5, 0.21, 0.01, PEC)])
    found = cwa.solve(scene, LineSource(0, 0.5), 4e8).near_field([0.1, 0.205, 0.4], 0.5).total[0]
    k = 2 * np.pi * 4e8 / C0
    standing = special.hankel1(0, k * 0.2) / special.j0(k * 0.2) * special.j0(k * 0.1)
    exact = -8e8 * np.pi * np.pi * 1e-7 * (special.hankel1(0, k * 0.1) - standing)
    assert relative_error(found, [exact, 0, 0]) < 1e-8
    with pytest.raises(cwa.InputError, match="inside the metal of target 1"):
        cwa.bscan(scene, Survey(0.205, 1, 0.5), PULSE, 5e-9)


def test_before_its_wall_is_heard_a_tunnel_is_free_space():
    survey = Survey(-0.1, [0.1, -0.1], 2.0, 2.0)
    tunnel = cwa.bscan(Scene(SOIL, [Cylinder(0, 2, 1.0, cwa.AIR)]), survey, PULSE, 5e-9, tol=1e-5)
    free = cwa.bscan(Scene(Ground([Layer(cwa.AIR)])), survey, PULSE, 5e-9, tol=1e-5)
    assert relative_error(tunnel.total, free.total) < 2e-5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": np.linspace(0, 1e-8, 5000), "x": np.zeros(500), "z": np.zeros(500)}, "GB"),
        ({"time": [5.0]}, "frequencies"),
        ({"time": []}, "time has shape"),
        ({"source": cwa.Aperture([0, 0.01], [1j, 1])}, "complex"),
    ],
)
def test_bad_snapshots_say_why(changes, message):
    arguments = {"source": PlaneWave(), "pulse": PULSE, "time": 1e-9, "x": 0, "z": 0} | changes
    with pytest.raises(cwa.InputError, match=message):
        cwa.snapshots(Scene(SOIL), **arguments)
