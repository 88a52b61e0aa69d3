"""Processing, on simulated lines whose answers are known."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reference import relative_error

import cwa
from cwa import process

C0, PULSE = 299_792_458, cwa.Ricker(1.5e9)
DELAY = 2**0.5 / 1.5e9  # of the pulse's peak
TIME = np.linspace(0, 6e-9, 301)


def bar_line(height=0.0, offset=0.0):
    ground = cwa.Ground([cwa.Layer(cwa.Material(6))])
    scene = cwa.Scene(ground, [cwa.Cylinder(0.32, 0.15, 0.002, cwa.PEC)])
    survey = cwa.Survey.common_offset(0, 0.6, 0.005, offset, height)
    return cwa.bscan(scene, survey, PULSE, 7e-9)


@pytest.fixture(scope="module")
def scan():
    return bar_line(offset=0.06, height=0.01)


def line_of(trace):
    return cwa.radargram(np.outer(trace, [1, 1]), TIME, [0, 0.1])


def test_time_zero_finds_the_direct_wave_and_shifts_between_samples():
    air = cwa.Scene(cwa.Ground([cwa.Layer(cwa.AIR)]))
    direct = cwa.bscan(air, cwa.Survey(0, 0.3), PULSE, 4e-9)
    assert process.time_zero(direct).time_zero == pytest.approx(DELAY + 0.3 / C0, abs=1e-11)
    shifted = process.time_zero(line_of(PULSE(TIME) + 100))
    assert shifted.time[0] == 0
    np.testing.assert_allclose(shifted.total[:, 0] - 100, PULSE(shifted.time + DELAY), atol=2e-3)


def test_time_zero_takes_the_first_event_and_can_take_its_break():
    line = line_of(PULSE(TIME) + 2 * PULSE(TIME - 3e-9))
    assert process.time_zero(line).time_zero == pytest.approx(DELAY, abs=2e-12)
    onset = process.time_zero(line, method="first_break").time_zero
    assert onset < DELAY
    assert abs(PULSE(onset)) == pytest.approx(0.05, rel=0.05)


def test_dewow_removes_drift_and_keeps_the_echo(scan):
    clean = scan.isel(trace=[64]).scattered
    drift = abs(clean).max() * (3 + np.exp(-scan.time / 8e-9))
    dewowed = process.dewow(cwa.radargram(clean + drift, scan.time))
    assert relative_error(dewowed.total, clean) < 0.2
    assert relative_error(clean + drift, clean) > 10


def test_bandpass_has_the_stated_response_and_no_delay():
    time = 1e-11 * np.arange(4000)
    waves = np.cos(2 * np.pi * np.outer(time, [1e8, 5e8, 1.25e9, 3e9, 15e9]) + 1)
    passed = process.bandpass(cwa.radargram(waves + 7, time), 5e8, 3e9).total
    middle = slice(1500, 2500)
    np.testing.assert_allclose(passed[middle], waves[middle] * [0, 0.5, 1, 0.5, 0], atol=2e-3)


@pytest.mark.parametrize("options", [{}, {"statistic": "median"}, {"traces": 101}])
def test_background_removal_leaves_the_echo(scan, options):
    cleaned = process.remove_background(scan, **options)
    assert abs(cleaned.background).max() < 1e-12 * abs(scan.background).max()
    assert relative_error(cleaned.total, scan.scattered) < 0.45  # the echo has a mean of its own


def test_gain_undoes_a_known_decay():
    decay = 10 ** (-3 * TIME * 1e9 / 20) / np.maximum(TIME * 1e9, 1e-9) ** 2
    np.testing.assert_allclose(process.gain(line_of(decay), 2, db_per_ns=3).total[1:], 1)
    wave = line_of(np.sin(2e10 * TIME) * np.exp(-TIME / 2e-9))
    levelled = process.envelope(process.gain(wave, window=6.3e-10)).total[50:-50]
    np.testing.assert_allclose(levelled, 2**0.5, rtol=0.05)


def test_the_envelope_of_a_burst_is_its_gaussian():
    bell = np.exp(-(((TIME - 3e-9) / 6e-10) ** 2))
    found = process.envelope(line_of(bell * np.cos(2e10 * TIME))).total[:, 0]
    np.testing.assert_allclose(found, bell, atol=1e-8)


def test_noise_is_seeded_and_keeps_the_fields_adding_up(scan):
    noisy = process.add_noise(scan, 0.02, seed=3)
    assert (noisy.total - scan.total).std() == pytest.approx(
        0.02 * abs(scan.total.values).max(), rel=0.02
    )
    np.testing.assert_allclose(noisy.total, noisy.background + noisy.scattered, atol=1e-9)
    assert noisy.identical(process.add_noise(scan, 0.02, seed=3))
    assert not noisy.equals(process.add_noise(scan, 0.02, seed=4))
    quiet = process.add_noise(scan, snr_db=20)
    assert relative_error(quiet.total, scan.total) == pytest.approx(0.1, rel=0.02)


def test_time_to_depth_puts_each_interface_at_its_depth():
    layers = [(4, 0.15), (9, 0.2), (25, None)]
    ground = cwa.Ground([cwa.Layer(cwa.Material(eps), size) for eps, size in layers])
    line = cwa.bscan(cwa.Scene(ground), cwa.Survey(-0.01, 0.01, -0.3, -0.3), PULSE, 11e-9)
    bright = process.envelope(process.time_zero(line, DELAY))
    trace = process.time_to_depth(bright, ground=ground, height=0.3).total[:, 0]
    for face in ground.faces:
        near = trace.sel(z=slice(face - 0.05, face + 0.05))
        assert near.idxmax("z") == pytest.approx(face, abs=0.004)
    assert process.time_to_depth(bright, velocity=1e8).z[-1] == pytest.approx(5e7 * bright.time[-1])


@pytest.mark.parametrize(("height", "offset"), [(0, 0), (0, 0.1), (0.08, 0.06)])
def test_migration_focuses_a_bar_at_its_true_place(height, offset):
    line = process.time_zero(bar_line(height, offset)[["scattered"]], DELAY)
    focused = process.migrate(line, 6, height=height, offset=offset)
    image = process.time_to_depth(process.envelope(focused), 6, height=height).scattered
    peak = image.isel(image.argmax(...))
    assert peak.x == pytest.approx(0.32, abs=0.0026)  # half a trace
    assert peak.z == pytest.approx(0.15, abs=0.005)  # a sixteenth of a wavelength

    def share_near_the_bar(scan):
        energy = (scan.scattered**2).sum("time")
        return energy[abs(scan.x - 0.32) < 0.041].sum() / energy.sum()

    assert share_near_the_bar(focused) > 0.9 > 0.6 > share_near_the_bar(line)


def test_migration_leaves_a_flat_reflector_as_it_is():
    line = cwa.radargram(np.outer(PULSE(TIME - 1e-9), np.ones(200)), TIME, 0.01 * np.arange(200))
    assert relative_error(process.migrate(line, 9).total[:, 100], line.total[:, 100]) < 2e-3


STEPS = {
    "time_zero": lambda scan: process.time_zero(scan, 1e-9),
    "dewow": process.dewow,
    "bandpass": lambda scan: process.bandpass(scan, high=3e9),
    "remove_background": process.remove_background,
    "gain": process.gain,
    "migrate": lambda scan: process.migrate(scan, 6),
}


@given(st.lists(st.sampled_from(list(STEPS)), min_size=1, max_size=3))
def test_linear_steps_treat_every_field_and_leave_their_input(scan, names):
    part = scan.isel(trace=slice(50, 70)).transpose()
    result, before = part, part.copy(deep=True)
    for name in names:
        result = STEPS[name](result)
    xr.testing.assert_identical(part, before)
    xr.testing.assert_equal(result.tx_x, part.tx_x)
    np.testing.assert_allclose(result.total, result.background + result.scattered, atol=1e-7)
    assert [step.partition("(")[0] for step in result.history.split("; ")] == names


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda scan: process.dewow(scan.total.values), "must be a Dataset"),
        (lambda scan: process.dewow(scan, 2), "in seconds"),
        (lambda scan: process.time_zero(scan, 2), "in seconds"),
        (lambda scan: process.bandpass(scan, 500, 3000), "in Hz"),
        (lambda scan: process.migrate(scan, velocity=0.1), "m/ns"),
        (lambda scan: process.migrate(scan, 1e8), "velocity="),
        (lambda scan: process.migrate(cwa.radargram(scan.total, scan.time), 6), "spacing="),
        (lambda scan: process.envelope(scan.where(scan.x > 0.1)), "fillna"),
        (lambda scan: process.envelope(process.time_to_depth(scan, 6)), "before any change"),
        (lambda scan: process.gain(scan, 1000), "Take less"),
    ],
)
def test_mistakes_are_named(scan, call, cure):
    with pytest.raises(cwa.InputError, match=cure):
        call(scan)
