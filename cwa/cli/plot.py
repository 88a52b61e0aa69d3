"""`cwa plot`: the picture of a radargram, some of its traces, a depth slice or a scene."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cwa.plot
from cwa.cli import grids, options
from cwa.io import formats
from cwa.io.units import quantity
from cwa.model.errors import InputError
from cwa.plot import canvas

if TYPE_CHECKING:
    import xarray as xr


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a radargram in any format, or a scene")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=f"the picture ({' '.join(canvas.PICTURES)}); default: NAME.png in the current folder",
    )
    options.add_traces(parser)
    options.add_drawing(parser)
    parser.add_argument("--title", help="in place of the file's own")
    parser.add_argument("--limit", type=float, help="the amplitude at the end of the colour scale")
    parser.add_argument("--cmap", help="a Matplotlib colour map, such as gray")
    parser.add_argument(
        "--between", nargs=2, metavar=("X1", "X2"), help="draw only this part of the line"
    )
    views = parser.add_mutually_exclusive_group()
    views.add_argument("--no-scene", action="store_true", help="draw only the radargram")
    views.add_argument(
        "--x", action="append", help="draw the trace nearest to X, such as 30cm; may be repeated"
    )
    views.add_argument(
        "--trace", type=int, action="append", metavar="N", help="draw trace N, counted from 0"
    )
    grids.add_arguments(parser)
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    scene = formats.is_scene(args.file)
    path = canvas.check_picture(args.output or Path(f"{args.file.stem}{'_scene' * scene}.png"))
    options.check_apart(options.inputs(args.file), [path])
    options.check_drawing(args)
    sliced, chosen = grids.slice_options(args), grids.line_options(args)
    if sliced and (args.x or args.trace or args.gain):
        raise InputError("--x, --trace and --gain are not for a slice. Leave them out.")
    if scene:
        options.refuse_reading(args.file, args)
        if args.x or args.trace or args.no_scene or args.between or sliced or chosen:
            raise InputError(f"{args.file} is a scene and has no traces. Use `cwa run` first.")
        simulation = options.load(args.file, args)
        canvas.use_files_only()
        canvas.save(cwa.plot.scene(simulation, title=args.title).figure, path, args.dpi)
    else:
        scan = options.read(args.file, args)
        scan = scan.assign_attrs(title=scan.attrs.get("title", args.file.name))
        scan = scan if sliced else _line(scan, args.field, chosen)
        scan = _part(scan, args.between) if args.between else scan
        _draw(_centred(scan, args.field), path, args, sliced)
    print(f"Wrote {path}")


def _line(scan: "xr.Dataset", field: str, chosen: dict[str, Any]) -> "xr.Dataset":
    """Return one line of a grid or a stack, with a title that says which."""
    from cwa.plot.grids import one_line

    line, which = one_line(scan, field, **chosen)
    if which and not chosen:
        options.note(f"drawing {which}. --y or --line-number takes another, and --depth a slice.")
    return line.assign_attrs(title=f"{scan.attrs['title']}, {which}") if which else line


def _part(scan: "xr.Dataset", ends: list[str]) -> "xr.Dataset":
    left, right = sorted(quantity("--between", end, "m") for end in ends)
    if "x" in scan.coords and scan["x"].dims == ("trace",):
        x = scan["x"].values.round(9)
        if (inside := (left <= x) & (x <= right)).any():
            return scan.isel(trace=inside)
    raise InputError(
        f"--between: no trace lies from {left:g} to {right:g} m. `cwa info` shows the positions."
    )


def _centred(scan: "xr.Dataset", field: str) -> "xr.Dataset":
    """Take off a radar's constant offset, which would tint the picture and grow under a gain."""
    if "format" not in scan.attrs or "history" in scan.attrs or field not in scan:
        return scan
    values = scan[field]
    if values.attrs.get("units") != "1":  # not a radar's raw counts
        return scan
    offset = float(values.median())
    if not abs(offset) > 0.1 * float(abs(values).quantile(0.95)) or not (values < 0).any():
        return scan
    options.note(f"the samples have an offset of {offset:.4g}, which the picture leaves out.")
    return scan.assign({field: values.copy(data=values.values - offset)})


def _draw(scan: "xr.Dataset", path: Path, args: argparse.Namespace, sliced: dict[str, Any]) -> None:
    title = scan.attrs["title"] if args.title is None else args.title
    style = {"gain": args.gain, "title": title}
    colours = {"limit": args.limit, "cmap": args.cmap}
    canvas.use_files_only()
    if sliced:
        ax = cwa.plot.depth_slice(scan, field=args.field, title=args.title, **sliced, **colours)
    elif args.x or args.trace:
        x = args.x and [quantity("--x", value, "m") for value in args.x]
        ax = cwa.plot.traces(scan, x, args.field, trace=args.trace, **style)
    elif args.field == "total" and "total" not in scan and {"drift", "residual"} & set(scan):
        draw = cwa.plot.pavement if "drift" in scan else cwa.plot.target_fit
        ax = draw(scan, title=title)[0]
    elif args.no_scene:
        ax = cwa.plot.radargram(scan, args.field, **style, **colours)
    else:
        ax = cwa.plot.overview(scan, args.field, **style, **colours)[0]
    canvas.save(ax.figure, path, args.dpi)
