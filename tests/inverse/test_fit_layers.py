import runpy

import numpy as np
import pytest
from reference import ROOT

import cwa
from cwa.inverse.uncertainty import standard_errors
from cwa.model import record

PULSE = cwa.Ricker(1e9)
ROAD = np.array([(6.5, 0.01, 0.2), (10.5, 0.02, 0.2), (13, 0.05, 0.35), (30, 0.05, np.nan)])
NAMES = ("eps_r", "sigma", "thickness")


def ground(table):
    layers = [cwa.Layer(cwa.Material(e, s), None if np.isnan(t) else t) for e, s, t in table]
    return cwa.Ground(layers)


def trace(earth, survey=None, window=20e-9, **options):
    survey = survey or cwa.Survey.plane_wave(0)
    return cwa.bscan(cwa.Scene(earth), survey, PULSE, window, dt=50e-12, tol=1e-6, **options)


def table(fit, suffix=""):
    return np.column_stack([fit[name + suffix] for name in NAMES])


def test_the_example_has_the_four_echoes_and_finds_the_road(tmp_path):
    main = runpy.run_path(ROOT / "examples/what_are_the_layers_of_a_road.py")["main"]
    since, echoes, fit = main(tmp_path)
    for time, size in ((0, -0.437), (3.4, -0.072), (7.7, -0.020), (16.1, -0.012)):
        near = np.abs(since - time) < 0.5
        assert echoes[near].min() == pytest.approx(size, abs=7e-4)  # given to three decimals
        assert since[near][echoes[near].argmin()] == pytest.approx(time, abs=0.07)
    assert np.nanmax(np.abs(table(fit) - ROAD) - 3 * table(fit, "_std")) <= 0
    np.testing.assert_allclose(fit.thickness, ROAD[:, 2], rtol=0.01)


def test_everything_is_found_from_a_start_whose_echoes_are_cycles_away():
    start = ROAD * [(1.2, 2, 1.2), (0.8, 0.5, 0.85), (1.2, 1.5, 1.15), (0.7, 0.5, 1)]
    fit = cwa.fit_layers(trace(ground(ROAD)), ground(start), NAMES)
    np.testing.assert_allclose(table(fit), ROAD, rtol=2e-3)
    assert fit.misfit < 1e-5
    assert record.decode(fit.scene).ground.layers[1].thickness == fit.thickness.sel(layer=2)


def test_a_faint_face_is_not_passed_over_for_a_strong_one_below_it():
    truth = np.array([(11.7, 0.01, 0.2), (13.6, 0.01, 0.06), (5.5, 0.01, 0.15), (17, 0.01, np.nan)])
    start = ground(truth * [(1.1, 1, 1.2), (0.9, 1, 1.2), (1.2, 1, 0.8), (0.8, 1, 1)])
    fit = cwa.fit_layers(trace(ground(truth), window=12e-9), start, ("eps_r", "thickness"))
    np.testing.assert_allclose(table(fit), truth, rtol=1e-4)


def test_only_the_chosen_values_move_under_an_oblique_wave_over_metal():
    def deck(eps_r, thickness):
        top = cwa.Layer(cwa.Material(eps_r, 0.01, debye=[(1, 1e-10)]), 0.08)
        return cwa.Ground([top, cwa.Layer(cwa.Material([8, 9, 7]), thickness), cwa.Layer(cwa.PEC)])

    scan = trace(deck(5, 0.1), cwa.Survey.plane_wave(0.2, -0.3, 35), 10e-9, polarization="H")
    fit = cwa.fit_layers(scan, deck(7, 0.14), {"eps_r": 1, "thickness": [2]})
    expected = [(5, 0.01, 0.08), (np.nan, 0, 0.1), (np.nan,) * 3]
    np.testing.assert_allclose(table(fit), expected, rtol=1e-5)
    assert np.count_nonzero(np.nan_to_num(table(fit, "_std"))) == 2


@pytest.mark.parametrize("smoothing", [1, 5])
def test_standard_deviations_match_the_scatter_under_white_and_filtered_noise(smoothing):
    truth, rng, scores = ROAD[[0, 3]], np.random.default_rng(1), []
    scan = trace(ground(truth), window=16e-9)
    for _ in range(8):
        noise = np.convolve(rng.normal(size=scan.time.size), np.ones(smoothing), "same")
        noisy = cwa.radargram(scan.total[:, 0] + 0.002 * noise, scan.time)
        fit = cwa.fit_layers(noisy, ground(truth), ("eps_r", "thickness"), pulse=PULSE)
        scores.append(
            (table(fit) - truth)[[0, 0, 1], [0, 2, 0]] / table(fit, "_std")[[0, 0, 1], [0, 2, 0]]
        )
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.6  # 16 independent scores


