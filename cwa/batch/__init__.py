"""Data sets of many scenes, computed by Dask and stored by Zarr."""

from cwa.batch.datasets import dataset
from cwa.batch.recipe import draw

__all__ = ["dataset", "draw"]
