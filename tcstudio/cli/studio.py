"""`tcstudio [FILE]`: open the studio."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tcstudio import __version__, io
from tcstudio.base.errors import InputError
from tcstudio.cli import console

_LAST_PORT = 65_535


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a file or folder to start with")
    parser.add_argument("--port", type=int, metavar="N", help="by default, one that is free")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--version", action="store_true", help="print the version and exit")


def run(arguments: Namespace) -> int:
    if arguments.version:
        console.show(f"tcstudio {__version__}")
        return console.OK
    if not 0 <= (arguments.port or 0) <= _LAST_PORT:
        raise InputError(f"--port must be from 0 to {_LAST_PORT}, not {arguments.port}.")
    if arguments.file is not None:
        io.inspect(arguments.file)  # a bad file is refused here, before the seconds that Panel takes to load
    from tcstudio.ui.server import serve

    serve(arguments.file, arguments.port, not arguments.no_browser)
    return console.OK
