"""The `tcstudio` command.

A subcommand is a module of this package, listed in `COMMANDS`, with `add_arguments(parser)` and
`run(arguments) -> exit status`. Only the one that is asked for is imported.
"""

from __future__ import annotations

import argparse
import difflib
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from tcstudio.base.errors import InputError, internal_error
from tcstudio.cli import console

COMMANDS = {
    "recover": "Fill what is missing in a file, and save the result in the same form.",
    "batch": "Recover many files with the same settings, and list how each one went.",
    "run": "Repeat a run from a recipe that was saved in the studio.",
    "complete": "Predict the entries that a long table of labels and values lacks.",
    "info": "Say what a file holds and how it would be read.",
}
_STUDIO = "Tensor completion, inpainting and denoising. With no command, open the studio."


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = _attach_negative_values(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *args, **kwargs: console.say(f"warning: {message}")
            return _dispatch(words)
    except InputError as error:
        console.say(f"tcstudio: error: {error}")
        return console.BAD_INPUT
    except MemoryError:
        console.say("tcstudio: error: Out of memory: use --tile, --crop, --scale, --frames or --bands.")
        return console.FAILED
    except KeyboardInterrupt:
        console.say("Interrupted. Nothing was saved.")
        return console.INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return console.FAILED
    except Exception as error:
        traceback.print_exception(error)
        console.say(f"tcstudio: internal error: {internal_error(error)}")
        return console.FAILED


def _dispatch(words: list[str]) -> int:
    if words and words[0] in COMMANDS:
        name, *words = words
    else:
        _check_not_a_misspelt_command(words)
        name = "studio"
    return import_module(f"{__name__}.{name}").run(parser_for(name).parse_all(words))


def parser_for(name: str) -> _Parser:
    """The parser of one of `COMMANDS`, or of "studio"."""
    if name in COMMANDS:
        parser = _Parser(f"tcstudio {name}", COMMANDS[name])
    else:
        parser = _Parser("tcstudio", _STUDIO)
        listing = "".join(f"\n  {command:<10}{purpose}" for command, purpose in COMMANDS.items())
        parser.epilog = f"commands, each with its own --help:{listing}"
    import_module(f"{__name__}.{name}").add_arguments(parser)
    return parser


class _Parser(argparse.ArgumentParser):
    """Reports a mistake as an InputError, without the page of usage that argparse puts before it."""

    def __init__(self, prog: str, description: str) -> None:
        # Abbreviations are off because each new flag would break some of them.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")

    def parse_all(self, words: list[str]) -> argparse.Namespace:
        flags = [flag for action in self._actions for flag in action.option_strings]
        for flag in (word.partition("=")[0] for word in words if word.startswith("--") and word != "--"):
            if flag not in flags:
                close = difflib.get_close_matches(flag, flags, n=1)
                self.error(f"there is no option {flag}" + (f"; the nearest is {close[0]}" if close else ""))
        return self.parse_intermixed_args(words)


def _check_not_a_misspelt_command(words: list[str]) -> None:
    if words and words[0].isalpha() and not os.path.lexists(words[0]):
        raise InputError(
            f"There is no command or file {words[0]!r}. The commands are: {', '.join(COMMANDS)}."
        )


def _attach_negative_values(words: Sequence[str]) -> list[str]:
    """argparse takes values such as -3.4e38 and -10: for flags, unless "=" joins them to their own."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf$)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
