"""Refusing a file that a later cwa wrote."""

from cwa.model.errors import InputError
from cwa.model.version import NEWEST_FORMAT


def check_version(
    subject: object, version: object, key: str = "cwa_format", newest: int = NEWEST_FORMAT
) -> None:
    """Refuse `subject`, such as a file, unless the `version` under its `key` is a known one."""
    if version not in range(1, newest + 1):
        raise InputError(
            f"{subject} has {key}={version}, and this cwa reads formats up to {newest}. "
            "Install a newer cwa."
        )
