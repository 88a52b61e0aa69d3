"""What the commands that fit a line share: their options, and the table and picture they write."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cwa.cli import options
from cwa.io import formats, text
from cwa.io.units import quantity
from cwa.model.errors import InputError
from cwa.model.files import check_writable
from cwa.model.version import RESULT_FORMAT
from cwa.plot import canvas

if TYPE_CHECKING:
    import xarray as xr


def add_outputs(parser: argparse.ArgumentParser, command: str) -> None:
    """Add -o, --plot and -q, and the options of the readers."""
    parser.epilog = (
        f"Without -o or --plot, NAME_{command}.csv and NAME_{command}.png are written into the "
        "current folder. With only -o, the picture goes beside that file."
    )
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="the table (.csv), or everything (.nc)")
    add("--plot", type=Path, metavar="FILE", help="the picture")
    add("-q", "--quiet", action="store_true", help="show no progress bar")
    options.add_reading(parser)


def quantities(args: argparse.Namespace, units: Mapping[str, str]) -> dict[str, Any]:
    """Return in SI units those of the options in `units` that were given; a pair as a tuple."""
    found: dict[str, Any] = {}
    for name, unit in units.items():
        flag, given = f"--{name.replace('_', '-')}", getattr(args, name)
        if isinstance(given, list):
            found[name] = tuple(quantity(flag, value, unit) for value in given)
        elif given is not None:
            found[name] = quantity(flag, given, unit)
    return found


class Outputs(NamedTuple):
    """The two files of a fit."""

    table: Path
    picture: Path

    @classmethod
    def of(cls, args: argparse.Namespace, command: str, inputs: list[Path]) -> "Outputs":
        """Return the files to write, checked before the work that fills them."""
        table = check_writable(args.output or f"{args.line.stem}_{command}.csv")
        if table.suffix.lower() in canvas.PICTURES:
            raise InputError(f"-o {table} names a picture. Use --plot {table} for that.")
        formats.extension(table, (".csv", ".nc"), "write the table to")
        picture = canvas.check_picture(args.plot or table.with_suffix(".png"))
        options.check_apart(inputs, [table, picture])
        return cls(table, picture)

    def write(
        self, result: "xr.Dataset", columns: dict[str, Any], draw: Callable[..., Any], title: str
    ) -> str:
        """Write `columns` as CSV, or all of `result` as NetCDF, and draw it. Say what was done."""
        if self.table.suffix.lower() == ".nc":
            formats.write(result, self.table)
        else:
            rows = len(next(iter(columns.values())))
            text.write_csv(self.table, columns | {"cwa_format": [RESULT_FORMAT] * rows})
        canvas.use_files_only()
        canvas.save(draw(result, title=title)[0].figure, self.picture)
        return f"wrote {self.table}, {self.picture}"
