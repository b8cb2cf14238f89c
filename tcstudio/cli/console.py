"""What commands print. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np

OK, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

_JSON_VERSION = 1


def say(message: str) -> None:
    """Print one line for the user, above the progress bar if there is one."""
    from tqdm import tqdm

    tqdm.write(_printable(message, sys.stderr), file=sys.stderr)


def show(line: str) -> None:
    """Print one line of the result."""
    print(_printable(line, sys.stdout), flush=True)


def show_json(report: Mapping[str, Any]) -> None:
    """Print the result as strict JSON, in which NaN and infinity are null."""
    print(json.dumps(_plain({"version": _JSON_VERSION, **report}), indent=2), flush=True)


def _printable(text: str, stream: TextIO) -> str:
    """Names come from files, and must neither break the line nor steer the terminal."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
