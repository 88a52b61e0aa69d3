"""Depth slices and radargrams of a grid, whose envelope is known."""

import math
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import cwa
from cwa import process
from cwa.cli import main
from cwa.model.results import trace_coordinates
from cwa.plot import canvas

matplotlib.use("agg")
C0, TIME, WIDTH = 299_792_458, np.linspace(0, 6e-9, 301), 6e-10
X, Y = 0.02 * np.arange(11), np.array([0, 0.05, 0.2])
STRENGTH = 1 + X + 10 * Y[:, None]
DEPTH = 3e-9 * C0 / 4  # of the echo at eps_r = 4


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def grid():
    survey = cwa.Survey.common_offset(0, 0.2, 0.02, y=Y[[2, 0, 1]])
    burst = -np.exp(-(((TIME - 3e-9) / WIDTH) ** 2)) * np.cos(2e10 * (TIME - 3e-9))
    values = np.outer(burst, 1 + survey.x + 10 * survey.y)
    return cwa.radargram(values, TIME).assign_coords(trace_coordinates(survey))


def shown(ax):
    return ax.collections[0].get_array().filled(np.nan)


def test_a_slice_is_the_envelope_to_scale_with_each_line_in_its_strip(grid):
    ax = cwa.plot.depth_slice(grid.assign_attrs(title="$5^$"), time=3.31e-9)
    np.testing.assert_allclose(shown(ax), STRENGTH * math.exp(-((0.31 / 0.6) ** 2)), rtol=1e-6)
    corners = ax.collections[0].get_coordinates()
    np.testing.assert_allclose(corners[:, 0, 1], [-0.025, 0.025, 0.125, 0.275])
    assert (ax.get_aspect(), ax.collections[0].norm.vmin) == (1, 0)
    assert (ax.get_xlabel(), ax.get_title()) == ("x (m)", "\\$5^\\$\ntime 3.31 ns")
    ax = cwa.plot.depth_slice(grid.assign_attrs(heading_deg=30), time=3e-9, signed=True)
    np.testing.assert_allclose(shown(ax), -STRENGTH)
    assert ax.collections[0].get_clim() == pytest.approx((-3.2, 3.2))
    assert "along" in ax.get_xlabel() and "across" in ax.get_ylabel()


def test_every_form_of_the_data_gives_the_mean_over_the_thickness(grid):
    stack = process.split_lines(grid)
    lines = [stack.isel(y=n, drop=True) for n in range(3)]
    for scan, depth, options in (
        (grid, DEPTH, {"eps_r": 4}),
        (stack.total.transpose(), DEPTH - 0.05, {"velocity": C0 / 2, "height": 0.1}),
        (lines, DEPTH, {"eps_r": 4, "y": stack.y}),
        (process.time_to_depth(stack, 4), DEPTH, {}),
        (process.time_to_depth(process.envelope(grid), 4).total, DEPTH, {}),
        (grid.assign_attrs(history=process.migrate(grid, 4, height=0.1).history), DEPTH - 0.05, {}),
    ):
        ax = cwa.plot.depth_slice(scan, depth, thickness=WIDTH * C0 / 2, **options)
        mean = math.sqrt(math.pi) / 2 * math.erf(1)  # of exp(-u²) from -1 to 1
        np.testing.assert_allclose(shown(ax), mean * STRENGTH, rtol=1e-4)  # the midpoint rule's


def test_a_short_line_that_runs_backward_leaves_a_blank(grid):
    found = shown(cwa.plot.depth_slice(grid.isel(trace=np.r_[0:22, 29:21:-1]), time=3e-9))
    expected = STRENGTH.copy()
    expected[1, 8:] = np.nan
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_radargram_shows_one_line_and_names_it(grid):
    for scan in (grid, process.split_lines(grid)):
        for options, row in (({}, 0), ({"y": 0.17}, 2), ({"line": 2}, 1)):
            ax = cwa.plot.radargram(scan, **options)
            np.testing.assert_allclose(ax.images[0].get_array()[150], -STRENGTH[row])
            assert ax.get_xlabel().endswith(f"y = {Y[row]:g} m")
    curve = cwa.plot.traces(grid, 0.1, y=0.05).lines[0]
    assert curve.get_ydata().min() == pytest.approx(-1.6)


def test_a_depth_without_time_zero_is_doubted(grid):
    with pytest.warns(UserWarning, match="Time zero is not set"):
        cwa.plot.depth_slice(grid.assign_attrs(format="DZT"), 0.1, eps_r=4)


@pytest.mark.parametrize(
    ("change", "options", "cure"),
    [
        (lambda g: g.isel(trace=slice(11)), {"time": 3e-9}, "two or more lines"),
        (lambda g: g, {}, "either a depth"),
        (lambda g: g, {"depth": 0.1}, "needs eps_r"),
        (lambda g: g, {"depth": 20, "eps_r": 4}, "from 0 to 0.4497 m"),
        (lambda g: g, {"time": 3e-9, "thickness": 0.04}, "unit of the time"),
        (lambda g: g, {"time": 3e-9, "y": [0, 1]}, "3 numbers"),
        (lambda g: g.drop_vars("x"), {"time": 3e-9}, "spacing="),
        (lambda g: xr.concat([g, g], "scene"), {"time": 3e-9}, "select one grid"),
        (lambda g: process.time_to_depth(g, 4), {"time": 3e-9}, "against depth already"),
    ],
)
def test_mistakes_are_named(grid, change, options, cure):
    with pytest.raises(cwa.InputError, match=cure):
        cwa.plot.depth_slice(change(grid), **options)


def test_the_commands_reach_slices_and_lines(grid, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    drawn = []
    monkeypatch.setattr(canvas, "save", lambda figure, *_: drawn.append(figure.axes[0]))
    cwa.write(grid, Path("grid.nc"))
    for words in (
        "process grid.nc --split-lines -o stack.nc --plot a.png --at-time 3ns --signed",
        f"plot stack.nc --depth {DEPTH} --eps-r 4 --between 0 10cm",
        "plot grid.nc --y 20cm",
    ):
        assert main(words.split()) == 0, capsys.readouterr().err
    np.testing.assert_allclose(shown(drawn[0]), -STRENGTH)
    np.testing.assert_allclose(shown(drawn[1]), STRENGTH[:, :6], rtol=1e-6)
    np.testing.assert_allclose(drawn[2].images[0].get_array()[150], -STRENGTH[2])
    assert drawn[2].get_title() == "grid.nc, line 0 at y = 0.2 m"
    assert main(["plot", "grid.nc", "--thickness", "4cm"])
    assert "--depth" in capsys.readouterr().err


def test_a_missing_time_zero_is_told_once_for_all_lines(grid):
    with pytest.warns(UserWarning, match="Time zero") as told:
        cwa.plot.depth_slice(grid.assign_attrs(format="DZT"), DEPTH, eps_r=4)
    assert len(told) == 1


def test_an_overview_takes_one_line_of_a_stack_against_x(grid):
    stack = process.split_lines(grid).swap_dims(trace="x")
    (ax,) = cwa.plot.overview(stack, y=0.05)
    assert ax.get_title() == "line 2 at y = 0.05 m"
    np.testing.assert_array_equal(ax.images[0].get_array(), stack.total.sel(y=0.05))
