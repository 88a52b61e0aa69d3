from pathlib import Path

import pytest
import xarray as xr
from reference import DATA, ROOT

import cwa
from cwa import process

LINE, SCENE = DATA / "field/one_bar.DZT", ROOT / "examples/rebar_slab.toml"


def test_every_step_is_the_function_of_its_name_in_the_order_given(command):
    steps = (
        "--add-noise 1% seed=3 --dewow 2ns --time-zero first-break --bandpass 500MHz 3GHz order=2 "
        "--remove-background 21 median --gain db-per-ns=2 --gain 0.5 --migrate 7 offset=6cm "
        "--envelope --time-to-depth velocity=0.1m/ns"
    )
    said = command("process", LINE, *steps.split())
    line = process.dewow(process.add_noise(cwa.read(LINE), 0.01, seed=3), 2e-9)
    line = process.bandpass(process.time_zero(line, method="first_break"), 5e8, 3e9, order=2)
    line = process.gain(process.remove_background(line, 21, statistic="median"), db_per_ns=2)
    line = process.envelope(process.migrate(process.gain(line, 0.5), 7, offset=0.06))
    line = process.time_to_depth(line, velocity=1e8)
    xr.testing.assert_identical(cwa.read("one_bar_processed.nc"), line)
    done = {step.partition("(")[0] for step in line.history.split("; ")}
    assert done == set(process.__all__) - {"split_lines"}  # which needs a grid
    assert said.out.startswith(line.history)
    assert Path("one_bar_processed.png").read_bytes().startswith(b"\x89PNG")


def test_reading_options_a_layered_ground_and_several_outputs(command):
    project = DATA / "field/project.gpz"
    command(
        "process",
        project,
        "--line",
        "line1",
        "--time-zero",
        "recorded",
        "-o",
        "a.DT1",
        "-o",
        "a.csv",
    )
    assert cwa.read("a.DT1").sizes == cwa.read("a.csv").sizes == {"time": 160, "trace": 12}
    command("process", "--time-to-depth", f"ground={SCENE}", LINE, "-o", "b.nc")
    expected = process.time_to_depth(cwa.read(LINE), ground=cwa.load(SCENE).scene.ground)
    xr.testing.assert_identical(cwa.read("b.nc"), expected)
    assert "Choose another name" in command("process", "a.HD", "--gain", "-o", "a.DT1", code=2).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Name a step"),
        (
            "--bandpass hihg=3GHz",
            "--bandpass: there is no place for 'hihg=3GHz'. Did you mean 'high'",
        ),
        ("--envelope 3", "takes no values"),
        ("--dewow 2cm", "must be a time"),
        ("--bandpass 500 3000", "--bandpass: low=500"),
        ("--remove-background 2.5", "traces"),
        ("--time-to-depth 6 --dewow", "before any change to depth"),
        ("--time-to-depth 6 -o a.nc -o a.dzt", "a.dzt"),
        ("--dewow --field scattered", "no field 'scattered'"),
    ],
)
def test_a_bad_step_is_named_and_nothing_is_written(command, words, message):
    assert message in command("process", LINE, *words.split(), code=2).err
    assert not list(Path().iterdir())
