"""`cwa pavement`: from an air-coupled line to the profile of the road."""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cwa
from cwa.cli import fitting, options

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {"plate_height": "m", "offset": "m", "eps_r": "", "sigma": "S/m", "thickness_range": "m"}
_ESTIMATES = ("thickness", "eps_r", "sigma", "eps_r_base", "height")


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    fitting.add_outputs(parser, "pavement")


def run(args: argparse.Namespace) -> None:
    settings = fitting.quantities(args, _UNITS)
    files = {name: path for name in ("line", "plate", "air") if (path := getattr(args, name))}
    outputs = fitting.Outputs.of(args, "pavement", list(files.values()))
    scans = {name: options.read(path, args) for name, path in files.items()}
    options.announce_compilation()
    result = cwa.fit_pavement(
        scans.pop("line"), **scans, **settings, method=args.method, progress=not args.quiet
    )
    written = outputs.write(result, _columns(result), cwa.plot.pavement, args.line.name)
    print(f"{_summary(result)}; {written}")


def _columns(result: "xr.Dataset") -> dict[str, Any]:
    count = result.sizes["trace"]
    columns: dict[str, Any] = {"trace": range(count), "x": ["nan"] * count}
    if "x" in result.coords:
        columns["x"] = [f"{value:.12g}" for value in result["x"].values]
    for name in (*_ESTIMATES, *(f"{name}_std" for name in _ESTIMATES), "misfit"):
        columns[name] = [f"{value:.6g}" for value in result[name].values]
    return columns | {"reason": result["reason"]}


def _summary(result: "xr.Dataset") -> str:
    reasons = Counter(result["reason"].values.tolist())
    text = f"{reasons.pop('', 0):,} of {result.sizes['trace']:,} traces fitted"
    if reasons:
        text += f" ({', '.join(f'{count:,} {reason}' for reason, count in reasons.most_common())})"
    if (thickness := 1000 * result["thickness"].dropna("trace").values).size:
        text += f"; thickness {thickness.min():.0f} to {thickness.max():.0f} mm"
        text += f", mean {thickness.mean():.1f} mm"
    return text
