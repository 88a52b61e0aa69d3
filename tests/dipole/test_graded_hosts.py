"""3D antennas and their targets in and under a Gradient."""

import numpy as np
from long_targets import echo
from reference import relative_error

import cwa
from cwa import Cylinder, Dipole, Material, Pipe, Scene, Survey

GROUND = cwa.Ground(
    [
        cwa.Layer(cwa.Gradient(Material(4, 0.005), Material(8, 0.02)), 0.2),
        cwa.Layer(Material(8)),
    ]
)


def test_a_pipe_under_a_gradient_is_that_under_thin_layers():
    shares = (np.arange(60) + 0.5) / 60
    thin = [cwa.Layer(Material(4 + 4 * s, 0.005 + 0.015 * s), 0.2 / 60) for s in shares]
    job = (
        [Cylinder(0, 0.3, 0.04, cwa.PEC)],
        Survey(-0.05, 0.05, rx_y=0.05),
        5e8,
        Dipole((1, 1, 1)),
        1e-3,
    )
    found, expected = (
        echo(Scene(ground, job[0]), *job[1:])
        for ground in (GROUND, cwa.Ground([*thin, GROUND.layers[1]]))
    )
    assert relative_error(found, expected) < 1e-3


def test_its_field_is_extrapolated_to_many_digits():
    scene, antenna = Scene(GROUND, [Cylinder(0, 0.3, 0.04, cwa.PEC)]), Dipole("y", "z")
    field = cwa.dipole_field(scene, 5e8, (-0.05, 0, 0), (0.05, 0.05, 0.1), "y")
    expected = echo(scene, Survey(-0.05, 0.05, 0, 0.1, rx_y=0.05), 5e8, antenna, 1e-4)
    assert relative_error(field.E_scattered[2], expected) < 1e-4


def test_a_pipe_in_a_gradient_is_reciprocal_and_equals_the_mesh_when_summed_along_y():
    lossy = cwa.Gradient(Material(4, 0.15), Material(9, 0.25))
    ground = cwa.Ground([cwa.Layer(lossy, 0.2), cwa.Layer(Material(9, 0.25))], Material(4, 0.15))
    scene, y = Scene(ground, [Pipe(0, 0.08, 0.03, 0.005, Material(3))]), np.linspace(0, 0.5, 21)
    along = echo(scene, Survey(-0.05, 0.03, rx_y=y), 4e8, "dipole", 1e-2)[0]
    line = cwa.frequency_response(scene, Survey(-0.05, 0.03), 4e8, tol=1e-3).scattered.item()
    assert relative_error(2 * np.trapezoid(along, y), line) < 2e-3
    there = echo(scene, Survey(-0.05, 0.03, 0, 0.02, rx_y=0.04), 4e8, Dipole("x", "z"), 1e-2)
    back = echo(scene, Survey(0.03, -0.05, 0.02, 0, tx_y=0.04), 4e8, Dipole("z", "x"), 1e-2)
    assert relative_error(there, back) < 2e-3


def test_an_upright_dipole_inside_one_reads_the_true_ez():
    survey = Survey(0, 0.1, 0.07, 0.13, rx_y=0.05)
    found = cwa.frequency_response(Scene(GROUND), survey, 5e8, antenna=Dipole("z"), tol=1e-3)
    expected = cwa.dipole_field(GROUND, 5e8, (0, 0, 0.07), (0.1, 0.05, 0.13), "z", tol=1e-5).E[2]
    assert relative_error(found.total, expected) < 1e-3
