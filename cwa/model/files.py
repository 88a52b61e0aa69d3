"""Writing a file so that a failure never harms the one that is already there."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cwa.model.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Return `path`, or refuse it before any work is spent on its contents."""
    path = Path(path)
    try:
        fault = _obstacle(path)
    except (OSError, RuntimeError, ValueError) as error:  # a name too long, or a loop of links
        fault = f"{getattr(error, 'strerror', error)}. Choose another name."
    if fault:
        raise InputError(f"Cannot write {path}: {fault}")
    return path


def _obstacle(path: Path) -> str | None:
    folder = (path.resolve() if path.is_symlink() else path).parent
    if path.is_dir():
        return "it is a folder. Give a file name."
    if not folder.is_dir():
        return f"the folder {folder} does not exist."
    if not os.access(folder, os.W_OK):
        return f"the folder {folder} is read-only."
    if path.exists() and not path.is_file():
        return "it is not an ordinary file. Choose another name."
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only. Choose another name."
    return None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary name with the same extension, and rename it to `path` on success."""
    suffix, path = Path(path).suffix, check_writable(path).resolve()
    temporary = path.with_name(f".cwa-{uuid.uuid4().hex[:12]}{suffix}")
    try:
        yield temporary
        if path.exists():
            with suppress(OSError):  # some file systems have no permissions
                temporary.chmod(path.stat().st_mode & 0o777)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
