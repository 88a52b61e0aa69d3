"""Surveys over ground that varies, against an independent solver and against exact answers."""

from dataclasses import replace

import numpy as np
import pytest
import reference
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DATA, relative_error

import cwa
import shapes
from cwa.model import record

SOIL, CLAY, SAND = cwa.Material(6, 0.002), cwa.Material(11, 0.02), cwa.Material(4, 0.001)
HALF_SPACE = cwa.Ground([cwa.Layer(SOIL)])
LINE, PULSE, WINDOW = cwa.Survey.common_offset(-0.2, 0.2, 0.1, 0.06, 0.02), cwa.Ricker(600e6), 8e-9
BAR = cwa.Cylinder(0.03, 0.12, 0.015, cwa.PEC)
TOLS = {"E": 1e-3, "H": 2e-2}


def layers(*pairs):
    return cwa.Ground([cwa.Layer(*pair) for pair in pairs])


def scan(scene, polarization="E", tol=None, survey=LINE):
    return cwa.bscan(scene, survey, PULSE, WINDOW, polarization=polarization, tol=tol)


def response(scene, polarization="E", tol=None, survey=LINE):
    return cwa.frequency_response(scene, survey, [300e6, 800e6], polarization=polarization, tol=tol)


def assert_meets(found, total):
    """The found echoes are within tol of those that a true total field has, and honestly so."""
    assert_echoes(found, total - exact_background(found))


def assert_echoes(found, echoes):
    error = relative_error(found.scattered, echoes)
    assert error < found.tol
    assert error < 10 * found.error_estimate


def exact_background(found):
    ground = record.decode(found.attrs["scene"]).ground
    flat = cwa.Scene(layers(*((layer.material, layer.thickness) for layer in ground.layers)))
    places = (found[name].values for name in ("tx_x", "rx_x", "tx_z", "rx_z"))
    survey = cwa.Survey(*places, angle_deg=found.attrs.get("angle_deg"))
    return (scan if "time" in found.dims else response)(
        flat, found.polarization, 1e-8, survey
    ).total


def meshed(scene):
    """Return the scene with a map of the air far above it, which puts all its bodies on a mesh."""
    return cwa.Scene(
        scene.ground, scene.targets, maps=[cwa.MaterialMap([[1.0]], x=(0, 0.01), z=(-0.31, -0.3))]
    )


@pytest.mark.parametrize("tol", [1e-2, 1e-3])
@pytest.mark.parametrize("case", reference.cases("varied.json"), ids=lambda case: case["name"])
def test_maps_meet_an_independent_solver(case, tol):
    arrays = np.load(DATA / case["map"])
    picture = cwa.MaterialMap(arrays["eps_r"].T, arrays["sigma"].T, x=arrays["x"], z=arrays["z"])
    flat = reference.scene(case)
    survey = cwa.Survey(*(case[name] for name in ("tx_x", "rx_x", "tx_z", "rx_z")))
    job = survey, cwa.Ricker(case["frequency"]), case["time_window"]
    scene = cwa.Scene(flat.ground, flat.targets, maps=[picture])
    found = cwa.bscan(scene, *job, dt=case["time_window"] / 200, tol=tol)
    assert_echoes(found, np.transpose(case["scattered"]))


@pytest.mark.parametrize("polarization", ["E", "H"])
def test_a_uniform_map_is_a_changed_layer(polarization):
    wet = cwa.Material(8, 0.01, debye=[(3, 2e-10)])
    picture = cwa.MaterialMap(np.full((3, 50), 8), 0.01, x=(-50, 50), z=(0, 0.2), debye=wet.debye)
    found = scan(cwa.Scene(HALF_SPACE, [BAR], maps=[picture]), polarization, TOLS[polarization])
    exact = scan(cwa.Scene(layers((wet, 0.2), (SOIL,)), [BAR]), polarization, 1e-6)
    assert_meets(found, exact.total)


