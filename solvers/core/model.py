"""What a paper's method reports about its model: lambda, theta and the factors, in any units."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from .factors import Factors

PerMode = float | Sequence[float]
"""One number for all penalised modes, or one for each."""


@dataclass(frozen=True)
class Parameters:
    """A model's weights in its paper's notation. `weights` holds any others, under their options' names."""

    lam: PerMode
    theta: PerMode | None
    weights: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Model:
    """The model behind one `Step`. Nothing is computed until it is asked for.

    Attributes
    ----------
    parameters : callable
        Given the size of the solver's unit in the caller's units, it returns the `Parameters` in those.
    decompose : callable
        Returns the `Factors`, in the solver's units.
    scores_labels : bool
        Whether the estimate is a score for the labels -1 and +1, which has no units.
    """

    parameters: Callable[[float], Parameters]
    decompose: Callable[[], Factors]
    scores_labels: bool = False

    def in_units(self, centre: float, spread: float) -> FittedModel:
        """The model for data whose values are `centre + spread * solver value`."""
        return FittedModel(self, 0.0, 1.0) if self.scores_labels else FittedModel(self, centre, spread)


class FittedModel:
    """A model in the caller's units. Passing `lam`, `theta` and `weights` to its method asks for it again."""

    def __init__(self, model: Model, centre: float, spread: float) -> None:
        self._model, self._centre, self._spread = model, centre, spread
        parameters = model.parameters(spread)
        self.lam, self.theta, self.weights = parameters.lam, parameters.theta, parameters.weights

    @cached_property
    def factors(self) -> Factors:
        return self._model.decompose().in_units(self._centre, self._spread)


def rounded(number: float) -> float:
    """Drop the rounding error of a conversion, so that a number that was given comes back as it was."""
    return float(f"{number:.13g}")
