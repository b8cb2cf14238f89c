"""The flags that save a clip's foreground beside its background."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from tcstudio.base.errors import InputError
from tcstudio.methods.method import Method


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("with --method background, where OUT is the background").add_argument
    add("--foreground", metavar="FILE", help="also save the things that move, on black")
    add("--foreground-mask", metavar="FILE", help="also save where they are, in white; .mkv keeps it exact")


def parts(arguments: Namespace, method: Method) -> dict[str, Path]:
    """Where the flags send the parts of the result, by the names that `Result.save` takes."""
    flags = {"foreground": "foreground", "mask": "foreground_mask"}
    given = {part: path for part, flag in flags.items() if (path := getattr(arguments, flag, None))}
    if given and not method.separates:
        raise InputError(f"{method.name} finds no foreground: add --method background.")
    return {part: Path(os.path.expanduser(path)) for part, path in given.items()}  # noqa: PTH111
