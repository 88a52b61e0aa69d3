"""Run gprMax's models of the two shielded antennas over simple grounds, for calibrate_bowties.py.

    python tools/bowtie_runs.py FOLDER

It needs gprMax 4, and about two hours on one core. Runs that the folder has are skipped.
"""

import json
import sys
from pathlib import Path

import numpy as np

CELL = 0.002
KEPT = 4  # one time step in so many
# In m: the `depth` of ground in the grid, that of a metal `plate` in it, the antenna's `lift`, and
# the depths at which the field is probed. A `bar` is (offset, depth, radius, axis, material).
CONCRETE, WET = {"eps": 6.5, "sigma": 0.015}, {"eps": 15, "sigma": 0.02}
DRY, PROBED = {"eps": 4, "sigma": 0.005}, {"probe": [0.03, 0.06]}
SOIL = {"big": 1, "eps": 6, "sigma": 0.005}
CASES = {
    "air": PROBED,
    "h4": DRY | PROBED,
    "h6.5": CONCRETE | PROBED,
    "h9.5": {"eps": 9.5, "sigma": 0.04} | PROBED,
    "h15": WET | PROBED,
    "lift10": CONCRETE | PROBED | {"lift": 0.01},
    "pair_30": {"plate": 0.03, "depth": 0.054},
    "p4_50": DRY | {"plate": 0.05, "depth": 0.074},
    "p6.5_40": CONCRETE | {"plate": 0.04, "depth": 0.064, "probe": [0.02]},
    "p6.5_80": CONCRETE | {"plate": 0.08, "probe": [0.03]},
    "p15_40": WET | {"plate": 0.04, "depth": 0.064},
    **{f"b4_{x}": DRY | {"bar": [x, 0.036, 0.006, "y", "pec"]} for x in (0, 0.03, 0.06)},
    **{f"b15_{x}": WET | {"bar": [x, 0.058, 0.008, "y", "pec"]} for x in (0, 0.04)},
    **{f"cross_{x}": CONCRETE | {"bar": [x, 0.05, 0.01, "x", "pec"]} for x in (0, 0.03)},
    "void": CONCRETE | {"bar": [0, 0.06, 0.02, "y", "free_space"]},
    "big_air": {"big": 1, "depth": 0.06},
    "big_h6": SOIL | {"depth": 0.22, "probe": [0.1, 0.18]},
    "big_h15": {"big": 1, "eps": 15, "sigma": 0.01, "depth": 0.16, "probe": [0.1]},
    "big_bar": SOIL | {"depth": 0.28, "bar": [0, 0.2, 0.03, "y", "pec"]},
    "big_bar_0.12": SOIL | {"depth": 0.22, "bar": [0.12, 0.15, 0.02, "y", "pec"]},
    "big_p15_120": {"big": 1, "eps": 15, "sigma": 0.01, "plate": 0.12, "depth": 0.144},
    "big_p6_300": SOIL | {"plate": 0.3, "depth": 0.324},
}


def probe_places(case):
    """Return (x, y, depth) about the middle of the antenna's base."""
    x = np.arange(-0.16, 0.161, 0.04) if case.get("big") else np.arange(-0.1, 0.101, 0.02)
    y = (0, 0.06, 0.12) if case.get("big") else (0, 0.02, 0.04, 0.06)
    return [(a, b, depth) for depth in case.get("probe", ()) for a in x for b in y]


def build(case):
    """Return gprMax's scene, whose z points up, and the point of the surface under the antenna."""
    import gprMax
    from gprMax.toolboxes.GPRAntennaModels import GSSI

    big, depth, lift = case.get("big"), case.get("depth", 0.11), case.get("lift", 0)
    wide, long, high, window = (0.38, 0.38, 0.21, 13e-9) if big else (0.26, 0.18, 0.084, 4.5e-9)
    x, y = wide / 2, long / 2
    parts = [
        gprMax.Domain(p1=(wide, long, round(depth + lift + high, 3))),
        gprMax.Discretisation(p1=(CELL,) * 3),
        gprMax.TimeWindow(time=window),
    ]
    if "eps" in case:
        parts.append(gprMax.Material(er=case["eps"], se=case["sigma"], mr=1, sm=0, id="ground"))
        parts.append(gprMax.Box(p1=(0, 0, 0), p2=(wide, long, depth), material_id="ground"))
    if "plate" in case:
        top = depth - case["plate"]
        parts.append(gprMax.Box(p1=(0, 0, 0), p2=(wide, long, top), material_id="pec"))
    if "bar" in case:
        aside, down, radius, axis, material = case["bar"]
        ends = (
            [(x + aside, 0), (x + aside, long)]
            if axis == "y"
            else [(0, y + aside), (wide, y + aside)]
        )
        p1, p2 = ((*end, depth - down) for end in ends)
        parts.append(gprMax.Cylinder(p1=p1, p2=p2, r=radius, material_id=material))
    antenna = GSSI.antenna_like_GSSI_400 if big else GSSI.antenna_like_GSSI_1500
    parts += antenna(x, y, depth + lift, resolution=CELL)
    for n, (a, b, down) in enumerate(probe_places(case)):
        parts.append(
            gprMax.Rx(p1=(x + a, y + b, depth - down), id=f"p{n}", outputs=["Ex", "Ey", "Ez"])
        )
    scene = gprMax.Scene()
    for part in parts:
        scene.add(part)
    return scene, (x, y, depth)


def run(case, path):
    """Store the trace, the probes' fields and the places of the two feeds."""
    import gprMax
    import h5py

    scene, origin = build(case)
    output = path.with_name("output.h5")
    gprMax.run(scenes=[scene], outputfile=output.with_suffix(""), hide_progress_bars=True)
    places = probe_places(case)
    with h5py.File(output) as file:
        read = {own.attrs["Name"]: own for own in file["rxs"].values()}
        fields = [[read[f"p{n}"][f"E{a}"][::KEPT] for a in "xyz"] for n in range(len(places))]
        np.savez(
            path,
            spec=json.dumps(case),
            origin=origin,
            pts=places,
            fields=np.float32(fields),
            dt=KEPT * file.attrs["dt"],
            trace=read["rxbowtie"]["Ey"][::KEPT],
            rxpos=read["rxbowtie"].attrs["Position"],
            txpos=[own.attrs["Position"] for own in file["srcs"].values()],
        )
    output.unlink()


if __name__ == "__main__":
    for name, case in CASES.items():
        if not (path := Path(sys.argv[1]) / f"{name}.npz").exists():
            run(case, path)
