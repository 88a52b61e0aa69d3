import json
import os
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from recipes import bar, contents, recipe, simulation

import cwa
from cwa.batch import work
from cwa.cli import main

pytest.importorskip("zarr")
ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "data" / "formats" / "dataset-1.zarr"


def misfit(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


def test_the_example_gives_scenes_that_its_labels_rebuild(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = [str(ROOT / "examples" / "recipe.toml"), "-n", "3", "--seed", "7"]
    assert main(["dataset", *words, "--scheduler", client.scheduler.address]) == 0
    out, err = capsys.readouterr()
    assert "recipe.zarr holds 3 done and 0 failed" in out
    assert "3/3" in err
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        store = xr.open_zarr("recipe.zarr").load()
        assert xr.open_zarr("recipe.zarr", consolidated=False).equals(store)
    assert store.total.dims == store.scattered.dims == ("scene", "time", "trace")
    assert (store.target1_x.count("target1") == store.target1_count).all()
    assert (store.error_estimate < 1e-4).all()

    s = store.isel(scene=1).dropna("target1", subset=["target1_x"])
    slab = cwa.Material(s.layer1_material_eps_r.item(), s.layer1_material_sigma.item())
    layers = [cwa.Layer(slab, s.layer1_thickness.item()), cwa.Layer(s.layer2_material.item())]
    columns = (s[f"target1_{key}"].values for key in ("x", "z", "radius", "material"))
    scene = cwa.Scene(cwa.Ground(layers), list(map(cwa.Cylinder, *columns)))
    survey = cwa.Survey.common_offset(0, 0.63, 0.01, 0.06, s.survey_height.item())
    scan = cwa.bscan(scene, survey, cwa.Ricker(s.pulse_frequency.item()), 6e-9, dt=25e-12)
    assert len(scene.targets) == s.targets == 3
    for name in ("total", "scattered", "time", "x", "tx_x", "rx_z"):
        assert misfit(s[name].values, scan[name].values) < 1e-7  # single precision
    pixel = {"image_x": scene.targets[0].x, "image_z": scene.targets[0].z}
    assert s.permittivity.sel(pixel, method="nearest") == 0
    snr = -20 * np.log10(misfit(s.noisy.values, s.total.values))
    assert snr == pytest.approx(s.snr_db.item(), abs=0.2)  # 4 deviations of 15,000 samples


def test_noise_is_fresh_in_each_scene_and_leaves_the_scenes_alone(dataset):
    clean = dataset(recipe(), "clean", 4)
    noisy = dataset(recipe(dataset={"snr_db": 0}), "noisy", 4, noise="2 %", chunk=3)
    assert noisy.drop_vars("noisy").equals(clean)
    noise = ((noisy.noisy - noisy.total) / abs(noisy.total).max(("time", "trace"))).values
    assert noise.std() == pytest.approx(0.02, rel=0.1)
    assert abs(np.corrcoef(noise.reshape(4, -1)) - np.eye(4)).max() < 0.25


def test_a_drawn_frequency_and_line_share_the_finest_time_axis(dataset):
    line = {"start": {"uniform": [0, 0.1]}, "step": 0.05, "count": 3}
    document = recipe(pulse={"frequency": {"choice": [5e8, 1e9]}}, survey={"rx_x": line, "tx_x": 0})
    del document["dt"]
    store = dataset(document | {"tol": 1e-7}, "set", 3, seed=2)
    assert set(store.pulse_frequency.values) == {5e8, 1e9}
    assert store.sizes["time"] == 4 * 32 + 1
    np.testing.assert_array_equal(store.rx_x[:, 0], store.survey_rx_x_start)
    for k in range(3):
        scan = cwa.batch.draw(document, k, seed=2).run(dt=1e-9 / 32, tol=1e-7)
        assert misfit(store.scattered.values[k], scan.scattered.values) < 1e-12


def test_a_larger_n_extends_the_store_to_one_made_in_a_single_go(dataset, tmp_path):
    dataset(recipe(), "grown", 5, chunk=3)
    first = (tmp_path / "grown" / "total" / "c.0.0.0").stat()
    assert dataset(recipe(), "grown", 10).sizes["scene"] == 10
    dataset(recipe(), "whole", 10, chunk=3)
    assert contents(tmp_path / "grown") == contents(tmp_path / "whole")
    assert (tmp_path / "grown" / "total" / "c.0.0.0").stat().st_ino == first.st_ino


def test_a_run_stopped_before_any_one_rename_shows_no_false_scene_and_resumes(
    dataset, tmp_path, monkeypatch
):
    rename, states, path = os.replace, [], tmp_path / "whole"

    def photographed(source, target):
        if str(path) in os.path.abspath(target):
            states.append(shutil.copytree(path, tmp_path / f"state{len(states)}"))
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", photographed)
        whole = dataset(recipe(), path, 2).load()
    assert len(states) > 25
    for state in states[1:]:
        store = xr.open_zarr(state, chunks=None)
        assert not store.status.any()
        if store.total.notnull().any():
            assert store.drop_vars("status").equals(whole.drop_vars("status"))
    for state in (*states[:3], *states[3::4], *states[-2:]):
        dataset(recipe(), state, 2)
        assert contents(state) == contents(path)


def test_a_damaged_status_counts_as_unfinished(dataset, tmp_path):
    dataset(recipe(), "set", 4, chunk=2)
    before = contents(tmp_path)
    for name, size in (("c.0", 0), ("c.1", 17)):
        os.truncate(tmp_path / "set" / "status" / name, size)
    dataset(recipe(), "set", 4)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "with seed=7; this run has seed=1"),
        ({"source": recipe()}, "another recipe"),
        ({"source": [simulation()] * 4}, "another recipe"),
        ({"noise": 0.5}, "with noise=0.01"),
        ({"image": False}, "this run has no image"),
        ({"chunk": 5}, "chunk=2"),
        ({"n": 2}, "Ask for 3 or more"),
    ],
)
def test_another_job_on_the_same_store_is_refused(dataset, tmp_path, change, message):
    path = shutil.copytree(SAMPLE, tmp_path / "set")
    with pytest.raises(cwa.InputError, match=message):
        dataset(**{**sample_job(), "path": path, "n": 4, **change})
    assert contents(path) | {"status/.cwa/lock": b""} == contents(SAMPLE) | {
        "status/.cwa/lock": b""
    }


