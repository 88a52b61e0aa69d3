"""Small displacements of a layer's top face."""

from dataclasses import dataclass

import numpy as np

from cwa.model.errors import InputError
from cwa.model.frozen import HoldsArrays, settle
from shapes.checks import finite_array


@dataclass(frozen=True, eq=False)
class Roughness(HoldsArrays):
    """Moves a face down by `dz` (m) at `x` (m): linear between samples and zero outside them."""

    x: np.ndarray
    dz: np.ndarray

    def __post_init__(self) -> None:
        x, dz = finite_array("roughness x", self.x, "m"), finite_array("roughness dz", self.dz, "m")
        if x.ndim != 1 or x.shape != dz.shape or x.size < 2:
            raise InputError(
                f"Roughness has x of shape {x.shape} and dz of shape {dz.shape}. "
                "Give two lists of one length, with at least 2 samples."
            )
        if not (np.diff(x) > 0).all():
            raise InputError("Roughness x must increase from sample to sample. Sort it.")
        settle(self, x=x, dz=dz)
