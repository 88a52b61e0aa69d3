import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import cwa
from cwa.model.constants import EPS0, MU0


def test_conduction_and_magnetic_loss_have_positive_imaginary_parts():
    material, omega = cwa.Material(6, 0.01, 2, sigma_m=50), 2e9 * math.pi
    assert material.permittivity(omega) == pytest.approx(6 + 0.179751j, rel=1e-6)
    assert material.permeability(omega) == pytest.approx(2 + 50j / (omega * MU0))


def test_each_pole_at_its_own_frequency():
    assert cwa.Material(3, debye=[(4, 1e-9)]).permittivity(1e9) == pytest.approx(5 + 2j)
    omega = 2e9 * math.pi
    lorentz = cwa.Material(3, lorentz=[(4, 1e9, omega)])
    assert lorentz.permittivity(omega) == pytest.approx(3 + 2j)
    assert cwa.Material(3, drude=[(1e9, 0)]).permittivity(omega) == pytest.approx(2)
    slow = cwa.Material(drude=[(1e9, 1e12)]).permittivity(1e3)  # conducts, far below its γ
    assert slow.imag * 1e3 * EPS0 == pytest.approx(EPS0 * omega**2 / 1e12)


def test_the_poles_obey_the_kramers_kronig_sum_rule():
    material = cwa.Material(3, debye=[(4, 1e-9), (2, 3e-11)], lorentz=[(1.5, 2e9, 4e9)])
    area = quad(lambda u: material.permittivity(1e9 * math.exp(u)).imag, -25, 30, limit=200)[0]
    assert 2 / math.pi * area == pytest.approx(4 + 2 + 1.5, rel=1e-7)


def test_a_tensor_acts_along_each_axis_like_a_scalar():
    tensor = cwa.Material([4, 5, 6], [0.1, 0.2, 0.3], debye=[(2, 1e-9)]).permittivity([1e9, 2e9])
    along_y = cwa.Material(5, 0.2, debye=[(2, 1e-9)]).permittivity([1e9, 2e9])
    assert tensor.shape == (2, 3, 3)
    np.testing.assert_allclose(tensor[:, 1, 1], along_y, rtol=1e-15)
    assert cwa.Material(4 * np.eye(3)) == cwa.Material(4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"eps_r": 5e-11}, "eps_r=5e-11 must be at least 1"),
        ({"eps_r": math.nan}, "eps_r holds NaN"),
        ({"eps_r": "6"}, "eps_r must be numbers"),
        ({"eps_r": 4 - 1j}, "conjugate"),
        ({"eps_r": [4, 5]}, "3×3"),
        ({"sigma": -1}, "sigma=-1"),
        ({"debye": [(2, 0)]}, "debye tau"),
        ({"debye": [(2, 1, 1)]}, "delta_eps, tau"),
    ],
)
def test_a_bad_material_is_refused(values, message):
    with pytest.raises(cwa.InputError, match=message):
        cwa.Material(**values)


def test_named_materials():
    assert cwa.materials["Dry Sand"] is cwa.materials.dry_sand
    assert cwa.materials.water.permittivity(2e8 * math.pi).real == pytest.approx(80.1, abs=0.1)
    assert "granit" not in cwa.materials
    with pytest.raises(cwa.InputError, match="Did you mean 'granite'"):
        cwa.Layer("granit")


def test_faces_lie_where_the_decimals_say_and_belong_to_the_medium_above():
    ground = cwa.Ground([cwa.Layer("ice", 0.1), cwa.Layer("water", 0.7), cwa.Layer(cwa.PEC)])
    assert ground.faces.tolist() == [0, 0.1, 0.8]
    assert ground.medium_at([-1, 0, 0.05, 0.1, 0.8, 0.81]).tolist() == [0, 0, 1, 1, 2, 3]


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([], "0 layers"),
        ([("ice", None), ("ice", None)], "layer 1 has no thickness"),
        ([("ice", 1)], "goes on for ever"),
        ([("pec", 1), ("ice", None)], "layer 1 is PEC"),
        ([("ice", -1), ("ice", None)], "thickness=-1"),
    ],
)
def test_bad_ground_is_refused(layers, message):
    with pytest.raises(cwa.InputError, match=message):
        cwa.Ground([cwa.Layer(*layer) for layer in layers])


@given(st.integers(-500, 500), st.integers(0, 400), st.integers(1, 50))
def test_a_line_includes_both_ends(start, steps, step):
    first, last = start / 1000, (start + steps * step) / 1000
    survey = cwa.Survey.common_offset(first, last, step / 1000, offset=0.1, height=0.02)
    np.testing.assert_allclose(survey.x, np.linspace(first, last, steps + 1), atol=1e-14)
    np.testing.assert_allclose(survey.rx_x - survey.tx_x, 0.1)
    assert set(survey.tx_z) == set(survey.rx_z) == {-0.02}


def test_a_survey_broadcasts_and_keeps_its_own_copy():
    receivers = np.array([1.0, 2.0])
    survey = cwa.Survey([[0], [5]], receivers)
    receivers[:] = 0
    assert survey == cwa.Survey([0, 0, 5, 5], [1, 2, 1, 2])
    assert hash(survey) == hash(cwa.Survey([-0.0, 0, 5, 5], [1, 2, 1, 2]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cwa.Survey([0, 1], [0, 1, 2]), "shapes do not match"),
        (lambda: cwa.Survey([], []), "0 traces"),
        (lambda: cwa.Survey(math.nan, 0), "tx_x holds NaN"),
        (lambda: cwa.Survey.common_offset(0, 1, 1e-9), "step=1e-09"),
        (lambda: cwa.Survey.common_offset(1, 0, 0.1), "does not lead"),
        (lambda: cwa.Survey.plane_wave(0, angle_deg=90), "angle_deg=90"),
    ],
)
def test_a_bad_survey_is_refused(make, message):
    with pytest.raises(cwa.InputError, match=message):
        make()
