"""Mark what is missing in a picture: by hand, or by searching for flaws."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.damage.bitmap import Bitmap
from tcstudio.damage.finding import find_damage
from tcstudio.damage.strokes import Stroke, painted
from tcstudio.data.scene import Scene
from tcstudio.experiment.data_kinds import is_photo
from tcstudio.experiment.scenario import Case, Source, percent
from tcstudio.lab.workspace import Workspace
from tcstudio.methods import texture

Strokes = tuple[Stroke, ...]

_SEARCHING = "Looking for flaws"
_MOST_FOUND = 0.2  # of the picture; more is surely its own detail
_MOST_MISSING = 0.3  # of a photo; with more there is too little texture to continue
_has_wide_hole: WeakKeyDictionary[Case, bool] = WeakKeyDictionary()

# The page says so itself if a search finds nothing, or too much.
warnings.filterwarnings("ignore", category=RecoveryWarning, module=__name__)


class Marking:
    """Changes the paint of a workspace, and remembers each state for undo and redo.

    Attributes
    ----------
    sensitivity : float
        That of `find_damage`.
    remark : str
        What the last search has to say.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.sensitivity, self.remark = 0.5, ""
        self._past: list[Strokes] = []
        self._future: list[Strokes] = []
        self._scene: Scene | None = None
        self._found: Stroke | None = None

    @property
    def can_undo(self) -> bool:
        self._notice_new_data()
        return bool(self._past or self._strokes)

    @property
    def can_redo(self) -> bool:
        self._notice_new_data()
        return bool(self._future)

    def paint(self, stroke: Stroke) -> None:
        self._go((*self._strokes, stroke))

    def paint_flaw(self, stroke: Stroke) -> None:
        """Mark only the flaw that lies under a rough stroke."""
        scene = self._workspace.case.scene
        within = painted([stroke], scene.values.shape[:2])
        if (found := find_damage(scene, within=within, sensitivity=self.sensitivity)).any():
            self.paint(Bitmap.of(found))
        else:
            self.remark = "No flaw was found under that stroke. The brush fills in all that it covers."

    def find(self) -> None:
        """Search the whole picture on another thread. The marks replace those of the last search."""
        workspace = self._workspace
        if workspace.activity not in ("", _SEARCHING):
            raise InputError("The file is still being read: wait for that.")
        case, found = workspace.case, list[np.ndarray]()

        def search(source: Source) -> Case:
            found.append(find_damage(case.scene, sensitivity=self.sensitivity))
            return case

        workspace.read(case.source, search, partial(self._take, found), _SEARCHING, shows=False)

    def set_sensitivity(self, value: object) -> None:
        """If the picture has been searched, search it again."""
        if not isinstance(value, int | float) or not 0 <= value <= 1:
            raise InputError(f"The sensitivity must be a number from 0 to 1, not {value!r}.")
        self.sensitivity = float(value)
        if any(stroke is self._found for stroke in self._strokes):
            self.find()

    def clear(self) -> None:
        self._go(())

    def undo(self) -> None:
        if self.can_undo:
            now = self._strokes
            self._workspace.repaint(self._past.pop() if self._past else now[:-1])
            self._future.append(now)
            self.remark = ""

    def redo(self) -> None:
        if self.can_redo:
            now = self._strokes
            self._workspace.repaint(self._future.pop())
            self._past.append(now)

    @property
    def _strokes(self) -> Strokes:
        return self._workspace.case.strokes

    def _go(self, strokes: Strokes) -> None:
        self._notice_new_data()
        now = self._strokes
        self._workspace.repaint(strokes)
        self._past, self._future, self.remark = [*self._past, now], [], ""

    def _take(self, found: Sequence[np.ndarray]) -> None:
        """The marks go under the user's own strokes, so that what was erased stays erased."""
        (mask,), own = found, tuple(stroke for stroke in self._strokes if stroke is not self._found)
        share = float(mask.mean())
        if share > _MOST_FOUND:
            self.remark = f"That would mark {percent(share)} of the picture: lower the sensitivity."
            return
        self._found = Bitmap.of(mask) if share else None
        if (strokes := (*filter(None, [self._found]), *own)) != self._strokes:
            self._go(strokes)
        self.remark = (
            f"Marked {percent(share)} of the picture as flaws. Drag the divider to see them all, "
            "and correct them with the eraser and the brushes."
            if share
            else "No flaws were found. Raise the sensitivity, or paint over them."
        )

    def _notice_new_data(self) -> None:
        if (scene := self._workspace.case.scene) is not self._scene:
            self._scene, self._past, self._future, self.remark = scene, [], [], ""


def has_wide_hole(case: Case) -> bool:
    """Whether a photo has a gap in which any honest fill is a visible blur."""
    if case not in _has_wide_hole:
        can_help = is_photo(case.scene) and 0 < case.missing_share < _MOST_MISSING
        _has_wide_hole[case] = can_help and texture.has_wide_hole(case.gaps[0])
    return _has_wide_hole[case]


def missing_pixels(case: Case) -> np.ndarray:
    """True for each entry that is missing; for a photo, one plane if its bands agree."""
    gaps = np.isnan(case.damaged.values)
    return gaps[..., 0] if gaps.ndim == 3 and (gaps == gaps[..., :1]).all() else gaps
