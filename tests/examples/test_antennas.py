"""The gallery of 3D antennas, each with a number that it must show."""

import runpy

import matplotlib
import numpy as np
import pytest
from reference import ROOT
from scipy.special import h1vp, hankel1, jv, jvp

from cwa.model.constants import C0

matplotlib.use("Agg")


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def series_ratio(name):
    """Return the RMS echo of a plane wave with E across a cylinder, over that with E along it.

    The plastic pipe counts as a void that reaches halfway through its wall.
    """
    f, n = np.linspace(20e6, 1500e6, 75), np.arange(-8, 9)[:, None]
    inner = 2 * np.pi * f / C0 * {"metal": 0.01, "plastic": 0.019}[name]
    outer, energies = 3 * inner, []
    # A Ricker of 400 MHz, times f from the dipole and 1 / sqrt(f) from the cylinder.
    spectrum = f**2.5 * np.exp(-((f / 400e6) ** 2))
    for contrast, metal in ((3, (1, 0)), (1 / 3, (0, 1))):
        value, slope = metal if name == "metal" else (jv(n, inner), contrast * jvp(n, inner))
        orders = (value * jvp(n, outer) - slope * jv(n, outer)) / (
            value * h1vp(n, outer) - slope * hankel1(n, outer)
        )
        energies.append(np.linalg.norm(spectrum * ((-1.0) ** n * orders).sum(axis=0)))
    return energies[0] / energies[1]


def test_an_oblique_crossing_stretches_the_hyperbola(tmp_path):
    found = example("what_if_the_line_crosses_a_pipe_obliquely")["main"](tmp_path)
    assert list(found) == [90, 45, 20]
    for angle, (eps_r, depth) in found.items():
        # Rays go to the pipe's axis, less its radius, so the fit of a point is low by top / centre.
        expected = 9 * np.sin(np.radians(angle)) ** 2 * 0.48 / 0.5
        # Rays hold to a few per cent at 2.5 wavelengths from the antennas.
        assert eps_r == pytest.approx(expected, rel=0.05)
        assert depth == pytest.approx(0.48 * np.sqrt(9 / expected), rel=0.05)
    assert (tmp_path / "oblique_crossing.png").exists()


def test_metal_answers_along_and_an_empty_pipe_across(tmp_path):
    scans = example("which_way_should_the_antennas_point")["main"](tmp_path)
    for name, row in scans.items():
        along, across, crossed = (scan.scattered.isel(trace=24).values for scan in row)
        peak = max(abs(along).max(), abs(across).max())
        # Over the pipe this is exact, by symmetry and reciprocity. Each run has tol = 1e-2.
        assert abs(crossed - (along - across) / 2).max() < 2e-2 * peak
        assert abs(crossed).max() > 0.1 * peak
        # The series is for a plane wave, and the dipoles are only two wavelengths away.
        ratio = np.linalg.norm(across) / np.linalg.norm(along)
        assert ratio == pytest.approx(series_ratio(name), rel=0.1)
    assert (tmp_path / "antenna_directions.png").exists()


def test_the_slice_shows_each_pipe_in_its_place(tmp_path):
    names = example("where_do_two_pipes_run")
    mesh = names["main"](tmp_path).collections[0]
    corners = np.asarray(mesh.get_coordinates())
    x, y = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
    envelope = np.asarray(mesh.get_array())
    for heading_deg, place, _ in names["PIPES"]:
        heading = np.radians(heading_deg)
        aside = x * np.cos(heading) - y * np.sin(heading) - place
        for row in (12, 35):  # lines on which the pipes lie well apart
            weights = envelope[row] ** 2 * (abs(aside[row]) < 0.25)
            assert abs(np.average(aside[row], weights=weights)) < 0.02  # the step between traces
            assert weights.max() > (0.25 * envelope.max()) ** 2
    assert (tmp_path / "two_pipes_slice.png").exists()
