"""Saying where in a file a fault lies."""

from collections.abc import Iterator
from contextlib import contextmanager

from cwa.model.errors import InputError


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a table, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
