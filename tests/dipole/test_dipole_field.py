import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import cases, complex_array, ground, relative_error
from scipy.special import hankel1, hankel2, jv

import cwa
from cwa.dipole.integrands import H1, H2, J, fill_cylinder
from cwa.model.constants import C0, EPS0, MU0

SEEDS = st.integers(0, 2**32 - 1)
SOIL = cwa.Ground([cwa.Layer(cwa.Material(6, 0.01), 0.2), cwa.Layer(cwa.Material(12, 0.02))])


def tensor(earth, frequency, source, receiver, **options):
    """[E or H, ..., component, direction of the dipole]."""
    results = [cwa.dipole_field(earth, frequency, source, receiver, a, **options) for a in "xyz"]
    return np.stack([[result.E.values, result.H.values] for result in results], axis=-1)


def free_space(material, frequency, step, moment):
    omega, r = 2 * np.pi * frequency, np.linalg.norm(step)
    k = omega / C0 * np.sqrt(material.permittivity(omega) * material.mu_r)
    x, unit = k * r, np.asarray(step) / r
    green = np.exp(1j * x) / (4 * np.pi * r)
    shape = (1 + 1j / x - 1 / x**2) * moment - (1 + 3j / x - 3 / x**2) * (moment @ unit) * unit
    magnetic = (1j * k - 1 / r) * green * np.cross(unit, moment)
    return np.array([1j * omega * MU0 * material.mu_r * green * shape, magnetic])


def random_ground(rng):
    def material():
        return cwa.Material(rng.uniform(1, 20), rng.choice([0, 0.003, 0.1]), rng.uniform(1, 3))

    layers = [cwa.Layer(material(), 10 ** rng.uniform(-2.5, -0.5)) for _ in range(3)]
    return cwa.Ground([*layers, cwa.Layer(cwa.PEC if rng.random() < 0.3 else material())])


@pytest.mark.parametrize("model", cases("dipoles.json"), ids=lambda model: model["name"])
def test_reference_fields(model):
    for point in model["points"]:
        fields = tensor(
            ground(model["layers"]), *map(point.get, ("frequency", "source", "receiver"))
        )
        expected = complex_array([point[axis] for axis in "xyz"]).T.reshape(2, 3, 3)
        error = np.abs(fields - expected).max(axis=1)
        assert (error <= 1e-8 * np.abs(expected).max(axis=1)).all()


@pytest.mark.parametrize("frequency", [1.0, 1e4, 1e9, 3e8 + 1e8j, 1e8j])
@pytest.mark.parametrize("receiver", [(0.3, -0.2, 0.5), (0, 0, 0.4), (0.5, 0.1, 0), (0, 0, -0.1)])
def test_faces_between_equal_media_change_nothing(frequency, receiver):
    medium, moment = cwa.Material(4, 0.01, 2), np.array([1, 2j, -2]) / 3
    earth = cwa.Ground([cwa.Layer(medium, 0.1), cwa.Layer(medium, 0.2), cwa.Layer(medium)], medium)
    result = cwa.dipole_field(earth, frequency, (0, 0, 0), receiver, 3 * moment)
    electric, magnetic = free_space(medium, frequency, receiver, moment)
    assert max(relative_error(result.E, electric), relative_error(result.H, magnetic)) < 1e-9


@pytest.mark.parametrize("receiver", [(0, 0, -0.2), (0.4, 0.3, 0), (80, 60, -1), (0, 0.1, -300)])
@pytest.mark.parametrize(
    ("layers", "tolerance"),
    [([(cwa.PEC,)], 1e-8), ([(cwa.Material(sigma=1e17), 0.01), (cwa.Material(9),)], 1e-6)],
)
def test_metal_acts_as_a_mirror(receiver, layers, tolerance):
    earth, moment = cwa.Ground([cwa.Layer(*layer) for layer in layers]), np.array([2, 1, 2]) / 3
    result = cwa.dipole_field(earth, 1e9, (0, 0, -0.5), receiver, moment)
    expected = free_space(cwa.AIR, 1e9, np.add(receiver, (0, 0, 0.5)), moment)
    expected += free_space(cwa.AIR, 1e9, np.add(receiver, (0, 0, -0.5)), moment * (-1, -1, 1))
    assert relative_error(result.E, expected[0]) < tolerance
    assert relative_error(result.H, expected[1]) < tolerance


def test_metal_shorts_a_level_dipole_and_admits_no_field():
    earth = cwa.Ground([cwa.Layer(cwa.Material(4), 0.1), cwa.Layer(cwa.PEC)])
    assert not cwa.dipole_field(earth, 1e9, (0, 0, 0.1), (1, 0, 0.05), "y").E.values.any()
    inside, on = cwa.dipole_field(earth, 1e9, (0, 0, 0), [(1, 0, 0.2), (1, 0, 0.1)], "x").E.values
    assert not inside.any() and not on[:2].any() and abs(on[2]) > 1


