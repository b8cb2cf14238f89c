"""Low-rank recovery of photos, hyperspectral cubes and video.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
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
from tcstudio.tables.places import place_affinity

if TYPE_CHECKING:
    from tcstudio.classifier import LowRankClassifier
    from tcstudio.ui import Studio

__all__ = [
    "Damage",
    "Entries",
    "InputError",
    "LowRankClassifier",
    "RecoveryWarning",
    "Result",
    "Scene",
    "Studio",
    "load",
    "place_affinity",
    "recover",
    "replay",
    "sample",
]

# Panel and scikit-learn take seconds to import, so only those who use them pay for it.
_LATE = {"LowRankClassifier": "tcstudio.classifier", "Studio": "tcstudio.ui"}


def __getattr__(name: str) -> Any:
    if name in _LATE:
        return getattr(import_module(_LATE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
