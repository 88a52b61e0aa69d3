"""Real processes on the loopback interface, some of which are killed."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest
import xarray as xr
from recipes import contents

import cwa

psutil = pytest.importorskip("psutil")
pytest.importorskip("distributed")

RECIPE = """
time_window = "4 ns"
tol = 1e-3
pulse = { file = "pulse.csv", dt = "0.1 ns" }
survey = { start = 0, stop = 0.2, step = 0.05, offset = 0.04, height = 0.02 }
layer = [{ material = "dry_sand" }]
[[target]]
kind = "cylinder"
x = { uniform = [0, 0.2] }
z = 0.06
radius = 0.01
material = "pec"
"""
# A script as users write them, with no guard against being imported by the workers.
SCRIPT = """
import dataclasses, json, os, psutil
import cwa

class Deadly(cwa.Ricker):
    def spectrum(self, omega):
        os._exit(1)

def simulations():
    for k in range(4):
        pulse = Deadly(1e9) if k == 3 else cwa.Ricker(1e9)
        yield dataclasses.replace(cwa.batch.draw("recipe.toml", k), pulse=pulse)
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts.extend(c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN")

hosts = []
store = cwa.batch.dataset(simulations(), "set.zarr", workers=1, chunk=2, progress=False)
status, failure = store.status.values.tolist(), store.failure[3].item()
print(json.dumps([status, failure, hosts, os.environ.get("OMP_NUM_THREADS")]))
"""


@pytest.fixture
def start(tmp_path):
    """Start Python in a folder that has a recipe; whatever was started is ended afterwards."""
    (tmp_path / "recipe.toml").write_text(RECIPE)
    samples = cwa.Ricker(1e9)([1e-10 * i for i in range(30)])
    (tmp_path / "pulse.csv").write_text("\n".join(map(str, samples)))

    def end(process):
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                member.kill()
        process.wait()

    def python(*words, cwd=tmp_path, **options):
        process = psutil.Popen([sys.executable, *map(str, words)], cwd=cwd, **options)
        stack.callback(end, process)
        return process

    with ExitStack() as stack:
        yield python


def until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_killing_a_worker_and_then_the_client_loses_nothing(start, dataset, tmp_path):
    file, far = tmp_path / "scheduler.json", tmp_path / "elsewhere"
    far.mkdir()
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", file)
    scheduler = start("-m", "distributed.cli.dask_scheduler", *local, "--port", 0, cwd=far)
    single = ("--no-nanny", "--nthreads", 1, "--local-directory", far)
    workers = [start("-m", "distributed.cli.dask_worker", *local, *single, cwd=far) for _ in "ab"]
    until(file.exists, scheduler)
    from distributed import Client

    with Client(scheduler_file=file, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=300)

    def chunks():
        return len(list(tmp_path.glob("set.zarr/status/c.*")))

    words = ("recipe.toml", "-n", 120, "--seed", 7, "--chunk", 2, "-o", "set.zarr", "-q")
    command = start("-m", "cwa", "dataset", *words, "--scheduler", file)
    until(lambda: chunks() >= 5, command)
    workers[0].kill()
    until(lambda: chunks() >= 25, command)
    command.kill()
    command.wait()

    whole = dataset("recipe.toml", "whole.zarr", 120, seed=7, chunk=2).load()
    part = xr.open_zarr("set.zarr", chunks=None).load()
    done = part.status == 1
    assert 50 <= done.sum() < 120
    assert done[:30].all()  # the dead worker's chunks too
    assert part.sel(scene=done).equals(whole.sel(scene=done))
    assert part.total[-1].isnull().all()

    dataset("recipe.toml", "set.zarr", 120, seed=7, scheduler=file)
    assert contents(tmp_path / "set.zarr") == contents(tmp_path / "whole.zarr")


def test_the_local_cluster_stays_on_loopback_and_outlives_a_deadly_scene(start, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    variables = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    process = start("script.py", stdout=subprocess.PIPE, env=variables)
    status, failure, hosts, threads = json.loads(process.communicate(timeout=300)[0])
    assert status == [1, 1, 1, 2]
    assert "died" in failure
    assert len(hosts) >= 3
    assert set(hosts) == {"127.0.0.1"}
    assert threads is None  # Dask sets it for the workers
