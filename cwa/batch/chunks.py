"""The files of one chunk of scenes, which a worker writes so that no kill can spoil them.

Every file is written in the run's own staging folder and then renamed, and `status` comes last.
A new run takes the staging folders of all others away, so their tasks can write no more.
"""

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8

from cwa.batch.layout import Column

COMPRESSION: dict[str, Any] = {"cname": "lz4", "clevel": 5}


def encode(values: np.ndarray) -> bytes:
    """Return a chunk as Zarr stores it. Zarr's own writer takes longer than a small scene."""
    plain = VLenUTF8().encode(values) if values.dtype == object else values
    return Blosc(**COMPRESSION, shuffle=Blosc.SHUFFLE).encode(plain)


@dataclass(frozen=True)
class Chunks:
    """Reads and writes the store at `path` in chunks of `size` scenes."""

    path: Path
    staging: Path
    columns: Mapping[str, Column]
    size: int

    def read(self, name: str, index: int) -> np.ndarray:
        """Return a chunk of a variable on `scene` alone. A damaged one counts as unwritten."""
        blank = self.columns[name].blank(self.size)
        with suppress(FileNotFoundError, RuntimeError, ValueError):
            with open(self._file(name, index), "rb") as file:
                data = file.read()
            if len(data) >= 16 and int.from_bytes(data[12:16], "little") == len(data):
                plain = Blosc().decode(data)  # which would trust the length in the header
                if blank.dtype == object:
                    return VLenUTF8().decode(plain).reshape(blank.shape)
                return np.frombuffer(plain, blank.dtype).reshape(blank.shape)
        return blank

    def write(self, index: int, values: Mapping[str, np.ndarray]) -> None:
        """Store a chunk of every variable."""
        staged = {
            name: self.stage(encode(values[name]))
            for name, column in self.columns.items()
            if column.dtype != "str" or values[name].any()
        }
        for name in ("status", *self.columns.keys() - staged.keys()):
            with suppress(FileNotFoundError):
                os.replace(self._file(name, index), old := self._temporary())
                os.unlink(old)
        for name, temporary in staged.items():
            os.replace(temporary, self._file(name, index))

    def stage(self, data: bytes) -> str:
        """Return the name of a new file that holds `data`."""
        with open(temporary := self._temporary(), "wb") as file:
            file.write(data)
        return temporary

    def _temporary(self) -> str:
        return os.path.join(self.staging, uuid.uuid4().hex)

    def _file(self, name: str, index: int) -> str:
        return os.path.join(self.path, name, f"c.{index}" + ".0" * len(self.columns[name].sizes))
