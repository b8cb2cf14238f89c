"""The default recovery for a table, whose axes are labels or time: a blend of the models that suit it."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.holdout import typical_error
from ..core.observations import Observations
from ..core.step import CONVERGED, DenseEstimate, Estimate, Step, Steps, UnsuitableError, mapped
from ..selection.validation import Split, conclude
from ..spatial import phases
from .stacking import blend_weights
from .tables.candidates import CP, Candidate, candidates_for, low_rank_models
from .tables.errors import ErrorModel, HeldOut
from .tables.estimates import WeightedSum, label_of
from .tables.gaps import hold_out_fibres, hold_out_runs
from .tables.graph import Kriged, recorded_labels, restricted, tune_field
from .tables.offsets import fit_offsets
from .tables.scales import Scales, unequal_mode

_MAX_COMPARED = 2_000_000  # entries of a sparse table; past this, only ENR is affordable
_OFFSETS_MATTER = 0.02  # the fraction of the variance that offsets must explain, in a table that long
_HELD_FRACTION, _MIN_HELD, _MAX_HELD = 0.1, 8, 100_000
_ENOUGH_HELD, _MAX_SPLITS = 600, 4  # a small table is split several times, if its models are quick
_TRIAL_PROGRESS = 0.6
_STEPS_PER_YIELD = 10


def ungridded(
    data: Observations,
    *,
    strength: float = 1.0,
    seed: int = 0,
    uncertainty: bool = False,
    affinity: Mapping[int, Any] | None = None,
) -> Steps:
    """Blend models by their errors on entries held out in the shape of the gaps, then refit them on all.

    Parameters
    ----------
    data : Observations
    strength : float
        Passed on to the low-rank models.
    seed : int
    uncertainty : bool
        Whether the last step should hold a standard deviation for each entry.
    affinity : mapping of int to matrix, optional
        By mode, how alike each pair of labels is. Labels with no entries are kriged over that graph.

    Yields
    ------
    Step
        The best blend so far. `explanation` gives the weights.
    """
    graphs = dict(affinity or {})
    run = partial(ungridded, strength=strength, seed=seed, uncertainty=uncertainty)
    for mode in graphs:
        if len(labels := recorded_labels(data, mode)) < data.shape[mode]:
            return (yield from _with_unrecorded(data, graphs, mode, labels, run, seed))
    if data.count == data.size and not (data.noise or data.outliers):
        exact = DenseEstimate(np.zeros(data.shape, np.float32)) if uncertainty else None
        yield Step(DenseEstimate(data.scatter(data.values)), math.nan, 0.0, 1.0, uncertainty=exact)
        return CONVERGED
    is_long = data.count > _MAX_COMPARED and not (data.clock and data.sampling_ratio > 0.1)
    if uncertainty and (is_long or data.outliers):
        raise UnsuitableError(
            f"auto gives no uncertainty for a table with outliers, or for a list of over {_MAX_COMPARED:,} "
            "entries: leave uncertainty out."
        )
    models = low_rank_models(data, strength, seed, graphs)
    if is_long:
        return (yield from _long_list(data, models[CP], seed))
    if data.outliers:
        return (yield from _best_robust(data, models, seed))
    return (yield from _Blending(data, candidates_for(data, strength, seed, graphs), seed).run(uncertainty))


class _Blending:
    """One run. Each step holds the best weighted mean so far."""

    def __init__(self, data: Observations, candidates: Mapping[str, Candidate], seed: int) -> None:
        self._data, self._candidates, self._rng = data, candidates, np.random.default_rng(seed)
        self._scales = Scales.of(data, unequal_mode(data))
        self._fits: dict[str, Step] = {}
        self._residuals: dict[str, list[np.ndarray]] = {name: [] for name in candidates}
        self._weights: dict[str, float] = {}
        self._shown: Step | None = None

    def run(self, uncertainty: bool) -> Steps:
        data, splits = self._data, self._splits()
        if not splits:
            if uncertainty:
                raise UnsuitableError(
                    "The table has too few entries to measure its uncertainty: leave it out."
                )
            name = max(self._candidates, key=lambda name: self._candidates[name].is_fallback)
            reason = f"Used {name}, since there are too few entries to hold any out and compare models."
            for step in self._candidates[name].fit(data, None):
                yield replace(step, explanation=reason, phase=phases.REFIT)
            return CONVERGED

        spans = self._spans(list(self._candidates) * len(splits), 0.0, _TRIAL_PROGRESS)
        for number, held in enumerate(splits, 1):
            train, test = data.select(~held), data.select(held)
            for name, candidate in self._candidates.items():
                span = next(spans)
                self._fits[name] = yield from self._quietly(candidate.fit(train, None), span)
                self._residuals[name].append(self._fits[name].estimate.at(test.positions) - test.values)
                if number in (1, len(splits)):
                    self._reweigh(splits[:number])
                    error = typical_error(self._blended_residual(number), outliers=False)
                    yield self._show(span[1], phase=phases.LOW_RANK, held_out_error=error)

        told = {"phase": phases.REFIT, "explanation": self._explain(splits)}
        self._show(_TRIAL_PROGRESS, **told)
        for name, span in zip(
            self._weights, self._spans(list(self._weights), _TRIAL_PROGRESS, 0.99), strict=True
        ):
            self._fits[name] = yield from self._quietly(
                self._candidates[name].fit(data, self._fits[name]), span
            )
            self._show(span[1], **told)
        last = self._show(1.0, **told)
        yield replace(last, uncertainty=self._uncertainty(splits, last.estimate)) if uncertainty else last
        return CONVERGED

    def _splits(self) -> list[np.ndarray]:
        data = self._data
        is_quick = not any(candidate.is_slow for candidate in self._candidates.values())
        wanted = int(min(max(_HELD_FRACTION * data.count, min(data.count / 6, 50)), _MAX_HELD))
        if wanted < (2 if is_quick else _MIN_HELD):
            return []
        if not data.clock:
            return [hold_out_fibres(data, wanted, self._rng)]
        # Errors within one gap go together, so long gaps need more entries to tell the models apart.
        known = np.moveaxis(data.observed, data.clock.mode, -1)[..., np.argsort(data.clock.times)]
        gaps = max(int(np.count_nonzero(known[..., 1:] < known[..., :-1])), 1)
        copies = wanted / max((data.size - data.count) / gaps, 1)
        count = min(math.ceil(_ENOUGH_HELD / copies), _MAX_SPLITS, _MAX_HELD // data.size) if is_quick else 1
        return [hold_out_runs(data, wanted, self._rng) for _ in range(max(count, 1))]

    def _spans(self, names: list[str], begin: float, end: float) -> Iterator[tuple[float, float]]:
        """The part of the progress bar that each of these fits takes."""
        edges = np.cumsum([0, *(self._candidates[name].cost for name in names)])
        edges = (begin + (end - begin) * edges / edges[-1]).tolist()
        return pairwise(edges)

    def _quietly(self, steps: Iterator[Step], span: tuple[float, float]) -> Generator[Step, None, Step]:
        """Run a model to its end. The blend stays as it is, so yield only to let the caller stop."""
        for number, step in enumerate(steps, 1):
            if self._shown and not number % _STEPS_PER_YIELD:
                progress = max(span[0] + (span[1] - span[0]) * step.progress, self._shown.progress)
                self._shown = replace(self._shown, progress=min(progress, span[1]))
                yield self._shown
        return step

    def _reweigh(self, splits: list[np.ndarray]) -> None:
        names = [name for name, parts in self._residuals.items() if len(parts) == len(splits)]
        if len(splits) == 1 or len(names) == len(self._candidates):
            residuals = np.array([self._comparable(name, splits) for name in names])
            weights = zip(names, blend_weights(residuals, self._rng).tolist(), strict=True)
            self._weights = {name: weight for name, weight in weights if weight}

    def _comparable(self, name: str, splits: list[np.ndarray]) -> np.ndarray:
        """A model's errors over their labels' spreads, so that a few large labels do not decide alone."""
        positions = np.concatenate([self._data.positions[held] for held in splits])
        spread = np.maximum(self._scales.spread_at(positions), 0.2 * self._scales.typical_spread)
        errors = np.concatenate(self._residuals[name]) / spread + 1e-9
        if not (clock := self._data.clock):
            return errors
        # The weights are bootstrapped over blocks of errors, which should be spans of time.
        times = clock.times[label_of(positions, self._data.shape, clock.mode)]
        return errors[np.argsort(times, kind="stable")]

    def _blended_residual(self, splits: int) -> np.ndarray:
        splits = min(splits, *(len(self._residuals[name]) for name in self._weights))
        residuals = [np.concatenate(self._residuals[name][:splits]) for name in self._weights]
        return np.dot(list(self._weights.values()), residuals)

    def _show(self, progress: float, **fields: Any) -> Step:
        blend = WeightedSum([self._fits[name].estimate for name in self._weights], [*self._weights.values()])
        ranked = [name for name in self._weights if self._fits[name].ranks]
        if leader := max(ranked, key=self._weights.__getitem__, default=None):
            fields |= {"ranks": self._fits[leader].ranks, "named_ranks": self._fits[leader].named_ranks}
        self._shown = Step(blend, math.nan, 0.0, progress, **fields)
        return self._shown

    def _explain(self, splits: list[np.ndarray]) -> str:
        errors = {name: self._comparable(name, splits) for name in self._candidates}
        best = typical_error(
            np.dot([*self._weights.values()], [errors[name] for name in self._weights]), False
        )
        chosen = sorted(self._weights, key=self._weights.__getitem__, reverse=True)
        parts = "; ".join(f"{name} ({self._weights[name]:.0%})" for name in chosen)
        alone = "; ".join(f"{name} {typical_error(errors[name], False) / best:.2f}" for name in errors)
        return (
            f"{f'Blended {parts}' if len(chosen) > 1 else f'Used {chosen[0]}'}. That best predicted "
            f"{sum(map(np.sum, splits)):,} held-out entries, which lay in gaps like the real ones. "
            f"Each model's error alone, as a multiple of that: {alone}."
        )

    def _uncertainty(self, splits: list[np.ndarray], estimate: Estimate) -> Estimate:
        data = self._data
        residuals = np.split(self._blended_residual(len(splits)), np.cumsum([held.sum() for held in splits]))
        trials = [
            HeldOut(data.select(~held), data.positions[held], data.values[held] + residual, residual)
            for held, residual in zip(splits, residuals, strict=False)
        ]
        return ErrorModel(trials, self._scales).deviations(data, estimate)


def _with_unrecorded(
    data: Observations, graphs: dict[int, Any], mode: int, labels: np.ndarray, run: partial[Steps], seed: int
) -> Steps:
    """Complete the labels that have records, and krige the others from them."""
    records, among = restricted(data, graphs[mode], mode, labels)
    field = None

    def extended(step: Step) -> Step:
        nonlocal field
        if field is None or step.progress == 1:
            field = tune_field(
                records, step.estimate, mode, labels, graphs[mode], np.random.default_rng(seed)
            )
        estimate = Kriged(step.estimate, field, data.shape, mode)
        story = (
            f"Kriged the {data.shape[mode] - len(labels):,} labels that lack records over their graph, with "
            f"the smoothness that best predicted each of the other {len(labels):,} from the rest."
        )
        sparse = None
        if step.sparse is not None:
            sparse = np.zeros(data.count, step.sparse.dtype)
            sparse[np.isin(data.coordinate(mode), labels)] = step.sparse
        return replace(
            step,
            estimate=estimate,
            uncertainty=step.uncertainty and replace(estimate, records=step.uncertainty, of_errors=True),
            sparse=sparse,
            explanation=f"{step.explanation} {story}".strip(),
        )

    return mapped(run(records, affinity=graphs | {mode: among}), extended)


def _long_list(data: Observations, model: partial[Steps], seed: int) -> Steps:
    """ENR alone, on what offsets leave if those matter."""
    reason = f"Used {CP}, the cheapest model for data this large, with its strength set on held-out entries."
    part = np.random.default_rng(seed).integers(
        data.count // (_MAX_COMPARED // 2), size=data.count, dtype="i2"
    )
    test = data.select(part == 0)
    left = test.values - fit_offsets(data.select(part == 1), sweeps=4).at(test.positions)
    if data.outliers or left.var() > (1 - _OFFSETS_MATTER) * test.values.var():
        return _final_fit(model(data), 0.0, reason)
    offsets = fit_offsets(data)
    steps = model(replace(data, values=data.values - offsets.at(data.positions)))
    with_offsets = mapped(
        steps, lambda step: replace(step, estimate=WeightedSum([offsets, step.estimate], [1, 1]))
    )
    return _final_fit(with_offsets, 0.0, f"{reason} It fits what an offset for each label leaves.")


def _best_robust(data: Observations, models: Mapping[str, partial[Steps]], seed: int) -> Steps:
    """Only the papers' models find outliers, and their findings cannot be blended: refit the better one."""
    split = Split(data, seed)
    if len(models) == 1 or not split.test.count:
        name = list(models)[-1]
        return (yield from _final_fit(models[name](data), 0.0, f"Used {name}, which finds outliers."))
    errors, fits = {}, {}
    for number, (name, solve) in enumerate(models.items()):
        span = (number * _TRIAL_PROGRESS / 2, (number + 1) * _TRIAL_PROGRESS / 2)
        trial = split.judge(solve(split.train), span, phase=phases.LOW_RANK)
        errors[name], fits[name] = yield from mapped(trial, partial(replace, objective=math.nan))
    best, other = sorted(errors, key=errors.__getitem__)
    margin = 1 - errors[best] / errors[other] if errors[other] else 0.0
    reason = (
        f"Chose {best}: on {split.test.count:,} held-out entries its error was {margin:.1%} below that of "
        f"{other}."
    )
    return (yield from _final_fit(models[best](data, start=fits[best]), _TRIAL_PROGRESS, reason))


def _final_fit(steps: Steps, progress: float, reason: str) -> Steps:
    return mapped(conclude(steps, progress, reason), partial(replace, phase=phases.REFIT))
