"""Support for frozen dataclasses that check and normalise their own fields."""

from dataclasses import fields
from typing import Any

import numpy as np


def settle(instance: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass, from its __post_init__."""
    instance.__dict__.update(values)


class HoldsArrays:
    """Equality and hashing by value, for a dataclass(eq=False) with read-only array fields."""

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
        return tuple((v + 0.0).tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
