"""3D antennas, at the default tolerance on two threads.

With no argument: 60 traces over the pipe of plastic_y.in, beside gprMax, which builds the model
once. Its traces all take the same time, so it runs three unless --all is given. `others` times
larger jobs alone.
"""

import os
import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from peers import MODELS, relative_error, run_gprmax, warm_seconds

import cwa

TRACES, THREADS = 60, 2
SOIL = cwa.Ground([cwa.Layer(cwa.Material(6, 0.01))])
line = cwa.Survey.common_offset


def against_gprmax(count):
    scene = cwa.Scene(SOIL, [cwa.Pipe(0, 0.056, 0.024, 0.008, cwa.Material(3))])
    job = scene, line(-0.059, 0.059, 0.002, 0.06, 0.014), cwa.Ricker(1.5e9), 3e-9
    run = partial(cwa.bscan, *job, antenna="dipole", threads=THREADS)
    before, os.environ["OMP_NUM_THREADS"] = warm_seconds(run), str(THREADS)
    with tempfile.TemporaryDirectory() as folder:
        model = (MODELS.parent / "gprmax_3d" / "plastic_y.in").read_text()
        model = "\n".join(
            row for row in model.splitlines() if not row.startswith(("#rx", "#hertz"))
        )
        model += "\n#hertzian_dipole: y 0.020 0.09 0.046 pulse\n#rx: 0.080 0.09 0.046\n"
        Path(folder, "line.in").write_text(model + "#src_steps: 0.002 0 0\n#rx_steps: 0.002 0 0\n")
        peer = run_gprmax("line", count, "--geometry-fixed", models=Path(folder))
    seconds = peer.seconds + peer.solver_seconds / count * (TRACES - count)
    warm, scan = (before + warm_seconds(run)) / 2, run()  # the machine's pace drifts
    error = relative_error(scan.scattered.values, run(tol=1e-8).scattered.values)
    print(f"gprMax, from {count} traces {seconds:8.0f} s")
    print(f"cwa, warm              {warm:8.3f} s, {seconds / warm:,.0f} times faster")
    print(f"The error is {error:.1e}, and its estimate {scan.error_estimate:.1e}.")


def others():
    bar = cwa.Scene(SOIL, [cwa.Cylinder(0, 0.058, 0.008, cwa.PEC)])
    mat = cwa.Scene(SOIL, [cwa.Cylinder(0.156 * n, 0.048, 0.008, cwa.PEC) for n in range(-2, 3)])
    water = cwa.Pipe(0, 0.8, 0.08, 0.008, cwa.Material(3), cwa.Material(81, 0.05))
    main = cwa.Scene(cwa.Ground([cwa.Layer(cwa.Material(9, 0.005))]), [water])
    short, grid = (cwa.Ricker(1.5e9), 4.5e-9), np.linspace(-0.2, 0.2, 21)
    jobs = {
        "a bar, square": (bar, line(-0.3, 0.3, 0.01, 0.06), *short),
        "21 such lines": (bar, line(-0.3, 0.3, 0.01, 0.06, y=grid), *short),
        "a bar, at a heading of 30": (bar, line(-0.3, 0.3, 0.01, 0.06, heading_deg=30), *short),
        "21 of those": (bar, line(-0.3, 0.3, 0.01, 0.06, y=grid, heading_deg=30), *short),
        "five bars": (mat, line(-0.384, 0.384, 0.012, 0.06), *short),
        "a water main": (main, line(-1.5, 1.5, 0.03, 0.162), cwa.Ricker(4e8), 40e-9),
    }
    print(f"{'':28}{'dipole':>8}{'bowtie':>8}{'at 1e-2':>8}")
    for name, job in jobs.items():
        bowtie = "bowtie_400" if job[0] is main else "bowtie_1500"
        runs = (
            partial(cwa.bscan, *job, antenna=antenna, tol=tol, threads=THREADS)
            for antenna, tol in (("dipole", None), (bowtie, None), (bowtie, 1e-2))
        )
        print(f"{name:28}" + "".join(f"{warm_seconds(run, 1):8.2f}" for run in runs), flush=True)


if __name__ == "__main__":
    if "others" in sys.argv:
        others()
    else:
        against_gprmax(TRACES if "--all" in sys.argv else 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")