@pytest.mark.parametrize("frequency", [0.01, 1.0, 1e3])
def test_a_grounded_wire_at_low_frequency(frequency):
    # Ward and Hohmann's closed form on a half-space, which leaves out displacement currents.
    sigma, (x, y) = 0.1, (60.0, 80.0)
    ikr = 1j * np.sqrt(2j * np.pi * frequency * MU0 * sigma) * 100
    expected = (1 - 3 * (y / 100) ** 2 + (1 - ikr) * np.exp(ikr)) / (2 * np.pi * sigma * 100**3)
    earth = cwa.Ground([cwa.Layer(cwa.Material(1, sigma))])
    result = cwa.dipole_field(earth, frequency, (0, 0, 0), (x, y, 0), "x")
    neglected = 2 * np.pi * frequency * EPS0 / sigma
    assert relative_error(result.E[0], expected) < 1e-8 + 30 * neglected


@given(SEEDS, st.sampled_from([1e5, 3e8, 2e9, 1e9 + 1e8j]), st.sampled_from([0, 0.02, 0.7]))
def test_reciprocity(seed, frequency, offset):
    rng = np.random.default_rng(seed)
    earth = random_ground(rng)
    depths = [*earth.faces[:-1], *rng.uniform(-0.1, earth.faces[-1], 4)]
    a, b = np.column_stack([[0, offset], [0, -offset], rng.choice(depths, 2, replace=False)])
    forward, back = (tensor(earth, frequency, *ends, tol=1e-7)[0] for ends in ((a, b), (b, a)))
    assert relative_error(forward, back.T) < 1e-7


@settings(max_examples=8)
@given(SEEDS)
def test_boundary_conditions_for_a_buried_source(seed):
    rng = np.random.default_rng(seed)
    earth, omega = random_ground(rng), 2 * np.pi * 5e8
    source = (0, 0, rng.uniform(0, earth.faces[-1]))
    for n, face in enumerate(earth.faces[:-1]):
        sides = []
        for medium, z in zip(earth.media[n:], (face - 1e-13, face + 1e-13), strict=False):
            fields = tensor(earth, 5e8, source, (0.2, 0.1, z))
            fields[:, 2] *= np.array([[medium.permittivity(omega)], [medium.mu_r]])
            sides.append(fields)
        assert max(map(relative_error, *sides)) < 1e-8
        on, above = (tensor(earth, 5e8, source, (0.2, 0.1, z)) for z in (face, face - 1e-13))
        assert max(map(relative_error, on, above)) < 1e-8


def test_h_is_the_curl_of_e():
    earth, h = random_ground(np.random.default_rng(3)), 1e-5
    points = np.array([0.2, 0.1, -0.1]) + h * np.array([np.eye(3), -np.eye(3), np.zeros((3, 3))])
    result = cwa.dipole_field(earth, 4e8, (0, 0, earth.faces[1] / 2), points, (1, -2, 3), tol=1e-11)
    assert result.E.dims == ("receiver_0", "receiver_1", "component")
    curl = np.cross(np.eye(3), (result.E[0] - result.E[1]).values / (2 * h)).sum(axis=0)
    assert relative_error(curl, 2j * np.pi * 4e8 * MU0 * result.H[2, 0]) < 1e-7


