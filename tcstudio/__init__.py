"""Tensor completion, inpainting and denoising of photos, hyperspectral cubes and video.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

# The repository's solvers/ is imported as tcstudio.solvers, so that a user's solvers.py cannot hide it.
# A wheel holds it there, and a clone has a symbolic link. This serves a clone that could not make the link.
if not (Path(__file__).parent / "solvers").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

from tcstudio.api import recover
from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.damage.finding import find_damage
from tcstudio.damage.spec import Damage
from tcstudio.data.entries import Entries
from tcstudio.data.geodesic_affinity import place_affinity
from tcstudio.data.scene import Scene
from tcstudio.engine.result import Result
from tcstudio.engine.snapshot import Snapshot
from tcstudio.experiment.recipe import replay
from tcstudio.io import load
from tcstudio.io.bad_entries import mark_bad
from tcstudio.io.samples import sample
from tcstudio.methods.plugins import register_method, register_penalty
from tcstudio.solvers.core.penalties import Penalty

if TYPE_CHECKING:
    from tcstudio.classifier import LowRankClassifier
    from tcstudio.ui import Studio
    from tcstudio.ui.lessons.lesson import Lesson

__version__ = "0.2.0"

__all__ = [
    "Damage",
    "Entries",
    "InputError",
    "Lesson",
    "LowRankClassifier",
    "Penalty",
    "RecoveryWarning",
    "Result",
    "Scene",
    "Snapshot",
    "Studio",
    "__version__",
    "find_damage",
    "load",
    "mark_bad",
    "place_affinity",
    "recover",
    "register_method",
    "register_penalty",
    "replay",
    "sample",
]

# Panel and scikit-learn take seconds to import, so only those who use them pay for it.
_LATE = {
    "Lesson": "tcstudio.ui.lessons.lesson",
    "LowRankClassifier": "tcstudio.classifier",
    "Studio": "tcstudio.ui",
}


def __getattr__(name: str) -> Any:
    if name in _LATE:
        return getattr(import_module(_LATE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
