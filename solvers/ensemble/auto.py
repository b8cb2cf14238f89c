"""The default recovery: blend the priors by their errors on held-out entries, then use all entries."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.holdout import hold_out
from ..core.observations import Observations
from ..core.penalties import LogSum
from ..core.step import CONVERGED, ParallelMap, Step, Steps, mapped
from ..spatial.driver import Recovery, at_most, during
from ..spatial.gaussian_field.kriging import Kriging
from ..spatial.planes import PlanesEstimate
from .nort_candidate import GlobalRank
from .stacking import Blend
from .tabular import ungridded

_SMOOTH, _GLOBAL, _NONLOCAL = "smooth low rank", "global low rank", "non-local low rank"
_HELD_SHARE = 0.05
_MOST_HELD = 100_000
_FEWEST_HELD = 8
_DECISIVE = 0.4  # with this share of the smooth prior's error, global low rank leaves patches no chance
_FINAL_ROUNDS, _FINAL_STEPS = 2, 25  # of the smooth prior and the global one, once they have all entries


def auto(
    data: Observations,
    *,
    strength: float = 1.0,
    max_iter: int | None = None,
    seed: int = 0,
    parallel_map: ParallelMap = map,
) -> Steps:
    """Recover with whichever priors suit the data. `strength` is passed on to each."""
    if data.gridded and len(data.shape) <= 4:
        return (yield from at_most(_Contest(data, strength, seed, parallel_map).run(), max_iter))
    return (yield from at_most(ungridded(data, strength=strength, seed=seed), max_iter))


class _Contest:
    """One run of `auto` on a grid. What it shows is always the best blend so far."""

    def __init__(self, data: Observations, strength: float, seed: int, parallel_map: ParallelMap) -> None:
        self._strength, self._seed, self._parallel_map = strength, seed, parallel_map
        self._rng = np.random.default_rng(seed)
        self._recovery = Recovery(data)
        self._blend = Blend(self._recovery.residual, self._rng)
        self._global = GlobalRank(strength, seed, parallel_map)
        self._story, self._objective, self._progress = "", 0.0, 0.0

    def run(self) -> Steps:
        recovery, blend = self._recovery, self._blend
        held = self._choose_held()
        recovery.hold(held)
        smooth = Kriging(recovery.trusted, LogSum(), self._strength, self._parallel_map)
        for step in during(recovery.smooth(smooth, smooth.rounds), 0, 0.15):
            yield step
        self._objective = step.objective
        if not len(recovery.held):
            story = f"Used {_SMOOTH}, since there are too few entries to hold any out and compare priors."
            yield replace(step, progress=1.0, explanation=story)
            return CONVERGED
        blend.enter(_SMOOTH, smooth.planes)

        trial = self._global.trial(recovery.grid, held, smooth.planes)
        ratio = yield from mapped(trial, lambda step: self._wait(step, 0.15, 0.25, f"trying {_GLOBAL}"))
        if ratio < _DECISIVE:
            return (yield from self._global_alone(ratio))
        if ratio < math.inf:
            blend.enter(_GLOBAL, self._global.planes(recovery.grid.without(held)))

        # This loads Numba, which the first picture must not wait for.
        from ..spatial.patches.groups import PatchGroups

        final_passes = 1 if recovery.grid.data.sampling_ratio > 0.7 else 2
        pilot = blend.planes
        patches = PatchGroups(recovery.trusted, pilot, self._strength, self._seed, self._parallel_map)
        for step in during(recovery.group(patches, patches.passes - final_passes), 0.25, 0.7):
            if patches.planes is not pilot:
                blend.enter(_NONLOCAL, patches.planes)
            yield self._show(step)
        self._story = blend.explain(len(recovery.held))
        if ratio == math.inf:
            self._story += f" It left out {_GLOBAL}, which did not keep up with {_SMOOTH}."

        recovery.hold(np.zeros_like(held))
        yield from self._refit_global()
        if _SMOOTH in blend.weights:
            for step in during(recovery.smooth(smooth, _FINAL_ROUNDS), 0.73, 0.77):
                blend.update(_SMOOTH, smooth.planes)
                yield self._show(step)
        if _NONLOCAL in blend.weights:
            for step in during(recovery.group(patches, final_passes), 0.77, 0.99):
                blend.update(_NONLOCAL, patches.planes)
                yield self._show(step)
        yield self._show(replace(step, progress=1.0, phase="blending"))
        return CONVERGED

    def _choose_held(self) -> np.ndarray:
        grid = self._recovery.grid
        known = Observations.from_array(grid.values, grid.observed)
        held = hold_out(known, min(_HELD_SHARE, _MOST_HELD / known.count), self._rng)
        return known.scatter(held & (np.count_nonzero(held) >= _FEWEST_HELD))

    def _refit_global(self) -> Iterator[Step]:
        grid = self._recovery.grid
        if _GLOBAL in self._blend.weights:
            for step in self._global.run(grid.data, _FINAL_STEPS):
                yield self._wait(step, 0.7, 0.73, f"refitting {_GLOBAL}")
            self._blend.update(_GLOBAL, self._global.planes(grid))

    def _global_alone(self, ratio: float) -> Steps:
        grid = self._recovery.grid
        story = (
            f"Used {_GLOBAL} (nort with lsp) alone: its error on {len(self._recovery.held):,} held-out "
            f"entries was {ratio:.2g} times that of {_SMOOTH}."
        )

        steps = mapped(self._global.run(grid.data), partial(replace, explanation=story))
        reason = yield from mapped(steps, lambda step: replace(step, progress=0.25 + 0.74 * step.progress))
        last = replace(self._global.latest, explanation=story)
        yield replace(last, estimate=PlanesEstimate(grid, self._global.planes(grid)), progress=1.0)
        return reason

    def _show(self, step: Step) -> Step:
        """The blend, with what `step` says about the prior at work."""
        self._objective, self._progress = step.objective, step.progress
        shown = self._recovery.step(self._blend.planes, step.objective, step.progress)
        return replace(shown, named_ranks=step.named_ranks, phase=step.phase, explanation=self._story)

    def _wait(self, step: Step, begin: float, end: float, phase: str) -> Step:
        """The blend, while global low rank works out of sight."""
        progress = max(begin + (end - begin) * step.progress, self._progress)
        return self._show(replace(step, objective=self._objective, progress=progress, phase=phase))
