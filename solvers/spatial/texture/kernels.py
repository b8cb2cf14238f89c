"""The compiled loops: PatchMatch's search, and the votes of the matched patches.

An image is a C-contiguous (rows, columns, channels) array of float32, and a patch is named by the flat
index of its top left pixel. `means` is (pixels, colours): the first channels' means over each patch.
"""

from __future__ import annotations

import numpy as np

from ...linalg.compiling import compiled, uint64


@compiled
def _squared_distance(
    flat: np.ndarray, a: int, b: int, side: int, run: int, line: int, limit: float
) -> float:
    """Between the `side` runs of entries that begin at `a` and at `b`. It gives up once past `limit`."""
    total = np.float32(0)
    for row in range(side):
        first, second = uint64(a + row * line), uint64(b + row * line)
        for entry in range(uint64(run)):
            difference = flat[first + entry] - flat[second + entry]
            total += difference * difference
        if total > limit:
            break
    return float(total)


@compiled
def search(
    image: np.ndarray,
    side: int,
    means: np.ndarray,
    is_source: np.ndarray,
    targets: np.ndarray,
    slots: np.ndarray,
    matches: np.ndarray,
    distances: np.ndarray,
    offsets: np.ndarray,
    offset_share: float,
    locality: float,
    sweeps: int,
    state: int,
) -> None:
    """Improve `matches` by propagation and random search, and set their `distances` and `offsets`.

    `slots` gives each pixel's place among the `targets`, or -1. A distance grows by the fraction
    `locality` for each pixel between the two patches. `state` seeds a Lehmer generator.
    """
    height, width, channels = image.shape
    flat, colours, area = image.reshape(-1), means.shape[1], side * side
    own = np.zeros((len(targets), colours), np.float32)
    for slot, target in enumerate(targets):
        for row in range(side):
            for pixel in range(target + row * width, target + row * width + side):
                for colour in range(colours):
                    own[slot, colour] += flat[pixel * channels + colour]
    own /= np.float32(area)

    draws = int(np.log2(max(height, width))) + 1
    for sweep in range(sweeps):
        step = 1 - 2 * (sweep % 2)
        for visit in range(len(targets)):
            slot = visit if step > 0 else len(targets) - 1 - visit
            target, best, least = targets[slot], matches[slot], 1e30
            for trial in range(3 + draws):
                if trial == 0:
                    source = best
                elif trial < 3:
                    shift = step if trial == 1 else step * width
                    if target < shift or slots[target - shift] < 0:
                        continue
                    source = matches[slots[target - shift]] + shift
                else:
                    radius = max(height, width) >> (trial - 3)
                    row, column = divmod(best, width)
                    top, left = max(row - radius, 0), max(column - radius, 0)
                    state = state * 48271 % 2147483647
                    row = top + (state * (min(row + radius, height - side) + 1 - top) >> 31)
                    state = state * 48271 % 2147483647
                    column = left + (state * (min(column + radius, width - side) + 1 - left) >> 31)
                    source = row * width + column
                if source < 0 or not is_source[source] or (trial > 0 and source == best):
                    continue
                apart = 0.0
                for colour in range(colours):
                    apart += area * (own[slot, colour] - means[source, colour]) ** 2
                down, across = source // width - target // width, source % width - target % width
                handicap = 1 + locality * np.sqrt(down * down + across * across)
                limit = least / handicap
                if (1 - offset_share) * apart >= limit:  # the means alone rule it out
                    continue
                relief = offset_share * apart
                a, b, run = target * channels, source * channels, side * channels
                distance = _squared_distance(flat, a, b, side, run, width * channels, limit + relief) - relief
                if distance < limit:
                    best, least = source, max(distance, 0.0) * handicap
            matches[slot], distances[slot] = best, least
            for colour in range(colours):
                offsets[slot, colour] = own[slot, colour] - means[best, colour]


@compiled
def vote(
    image: np.ndarray,
    side: int,
    pixels: np.ndarray,
    slots: np.ndarray,
    matches: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    origins: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Set each of the `pixels` to the weighted mean of what the patches that cover it propose.

    Also gives the source pixel of its heaviest patch in `origins`, and that patch's offset in `corrections`.
    """
    _, width, channels = image.shape
    values, colours = image.reshape(-1, channels), offsets.shape[1]
    total = np.zeros(channels, np.float32)
    for index, pixel in enumerate(pixels):
        total[:], weight_sum, heaviest, winner = 0, 0.0, 0.0, 0
        for row in range(min(side, pixel // width + 1)):
            for shift in range(row * width, row * width + min(side, pixel % width + 1)):
                slot = slots[pixel - shift]
                if slot < 0:
                    continue
                origin, weight = uint64(matches[slot] + shift), weights[slot]
                for channel in range(uint64(channels)):
                    total[channel] += weight * values[origin, channel]
                for colour in range(uint64(colours)):
                    total[colour] += weight * offsets[slot, colour]
                weight_sum += weight
                if weight > heaviest:
                    origins[index], heaviest, winner = origin, weight, slot
        for channel in range(channels):
            values[pixel, channel] = total[channel] / weight_sum
        for colour in range(colours):
            corrections[index, colour] = offsets[winner, colour]
