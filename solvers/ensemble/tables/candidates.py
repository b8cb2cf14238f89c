"""Which models are worth a trial on a table, given its size, its density and whether it has a time axis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.observations import Observations
from ...core.penalties import LogSum, SchattenP
from ...core.step import Step, Steps, UnsuitableError
from ...lowrank.enr.solver import enr
from ...lowrank.nort import nort
from ...selection.mode_weights import chosen_modes
from .factors import bayesian_factors
from .graph import graph_bases
from .offsets import offsets
from .regression import chained_regression
from .scales import unequal_mode
from .series import Grid, foldings, interpolation, periods_of, smooth_modes, spectral_in_time
from .spectral import learnable_modes, spectral

CP, _UNFOLDINGS = "low CP rank (enr)", "low rank of the unfoldings (nort)"
_MAX_UNFOLDED = 500_000  # entries; past this, NORT's many short steps take minutes
_MAX_DENSE, _MIN_DENSITY = 20_000_000, 0.02
_MAX_VARIANTS = 2_000_000  # cells; a larger table is folded in one way only
_REGRESSION_WORK = 4e9  # multiplications in one sweep over the series


@dataclass(frozen=True)
class Candidate:
    """`fit` takes entries and the last step of an earlier fit, if any. `cost` is relative, for progress.

    The fallback is used where no entries can be held out.
    """

    fit: Callable[[Observations, Step | None], Iterator[Step]]
    cost: float
    is_slow: bool = False
    is_fallback: bool = False


def is_dense(data: Observations) -> bool:
    """Whether the whole tensor is affordable, and has enough entries for that to pay."""
    return data.sampling_ratio >= (_MIN_DENSITY if data.size <= _MAX_DENSE else 0.3)


def candidates_for(
    data: Observations, strength: float, seed: int, graphs: Mapping[int, Any]
) -> dict[str, Candidate]:
    """By name, the plainest first."""
    found: dict[str, Candidate] = {}
    if data.clock:
        found |= _in_time(data, graphs)
        series = data.size // len(data.clock.times)
        if data.size > _MAX_VARIANTS or series < 3 or (data.clock.periods and series**2 <= data.count):
            return found
    found["offsets"] = Candidate(_from_scratch(offsets), 0.1)
    if is_dense(data) and (len(data.shape) > 2 or not data.clock) and (graphs or learnable_modes(data)):
        model = partial(spectral, scaled=unequal_mode(data), bases=graph_bases(graphs))
        found["learned covariances"] = Candidate(_from_scratch(model), 1)
        if ordered := smooth_modes(data).keys() & learnable_modes(data):
            found["learned covariances with smooth axes"] = Candidate(
                _from_scratch(model, ordered=ordered), 1
            )
    if data.count >= 2 * sum(data.shape):
        factors = partial(bayesian_factors, strength=strength, seed=seed)
        found["offsets and Bayesian factors"] = Candidate(_warm(factors), 3, is_slow=True)
    models = low_rank_models(data, strength, seed, graphs)
    for name, solve in models.items():
        found[name] = Candidate(_warm(solve), 3, True, not data.clock and name == list(models)[-1])
    return found


def low_rank_models(
    data: Observations, strength: float, seed: int, graphs: Mapping[int, Any]
) -> dict[str, partial[Steps]]:
    """The papers' models that can take this table."""
    models = {CP: partial(enr, penalty=SchattenP(), strength=strength, seed=seed)}
    if data.count <= _MAX_UNFOLDED and _can_unfold(data):
        models[_UNFOLDINGS] = partial(
            nort, penalty=LogSum(), strength=strength, seed=seed, affinity=graphs or None
        )
    return models


def _in_time(data: Observations, graphs: Mapping[int, Any]) -> dict[str, Candidate]:
    assert data.clock is not None
    grid = Grid.of(data.clock)
    model = partial(spectral_in_time, scaled=unequal_mode(data), bases=graph_bases(graphs))
    found = {
        "linear interpolation": Candidate(_from_scratch(interpolation), 0.1, is_fallback=True),
        "covariances in time": Candidate(_from_scratch(model, axes=grid.unfolded()), 1),
    }
    if (series := data.size // len(data.clock.times)) ** 2 * (data.size + 10 * series**2) <= _REGRESSION_WORK:
        found["regression on the other series"] = Candidate(_from_scratch(chained_regression), 1)
    for number, (name, axes) in enumerate(foldings(periods_of(data, data.clock, grid), grid).items()):
        phases = np.ravel_multi_index(tuple(axes[1:]), [axis.max() + 1 for axis in axes[1:]])
        found[f"the mean profile by {name}"] = Candidate(_from_scratch(interpolation, phases=phases), 0.1)
        if not number or data.size <= _MAX_VARIANTS:
            found[f"covariances by {name}"] = Candidate(_from_scratch(model, axes=axes), 1)
        if not number and data.size <= _MAX_VARIANTS and (axes[-1].max() + 1) ** 2 <= data.count:
            learned = _from_scratch(model, axes=axes, learn_phases=True)
            found[f"learned profiles by {name}"] = Candidate(learned, 1)
    return found


def _from_scratch(model: Callable[..., Iterator[Step]], **options: Any) -> Callable[..., Iterator[Step]]:
    return lambda data, start: model(data, **options)


def _warm(model: Callable[..., Iterator[Step]]) -> Callable[..., Iterator[Step]]:
    return lambda data, start: model(data, start=start)


def _can_unfold(data: Observations) -> bool:
    try:
        return bool(chosen_modes(data, None))
    except UnsuitableError:
        return False
