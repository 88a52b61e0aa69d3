import runpy

import numpy as np
import pytest
from reference import ROOT, relative_error

import cwa
from cwa.model.constants import C0, EPS0

ROAD = cwa.Ground([cwa.Layer(cwa.Material(6, 0.01), 0.1), cwa.Layer(cwa.Material(12, 0.02))])


def test_a_trace_over_metal_is_the_direct_wave_less_its_image():
    pulse, h = cwa.Ricker(1e9), 1e-13
    scene, survey = cwa.Scene(cwa.Ground([cwa.Layer(cwa.PEC)])), cwa.Survey(0, 0.3, -0.2, -0.2)
    scan = cwa.bscan(scene, survey, pulse, 6e-9, antenna="dipole", tol=1e-6)

    def hertz(r):
        t = scan.time.values - r / C0
        since = t - np.sqrt(2) / pulse.frequency
        charge = since * np.exp(-((np.pi * pulse.frequency * since) ** 2))
        slope = (pulse(t + h) - pulse(t - h)) / (2 * h)
        return -(charge / r**3 + pulse(t) / (C0 * r**2) + slope / (C0**2 * r)) / (4 * np.pi * EPS0)

    assert relative_error(scan.total[:, 0], hertz(0.3) - hertz(0.5)) < 1e-6


def test_a_gather_reads_ey_of_the_dipole_field():
    survey = cwa.Survey(1, [1, 1.3, 0.7, 1, 3], 0, [0, 0, 0, 0.1, 0.4])
    response = cwa.frequency_response(
        cwa.Scene(ROAD), survey, [1e8, 2e9], antenna="dipole", tol=1e-8
    )
    receivers = [(1e-3, 0, 0), (0.3, 0, 0), (-0.3, 0, 0), (0, 0, 0.1), (2, 0, 0.4)]
    expected = cwa.dipole_field(ROAD, [1e8, 2e9], (0, 0, 0), receivers, "y").E[..., 1]
    np.testing.assert_allclose(response.total, expected, rtol=1e-7)


@pytest.mark.parametrize("offset", [0, 0.1, 2.0])
def test_antennas_on_the_ground_meet_their_tolerance(offset):
    arguments = cwa.Scene(ROAD), cwa.Survey(0, offset), cwa.Ricker(5e8), 25e-9
    coarse, fine = (
        cwa.bscan(*arguments, dt=1e-10, antenna="dipole", tol=tol) for tol in (1e-3, 1e-6)
    )
    assert relative_error(coarse.total, fine.total) < 1e-3


def test_the_example_peaks_just_past_the_critical_angle(tmp_path):
    main = runpy.run_path(ROOT / "examples/where_does_a_dipole_on_the_ground_radiate.py")["main"]
    assert 0 < main(tmp_path) - np.degrees(np.arcsin(6**-0.5)) < 5
