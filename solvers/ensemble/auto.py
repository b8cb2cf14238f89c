"""The default method: stack several models by their validation errors, then refit on all entries."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..core.observations import Observations
from ..core.penalties import LogSum
from ..core.step import CONVERGED, ParallelMap, Step, Steps, mapped
from ..spatial import phases
from ..spatial.driver import Recovery, at_most, during
from ..spatial.gaussian_field.kriging import Kriging
from ..spatial.planes import PlanesEstimate
from ..spatial.units import in_common_units
from .field_candidates import FieldCandidates, is_field
from .nort_candidate import MAX_RATIO, NortCandidate
from .stacking import Stack
from .tabular import ungridded

if TYPE_CHECKING:
    from ..spatial.patches.groups import PatchGroups

_SMOOTH, _GLOBAL, _NONLOCAL = "smooth low rank", "global low rank", "non-local low rank"
_LOW_RANK_ALONE = 0.4  # NORT runs alone if its validation error is below this fraction of kriging's
_AHEAD_OF_FIELDS = 0.7  # and below this fraction of that of the models for clouds and labels
_QUIET_WORK = 20_000_000  # entries times iterations that NORT may run without a step, about a second
_WARM_ROUNDS = 5  # of kriging, when it starts from the models for clouds or labels
_FINAL_ROUNDS, _FINAL_STEPS = 2, 25  # of kriging and of NORT, in the refit on all entries

_End = TypeVar("_End")


def auto(
    data: Observations,
    *,
    strength: float = 1.0,
    max_iter: int | None = None,
    uncertainty: bool = False,
    affinity: Mapping[int, Any] | None = None,
    seed: int = 0,
    parallel_map: ParallelMap = map,
) -> Steps:
    r"""Tensor completion and inpainting by stacking kriging, a patch model and a low-rank model.

    The estimate is :math:`\sum_k w_k X_k`, where the :math:`X_k` come from `smooth`, `nonlocal_lowrank` and
    `nort`. Cloud-like gaps add regression kriging, and axes that hold labels add kriging over labels and the
    plain baselines. The weights minimise :math:`\|P_V(\sum_k w_k X_k - O)\|_F^2` over the simplex, on a
    validation set :math:`V` that has the shape of the real gaps. The models are then refitted on all entries.
    Data without a grid goes to `tabular.ungridded`.

    Parameters
    ----------
    data : Observations
        The entries :math:`O`.
    strength : float
        Passed on to each model.
    max_iter : int, optional
        The most steps to yield.
    uncertainty : bool
        Whether the last step holds each entry's standard deviation. It does not change the estimate.
    affinity : mapping of int to matrix, optional
        For some modes, how alike their slices are. The data is then treated as a table.
    seed : int
        For the validation set and the positions of the patches.
    parallel_map : callable
        A `map` that may use several threads. It does not change the result.

    Yields
    ------
    Step
        The best weighted mean so far. `explanation` gives the weights, and `phase` is one of those in
        `spatial.phases`. `objective` is NaN unless one model finishes alone, since the models share none.

    References
    ----------
    D. H. Wolpert, "Stacked generalization", Neural Networks 5(2), 241-259, 1992.

    L. Breiman, "Stacked regressions", Machine Learning 24, 49-64, 1996.
    """

    def run(data: Observations, _: Step | None) -> Steps:
        return _Stacking(data, strength, seed, parallel_map, uncertainty).run()

    if data.gridded and len(data.shape) <= 4 and not affinity:
        steps = in_common_units(run, data)
    else:
        steps = ungridded(data, strength=strength, seed=seed, uncertainty=uncertainty, affinity=affinity)
    return (yield from at_most(steps, max_iter))


class _Stacking:
    """One run of `auto` on a grid. Each step holds the best weighted mean so far."""

    def __init__(
        self, data: Observations, strength: float, seed: int, parallel_map: ParallelMap, uncertainty: bool
    ) -> None:
        self._strength, self._seed, self._parallel_map = strength, seed, parallel_map
        self._uncertainty = uncertainty
        self._rng = np.random.default_rng(seed)
        self._recovery = Recovery(data)
        self._blend = Stack(self._recovery, self._rng)
        self._global = NortCandidate(strength, seed, parallel_map)
        self._fields: FieldCandidates | None = None
        self._explanation = ""

    def run(self) -> Steps:
        recovery, blend, gaps = self._recovery, self._blend, self._recovery.gaps
        held = gaps.held_out(self._rng)
        recovery.hold_out(held)
        smooth = self._kriging()
        has_fields = bool(held.any()) and is_field(gaps)
        # On a field this is only a first picture, unless it has to find the outliers.
        rounds = 1 if has_fields and not recovery.grid.data.outliers else smooth.rounds
        for step in during(recovery.run_kriging(smooth, rounds), 0, 0.03 if has_fields else 0.15):
            yield (step := replace(step, objective=math.nan))
        if not len(recovery.held):
            return (yield from self._smooth_alone(step, smooth.planes))

        baseline = smooth.planes
        blend.add(_SMOOTH, smooth.planes)
        if has_fields:
            self._fields = FieldCandidates(recovery, self._rng)
            yield from self._run_fields(self._fields, held, 0.03, 0.2, phases.SMOOTH_FILL)
            baseline = baseline if gaps.labelled else blend.planes

        trial = self._global.trial(recovery.grid, held, baseline, recovery.inliers)
        ratio = yield from self._in_background(trial, 0.2, 0.25, phases.LOW_RANK)
        if ratio < math.inf:
            planes = self._global.planes(recovery.grid.without(held))
            beside_fields = blend.error(planes) / (blend.error(blend.planes) + 1e-12) if has_fields else 0.0
            if ratio < _LOW_RANK_ALONE and beside_fields < _AHEAD_OF_FIELDS:
                return (yield from self._global_alone(planes))
            if beside_fields < MAX_RATIO or not gaps.are_runs:
                blend.add(_GLOBAL, planes)
                yield self._blended(replace(step, progress=0.25, named_ranks={}), phases.LOW_RANK)

        final_passes = 1 if recovery.grid.data.sampling_ratio > 0.7 else 2
        pilot = blend.planes
        patches = self._patches(pilot)
        for step in during(recovery.run_patches(patches, patches.passes - final_passes), 0.25, 0.7):
            if patches.planes is not pilot:
                blend.add(_NONLOCAL, patches.planes)
            yield self._blended(step, phases.PATCHES)
        self._explanation = blend.explain()
        if _GLOBAL not in blend.estimates:
            self._explanation += f" It left out {_GLOBAL}, which did not keep up with the others."

        self._calibrate(blend.planes, list(blend.estimates.values()))
        yield from self._refit(smooth, patches, final_passes)
        last = self._blended(replace(step, progress=1.0), phases.REFIT)
        yield recovery.with_uncertainty(last, blend.planes, list(blend.estimates.values()))
        return CONVERGED

    def _refit(self, smooth: Kriging, patches: PatchGroups, passes: int) -> Iterator[Step]:
        """Give the held-out entries back, and continue each model that has a weight."""
        recovery, blend = self._recovery, self._blend
        recovery.release()
        if _GLOBAL in blend.weights:
            steps = self._global.run(recovery.grid.data, _FINAL_STEPS)
            yield from self._in_background(steps, 0.7, 0.73, phases.REFIT)
            blend.update(_GLOBAL, self._global.planes(recovery.grid))
        if self._fields:
            # A pass cannot carry the returned entries deep into a gap, so the patches follow kriging there.
            own_part = patches.planes - blend.estimates[_SMOOTH]
            yield from self._run_fields(self._fields, None, 0.73, 0.85, phases.REFIT)
            if _NONLOCAL in blend.weights:
                own_part *= ~recovery.training.observed
                patches = self._patches(blend.estimates[_SMOOTH] + own_part)
        elif _SMOOTH in blend.weights:
            for step in during(recovery.run_kriging(smooth, _FINAL_ROUNDS), 0.73, 0.77):
                blend.update(_SMOOTH, smooth.planes)
                yield self._blended(step, phases.REFIT)
        if _NONLOCAL in blend.weights:
            for step in during(recovery.run_patches(patches, passes), 0.85 if self._fields else 0.77, 0.99):
                blend.update(_NONLOCAL, patches.planes)
                yield self._blended(step, phases.REFIT)

    def _run_fields(
        self, fields: FieldCandidates, held: np.ndarray | None, begin: float, end: float, phase: str
    ) -> Iterator[Step]:
        """Fit the models for clouds and labels, and then kriging, which goes on from their blend.

        From a rough fill, its few steps get nowhere in a wide gap, and it learns the spectrum of that fill.
        """
        recovery, blend = self._recovery, self._blend
        for _ in fields.fit(held):
            yield self._blended(recovery.step(blend.planes, math.nan, begin), phase)
        blend.follow(recovery.gaps.depth(recovery.training.observed))
        offer = blend.update if held is None else blend.add
        smooth = self._kriging(fields.stack.planes)
        for step in during(recovery.run_kriging(smooth, _WARM_ROUNDS), (begin + end) / 2, end):
            # Those models only fill gaps, so the noise on the other entries is left to kriging.
            noisy = recovery.training.observed & bool(recovery.grid.data.noise)
            if math.isclose(step.progress, end) or fields.stack.estimates.keys() - blend.estimates.keys():
                for name, planes in fields.stack.estimates.items():
                    offer(name, np.where(noisy, smooth.planes, planes) if noisy.any() else planes)
            offer(_SMOOTH, smooth.planes)
            yield self._blended(step, phase)

    def _kriging(self, start: np.ndarray | None = None) -> Kriging:
        return Kriging(self._recovery.training, LogSum(), self._strength, self._parallel_map, start)

    def _patches(self, pilot: np.ndarray) -> PatchGroups:
        # This loads Numba, which the first picture must not wait for.
        from ..spatial.patches.groups import PatchGroups

        return PatchGroups(self._recovery.training, pilot, self._strength, self._seed, self._parallel_map)

    def _calibrate(self, planes: np.ndarray, rivals: Sequence[np.ndarray] = ()) -> None:
        if self._uncertainty:
            self._recovery.calibrate(planes, rivals)

    def _smooth_alone(self, step: Step, planes: np.ndarray) -> Steps:
        explanation = f"Used {_SMOOTH}, since there are too few entries to hold any out and compare priors."
        self._calibrate(planes)
        yield self._recovery.with_uncertainty(replace(step, progress=1.0, explanation=explanation), planes)
        return CONVERGED

    def _global_alone(self, trial: np.ndarray) -> Steps:
        grid, blend = self._recovery.grid, self._blend
        ratio = blend.error(trial) / (blend.error(blend.estimates[_SMOOTH]) + 1e-12)
        explanation = (
            f"Used {_GLOBAL} (nort with lsp) alone: its error on {len(self._recovery.held):,} held-out "
            f"entries was {ratio:.2g} times that of {_SMOOTH}."
        )
        self._calibrate(trial)
        steps = mapped(
            self._global.run(grid.data), partial(replace, explanation=explanation, phase=phases.REFIT)
        )
        reason = yield from mapped(steps, lambda step: replace(step, progress=0.25 + 0.74 * step.progress))
        last = replace(self._global.latest, explanation=explanation, phase=phases.REFIT)
        planes = self._global.planes(grid)
        self._recovery.release()
        last = replace(last, estimate=PlanesEstimate(grid, planes), progress=1.0)
        yield self._recovery.with_uncertainty(last, planes)
        return reason

    def _blended(self, step: Step, phase: str) -> Step:
        """A step that holds the blend, with the progress and ranks of the model that is running."""
        shown = self._recovery.step(self._blend.planes, math.nan, step.progress)
        return replace(shown, named_ranks=step.named_ranks, phase=phase, explanation=self._explanation)

    def _in_background(
        self, steps: Generator[Step, None, _End], begin: float, end: float, phase: str
    ) -> Generator[Step, None, _End]:
        """Run NORT to its end. The blend does not change meanwhile, so yield only to let the caller stop."""
        work, done = 0, 0.0
        with closing(steps):
            while True:
                try:
                    done = max(next(steps).progress, done)
                except StopIteration as stop:
                    return stop.value
                work += self._recovery.grid.values.size
                if work >= _QUIET_WORK:
                    work = 0
                    shown = self._recovery.step(self._blend.planes, math.nan, begin + (end - begin) * done)
                    yield replace(shown, phase=phase, explanation=self._explanation)
