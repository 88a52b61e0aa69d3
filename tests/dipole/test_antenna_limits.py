"""What 3D antennas refuse."""

import numpy as np
import pytest
from long_targets import BAR, ROAD, SOIL, WATER

import cwa
import shapes
from cwa import Cylinder, Dipole, Material, Ricker, Scene, Survey

ROUGH = cwa.Layer(Material(6), roughness=cwa.Roughness([0, 1, 2], [0, 0.001, 0]))


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        (
            Scene(SOIL, [cwa.Body(shapes.Rectangle(0, 0.2, 0.1, 0.1), cwa.PEC)]),
            "target 1 .* is a Body",
        ),
        (
            Scene(SOIL, maps=[cwa.MaterialMap(np.full((2, 2), 5.0), x=(0, 1), z=(0.1, 0.2))]),
            "has a map",
        ),
        (Scene(cwa.Ground([ROUGH])), "layer 1 is rough"),
        (
            Scene(cwa.Ground([cwa.Layer(Material(4), 0.1), cwa.Layer(Material([4, 5, 6]))])),
            "layer 2 is anisotropic",
        ),
        (Scene(ROAD, [BAR]), "crosses an interface"),
        (Scene(SOIL, [WATER, Cylinder(0.03, 0.2, 0.01, cwa.PEC)]), "off its centre"),
        (
            Scene(SOIL, [BAR, Cylinder(0.01, 0.058, 0.008, cwa.AIR)], overlap="paint"),
            "overlaps target 1",
        ),
    ],
)
def test_what_has_no_sum_over_ky_is_refused_by_name(scene, words):
    with pytest.raises(cwa.InputError, match=f'{words}.*antenna="line"'):
        cwa.bscan(scene, Survey(0, 0.1), Ricker(1e9), 5e-9, antenna="dipole")
    with pytest.raises(cwa.InputError, match=f"{words}.*line source"):
        cwa.dipole_field(scene, 1e9, (0, 0, 0), (0.1, 0, 0), "y")


@pytest.mark.parametrize(
    ("survey", "options", "words"),
    [
        (Survey(0, 0.1, rx_y=0.1), {}, "no y and no heading"),
        (Survey(0, 0.1, heading_deg=10), {}, "no y and no heading"),
        (Survey(0, 0.1), {"antenna": "dipole", "polarization": "H"}, r'Dipole\("x"\)'),
        (Survey.plane_wave(0), {"antenna": "dipole"}, "plane wave"),
        (Survey(0, 0.1), {"antenna": "bowtie"}, "Did you mean"),
        (Survey(0.02, 0.03, 0.2, 0.2), {"antenna": "dipole"}, "both lie inside"),
        (
            Survey(0.02, 0.3, 0.15, 0),
            {"antenna": Dipole("z", length=0.037)},
            "crosses the wall|touches",
        ),
        (Survey(0, 0.01), {"antenna": Dipole("x", length=0.1)}, "touch or cross"),
    ],
)
def test_a_survey_that_cannot_be_is_refused(survey, options, words):
    with pytest.raises(cwa.InputError, match=words):
        cwa.frequency_response(Scene(SOIL, [WATER]), survey, 1e9, **options)
