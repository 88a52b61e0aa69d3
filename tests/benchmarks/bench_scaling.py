"""Time and memory against traces, targets and window; a whole deck; one dense scene.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import json
import sys
import time

import numpy as np
from peers import relative_error, run_process

import cwa

GROUND = cwa.Ground([cwa.Layer(cwa.Material(6, 0.01), 0.2), cwa.Layer(cwa.Material(3))])
PULSE = cwa.Ricker(1.5e9)


def deck(length, bars, traces):
    """Return a slab with uneven bars, so that no stretch repeats another, and a line over it."""
    rng = np.random.default_rng(1)
    pitch = length / bars
    x = pitch * (np.arange(bars) + rng.uniform(0.45, 0.55, bars))
    z = rng.uniform(0.04, 0.07, bars) + (0.06 * (np.arange(bars) % 2) if pitch < 0.05 else 0)
    targets = [cwa.Cylinder(*centre, 0.008, cwa.PEC) for centre in zip(x, z, strict=True)]
    middle = np.arange(traces) * (length / traces)
    return cwa.Scene(GROUND, targets), cwa.Survey(middle - 0.03, middle + 0.03, -0.01, -0.01)


def line(length=0.75, bars=5, traces=100, window=6e-9, check=False):
    scene, survey = deck(length, bars, traces)
    start = time.perf_counter()
    scan = cwa.bscan(scene, survey, PULSE, window)
    found = {"seconds": time.perf_counter() - start, "estimate": scan.error_estimate}
    if check:  # a few traces again, far tighter and with a window that hears more bars
        some = np.linspace(0, traces - 1, 7).astype(int)
        few = cwa.Survey(survey.tx_x[some], survey.rx_x[some], -0.01, -0.01)
        tight = cwa.bscan(scene, few, PULSE, 1.5 * window, dt=float(scan.time[1]), tol=1e-7)
        exact = tight.scattered.values[: scan.sizes["time"]]
        found["error"] = relative_error(scan.scattered.values[:, some], exact)
    return found


def dense(count):
    x, z = np.meshgrid(np.arange(count // 10) * 0.05, 0.03 + np.arange(10) * 0.05)
    bars = [cwa.Cylinder(*centre, 0.01, cwa.PEC) for centre in zip(x.flat, z.flat, strict=True)]
    scene = cwa.Scene(cwa.Ground([cwa.Layer(cwa.Material(6, 0.01))]), bars)
    start = time.perf_counter()
    field = cwa.solve(scene, cwa.LineSource(0.7, -0.1), 1e9).far_field([0])
    return {"seconds": time.perf_counter() - start, "estimate": field.error_estimate}


def measure(label, case, base=None, **sizes):
    run = run_process([sys.executable, __file__, case, json.dumps(sizes)])
    found = json.loads(run.output.splitlines()[-1])
    ratio = f"  {found['seconds'] / base:.1f} times the first" if base else ""
    error = f"  error {found['error']:.1e}" if "error" in found else ""
    print(
        f"{label:42}{found['seconds']:8.3f} s {run.megabytes:6.0f} MB  "
        f"estimate {found['estimate']:.1e}{error}{ratio}"
    )
    return found["seconds"]


def main():
    usual = measure("usual: 5 bars, 100 traces, 6 ns", "line")
    for factor in (3, 10):
        measure(f"{100 * factor} traces", "line", usual, traces=100 * factor)
    for factor in (3, 10):
        measure(f"{5 * factor} bars in the same length", "line", usual, bars=5 * factor)
    for factor in (3, 10):
        measure(f"{6 * factor} ns", "line", usual, window=6e-9 * factor)
    print()
    tenth = measure("deck: 15 m, 100 bars, 1,500 traces", "line", length=15, bars=100, traces=1500)
    whole = {"length": 150, "bars": 1000, "traces": 15000, "check": True}
    measure("deck: 150 m, 1,000 bars, 15,000 traces", "line", tenth, **whole)
    print()
    measure("300 cylinders at one frequency, tol=1e-8", "dense", count=300)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        line()  # load the kernels
        print(json.dumps({"line": line, "dense": dense}[sys.argv[1]](**json.loads(sys.argv[2]))))
