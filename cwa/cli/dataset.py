"""`cwa dataset`: from a recipe to a store of many scenes."""

import argparse
import time
from pathlib import Path

from cwa.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The same command resumes an unfinished store, and a larger -n extends one."
    parser.add_argument(
        "recipe",
        type=Path,
        help="a scene file in which a value may be { uniform = [a, b] }, "
        "{ log_uniform = [a, b] } or { choice = [...] }",
    )
    parser.add_argument(
        "-n", "--scenes", type=int, required=True, metavar="N", help="the number of scenes"
    )
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument(
        "-o", "--output", metavar="STORE", help="default: NAME.zarr in the current folder"
    )
    parser.add_argument("--retry", action="store_true", help="compute failed scenes again")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    group = parser.add_argument_group("in place of the recipe's [dataset]")
    group.add_argument("--noise", metavar="SHARE", help="add noise of this share of the peak")
    group.add_argument("--snr-db", metavar="DB", help="add noise this far below the RMS")
    group.add_argument(
        "--image",
        nargs="?",
        const=True,
        metavar="PIXEL",
        help="add an image of the permittivity, with pixels of a size such as 5mm",
    )
    group = parser.add_argument_group("the cluster")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a running Dask scheduler, or its scheduler file"
    )
    group.add_argument(
        "--workers", type=int, metavar="N", help="local processes; default: one for each core"
    )
    group.add_argument("--chunk", type=int, metavar="N", help="scenes in a task and in a file")


def run(args: argparse.Namespace) -> None:
    from cwa.batch.datasets import make

    start = time.perf_counter()
    path = f"{args.recipe.stem}.zarr" if args.output is None else args.output
    tally = make(
        args.recipe,
        path,
        args.scenes,
        args.seed,
        {name: getattr(args, name) for name in ("noise", "snr_db", "image")},
        scheduler=args.scheduler,
        workers=args.workers,
        chunk=args.chunk,
        retry=args.retry,
        progress=not args.quiet,
    )
    if tally.failed.count == tally.scenes:
        raise InputError(f"No scene in {path} succeeded. Correct the recipe, and delete the store.")
    new, seconds = tally.scenes - tally.kept, time.perf_counter() - start
    print(
        f"{new:,} scene{'s' * (new != 1)} in {seconds:.1f} s; "
        f"{path} holds {tally.scenes - tally.failed.count:,} done and {tally.failed.count:,} failed"
    )
