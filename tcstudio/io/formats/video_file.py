"""Open a video file so that it can reach nothing else.

The container is chosen here, from the file's first bytes, and FFmpeg gets an open file and no protocols.
So a playlist is never recognised, and nothing can lead it to another file or a host.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from tcstudio.io.failures import DamagedFile, parsing
from tcstudio.io.limits import MAX_PIXELS

SIGNATURES = {  # the format's name and FFmpeg's demuxer
    rb".{4}(ftypqt|moov|mdat|wide|free|skip)": ("MOV", "mov"),
    rb".{4}ftyp": ("MP4", "mov"),
    rb"RIFF.{4}AVI ": ("AVI", "avi"),
    rb"\x1aE\xdf\xa3.{0,40}webm": ("WebM", "matroska"),
    rb"\x1aE\xdf\xa3": ("Matroska", "matroska"),
    rb"\0\0\x01\xba": ("MPEG", "mpeg"),
    rb"\0\0\x01\xb3": ("MPEG", "mpegvideo"),
    rb"(G.{187}){4}": ("MPEG", "mpegts"),
    rb"(.{4}G.{187}){4}": ("MPEG", "mpegts"),  # camcorders put a time before each packet
}
_SEGMENT = b"\x18\x53\x80\x67"
_FREE_PIXELS = 8192 * 4608  # any file may hold frames of 8K; a larger frame needs a file to match
_PIXELS_PER_BYTE = 1000
_CLOCK_JUMP_SECONDS = 10


@dataclass(frozen=True)
class VideoFile:
    """A file as it was when it was read, so that a writer can return to it for the sound."""

    path: Path
    format: str
    demuxer: str
    size: int
    modified: int

    @classmethod
    def at(cls, path: Path) -> VideoFile:
        with path.open("rb") as file:
            head = file.read(1024)
        format, demuxer = next(names for mark, names in SIGNATURES.items() if re.match(mark, head, re.DOTALL))
        status = path.stat()
        if _stated_bytes(head, demuxer) > status.st_size:
            raise DamagedFile("the file is shorter than its header says")
        return cls(path.resolve(), format, demuxer, status.st_size, status.st_mtime_ns)

    @property
    def is_unchanged(self) -> bool:
        try:
            status = self.path.stat()
        except OSError:
            return False
        return (status.st_size, status.st_mtime_ns) == (self.size, self.modified)

    @property
    def max_pixels(self) -> int:
        """The largest frame that a decoder may allocate. FFmpeg decodes one even while it opens a file."""
        return min(MAX_PIXELS, max(_FREE_PIXELS, _PIXELS_PER_BYTE * self.size))

    @contextmanager
    def open(self) -> Iterator[Any]:
        import av

        options: dict[str, Any] = {"protocol_whitelist": "none", "max_pixels": str(self.max_pixels)}
        # PyAV 18 refuses a title that is not UTF-8 unless told otherwise; PyAV 19 has no such keyword.
        lenient: dict[str, Any] = (
            {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
        )
        with self.path.open("rb") as file, av.open(file, "r", self.demuxer, options, **lenient) as container:
            yield container

    def packets(self, container: Any, stream: Any) -> Iterator[Any]:
        """The stream's packets that hold data, on one clock though MPEG recordings were joined end to end."""
        may_jump = self.demuxer in ("mpeg", "mpegts")
        longest = _CLOCK_JUMP_SECONDS / fraction(stream.time_base)
        shift, previous, duration = 0, None, 1
        for packet in container.demux(stream):
            if not packet.size:
                continue
            if may_jump and packet.dts is not None and packet.pts is not None:
                if previous is not None and not 0 <= packet.dts + shift - previous <= longest:
                    shift = previous + duration - packet.dts
                packet.dts, packet.pts = packet.dts + shift, packet.pts + shift
                previous, duration = packet.dts, packet.duration or duration
            yield packet


def fraction(ratio: Any) -> Fraction:
    """PyAV 18 gives a Fraction or None, and PyAV 19 a type of its own. An unknown ratio becomes zero."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(0)


def readable_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Titles and the like, without what describes the old encoding. Text that is not UTF-8 is Latin-1."""

    def readable(text: str) -> str:
        data = text.encode(errors="surrogateescape")
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1")

    stale = re.compile(
        r"encoder|software|duration|bps|number_of_|_statistics|rotate|alpha_mode|vendor_id|timecode|"
        r"major_brand|minor_version|compatible_brands|itunsmpb",
        re.IGNORECASE,
    )
    return {readable(name): readable(text) for name, text in tags.items() if not stale.match(name)}


@parsing()
def _stated_bytes(head: bytes, demuxer: str) -> int:
    """The length that the file claims, or 0. FFmpeg reads a cut file as a shorter clip, without a word."""
    if demuxer == "avi":
        size = int.from_bytes(head[4:8], "little")
        return 0 if size == 0xFFFFFFFF else size  # as a recording to a pipe leaves it
    if demuxer != "matroska" or _SEGMENT not in head:
        return 0
    at = head.index(_SEGMENT) + len(_SEGMENT)
    width = 9 - head[at].bit_length()  # the leading zeros count the number's bytes
    unknown = (1 << 7 * width) - 1  # as a live recording leaves it
    size = int.from_bytes(head[at : at + width]) & unknown
    return 0 if size == unknown else at + width + size
