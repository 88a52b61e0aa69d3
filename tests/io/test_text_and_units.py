import csv
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cwa
from cwa.io.text import read_text, write_csv
from cwa.io.units import quantity

TEXT = 'title = "Béton, 5 µm"\nx = 1\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_text_reads_alike_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_what_is_not_a_small_text_file_is_refused(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)) + bytes(8) + b"x")
    (tmp_path / "long").write_text("x" * 100)
    faults = {"binary": "not a text file", "long": "limit", "absent": "no such", ".": "folder"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        faults["pipe"] = "ordinary"
    for name, fault in faults.items():
        with pytest.raises(cwa.InputError, match=fault):
            read_text(tmp_path / name, limit_bytes=99 if name == "long" else 999)


def test_csv_keeps_numbers_and_disarms_formulas(tmp_path):
    write_csv(tmp_path / "a.csv", {"=x": [-1 / 3, 2], "note": ["=1+1", "a, b"]})
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows == [["'=x", "note"], [repr(-1 / 3), "'=1+1"], ["2", "a, b"]]
    with pytest.raises(ValueError, match="shorter"):
        write_csv(tmp_path / "a.csv", {"a": [1, 2], "b": [1]})
    assert [p.name for p in tmp_path.iterdir()] == ["a.csv"]
    assert "note" in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("6 cm", "m", 0.06),
        (" -6CM ", "m", -0.06),
        ("−6\u00a0mm", "m", -0.006),
        ("3 µm", "m", 3e-6),
        ("2 Inches", "m", 0.0508),
        ("1 ft", "m", 0.3048),
        ("1e-3", "m", 1e-3),
        ("6 NS", "s", 6e-9),
        ("900 mhz", "Hz", 9e8),
        ("10 mS/m", "S/m", 0.01),
        ("58 MS/m", "S/m", 5.8e7),
        ("100 µS/cm", "S/m", 0.01),
        ("30°", "deg", 30),
        ("3.141592653589793 rad", "deg", 180),
        ("2 Ω/m", "ohm/m", 2),
        ("1 %", "", 0.01),
    ],
)
def test_a_quantity_is_the_float_that_its_si_value_would_be(text, unit, value):
    assert quantity("key", text, unit) == value


@pytest.mark.parametrize(
    ("value", "unit", "message"),
    [
        ("6 ns", "m", "is a time, but it must be a length"),
        ("6 furlongs", "m", "unknown unit"),
        ("1,5 GHz", "Hz", "with a point"),
        ("10 MS/M", "S/m", "milli or mega"),
        ("1e999 m", "m", "finite"),
        ("nan", "m", "finite"),
        (True, "m", "real number"),
        ("6 m", "", "Leave the unit out"),
    ],
)
def test_a_bad_quantity_names_its_key(value, unit, message):
    with pytest.raises(cwa.InputError, match=f"^key=.*{message}"):
        quantity("key", value, unit)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_in_quotes_is_that_number(value):
    assert quantity("key", f"{value!r} m", "m") == value
