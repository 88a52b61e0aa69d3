"""Dipoles over cylinders, against an independent solver, gprMax, and the laws of the field."""

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from long_targets import BAR, ROAD, SOIL, WATER, echo
from reference import DATA, relative_error
from scipy.signal import hilbert

import cwa
from cwa import Cylinder, Dipole, Material, Pipe, Ricker, Scene, Survey
from cwa.model.constants import C0, MU0
from cwa.solver.axial import rules, traces

CASES = reference.cases("antennas_3d.json")
VECTORS = st.tuples(*[st.sampled_from([-1.0, 0.0, 0.4, 1.0])] * 3).filter(any)


def ring(target, radius, y=0.03):
    """Return points round a target, and the two unit vectors along its wall at each."""
    angle = np.linspace(0.1, 6, 5)
    points = np.c_[
        target.x + radius * np.cos(angle), y + 0 * angle, target.z + radius * np.sin(angle)
    ]
    return points, np.stack(
        [np.c_[-np.sin(angle), 0 * angle, np.cos(angle)], 0 * points + [0, 1, 0]], 1
    )


@pytest.mark.parametrize("case", CASES["fields"], ids=lambda case: case["name"])
def test_fields_equal_those_of_an_independent_solver(case):
    given = (case[key] for key in ("frequency", "source", "receivers", "direction"))
    field, expected = (
        cwa.dipole_field(reference.scene(case), *given),
        reference.complex_array(case["scattered"]),
    )
    errors = np.linalg.norm(field.E_scattered - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < 1e-7


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
@pytest.mark.parametrize("case", CASES["bscans"], ids=lambda case: case["name"])
@pytest.mark.parametrize("cheaper", [0, np.inf], ids=["even", "path"])
def test_bscans_meet_tol_by_either_rule_with_an_honest_estimate(case, tol, cheaper, monkeypatch):
    monkeypatch.setattr(rules, "_CHEAPER", cheaper)
    tx, rx = np.transpose(case["tx"]), np.transpose(case["rx"])
    survey = Survey(tx[0], rx[0], tx[2], rx[2], tx_y=tx[1], rx_y=rx[1])
    antenna, pulse = (
        Dipole(case["tx_direction"], case["rx_direction"]),
        Ricker(case["ricker_frequency"]),
    )
    scan = cwa.bscan(
        reference.scene(case),
        survey,
        pulse,
        case["time_window"],
        dt=case["dt"],
        antenna=antenna,
        tol=tol,
    )
    assert relative_error(scan.scattered.T, case["scattered"]) < scan.error_estimate <= tol


def test_a_sum_over_ky_that_ends_too_soon_shows_in_the_estimate(monkeypatch):
    job = Scene(SOIL, [BAR]), Survey(-0.03, 0.03), 1e9, "dipole"
    exact, whole = echo(*job), rules.axial_rule
    monkeypatch.setattr(
        traces, "axial_rule", lambda stack, spacing, _, period: whole(stack, spacing, 0.1, period)
    )
    with pytest.warns(cwa.AccuracyWarning):
        cut = cwa.frequency_response(*job[:3], antenna="dipole", tol=1e-7)
    assert 1e-6 < relative_error(cut.scattered, exact) < cut.error_estimate


@pytest.mark.parametrize(("name", "allowed"), [("plastic_y", 0.025), ("metal_x", 0.1)])
def test_echoes_agree_with_gprmax_to_its_grid_error(name, allowed):
    run = np.load(DATA / "gprmax_3d" / f"{name}.npz")
    target = (
        Pipe(0, 0.056, 0.024, 0.008, Material(3))
        if name == "plastic_y"
        else Cylinder(0, 0.056, 0.016, cwa.PEC)
    )
    found, (x, y, z) = [], run["tx"]
    for axis, rx in zip("xyz", run["rx"].transpose(1, 2, 0), strict=True):
        survey, pulse = (
            Survey(x, rx[0], z, rx[2], tx_y=y, rx_y=rx[1]),
            Ricker(1.5e9, amplitude=run["moment"].item()),
        )
        options = {
            "dt": run["time"][1],
            "antenna": Dipole(str(run["direction"]), axis),
            "tol": 3e-3,
        }
        found.append(
            cwa.bscan(Scene(SOIL, [target]), survey, pulse, run["time"][-1], **options).scattered
        )
    assert (
        relative_error(np.transpose(found, (2, 0, 1)), run["total"] - run["background"]) < allowed
    )


@settings(max_examples=8)
@given(VECTORS, VECTORS, st.floats(-180, 180), st.sampled_from([0.0, 0.05]))
def test_crossed_dipoles_are_reciprocal(p, q, heading, length):
    scene, (a, b) = (
        Scene(ROAD, [WATER, Cylinder(-0.1, 0.1, 0.01, cwa.PEC)]),
        ((-0.1, 0.02, -0.03), (0.12, -0.1, 0.05)),
    )

    def way(tx, rx, antenna):
        survey = Survey(tx[0], rx[0], tx[2], rx[2], tx_y=tx[1], rx_y=rx[1], heading_deg=heading)
        return cwa.frequency_response(scene, survey, 5e8, antenna=antenna, tol=1e-5)

    there, back = way(a, b, Dipole(p, q, length=length)), way(b, a, Dipole(q, p, length=length))
    for name in ("scattered", "background"):
        assert relative_error(there[name], back[name]) < 2e-5


def test_tangential_e_vanishes_on_metal():
    scene = Scene(ROAD, [bar := Cylinder(-0.1, 0.1, 0.02, cwa.PEC), WATER])
    points, along = ring(bar, bar.radius)
    field = cwa.dipole_field(scene, 8e8, (0, 0, -0.02), points, (1, 1, 1))
    assert abs(along @ field.E.values[..., None]).max() < 1e-7 * abs(field.E_scattered).max()
    inside = cwa.dipole_field(scene, 8e8, (0, 0, -0.02), (-0.1, 0, 0.1), (1, 1, 1))
    assert not inside.E.values.any() and not inside.H.values.any()


@pytest.mark.parametrize("radius", [0.05, 0.045])
def test_tangential_fields_are_continuous_into_a_pipe(radius):
    (outer, along), (inner, _) = ring(WATER, radius), ring(WATER, radius * (1 - 1e-7))
    field = cwa.dipole_field(Scene(ROAD, [WATER]), 5e8, (0, 0, 0), [outer, inner], (1, 1, 1))
    for name in "EH":
        outside, inside = along @ field[name].values[..., None]
        assert relative_error(inside, outside) < 1e-5


@pytest.mark.parametrize("point", [(0.1, 0.05, 0.1), (0.03, 0.05, 0.21)], ids=["outside", "inside"])
def test_h_is_the_curl_of_e(point):
    step, frequency = 1e-5, 5e8
    points = np.add(point, step * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]))
    field = cwa.dipole_field(
        Scene(ROAD, [WATER]), frequency, (0, 0, 0), points, (1, 1j, 1), tol=1e-9
    )
    slope, mu_r = (
        (field.E.values[1:4] - field.E.values[4:]) / (2 * step),
        1.3 if point[2] < 0.15 else 1,
    )
    curl = (slope - slope.T)[[1, 2, 0], [2, 0, 1]]
    assert relative_error(curl / (2j * np.pi * frequency * MU0 * mu_r), field.H[0]) < 1e-5