def sample_job():
    document = json.loads(xr.open_zarr(SAMPLE).attrs["recipe"])
    return {"source": document, "seed": 7, "noise": 0.01, "image": 0.05}


def test_the_sample_of_format_1_opens_matches_its_recipe_and_can_grow(dataset, tmp_path):
    old = xr.open_zarr(SAMPLE).load()
    assert old.attrs["cwa_dataset_format"] == 1
    assert old.status.values.tolist() == [1, 1, 1]
    new = dataset(**sample_job(), path="new", n=3)
    for name in old.variables.keys() - {"total", "scattered", "noisy", "error_estimate"}:
        assert new[name].equals(old[name]), name
    assert misfit(new.scattered.values, old.scattered.values) < 2e-3  # each is within tol
    assert misfit((new.noisy - new.total).values, (old.noisy - old.total).values) < 2e-3
    grown = dataset(**sample_job(), path=shutil.copytree(SAMPLE, tmp_path / "grown"), n=5)
    assert (grown.status == 1).sum() == 5


def test_the_sample_of_listed_simulations_can_grow(dataset, tmp_path):
    path = shutil.copytree(SAMPLE.with_name("listed-1.zarr"), tmp_path / "set")
    store = dataset(labelled(3), path).load()
    assert store.name.values.tolist() == ["µ0", "µ1", "µ2"]
    assert misfit(store.scattered[1].values, simulation(0.01).run().scattered.values) < 2e-3


def test_a_store_of_a_later_format_is_refused(dataset, tmp_path):
    root = shutil.copytree(SAMPLE, tmp_path / "set") / "zarr.json"
    root.write_text(root.read_text().replace('dataset_format": 1', 'dataset_format": 2'))
    with pytest.raises(cwa.InputError, match=r"format=2.*newer cwa"):
        dataset(**sample_job(), path="set", n=4)


def test_scenes_without_an_echo_are_pointed_out(dataset):
    with pytest.warns(UserWarning, match="2 of 2 scenes have targets but record no echo"):
        dataset(recipe(target=[bar(z={"uniform": [4, 14]})]), "set", 2)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".npz"])
def test_one_scene_is_a_radargram_that_can_be_written(tmp_path, suffix):
    scene = xr.open_zarr(SAMPLE).isel(scene=1).load()
    cwa.write(scene, tmp_path / f"scene{suffix}")
    back = cwa.read(tmp_path / f"scene{suffix}")
    assert back.total.equals(scene.total)
    assert back.target1_material.values.tolist() == scene.target1_material.values.tolist()


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json", "status", "status/mine", ".hidden"])
def test_a_folder_that_is_not_ours_is_left_alone(dataset, tmp_path, name):
    file = tmp_path / "set" / name
    file.parent.mkdir(parents=True)
    file.write_text('{"attributes": {}}')
    before = sorted(tmp_path.rglob("*")), contents(tmp_path)
    for path, message in (("set", "not a data set"), (file, "not a folder")):
        with pytest.raises(cwa.InputError, match=message):
            dataset(recipe(), path, 1)
    assert (sorted(tmp_path.rglob("*")), contents(tmp_path)) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": None}, "n is missing"),
        ({"n": 0}, "from 1 to"),
        ({"seed": -1}, "seed=-1"),
        ({"path": "no/set"}, "does not exist"),
        ({"noise": {"uniform": [-1, 1]}}, "0 or more"),
        ({"noise": 0.1, "snr_db": 3}, "not both"),
        ({"source": recipe(dataset={"nois": 1})}, "Did you mean 'noise'"),
        ({"source": []}, "no simulations"),
        ({"source": [3]}, "must be a cwa.Simulation"),
        ({"source": [(simulation(), {"Total": 1})]}, "uses the name"),
        ({"source": [(simulation(), {"a/b": 1})]}, "letters, digits"),
        ({"scheduler": "nowhere"}, "must be an address"),
        ({"workers": 2}, "local cluster"),
    ],
)
def test_bad_arguments_are_refused_before_a_store_is_made(dataset, tmp_path, options, message):
    with pytest.raises(cwa.InputError, match=message):
        dataset(**{"source": recipe(), "path": "set", "n": 2, **options})
    assert not list(tmp_path.iterdir())


