import csv
import runpy

import numpy as np
import pytest
from reference import DATA, ROOT, SHARED
from slabs import deck, random_slab

import cwa
from cwa.cli import main
from cwa.inverse.rebar import sections

LINE = np.load(DATA / "rebar.npz")
ANTENNAS = {"offset": 0.06, "height": 0.01}
REAL = SHARED / "field/fhwa_lab_specimen.DZT"
# Model-labelled picks of the apexes, good to about 5 mm.
REAL_X = [71, 273, 477, 680, 884, 1086, 1288, 1494, 1694, 1898, 2104, 2304, 2502, 2711]


def line(traces=LINE["traces"], x=LINE["x"]):
    return cwa.radargram(traces, LINE["time"], x)


def check(found, bar_x, cover, radius, eps_r):
    np.testing.assert_allclose(found.bar_x, bar_x, atol=1e-3, rtol=0)
    np.testing.assert_allclose(found.cover, cover, atol=1.5e-3, rtol=0)
    np.testing.assert_allclose(found.radius, radius, rtol=0.25)
    assert found.eps_r == pytest.approx(eps_r, rel=0.03)
    assert (abs(found.cover - cover) <= 4 * found.cover_std + 1e-12).all()


def check_reference(found):
    check(found, *(LINE[name] for name in ("bar_x", "cover", "radius", "eps_r")))


@pytest.mark.filterwarnings("error")
def test_the_reference_line_from_an_independent_solver():
    found = cwa.find_rebar(line(), **ANTENNAS)
    check_reference(found)
    assert found.antenna == "line" and found.notes == ""
    assert found.cover_std.max() < 1e-4
    noise = LINE["traces"][:25].std()  # before the direct wave
    assert float(found.residual.std()) == pytest.approx(noise, rel=0.05)


@pytest.mark.parametrize("seed", [1, 6, 16, 23, 36])
def test_random_slabs(seed):
    slab = random_slab(seed)
    found = cwa.find_rebar(slab.scan(seed), offset=slab.offset, height=slab.height)
    check(found, slab.bar_x, slab.cover, slab.radius, slab.eps_r)


def test_bars_of_different_sizes():
    slab = random_slab(21, bars=3, mixed=True)
    found = cwa.find_rebar(slab.scan(), offset=slab.offset, height=slab.height)
    assert slab.radius.max() > 1.5 * slab.radius.min()
    check(found, slab.bar_x, slab.cover, slab.radius, slab.eps_r)


def test_a_point_antenna_with_its_own_direct_wave():
    time, traces = LINE["time"], LINE["traces"]
    direct = traces.mean(axis=1) * (time < 1.5e-9)
    traces = traces + (0.5 * np.roll(direct, -5) - 0.4 * direct)[:, None]
    traces = traces / np.sqrt(np.maximum(time - 1e-9, 0.3e-9) / 1e-9)[:, None]
    found = cwa.find_rebar(line(traces), **ANTENNAS)
    assert found.antenna == "real"
    check_reference(found)


def test_a_line_walked_backward_with_dead_traces_and_no_direct_wave():
    traces = LINE["traces"] - LINE["traces"].mean(axis=1, keepdims=True)
    traces[:, 20], traces[7, 50] = 0, np.nan
    with pytest.warns(UserWarning, match="left out: 2"):
        found = cwa.find_rebar(line(traces[:, ::-1], LINE["x"][::-1]), **ANTENNAS)
    check_reference(found)
    assert float(found.residual.std()) < 0.2 * np.nanstd(traces)


def test_what_is_known_is_held():
    core = (0.43, float(LINE["cover"][2]))
    found = cwa.find_rebar(line(), **ANTENNAS, eps_r=6.4, radius=0.008, cover=core)
    check_reference(found)
    assert found.eps_r == 6.4 and found.cover[2] == pytest.approx(core[1], abs=1e-12)
    np.testing.assert_allclose(found.radius, 0.008)
    assert found.eps_r_std == found.radius_std.max() == found.cover_std[2] == 0


def test_sections_neither_lose_nor_repeat_a_bar(monkeypatch):
    monkeypatch.setattr(sections, "_WHOLE", 3)
    monkeypatch.setattr(sections, "_CORE", 3)
    slab = deck(1.35)  # a bar lies at each seam
    found = cwa.find_rebar(slab.scan(), **ANTENNAS)
    check(found, slab.bar_x, slab.cover, slab.radius, slab.eps_r)
    assert len(np.unique(found.bar_eps_r)) == 3
    assert float(found.residual.std()) < 0.022 * float(abs(slab.clean.total).max())


