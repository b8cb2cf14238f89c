"""The list of built-in lessons. tests/tcstudio/ui/test_lessons.py checks each claim that their texts make."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.ui.lessons import on_data, on_regularisers
from tcstudio.ui.lessons.lesson import Experiment, Lesson

_LESSONS: dict[str, tuple[str, Callable[[str], Lesson]]] = {
    "low-rank": ("What low rank looks like", on_data.low_rank),
    "bias": ("The nuclear norm's bias", on_regularisers.bias),
    "strength": ("Too weak and too strong", on_regularisers.strength),
    "ranks": ("Four kinds of rank", on_data.ranks),
    "cube": ("Why a cube has so few components", on_data.cube),
    "momentum": ("Momentum", on_regularisers.momentum),
    "outliers": ("Outliers", on_regularisers.outliers),
    "background": ("Low rank plus sparse", on_data.background),
    "smoothness": ("Where low rank fails", on_regularisers.smoothness),
}
TITLES = {name: title for name, (title, _) in _LESSONS.items()}
"""By name, in the order in which to take them."""


def find_lesson(name: object) -> Lesson:
    if not isinstance(name, str) or name not in _LESSONS:
        raise InputError(f"There is no lesson {name!r}. Choose from: {', '.join(_LESSONS)}.")
    return _built(name)


@lru_cache(32)
def shared_experiment(name: str, /, **values: Any) -> Experiment:
    """A lesson at these values of its controls, set up once for a whole class."""
    return find_lesson(name)(**values)


@cache
def _built(name: str) -> Lesson:
    title, build = _LESSONS[name]
    return build(title)