@pytest.mark.parametrize("survey", [LINE, cwa.Survey.plane_wave([-0.1, 0.2], -0.05, 20)])
def test_a_map_of_circles_is_those_cylinders(survey):
    circles = [cwa.Cylinder(-0.08, 0.1, 0.04, CLAY), cwa.Cylinder(0.1, 0.15, 0.05, cwa.AIR)]
    x, z = np.meshgrid(np.linspace(-0.2, 0.2, 3201)[1::2], np.linspace(0.05, 0.25, 1601)[1::2])
    indices = sum(n * (np.hypot(x - c.x, z - c.z) < c.radius) for n, c in enumerate(circles, 1))
    given = {"x": (-0.2, 0.2), "z": (0.05, 0.25)}
    picture = cwa.MaterialMap.from_indices(indices, [SOIL, CLAY, cwa.AIR], **given)
    found = scan(cwa.Scene(HALF_SPACE, maps=[picture]), tol=3e-3, survey=survey)
    assert_meets(found, scan(cwa.Scene(HALF_SPACE, circles), tol=1e-6, survey=survey).total)


def test_a_small_bump_is_the_perturbation():
    x, found = np.linspace(-0.3, 0.3, 61), []
    for method in ("full", "perturbation"):
        bump = cwa.Roughness(x, 2e-4 * np.cos(x * np.pi / 0.6) ** 2, method)
        found.append(scan(cwa.Scene(layers((SOIL, 0.1), (CLAY, None, bump))), tol=1e-3))
    difference = relative_error(found[0].scattered, found[1].scattered)
    assert difference < 2 * found[1].roughness_error < 0.05
    assert "roughness_error" not in found[0].attrs


@pytest.mark.parametrize("polarization", ["E", "H"])
@pytest.mark.parametrize(
    "below", [CLAY, cwa.PEC, cwa.materials.steel], ids=["clay", "metal", "steel"]
)
@pytest.mark.parametrize("dz", [-0.04, 0.07])
def test_a_face_that_is_moved_everywhere_is_a_thicker_layer(dz, below, polarization):
    moved = cwa.Roughness([-2, 2], [dz, dz])
    found = scan(cwa.Scene(layers((SOIL, 0.2), (below, None, moved)), [BAR]), polarization)
    assert found.tol == 1e-2
    assert_meets(
        found, scan(cwa.Scene(layers((SOIL, 0.2 + dz), (below,)), [BAR]), polarization).total
    )


@pytest.mark.parametrize("polarization", ["E", "H"])
def test_a_steep_face_is_the_body_that_it_adds(polarization):
    x, dz = [-0.2, -0.1, 0.05, 0.1], [0, 0.12, 0.08, 0]
    ground = layers((SOIL, 0.1), (CLAY, 0.05, cwa.Roughness(x, dz, "full")), (SAND,))
    found = response(cwa.Scene(ground), polarization, TOLS[polarization])
    trench = cwa.Body(shapes.Polygon(np.c_[x, np.add(dz, 0.1)]), SOIL, "boundary")
    flat = layers((SOIL, 0.1), (CLAY, 0.05), (SAND,))
    assert_meets(found, response(cwa.Scene(flat, [trench]), polarization, 1e-5).total)


BODIES = {
    "bar across a face": [cwa.Cylinder(0, 0.105, 0.02, cwa.PEC)],
    "half-buried pipe": [cwa.Pipe(0.35, 0.01, 0.05, 0.006, "pvc")],
    "plate": [cwa.Body(shapes.Rectangle(0, 0.1, 0.2, 0.03, 25), cwa.PEC)],
    "strip": [cwa.Body(shapes.Strip([(-0.1, 0.15), (0.1, 0.15), (0.1, 0.2)]), cwa.PEC)],
    "magnetic": [cwa.Body(shapes.Ellipse(0, 0.2, 0.08, 0.04), cwa.Material(5, mu_r=2))],
    "pipe in a trench": [
        cwa.Body(shapes.Polygon([(-0.2, 0), (0.2, 0), (0.1, 0.3), (-0.1, 0.3)]), SAND),
        cwa.Pipe(0.01, 0.2, 0.04, 0.004, "pvc", "water"),
    ],
}


