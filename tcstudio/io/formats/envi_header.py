"""The text of an ENVI header, which people edit by hand and save in every encoding."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from tcstudio.base.errors import InputError

Header = dict[str, str]

_MAX_BYTES = 16_000_000
_COMMENT_LINE = re.compile(r"^[ \t]*;.*", re.MULTILINE)
_ENTRY = re.compile(r"^([^=\n{}]+)=[ \t]*(\s*\{[^}]*\}?|.*)", re.MULTILINE)


def is_header(path: Path) -> bool:
    """Whether the file begins with "ENVI", or is a .hdr that has lost that line."""
    with path.open("rb") as file:
        text = _text(file.read(8192)).lower()
    headless = path.suffix.lower() == ".hdr" and re.search(r"\bsamples\s*=", text)
    return bool(re.match(r"\s*envi\b", text) or headless)


def parse(path: Path) -> Header:
    """Keys in lower case, and values as they stand."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"{path.name} is too long for an ENVI header: keep the values in a file of their own."
        )
    header = parse_text(_text(path.read_bytes()))
    for key, value in header.items():
        if value.startswith("{") and not value.endswith("}"):
            raise InputError(f"{path.name} ends inside {key[:40]!r}: copy it again, or close the brace.")
    return header


def parse_text(text: str) -> Header:
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\0\x1a")
    entries = _ENTRY.findall(_COMMENT_LINE.sub("", text))
    return {" ".join(key.lower().split()): value.strip() for key, value in entries}


def word(header: Header, key: str) -> str:
    """A value in lower case, without its braces or a comment after it; empty if there is none."""
    return re.sub(r";.*", "", header.get(key, "")).strip("{}").strip().lower()


def items(value: str) -> list[str]:
    return [item.strip() for item in value.strip("{}").strip().removesuffix(",").split(",")]


def numbers(value: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, re.findall(r"[^\s,]+", value)))
    except ValueError:
        return ()


def braces(values: Iterable[object]) -> str:
    return "{" + ", ".join(map(str, values)) + "}"


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
