"""What a caller asks of lambda, and the schedule that serves it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from ..core.datafit import DataFit
from ..core.model import PerMode
from ..core.penalties import Regulariser
from ..core.step import Step, UnsuitableError
from ..linalg.unfolding import matrix_size, norm
from ..optim.schedules import Fixed, Geometric, Schedule, noise_norm
from .continuation import ContinuationParams, HeldOutSearch, SearchResult, SearchState

SCHEDULES = ("fixed", "geometric")

Iterate = TypeVar("Iterate")


@dataclass(frozen=True, eq=False)
class WarmStart(Generic[Iterate]):
    """The `state` of a step: what its solver needs to go on.

    `search` is None if lambda was given. `preview` is the state of the second run in `selection.preview`.
    """

    iterate: Iterate
    offset: float
    level: float
    search: SearchState | None
    preview: WarmStart[Iterate] | None = None

    @classmethod
    def of(cls, iterate: Iterate, schedule: Schedule) -> WarmStart[Iterate]:
        return cls(iterate, schedule.fit.offset, schedule.level, schedule.state)


@dataclass(frozen=True, eq=False)
class Request:
    """The keywords that all of the papers' solvers share, as far as they concern lambda.

    Attributes
    ----------
    lam : float, sequence of float or None
        With None, lambda is `strength` times what a search on held-out entries finds.
    schedule : {"fixed", "geometric", None}
        How a given lambda is approached. With None the solver chooses.
    start : Step or None
        An earlier step of the same solver to go on from.
    found : SearchResult or None
        The result of an earlier search, which spares this run its own.
    """

    lam: PerMode | None
    strength: float
    schedule: str | None
    max_iter: int
    seed: int
    start: Step | None
    found: SearchResult | None

    @property
    def warm(self) -> WarmStart | None:
        """The state to go on from. The data's units change when `lam` is set or unset, so then it is None."""
        state = self.start and self.start.state
        return (
            state if isinstance(state, WarmStart) and (state.search is None) != (self.lam is None) else None
        )

    def needs_lam(self, **options: object) -> None:
        """Refuse these options without `lam`, since they belong to the model on the data as given."""
        for name, value in options.items():
            if value is not None and self.lam is None:
                raise UnsuitableError(f"{name} needs lam: give both, or leave {name} out.")

    def search(self, fit: DataFit, params: ContinuationParams) -> Schedule:
        """The schedule when `lam` is None."""
        self.needs_lam(schedule=self.schedule)
        level, state = params.first, SearchState(self.found, 1.0, self.strength, self.strength)
        if (warm := self.warm) and warm.search:
            level, state, fit.offset = warm.level, warm.search, warm.offset
        return HeldOutSearch(fit, params, self.strength, self.max_iter, self.seed, level, state)

    def approach(
        self,
        fit: DataFit,
        params: ContinuationParams,
        weight: float,
        gain: float,
        default: str = "geometric",
        *,
        first: float | None = None,
        nu: float | None = None,
    ) -> Schedule:
        """The schedule that leads to a given `weight`, which is `gain` times its level.

        Continuation begins at the weight `first`. By default that is rho times the Frobenius norm of the
        data, at which the estimate is zero. Given `nu`, it keeps to that ratio instead of adapting.
        """
        fit.has_offset = False
        if (self.schedule or default) == "fixed" or not weight:
            return Fixed(fit, weight, gain, self.max_iter, params.knee)
        if self.warm:
            first = self.warm.level * gain
        elif first is None:
            first = fit.lipschitz * norm(fit.data.values)
        decay = nu or (params.drift if params.drift < 1 else params.decay)
        return Geometric(fit, weight, gain, self.max_iter, params.knee, first, decay, adaptive=nu is None)

    def approach_unfoldings(
        self,
        fit: DataFit,
        params: ContinuationParams,
        targets: list[Regulariser],
        modes: tuple[int, ...],
        default: str = "geometric",
        nu: float | None = None,
    ) -> Schedule:
        """`approach` for one regulariser on each of `modes`. The lightest of them sets the level."""
        weight, mode = min((each.weight, mode) for each, mode in zip(targets, modes, strict=True))
        gain = noise_norm(fit, *matrix_size(fit.data.shape, mode))
        return self.approach(fit, params, weight, gain, default, nu=nu)
