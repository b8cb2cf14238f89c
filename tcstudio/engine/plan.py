"""A plan says which pieces of a problem are solved, and how their estimates are assembled."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.threads import thread_map
from tcstudio.data.reference import Reference
from tcstudio.data.scaling import Scaling
from tcstudio.engine.piece import Piece
from tcstudio.engine.problem import Problem
from tcstudio.io.piecewise import Piecewise
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.step import Step, Steps


class Plan(ABC):
    """A subclass yields steps that cover the whole problem. By default they are in the caller's units.

    Attributes
    ----------
    settings : Settings
        The problem's, with what was left to the data, such as the noise level, filled in once it is known.
    scaling : Scaling
        From the caller's units to those of the steps.
    reference : Reference or None
        What each step is measured against.
    warnings : tuple of str
    unit : str
        What a step is called.
    ranks_are_cheap : bool
        Whether measuring the ranks costs little beside the run. Otherwise they wait until they are read.
    """

    unit, ranks_are_cheap = "iteration", False

    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.settings
        self.scaling = Scaling(0.0, 1.0)

    @abstractmethod
    def steps(self) -> Steps:
        """Solve the pieces. Closing the generator gives up the rest."""

    @property
    @abstractmethod
    def missing(self) -> int:
        """How many entries are to be filled."""

    @cached_property
    def reference(self) -> Reference | None:
        truth = self.problem.reference
        return None if truth is None else Reference.of(truth, self.problem.scene)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.problem.warnings

    def keywords(self) -> dict[str, Any]:
        """The keywords for `recover` that repeat the run."""
        return self.settings.keywords()

    def adjust(self, **options: Any) -> None:
        """Go on from the current estimate with other options. Any thread may call this."""
        raise InputError("The options of a run in several pieces cannot change once it has begun.")

    def count(self, step: Step, number: int) -> int:
        """What the step is numbered for the user, if it is the `number`th."""
        return number

    def figures(self, step: Step) -> dict[str, float]:
        """The metrics that a step brings with it."""
        figures = {"objective": float(step.objective), "change": float(step.change)}
        if step.held_out_error is not None:
            figures["held_out_error"] = step.held_out_error * self.scaling.spread
        return figures

    def values(self, step: Step) -> np.ndarray:
        """The recovery at a step, as a new array in the caller's units."""
        return step.estimate.dense()

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        """The same at some places of the flattened tensor."""
        return step.estimate.at(positions)

    def gross_errors(self, step: Step) -> np.ndarray | None:
        """Observed less recovered at the entries found to be outliers, and zero elsewhere."""
        return None

    def moving(self, step: Step) -> np.ndarray | Piecewise | None:
        """True in the foreground, in the data's shape, if the method separates one."""
        return None

    def lazy_values(self, step: Step) -> Piecewise | None:
        """The recovery a box at a time, if the plan keeps it on disk."""
        return None

    def uncertainty(self, step: Step) -> np.ndarray | None:
        """A standard deviation for each entry, in the caller's units."""
        return None

    def noise(self, step: Step) -> Any:
        """The noise's level in the caller's units, as given or found: one number, or one for each band."""
        found = getattr(step.findings, "noise", None)
        level = self.settings.noise if found is None else np.asarray(found) * self.scaling.spread
        return np.array(level) if isinstance(level, tuple) else level


class WholePlan(Plan):
    """The plan of one piece. Each iteration of its solver is a step."""

    ranks_are_cheap = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.piece = Piece.of(problem.source, problem.observed, problem.settings, geometry=problem.geometry)
        self.settings, self.scaling = self.piece.settings, self.piece.scaling
        self._step_warnings: tuple[str, ...] = ()
        _ = self.reference  # a fault in it is reported before the run

    @property
    def missing(self) -> int:
        return self.piece.missing

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._data_warnings, *self._step_warnings)

    @cached_property
    def _data_warnings(self) -> tuple[str, ...]:
        names, shape = self.problem.modes, self.problem.shape
        empty = self.piece.unfillable_slices().items()
        if not (gaps := [f"{count} of the {shape[mode]} {_plural(names[mode])}" for mode, count in empty]):
            return self.problem.warnings
        gridded, method = self.problem.is_gridded, self.settings.method.name
        way_out = "Use method 'auto' or 'smooth'." if gridded else "Give 'auto' an affinity matrix."
        return (f"Nothing is observed in {' and '.join(gaps)}, and {method} cannot fill those. {way_out}",)

    def adjust(self, **options: Any) -> None:
        settings = Settings.checked({**self.keywords(), **options}, self.problem.modes)
        if settings.is_exact != self.settings.is_exact:
            raise InputError("A run cannot switch between a given lam and a found one: start another.")
        self.piece, self.settings = replace(self.piece, settings=settings), settings

    def steps(self) -> Steps:
        step = None
        with thread_map() as parallel_map:
            while True:
                piece = self.piece
                with closing(piece.solve(step, parallel_map)) as steps:
                    while piece is self.piece:
                        try:
                            step = next(steps)
                        except StopIteration as end:
                            return end.value
                        self._step_warnings = step.warnings
                        yield step

    def values(self, step: Step) -> np.ndarray:
        return self.piece.values(step)

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        return self.piece.values_at(step, positions)

    def uncertainty(self, step: Step) -> np.ndarray | None:
        return self.piece.uncertainty(step)

    def moving(self, step: Step) -> np.ndarray | None:
        if not self.settings.method.separates:
            return None
        return np.broadcast_to(step.findings.moving[..., None], self.problem.shape)

    def gross_errors(self, step: Step) -> np.ndarray | None:
        if step.sparse is None:
            return None
        if self.settings.is_exact:  # the model's own sparse part
            return self.piece.known.scatter(step.sparse.astype(self.piece.known.values.dtype))
        known, flagged = self.piece.known, step.sparse != 0
        errors = np.zeros_like(known.values)
        errors[flagged] = known.values[flagged] - self.values_at(step, known.positions[flagged])
        return known.scatter(errors)


def _plural(mode: str) -> str:
    return mode if mode.endswith("s") else f"slices of {mode}"
