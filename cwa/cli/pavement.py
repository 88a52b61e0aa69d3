"""`cwa pavement`: from an air-coupled line to the profile of the road."""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cwa
from cwa.cli import options
from cwa.io import formats
from cwa.io.units import quantity
from cwa.model.errors import InputError
from cwa.model.files import check_writable
from cwa.model.version import RESULT_FORMAT
from cwa.plot import canvas

if TYPE_CHECKING:
    import xarray as xr

_ESTIMATES = ("thickness", "eps_r", "sigma", "eps_r_base", "height")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Without -o or --plot, NAME_pavement.csv and NAME_pavement.png are written into the "
        "current folder. With only -o, the picture goes beside that file."
    )
    add = parser.add_argument
    add("line", type=Path, help="the radar line, in any format that cwa reads")
    add("--plate", type=Path, required=True, metavar="FILE", help="traces over a metal plate")
    add("--air", type=Path, metavar="FILE", help="traces with no ground in reach")
    add("--plate-height", required=True, metavar="H", help="of the antennas over the plate: 50cm")
    add("--offset", required=True, metavar="D", help="from transmitter to receiver: 25cm")
    add("--method", default="waveform", help="waveform (default), sequential or travel_time")
    add("--eps-r", metavar="VALUE", help="hold the top layer's permittivity; travel_time takes 6")
    add("--sigma", metavar="VALUE", help="hold the top layer's conductivity, in S/m")
    add("--thickness-range", nargs=2, metavar=("MIN", "MAX"), help="default: 5mm 60cm")
    add("-o", "--output", type=Path, metavar="FILE", help="the profile (.csv), or everything (.nc)")
    add("--plot", type=Path, metavar="FILE", help="the picture")
    add("-q", "--quiet", action="store_true", help="show no progress bar")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    settings, (table, picture) = _settings(args), _outputs(args)
    files = {name: getattr(args, name) for name in ("line", "plate", "air")}
    scans = {name: options.read(path, args) for name, path in files.items() if path}
    options.announce_compilation()
    result = cwa.fit_pavement(scans.pop("line"), **scans, **settings, progress=not args.quiet)
    options.write_table(result, table, _columns)
    canvas.use_files_only()
    canvas.save(cwa.plot.pavement(result, title=args.line.name)[0].figure, picture)
    print(f"{_summary(result)}; wrote {table}, {picture}")


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    settings: dict[str, Any] = {"method": args.method}
    for name, unit in (("plate_height", "m"), ("offset", "m"), ("eps_r", ""), ("sigma", "S/m")):
        if (value := getattr(args, name)) is not None:
            settings[name] = quantity(f"--{name.replace('_', '-')}", value, unit)
    if args.thickness_range:
        ends = (quantity("--thickness-range", value, "m") for value in args.thickness_range)
        settings["thickness_range"] = tuple(ends)
    return settings


def _outputs(args: argparse.Namespace) -> tuple[Path, Path]:
    """Return the files to write, checked before the work that fills them."""
    table = check_writable(args.output or f"{args.line.stem}_pavement.csv")
    if table.suffix.lower() in canvas.PICTURES:
        raise InputError(f"-o {table} names a picture. Use --plot {table} for that.")
    formats.extension(table, (".csv", ".nc"), "write the profile to")
    picture = canvas.check_picture(args.plot or table.with_suffix(".png"))
    options.check_apart(filter(None, [args.line, args.plate, args.air]), [table, picture])
    return table, picture


def _columns(result: "xr.Dataset") -> dict[str, Any]:
    count = result.sizes["trace"]
    columns: dict[str, Any] = {"trace": range(count), "x": ["nan"] * count}
    if "x" in result.coords:
        columns["x"] = [f"{value:.12g}" for value in result["x"].values]
    for name in (*_ESTIMATES, *(f"{name}_std" for name in _ESTIMATES), "misfit"):
        columns[name] = [f"{value:.6g}" for value in result[name].values]
    return columns | {"reason": result["reason"], "cwa_format": [RESULT_FORMAT] * count}


def _summary(result: "xr.Dataset") -> str:
    reasons = Counter(result["reason"].values.tolist())
    text = f"{reasons.pop('', 0):,} of {result.sizes['trace']:,} traces fitted"
    if reasons:
        text += f" ({', '.join(f'{count:,} {reason}' for reason, count in reasons.most_common())})"
    if (thickness := 1000 * result["thickness"].dropna("trace").values).size:
        text += f"; thickness {thickness.min():.0f} to {thickness.max():.0f} mm"
        text += f", mean {thickness.mean():.1f} mm"
    return text
