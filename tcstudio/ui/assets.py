"""The page's script and styles, as text, since a notebook has no address to fetch them from."""

from __future__ import annotations

import re
from pathlib import Path

_STATIC = Path(__file__).parent / "static"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+)\.js";$', re.MULTILINE)


def script(name: str) -> str:
    """One module, with those that it imports written in."""
    return "\n".join(_IMPORT.sub("", source) for source in _modules(name).values())


def _modules(name: str) -> dict[str, str]:
    source = (_STATIC / f"{name}.js").read_text(encoding="utf-8")
    imported = {key: text for other in _IMPORT.findall(source) for key, text in _modules(other).items()}
    return {**imported, name: source}


def styles(*names: str) -> list[str]:
    return [(_STATIC / f"{name}.css").read_text(encoding="utf-8") for name in names]
