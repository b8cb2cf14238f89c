"""The page's scripts and styles, as text, since a notebook has no address to fetch them from."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

_STATIC = Path(__file__).parent / "static"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+)\.js";$', re.MULTILINE)


def script(name: str) -> str:
    """One module, with those that it imports written in."""
    return "\n".join(_IMPORT.sub("", source) for source in _modules(name).values())


def _modules(name: str) -> dict[str, str]:
    source = _read(f"{name}.js")
    imported = {key: text for other in _IMPORT.findall(source) for key, text in _modules(other).items()}
    return {**imported, name: source}


def styles(*names: str) -> list[str]:
    return [_read(f"{name}.css") for name in names]


@cache
def icons() -> dict[str, str]:
    """The outline of each icon, as the path of a 16 x 16 SVG picture. The scripts use the same ones."""
    return dict(re.findall(r'^  (\w+): "(M[^"]+)",$', _read("dom.js"), re.MULTILINE))


@cache
def _read(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")