def labelled(n, odd=None):
    for k in range(n):
        yield simulation(0.01 * k + (k == odd)), {"at": 0.01 * k, "name": f"µ{k}", "row": [k, 1]}


def test_a_generator_of_unknown_length_is_stored_with_its_labels(dataset, tmp_path):
    dataset(labelled(4), "grown", chunk=3)
    store = dataset(labelled(7), "grown")
    assert store.name.values.tolist() == [f"µ{k}" for k in range(7)]
    assert store.row.values.tolist() == [[k, 1] for k in range(7)]
    assert misfit(store.scattered[6].values, simulation(0.06).run().scattered.values) < 1e-7
    dataset(list(labelled(9)), "whole", 7, chunk=3)
    assert contents(tmp_path / "grown") == contents(tmp_path / "whole")


def test_other_simulations_are_refused_before_anything_is_written(dataset, tmp_path):
    dataset(labelled(6), "set", chunk=2)
    (tmp_path / "set" / "status" / "c.1").unlink()
    before = contents(tmp_path)
    for source, message in ((labelled(9, odd=5), "scene 5 differs"), (labelled(5), "6 or more")):
        with pytest.raises(cwa.InputError, match=message):
            dataset(source, "set")
        assert contents(tmp_path) == before


def test_a_second_run_on_a_busy_store_is_refused(dataset):
    def meddling():
        yield simulation()
        with pytest.raises(cwa.InputError, match="Another run is writing"):
            dataset([simulation()], "set")
        yield simulation(0.2)

    assert dataset(meddling(), "set").status.values.tolist() == [1, 1]


def test_a_task_of_an_earlier_run_can_write_nothing(dataset, tmp_path, monkeypatch):
    from cwa.batch.chunks import Chunks

    write, late = Chunks.write, []
    monkeypatch.setattr(Chunks, "write", lambda *args: (late.append(args), write(*args)))
    dataset(recipe(), "set", 1)
    dataset(recipe(), "set", 3)
    before = contents(tmp_path)
    with pytest.raises(FileNotFoundError):
        write(*late[0])
    assert contents(tmp_path) == before


def test_failures_and_warnings_are_recorded_by_scene_and_stop_nothing(dataset, monkeypatch):
    run = work._fields

    def troubled(job, dt):
        if (x := job.scene.targets[0].x) == 0.01:
            raise MemoryError("no room")
        if x in (0.02, 0.03):
            warnings.warn(f"poor at {x}", cwa.AccuracyWarning, stacklevel=1)
        return run(job, dt)

    listed = [*(simulation(0.01 * k) for k in range(5)), simulation(traces=4)]
    with monkeypatch.context() as patch, pytest.warns() as heard:
        patch.setattr(work, "_fields", troubled)
        store = dataset(listed, "set", chunk=1).load()
    assert store.status.values.tolist() == [1, 2, 1, 1, 1, 2]
    assert store.warning.values.tolist() == ["", "", "poor at 0.02", "poor at 0.03", "", ""]
    assert store.failure[1].item() == "MemoryError: no room"
    assert "4 traces" in store.failure[5].item()
    assert (store.total.notnull().any(("time", "trace")) == (store.status == 1)).all()
    said = {w.category: str(w.message) for w in heard}
    assert said[RuntimeWarning].startswith("2 of 6 scenes failed")
    assert said[cwa.AccuracyWarning].endswith("Scene 2: poor at 0.02")
    for retry, status in ((False, 2), (True, 1)):
        with pytest.warns():
            store = dataset(listed, "set", retry=retry)
        assert (store.status[1], bool(store.failure[1].item())) == (status, status == 2)


def test_the_client_reads_only_a_few_chunks_ahead_of_the_workers(dataset, tmp_path):
    def watched():
        for k in range(24):
            assert k - len(list(tmp_path.glob("set/status/c.*"))) <= 7  # three for each thread
            yield simulation(0.01 * k)

    assert dataset(watched(), "set", chunk=1).sizes["scene"] == 24


def test_a_worker_that_cannot_see_the_store_is_reported(dataset, monkeypatch):
    check = work._check_worker
    elsewhere = lambda job: replace(job, chunks=replace(job.chunks, staging=Path("absent")))  # noqa: E731
    monkeypatch.setattr(work, "_check_worker", lambda job: check(elsewhere(job)))
    with pytest.raises(OSError, match="shared file system"):
        dataset(recipe(target=[bar(z={"choice": [0.05, 0.06]})]), "set", 1)