@pytest.mark.parametrize(("polarization", "component"), [("E", 1), ("H", 4)])
def test_ky_of_zero_is_the_2d_problem(polarization, component):
    from cwa.layers.oblique import AXIAL
    from cwa.layers.stack import Stack
    from cwa.solver.axial.flow import ObliqueCoupling
    from cwa.solver.system import System
    from cwa.targets.choice import all_series, families
    from cwa.targets.oblique import ObliqueSeries
    from cwa.targets.tmatrix import Demand
    from cwa.waves.basis import Waves
    from cwa.waves.coupling import couple

    scene, omega = Scene(ROAD, [WATER, Cylinder(-0.1, 0.1, 0.01, cwa.PEC)]), 2 * np.pi * 6e8
    flat, points = (
        Stack.of(ROAD, omega, "H"),
        Waves.points(np.array([-0.1, 0.1]), np.array([-0.02, 0])),
    )
    demand = Demand(np.array([1e-11]), points.x + 1j * points.z, omega)
    series, stack = (
        all_series(scene, families(scene), None).t_matrix(flat, demand),
        flat.oblique(np.zeros(1)),
    )
    incident = couple(stack, series.waves, points, 1e-11, (AXIAL, (component,)))[0].reshape(
        1, -1, 2
    )
    system = System([ObliqueSeries.of(series, stack)], ObliqueCoupling(stack, 1e-11))
    value = incident[0, :, 1] @ system.solve(incident).scattered[0, :, 0]
    line = cwa.frequency_response(
        scene, Survey(-0.1, 0.1, -0.02, 0), 6e8, polarization=polarization, tol=1e-9
    )
    strength = -omega / 4 * (MU0 if polarization == "E" else 1 / (MU0 * C0**2))
    assert relative_error(strength * value, line.scattered.item()) < 1e-8


