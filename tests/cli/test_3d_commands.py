"""The commands and their pictures under 3D antennas."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from recipes import made_up, simulation
from reference import DATA

import cwa
from cwa.io import field_jobs

matplotlib.use("agg")
SAMPLE = DATA / "formats" / "antennas-2.toml"


def test_the_3d_template_is_a_scene(command):
    command("new", "pipe", "--template", "3D")
    told = command("info", "pipe.toml").out.split()
    for name, value in (("antenna", "bowtie_1500"), ("heading_deg", "45"), ("pulse", "Ricker,")):
        assert told[told.index(name) + 1] == value


def test_run_takes_an_antenna_and_a_heading(command):
    simulation(traces=2, tol=1e-2).save("bar.toml")
    words = ("run", "bar.toml", "-o", "bar.nc", "--heading", "-30deg")
    assert "heading" in command(*words, code=2).err
    assert "2 traces (dipole, heading -30°)" in command(*words, "--antenna", "Dipole").out
    assert cwa.load("bar.nc").survey.heading_deg == -30
    assert "bowtie_400" in command(*words, "--antenna", "bowtie_40", code=2).err
    assert "a grid of 2 lines" in command("run", SAMPLE, "-o", "grid.dzt", code=2).err


@pytest.mark.parametrize("suffix", [".toml", ".nc"])
def test_info_describes_the_antenna_and_the_grid(command, suffix):
    told = " ".join(command("info", SAMPLE.with_suffix(suffix)).out.split())
    for words in ("lines 2", "heading_deg 30", "along (1, 1, 0), receiving along x", "rx_y"):
        assert words in told


def test_info_counts_the_lines_of_a_stack_and_a_line_format_refuses_it(command):
    stack = cwa.process.split_lines(cwa.read(SAMPLE.with_suffix(".nc")))
    cwa.write(stack.assign_attrs(time_zero=np.array([1e-9, 1.5e-9])), "stack.nc")
    told = " ".join(command("info", "stack.nc").out.split())
    for words in ("traces 3 for each y", "lines 2", "time_zero 1 to 1.5 ns"):
        assert words in told
    assert "a stack of lines" in command("convert", "stack.nc", "stack.dzt", code=2).err


def test_a_map_says_that_it_is_2d_and_stands_at_the_true_x():
    job = cwa.load(SAMPLE)
    for load in (lambda: field_jobs.load(SAMPLE, "movie"), lambda: field_jobs.FieldJob.of(job)):
        with pytest.warns(UserWarning, match="2D.*line source"):
            assert load().source.x == job.survey.in_scene().tx_x[3]


@pytest.mark.parametrize("heading", [30, 90, 180])
def test_the_scene_has_its_own_x_and_the_radargram_that_of_the_line(heading):
    job = cwa.load(SAMPLE)
    job = replace(job, survey=replace(job.survey, heading_deg=heading))
    upper, lower = cwa.plot.overview(made_up(job))
    pyplot.close(upper.figure)
    (marker,) = (line for line in upper.lines if line.get_label() == "receiver")
    turn = np.radians(heading)
    assert marker.get_xdata() == pytest.approx(0.02 * np.cos(turn) - 0.205 * np.sin(turn))
    assert lower.get_xlim() == pytest.approx((-0.15, 0.15))
    assert lower.get_xlabel() == "position along the line (m)"
    assert f"heading {heading}°, line 1 at y = 0.2 m" in " ".join(upper.get_title().split())
