"""Grounds and targets that the tests of 3D antennas share."""

import cwa
from cwa import Cylinder, Material, Pipe

SOIL = cwa.Ground([cwa.Layer(Material(6, 0.01))])
ROAD = cwa.Ground([cwa.Layer(Material(4, 0.005), 0.06), cwa.Layer(Material(9, 0.01, mu_r=1.3))])
BAR, WATER = (
    Cylinder(0, 0.058, 0.008, cwa.PEC),
    Pipe(0.02, 0.2, 0.05, 0.005, Material(3), Material(81, 0.05)),
)


def echo(scene, survey, frequency, antenna, tol=1e-7):
    return cwa.frequency_response(
        scene, survey, frequency, antenna=antenna, tol=tol
    ).scattered.values