def test_a_long_wire_over_a_lossy_ground_is_a_line_source():
    """The ends of a wire charge up, but in a conductor their fields die out."""
    sea = Material(10, 0.3)
    scene, survey = Scene(cwa.Ground([cwa.Layer(sea)], sea), [BAR]), Survey(-0.03, 0.03, 0.02, 0.02)
    points = np.c_[np.full(81, 0.03), np.linspace(-0.6, 0.6, 81), np.full(81, 0.02)]
    field = cwa.dipole_field(scene, 5e8, (-0.03, 0, 0.02), points, "y", tol=1e-4)
    line = cwa.frequency_response(scene, survey, 5e8).scattered.item()
    assert relative_error(np.trapezoid(field.E_scattered[:, 1], points[:, 1]), line) < 2e-4


def test_a_thin_wire_under_dipoles_across_it_carries_the_current_of_thin_wire_theory():
    """Its current at each ky cancels Ey on it. In lossless ground the integrand is not absolutely
    integrable at ky = k, so this takes it on a path under the axis, by Gauss's rule."""
    from scipy.special import hankel1

    radius, depth, dy, omega = 1e-6, 0.1, 0.15, 2 * np.pi * 6e8
    host, k = Material(4), 2 * omega / C0
    u, weight = np.polynomial.legendre.leggauss(300)
    t, weight = 200 * (u + 1), 200 * weight
    ky, weight = t - 8j * np.tanh(t / 8), weight * (1 - 1j / np.cosh(t / 8) ** 2)
    kt, rho = np.sqrt(k**2 - ky**2), np.hypot(0.08, depth)
    # Ey on the wire from a dipole along x, without its factor ±i, over that of a unit current.
    across = ky * kt * hankel1(1, kt * rho) * 0.08 / rho
    spectrum = omega * MU0 / (4 * k**2) * across**2 / (kt**2 * hankel1(0, kt * radius))
    expected = (spectrum * np.cos(ky * dy)) @ weight / np.pi
    scene = Scene(cwa.Ground([cwa.Layer(host)], host), [Cylinder(0, depth, radius, cwa.PEC)])
    assert (
        relative_error(echo(scene, Survey(-0.08, -0.08, rx_y=dy), 6e8, Dipole("x")), expected)
        < 1e-6
    )


def test_a_water_pipe_guides_waves_that_ring_along_it():
    """Far along it, a pipe of water is still heard long after one of air has fallen silent."""
    ground, survey = cwa.Ground([cwa.Layer(Material(4))]), Survey(0, 0, 0.02, 0.02, rx_y=1.0)
    late = {}
    for name, fill in (("water", Material(81)), ("air", cwa.AIR)):
        scene = Scene(ground, [Pipe(0, 0.12, 0.055, 0.005, Material(3), fill)])
        scan = cwa.bscan(scene, survey, Ricker(3e8), 40e-9, antenna=Dipole("x"), tol=1e-2)
        power = abs(hilbert(scan.scattered.values[:, 0])) ** 2
        late[name] = power[scan.time > 25e-9].sum() / power.sum()
    # A wave in the soil has passed by 15 ns; in water alone it would come at 35 ns.
    assert late["water"] > 0.1 > 1e-3 > late["air"]


def test_the_path_keeps_clear_of_a_pole_under_the_axis(monkeypatch):
    """A thick coat of water on metal has a complex mode 22 degrees under the axis."""
    scene = Scene(
        cwa.Ground([cwa.Layer(Material(3))]), [Pipe(0, 0.08, 0.05, 0.025, Material(81), cwa.PEC)]
    )
    job = (
        scene,
        Survey(0.02, 0.03, 0.02, 0.02),
        0.48 / 0.05 * C0 / (2 * np.pi),
        Dipole((1, 1, 0)),
        1e-6,
    )
    found = echo(*job)
    monkeypatch.setattr(traces, "safe_angle", lambda *_: np.radians(3))
    assert relative_error(found, echo(*job)) < 1e-6
    monkeypatch.setattr(traces, "safe_angle", lambda *_: np.radians(35))
    assert relative_error(found, echo(*job)) > 1e-4


def test_a_square_crossing_has_no_cross_polarized_echo_and_an_oblique_one_has():
    def scan(heading, antenna):
        survey = Survey.common_offset(-0.1, 0.1, 0.05, 0.06, heading_deg=heading)
        return cwa.bscan(Scene(SOIL, [BAR]), survey, Ricker(1.5e9), 3e-9, antenna=antenna, tol=1e-2)

    assert not scan(0, Dipole("y", "x")).total.values.any()
    assert not scan(0, Dipole("z", "y", length=0.02)).total.values.any()
    assert not scan(90, Dipole("y", "x", length=0.02)).total.values.any()  # right over the bar
    crossed, parallel = scan(45, Dipole("y", "x")), scan(45, Dipole("y"))
    assert not crossed.background.values.any()
    assert 0.3 < np.linalg.norm(crossed.scattered) / np.linalg.norm(parallel.scattered) < 1.5


