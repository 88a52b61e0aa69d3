"""Pictures of fields, `cwa field` and `cwa movie`, and the gallery."""

import runpy

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from reference import DATA, ROOT, cases, complex_array, relative_error

import cwa
from cwa.cli import main
from cwa.io import field_jobs

matplotlib.use("agg")
SCENE = """
title = "Costs $5 or $6"
time_window = "6 ns"
[pulse]
frequency = "500 MHz"
[field]
frequency = "600 MHz"
x = { start = -0.5, stop = 0.5, count = 11 }
z = ["-10 cm", 0, 0.3]
[movie]
frames = 3
tol = 0.01
x = [-0.2, 0, 0.2]
z = [-0.1, 0.1]
[[layer]]
material = { eps_r = 4 }
[[target]]
kind = "cylinder"
x = 0
z = 0.2
radius = "5 cm"
material = "pec"
"""
MODEL = cwa.Scene(cwa.Ground([cwa.Layer(cwa.Material(4))]), [cwa.Cylinder(0, 0.2, 0.05, cwa.PEC)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scene.toml").write_text(SCENE)
    yield tmp_path
    pyplot.close("all")


@pytest.mark.parametrize(
    ("table", "source"),
    [
        ("", cwa.PlaneWave()),
        ("[survey]\nstart = 0\nstop = 1\nstep = 0.5\nheight = 0.1", cwa.LineSource(0.5, -0.1)),
        ("[source]\nangle_deg = 30", cwa.PlaneWave(30)),
        ('[Source]\nKind = "Line Source"\nx = "10 cm"\nz = 0', cwa.LineSource(0.1, 0)),
        ("[source]\nwaist = 1\nx = 2", cwa.GaussianBeam(1, 2)),
        (
            "[source]\nx = [0, 0.1]\nvalues = [1, 2]\nphase_deg = 180",
            cwa.Aperture([0, 0.1], [-1, -2]),
        ),
    ],
)
def test_each_source_in_a_scene_file(folder, table, source):
    (folder / "scene.toml").write_text(SCENE + table, encoding="utf-16", newline="\r\n")
    assert field_jobs.load(folder / "scene.toml", "field").source == source


def test_the_field_command_saves_what_solve_gives(folder):
    assert main(["field", "scene.toml", "--source", "-10cm", "0", "--dpi", "40"]) == 0
    saved = cwa.read("scene_field.nc")
    solution = cwa.solve(MODEL, cwa.LineSource(-0.1, 0), 600e6)
    assert relative_error(saved.scattered, solution.near_field(saved.x, saved.z).scattered) < 1e-4
    assert relative_error(saved.far_field, solution.far_field(saved.angle_deg)) < 1e-4
    assert (folder / "scene_field.png").exists()


def test_a_field_of_format_1_opens_and_is_drawn():
    saved = cwa.read(DATA / "formats" / "field-1.nc")
    exact = cwa.solve(MODEL, cwa.PlaneWave(), 600e6).near_field(saved.x, saved.z)
    assert relative_error(saved.total, exact.total) < 1e-4
    ax = cwa.plot.near_field(saved.isel(x=slice(None, None, -1)), "scattered", "db")
    assert ax.get_title() == r"Costs \$5 or \$6, 600 MHz"
    assert ax.get_xlim() == (-0.5, 0.5) and ax.yaxis_inverted()
    assert cwa.plot.near_field(saved.sel(z=0)).lines[0].get_ydata().size == 11
    assert cwa.plot.far_field(saved.far_field, db=True).name == "polar"
    with pytest.raises(cwa.InputError, match="Did you mean 'scattered'"):
        cwa.plot.near_field(saved, "scatered")


def test_the_movie_command():
    assert main(["movie", "scene.toml", "-o", "a.gif", "-o", "a.nc", "--dpi", "30", "-q"]) == 0
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 3
    assert cwa.read("a.nc").time.values == pytest.approx([2e-9, 4e-9, 6e-9])


@pytest.mark.parametrize(
    ("words", "extra", "message"),
    [
        ("field --frequency 0", "", "must be above 0"),
        ("field --angle 90", "", "never reaches the ground"),
        ("field --source 0 0.2", "", "inside the metal"),
        ("field -o a.csv", "", "must end in .nc"),
        ("field --field totl", "", "Did you mean 'total'"),
        ("field", "[source]\nangel_deg = 3", "Did you mean 'angle_deg'"),
        ("field", "[source]\nx = [0, 1]\nvalues = 1", "too coarsely"),
        ("movie -o a.mp4", "", "must end in .gif"),
        ("movie --fps 0", "", "fps=0"),
        ("movie --time-window 6", "", "6e-9"),
    ],
)
def test_bad_input_writes_nothing(folder, capsys, words, extra, message):
    (folder / "scene.toml").write_text(SCENE + extra)
    command, *rest = words.split()
    assert main([command, "scene.toml", *rest]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["scene.toml"]


def example(name):
    return runpy.run_path(ROOT / "examples" / f"{name}.py")["main"]()


def test_the_example_scene_file_reads():
    assert field_jobs.load(ROOT / "examples" / "beam_on_pipe.toml", "movie").source.waist == 0.5


def test_three_cylinders_converge_by_3ka():
    for errors in example("how_many_orders_are_enough").values():
        assert errors[0] > 0.1 and errors[-1] < 1e-12


def test_water_doubles_a_pipes_echo():
    echoes = example("how_does_a_water_pipe_scatter")
    assert echoes["full of water"] / echoes["empty"] == pytest.approx(2.2, abs=0.1)


def test_a_quarter_wave_of_asphalt_strengthens_the_echo():
    gain, fresnel = example("does_asphalt_hide_a_cable"), 4 * np.sqrt(5) / (1 + np.sqrt(5)) ** 2
    matched = 1 - ((np.sqrt(5) - 3.5) / (np.sqrt(5) + 3.5)) ** 2
    assert gain[12:21].mean() == pytest.approx((matched / fresnel) ** 2, rel=0.03)  # near 400 MHz


def test_through_a_wall():
    case = next(case for case in cases("fields.json") if case["name"] == "through_wall_E")
    found = example("what_passes_through_a_wall").sel(angle_deg=case["far_angle_deg"])
    assert relative_error(found, complex_array(case["far"])) < 1e-8


def test_the_three_arrivals_from_a_pipe():
    delays, speed = example("what_follows_the_first_echo"), 0.299792458 / 2
    assert delays["echo"] == pytest.approx(1.4 / speed, abs=0.15)
    assert delays["reverberation"] == pytest.approx(2.8 / speed, abs=0.15)
    # A creeping wave is a little slower than light, and its pulse is no longer even.
    assert 0 < delays["creeping wave"] - (1.4 + (2 + np.pi) * 0.15) / speed < 1


def test_furrows_are_a_grating():
    lobe = np.degrees(np.arcsin(np.sin(np.radians(20)) - 299792458 / 800e6 / 0.5))
    assert example("what_does_a_rough_surface_add") == pytest.approx(lobe, abs=0.5)
