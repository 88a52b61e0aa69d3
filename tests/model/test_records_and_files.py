import os

import numpy as np
import pytest
import xarray as xr
from reference import DATA

import cwa
from cwa.model.files import replacing
from cwa.model.record import decode, encode


def test_a_record_gives_back_an_equal_description():
    scene = cwa.load(DATA / "formats" / "scene-1.toml").scene
    pulse = cwa.Pulse([0, 1e-9, 2e-9], [0, 1 / 3, 0])
    lossy = cwa.Material([4 + 1j, 5, 6], name="é")
    for description in (scene, pulse, lossy, cwa.GaussianDotDot(1e9, delay=1e-9)):
        assert decode(encode(description)) == description
    assert decode(encode(lossy)).name == "é"


@pytest.mark.parametrize(
    "text", ["", "{}", '{"type":"eval"}', '{"type":"Ricker"}', '{"type":"Ricker","frequency":-1}']
)
def test_a_damaged_record_is_refused(text):
    with pytest.raises(cwa.InputError):
        decode(text)


def test_an_array_becomes_a_radargram():
    scan = cwa.radargram([[1, 2], [3, 4], [5, 6]], [0, 1e-9, 2e-9], [0.5, 0.6])
    assert scan.total.dims == ("time", "trace")
    assert scan.total.sel(time=1e-9).values.tolist() == [3.0, 4.0]
    assert (scan.x.units, scan.time.units, scan.cwa_format) == ("m", "s", 1)
    assert np.isnan(cwa.radargram([1, 2], [0, 1e-9]).x).all()
    with pytest.raises(cwa.InputError, match="one row for each time"):
        cwa.radargram(np.ones((2, 3)), [0, 1, 2], [0, 1])


@pytest.mark.parametrize("fault", [KeyboardInterrupt, RuntimeError])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(fault), replacing(path) as temporary:
        temporary.write_text("new")
        raise fault
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a.txt", "old")]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link.txt"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    with replacing(link) as temporary:
        assert temporary.suffix == ".txt"
        temporary.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_only_an_ordinary_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    for name, fault in {"pipe.csv": "ordinary", "no/a.csv": "not exist", "x" * 300: "long"}.items():
        with pytest.raises(cwa.InputError, match=fault), replacing(tmp_path / name):
            pass


def test_the_shortcut_to_a_dataset_gives_what_xarray_would(monkeypatch):
    def made():
        return cwa.radargram(np.arange(6.0).reshape(3, 2), [0, 1e-9, 2e-9], [0.1, 0.2])

    def changed(*_):
        raise AttributeError

    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "__init__", changed)  # so that the fallback cannot stand in
        quick = made()
    monkeypatch.setattr("cwa.model.results._assembled", changed)
    xr.testing.assert_identical(quick, made())
    assert list(quick.variables) == list(made().variables)
    assert quick.sel(time=1e-9).total.values.tolist() == [2, 3]
