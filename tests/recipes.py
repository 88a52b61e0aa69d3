"""Small recipes and simulations for the tests of data sets."""

import numpy as np

import cwa
from cwa.model import record
from cwa.model.antennas import as_antenna
from cwa.pulsed.surveys import Setup
from cwa.simulate.tables import survey_dataset, with_total


def bar(**keys):
    return {"kind": "cylinder", "x": 0.1, "z": 0.06, "radius": 0.01, "material": "pec", **keys}


def recipe(**keys):
    """One drawn bar in a half-space, under five traces."""
    return {
        "time_window": "4 ns",
        "dt": "0.1 ns",
        "tol": 1e-3,
        "pulse": {"frequency": "1 GHz"},
        "survey": {"start": 0, "stop": 0.2, "step": 0.05, "offset": 0.04, "height": 0.02},
        "layer": [{"material": {"eps_r": 4}}],
        "target": [bar(x={"uniform": [0, 0.2]})],
        **keys,
    }


def simulation(x=0.1, traces=3, pulse=None, **options):
    scene = cwa.Scene(cwa.Ground([cwa.Layer("dry_sand")]), [cwa.Cylinder(x, 0.06, 0.01, cwa.PEC)])
    survey = cwa.Survey.common_offset(0, 0.05 * (traces - 1), 0.05, offset=0.04, height=0.02)
    options = {"time_window": 4e-9, "tol": 1e-3, **options}
    return cwa.Simulation(scene, survey, pulse or cwa.Ricker(1e9), **options)


def contents(folder):
    """Return every file under a folder, by name."""
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def made_up(simulation):
    """Return a result in the form that a simulation gives, with sines in place of its traces."""
    survey, time = simulation.survey, np.linspace(0, simulation.time_window, 7)
    values = np.sin(np.arange(7 * len(survey))).reshape(7, -1)
    setup = Setup(simulation.scene, survey, "E", as_antenna(simulation.antenna))
    attrs = {"tol": float(simulation.tol), "time_window": simulation.time_window}
    attrs |= {"pulse": record.encode(simulation.driving_pulse), "title": simulation.title}
    return survey_dataset(setup, "time", time, with_total(0 * values, values), attrs)
