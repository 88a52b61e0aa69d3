"""3D antennas, y and headings in simulations, scene files and saved results."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from recipes import made_up, recipe, simulation
from reference import DATA, relative_error

import cwa
from cwa.io.toml.build import build_simulation
from cwa.io.toml.writer import dumps

SAMPLE = DATA / "formats" / "antennas-2.toml"
CROSSED = cwa.Dipole((1, 1, 0), "x", length=0.02)
GRID = cwa.Survey.common_offset(
    -0.1, 0.1, 0.1, 0.04, 0.02, y=[0, 0.2], offset_y=0.01, heading_deg=30
)
OBLIQUE = cwa.Survey.common_offset(-0.1, 0.1, 0.1, 0.06, heading_deg=30)
BOWTIE = replace(simulation(tol=1e-2), survey=OBLIQUE, pulse=None, antenna="bowtie_1500")
ONE_LINE = [".dzt", ".rd3", ".dt1", ".sgy", ".out"]


def built(**keys):
    document = recipe(target=[], **keys)
    return build_simulation({key: value for key, value in document.items() if value is not None})


def test_an_antenna_with_a_name_is_held_by_it():
    assert simulation(antenna=cwa.Dipole()).antenna == "dipole"
    assert simulation(antenna=" Bowtie_400").antenna == "bowtie_400"
    assert simulation(antenna=CROSSED).antenna == CROSSED


def test_only_a_bowtie_brings_its_own_pulse():
    assert replace(BOWTIE, antenna="bowtie_400").driving_pulse == cwa.Ricker(4e8)
    assert built(antenna="Bowtie 400", pulse=None).pulse is None
    assert "[pulse]" not in dumps(BOWTIE)
    with pytest.raises(cwa.InputError, match="pulse"):
        replace(BOWTIE, antenna="dipole")
    with pytest.raises(cwa.InputError, match="pulse is missing"):
        built(antenna="dipole", pulse=None)


def test_the_keys_are_the_arguments():
    sample = cwa.load(SAMPLE)
    assert (sample.antenna, sample.survey) == (CROSSED, GRID)
    sizes = {"length": "9 cm", "width": 0.03, "offset": "90 mm", "shield": [0.2, "15 cm", 0.04]}
    own = cwa.Bowtie(0.09, 0.03, 0.09, shield=(0.2, 0.15, 0.04), frequency=9e8)
    assert built(antenna=sizes | {"frequency": "900 MHz"}).antenna == own
    pairs = {"tx_x": 0, "rx_x": 0, "tx_y": "1 cm", "rx_y": [0.1, 0.2], "heading_deg": "90°"}
    assert built(survey=pairs).survey == cwa.Survey(
        0, 0, tx_y=0.01, rx_y=[0.1, 0.2], heading_deg=90
    )


def test_a_grid_is_written_as_a_grid():
    keys = tomllib.loads(dumps(cwa.load(SAMPLE)))["survey"]
    assert (keys["y"], keys["offset_y"], keys["heading_deg"]) == ([0, 0.2], 0.01, 30)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"antenna": "bowtie_150"}, "Unknown antenna.*bowtie_1500"),
        ({"antenna": 1500}, "antenna=1500 must be a name"),
        ({"antenna": {"directon": "x"}}, "antenna: Unknown key 'directon'.*direction"),
        ({"antenna": {"direction": [1, 0]}}, "antenna: direction.*three components"),
        ({"antenna": {"length": 0.1, "width": 0.03}}, "antenna: offset is missing"),
        ({"antenna": {"length": "4 ns"}}, "antenna: length='4 ns' is a time"),
        ({"survey": {"rx_x": 0, "angle_deg": 5, "heading_deg": 9}}, "Unknown key 'heading_deg'"),
    ],
)
def test_a_fault_names_its_key(keys, message):
    with pytest.raises(cwa.InputError, match=message):
        built(**keys)


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({"antenna": cwa.Dipole()}, 1),
        ({"antenna": cwa.Dipole("x")}, 2),
        ({"antenna": "bowtie_400"}, 2),
        ({"antenna": "dipole", "survey": OBLIQUE}, 2),
        ({"antenna": "dipole", "survey": cwa.Survey(0, 0, rx_y=0.1)}, 2),
    ],
)
def test_only_what_format_1_lacks_needs_format_2(changes, version):
    job = replace(simulation(), **changes)
    assert tomllib.loads(dumps(job))["format"] == made_up(job).cwa_format == version


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".npz"])
def test_a_grid_of_format_2_opens_and_is_written_whole(suffix, tmp_path):
    scan = cwa.read(SAMPLE.with_suffix(suffix))
    xr.testing.assert_allclose(scan, made_up(cwa.load(SAMPLE)))
    cwa.write(scan, tmp_path / f"grid{suffix}")
    xr.testing.assert_identical(cwa.read(tmp_path / f"grid{suffix}"), scan)
    assert (scan.cwa_format, scan.heading_deg) == (2, 30)
    with pytest.raises(cwa.InputError, match="spacing: the traces are a grid"):
        cwa.read(SAMPLE.with_suffix(suffix), spacing=0.1)


def test_a_result_gives_its_simulation_back():
    assert cwa.load(SAMPLE.with_suffix(".nc")) == cwa.load(SAMPLE)


@pytest.mark.filterwarnings("ignore:.*(only Ez|resampled)")
@pytest.mark.parametrize("suffix", ONE_LINE)
def test_a_format_for_one_line_keeps_or_names_all_and_refuses_a_grid(suffix, tmp_path):
    if suffix == ".sgy":
        pytest.importorskip("segyio")
    path, grid = tmp_path / f"line{suffix}", made_up(cwa.load(SAMPLE))
    with pytest.raises(cwa.InputError, match="a grid of 2 lines"):
        cwa.write(grid, path)
    with pytest.warns(UserWarning, match="no place for .*tx_y.*the antenna's description"):
        cwa.write(cwa.process.split_lines(grid).isel(y=1), path)
    cwa.write(made_up(BOWTIE), path)
    for line in (cwa.read(path), cwa.read(SAMPLE.with_suffix(".dzt"))):
        assert (line.antenna, line.heading_deg, line.frequency) == ("bowtie_1500", 30, 1.5e9)


def test_dipoles_that_fire_together_keep_their_y_and_heading():
    line = cwa.Survey([0, 0.05], 0.1, -0.02, -0.02, tx_y=[0, 0.03], rx_y=0.05, heading_deg=40)
    base = replace(simulation(tol=1e-2, dt=1e-10), survey=line, antenna=cwa.Dipole("x", "y"))
    scan = base.run(transmitters=[cwa.Transmitter(), cwa.Transmitter(-0.04, fixed=True)])
    parts = [base.run(survey=each) for each in (line, replace(line, tx_x=-0.04, tx_y=0))]
    for name in ("background", "scattered"):
        assert relative_error(scan[name], sum(part[name].values for part in parts)) < 2 * base.tol
    assert (scan.heading_deg, scan.tx_y.values.tolist()) == (40, [0, 0.03])


def test_a_bowtie_takes_no_transmitters():
    with pytest.raises(cwa.InputError, match="bowtie has one transmitter"):
        replace(BOWTIE, transmitters=[cwa.Transmitter()])


def test_a_result_under_a_bowtie_runs_again_the_same(tmp_path):
    job = replace(BOWTIE, survey=cwa.Survey(0.1, 0.1, heading_deg=30), time_window=3e-9)
    cwa.write(scan := job.run(), tmp_path / "scan.nc")
    np.testing.assert_allclose(scan.rx_x - scan.tx_x, 0.06)
    np.testing.assert_array_equal(scan.tx_x, job.recorded_survey.tx_x)
    xr.testing.assert_allclose(cwa.load(tmp_path / "scan.nc").run(), scan)
