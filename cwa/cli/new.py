"""`cwa new`: a scene file to start from."""

import argparse
import shlex
from pathlib import Path

TEMPLATES = {"slab": "starter.toml", "3d": "starter_3d.toml"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="?", default=Path("scene.toml"), help="default: scene.toml"
    )
    parser.add_argument(
        "--template",
        type=str.lower,
        choices=TEMPLATES,
        default="slab",
        help="slab (default): bars under a line source; 3d: a pipe crossed obliquely by a bowtie",
    )


def run(args: argparse.Namespace) -> None:
    from importlib.resources import files

    from cwa.io.formats import extension
    from cwa.io.text import write_text
    from cwa.model.errors import InputError
    from cwa.model.files import check_writable

    path = check_writable(args.file)
    path = path if path.suffix else path.with_suffix(".toml")
    extension(path, [".toml"], "write a scene as")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already, and is left as it is. Choose another name.")
    write_text(path, files("cwa.cli").joinpath(TEMPLATES[args.template]).read_text("utf-8"))
    print(f"Wrote {path}. Edit it, then: cwa run {shlex.quote(str(path))}")