def test_dipoles_end_to_end_meet_tol_though_their_integrals_cancel():
    job = Scene(cwa.Ground([cwa.Layer(Material(11))])), Survey(0, 0, 0.029, 0.029, rx_y=0.28)
    assert (
        cwa.frequency_response(
            *job, [2.6e8, 8.5e8, 1.7e9], antenna="dipole", tol=1e-3
        ).error_estimate
        < 1e-3
    )


def test_a_target_of_its_own_surroundings_has_no_echo():
    scene = Scene(SOIL, [Cylinder(0, 0.1, 0.03, SOIL.layers[0].material)])
    assert not echo(scene, Survey(0, 0.05, rx_y=0.02), 1e9, Dipole((1, 1, 1))).any()


def test_a_wire_inside_a_water_pipe_is_the_mean_of_points_along_it():
    nodes, weights = np.polynomial.legendre.leggauss(16)
    steps, scene = np.outer(nodes, [0, 0.15, 0]), Scene(SOIL, [WATER])
    field = cwa.dipole_field(
        scene,
        5e8,
        np.add(steps, (0.02, 0, 0.2))[:, None],
        np.add(steps, (0, 0.05, -0.1)),
        "y",
        tol=1e-5,
    )
    survey = Survey(0.02, 0, 0.2, -0.1, rx_y=0.05)
    found = cwa.frequency_response(scene, survey, 5e8, antenna=Dipole(length=0.3), tol=1e-5)
    assert relative_error(found.total, weights @ field.E.values[..., 1] @ weights / 4) < 1e-4


@pytest.mark.parametrize("heading", [30, 90, -135])
def test_a_heading_turns_the_antennas_and_their_directions(heading):
    cos, sin, x = np.cos(np.radians(heading)), np.sin(np.radians(heading)), np.array([-0.1, 0.05])
    turned = Survey(x, x + 0.06, tx_y=0.02, rx_y=0.02, heading_deg=heading)
    tx, rx = ((own + 0.02j) * (cos + 1j * sin) for own in (x, x + 0.06))
    plain = Survey(tx.real, rx.real, tx_y=tx.imag, rx_y=rx.imag)
    scene = Scene(SOIL, [BAR])
    found = cwa.frequency_response(scene, turned, 1e9, antenna=Dipole("y", (1, 0, 1)), tol=1e-6)
    expected = cwa.frequency_response(
        scene, plain, 1e9, antenna=Dipole((-sin, cos, 0), (cos, sin, 1)), tol=1e-6
    )
    assert relative_error(found.total, expected.total) < 2e-6


@pytest.mark.parametrize("direction", [(0, 1, 0), (1, 1, 1)])
def test_a_dipole_with_a_length_is_the_mean_of_points_along_it(direction):
    """The slanting ones cross the surface, where the sum must be split."""
    way, (nodes, weights) = (
        np.divide(direction, np.linalg.norm(direction)),
        np.polynomial.legendre.leggauss(6),
    )
    steps, weights = np.r_[nodes - 1, nodes + 1][:, None] * way * 0.06 / 4, np.tile(weights, 2) / 4
    scene = Scene(SOIL, [Cylinder(0, 0.1, 0.02, cwa.PEC)])
    field = cwa.dipole_field(
        scene, 8e8, steps[:, None] + (-0.05, 0, 0), np.add(steps, (0.05, 0.01, 0)), way, tol=1e-5
    )
    survey, antenna = Survey(-0.05, 0.05, rx_y=0.01), Dipole(direction, length=0.06)
    found = cwa.frequency_response(scene, survey, 8e8, antenna=antenna, tol=1e-6)
    assert relative_error(found.total, weights @ (field.E.values @ way) @ weights) < 1e-5
    assert (
        relative_error(found.scattered, weights @ (field.E_scattered.values @ way) @ weights) < 1e-5
    )


@pytest.mark.parametrize("heading", [0, 35])
def test_a_grid_is_solved_at_few_places_and_equals_its_lines(heading, monkeypatch):
    scene, lines, counts = Scene(SOIL, [BAR]), np.linspace(-0.1, 0.1, 21), []

    def scan(y, tol):
        survey = Survey.common_offset(-0.15, 0.15, 0.01, 0.06, y=y, heading_deg=heading)
        return cwa.bscan(scene, survey, Ricker(1e9), 4e-9, antenna="dipole", tol=tol)

    alone, made = scan(lines[3], 1e-4), traces.AxialTraces.__init__
    monkeypatch.setattr(
        traces.AxialTraces, "__init__", lambda *a: counts.append(len(a[2])) or made(*a)
    )
    grid = scan(lines, 1e-3)
    assert relative_error(grid.scattered[:, 3 * 31 : 4 * 31], alone.scattered) < 1e-3
    assert sum(counts) < 3 * 31
