"""The compiled loops of the cube model. Importing this loads Numba, so import it late."""

from __future__ import annotations

import numpy as np

from ...linalg.compiling import compiled, uint64

_LANES = 64  # pixels whose systems are solved side by side
_CUT = np.float32(9)  # a squared residual counts up to this many variances
_CLIP = np.float32(2)
_WORTH_A_LOOK = 3.7  # standard errors
_LINE_COST, _END_COST = 25.0, 9.0  # the fall in the loss that a stripe, and each free end of it, must bring
_MOST_STRIPES = 4  # in one line


@compiled
def solve_pixels(matrices: np.ndarray, vectors: np.ndarray) -> None:
    """Replace each pixel's positive definite matrix by its inverse, and its vector by the solution.

    `vectors` is (size, pixels), and `matrices` holds the lower triangles row by row as (entries, pixels).
    This is the sweep operator, with the pixels in the innermost loop so that it is vectorised.
    """
    size, pixels = vectors.shape
    entries = len(matrices)
    work = np.ones((entries + size, _LANES), np.float32)  # the vector is one more row of the triangle
    column, scaled = np.empty((size + 1, _LANES), np.float32), np.empty((size + 1, _LANES), np.float32)
    for first in range(0, pixels, _LANES):
        start, count = uint64(first), uint64(min(_LANES, pixels - first))
        for entry in range(entries + size):
            source = matrices[entry] if entry < entries else vectors[entry - entries]
            for lane in range(count):
                work[entry, lane] = source[start + lane]
        for pivot in range(size):
            corner = pivot * (pivot + 3) // 2
            for row in range(size + 1):
                entry = max(row, pivot) * (max(row, pivot) + 1) // 2 + min(row, pivot)
                for lane in range(count):
                    column[row, lane] = work[entry, lane]
                    scaled[row, lane] = work[entry, lane] / max(work[corner, lane], np.float32(1e-6))
            for row in range(size + 1):
                for other in range(min(row + 1, size)):
                    entry = row * (row + 1) // 2 + other
                    if row == pivot and other == pivot:
                        for lane in range(count):
                            work[entry, lane] = np.float32(-1) / max(column[pivot, lane], np.float32(1e-6))
                    elif row == pivot or other == pivot:
                        for lane in range(count):
                            work[entry, lane] = scaled[row + other - pivot, lane]
                    else:
                        for lane in range(count):
                            work[entry, lane] -= column[row, lane] * scaled[other, lane]
        for entry in range(entries):
            for lane in range(count):
                matrices[entry, start + lane] = -work[entry, lane]
        for row in range(size):
            for lane in range(count):
                vectors[row, start + lane] = work[entries + row, lane]


@compiled
def find_stripes(
    residuals: np.ndarray, precisions: np.ndarray, costs: np.ndarray, shortest: int, offsets: np.ndarray
) -> None:
    """Add to `offsets` the stretches of each line, a row of these arrays, that are shifted by a constant.

    A scan over windows of doubling length proposes a stretch. Its level and its ends are then fitted in
    turn under a truncated square loss, and it is kept if the loss falls by enough, times the line's `costs`.
    """
    length = residuals.shape[1]
    sums, counts = np.zeros(length + 1, np.float32), np.zeros(length + 1, np.float32)
    gains, rest = np.empty(length, np.float32), np.empty(length, np.float32)
    for line in range(len(residuals)):
        precision = precisions[line]
        for place in range(length):
            rest[place] = residuals[line, place]
            counts[place + 1] = counts[place] + (precision[place] > 0)
        for _ in range(_MOST_STRIPES):
            for place in range(length):
                gains[place] = min(max(rest[place] * np.sqrt(precision[place]), -_CLIP), _CLIP)
            for place in range(length):
                sums[place + 1] = sums[place] + gains[place]
            start, stop = _best_window(sums, counts, shortest)
            if start == stop:
                break
            level, gain = _median(rest[start:stop], precision[start:stop], gains), 0.0
            for _ in range(2):
                level = _refined(rest[start:stop], precision[start:stop], level)
                _fill_gains(rest, precision, level, gains)
                start, stop, gain = _best_stretch(gains, _END_COST * costs[line])
            if stop - start < min(shortest, length) or gain < _LINE_COST * costs[line]:
                break
            level = _refined(rest[start:stop], precision[start:stop], level)
            for place in range(start, stop):
                rest[place] -= level
                offsets[line, place] += level


