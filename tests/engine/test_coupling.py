"""Reflected and transmitted waves, against cases where they have a closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import hankel1

from cwa import AIR, PEC, Ground, Layer, Material
from cwa.layers.stack import Stack
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple
from cwa.waves.pairs import green_pairs

BATCHES = {"real": np.array([6e9]), "damped": 1e9j + np.array([0, 1e9, 2e9])}
X, Z = np.array([0, 0.2, 0.5, 1, 3]), np.array([-0.01, 0.05, 0.4, 0.001, 0.101])
RADIUS, ORDERS = np.array([0.01, 0.05, 0.2, 0.001, 0.001]), np.array([5, 20, 40, 3, 3])


@pytest.mark.parametrize("omega", BATCHES.values(), ids=BATCHES)
@pytest.mark.parametrize("material", [Material(6), Material(81, 4), Material(1, 1e6)], ids=repr)
def test_antennas_on_a_half_space_have_the_closed_form(material, omega):
    stack = Stack.of(Ground([Layer(material)]), omega, "E")
    x, k0, k1 = np.array([0.002, 0.04, 0.1, 1]), stack.k[:, :1], stack.k[:, 1:]
    exact = 2 * (k0 * hankel1(1, k0 * x) - k1 * hankel1(1, k1 * x)) / (x * (k0**2 - k1**2))
    by_epsilon, error = green_pairs(stack, x, 0 * x, 0 * x, 1e-10)
    by_rays, _ = couple(stack, Waves.points(x, 0 * x), Waves.points([0], [0]), 1e-10)
    assert (np.abs(by_epsilon - exact) < 10 * error + 1e-12).all()
    # The integrands are of order one, so the tolerance is also absolute.
    assert np.abs(by_epsilon - exact).max() < 1e-9
    assert np.abs(by_rays[:, :, 0] - exact).max() < 1e-9


@pytest.mark.parametrize("omega", BATCHES.values(), ids=BATCHES)
@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
def test_transmission_between_equal_media_is_grafs_theorem(omega, tol):
    cut = Stack.of(Ground([Layer(AIR, 0.1), Layer(AIR, 0.1), Layer(AIR)]), omega, "E")
    waves, deep = (Waves.multipoles(X, Z + shift, RADIUS, ORDERS) for shift in (0, 5))
    line = np.linspace(-0.97, 1.03, 7)
    points, deep_points = (Waves.points(line, 0 * line + shift) for shift in (0, 5))
    for other, deep_other in ((waves, deep), (points, deep_points)):
        found, error = couple(cut, waves, other, tol)
        missed = np.abs(found - couple(cut, deep, deep_other, tol)[0]).max()
        assert missed < 10 * error.max() + 1e-14
        assert missed < 10 * tol


@pytest.mark.parametrize(("polarization", "sign"), [("E", -1), ("H", 1)])
@given(offset=st.floats(0.001, 2), z1=st.floats(-1, 0), z2=st.floats(-1, 0))
def test_a_metal_floor_is_an_image(polarization, sign, offset, z1, z2):
    stack = Stack.of(Ground([Layer(PEC)]), BATCHES["real"], polarization)
    k = stack.k[0, 0]
    exact = hankel1(0, k * np.hypot(offset, z1 - z2)) + sign * hankel1(
        0, k * np.hypot(offset, z1 + z2)
    )
    found, _ = green_pairs(stack, *np.array([[offset], [z1], [z2]]), 1e-11)
    assert abs(found[0, 0] - exact) < 1e-9


@pytest.mark.parametrize("polarization", "EH")
def test_coupling_is_reciprocal_across_magnetic_layers(polarization):
    layers = [Layer(Material(4, 0.01, 2), 0.1), Layer(Material(9), 0.1), Layer(Material(3, 0, 1.5))]
    stack = Stack.of(Ground(layers), BATCHES["real"], polarization)
    a = Waves.multipoles(X, Z, RADIUS, np.minimum(ORDERS, 6))
    b = Waves.multipoles(X + 0.7, Z, RADIUS, np.minimum(ORDERS, 4))
    there, back = couple(stack, a, b, 1e-11)[0], couple(stack, b, a, 1e-11)[0]
    assert np.abs(there).max() > 0.01
    np.testing.assert_allclose(there, back.transpose(0, 2, 1), atol=1e-9)


@pytest.mark.parametrize("omega", [*BATCHES.values(), np.array([1e4])], ids=[*BATCHES, "static"])
@given(
    top=st.sampled_from([-0.2, 0.0, 0.2]),
    orders=st.lists(st.integers(2, 25), min_size=1, max_size=3),
    turn=st.floats(0, 3),
)
def test_moments_of_pairs_equal_the_product_of_spectra(omega, top, orders, turn):
    ground = Ground([Layer(Material(6, 0.01), 0.2), Layer(Material(3, 0, 2))])
    stack, sites = Stack.of(ground, omega, "H"), np.arange(len(orders))
    waves = Waves.multipoles(
        0.1 * sites, top + 0.04 + 0.06 * sites, 0.03 / (1 + sites), np.array(orders)
    )
    waves = waves._replace(angle=waves.angle + turn * waves.order)
    own = couple(stack, waves, waves, 1e-11, direct=False)[0]
    twin = couple(stack, waves, waves._replace(), 1e-11, direct=False)[0]
    assert np.abs(own - twin).max() < 1e-11 * np.abs(twin).max()
