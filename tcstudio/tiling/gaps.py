"""List the missing entries of large data in one pass, with little memory."""

from __future__ import annotations

import numpy as np

_STRIP = 1_000_000  # entries


def find_gaps(values: np.ndarray, observed: np.ndarray | None, limit: int) -> np.ndarray | None:
    """The ascending flat positions that are NaN or not `observed`, which broadcasts to `values`.

    None as soon as there are more than `limit`, or if an observed value is infinite.
    """
    line, bands = values[0].size, values.shape[-1]
    if observed is not None:  # a mask of pixels is not repeated for each band
        observed = np.broadcast_to(observed, (*values.shape[:-1], observed.shape[-1]))
    found, count, length = [], 0, max(_STRIP // line, 1)
    for first in range(0, len(values), length):
        strip = values[first : first + length]
        sound = np.isfinite(strip, order="C")
        hidden = np.zeros(0, np.intp)
        if observed is not None:
            hidden = np.flatnonzero(~observed[first : first + length])
            if observed.shape[-1] < bands:
                hidden = (hidden[:, None] * bands + np.arange(bands)).reshape(-1)
            sound.put(hidden, True)
        unsound = np.flatnonzero(~sound)
        count += len(hidden) + len(unsound)
        if count > limit or np.isinf(strip[np.unravel_index(unsound, strip.shape)]).any():
            return None
        found.append(first * line + np.sort(np.concatenate([hidden, unsound]), kind="stable"))
    return np.concatenate(found)
