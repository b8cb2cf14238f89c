"""Low-rank recovery of photos, hyperspectral cubes and video.

The names in `__all__` are the public API. Every submodule is private.
"""

from typing import TYPE_CHECKING, Any

from tcstudio.api import recover
from tcstudio.damage import Damage
from tcstudio.entries import Entries
from tcstudio.errors import InputError, RecoveryWarning
from tcstudio.io import load
from tcstudio.recipe import replay
from tcstudio.result import Result
from tcstudio.samples import sample
from tcstudio.scene import Scene

if TYPE_CHECKING:
    from tcstudio.ui import Studio

__all__ = [
    "Damage",
    "Entries",
    "InputError",
    "RecoveryWarning",
    "Result",
    "Scene",
    "Studio",
    "load",
    "recover",
    "replay",
    "sample",
]


def __getattr__(name: str) -> Any:
    if name == "Studio":  # Panel takes seconds to import, so only those who want the page pay for it
        from tcstudio.ui import Studio

        return Studio
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
