"""The compiled loops that find, cut and paste patches. Importing this loads Numba, so import it late.

Arrays of pixels are flat here. A patch is the entries at a start plus each of `offsets`.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ...linalg.compiling import compiled, uint64
from .kernels import broadcast, intrinsic

PADDING = 32
"""`nearest_patches` may read this many entries past the last patch."""


def _distances_in_lanes(lanes: int) -> Any:
    @intrinsic
    def distances(context: Any, guide: Any, offsets: Any, own: Any, first: Any, out: Any) -> Any:
        """out[j] = the squared distance between the patches at `own` and `first + j`, in vector registers."""

        def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> None:
            guide, offsets, out = (
                target.make_array(signature.args[index])(target, builder, arguments[index])
                for index in (0, 1, 4)
            )
            own, first = arguments[2:4]
            vector = ir.VectorType(ir.FloatType(), lanes)
            total = cgutils.alloca_once_value(builder, vector(None))
            with cgutils.for_range(builder, offsets.nitems) as loop:
                there = builder.gep(guide.data, [builder.load(builder.gep(offsets.data, [loop.index]))])
                value = broadcast(builder, builder.load(builder.gep(there, [own])), lanes)
                others = builder.load(
                    builder.bitcast(builder.gep(there, [first]), vector.as_pointer()), align=4
                )
                difference = builder.fsub(others, value, flags=["fast"])
                square = builder.fmul(difference, difference, flags=["fast"])
                builder.store(builder.fadd(builder.load(total), square, flags=["fast"]), total)
            builder.store(builder.load(total), builder.bitcast(out.data, vector.as_pointer()), align=4)

        return numba.void(guide, offsets, numba.intp, numba.intp, out), generate

    return distances


_narrow_distances, _wide_distances = _distances_in_lanes(8), _distances_in_lanes(PADDING)


@compiled
def nearest_patches(
    guide: np.ndarray,
    offsets: np.ndarray,
    own: np.ndarray,
    lines: np.ndarray,
    width: int,
    members: np.ndarray,
    distances: np.ndarray,
) -> None:
    """Fill members[g] with own[g] and then the nearest patches among lines[g, i] + j, for j below `width`."""
    found, last = np.empty(PADDING, np.float32), members.shape[1] - 1
    for group in range(len(own)):
        best, scores = members[group], distances[group]
        best[:], scores[:] = own[group], 1e37
        scores[0] = 0
        for line in lines[group]:
            for first in range(line, line + width, PADDING):
                if width <= 8:
                    _narrow_distances(guide, offsets, own[group], first, found)
                else:
                    _wide_distances(guide, offsets, own[group], first, found)
                for step in range(min(PADDING, line + width - first)):
                    score = found[uint64(step)]
                    if score < scores[uint64(last)] and first + step != own[group]:
                        place = last
                        while scores[uint64(place - 1)] > score:
                            scores[uint64(place)] = scores[uint64(place - 1)]
                            best[uint64(place)] = best[uint64(place - 1)]
                            place -= 1
                        scores[uint64(place)], best[uint64(place)] = score, first + step


@compiled
def gather(entries: np.ndarray, starts: np.ndarray, offsets: np.ndarray, run: int, out: np.ndarray) -> None:
    """Copy the patch at each start to a row of `out`. Each offset begins `run` adjacent entries."""
    for patch in range(len(starts)):
        for index in range(len(offsets)):
            source, target = uint64(starts[patch] + offsets[index]), uint64(index * run)
            for step in range(uint64(run)):
                out[patch, target + step] = entries[source + step]


@compiled
def centre(groups: np.ndarray, weights: np.ndarray, means: np.ndarray) -> None:
    """Add each group's weighted mean to `means`, subtract it, and scale each patch by its weight's root."""
    length = uint64(groups.shape[2])
    for group in range(len(groups)):
        for patch in range(groups.shape[1]):
            weight = weights[group, patch]
            for index in range(length):
                means[group, 0, index] += weight * groups[group, patch, index]
        for patch in range(groups.shape[1]):
            root = np.sqrt(weights[group, patch])
            for index in range(length):
                groups[group, patch, index] = root * (groups[group, patch, index] - means[group, 0, index])


@compiled
def accumulate(
    total: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    run: int,
    patches: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add weighted patches, laid out as by `gather`, to total[0], and their weights to total[1]."""
    for patch in range(len(starts)):
        weight = weights[patch]
        for index in range(len(offsets)):
            target, source = uint64(starts[patch] + offsets[index]), uint64(index * run)
            for step in range(uint64(run)):
                total[0, target + step] += weight * patches[patch, source + step]
                total[1, target + step] += weight
