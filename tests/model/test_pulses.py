import math

import numpy as np
import pytest
from reference import relative_error

import cwa

F = 1.5e9
FAMILY = [
    cwa.Ricker,
    cwa.Gaussian,
    cwa.GaussianDot,
    cwa.GaussianDotDot,
    cwa.GaussianBurst,
    cwa.UltraWideband,
]
SAMPLES = np.arange(-20, 81) / (20 * F)
PULSES = [kind(F, amplitude=2, delay=1e-10) for kind in FAMILY]
PULSES.append(cwa.Pulse(SAMPLES, 2 * cwa.Ricker(F)(SAMPLES)))
TIME = np.linspace(-6 / F, 14 / F, 2001)
every_pulse = pytest.mark.parametrize("pulse", PULSES, ids=lambda pulse: type(pulse).__name__)


def test_the_ricker_wavelet_and_the_derivative_of_the_gaussian():
    u = math.pi * F * (TIME - math.sqrt(2) / F)
    np.testing.assert_allclose(cwa.Ricker(F)(TIME), (1 - 2 * u**2) * np.exp(-(u**2)), atol=1e-14)
    slope = cwa.Gaussian(F)(TIME + 1e-15) - cwa.Gaussian(F)(TIME - 1e-15)
    peak = 2e-15 * 2 * math.pi * F / math.sqrt(math.e)
    np.testing.assert_allclose(cwa.GaussianDot(F)(TIME), slope / peak, atol=1e-8)


@every_pulse
def test_the_spectrum_is_the_fourier_integral_at_complex_frequency(pulse):
    omega = 2 * math.pi * F * (np.linspace(-1, 4, 21) + 0.05j)
    # The trapezoidal rule is exact to rounding for a smooth pulse that has died out.
    integral = np.exp(1j * np.outer(omega, TIME)) @ pulse(TIME) * (TIME[1] - TIME[0])
    assert relative_error(pulse.spectrum(omega), integral) < 1e-11


@every_pulse
@pytest.mark.parametrize("level", [1e-2, 1e-5, 1e-9])
def test_support_and_bandwidth_are_true_bounds(pulse, level):
    values, (start, stop) = np.abs(pulse(TIME)), pulse.support(level)
    assert values[(start > TIME) | (stop < TIME)].max() <= level * values.max()
    omega = 2 * math.pi * F * np.linspace(0, 12, 1201)
    spectrum = np.abs(pulse.spectrum(omega))
    assert spectrum[omega > pulse.bandwidth(level)].max() <= level * spectrum.max()


def test_samples_are_joined_by_the_pulse_that_they_came_from():
    ricker = cwa.Ricker(F)
    assert relative_error(cwa.Pulse(SAMPLES, ricker(SAMPLES))(TIME), ricker(TIME)) < 1e-10
    uneven = np.linspace(0, 1, 200) ** 1.2 * 3 / F  # a cubic spline errs by about (ω dt)⁴/384
    assert relative_error(cwa.Pulse(uneven, ricker(uneven))(TIME), ricker(TIME)) < 1e-5


def test_smoothing_a_noisy_pulse_states_what_it_changed():
    noise = 1e-4 * np.random.default_rng(1).normal(size=SAMPLES.size)
    pulse = cwa.Pulse(SAMPLES, cwa.Ricker(F)(SAMPLES) + noise)
    smooth, change = pulse.smoothed(1e-2)
    assert smooth.bandwidth(1e-8) < pulse.bandwidth(1e-8) / 2
    assert 0 < relative_error(smooth(TIME), pulse(TIME)) <= change <= 1e-2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cwa.Ricker(1.5), "1.5e9"),
        (lambda: cwa.Ricker(math.nan), "frequency=nan"),
        (lambda: cwa.Pulse([0, 1, 2], [0, 1, 0]), "in seconds"),
        (lambda: cwa.Pulse([0, 2e-9, 1e-9], [0, 1, 0]), "must increase"),
        (lambda: cwa.Pulse([0, 1e-9, 2e-9], [0, 0, 0]), "all zero"),
        (lambda: cwa.Pulse([0, 1e-9, 2e-9], [0, 1]), "one length"),
    ],
)
def test_a_bad_pulse_is_refused(make, message):
    with pytest.raises(cwa.InputError, match=message):
        make()
