"""Reads the expected values in tests/data into cwa's objects."""

import json
from pathlib import Path

import numpy as np

import cwa

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"  # other people's files; tests that read them skip without it


def cases(name):
    return json.loads((DATA / name).read_text())


def complex_array(pairs):
    pairs = np.asarray(pairs, dtype=float)
    return pairs[..., 0] + 1j * pairs[..., 1]


def material(entry):
    if entry == "pec":
        return cwa.PEC
    return cwa.Material(**{key: value for key, value in entry.items() if key != "thickness"})


def ground(layers):
    thickness = [None if layer == "pec" else layer.get("thickness") for layer in layers]
    return cwa.Ground([cwa.Layer(material(m), t) for m, t in zip(layers, thickness, strict=True)])


def scene(case):
    targets = [
        cwa.Cylinder(target["x"], target["z"], radius, material(entry))
        for target in case["targets"]
        for radius, entry in target["shells"]
    ]
    return cwa.Scene(ground(case["layers"]), targets)


def relative_error(value, expected):
    value, expected = np.asarray(value), np.asarray(expected)
    return np.linalg.norm(value - expected) / np.linalg.norm(expected)
