"""Data sets: two workers against a plain loop, the client's memory, and a million scenes.

Run: python tests/benchmarks/bench_dataset.py
"""

import shutil
import tempfile
import threading
import time
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

import cwa
from cwa.batch.cluster import connected
from cwa.batch.recipe import Recipe

WORKERS, SEED, SECONDS, ROUNDS = 2, 7, 8.0, 4
SLAB = Path(__file__).parents[2] / "examples" / "recipe.toml"
PIPE = {
    "time_window": "3 ns",
    "pulse": {"frequency": "1.5 GHz"},
    "survey": {"start": 0.06, "stop": 0.178, "step": 0.002, "offset": 0.04},
    "layer": [{"material": {"eps_r": {"uniform": [4, 8]}}}],
    "target": [
        {
            "kind": "cylinder",
            "x": {"uniform": [0.08, 0.16]},
            "z": {"uniform": [0.06, 0.1]},
            "radius": {"uniform": [0.005, 0.015]},
            "material": "pec",
        }
    ],
}


def plain_loop(simulations):
    """Return the scenes a second of one thread that draws nothing and stores nothing."""
    with threadpool_limits(1):
        start = time.perf_counter()
        for simulation in simulations:
            simulation.run(threads=1)
    return len(simulations) / (time.perf_counter() - start)


def timed(recipe, path, n, **options):
    """Return the seconds that a new store takes, and its bytes a scene."""
    start = time.perf_counter()
    store = cwa.batch.dataset(recipe, path, n, seed=SEED, progress=False, **options)
    seconds = time.perf_counter() - start
    assert (store.status == 1).all()
    size = sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
    shutil.rmtree(path)
    return seconds, size / n


def compare(name, source, client, path):
    """Print the rates, over rounds of equal length that take turns; return the cluster's."""
    recipe, bare = Recipe(source), {"snr_db": False, "image": False, "scheduler": client}
    timed(source, path, 128, **bare)  # every worker loads the kernels
    few = [recipe.case(SEED, k).simulation for k in range(64)]
    plain_loop(few[:16])
    n = 64 * max(round(WORKERS * SECONDS * plain_loop(few) / 64), 4)
    simulations = [recipe.case(SEED, k).simulation for k in range(n)]
    alone = together = 0.0
    for turn in range(ROUNDS):  # the machine's pace drifts
        alone += 1 / plain_loop(simulations[turn % WORKERS :: WORKERS])
        seconds, size = timed(source, path, n, **bare)
        together += seconds / n
    plain, rate = ROUNDS / alone, ROUNDS / together
    print(
        f"{name}: plain loop {plain:.0f} scenes/s ({1e3 / plain:.1f} ms each); {WORKERS} workers "
        f"{rate:.0f} scenes/s over {n:,} scenes, {rate / (WORKERS * plain):.0%} of {WORKERS} loops"
    )
    hours = 1e6 / rate / 3600
    print(
        f"  a million scenes: {hours:.1f} h on {WORKERS} workers, or {WORKERS * hours:.1f} core "
        f"hours ({60 * WORKERS * hours / 64:.0f} min on 64 cores at that rate each); "
        f"{size / 1e3:.0f} GB"
    )
    return rate


def peak_memory(work):
    """Return the most MB that this process, with its scheduler, holds during `work`."""
    process, stop, peak = psutil.Process(), threading.Event(), [0]

    def watch():
        while not stop.wait(0.1):
            peak[0] = max(peak[0], process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        stop.set()
        watcher.join()
    return peak[0] / 1e6


def main():
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "set.zarr"), time.perf_counter()
        with connected(None, WORKERS) as client:
            print(f"starting {WORKERS} local workers: {time.perf_counter() - start:.1f} s, once")
            rate = compare("one pipe", PIPE, client, path)
            compare("0 to 4 bars in a slab", SLAB, client, path)
            for n in (2 * int(rate), 20 * int(rate)):
                peak = peak_memory(lambda n=n: timed(PIPE, path, n, scheduler=client))
                print(f"client and scheduler at n = {n:,}: {peak:.0f} MB")


if __name__ == "__main__":
    main()
