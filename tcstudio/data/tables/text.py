"""Find the rows of a delimited text file, as people and spreadsheets save them."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import unicodedata
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

from tcstudio.base.errors import InputError, RecoveryWarning

Column = str | int

_DELIMITERS = (",", ";", "\t", "|", "::", " ")
_FIRST_LINES = 100
_BLOCK = 1 << 20
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91": bz2.open, b"\xfd7zXZ": lzma.open}
# Soft hyphen, zero-width space, direction marks, word joiner and byte order mark.
_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), 0x2060, 0xFEFF])
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def tidy(cell: str) -> str:
    """Without the spaces around it, and with one spelling for accented letters."""
    return unicodedata.normalize("NFC", cell).strip("\ufeff\0").strip()


def appearance(label: str) -> str:
    """What a label looks like: every run of spaces is one plain space, and invisible marks are gone."""
    return " ".join(unicodedata.normalize("NFC", label.translate(_INVISIBLE)).split())


class TextTable:
    """A file in which `wanted` columns must be found, and `optional` ones may be.

    Columns are names in a header row, or else all numbers counted from 0.

    Attributes
    ----------
    delimiter : str
    places : list of int
        The number of each column that was found, in the order asked for.
    """

    def __init__(
        self, path: Path, wanted: Sequence[Column], optional: Sequence[Column], encoding: str | None
    ) -> None:
        self.path, self._encoding = path, encoding or _encoding_of(path)
        with self._text() as file:
            lines = list(islice(file, _FIRST_LINES))
        if not any(line.strip() for line in lines):
            raise InputError(f"{path.name} is empty.")
        self._header: list[str] = []
        self.numbered = all(isinstance(column, int) for column in wanted)
        find = self._find_numbered if self.numbered else self._find_header
        self.delimiter, self._skipped, self._width, self.places = find(lines, wanted, optional)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each row, without empty rows, comments and repeated headers."""
        width, header = self._width, self._header
        with self._text() as file:
            for line, cells in _split(file, self.delimiter):
                if line <= self._skipped or cells == header or not any(map(str.strip, cells)):
                    continue
                if _is_comment(cells, width):
                    continue
                if len(cells) < width:
                    cells += [""] * (width - len(cells))
                elif len(cells) > width and any(map(str.strip, cells[width:])):
                    raise InputError(
                        f"Line {line} of {self.path.name} has {len(cells)} cells where others have {width}: "
                        f"put quotes around any cell that contains {self.delimiter!r}."
                    )
                yield line, cells

    def records(self) -> Iterator[tuple[int, str, list[str]]]:
        """The line number, the text and the cells of everything in the file."""
        with self._text() as file:
            lines, done = list(file), 0
            for line, cells in _split(lines, self.delimiter):
                yield line, "".join(lines[done:line]), cells
                done = line

    def encode(self, text: str) -> bytes:
        """In the file's encoding, with a byte order mark if it has one."""
        with _bytes(self.path) as file:
            is_unmarked = self._encoding == "utf-8-sig" and file.read(3) != codecs.BOM_UTF8
        return text.encode("utf-8" if is_unmarked else self._encoding)

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        try:
            with _bytes(self.path) as raw, io.TextIOWrapper(raw, self._encoding, newline="") as file:
                yield file
        except UnicodeError as error:
            raise InputError(
                f"{self.path.name} is not {self._encoding} text: name its encoding, or save it as UTF-8."
            ) from error
        except LookupError as error:
            raise InputError(f"There is no text encoding {self._encoding!r}.") from error
        except csv.Error as error:
            raise InputError(f"{self.path.name} has a quote that is never closed, or is no table.") from error

    def _find_header(
        self, lines: list[str], wanted: Sequence[Column], optional: Sequence[Column]
    ) -> tuple[str, int, int, list[int]]:
        for delimiter in _DELIMITERS:
            for number, line in enumerate(lines, 1):
                cells = next(_split([line], delimiter))[1]
                names = [appearance(tidy(cell)).lstrip("# ").casefold() for cell in cells]
                keys = [appearance(tidy(str(column))).casefold() for column in (*wanted, *optional)]
                if all(key in names for key in keys[: len(wanted)]):
                    if twice := [key for key in keys if names.count(key) > 1]:
                        raise InputError(f"{self.path.name} has two columns called {twice[0]!r}: rename one.")
                    self._header = cells
                    return delimiter, number, len(cells), [names.index(key) for key in keys if key in names]
        delimiter, width = _layout(lines)
        first = next((cells for _, cells in _split(lines, delimiter) if len(cells) == width), [])
        raise InputError(
            f"{self.path.name} has no header row with {', '.join(map(repr, wanted))}; its first full row is "
            f"{', '.join(map(tidy, first))[:120]}. Use those names, or column numbers from 0."
        )

    def _find_numbered(
        self, lines: list[str], wanted: Sequence[Column], optional: Sequence[Column]
    ) -> tuple[str, int, int, list[int]]:
        delimiter, width = _layout(lines)
        places = [int(column) for column in (*wanted, *optional) if 0 <= int(column) < width]
        if places[: len(wanted)] != list(wanted):
            raise InputError(f"{self.path.name} has {width} columns, numbered 0 to {width - 1}.")
        full = (n for n, cells in _split(lines, delimiter) if all(map(str.strip, _picked(cells, places[:2]))))
        return delimiter, next(full, 1) - 1, width, places


def _picked(cells: list[str], places: list[int]) -> list[str]:
    return [cells[place] if place < len(cells) else "" for place in places]


def _is_comment(cells: list[str], width: int) -> bool:
    """A label may begin with "#" too, but then a word follows at once and the row is full."""
    if not cells[0].startswith("#"):
        return False
    return cells[0][1:2] in ("", " ", "#") or len(cells) != width or not cells[1].strip()


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter in ("::", " "):
        for number, line in enumerate(lines, 1):
            yield number, line.strip().split(delimiter.strip() or None)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def _layout(lines: list[str]) -> tuple[str, int]:
    """The delimiter that cuts the most lines into the same number of cells, and that number."""

    def commonest(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(cells) for _, cells in _split(lines, delimiter) if len(cells) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 1))

    # Ties go against commas and spaces, which also occur inside numbers and labels.
    delimiter = max(("\t", ";", "|", "::", ",", " "), key=lambda delimiter: commonest(delimiter)[0])
    return delimiter, commonest(delimiter)[1]


@contextmanager
def _bytes(path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")):
            raise InputError(f"{path.name} is a workbook, a zip or a Parquet file: save the table as CSV.")
        unpack = next((opener for magic, opener in _PACKED.items() if start.startswith(magic)), open)
        with unpack(path, "rb") as file:
            yield file
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from error


def _encoding_of(path: Path) -> str:
    with _bytes(path) as file:
        block = file.read(_BLOCK)
        for mark, encoding in _MARKS.items():
            if block.startswith(mark):
                return encoding
        if block.count(0) > len(block) / 5:
            return "utf-16-le" if block[1::2].count(0) > block[::2].count(0) else "utf-16-be"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            message = (
                f"{path.name} is not UTF-8, and is read as Windows-1252. Name its encoding if that is wrong."
            )
            warnings.warn(message, RecoveryWarning, stacklevel=2)
            return "cp1252"
    return "utf-8-sig"