@pytest.mark.parametrize("polarization", ["E", "H"])
@pytest.mark.parametrize("name", BODIES)
def test_bodies_on_a_mesh_are_those_of_boundary_integrals(name, polarization):
    scene = cwa.Scene(layers((SOIL, 0.1), (CLAY,)), BODIES[name])
    tol = TOLS["H" if name == "magnetic" else polarization]  # μ gives E the kinks of H
    assert_meets(
        response(meshed(scene), polarization, tol), response(scene, polarization, 1e-5).total
    )


def test_a_sloping_sheet_in_h_warns_of_its_thickness():
    scene = cwa.Scene(HALF_SPACE, [cwa.Body(shapes.Strip([(-0.05, 0.15), (0.05, 0.2)]), cwa.PEC)])
    with pytest.warns(cwa.AccuracyWarning, match="sloping strip .* thick"):
        found = response(meshed(scene), "H", 0.3)
    assert relative_error(found.scattered, response(scene, "H").scattered) < 0.3


def test_metal_pixels_are_a_metal_body():
    indices = np.pad(np.ones((2, 6), int), 1)
    picture = cwa.MaterialMap.from_indices(indices, [SOIL, cwa.PEC], x=(-0.08, 0.08), z=(0.1, 0.18))
    body = cwa.Body(shapes.Rectangle(0, 0.14, 0.12, 0.04), cwa.PEC, "boundary")
    for polarization, tol in TOLS.items():
        found = response(cwa.Scene(HALF_SPACE, maps=[picture]), polarization, tol)
        assert_meets(found, response(cwa.Scene(HALF_SPACE, [body]), polarization, 1e-5).total)


@pytest.mark.parametrize("polarization", ["E", "H"])
@pytest.mark.parametrize("through", [True, False], ids=["through the bar", "behind the bar"])
def test_painted_targets_are_the_pieces_that_show(through, polarization):
    gap = cwa.Body(shapes.Rectangle(0, 0.11, 0.2, 0.008), cwa.AIR)
    square = cwa.Body(shapes.Rectangle(0.02, 0.11, 0.03, 0.03, 45), cwa.PEC)
    under, over = (square, gap) if through else (gap, square)
    found = response(
        cwa.Scene(HALF_SPACE, [under, over], overlap="paint"), polarization, 2 * TOLS[polarization]
    )
    rest = under.outline.to_shapely().difference(over.outline.to_shapely())
    pieces = [cwa.Body(part, under.material) for part in shapely.get_parts(rest)]
    assert len(pieces) == 2
    assert_meets(found, response(cwa.Scene(HALF_SPACE, [*pieces, over]), polarization, 3e-5).total)


def test_a_round_bar_keeps_its_place_in_a_delamination():
    gap, bar = shapes.Rectangle(0, 0.12, 0.2, 0.003), shapes.Circle(BAR.x, BAR.z, BAR.radius)
    found = response(
        cwa.Scene(HALF_SPACE, [cwa.Body(gap, cwa.AIR), BAR], overlap="paint"), tol=1e-3
    )
    rest = gap.to_shapely().difference(bar.to_shapely().buffer(2e-5))
    pieces = [cwa.Body(part.simplify(2e-5), cwa.AIR) for part in shapely.get_parts(rest)]
    assert_meets(found, response(cwa.Scene(HALF_SPACE, [*pieces, BAR]), tol=3e-5).total)


def test_a_circle_covers_a_speck_of_metal_under_it():
    speck = cwa.MaterialMap([[1.0]], np.inf, x=(0.03, 0.032), z=(0.12, 0.122))
    pipe = cwa.Pipe(0.03, 0.12, 0.04, 0.005, "pvc")
    found = response(cwa.Scene(HALF_SPACE, [pipe], maps=[speck]))
    assert_meets(found, response(cwa.Scene(HALF_SPACE, [pipe])).total)


