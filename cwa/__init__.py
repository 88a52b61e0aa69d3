"""Exact, fast ground-penetrating radar modelling by the cylindrical wave approach.

SI units; time factor exp(-iωt); x runs along the line and z points down from the surface.
Each name is imported when it is first used, so `import cwa` itself costs nothing.
"""

import importlib
from typing import Any

_HOMES = {
    "model.antennas": ("Bowtie", "Dipole"),
    "model.errors": ("AccuracyWarning", "InputError"),
    "model.gradient": ("Gradient",),
    "model.ground": ("Ground", "Layer"),
    "model.material_map": ("MaterialMap",),
    "model.mixing": ("mixture", "soil"),
    "model.material": ("AIR", "PEC", "Material"),
    "model.named": ("materials",),
    "model.pulses": (
        "Gaussian",
        "GaussianBurst",
        "GaussianDot",
        "GaussianDotDot",
        "Ricker",
        "UltraWideband",
    ),
    "model.results": ("radargram",),
    "model.roughness": ("Roughness",),
    "model.sampled": ("Pulse",),
    "model.scene": ("Scene",),
    "model.survey": ("Survey",),
    "model.targets": ("Cylinder", "Pipe"),
    "model.transmitter": ("Transmitter",),
    "model.body": ("Body",),
    "model.sources": ("Aperture", "GaussianBeam", "LineSource", "PlaneWave"),
    "layers.reflection": ("reflection",),
    "simulate.solve": ("Solution", "solve"),
    "simulate.dipole_field": ("dipole_field",),
    "simulate.snapshots": ("snapshots",),
    "simulate.bscan": ("bscan",),
    "simulate.response": ("frequency_response",),
    "inverse.layers.fit": ("fit_layers",),
    "inverse.pavement.fit": ("fit_pavement",),
    "inverse.rebar.find": ("find_rebar",),
    "inverse.targets.fit": ("TargetFit", "fit_targets"),
    "io.formats": ("load", "read", "write"),
    "io.simulation": ("Simulation",),
}
_PACKAGES = ("batch", "plot", "process", "waves")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, *_PACKAGES])


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"cwa.{name}")
    if name == "__version__":
        return importlib.import_module("cwa.model.version").VERSION
    if name not in _HOME_OF:
        raise AttributeError(f"module 'cwa' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"cwa.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
