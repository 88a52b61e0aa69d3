"""The files of a command that makes a radargram: their options, checks and writing."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cwa.io import formats
from cwa.io.field.grids import check_one_line
from cwa.model.errors import InputError
from cwa.model.survey import Survey
from cwa.plot import canvas

if TYPE_CHECKING:
    import xarray as xr

_PAIRS = ({".rd3", ".rad"}, {".rd7", ".rad"}, {".dt1", ".hd"})


def add_arguments(parser: argparse.ArgumentParser, picture: str) -> None:
    """Add -o, and --plot with the help `picture`."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help=f"save the radargram ({' '.join(formats.RADARGRAMS)}); may be repeated",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help=picture)


def named(args: argparse.Namespace, name: str) -> tuple[list[Path], Path | None]:
    """Return the results and the picture, checked before the work. `name` is their default."""
    results, picture = list(dict.fromkeys(args.output)), args.plot
    if not results and not picture:
        results, picture = [Path(f"{name}.nc")], Path(f"{name}.png")
    for path in results:
        if path.suffix.lower() in canvas.PICTURES:
            raise InputError(f"-o {path} names a picture. Use --plot {path} for that.")
        formats.writer(path)
    if picture:
        canvas.check_picture(picture)
    return results, picture


def check_lines(survey: Survey, paths: Iterable[Path]) -> None:
    """Refuse a format for one line before a grid is computed."""
    for path in paths:
        if path.suffix.lower() not in formats.WHOLE:
            check_one_line(f"Cannot write {path}", survey.x, survey.y)


def write(scan: "xr.Dataset", paths: Iterable[Path], field: str) -> None:
    """Write a radargram, or its `field` where a format holds only one."""
    for path in paths:
        one = {} if path.suffix.lower() in formats.WHOLE else {"field": field}
        formats.write(scan, path, **one)


def check_other_line(source: Path, path: Path) -> None:
    """Refuse to write over either file of a line that has its header apart from its data."""
    suffixes = {name.suffix.lower() for name in (source, path)}
    names = {str(name.resolve().with_suffix("")).casefold() for name in (source, path)}
    if len(names) == 1 and any(suffixes <= pair for pair in _PAIRS):
        raise InputError(f"{source} and {path} are parts of one line. Choose another name.")
