"""A layout in the words of Zarr's format 3."""

import json
from typing import Any

import zarr
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from cwa.batch.chunks import COMPRESSION
from cwa.batch.layout import Column, Layout

SCENE_CHUNK = 65_536  # entries in a chunk of the coordinate `scene`


def describe_arrays(layout: Layout, chunk: int) -> dict[str, Any]:
    """Return the metadata of each array, for a store of one chunk."""
    number = Column("int64", {"long_name": "scene number"})
    arrays = {"scene": _describe(number, {"scene": SCENE_CHUNK})}
    for name, (dim, values, attrs) in layout.shared.items():
        arrays[name] = _describe(Column("float64", attrs), {dim: len(values)})
    for name, column in layout.columns.items():
        arrays[name] = _describe(column, {"scene": chunk, **column.sizes})
        if "time" in column.sizes:
            arrays[name]["attributes"]["coordinates"] = " ".join(layout.positions)
    return arrays


def _describe(column: Column, sizes: dict[str, int]) -> dict[str, Any]:
    files: dict[str, Any] = {}
    zarr.create_array(
        MemoryStore(files),
        shape=tuple(sizes.values()),
        chunks=tuple(sizes.values()),
        dtype=column.dtype,
        fill_value=column.fill,
        compressors=BloscCodec(**COMPRESSION, shuffle="shuffle"),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=list(sizes),
        attributes=column.attrs,
        zarr_format=3,
    )
    return json.loads(files["zarr.json"].to_bytes())
