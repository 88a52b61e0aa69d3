import csv
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DATA, ROOT, relative_error
from road_lines import Radar, layers_of, random_roads
from scipy.interpolate import CubicSpline

import cwa
from cwa.cli import main
from cwa.dipole.airborne import RULES, EchoRule
from cwa.inverse.recorded import clipped_samples

LINE = dict(np.load(DATA / "pavement.npz"))
TIME, PLATE, AIR, TRACES = (LINE[name].astype(float) for name in ("time", "plate", "air", "traces"))
RINGING = Radar(cwa.Ricker(1e9), ringing=1)


def fit(traces=TRACES[:, :12], time=TIME, **options):
    usual = {"plate": PLATE, "air": AIR, "plate_height": 0.5, "offset": 0.25}
    return cwa.fit_pavement(cwa.radargram(traces, time), **usual | options)


def errors(result, truth=LINE["thickness"]):
    return np.abs(result.thickness.values / truth[: result.sizes["trace"]] - 1)


def assert_accurate(result, truth=LINE["thickness"]):
    assert errors(result, truth).mean() <= 0.01 and errors(result, truth).max() <= 0.05


@pytest.mark.parametrize("air", [AIR, None])
def test_the_waveform_fit_of_the_reference_line(air):
    road = fit(TRACES, air=air)
    assert_accurate(road)
    for name, key in (("thickness",) * 2, ("eps_r", "eps_asphalt"), ("eps_r_base", "eps_base")):
        assert 0.6 < np.sqrt(np.mean(((road[name] - LINE[key]) / road[f"{name}_std"]) ** 2)) < 1.4
    np.testing.assert_allclose(road.height, LINE["height"], atol=5e-4)
    assert np.corrcoef(road.sigma, LINE["sigma_asphalt"])[0, 1] > 0.7
    assert (road.synthetic - road.measured).std() < 1.1 * TRACES[:30].std()  # the noise
    assert not road.drift.any()


def test_the_methods_that_pick_echoes():
    assert np.median(errors(fit(TRACES, method="sequential"))) <= 0.023
    for assumed, options in ((6, {}), (5, {"eps_r": 5})):
        apparent = LINE["thickness"] * np.sqrt(LINE["eps_asphalt"] / assumed)
        assert np.median(errors(fit(method="travel_time", **options), apparent)) < 0.01


@pytest.mark.parametrize(
    ("radar", "options"),
    [
        (Radar(cwa.Ricker(0.8e9), 1, window=16e-9), {}),
        (Radar(cwa.Ricker(2e9), 1, 0.4, 0.2, 10e-9, 512, -2e-9), {"thickness": (0.02, 0.3)}),
        (Radar(cwa.GaussianDot(1e9), 0, 0.45, 0.3, 15e-9, 256), {"contrast": (0.4, 0.6)}),
        (Radar(cwa.GaussianBurst(1.5e9), window=16e-9), {"contrast": (3, 8)}),
        (Radar(cwa.Ricker(1e9), 1, 0.2, 0.4), {}),
        (Radar(cwa.Ricker(0.4e9), 1, 1.0, 0, 30e-9), {"thickness": (0.15, 0.5)}),
    ],
)
def test_other_wavelets_roads_and_antennas(radar, options):
    roads = random_roads(1, 12, height=radar.height, **options)
    scan, calibration = radar.survey(roads)
    assert_accurate(cwa.fit_pavement(scan, **calibration), roads[:, 3])
    picked = cwa.fit_pavement(scan, **calibration, method="sequential")
    assert np.median(errors(picked, roads[:, 3])) <= 0.023


def test_without_noise_even_thin_layers_and_a_metal_base_are_exact():
    roads = random_roads(2, 8, thickness=(0.01, 0.04))
    roads[:2, 3:5] = (0.05, np.inf), (0.15, np.inf)
    scan, calibration = Radar(cwa.Ricker(1e9), 1, noise=0).survey(roads)
    assert errors(cwa.fit_pavement(scan, **calibration), roads[:, 3]).max() < 1e-3


def test_a_deeper_layer_does_not_hide_the_base():
    roads, subgrade = random_roads(3, 8, thickness=(0.06, 0.1)), cwa.Layer(cwa.Material(40, 0.02))
    scan, calibration = RINGING.survey(roads)
    for n, road in enumerate(roads):
        top, base = layers_of(road)
        deep = RINGING.record([top, cwa.Layer(base.material, 0.15), subgrade], road[0])
        scan.total[:, n] += deep - RINGING.record([top, base], road[0])
    assert_accurate(
        cwa.fit_pavement(scan, **calibration, thickness_range=(0.03, 0.15)), roads[:, 3]
    )


