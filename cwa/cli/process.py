"""`cwa process`: the functions of `cwa.process`, applied to a file in the order given."""

import argparse
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cwa.plot
from cwa import process
from cwa.cli import grids, options, outputs
from cwa.io import formats
from cwa.io.located import located
from cwa.io.units import quantity
from cwa.model.errors import InputError, suggestion
from cwa.plot import canvas

_UNITS = {
    **dict.fromkeys(("time", "window"), "s"),
    **dict.fromkeys(("low", "high"), "Hz"),
    **dict.fromkeys(("height", "offset"), "m"),
    "velocity": "m/s",
}
_WORDS = ("method", "statistic")
_COUNTS = ("traces", "order", "seed")
_HELP = {
    "time_zero": "make a time the origin: 2ns, or method=peak (default), first_break or recorded",
    "dewow": "remove each trace's offset and drift; a window such as 2ns may follow",
    "bandpass": "keep a band: 500MHz 3GHz, or low=500MHz, or high=3GHz; order=4",
    "remove_background": "subtract the mean trace, of all or of N traces; statistic=median",
    "gain": "amplify by time to a power (default: 1); db_per_ns=2; window=2ns for automatic gain",
    "envelope": "take the instantaneous amplitude",
    "add_noise": "add white noise: a share of the peak, such as 1%%, or snr_db=20; seed=0",
    "migrate": "focus hyperbolas: eps_r, such as 7, or velocity=0.1m/ns; height=1cm; offset=6cm",
    "split_lines": "turn a grid of lines into a stack on (y, time, trace)",
    "time_to_depth": "turn time into depth: eps_r, velocity=0.1m/ns or ground=scene.toml; height=",
}


class _Step(argparse.Action):
    """Adds a function's name and its words to the one list of steps."""

    def __call__(self, _: Any, args: argparse.Namespace, words: Any, flag: Any = None) -> None:
        args.steps = [*args.steps, (self.const, words)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "cwa process FILE STEP [STEP ...] [-o FILE] [--plot FILE] [options]"
    parser.epilog = (
        "Example: cwa process line.DZT --dewow --time-zero --bandpass 500MHz 3GHz --migrate 7. "
        "With neither -o nor --plot, NAME_processed.nc and NAME_processed.png are written into "
        "the current folder."
    )
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="a radargram in any format"
    )
    outputs.add_arguments(parser, "draw the result")
    parser.add_argument(
        "--field",
        type=str.lower,
        default="total",
        help="for the picture, and for a format that holds one field; default: total",
    )
    grids.add_arguments(parser)
    group = parser.add_argument_group("steps, applied in the order given, and as often")
    step: dict[str, Any] = {"action": _Step, "dest": "steps", "default": [], "nargs": "*"}
    for name in process.__all__:
        group.add_argument(_flag(name), const=name, metavar="VALUE", help=_HELP[name], **step)
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    if not args.steps:
        raise InputError(f"Name a step, such as --dewow: {' '.join(map(_flag, process.__all__))}.")
    args.file = args.file or _file_among(args.steps)
    steps = [(name, _arguments(name, words)) for name, words in args.steps]
    results, picture = outputs.named(args, f"{args.file.stem}_processed")
    options.check_apart([args.file], [*results, *filter(None, [picture])])
    sliced, chosen = grids.slice_options(args), grids.line_options(args)
    if (sliced or chosen) and not picture:
        raise InputError("A slice or a chosen line is for the picture. Name one with --plot.")
    for path in results:
        outputs.check_other_line(args.file, path)
        if steps[-1][0] == "time_to_depth" and path.suffix.lower() not in formats.WHOLE:
            raise InputError(
                f"{path} can hold times only. Write depths as {', '.join(formats.WHOLE)}."
            )
        if path.suffix.lower() not in formats.WHOLE and any(n == "split_lines" for n, _ in steps):
            raise InputError(
                f"{path} can hold one line only. Write a stack as {', '.join(formats.WHOLE)}."
            )
    scan = options.read(args.file, args)
    for name, arguments in steps:
        with located(_flag(name)):
            scan = getattr(process, name)(scan, **arguments)
    if picture:
        canvas.use_files_only()
        title = scan.attrs.get("title", args.file.name)
        if sliced:
            named = scan.assign_attrs(title=title)
            figure = cwa.plot.depth_slice(named, field=args.field, **sliced).figure
        else:
            figure = cwa.plot.radargram(scan, args.field, title=title, **chosen).figure
    outputs.write(scan, results, args.field)
    if picture:
        canvas.save(figure, picture)
    written = ", ".join(map(str, filter(None, [*results, picture])))
    print(f"{scan.attrs['history']}; wrote {written}")


def _file_among(steps: list[tuple[str, list[str]]]) -> Path:
    """Take back the file from the step that it follows, whose values argparse has added it to."""
    for _, words in reversed(steps):
        if words and "=" not in words[-1] and Path(words[-1]).suffix[1:2].isalpha():
            return Path(words.pop())
    raise InputError("Name the radargram, as in: cwa process line.DZT --dewow")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _arguments(step: str, words: list[str]) -> dict[str, Any]:
    """Return a function's arguments from words such as `500MHz` or `order=2`."""
    function: Callable[..., Any] = getattr(process, step)
    parameters = list(inspect.signature(function).parameters.values())[1:]
    names = [parameter.name for parameter in parameters]
    unnamed = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    found: dict[str, Any] = {}
    with located(_flag(step)):
        for word in words:
            key, equals, text = word.partition("=")
            name = key.lower().replace("-", "_")
            if not equals:  # a bare word is the method or the statistic, and a number the next
                free = [n for n in (_WORDS if word[:1].isalpha() else ()) if n in names] or unnamed
                name, text = next((n for n in free if n not in found), ""), word
            if name not in names or name in found:
                cure = suggestion(name, names) if names else "It takes no values."
                raise InputError(f"there is no place for {word!r}. {cure}")
            found[name] = _value(name, text)
    return found


def _value(name: str, text: str) -> Any:
    if name in _WORDS:
        return text.lower().replace("-", "_")
    if name == "ground":
        return formats.load(text).scene.ground
    if name in _COUNTS and text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)
    return quantity(name, text, _UNITS.get(name, ""))
