import math
import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipe

import cwa
import shapes
from cwa.model import record
from shapes import Circle, Ellipse, Polygon, Rectangle, Region, Sector, Strip
from shapes.contact import relation

ELL = [(0, 1), (0.3, 1), (0.3, 1.1), (0.1, 1.1), (0.1, 1.3), (0, 1.3)]
HOLE = [(0.02, 1.02), (0.08, 1.02), (0.08, 1.08), (0.02, 1.08)]
MEASURES = [  # outline, area, perimeter
    (Circle(0, 1, 0.3), 0.09 * math.pi, 0.6 * math.pi),
    (Ellipse(0, 1, 0.3, 0.1, 25), 0.03 * math.pi, 1.2 * ellipe(8 / 9)),
    (Rectangle(0, 1, 0.3, 0.2, 10), 0.06, 1.0),
    (Sector(0, 1, 0.3, 20, 270), 0.0675 * math.pi, 0.6 + 0.45 * math.pi),
    (Sector(0, 1, 0.3, 0, -180), 0.045 * math.pi, 0.6 + 0.3 * math.pi),
    (Polygon(ELL), 0.05, 1.2),
    (Polygon(ELL[::-1], [HOLE]), 0.0464, 1.44),
    (Region(Circle(0, 1, 0.3), [Circle(0.1, 1, 0.2)]), 0.05 * math.pi, math.pi),
]
CLOSED = [outline for outline, _, _ in MEASURES]
GROUND = cwa.Ground([cwa.Layer(cwa.Material(4))])


@pytest.mark.parametrize(("outline", "area", "perimeter"), MEASURES)
def test_area_and_perimeter_are_those_of_geometry(outline, area, perimeter):
    assert outline.area == pytest.approx(area, rel=1e-12)
    assert outline.perimeter == pytest.approx(perimeter, rel=1e-6)


@pytest.mark.parametrize("outline", CLOSED)
def test_points_and_bounds_agree_with_shapely(outline):
    x, z = np.meshgrid(np.linspace(-0.4, 0.4, 41), np.linspace(0.6, 1.4, 41))  # level with corners
    drawn = outline.to_shapely(0.1)
    clear = outline.distance(x + 1j * z) > 1e-6
    assert (outline.contains(x, z) == shapely.contains_xy(drawn, x, z))[clear].all()
    np.testing.assert_allclose(outline.bounds, drawn.bounds, atol=1e-6)


@given(st.sampled_from(CLOSED), st.floats(-400, 400), st.floats(0.1, 10), st.floats(-5, 5))
def test_moving_turning_and_scaling_agree_with_shapely(outline, angle, factor, dx):
    ours = outline.rotated(angle, (0.2, 0.9)).scaled(factor, (0, 0)).moved(dx, 1)
    theirs = shapely.affinity.rotate(outline.to_shapely(), angle, (0.2, 0.9))
    theirs = shapely.affinity.affine_transform(theirs, [factor, 0, 0, factor, dx, 1])
    assert type(ours) is type(outline)
    assert shapely.hausdorff_distance(ours.to_shapely(), theirs) < 1e-4 * factor


def test_shapely_geometry_goes_there_and_back():
    for outline in (Polygon(ELL, [HOLE[::-1]]), Strip(ELL)):
        assert shapes.from_shapely(outline.to_shapely()) == outline
    assert cwa.Body(shapely.box(0, 1, 2, 4), cwa.PEC).outline.area == 6


@pytest.mark.parametrize("outline", [*CLOSED, Strip(ELL)])
def test_a_scene_with_a_body_is_stored_and_read_back(outline):
    scene = cwa.Scene(GROUND, [cwa.Body(outline, cwa.PEC, "wire_grid", 30)])
    assert record.decode(record.encode(scene)) == scene


