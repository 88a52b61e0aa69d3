"""`cwa run`: from a scene to its radargram."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import cwa.plot
from cwa.cli import options, outputs
from cwa.cli.summary import report, worst_errors
from cwa.io.captions import caption
from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.io.stored import antenna_of
from cwa.io.text import check_readable
from cwa.io.toml.table import choice
from cwa.io.units import quantity
from cwa.model.antennas import NAMED, Bowtie, as_antenna
from cwa.model.errors import InputError, suggestion
from cwa.model.limits import check_polarization, check_tol
from cwa.model.results import FIELD_NAMES
from cwa.plot import canvas
from shapes.checks import positive

_UNHEARD = "If that is a surprise, check time_window and the positions: a bare length is in m."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "With neither -o nor --plot, both are written into the current folder, "
        "as NAME.nc and NAME.png. A format that holds one field gets that of --field."
    )
    parser.add_argument(
        "scene", type=Path, help="a scene file (.toml), a gprMax model (.in) or a result (.nc)"
    )
    outputs.add_arguments(parser, "draw the scene above its radargram")
    options.add_traces(parser)
    parser.add_argument("--threads", type=int, metavar="N", help="default: one for each core")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    group = parser.add_argument_group("in place of the file's own")
    group.add_argument("--tol", help="the relative error to reach, such as 1e-6")
    group.add_argument("--time-window", metavar="TIME", help="the length of a trace, such as 6ns")
    group.add_argument("--dt", metavar="TIME", help="the time between samples, such as 10ps")
    group.add_argument("--polarization", metavar="{E,H}")
    group.add_argument("--antenna", metavar="NAME", help=", ".join(NAMED))
    group.add_argument(
        "--heading", metavar="DEGREES", help="of the line, for a 3D antenna; 0 crosses squarely"
    )
    options.add_drawing(parser)


def run(args: argparse.Namespace) -> None:
    start = time.perf_counter()
    overrides = _overrides(args)
    simulation = options.load(check_readable(args.scene), args)
    if args.heading is not None:
        heading = quantity("--heading", args.heading, "deg")
        simulation = replace(simulation, survey=replace(simulation.survey, heading_deg=heading))
    results, picture = _outputs(args)
    outputs.check_lines(simulation.survey, results)
    _note_other_pulse(simulation, overrides.get("antenna", "line"))
    options.announce_compilation()
    with located(args.scene):
        scan = simulation.run(threads=args.threads, progress=not args.quiet, **overrides)
    if not scan["total"].values.any():
        options.note(f"every trace is zero. {_UNHEARD}")
    elif simulation.scene.targets and not scan["scattered"].values.any():
        options.note(f"no echo of a target is recorded. {_UNHEARD}")
    outputs.write(scan, results, args.field)
    if picture:
        canvas.use_files_only()
        canvas.save(
            cwa.plot.overview(scan, args.field, gain=args.gain)[0].figure, picture, args.dpi
        )
    traces = scan.sizes["trace"]
    what = f"{traces:,} trace{'s' * (traces != 1)}"
    if words := caption(antenna_of(scan), simulation.survey):
        what += f" ({words})"
    report(what, start, worst_errors(scan), [*results, picture])


def _note_other_pulse(simulation: Simulation, name: str) -> None:
    antenna = as_antenna(name)
    if isinstance(antenna, Bowtie) and simulation.pulse not in (None, antenna.pulse):
        options.note(f"the file's pulse drives {name}. For its own wavelet, remove [pulse].")


def _overrides(args: argparse.Namespace) -> dict[str, Any]:
    checks = {
        "tol": lambda value: check_tol(quantity("--tol", value)),
        "time_window": lambda value: _duration("--time-window", value),
        "dt": lambda value: _duration("--dt", value),
        "polarization": check_polarization,
        "antenna": lambda value: choice(NAMED)("--antenna", value),
    }
    given = {name: value for name in checks if (value := getattr(args, name)) is not None}
    return {name: checks[name](value) for name, value in given.items()}


def _duration(name: str, value: str) -> float:
    return positive(name, quantity(name, value, "s"), "s")


def _outputs(args: argparse.Namespace) -> tuple[list[Path], Path | None]:
    """Return the files to write, checked before the work that fills them."""
    suffix = args.scene.suffix.lower()
    results, picture = outputs.named(args, args.scene.stem + "_rerun" * (suffix == ".nc"))
    options.check_drawing(args)
    if args.field not in FIELD_NAMES:
        raise InputError(f"Unknown --field {args.field!r}. {suggestion(args.field, FIELD_NAMES)}")
    options.check_apart(options.inputs(args.scene), [*results, *filter(None, [picture])])
    return results, picture