def test_a_measured_pulse_from_a_metal_plate():
    scan = trace(ground(ROAD[[0, 3]]), window=10e-9)
    time, plate = scan.time.values, -250 * PULSE(scan.time.values)
    echoes = cwa.radargram(250 * scan.total[:, 0] + plate, time)
    fit = cwa.fit_layers(echoes, ground(1.2 * ROAD[[0, 3]]), NAMES, pulse=cwa.Pulse(time, -plate))
    np.testing.assert_allclose(table(fit), ROAD[[0, 3]], rtol=1e-3)


def test_a_face_beyond_the_window_is_reported_as_unknown():
    fit = cwa.fit_layers(trace(ground(ROAD), window=12e-9), ground(ROAD), "thickness")
    assert fit.thickness_std[0] < 1e-5 < 0.1 < fit.thickness_std[2]


def noisy(scan, level, seed):
    noise = np.random.default_rng(seed).normal(size=scan.total.shape)
    return cwa.radargram(scan.total.values + level * noise, scan.time.values)


@pytest.mark.parametrize(("middle", "last", "lost"), [(6.55, 15, 1), (12, 12.05, 2)])
def test_a_face_lost_in_noise_warns_and_its_deviation_covers_the_truth(middle, last, lost):
    truth = np.array([(6.5, 0.01, 0.15), (middle, 0.01, 0.2), (last, 0.01, np.nan)])
    scan, start = noisy(trace(ground(truth), window=12e-9), 0.003, 1), truth * (1.05, 1, 1.1)
    with pytest.warns(cwa.AccuracyWarning, match=f"face under layer {lost} returns no echo"):
        fit = cwa.fit_layers(scan, ground(start), ("eps_r", "thickness"), pulse=PULSE)
    assert np.nanmax(np.abs(fit.thickness - truth[:, 2]) / fit.thickness_std) < 3


def test_the_deviations_of_a_faint_face_cover_its_rival_minima():
    truth = np.array([(6.5, 0.01, 0.15), (7.1, 0.02, 0.2), (15, 0.01, np.nan)])
    clean, start = trace(ground(truth), window=12e-9), ground(truth * (1.05, 1, 1.1))
    for seed in range(3):
        fit = cwa.fit_layers(noisy(clean, 0.003, seed), start, NAMES, pulse=PULSE)
        assert np.nanmax(np.abs(table(fit) - truth) / table(fit, "_std")) < 4


def test_a_missing_layer_warns():
    with pytest.warns(cwa.AccuracyWarning, match="unexplained"):
        cwa.fit_layers(trace(ground(ROAD)), ground(ROAD[[0, 3]]), ("eps_r", "thickness"))


def test_standard_errors_of_a_straight_line_and_of_twin_parameters():
    x = np.arange(-5.0, 6)
    line = np.column_stack([np.ones(11), 1e-9 * x])
    np.testing.assert_allclose(standard_errors(line, 4.0), [2 / 11**0.5, 2e9 / 110**0.5])
    assert standard_errors(np.column_stack([x, 2 * x])).min() > 1e9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"free": ["thicknes"]}, "Did you mean 'thickness'"),
        ({"free": {"thickness": 4}}, "layer 4 has no single thickness"),
        ({"free": {"eps_r": [0]}}, "from 1 to 4"),
        ({"free": ()}, "0 values"),
        ({"pulse": None}, "pulse must be"),
        ({"pulse": cwa.Ricker(1e9, delay=1e-6)}, "silent"),
        ({"scan": np.ones(50)}, "cwa.radargram"),
        ({"scan": cwa.radargram(np.eye(50), np.arange(50) * 1e-10)}, "takes one"),
        ({"scan": cwa.radargram(np.ones(50), np.arange(50) * 1e-10)}, "dead"),
        ({"scan": cwa.radargram(np.arange(50), np.arange(50))}, "in seconds"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    time = np.arange(100) * 1e-10
    usual = {"scan": cwa.radargram(PULSE(time), time), "ground": ground(ROAD), "pulse": PULSE}
    with pytest.raises(cwa.InputError, match=message):
        cwa.fit_layers(**usual | change)
