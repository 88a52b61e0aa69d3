"""The fits refuse lines that their models do not describe."""

import numpy as np
import pytest
from recipes import simulation

import cwa
from cwa.model.results import trace_coordinates

SCENE, TIME = simulation().scene, np.linspace(0, 6e-9, 64)
FITS = {
    "targets": lambda scan: cwa.fit_targets(scan, SCENE),
    "rebar": lambda scan: cwa.find_rebar(scan, offset=0.06),
    "pavement": lambda scan: cwa.fit_pavement(scan, plate=TIME, plate_height=0.4, offset=0.06),
}


def recorded(survey):
    scan = cwa.radargram(np.sin(np.outer(TIME * 5e9, 1 + survey.x)), TIME)
    return scan.assign_coords(trace_coordinates(survey))


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("keys", [{"y": [0, 0.1]}, {"offset_y": 0.06}])
def test_antennas_at_several_y_are_refused(fit, keys):
    with pytest.raises(cwa.InputError, match="takes one line"):
        FITS[fit](recorded(cwa.Survey.common_offset(0, 0.3, 0.01, **keys)))


def test_targets_under_a_heading_are_refused():
    survey = cwa.Survey.common_offset(0, 0.3, 0.01, heading_deg=45)
    scan = recorded(survey)
    for fit in ("targets", "rebar"):
        with pytest.raises(cwa.InputError, match="scan has heading_deg=45"):
            FITS[fit](scan.assign_attrs(heading_deg=45))
    with pytest.raises(cwa.InputError, match="survey has heading_deg=45"):
        cwa.fit_targets(scan, SCENE, survey=survey)