@pytest.mark.parametrize(
    ("layers", "frequency", "offset"),
    [
        ([(cwa.Material(9), 0.3), (cwa.PEC,)], 1e9, 30),  # a lossless guide
        ([(cwa.Material(4), 0.05), ("copper", 1e-5), (cwa.Material(9),)], 1e9, 3),
        ([(cwa.Material(4, 30), 0.002), (cwa.Material(9),)], 1e9, 0.2),
        ([(cwa.Material(-3 + 0.1j), 5e-9), (cwa.Material(2),)], 5e14, 5e-7),  # a film's plasmons
        ([(cwa.Material(-1.1 + 0.001j),)], 5e14, 1e-5),
    ],
)
def test_no_guided_wave_is_missed(layers, frequency, offset):
    # A plain sum of cwa.reflection close to the real axis, out to where the waves have died.
    earth, height = cwa.Ground([cwa.Layer(*layer) for layer in layers]), offset / 80
    k, omega = 2 * np.pi * frequency / C0, 2 * np.pi * frequency
    ends = np.concatenate([np.linspace(0, 1, 8), np.arange(1.5, 1600 + k * offset, 0.75)])
    ends = (ends - 0.3j * np.minimum(ends, 1)) / offset
    x, w = np.polynomial.legendre.leggauss(14)
    half = np.diff(ends)[:, None] / 2
    kappa, weight = (ends[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()
    kz, r = 1j * np.sqrt(kappa**2 - k**2), cwa.reflection(earth, frequency, kx=kappa).R[:, 0, 0]
    terms = r.values * kappa**3 / kz * np.exp(2j * kz * height) * jv(0, kappa * offset) * weight
    direct = free_space(cwa.AIR, frequency, (offset, 0, 0), np.array([0, 0, 1]))[0, 2]
    result = cwa.dipole_field(earth, frequency, (0, 0, -height), (offset, 0, -height), "z")
    assert relative_error(result.E[2], direct + terms.sum() / (4 * np.pi * omega * EPS0)) < 1e-7


def test_a_thin_gap_between_conductors_carries_its_slow_wave():
    gap, omega, rho = 1e-7, 2 * np.pi * 1e6, np.array([20.0, 30.0])
    earth = cwa.Ground([cwa.Layer(cwa.AIR, gap), cwa.Layer("copper")], above="copper")
    metal = omega / C0 * np.sqrt(cwa.materials.copper.permittivity(omega))
    slow = omega / C0 * np.sqrt(1 + 2j / (metal * gap))
    result = cwa.dipole_field(
        earth, 1e6, (0, 0, gap / 2), [(r, 0, gap / 3) for r in rho], "z", tol=1e-5
    )
    expected = -(slow**2) * hankel1(0, slow * rho) / (4 * omega * EPS0 * gap)
    np.testing.assert_allclose(result.E[:, 2], expected, rtol=1e-5)


def test_lists_of_frequencies_and_receivers_equal_single_calls():
    frequency = np.linspace(1e8, 2e9, 40)
    receivers = [(0.3, 0, 0), (0, 0.3, 0), (0, 0, 0.25), (1, 1, -0.4), (0.1, 0, 0.2)]
    result = cwa.dipole_field(SOIL, frequency, (0, 0, 0.1), receivers, "Y", threads=2)
    assert result.H.dims == ("frequency", "receiver", "component") and result.H.units == "A/m"
    for n, receiver in enumerate(receivers):
        single = cwa.dipole_field(SOIL, frequency[7 * n], (0, 0, 0.1), receiver, "y")
        np.testing.assert_allclose(result.E[7 * n, n], single.E, rtol=1e-12)


def test_a_field_lost_in_rounding_warns():
    sea = cwa.Material(80, 4)
    earth = cwa.Ground([cwa.Layer(cwa.Material(30, 2))], sea)
    with pytest.warns(cwa.AccuracyWarning, match="far weaker"):
        cwa.dipole_field(earth, 1e8, (0, 0, 0.01), (5, 0, -0.01), "x")
    with pytest.warns(cwa.AccuracyWarning, match="too many wavelengths"):
        assert np.isnan(cwa.dipole_field(SOIL, 1e10, (0, 0, 0), (1e6, 0, 0), "x").E).all()


@numba.njit
def cylinder_functions(kind, z, out):
    fill_cylinder(kind, z, 1.0, out)


def test_cylinder_functions_match_scipy():
    line = np.linspace(0.01, 60, 500)
    for kind, z, exact in (
        (J, line - 2j, jv),
        (J, line + 0j, jv),
        (H1, 17 + 1j * (line - 2), lambda n, z: hankel1(n, z) / 2),
        (H2, 17 - 1j * line, lambda n, z: hankel2(n, z) / 2),
    ):
        out = np.empty((3, len(z)), complex)
        cylinder_functions(kind, z, out)
        np.testing.assert_allclose(out, exact(np.arange(3)[:, None], z), rtol=0, atol=5e-14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"receiver": (0, 0, 0)}, "lies on the source"),
        ({"receiver": (1, 2)}, "receiver has shape"),
        ({"source": np.ones((2, 3)), "receiver": np.zeros((3, 3))}, "one source"),
        ({"direction": "up"}, "direction='up'"),
        ({"direction": (0, 0, 0)}, "not all 0"),
        ({"frequency": -1}, "frequency=-1"),
        ({"ground": cwa.Ground([cwa.Layer(cwa.Material([4, 5, 6]))])}, "layer 1 is anisotropic"),
        ({"ground": cwa.Ground([cwa.Layer(cwa.PEC)]), "source": (0, 0, 0.5)}, "inside the metal"),
        ({"frequency": np.ones(10**4), "receiver": np.ones((10**4, 3))}, "GB"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    usual = {"frequency": 1e9, "source": (0, 0, 0), "receiver": (1, 0, 0), "direction": "x"}
    with pytest.raises(cwa.InputError, match=message):
        cwa.dipole_field(**{"ground": SOIL} | usual | arguments)
