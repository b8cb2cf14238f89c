"""The kinds of picture that a viewer can show."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from tcstudio.display.pictures import ERROR_SPAN, Cut, Tone, heat, natural
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.snapshot import Iterate

_PAINT = np.array([255, 30, 130, 255])


@dataclass(frozen=True, eq=False)
class Pane:
    """The values of `subject` as they are."""

    title: str
    subject: np.ndarray | Iterate | None
    caption: str = ""
    hint: str = ""  # shown while there is no subject
    colour: str = ""  # of the run that it shows
    label: str = ""  # the settings that made it
    stale: bool = False  # whether they have changed since
    is_derived: ClassVar[bool] = False

    @property
    def identity(self) -> tuple[str, int]:
        """Two panes that are alive and agree in this show the same. Steps may share their estimate."""
        subject = self.subject
        return self.title, id(subject.step.estimate if isinstance(subject, Iterate) else subject)

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert self.subject is not None
        return natural(cut.of(self.subject), *tone.limits(cut.bands))

    def scale(self, cut: Cut, tone: Tone) -> str:
        """The value of the brightest colour, for a pane that needs a colour bar."""
        return ""


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkedPane(Pane):
    """`unpainted`, tinted where the subject lacks values that it has, so that the flaws show through."""

    unpainted: np.ndarray

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert self.subject is not None
        values = cut.of(self.unpainted)
        pixels = natural(values, *tone.limits(cut.bands))
        if self.subject is not self.unpainted:
            marked = reduce(
                np.logical_or, np.moveaxis(np.isnan(cut.of(self.subject)) & ~np.isnan(values), -1, 0)
            )
            pixels[marked] = (pixels[marked] + _PAINT) // 2
        return pixels


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorPane(Pane):
    """The size of the difference from `reference`, on a scale that stays fixed during a run."""

    reference: np.ndarray
    is_derived = True

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert self.subject is not None
        return heat((cut.of(self.subject) - cut.of(self.reference)) / self._brightest(cut, tone))

    def scale(self, cut: Cut, tone: Tone) -> str:
        return f"{float(f'{self._brightest(cut, tone):.3g}'):g}"

    def _brightest(self, cut: Cut, tone: Tone) -> float:
        return ERROR_SPAN * float(tone.limits(cut.bands)[1].mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class SparsePane(Pane):
    """The pixels of `damaged` in which a robust run has found an outlier, and nothing elsewhere."""

    damaged: np.ndarray
    is_derived = True

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert isinstance(self.subject, Iterate)
        plan, sparse = self.subject.plan, self.subject.step.sparse
        values, found = cut.of(self.damaged), np.zeros(1, bool)
        if sparse is not None and isinstance(plan, WholePlan):
            data = plan.piece.data
            wanted = cut.positions(data.shape)
            nearest = np.minimum(np.searchsorted(data.positions, wanted), data.count - 1)
            found = (data.positions[nearest] == wanted) & (sparse[nearest] != 0)
        return natural(np.where(found.any(axis=-1, keepdims=True), values, np.nan), *tone.limits(cut.bands))
