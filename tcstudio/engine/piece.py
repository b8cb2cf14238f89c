"""One piece of a plan, scaled for its solver: the whole array, a tile or a window."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.entries import Entries
from tcstudio.data.scaling import Scaling
from tcstudio.data.scene import Scene
from tcstudio.data.validation import observations_of, shape_of
from tcstudio.engine.cube import cube_keywords, uses_cube_model
from tcstudio.engine.geometry import Geometry
from tcstudio.methods.cost import check_factor_memory, check_run_memory
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.losses import LABEL_LOSSES
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.step import DenseEstimate, ParallelMap, Step, Steps, UnsuitableError
from tcstudio.solvers.spatial.cubes.sensor import Sensor
from tcstudio.solvers.spatial.cubes.solver import clean_cube

_MOST_NOISE = 1e6


@dataclass(frozen=True, eq=False)
class Piece:
    """`known` holds the observed entries in the caller's units, and `data` the same in the solver's.

    The noise in `settings` is no longer "auto". A level for each band is one level in `data`.
    But if it `is_cube`, its solver scales each band and finds the levels, or shares those of `sensor`.
    """

    known: Observations
    data: Observations
    scaling: Scaling
    settings: Settings
    is_cube: bool = False
    sensor: Sensor | None = None

    @classmethod
    def of(
        cls,
        source: Scene | Entries,
        observed: np.ndarray | None,
        settings: Settings,
        scaling: Scaling | None = None,
        geometry: Geometry | None = None,
        sensor: Sensor | None = None,
    ) -> Piece:
        """List the observed entries and scale them, by default by their own centre and spread."""
        method, shape = settings.method, shape_of(source)
        dense = isinstance(source, Scene) or method.builds_tensor
        if dense:
            check_run_memory(method, shape, 0)  # listing the observed entries is itself costly
        else:
            check_factor_memory(method, shape)
        geometry = geometry or Geometry()
        if geometry.domain is not None:
            observed = geometry.domain if observed is None else observed & geometry.domain
        known = replace(observations_of(source, observed), places=geometry.places, domain=geometry.domain)
        if dense:
            check_run_memory(method, shape, known.count)
        if sensor or (scaling is None and uses_cube_model(settings, shape, known.count, geometry)):
            data = replace(known, outliers=settings.outliers)
            return cls(known, data, Scaling.identity(known.values.dtype), settings, True, sensor)
        scaling = scaling or scaling_for(known.values, settings)
        data = replace(known, values=scaling.to_solver(known.values), outliers=settings.outliers)
        if settings.is_exact:
            return cls(known, data, scaling, replace(settings, noise=0.0))
        if settings.noise == "auto":
            noise = _noise_level(data if method.scaled else None, known, settings.outliers)
            return cls(
                known, replace(data, noise=noise), scaling, replace(settings, noise=noise * scaling.spread)
            )
        noise = float(np.hypot.reduce(np.ravel(settings.noise)) / np.sqrt(np.size(settings.noise)))
        if method.scaled and noise > _MOST_NOISE * scaling.spread and data.values.any():
            raise InputError(
                f"noise is {noise:g}, over a million times the data's spread: give it in the data's units."
            )
        return cls(known, replace(data, noise=noise / scaling.spread), scaling, settings)

    @property
    def missing(self) -> int:
        """How many entries are to be filled."""
        return self.data.size - self.data.count - self._geometry.outside(self.data.shape)

    @property
    def tied_modes(self) -> set[int]:
        """The modes along which a graph or a clock ties each slice to others."""
        options = self.settings.options if self.settings.method.scaled else {}
        in_time = [self.data.clock.mode] if self.data.clock and not self.data.outliers else []
        return {*(options.get("graph_modes") or ()), *(options.get("affinity") or ()), *in_time}

    def unfillable_slices(self) -> dict[int, int]:
        """By mode, how many slices hold no observed entry, if the method needs one in each."""
        if self.settings.method.fills_slices and self.data.gridded:
            return {}
        modes = sorted(set(range(len(self.data.shape))) - self.tied_modes)
        return {mode: count for mode in modes if (count := self.data.empty_slices(mode))}

    def solve(self, start: Step | None, parallel_map: ParallelMap) -> Steps:
        """Run the solver, from the step `start` if it can be warm-started."""
        data, settings, method = self.data, self.settings, self.settings.method
        if not self.missing and settings.changes_only_gaps:
            yield Step(DenseEstimate(data.scatter(data.values)), 0.0, 0.0, 1.0)
            return "nothing is missing"
        if not (data.values.any() or settings.is_exact or method.separates or self.is_cube):
            ranks = dict.fromkeys(range(len(data.shape)), 0)
            yield Step(_Zero(data.shape), 0.0, 0.0, 1.0, ranks, sparse=data.values if data.outliers else None)
            return "all observed entries are equal"

        keywords = settings.solver_keywords()
        offered = {"seed": settings.seed, "start": start, "parallel_map": parallel_map}
        offered |= {"uncertainty": True} if settings.uncertainty else {}
        keywords.update({name: value for name, value in offered.items() if method.takes(name)})
        solver = clean_cube if self.is_cube else method.solver
        keywords = cube_keywords(settings, self.sensor, keywords) if self.is_cube else keywords
        try:
            if method.scaled and keywords.get("strength") == "auto":
                from tcstudio.solvers.selection.grid_search import tune

                return (yield from tune(partial(solver, **keywords), data, seed=settings.seed))
            return (yield from solver(data, **keywords))
        except UnsuitableError as error:
            raise InputError(str(error)) from error

    def values(self, step: Step) -> np.ndarray:
        """A step's estimate in the caller's units, with the observed entries that stay unchanged."""
        kept = self._kept(step)
        values = self._in_units(step.estimate.dense())
        values.reshape(-1)[kept.positions] = kept.values
        return self._geometry.emptied(values)

    def uncertainty(self, step: Step) -> np.ndarray | None:
        """A standard deviation for each entry, in the caller's units; zero where it comes back as given."""
        if not self.settings.uncertainty or (step.uncertainty is None and not self._is_trivial):
            return None
        deviations = np.zeros(self.data.shape, self.known.values.dtype)
        if step.uncertainty is not None:
            deviations += step.uncertainty.dense() * self.scaling.spread
        deviations.reshape(-1)[self._kept(step).positions] = 0
        return self._geometry.emptied(deviations)

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        """The same at some places of the flattened tensor, without building the rest."""
        kept = self._kept(step)
        values = self._in_units(step.estimate.at(positions))
        if kept.count:
            nearest = np.minimum(np.searchsorted(kept.positions, positions), kept.count - 1)
            found = kept.positions[nearest] == positions
            values[found] = kept.values[nearest[found]]
        if (domain := self.data.domain) is not None:
            values[~np.broadcast_to(domain, self.data.shape).flat[positions]] = np.nan
        return values

    @property
    def _geometry(self) -> Geometry:
        return Geometry(self.data.places, self.data.domain)

    @property
    def _is_trivial(self) -> bool:
        """Whether no solver runs."""
        return (not self.missing and self.settings.changes_only_gaps) or not self.data.values.any()

    def _in_units(self, estimate: np.ndarray) -> np.ndarray:
        values, bounds = self.scaling.from_solver(estimate, self.known.values.dtype), self.settings.bounds
        return values if bounds is None else np.clip(values, *bounds, out=values)

    def _kept(self, step: Step) -> Observations:
        if not self.settings.keeps_observed:
            return replace(self.known, positions=self.known.positions[:0], values=self.known.values[:0])
        return self.known if step.sparse is None else self.known.select(step.sparse == 0)


def scaling_for(values: np.ndarray, settings: Settings) -> Scaling:
    """The scaling that a run with these settings applies, given observed values or a sample of them."""
    if settings.loss in LABEL_LOSSES:
        return Scaling.of_labels(values, str(settings.loss))
    if settings.is_exact or not settings.method.scaled:
        return Scaling.identity(values.dtype)
    return Scaling.of_values(values, settings.outliers)


def _noise_level(scaled: Observations | None, known: Observations, outliers: bool) -> float:
    """In the units of `scaled`; without it, in those of `known`."""
    from tcstudio.solvers.ensemble.noise_level import estimate_noise

    if scaled is not None:
        return estimate_noise(scaled) if scaled.values.any() else 0.0
    scaling = Scaling.of_values(known.values, outliers)
    scaled = replace(known, values=scaling.to_solver(known.values), outliers=outliers)
    return scaling.spread * _noise_level(scaled, known, outliers)


@dataclass(frozen=True)
class _Zero:
    """An estimate of zero that takes no memory, whatever its shape."""

    shape: tuple[int, ...]

    def dense(self) -> np.ndarray:
        return np.zeros(self.shape, np.float32)

    def at(self, positions: np.ndarray) -> np.ndarray:
        return np.zeros(len(positions), np.float32)