def test_circles_and_rectangles_do_not_import_shapely():
    code = (
        "import sys, cwa, shapes; box = cwa.Body(shapes.Rectangle(0, 1, 1, 1), cwa.AIR);"
        "cwa.Scene(cwa.Ground([cwa.Layer(cwa.AIR)]), [box, cwa.Cylinder(0, 1, 0.1, cwa.PEC)]);"
        "assert 'shapely' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "empty"),
        (lambda: Polygon([]), "empty"),
        (lambda: Polygon([(0, 0, 0), (1, 1, 0), (2, 0, 0)]), "pairs"),
        (lambda: Polygon([(0, 0), (1, math.nan), (2, 0)]), "NaN"),
        (lambda: Polygon(ELL, [[(5, 5), (6, 5), (6, 6)]]), "hole"),
        (lambda: Polygon(np.zeros((20_000, 2))), "limit"),
        (lambda: Strip([(0, 0), (0, 0)]), "empty"),
        (lambda: Strip([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: Rectangle(0, 1, 0, 1), "width"),
        (lambda: Circle(0, "1", 1), "Circle z"),
        (lambda: Sector(0, 1, 1, 0, 0), "sweep_deg"),
        (lambda: Region(Circle(0, 1, 1), [Circle(0.5, 1, 0.6)]), "inside"),
        (lambda: Region(Circle(0, 1, 1), [Circle(0, 1, 0.3), Circle(0.2, 1, 0.3)]), "overlap"),
        (lambda: shapes.from_shapely(shapely.Polygon()), "empty"),
        (lambda: shapes.from_shapely(shapely.MultiPoint([(0, 0), (1, 1)])), "geoms"),
        (lambda: shapes.wire_grid(CLOSED[0]), "count or a spacing"),
        (lambda: shapes.same_volume(CLOSED[0], spacing=1e-6), "limit"),
        (lambda: shapes.same_volume(Strip(ELL), 10), "no area"),
    ],
)
def test_a_bad_outline_is_refused(make, words):
    with pytest.raises(cwa.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (Rectangle(0, 0, 2, 2), Rectangle(2, 0.5, 2, 2), "apart"),  # a shared edge
        (Circle(0, 2, 1), Rectangle(0, 0, 2, 2), "apart"),
        (Circle(0, 2 - 1e-6, 1), Rectangle(0, 0, 2, 2), "overlap"),
        (Circle(0, 0, 1), Rectangle(0, 0, 2, 2), "inside"),
        (Sector(0, 0, 1, 0, 180), Circle(0, 0, 1), "inside"),
        (Sector(0, 0, 1, 0, 180), Sector(0, 0, 1, 180, 180), "apart"),
        (Ellipse(0, 0, 2, 1), Circle(0, 0, 1), "around"),
        (Ellipse(0, 0, 2, 1), Ellipse(0, 0, 1, 2, 90), "equal"),
        (Circle(0, 0, 1), Region(Circle(0, 0, 2), [Circle(0, 0, 1)]), "apart"),
        (Circle(0, 0, 1.5), Region(Circle(0, 0, 2), [Circle(0, 0, 1)]), "overlap"),
        (Strip([(-1, 1), (1, 1)]), Rectangle(0, 0, 2, 2), "apart"),
        (Strip([(0, 0), (1, 1)]), Rectangle(0, 0, 2, 2), "inside"),
        (Strip([(0, 0), (3, 0)]), Rectangle(0, 0, 2, 2), "overlap"),
        (Strip([(0, 0), (3, 0)]), Strip([(2, 0), (4, 0)]), "overlap"),
    ],
)
@pytest.mark.parametrize("angle", [0, 37])
def test_touching_is_told_from_overlapping(a, b, expected, angle):
    assert relation(a.rotated(angle, (5, 3)), b.rotated(angle, (5, 3))) == expected


def test_a_scene_finds_what_lies_in_what_and_names_an_overlap():
    pipe, cable = cwa.Pipe(0, 1, 0.3, 0.01, "pvc"), cwa.Cylinder(0, 1.2, 0.09, cwa.PEC)
    water = cwa.Body(Sector(0, 1, 0.29, 0, 180), "water")
    bed = cwa.Body(Rectangle(0, 1.4, 1, 0.2), "concrete")
    assert cwa.Scene(GROUND, [cable, water, pipe, bed]).parents == (1, 2, None, None)
    with pytest.raises(cwa.InputError, match=r"target 2 \(rectangle at x=0 m.*overlaps target 1"):
        cwa.Scene(GROUND, [pipe, cwa.Body(bed.outline.moved(0, -0.01), "concrete")])


def test_what_cutting_leaves_beside_one_polygon_is_dropped():
    parts = [shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1e-17), shapely.Point(5, 5)]
    assert shapes.from_shapely(shapely.GeometryCollection(parts)).area == pytest.approx(1)
