"""What animated GIF, PNG and WebP share: frames as a viewer composes them, each with its own delay."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tcstudio.io.alpha import mask_transparent
from tcstudio.io.formats.orientation import orientation_notes, upright, upright_shape
from tcstudio.io.layout import VIDEO
from tcstudio.io.stored import Index, Metadata, Stored
from tcstudio.io.timeline import Timeline


def describe(
    format: str, image: Any, timeline: Timeline, meta: Metadata, orientation: int = 1, skipped: int = 0
) -> Stored:
    """The frames of a Pillow image in RGB, after the first `skipped`, which are no part of the animation."""
    shape = (timeline.count, *upright_shape((image.height, image.width, 3), orientation))

    def pixels(frames: slice) -> Iterator[np.ndarray]:
        for number in range(shape[0])[frames]:
            image.seek(skipped + number)
            yield upright(np.asarray(image.convert("RGBA")), orientation)

    def read(index: Index) -> Iterator[np.ndarray]:
        return (mask_transparent(frame)[index[1:]] for frame in pixels(index[0]))

    def alpha(frames: slice) -> Iterator[np.ndarray]:
        return (frame[..., -1] for frame in pixels(frames))

    return Stored(
        format,
        shape,
        np.dtype(np.uint8),
        VIDEO,
        read,
        replace(meta, frame_rate=timeline.frame_rate, timeline=timeline),
        notes=orientation_notes(orientation),
        frame_alpha=alpha if meta.has_alpha else None,
    )
