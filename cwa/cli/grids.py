"""The options that picture a grid or a stack: a depth slice, or one of its lines."""

import argparse
from typing import Any

from cwa.io.units import quantity
from cwa.model.errors import InputError

_SPEED = {"eps_r": "", "velocity": "m/s", "height": "m"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the picture of several lines; default: the middle line")
    view, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    view("--y", help="draw the line nearest to Y, such as 20cm")
    view("--line-number", type=int, metavar="N", help="draw line N, counted from 0")
    view("--depth", help="draw the envelope from above at this depth, such as 15cm")
    view("--at-time", metavar="TIME", help="the same at a time, such as 2ns")
    add("--thickness", help="average a slice over this, such as 4cm or 0.5ns")
    add("--eps-r", help="the ground's permittivity, for a depth in data against time")
    add("--velocity", help="or its wave speed, such as 0.1m/ns")
    add("--height", help="with either, that of the antennas above the ground")
    add("--signed", action="store_true", help="slice the amplitude in place of its envelope")


def line_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments that choose a line."""
    if args.y is not None:
        return {"y": quantity("--y", args.y, "m")}
    return {} if args.line_number is None else {"line": args.line_number}


def slice_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of `depth_slice`, or none if no slice is asked for."""
    units = {"depth": "m", "at_time": "s", "thickness": "m" if args.at_time is None else "s"}
    found: dict[str, Any] = {
        name.removeprefix("at_"): quantity(f"--{name.replace('_', '-')}", text, unit)
        for name, unit in (units | _SPEED).items()
        if (text := getattr(args, name)) is not None
    }
    if args.signed:
        found["signed"] = True
    if found and args.depth is None and args.at_time is None:
        flag = next(iter(found)).replace("_", "-")
        raise InputError(f"--{flag} is for a slice. Ask for one with --depth or --at-time.")
    return found
