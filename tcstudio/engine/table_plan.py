"""The plan for a table, long or wide: it finds the time axis, the variables' units and their ranges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tcstudio.data.scaling import Scaling
from tcstudio.data.tables.ranges import likely_sentinel, natural_bounds
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.problem import Problem
from tcstudio.solvers.core.losses import LABEL_LOSSES
from tcstudio.solvers.core.observations import Clock, Observations
from tcstudio.solvers.core.step import Step, Steps, mapped
from tcstudio.solvers.ensemble.tables.candidates import is_dense
from tcstudio.solvers.ensemble.tables.estimates import along, label_of
from tcstudio.solvers.ensemble.tables.scales import Scales, mixed_mode
from tcstudio.solvers.ensemble.tables.series import smooth_modes

if TYPE_CHECKING:
    import pandas as pd

_MIN_TIMES = 12  # labels along an axis that is taken for time because its values are smooth
_MAX_EXAMINED = 1_000_000  # values of one variable


def is_table(problem: Problem) -> bool:
    return problem.scene is None or (problem.table is not None and not problem.table.is_matrix)


class TablePlan(WholePlan):
    """One piece. Variables in different units are standardised, and estimates keep to their natural range.

    A paper's exact model, the losses for labels and a user's own method see the values as they are.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        settings, known, data = self.settings, self.piece.known, self.piece.data
        is_auto = settings.method.name == "auto"
        self._adapts = settings.method.scaled and not settings.is_exact and settings.loss not in LABEL_LOSSES
        self._scales = Scales.of(known, None)
        self._variables = 1 if problem.table else None
        if not self._adapts or not (is_auto or problem.table or problem.labels):
            return
        clock = _named_clock(problem, known)
        mode = mixed_mode(replace(known, clock=clock), self._variables)
        if mode is not None and mode not in self.piece.tied_modes:  # a graph ties labels in their own units
            self._scales, self._variables = Scales.of(known, mode), mode
            self.scaling = Scaling(0.0, 1.0)
            given = problem.settings.noise
            data = self._scales.standardised(replace(known, outliers=data.outliers, noise=_level(given)))
            if given == "auto":
                from tcstudio.solvers.ensemble.noise_level import estimate_noise

                data = replace(data, noise=estimate_noise(data))
                self.settings = replace(settings, noise=data.noise * self._scales.typical_spread)
        # Along a wide table's rows, the spatial priors are the better at finding outliers.
        if is_auto and not (problem.table and settings.outliers):
            data = replace(data, gridded=False, clock=clock or _smooth_clock(problem, data))
        self.piece = replace(self.piece, data=data, scaling=self.scaling, settings=self.settings)

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        table, known = self.problem.table, self.piece.known
        if table is None:
            return (*self._sentinels(), *super().warnings) if self.problem.labels else super().warnings
        found = [*self._sentinels(), *table.warnings]
        if empty := [table.names[column] for column in np.flatnonzero(~known.observed.any(axis=0))]:
            found.append(f"These columns have no values, and stay empty in the table: {', '.join(empty)}.")
        if table.clock and _repeats(table.clock):
            found.append(
                "Many rows share their time, so the times are not used. If each row is one reading of one "
                "sensor, this is a long table: use Entries.from_table, or `tcstudio complete`."
            )
        return (*found, *(super().warnings if 0 in self.piece.unfillable_slices() else ()))

    def steps(self) -> Steps:
        scales = self._scales
        if scales.mode is None:
            return super().steps()
        name = "column" if self.problem.table else f"label of {self.problem.modes[scales.mode]}"
        unit = float(np.sqrt(np.mean(scales.spread**2)))

        def in_units(step: Step) -> Step:
            return replace(
                step,
                estimate=scales.restore(step.estimate),
                uncertainty=step.uncertainty and scales.without_centres().restore(step.uncertainty),
                held_out_error=step.held_out_error and step.held_out_error * unit,
                explanation=f"Each {name} was put on its own scale. {step.explanation}".strip(),
                model=None,
            )

        return mapped(super().steps(), in_units)

    def values(self, step: Step) -> np.ndarray:
        values = super().values(step)
        if self._bounds is None:
            return values
        low, high = (along(ends, values.ndim, self._variables or 0) for ends in self._bounds)
        return np.clip(values, low, high, out=values)

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        values = super().values_at(step, positions)
        if self._bounds is None:
            return values
        groups = 0 if self._variables is None else label_of(positions, self.problem.shape, self._variables)
        return np.clip(values, *self._bounds[:, groups], out=values)

    @cached_property
    def _bounds(self) -> np.ndarray | None:
        """A row of the variables' least values, and a row of their greatest."""
        if not self._adapts or self.settings.bounds is not None:
            return None
        ends = [natural_bounds(values) for values in self._by_variable()]
        return np.array(ends, self.piece.known.values.dtype).T

    def _by_variable(self) -> Iterator[np.ndarray]:
        """Each variable's known values; of very many, a sample and the two extremes."""
        known, groups = self.piece.known, [self.piece.known.values]
        if self._variables is not None:
            labels = known.coordinate(self._variables)
            ends = np.cumsum(np.bincount(labels, minlength=known.shape[self._variables]))
            groups = np.split(known.values[np.argsort(labels, kind="stable")], ends[:-1])
        for values in groups:
            step = len(values) // _MAX_EXAMINED + 1
            yield values if step == 1 else np.append(values[::step], [values.min(), values.max()])

    def _sentinels(self) -> list[str]:
        known, table = self.piece.known, self.problem.table
        codes = {likely_sentinel(values) for values in (*self._by_variable(), known.values[:_MAX_EXAMINED])}
        return [
            f"{code:g} occurs {np.sum(known.values == code):,} times, far from the rest, and is taken "
            f"as a real value. If it means missing, {'replace it by NaN' if table else 'set missing_value'} "
            f"(--missing-value {code:.10g})."
            for code in sorted(code for code in codes if code is not None)
        ]


def _level(noise: object) -> float:
    return 0.0 if isinstance(noise, str) else float(np.mean(noise))  # type: ignore[call-overload]


def _repeats(clock: Clock) -> bool:
    return len(np.unique(clock.times)) < 0.8 * len(clock.times)


def _named_clock(problem: Problem, known: Observations) -> Clock | None:
    """The times that the table gives: a wide one's rows, or a long one's longest axis of dates."""
    clocks = [problem.table.clock] if problem.table else []
    if problem.labels:
        from tcstudio.data.tables.times import calendar_clock

        clocks = [calendar_clock(labels, mode) for mode, labels in enumerate(_label_axes(problem))]
    usable = [clock for clock in clocks if clock and len(clock.times) > 2 and not _repeats(clock)]
    clock = max(usable, key=lambda clock: len(clock.times), default=None)
    if clock and not problem.table and (not is_dense(known) or len(clock.times) < max(known.shape) / 2):
        return None
    return clock


def _smooth_clock(problem: Problem, data: Observations) -> Clock | None:
    """The longest axis along which the values are smooth, at its labels if those are numbers."""
    if not is_dense(data):
        return None
    modes = [mode for mode in smooth_modes(data) if data.shape[mode] >= _MIN_TIMES]
    if (mode := max(modes, key=data.shape.__getitem__, default=None)) is None or (problem.table and mode):
        return None
    if problem.labels:
        from tcstudio.data.tables.times import numeric_clock

        if clock := numeric_clock(_label_axes(problem)[mode], mode):
            return clock
    return Clock(mode, np.arange(data.shape[mode], dtype=np.float64))


def _label_axes(problem: Problem) -> list[pd.Index]:
    return list(problem.labels.axes.values()) if problem.labels else []
