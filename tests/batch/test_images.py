from dataclasses import replace

import numpy as np
import pytest
from recipes import simulation

import cwa
import shapes
from cwa.batch.image import Grid

CENTRES = (np.arange(400) + 0.5) * 1e-3
GRID = Grid(CENTRES, CENTRES - 0.1)
SAND = cwa.Ground([cwa.Layer("dry_sand")])


def paint(targets=(), ground=SAND, **options):
    return GRID.paint(replace(simulation(**options), scene=cwa.Scene(ground, targets)))


def test_each_material_covers_its_area_whatever_the_order_of_nested_targets():
    image = paint(
        [
            cwa.Cylinder(0.1, 0.1, 0.02, cwa.PEC),
            cwa.Pipe(0.1, 0.1, 0.06, 0.01, "pvc", "water"),
            cwa.Body(shapes.Ellipse(0.3, 0.2, 0.06, 0.03, 30), cwa.Material(9)),
        ]
    )
    water = 4.9 + 75.2 / (1 + (2 * np.pi * 1e9 * 9.2e-12) ** 2)
    areas = {0: 20**2, water: 50**2 - 20**2, 3: 60**2 - 50**2, 9: 60 * 30}
    for value, area in areas.items():  # in mm² over π; edge pixels leave about 1 %
        assert np.isclose(image, value).sum() == pytest.approx(np.pi * area, rel=0.01)
    assert (image[:100] == 1).all()
    assert (image[100, :] == 4).all()


def test_what_is_thinner_than_a_pixel_still_shows():
    wire = cwa.Cylinder(0.1002, 0.0502, 1e-4, cwa.PEC)
    assert np.argwhere(paint([wire]) == 0).tolist() == [[150, 100]]
    sheet = cwa.Body(shapes.Strip([(0.1, 0.0502), (0.2, 0.0502)]), cwa.PEC)
    rows, columns = np.nonzero(paint([sheet]) == 0)
    assert (set(rows), set(columns)) == ({150}, set(range(100, 200)))
    assert paint([replace(wire, x=5)]).min() == 1


def test_a_rough_face_is_drawn_where_it_lies():
    ramp = cwa.Roughness([0.1, 0.3], [-0.02, 0.02])
    ground = cwa.Ground([cwa.Layer("concrete", 0.1), cwa.Layer(cwa.PEC, roughness=ramp)])
    expected = np.where(abs(CENTRES - 0.2) < 0.1, 0.1 + 0.2 * (CENTRES - 0.2), 0.1)
    np.testing.assert_allclose((paint(ground=ground) == 6).sum(axis=0) * 1e-3, expected, atol=5e-4)


def test_a_tensor_shows_its_entry_along_the_electric_field():
    ground = cwa.Ground([cwa.Layer(cwa.Material([4, 5, 6]))])
    assert [paint(ground=ground, polarization=p)[-1, 0] for p in "EH"] == [5, 4]


def test_the_usual_grid_holds_the_antennas_and_the_depth_that_is_heard():
    grid = Grid.of("2 mm", [simulation()])
    np.testing.assert_allclose(grid.x[[0, -1]], [-0.019, 0.119])
    np.testing.assert_allclose(grid.z[[0, -1]], [0.001, 0.299])  # 4 ns at half of c, there and back


@pytest.mark.parametrize("image", [0, 5, "1 um", "2 ns", {"x": [0, 1]}, {"x": [1, 0], "z": [0, 1]}])
def test_a_faulty_grid_is_refused(image):
    with pytest.raises(cwa.InputError):
        Grid.of(image, [simulation()])
