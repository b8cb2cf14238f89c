"""What a solver yields after each iteration."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from .model import Model
from .penalties import Nuclear, Regulariser


class Estimate(Protocol):
    """A tensor that is evaluated only on demand. It never changes once yielded."""

    def dense(self) -> np.ndarray:
        """The whole tensor. The caller must not write to it."""

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The entries at these places in the flattened tensor."""


@dataclass(frozen=True, eq=False)
class DenseEstimate:
    """An array plus a constant."""

    tensor: np.ndarray
    offset: float = 0.0

    def dense(self) -> np.ndarray:
        return self.tensor + self.offset if self.offset else self.tensor

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self.tensor.reshape(-1)[positions] + self.offset


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The leading singular values of one matrix, before and after a proximal step on `regulariser`."""

    before: np.ndarray
    after: np.ndarray
    regulariser: Regulariser = field(default_factory=lambda: Regulariser(Nuclear(), 0.0))
    step: float = 1.0

    def threshold(self, sigma: np.ndarray) -> np.ndarray:
        """The thresholding function that mapped `before` to `after`, for any values, largest first."""
        return self.regulariser.shrink(sigma, self.step)


@dataclass(frozen=True, eq=False)
class Step:
    """The state of a solver after one iteration, in the units of its `Observations`.

    Attributes
    ----------
    estimate : Estimate
    objective : float
        What the solver minimises: with lambda given its paper's objective, else its own at the current level.
    change : float
        The relative size of this iteration's move.
    progress : float
        A guess, from 0 to 1, at how much of the run is done.
    ranks : mapping of int to int
        The solver's own rank for each mode that has one.
    named_ranks : mapping of str to int
        Other ranks under their own names, such as "CP rank".
    spectra : mapping of int to Spectrum
        By mode.
    named_spectra : mapping of str to Spectrum
        Those of other matrices, such as "first transformed slice".
    model : Model or None
        Lambda, theta and the factors, for the papers' methods.
    uncertainty : Estimate or None
        The standard deviation of each entry's error, if the solver was asked for it and knows it by now.
    findings : object
        What the solver has learned about the damage, such as each band's noise level.
    held_out_error : float or None
        The error on observed entries that the solver is not fitting yet; None once it uses them all.
    sparse : ndarray or None
        For each observed entry, the gross error found there, or zero.
    phase : str
        A few words on what the solver is doing.
    explanation : str
        What the solver has chosen and why, in plain sentences.
    validation : tuple of (float, float)
        Strengths tried so far, with the held-out error of each.
    warnings : tuple of str
        Why the result may be poor. A plan passes on those of the latest step.
    state : object
        What the same solver needs to go on from here when given this step as `start`.
    """

    estimate: Estimate
    objective: float
    change: float
    progress: float
    ranks: Mapping[int, int] = field(default_factory=dict)
    named_ranks: Mapping[str, int] = field(default_factory=dict)
    spectra: Mapping[int, Spectrum] = field(default_factory=dict)
    held_out_error: float | None = None
    sparse: np.ndarray | None = None
    phase: str = ""
    explanation: str = ""
    validation: tuple[tuple[float, float], ...] = ()
    state: Any = None
    named_spectra: Mapping[str, Spectrum] = field(default_factory=dict)
    model: Model | None = None
    uncertainty: Estimate | None = None
    findings: Any = None
    warnings: tuple[str, ...] = ()


CONVERGED = "converged"
ITERATION_LIMIT = "reached the iteration limit"

Steps = Generator[Step, None, str]
"""A running solver. It yields at least one step, and returns why it ended."""

ParallelMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like the built-in `map`, but the caller may run the items on several threads."""


_End = TypeVar("_End")


def mapped(steps: Generator[Step, None, _End], change: Callable[[Step], Step]) -> Generator[Step, None, _End]:
    """The same run, ending for the same reason, with each step changed."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value
            yield change(step)


class UnsuitableError(ValueError):
    """The solver cannot work with this data or these options. The message names the way out."""
