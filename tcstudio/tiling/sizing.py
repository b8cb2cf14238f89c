"""Whether to work in tiles, and how large they are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral

from tcstudio.base import memory
from tcstudio.base.errors import InputError
from tcstudio.io.layout import Shape, spell_shape
from tcstudio.methods.cost import run_memory
from tcstudio.methods.method import Method
from tcstudio.tiling.grid import Grid

Tile = int | Sequence[int] | str | bool | None
"""The `tile` of `recover`."""

_BUDGET = 400_000_000  # bytes a tile. Fixed, so that another machine or a second attempt cuts the same tiles
_FRAMES = 24
_LEAST_SIDE, _LEAST_FRAMES = 16, 3
_LEAST_CHOSEN_SIDE = 32


def choose_grid(shape: Shape, method: Method, tile: Tile, *, held: int = 0) -> Grid | None:
    """The tiles that `tile` asks for or that the free memory demands; None for one run over everything.

    `held` is the bytes that one run would need for its input on top of what is in use now.
    """
    free = memory.available_memory()
    if tile is False or (tile is None and peak_memory(method, shape) + held <= free):
        return None
    if tile is None or tile is True or (isinstance(tile, str) and tile == "auto"):
        budget = _BUDGET
        while budget > max(free / 2, 1):
            budget //= 2
        return Grid(shape, _sides_within(shape, method, budget))
    return Grid(shape, _given_sides(shape, tile))


def peak_memory(method: Method, shape: Shape) -> int:
    """The most bytes that a run takes, whatever its sampling ratio."""
    return max(run_memory(method, shape, count) for count in (1, math.prod(shape)))


def check_tile_memory(method: Method, grid: Grid) -> None:
    needed, free = run_memory(method, grid.tile_shape, 0), memory.available_memory()
    if needed > free:
        raise InputError(
            f"{method.name} needs at least {memory.spell_bytes(needed)} of memory for a tile of "
            f"{spell_shape(grid.tile_shape)}, and {memory.spell_bytes(free)} is free: "
            "use smaller tiles, or fewer bands."
        )


def why_tiled(method: Method, grid: Grid) -> str:
    """The warning for a run that switched to tiles because memory is short."""
    needed, free = peak_memory(method, grid.shape), memory.available_memory()
    return (
        f"In one piece {method.name} could need {memory.spell_bytes(needed)} of memory, and "
        f"{memory.spell_bytes(free)} is free, so it works in {spell_grid(grid)}."
    )


def spell_grid(grid: Grid) -> str:
    count = len(grid.places)
    return f"{count:,} tile{'s' * (count != 1)} of {spell_shape(grid.tile_shape)}"


def _sides_within(shape: Shape, method: Method, budget: int) -> Shape:
    """The largest square tiles that fit the budget."""
    side = max(shape[1:3] if len(shape) == 4 else shape[:2])
    while side > _LEAST_CHOSEN_SIDE and peak_memory(method, _sides(shape, _FRAMES, side, side)) > budget:
        side = max(_LEAST_CHOSEN_SIDE, int(side * 0.97))
    return _sides(shape, _FRAMES, side, side)


def _given_sides(shape: Shape, tile: Tile) -> Shape:
    video = len(shape) == 4
    numbers = list(tile) if isinstance(tile, list | tuple) else [tile] * 2
    if video and len(numbers) == 2:
        numbers.insert(0, _FRAMES)
    least = [_LEAST_FRAMES] * video + [_LEAST_SIDE] * 2
    if len(numbers) != len(least) or not all(isinstance(number, Integral) for number in numbers):
        forms = "rows and columns" + ", or frames, rows and columns" * video
        raise InputError(f"tile must be 'auto', a side in pixels, or whole numbers of {forms}; not {tile!r}.")
    sides = [int(number) for number in numbers]  # type: ignore[arg-type]
    if any(side < min(low, length) for side, low, length in zip(sides, least, shape, strict=False)):
        frames = f" and {_LEAST_FRAMES} frames" * video
        raise InputError(
            f"A tile needs at least {_LEAST_SIDE} pixels a side{frames} to overlap, not {tile!r}."
        )
    return _sides(shape, sides[0], *sides[-2:])


def _sides(shape: Shape, frames: int, rows: int, columns: int) -> Shape:
    wanted = (frames, rows, columns, shape[-1]) if len(shape) == 4 else (rows, columns, *shape[2:])
    return tuple(map(min, wanted, shape))
