"""The video formats, all read and written through FFmpeg. The modules `video_*` do the work."""

from __future__ import annotations

from tcstudio.io.format import ONLY_VIDEO, UP_TO_16_BITS, Format
from tcstudio.io.formats.video_file import SIGNATURES
from tcstudio.io.formats.video_reading import read
from tcstudio.io.formats.video_writing import write


def _container(name: str, *suffixes: str, has_alpha: bool = True) -> Format:
    return Format(
        name,
        suffixes,
        write=write,
        dtypes=UP_TO_16_BITS,
        orders=ONLY_VIDEO,
        picture=True,
        gaps="alpha" if has_alpha else "",
        family="video",
        carries=("frame_rate", "timeline", "colour_space") + ("opacity",) * has_alpha,
        max_side=16_384,
        takes_pieces=True,
    )


MP4 = _container("MP4", ".mp4", ".m4v", has_alpha=False)
OTHER_CONTAINERS = (
    _container("MOV", ".mov"),
    _container("AVI", ".avi"),
    _container("WebM", ".webm"),
    _container("Matroska", ".mkv"),
    Format("MPEG", (), family="video"),
    # One reader serves all. It comes last, since HEIC and AVIF pictures begin as MP4 does.
    Format("video", (), b"|".join(SIGNATURES), read),
)