def test_steel_in_h_has_its_surface_impedance():
    outline = shapes.Rectangle(0, 0.1, 0.002, 0.001)
    steel, perfect = (cwa.Scene(HALF_SPACE, [cwa.Body(outline, m)]) for m in ("steel", "pec"))
    exact = response(steel, "H", 1e-4)
    assert relative_error(response(perfect, "H").scattered, exact.scattered) > 0.02
    assert_meets(response(meshed(steel), "H", 1e-2), exact.total)


def test_a_target_that_is_painted_over_is_gone():
    cover = cwa.Cylinder(0.03, 0.12, 0.05, CLAY)
    painted = scan(cwa.Scene(HALF_SPACE, [BAR, cover], overlap="paint"))
    np.testing.assert_array_equal(painted.total, scan(cwa.Scene(HALF_SPACE, [cover])).total)


@pytest.mark.parametrize(
    "target", [BAR, cwa.Pipe(0, 0.12, 0.04, 0.005, "pvc")], ids=["bar", "pipe"]
)
def test_any_number_of_layers_may_cross_a_target(target):
    many = layers(*[(SOIL, 0.01)] * 12, *[(CLAY, 0.01)] * 12, (CLAY,))
    found = response(cwa.Scene(many, [target]))
    assert found.tol == 1e-4
    assert_meets(
        found, response(cwa.Scene(layers((SOIL, 0.12), (CLAY,)), [target]), tol=1e-6).total
    )


@pytest.mark.parametrize("polarization", ["E", "H"])
def test_a_target_in_a_gradient_is_one_in_a_map_of_it(polarization):
    ground = layers((cwa.Gradient(SOIL, CLAY), 0.2), (CLAY,))
    found = scan(cwa.Scene(ground, [BAR]), polarization, 2 * TOLS[polarization])
    share = (np.arange(400)[:, None] + 0.5) / 400
    picture = cwa.MaterialMap(6 + 5 * share, 0.002 + 0.018 * share, x=(-9, 9), z=(0, 0.2))
    with_bar, without = (
        scan(
            cwa.Scene(layers((CLAY,)), targets, maps=[picture]),
            polarization,
            TOLS[polarization] / 4,
        ).total
        for targets in ([BAR], [])
    )
    assert relative_error(found.background, without) < found.tol
    assert relative_error(found.scattered, with_bar - without) < found.tol


@pytest.mark.parametrize(
    "target",
    [cwa.Cylinder(0, 0.1, 5e-4, SAND), cwa.Body(shapes.Rectangle(0, 0.1, 0.1, 1e-3), SAND)],
)
def test_a_target_thinner_than_the_steps_of_a_gradient_sees_the_true_material(target):
    found = response(
        cwa.Scene(layers((cwa.Gradient(SOIL, CLAY), 0.2), (CLAY,)), [target]), tol=1e-3
    )
    share = (np.arange(201) + 0.5) / 201  # the middle layer holds the target, and has its true host
    steps = [(cwa.Material(6 + 5 * s, 0.002 + 0.018 * s), 0.2 / 201) for s in share]
    exact = response(cwa.Scene(layers(*steps, (CLAY,)), [target]), tol=2e-4)
    assert_echoes(found, exact.scattered)


def test_an_anisotropic_layer_may_lie_under_a_map():
    ground = layers((SOIL, 0.2), (cwa.Material([4, 9, 7], 0.002), 0.1), (SAND,))
    body = cwa.Body(shapes.Ellipse(0, 0.1, 0.1, 0.05), CLAY, "boundary")
    for polarization, tol in TOLS.items():
        scene = cwa.Scene(ground, [body])
        assert_meets(
            response(meshed(scene), polarization, tol), response(scene, polarization, 1e-5).total
        )


def test_antennas_may_lie_in_a_body():
    wide = cwa.Body(shapes.Rectangle(0, 0.15, 20, 0.3), CLAY)
    survey = cwa.Survey(0, [0.1, 0.2], 0.1, [0.2, -0.02])
    found = scan(cwa.Scene(HALF_SPACE, [wide]), tol=1e-3, survey=survey)
    assert_meets(found, scan(cwa.Scene(layers((CLAY, 0.3), (SOIL,))), survey=survey).total)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), polarization=st.sampled_from("EH"), depth=st.floats(-0.1, 0.25))
