"""Cylindrical waves: direct (`CW`), reflected (`RW`) and transmitted (`TW`)."""

import importlib
from typing import Any

__all__ = ["CW", "RW", "TW"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cwa.waves' has no attribute {name!r}")
    return getattr(importlib.import_module("cwa.waves.functions"), name)


def __dir__() -> list[str]:
    return __all__