def test_a_ringing_coupling_is_found_from_the_line_or_else_warned_of():
    roads = random_roads(4, 20)
    scan, calibration = RINGING.survey(roads)
    assert_accurate(cwa.fit_pavement(scan, **calibration | {"air": None}), roads[:, 3])
    with pytest.warns(cwa.AccuracyWarning, match="rings on"):
        cwa.fit_pavement(scan.isel(trace=0), **calibration | {"air": None})


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.2, 1), st.floats(0, 1))
def test_the_road_model_equals_the_dipole_field_and_has_its_slopes(seed, height, offset):
    road, omega = random_roads(seed, 1, height=height)[0], 2 * np.pi * np.array([5e8, 2e9 + 1e8j])
    points = (0, 0, -road[0]), (offset + 0.01, 0, -road[0])
    total, direct = (
        cwa.dipole_field(cwa.Ground(layers), omega / (2 * np.pi), *points, "y").E[:, 1]
        for layers in (layers_of(road), [cwa.Layer(cwa.AIR)])
    )
    rule = EchoRule.of(omega, height, offset + 0.01, RULES[-1])
    road[4] **= -0.5
    value, *slopes = rule.over_roads(road[None])[0]
    assert relative_error(value, total - direct) < 1e-6
    up, down = (rule.over_roads(road + sign * 1e-6 * np.eye(6))[:, 0] for sign in (1, -1))
    assert max(map(relative_error, slopes, (up - down) / 2e-6)) < 1e-5


@pytest.mark.parametrize("method", ["waveform", "sequential", "travel_time"])
def test_bad_traces_get_a_reason_and_the_rest_go_on(method):
    noise, sample = 90 * np.random.default_rng(0).normal(size=400), np.arange(400)
    bad = [
        ("dead trace", np.full(400, 7.0)),
        ("missing samples", np.where(sample == 5, np.nan, TRACES[:, 0])),
        ("clipped", TRACES[:, 0].clip(-4e3, 4e3)),
        ("clipped", TRACES[:, 0].clip(-2e4, 2e4)),
        ("no surface echo", noise),
        ("no surface echo", AIR + noise),
        ("no base echo", AIR + 0.42 * (PLATE - AIR) + noise),
        ("no base echo", AIR + 0.42 * (PLATE - AIR)),
        ("poor fit", np.where(sample == 200, 5e4, TRACES[:, 10])),
    ]
    road = fit(np.column_stack([TRACES[:, :12], *(trace for _, trace in bad)]), method=method)
    assert road.reason.values.tolist() == [""] * 12 + [reason for reason, _ in bad]
    assert road.thickness[12:].isnull().all() and road.eps_r[12:].isnull().all()
    np.testing.assert_allclose(road.thickness[:12], fit(method=method).thickness, rtol=1e-3)


def test_a_base_out_of_reach_is_never_given_a_thickness():
    scan, calibration = RINGING.survey(random_roads(5, 10, thickness=(3, 4)))
    assert set(cwa.fit_pavement(scan, **calibration).reason.values) == {"no base echo"}
    for road in (
        fit(thickness_range=(0.08, 0.12)),
        fit(TRACES[:250, :12], TIME[:250], plate=PLATE[:250], air=AIR[:250]),
    ):
        assert 2 < road.thickness.count() < 12 and np.nanmax(errors(road)) < 0.02
    assert fit(np.zeros((400, 3))).thickness.isnull().all()


def test_whole_numbers_that_tie_at_a_peak_are_not_clipped():
    wave = np.round(40 * np.sin(np.arange(500) / 25))
    assert not clipped_samples(wave[None]).any()
    assert clipped_samples((900 * np.sin(np.arange(500) / 25)).round().clip(-500, 500)[None]).any()


def test_raw_instrument_data():
    drift = 1e-10 + 5e-11 * np.random.default_rng(0).normal(size=12)
    late = [
        CubicSpline(TIME, y)(np.clip(TIME - s, 0, TIME[-1]))
        for y, s in zip(TRACES.T, drift, strict=False)
    ]
    raw = [
        (32768 + values.clip(-2e4, 2e4)).astype(np.uint16)
        for values in (np.transpose(late), PLATE, AIR)
    ]
    road = fit(raw[0], plate=np.column_stack([raw[1]] * 3), air=raw[2])
    assert_accurate(road)
    np.testing.assert_allclose(road.drift, drift, atol=4e-12)