@pytest.mark.parametrize("noise", [0, 0.02, 100])
def test_no_bars_give_an_empty_table(noise):
    slab = random_slab(3, bars=0)._replace(noise=noise)
    found = cwa.find_rebar(slab.scan(), offset=slab.offset, height=slab.height)
    assert found.sizes["bar"] == 0 and np.isnan(found.eps_r)
    assert np.isfinite(found.synthetic).all()


def test_a_void_among_bars_is_named_and_not_listed():
    bars = [cwa.Cylinder(x, 0.058, 0.008, cwa.PEC) for x in (0.1, 0.25, 0.55)]
    ground = cwa.Ground([cwa.Layer(cwa.Material(6, 0.01))])
    scene = cwa.Scene(ground, [*bars, cwa.Cylinder(0.4, 0.06, 0.015, cwa.AIR)])
    survey = cwa.Survey.common_offset(0, 0.65, 0.01, **ANTENNAS)
    clean = cwa.bscan(scene, survey, cwa.Ricker(1.5e9), 4e-9, dt=4e-11, tol=1e-3).total
    noise = 0.005 * float(abs(clean).max()) * np.random.default_rng(0).normal(size=clean.shape)
    with pytest.warns(UserWarning, match="Voids or empty ducts.*x = 0.[34]"):
        found = cwa.find_rebar(cwa.radargram(clean.values + noise, clean.time, clean.x), **ANTENNAS)
    check(found, [0.1, 0.25, 0.55], 0.05, 0.008, 6)


def test_a_lone_thin_bar_in_noise_leaves_its_radius_open():
    slab = random_slab(34)
    with pytest.warns(UserWarning, match="hardly tell the radius, and it trades against the cover"):
        found = cwa.find_rebar(slab.scan(34), offset=slab.offset, height=slab.height)
    assert abs(found.radius - slab.radius) < 3 * found.radius_std


@pytest.mark.parametrize(
    ("scan", "options", "message"),
    [
        (line(x=None), {}, "Give the trace spacing"),
        (line(x=100 * LINE["x"]), {}, "trace spacing is 1 m"),
        (line(), {"offset": 6}, "6 cm is 0.06"),
        (line(), {"radius": 8}, "radius is 8 m"),
        (line(), {"height": -0.01}, "0 or more"),
        (line(), {"eps_r": 0.5}, "above 1"),
        (line(), {"cover": 0.05}, "position"),
        (line(), {"cover": (0.4, 45)}, "cover in m"),
        (line(LINE["traces"][:, :5], LINE["x"][:5]), {}, "at least 8"),
        (line(0 * LINE["traces"]), {}, "nothing to fit"),
        (LINE["traces"], {}, "cwa.radargram"),
    ],
)
def test_bad_input_names_the_cure(scan, options, message):
    with pytest.raises(cwa.InputError, match=message):
        cwa.find_rebar(scan, **(ANTENNAS | options))


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cwa.write(line(x=None), "deck.nc")
    words = ["rebar", "deck.nc", "--offset", "6cm", "--height", "1 cm"]
    assert main(words) == 2 and "--spacing" in capsys.readouterr().err
    assert main([*words, "--spacing", "1cm", "-o", "deck.nc"]) == 2
    assert main([*words, "--spacing", "1cm", "--radius", "8mm"]) == 0
    assert "5 bars" in capsys.readouterr().out
    with open("deck_rebar.csv") as new, open(DATA / "formats/rebar-1.csv") as old:
        tables = [list(csv.DictReader(file)) for file in (new, old)]
    assert tables[1][0].keys() <= tables[0][0].keys()
    for rows in tables:
        np.testing.assert_allclose([float(r["cover"]) for r in rows], LINE["cover"], atol=2e-4)
    assert (tmp_path / "deck_rebar.png").stat().st_size > 10_000


def test_the_command_on_a_line_without_bars(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cwa.write(random_slab(3, bars=0).clean, "plain.nc")
    assert main(["rebar", "plain.nc"]) == 0 and "no bars" in capsys.readouterr().out
    assert len((tmp_path / "plain_rebar.csv").read_text().splitlines()) == 1


def example():
    return runpy.run_path(ROOT / "examples/where_are_the_bars_in_a_real_slab.py")["main"]


def test_the_example_is_skipped_without_its_file(tmp_path):
    assert example()(tmp_path, tmp_path / "absent.DZT") is None


@pytest.mark.skipif(not REAL.exists(), reason="the real line is not here")
def test_the_real_slab(tmp_path):
    with pytest.warns(UserWarning):
        found = example()(tmp_path, REAL)
    np.testing.assert_allclose(1e3 * found.bar_x, REAL_X, atol=10)
    assert found.antenna == "real" and "fits poorly" in found.notes
    assert (found.cover_std > 2e-3).all() and (found.radius_std > 0.25 * found.radius).all()
