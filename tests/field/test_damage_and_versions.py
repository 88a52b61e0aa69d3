"""Damaged files give a result or an InputError, and files of every version still open."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DATA

import cwa

SAMPLES = DATA / "formats"
SUFFIXES = (".dzt", ".rd3", ".dt1", ".sgy", ".csv", ".npz", ".out")
FILES = {".rad": ".rd3", ".hd": ".dt1"} | {suffix: suffix for suffix in SUFFIXES[:-1]}
PATCHES = [b"\0", b"\xff", b"\xff\xff\xff\x7f", b"\0\0\x80\x7f", b"\0\0\0\0", b"\1\0\0\0", b"-"]
PATCHES += [b"9999999999", b"1e308", b"1e-320", b"nan", b"\n", b",", b'"', b";"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_format_1_still_opens(suffix):
    if suffix == ".sgy":
        pytest.importorskip("segyio")
    line = cwa.read(SAMPLES / f"line-1{suffix}")
    np.testing.assert_allclose(line.total, np.sin(np.arange(24)).reshape(8, 3), atol=2**-15)
    np.testing.assert_allclose(line.time, 1e-10 * np.arange(2, 10), rtol=1e-6)
    np.testing.assert_allclose(line.x, [1, 1.25, 1.5])


def test_a_later_format_is_refused(tmp_path):
    text = (SAMPLES / "line-1.dzt").read_bytes().replace(b"cwa_format=1", b"cwa_format=7")
    (tmp_path / "new.dzt").write_bytes(text)
    with pytest.raises(cwa.InputError, match="Upgrade"):
        cwa.read(tmp_path / "new.dzt")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("suffix", FILES)
@settings(max_examples=60)
@given(
    patches=st.lists(st.tuples(st.integers(0, 4000), st.sampled_from(PATCHES)), max_size=4),
    kept=st.one_of(st.none(), st.integers(0, 5000)),
)
def test_a_damaged_file_reads_or_is_refused(tmp_path_factory, suffix, patches, kept):
    folder = tmp_path_factory.mktemp("damaged")
    for each in (".rad", ".hd", FILES[suffix]):
        (folder / f"line{each}").write_bytes((SAMPLES / f"line-1{each}").read_bytes())
    data = bytearray((folder / f"line{suffix}").read_bytes())
    first, size = {".dzt": (0, 200), ".sgy": (3200, 640)}.get(suffix, (0, len(data)))
    for place, patch in patches:
        at = first + place % size
        data[at : at + len(patch)] = patch
    (folder / f"line{suffix}").write_bytes(data[:kept])
    with contextlib.suppress(cwa.InputError):
        assert cwa.read(folder / f"line{FILES[suffix]}").data_vars
