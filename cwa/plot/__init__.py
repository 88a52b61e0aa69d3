"""Pictures. Each function takes `ax=None`, returns the axes, and never calls `show`."""

import importlib
from typing import Any

_HOME_OF = {
    "scene": "section",
    "radargram": "scans",
    "traces": "scans",
    "depth_slice": "slices",
    "overview": "report",
    "near_field": "fields",
    "far_field": "fields",
    "movie": "animation",
    "pavement": "road",
    "target_fit": "fit",
}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'cwa.plot' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cwa.plot.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