def test_calibration_on_other_time_axes_is_resampled():
    plate, air = cwa.radargram(PLATE[5::2], TIME[5::2]), cwa.radargram(AIR[:220], TIME[:220])
    assert_accurate(fit(plate=plate, air=air.total[:, 0]))
    kept = np.sort(np.random.default_rng(0).choice(400, 330, replace=False))
    assert_accurate(fit(TRACES[kept, :12], TIME[kept], plate=plate, air=air))


def test_another_gain_warns():
    with pytest.warns(cwa.AccuracyWarning, match="1.20 times"):
        fit(1.2 * TRACES[:, :3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plate": PLATE[:300]}, r"plate has shape \(300,\)"),
        ({"air": AIR[:300]}, r"air has shape \(300,\)"),
        ({"plate": cwa.radargram(PLATE[:160], TIME[:160])}, "plate runs from"),
        ({"plate": cwa.radargram(PLATE, TIME + 1e-7)}, "plate runs from"),
        ({"plate": cwa.radargram(PLATE[::9], TIME[::9])}, "too few to resample"),
        ({"plate": cwa.radargram(PLATE, TIME * 1e9)}, "time of plate"),
        ({"plate": AIR}, "no clear echo"),
        ({"plate": AIR, "air": None}, "no clear echo"),
        ({"plate": AIR, "air": PLATE}, "swapped"),
        ({"plate": TRACES[:, 3]}, "recorded over metal"),
        ({"plate": PLATE.clip(-1e4, 1e4)}, "plate is clipped"),
        ({"plate": PLATE * np.nan}, "plate holds NaN"),
        ({"plate_height": 50}, "plate_height=50"),
        ({"offset": -1}, "offset=-1"),
        ({"method": "sequental"}, "Did you mean 'sequential'"),
        ({"thickness_range": (0.3, 0.1)}, "thickness_range"),
        ({"thickness_range": (4, 18)}, "thickness_range"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(cwa.InputError, match=message):
        fit(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plate": AIR + 0.68 * (PLATE - AIR)}, "more than a pavement's"),
        ({"air": TRACES[:, 3]}, "air holds a strong echo"),
    ],
)
def test_a_doubtful_calibration_warns(options, message):
    with pytest.warns(cwa.AccuracyWarning) as caught:
        fit(**options)
    assert any(message in str(warning.message) for warning in caught)


def test_the_command_writes_a_profile_and_a_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    traces = TRACES[:, :6] * (np.arange(6) != 4)
    cwa.write(cwa.radargram(traces, TIME, LINE["x"][:6]), "line.nc")
    cwa.write(cwa.radargram(PLATE, TIME), "plate.csv")
    cwa.write(cwa.radargram(AIR, TIME), "air.npz")
    words = "pavement line.nc --plate plate.csv --air air.npz --plate-height 50cm --offset 0.25"
    assert main(words.split()) == 0
    assert "5 of 6 traces fitted (1 dead trace)" in capsys.readouterr().out
    assert (tmp_path / "line_pavement.png").read_bytes().startswith(b"\x89PNG")
    written, stored = (
        list(csv.DictReader(path.read_text().splitlines()))
        for path in (tmp_path / "line_pavement.csv", DATA / "formats/pavement-1.csv")
    )
    assert list(written[0]) == list(stored[0]) and written[4]["reason"] == "dead trace"
    for rows in (written, stored):
        thickness = [float(row["thickness"]) for row in rows[:4]]
        np.testing.assert_allclose(thickness, LINE["thickness"][:4], rtol=0.02)
    assert main([*words.split(), "-o", "plate.csv"]) == 2
    assert "would replace the input" in capsys.readouterr().err


def test_the_picture_of_a_line_with_no_result_and_no_positions():
    axes = cwa.plot.pavement(fit(np.zeros((400, 3))), title="cost $5 to $6")
    axes[0].figure.canvas.draw()
    assert axes[3].get_xlabel() == "trace" and len(axes[2].lines[-1].get_xdata()) == 3


def test_the_example(tmp_path):
    example = runpy.run_path(ROOT / "examples/how_thick_is_the_asphalt.py")["main"]
    assert example(tmp_path, traces=20) < 0.01
