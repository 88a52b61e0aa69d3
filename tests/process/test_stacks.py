"""Stacks and grids, against their lines processed one at a time."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import cwa
from cwa import process
from cwa.model.results import trace_coordinates
from cwa.process.lines import grid_lines

TIME = np.linspace(0, 6e-9, 121)
LAYERS = cwa.Ground([cwa.Layer(cwa.Material(4), 0.1), cwa.Layer(cwa.Material(9))])
STEPS = {
    "time_zero": process.time_zero,
    "first_break": lambda scan: process.time_zero(scan, method="first_break"),
    "dewow": process.dewow,
    "bandpass": lambda scan: process.bandpass(scan, 3e8, 3e9),
    "remove_background": process.remove_background,
    "moving_median": lambda scan: process.remove_background(scan, 5, statistic="median"),
    "gain": process.gain,
    "automatic_gain": lambda scan: process.gain(scan, window=1e-9),
    "envelope": process.envelope,
    "migrate": lambda scan: process.migrate(scan, 6, offset=0.02),
    "time_to_depth": lambda scan: process.time_to_depth(scan, ground=LAYERS, height=0.02),
}


def line(n, traces=6):
    """Return a line whose frequency, delay, strength and trace spacing are its own."""
    pulse, x = cwa.Ricker(1e9 + 3e8 * n), (0.01 + 0.002 * n) * np.arange(traces)
    echo = pulse(TIME[:, None] - np.hypot(2e-9, 4e-8 * (x - 0.02)))
    values = (1 + n) * (pulse(TIME - 3e-10 - 1.3e-10 * n)[:, None] + 0.2 * echo)
    return cwa.radargram(values, TIME, x).assign_coords(y=("trace", np.full(traces, 0.1 * n)))


def joined(lines, dim):
    return xr.concat(lines, dim, data_vars="all", coords="all", compat="equals", join="exact")


def assert_same_line(found, alone):
    """The lines of a stack are cut to the shortest."""
    axis = alone.dims[0]
    alone = alone.isel({axis: slice(found.sizes[axis])})
    np.testing.assert_array_equal(found[axis], alone[axis])
    np.testing.assert_array_equal(found.x, alone.x)
    np.testing.assert_allclose(found.transpose(*alone.dims), alone, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", STEPS)
def test_each_line_of_a_stack_or_a_ragged_grid_is_treated_as_it_is_alone(name):
    step, lines = STEPS[name], [line(0), line(1), line(2, 8)]
    alone = [step(each).total for each in lines]
    stack, grid = step(joined(lines[:2], "line")).total, step(joined(lines, "trace")).total
    for n, traces in enumerate([slice(0, 6), slice(6, 12), slice(12, 20)]):
        assert_same_line(grid.isel(trace=traces), alone[n])
    for n in range(2):
        assert_same_line(stack.isel(line=n), alone[n])
    assert len(grid) == min(map(len, alone))


@given(st.sampled_from(list(STEPS)), st.permutations(["a", "b", "time", "trace"]), st.booleans())
def test_further_dimensions_keep_their_order_and_coordinates(name, dims, as_array):
    rows = [joined([line(a + 2 * b) for b in range(2)], "b") for a in range(2)]
    stack = joined(rows, "a").assign_coords(a=["dry", "wet"]).transpose(*dims)
    before = stack.copy(deep=True)
    result = STEPS[name](stack.total if as_array else stack)
    found = result if as_array else result.total
    assert result.history
    assert [{"z": "time"}.get(dim, dim) for dim in found.dims] == dims
    for coordinate in ("a", "x", "y"):
        xr.testing.assert_identical(found[coordinate], stack[coordinate])
    assert_same_line(found.isel(a=1, b=0), STEPS[name](line(1)).total)
    xr.testing.assert_identical(stack, before)


def test_each_line_gets_noise_of_its_own():
    noisy = process.add_noise(joined([line(0), line(1)], "line"), 0.1, seed=5)
    for n in range(2):
        assert_same_line(noisy.total[n], process.add_noise(line(n), 0.1, seed=5 + n).total)


def test_time_zero_takes_back_its_picks_and_shifts_a_shared_trace_with_each_line():
    stack = joined([line(0), line(1)], "line").assign(plate=("time", cwa.Ricker(5e8)(TIME)))
    picks = process.time_zero(stack).time_zero
    np.testing.assert_allclose(picks, [3e-10 + 2**0.5 / 1e9, 4.3e-10 + 2**0.5 / 1.3e9], atol=1e-11)
    shifted = process.time_zero(stack, picks - 1e-10)
    expected = cwa.Ricker(5e8)(shifted.time.values + picks[:, None] - 1e-10)
    np.testing.assert_allclose(shifted.plate, expected, atol=1e-6)
    assert process.time_zero(stack, 1e-9).plate.dims == ("time",)


def test_a_grid_splits_into_a_stack():
    survey = cwa.Survey.common_offset(0, 0.04, 0.01, y=[0.3, 0, 0.1], offset_y=0.06)
    values = TIME[:, None] * 1e9 + 10 * survey.x + 1000 * survey.y
    grid = cwa.radargram(values, TIME).assign_coords(trace_coordinates(survey))
    stack = process.split_lines(grid)
    assert (stack.total.dims, stack.x.dims) == (("y", "time", "trace"), ("trace",))
    assert (stack.y.values.tolist(), stack.y.units) == ([0.3, 0, 0.1], "m")
    expected = 1000 * stack.y + stack.time * 1e9 + 10 * stack.x
    np.testing.assert_allclose(stack.total, expected, atol=1e-12)
    np.testing.assert_allclose(stack.rx_y - stack.y, 0.03)
    scenes = process.split_lines(grid.total.expand_dims(scene=2))
    assert scenes.dims == ("scene", "y", "time", "trace")
    assert process.split_lines(stack).equals(stack)


ALONG, ANGLE = 0.01 * np.arange(10), np.linspace(0, 6, 30)
LEVELS, WOBBLE = np.repeat([0, 0.1, 0.3], 10), 0.02 * np.sin(np.arange(30) ** 2)


@pytest.mark.parametrize(
    ("x", "y", "sizes"),
    [
        (np.r_[ALONG, ALONG[::-1], ALONG], LEVELS, [10] * 3),  # to and fro
        (np.tile(ALONG, 3), LEVELS + WOBBLE, [10] * 3),
        (np.tile(ALONG, 3), np.repeat([0, 0, 0.1], 10), [10] * 3),  # a line taken twice
        (np.repeat(ALONG, 3), np.tile([0, 0.1, 0.3], 10), [10] * 3),  # y runs fastest
        (np.full(30, np.nan), LEVELS, [10] * 3),
        (0.01 * np.arange(30), LEVELS, [10] * 3),  # staggered
        (np.tile([0, 0.1], 3), np.repeat([0, 0.01, 0.02], 2), [2] * 3),
        (ANGLE, 0.5 * ANGLE, [30]),
        (np.cos(ANGLE), np.sin(ANGLE), [30]),
        (ANGLE, (0.05 * ANGLE).round(1), [30]),
        (ANGLE, WOBBLE, [30]),
        (0 * ANGLE, ANGLE, [30]),
    ],
)
def test_lines_are_told_from_a_smooth_path(x, y, sizes):
    assert [part.size for part in grid_lines(x, y)] == sizes


def test_a_slanting_line_is_migrated_along_its_own_length():
    straight = line(0)
    slanting = straight.assign_coords(x=0.6 * straight.x, y=0.8 * straight.x)
    expected = process.migrate(straight, 6).total
    np.testing.assert_allclose(process.migrate(slanting, 6).total, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda grid: process.split_lines(grid.isel(trace=slice(1, None))), "5 to 6 traces"),
        (lambda grid: process.split_lines(grid.drop_vars("y")), "position y"),
        (lambda grid: process.time_zero(grid, [1e-9] * 3), "there are 2"),
        (lambda grid: process.migrate(grid.drop_isel(trace=8), 6), "Line 1.*evenly"),
        (lambda grid: process.dewow([grid, grid]), "xr.concat"),
    ],
)
def test_mistakes_are_named(call, cure):
    with pytest.raises(cwa.InputError, match=cure):
        call(joined([line(0), line(1)], "trace"))