def test_random_soil_is_reciprocal_and_mirrors(seed, polarization, depth):
    soil = cwa.MaterialMap.random(
        SAND, CLAY, x=(-0.3, 0.3), z=(0, 0.2), correlation_length=0.06, seed=seed
    )
    mirrored = cwa.MaterialMap(soil.eps_r[:, ::-1], soil.sigma[:, ::-1], x=soil.x, z=soil.z)
    found = []
    for picture, survey in (
        (soil, cwa.Survey(-0.2, 0.13, -0.03, depth)),
        (mirrored, cwa.Survey(-0.13, 0.2, depth, -0.03)),
    ):
        scene = cwa.Scene(HALF_SPACE, maps=[picture])
        found.append(
            cwa.frequency_response(scene, survey, 500e6, polarization=polarization, tol=0.05)
        )
    assert relative_error(found[0].scattered, found[1].scattered) < 2 * 0.05


def test_a_long_line_is_solved_in_stretches_that_agree_with_a_short_one():
    face = cwa.Roughness.sinusoid(-1, 41, 0.05, 2.0, method="full")
    scene = cwa.Scene(layers((SOIL, 0.15), (CLAY, None, face)))
    found = scan(scene, survey=cwa.Survey.common_offset(4, 24, 0.5, 0.06, 0.02)).scattered.values
    assert relative_error(found[:, 4:], found[:, :-4]) < 2e-2
    assert relative_error(found[:, 1:], found[:, :-1]) > 0.5


def test_the_default_tol_follows_the_method():
    def job(height, method="auto", **scene):
        face = cwa.Roughness.sinusoid(-0.3, 0.3, height, 0.3, method=method)
        return cwa.Simulation(
            cwa.Scene(layers((SOIL, 0.1), (CLAY, None, face)), **scene), LINE, PULSE, WINDOW
        )

    picture = cwa.MaterialMap([[7.0]], x=(0, 0.1), z=(0, 0.05))
    assert job(1e-3).tol == job(0.05, "perturbation").tol == 1e-4
    assert job(0.05).tol == job(1e-3, "full").tol == job(0, maps=[picture]).tol == 1e-2
    assert job(0.05).run().tol == 1e-2
    assert replace(job(1e-3), scene=job(0.05).scene).tol == 1e-2
    assert replace(job(1e-3), tol=1e-4).run(scene=job(0.0).scene).tol == 1e-4


def test_a_mesh_that_cannot_meet_tol_warns(monkeypatch):
    monkeypatch.setattr("cwa.mesh.design._LEAST_BUDGET", 30_000)
    scene = meshed(cwa.Scene(HALF_SPACE, BODIES["plate"]))
    with pytest.warns(cwa.AccuracyWarning, match="mesh"):
        found = cwa.frequency_response(scene, LINE, 300e6, polarization="H", tol=1e-6)
    exact = cwa.frequency_response(
        cwa.Scene(HALF_SPACE, BODIES["plate"]), LINE, 300e6, polarization="H", tol=1e-6
    )
    assert relative_error(found.scattered, exact.scattered) < 10 * found.error_estimate


def test_what_no_mesh_can_take_is_refused():
    huge = cwa.MaterialMap(np.arange(1, 10).reshape(3, 3), x=(-200, 200), z=(0, 100))
    with pytest.raises(cwa.InputError, match=r"mesh of .* unknowns.* limit is 1,000,000"):
        response(cwa.Scene(HALF_SPACE, maps=[huge]))
    metal = cwa.MaterialMap([[1.0]], np.inf, x=(-1, 1), z=(-0.1, 0.1))
    with pytest.raises(cwa.InputError, match="inside the metal of map 1"):
        scan(cwa.Scene(HALF_SPACE, maps=[metal]))
    with pytest.raises(cwa.InputError, match="has a map, but a 3D antenna"):
        cwa.bscan(meshed(cwa.Scene(HALF_SPACE)), LINE, PULSE, WINDOW, antenna="dipole")
