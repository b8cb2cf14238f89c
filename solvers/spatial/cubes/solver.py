"""Remove noise, stripes, dead lines and stray values from a cube, and fill its gaps."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core.observations import Observations
from ...core.step import CONVERGED, ParallelMap, Step, Steps
from ..driver import at_most
from .bands import Bands
from .components import PRIORS, Denoiser
from .findings import Findings
from .fit import RANKS, Fit
from .restore import Restored, Restorer, Solver
from .sensor import Sample, Sensor

SENSOR_FIT, COMPONENTS = "noise and faults", "component images"
"""The phases."""

_LEAST_BANDS, _LEAST_SIDE, _LEAST_OBSERVED = 8, 12, 0.15
_FIT_SHARE = 0.6  # of the run's time
_GROSS = 3  # noise levels; a smaller stripe is no gross error
_RANK = "band components"


def is_noisy_cube(shape: tuple[int, ...], sampling_ratio: float) -> bool:
    """Whether `clean_cube` is the model for an array with noise: it needs many bands."""
    is_cube = len(shape) == 3 and shape[2] >= _LEAST_BANDS and min(shape[:2]) >= _LEAST_SIDE
    return is_cube and sampling_ratio >= _LEAST_OBSERVED


def clean_cube(
    data: Observations,
    *,
    noise: float | Sequence[float] | str = "auto",
    sensor: Sensor | None = None,
    general: Solver | None = None,
    strength: float = 1.0,
    max_iter: int | None = None,
    uncertainty: bool = False,
    seed: int = 0,
    parallel_map: ParallelMap = map,
) -> Steps:
    r"""Mixed-noise removal by a robust factor model of the bands and spatial priors on its components.

    The model is :math:`y_{pb} = \mu_b + e_b^T z_p + s_{pb} + n_{pb}` at pixel :math:`p` and band :math:`b`,
    with stripes :math:`s` and Gaussian noise of variance :math:`v_{pb}`, linear in the signal; or else the
    entry is stray. Each sweep takes the spectra :math:`E` from the whitened bands' principal components,
    minimises :math:`\sum_b t_{pb} (y_{pb} - s_{pb} - \mu_b - e_b^T z_p)^2 / v_{pb}` plus a prior from the
    neighbours over each :math:`z_p`, and refits :math:`s`, :math:`v` and the trust :math:`t` to the
    leave-one-out residuals. The images :math:`z` are then denoised.

    Parameters
    ----------
    data : Observations
        A cube of (rows, columns, bands), in any units; each band may have its own. Stripes, dead lines and
        stray values are sought only if it has `outliers`.
    noise : "auto", float or sequence of float
        The noise's standard deviation, in every band or in each.
    sensor : Sensor, optional
        The levels and the subspace of the whole, if this is a tile.
    general : callable, optional
        A solver for any array, to blend in if the cube has many gaps or nearly as many components as bands.
    strength : float
        Multiplies the variance of the noise that is removed.
    max_iter : int, optional
        The most steps to yield.
    uncertainty : bool
        Whether the last step has the standard deviation of each entry's error.
    seed : int
        For the positions of the patches, and the probe of the risk estimate.
    parallel_map : callable
        A `map` that may use several threads. It does not change the result.

    Yields
    ------
    Step
        The estimate after each sweep, and the denoised one last, with `Findings`.

    References
    ----------
    L. Zhuang and M. K. Ng, "FastHyMix: fast and parameter-free hyperspectral image mixed noise removal",
    IEEE Transactions on Neural Networks and Learning Systems, 2023. Whitening, a subspace, and a denoiser
    on the component images.

    A. Rajwade, A. Rangarajan and A. Banerjee, "Image denoising using the higher order singular value
    decomposition", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2013.

    S. Ramani, T. Blu and M. Unser, "Monte-Carlo SURE: a black-box optimization of regularization parameters
    for general denoising algorithms", IEEE Transactions on Image Processing, 2008.
    """
    given = None if isinstance(noise, str) else np.broadcast_to(np.asarray(noise, float), data.shape[2])
    denoiser = Denoiser(seed, parallel_map)
    return at_most(_Run(data, given, sensor, denoiser).steps(strength, general, uncertainty), max_iter)


def sample_sensor(
    data: Observations, parallel_map: ParallelMap, waiting: Callable[[], object]
) -> Sample | None:
    """Fit one tile, for `Sensor.pooled`. `waiting` is called after each sweep."""
    bands = Bands.of(data)
    if not bands.varying.any():
        return None
    fit = Fit(bands, data.outliers, parallel_map)
    for _ in fit.sweeps():
        waiting()
    return Sample.of(bands, fit)


def compile_kernels() -> None:
    """Run the compiled loops on a tiny cube."""
    values = np.random.default_rng(0).random((_LEAST_SIDE, _LEAST_SIDE, _LEAST_BANDS), np.float32)
    deque(clean_cube(Observations.from_array(values, values >= 0, outliers=True)), maxlen=0)


class _Run:
    def __init__(
        self, data: Observations, given: np.ndarray | None, sensor: Sensor | None, denoiser: Denoiser
    ) -> None:
        self._data, self._given, self._sensor, self._denoiser = data, given, sensor, denoiser

    @cached_property
    def _bands(self) -> Bands:
        return Bands.of(self._data)

    def steps(self, strength: float, general: Solver | None, uncertainty: bool) -> Steps:
        bands, sensor = self._bands, self._sensor
        if not bands.varying.any():
            yield self._flat_step(uncertainty)
            return CONVERGED
        fit = Fit(bands, self._data.outliers, self._denoiser.parallel_map)
        step, previous = self._step(fit, fit.signal, fit.signal), fit.signal
        yield step
        for done, subspace in enumerate(fit.sweeps(), 1):
            step, previous = self._step(fit, fit.signal, previous), fit.signal
            progress = _FIT_SHARE * done / len(RANKS)
            yield (step := replace(step, progress=progress, named_ranks={_RANK: subspace.rank}))

        levels = fit.levels if sensor is None else sensor.levels_for(bands, fit.levels)
        if self._given is not None:
            given = (self._given[bands.varying] / bands.units).clip(max=1e6) ** 2
            levels = levels.scaled_to(given)
        known = None if sensor is None else sensor.spectra_for(bands)
        wanted, domain = np.isnan(bands.blank), self._data.domain
        wanted &= True if domain is None else domain.any(axis=2)
        work = Restorer(fit, wanted, strength, self._denoiser, general).run(levels, known)
        try:
            while True:
                next(work)
                yield (
                    step := replace(step, progress=step.progress + (1 - step.progress) / 8, phase=COMPONENTS)
                )
        except StopIteration as end:
            restored: Restored = end.value
        step, dtype = self._step(fit, restored.planes, previous), self._data.values.dtype
        yield replace(
            step,
            progress=1.0,
            phase=COMPONENTS,
            named_ranks={_RANK: restored.subspace.rank},
            explanation=f"{_describe(restored)} {step.explanation}",
            uncertainty=_Lazy(lambda: bands.deviations(restored.deviations(), dtype))
            if uncertainty
            else None,
        )
        return CONVERGED

    def _step(self, fit: Fit, planes: np.ndarray, previous: np.ndarray) -> Step:
        data, bands = self._data, self._bands
        some = np.s_[:, :: planes.shape[1] // 32 + 1]
        change = float(np.linalg.norm(planes[some] - previous[some]) / (np.linalg.norm(planes[some]) + 1e-30))
        findings, sparse = self._findings(fit, planes), None
        if data.outliers:
            is_stray = bands.observed & (fit.trust < 0.5)
            is_striped = np.abs(fit.stripes) > _GROSS * np.sqrt(fit.levels.variance)[:, None, None]
            errors = bands.for_all((bands.values - planes) * (is_stray | is_striped))
            errors = errors * bands.spread.astype(data.values.dtype)[:, None, None]
            sparse = data.gather(np.moveaxis(errors, 0, 2))
        estimate = _Lazy(partial(bands.cube, planes, data.values.dtype))
        return Step(
            estimate,
            math.nan,
            change,
            0.0,
            sparse=sparse,
            phase=SENSOR_FIT,
            explanation=findings.describe(),
            findings=findings,
        )

    def _findings(self, fit: Fit, planes: np.ndarray) -> Findings:
        bands, levels = self._bands, fit.levels
        noise = bands.for_all(np.sqrt(levels.variance) * bands.units) if self._given is None else self._given
        columns, rows = ([bands.for_all(flags).T for flags in fit.faulty_lines(axis)] for axis in (1, 2))
        count = np.maximum(fit.usable.sum(axis=(1, 2)), 1)
        stray = np.sum(fit.usable & (fit.stray.trust < 0.5), axis=(1, 2)) / count
        is_lost = fit.trust.sum(axis=(1, 2)) < bands.observed.sum(axis=(1, 2)) / 2
        is_useful = ~is_lost & (planes[:, :: planes.shape[1] // 32 + 1].var(axis=(1, 2)) > levels.variance)
        grows = bool(np.mean(levels.slope > 0) > 0.5)
        hopeless = ~bands.for_all(is_useful)
        return Findings(
            np.array(noise),
            columns[0],
            columns[1],
            rows[0],
            rows[1],
            bands.for_all(stray),
            hopeless,
            grows,
            planes[0].size,
        )

    def _flat_step(self, uncertainty: bool) -> Step:
        data, bands = self._data, self._bands
        return Step(
            _Lazy(partial(bands.cube, bands.values, data.values.dtype)),
            0.0,
            0.0,
            1.0,
            sparse=np.zeros_like(data.values) if data.outliers else None,
            explanation="No band varies from pixel to pixel.",
            uncertainty=_Lazy(partial(np.zeros, data.shape, data.values.dtype)) if uncertainty else None,
            findings=Findings.none(data.shape, 0.0 if self._given is None else self._given),
        )


def _describe(restored: Restored) -> str:
    blend = ", ".join(
        f"{weight:.0%} {name}"
        for name, weight in zip(PRIORS, restored.weights, strict=True)
        if weight >= 0.005
    )
    rank, count = restored.subspace.rank, restored.targets
    rare = f" A spectrum of their own was kept at {count:,} pixel{'s' * (count > 1)}." if count else ""
    if share := restored.general_share:
        rare += f" The components alone say too little, so {share:.0%} comes from the general models."
    return f"The bands are mixtures of {rank} component{'s' * (rank > 1)}, denoised by {blend}.{rare}"


@dataclass(frozen=True, eq=False)
class _Lazy:
    """An estimate that is built when it is first read."""

    build: Callable[[], np.ndarray]

    @cached_property
    def _tensor(self) -> np.ndarray:
        return self.build()

    def dense(self) -> np.ndarray:
        return self._tensor

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self._tensor.reshape(-1)[positions]