@compiled
def _best_window(sums: np.ndarray, counts: np.ndarray, shortest: int) -> tuple[int, int]:
    """The window whose sum is the most significant, or an empty one if none is worth a look."""
    length = len(sums) - 1
    best, found, width = _WORTH_A_LOOK**2, (0, 0), shortest
    while width < 2 * length:
        for step in range(0, max(length - width, 0) + width // 4 + 1, width // 4 + 1):
            stop = min(step + width, length)
            start = max(stop - width, 0)
            square, count = (sums[stop] - sums[start]) ** 2, counts[stop] - counts[start]
            if square > best * count and count > 2:
                best, found = square / count, (start, stop)
        width *= 2
    return found


@compiled
def _median(values: np.ndarray, precision: np.ndarray, room: np.ndarray) -> float:
    """Of about fifteen of the entries, by insertion."""
    count, seen, stride = 0, 0, len(values) // 15 + 1
    for place in range(len(values)):
        seen += precision[place] > 0
        if precision[place] > 0 and (seen - 1) % stride == 0:
            slot = count
            while slot and room[slot - 1] > values[place]:
                room[slot] = room[slot - 1]
                slot -= 1
            room[slot] = values[place]
            count += 1
    return room[count // 2]


@compiled
def _refined(values: np.ndarray, precision: np.ndarray, level: float) -> float:
    """The weighted mean of the values that lie near `level`."""
    total = weight = np.float32(1e-30)
    for place in range(len(values)):
        distance = values[place] - np.float32(level)
        near = precision[place] * (precision[place] * distance * distance < _CUT)
        total += near * distance
        weight += near
    return level + float(total / weight)


@compiled
def _fill_gains(values: np.ndarray, precision: np.ndarray, level: float, gains: np.ndarray) -> None:
    for place in range(len(values)):
        before, after = values[place], values[place] - np.float32(level)
        weight = precision[place]
        gains[place] = min(weight * before * before, _CUT) - min(weight * after * after, _CUT)


@compiled
def _best_stretch(gains: np.ndarray, cost: float) -> tuple[int, int, float]:
    """Kadane's largest sum of consecutive gains, where an end inside the line has a cost."""
    best, running, start = (0, 0, 0.0), 0.0, 0
    for place in range(len(gains)):
        if running < -cost:
            running, start = -cost, place
        running += gains[place]
        total = running - cost * (place + 1 < len(gains))
        if total > best[2]:
            best = start, place + 1, total
    return best


@compiled
def average_alike(
    values: np.ndarray, pilot: np.ndarray, widths: np.ndarray, reach: int, out: np.ndarray
) -> None:
    """Non-local means of single pixels, for arrays of (components, rows, columns).

    A pixel within `reach` has the weight (1 - d / 8)^8, nearly exp(-d), where d is its squared distance in
    `pilot` over the centre's entry in `widths`.
    """
    count, rows, columns = values.shape
    weights, total = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for row in range(rows):
        total[:] = 0
        for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for shift in range(-min(reach, columns - 1), min(reach, columns - 1) + 1):
                here, there, span = (
                    uint64(max(-shift, 0)),
                    uint64(max(shift, 0)),
                    uint64(columns - abs(shift)),
                )
                weights[:] = 0
                for each in range(count):
                    for at in range(span):
                        step = pilot[each, row, here + at] - pilot[each, other, there + at]
                        weights[at] += step * step
                for at in range(span):
                    weight = max(np.float32(1) - weights[at] / (np.float32(8) * widths[row, here + at]), 0)
                    weights[at] = weight**8
                    total[here + at] += weights[at]
                for each in range(count):
                    for at in range(span):
                        out[each, row, here + at] += weights[at] * values[each, other, there + at]
        for each in range(count):
            for column in range(columns):
                out[each, row, column] /= total[column]
