"""The line that a command prints when it has computed a result."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_ERRORS = ("error_estimate", "roughness_error")


def worst_errors(*results: Any) -> dict[str, float]:
    """Return the largest of each error that the results record; None is passed over."""
    attrs = [result.attrs for result in results if result is not None]
    return {name: max(each[name] for each in attrs) for name in _ERRORS if name in attrs[0]}


def report(what: str, start: float, errors: dict[str, float], files: Iterable[Path | None]) -> None:
    """Print what was computed since the `time.perf_counter` of `start`, and where it went."""
    figures = ", ".join(f"{name.replace('_', ' ')} {error:.1e}" for name, error in errors.items())
    seconds, written = time.perf_counter() - start, ", ".join(map(str, filter(None, files)))
    print(f"{what} in {seconds:.2f} s, {figures}; wrote {written}")
