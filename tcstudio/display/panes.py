"""The kinds of picture that a viewer can show."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from tcstudio.damage.strokes import clip_shape
from tcstudio.display.pictures import ERROR_SPAN, HEAT, ColourBar, Cut, Tone, heat
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.snapshot import Iterate
from tcstudio.methods.settings import Settings

_PAINT = np.array([255, 30, 130, 255])
_SAMPLED = 100_000  # entries
_built: WeakKeyDictionary[Iterate, dict[str, np.ndarray | None]] = WeakKeyDictionary()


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
        return tone.pixels(cut.of(self.subject), cut.bands)

    def colour_bar(self, cut: Cut, tone: Tone) -> ColourBar | None:
        return tone.colour_bar(cut.bands)


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkedPane(Pane):
    """`unpainted`, tinted where the subject lacks values that it has, so that the flaws show through."""

    unpainted: np.ndarray

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert self.subject is not None
        values = cut.of(self.unpainted)
        pixels = tone.pixels(values, cut.bands)
        if self.subject is not self.unpainted:
            marked = reduce(
                np.logical_or, np.moveaxis(np.isnan(cut.of(self.subject)) & ~np.isnan(values), -1, 0)
            )
            pixels[marked] = (pixels[marked] + _PAINT) // 2
        return pixels

    def colour_bar(self, cut: Cut, tone: Tone) -> None:
        """Its caption needs the room, and the recovery beside it has the same."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorPane(Pane):
    """The size of the difference from `reference`, on a scale that stays fixed during a run."""

    reference: np.ndarray
    is_derived = True

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert self.subject is not None
        return heat((cut.of(self.subject) - cut.of(self.reference)) / self._brightest(cut, tone))

    def colour_bar(self, cut: Cut, tone: Tone) -> ColourBar:
        return ColourBar.of(0, self._brightest(cut, tone), HEAT)

    def _brightest(self, cut: Cut, tone: Tone) -> float:
        return ERROR_SPAN * float(tone.limits(cut.bands)[1].mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class SparsePane(Pane):
    """The pixels of `damaged` in which a robust run has found an outlier, and nothing elsewhere."""

    damaged: np.ndarray
    is_derived = True

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert isinstance(self.subject, Iterate)
        found = self._found(self.subject, cut).any(axis=-1, keepdims=True)
        return tone.pixels(np.where(found, cut.of(self.damaged), np.nan), cut.bands)

    def colour_bar(self, cut: Cut, tone: Tone) -> None:
        return None

    def _found(self, snapshot: Iterate, cut: Cut) -> np.ndarray:
        plan, sparse = snapshot.plan, snapshot.step.sparse
        if sparse is not None and isinstance(plan, WholePlan):  # without building the whole part
            data = plan.piece.data
            wanted = cut.positions(data.shape)
            nearest = np.minimum(np.searchsorted(data.positions, wanted), data.count - 1)
            return (data.positions[nearest] == wanted) & (sparse[nearest] != 0)
        errors = _part(snapshot, "gross_errors")
        return np.zeros(1, bool) if errors is None else cut.of(errors) != 0


@dataclass(frozen=True, eq=False, kw_only=True)
class ForegroundPane(SparsePane):
    """The pixels of `damaged` in which something moves."""

    def _found(self, snapshot: Iterate, cut: Cut) -> np.ndarray:
        moving: Any = snapshot.plan.moving(snapshot.step)
        return replace(cut, frame=0).of(np.asarray(moving[cut.frame : cut.frame + 1]))


@dataclass(frozen=True, eq=False)
class UncertaintyPane(Pane):
    """The standard deviation of each entry's error, on one scale for all frames."""

    is_derived = True

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        return heat(cut.of(self._deviations) / self._brightest(cut))

    def colour_bar(self, cut: Cut, tone: Tone) -> ColourBar:
        return ColourBar.of(0, self._brightest(cut), HEAT)

    @property
    def _deviations(self) -> np.ndarray:
        assert isinstance(self.subject, Iterate)
        deviations = uncertainty_of(self.subject)
        assert deviations is not None
        return deviations

    def _brightest(self, cut: Cut) -> float:
        pixels = self._deviations.reshape(-1, clip_shape(self._deviations.shape)[-1])
        sample = pixels[:: (len(pixels) // _SAMPLED) | 1, cut.bands]
        return float(np.percentile(sample[sample > 0], 99)) if (sample > 0).any() else 1.0


def finding_panes(settings: Settings, snapshot: Iterate | None, damaged: np.ndarray) -> list[Pane]:
    """What a run with these settings finds besides the recovery."""
    panes: list[Pane] = []
    if settings.method.separates:
        panes.append(ForegroundPane("Foreground", snapshot, hint="What moves", damaged=damaged))
    elif settings.outliers and settings.noise and damaged.ndim == 3 and damaged.shape[-1] > 4:
        panes.append(ErrorPane("Removed", snapshot, hint="The noise and the flaws", reference=damaged))
    elif settings.outliers:
        panes.append(SparsePane("Outliers", snapshot, hint="The stray values found", damaged=damaged))
    if settings.uncertainty:
        known = snapshot if snapshot and uncertainty_of(snapshot) is not None else None
        panes.append(UncertaintyPane("Uncertainty", known, hint="Known once the run has ended"))
    return panes


def recovery_title(settings: Settings) -> str:
    return "Background" if settings.method.separates else "Recovered"


def uncertainty_of(snapshot: Iterate) -> np.ndarray | None:
    return _part(snapshot, "uncertainty")


def _part(snapshot: Iterate, name: str) -> np.ndarray | None:
    """What the plan's method of this name builds for the snapshot, which is kept for as long as that is."""
    parts = _built.setdefault(snapshot, {})
    if name not in parts:
        parts[name] = getattr(snapshot.plan, name)(snapshot.step)
    return parts[name]
