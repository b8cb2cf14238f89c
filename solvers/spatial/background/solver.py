"""Robust low rank across frames, with a foreground that is connected in space and time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.observations import Observations
from ...core.penalties import LogSum, Penalty, Regulariser, TruncatedNuclear
from ...core.step import CONVERGED, ITERATION_LIMIT, Spectrum, Step, Steps, UnsuitableError
from .camera import camera_moves
from .fitting import Frames, as_light, fit_pictures, measure_levels, steadied, without_specks
from .foreground import connected, leaning, surprise, trust
from .ghosts import without_ghosts
from .model import Background, Separation, bands_first, interpolated
from .start import filled, first_background

FEWEST_FRAMES = 3
LEAST_LEVEL = 0.025  # of the clip's spread: fainter changes are not seen, however clean the clip
MOVING_CAMERA = (
    "The camera seems to move, and 'background' needs a fixed one: the background will be blurred, and "
    "edges will count as foreground. Stabilise the clip, or take frames in which the camera rests."
)
_DEFAULT_PENALTY = LogSum()
_LEAST_COMPONENT = 0.35  # noise levels: the root mean square of the weakest change worth a component
_ABOVE_NOISE = 1.2
_THRESHOLDS = (1.8, 3.0)
_PLAIN_CONTRAST = 0.25  # of the clip's spread
_SETTLING = 3  # iterations at rank one
_DECAY = 0.6
_SPARE = 10  # singular values that are followed beyond the rank
_HIGHEST_EXACT_RANK = 16
_TOLERANCE = 0.03  # noise levels


def background(
    data: Observations,
    penalty: Penalty = _DEFAULT_PENALTY,
    *,
    strength: float = 1.0,
    threshold: float | None = None,
    max_iter: int = 40,
    seed: int = 0,
    start: Step | None = None,
) -> Steps:
    r"""Split a clip from a fixed camera into a background of low rank and a connected foreground.

    With a row for each frame, and each column in units of its own noise level, it lowers

    .. math:: \tfrac12 \|W(S)^{1/2} \circ (Y - O - B)\|_F^2 + \sum_{k > 1} \phi_\lambda(\sigma_k(B)) + E(S)

    over the background :math:`O + B` and the foreground's labels :math:`S`. :math:`O` has one offset for each
    frame and band, the weights :math:`W` are zero on the foreground and on missing entries, and :math:`E` is
    an Ising energy. Each iteration labels the foreground, measures the noise, solves for the background's
    pictures, and takes a proximal step on its singular values. Lambda falls from where the rank is one.

    Parameters
    ----------
    data : Observations
        Of (frames, rows, columns, bands). Its noise level, if any, is the least that a pixel is given.
    penalty : Penalty
        On every singular value but the first, which is the scene itself.
    strength : float
        A multiple of the lambda that is derived from the noise.
    threshold : float, optional
        By how many of its noise levels a region must differ from the background to be foreground. By default
        3, or down to 1.8 in a clip so noisy that 3 would overlook plain things.
    max_iter : int
    seed : int
    start : Step, optional
        A step of an earlier run on the same data, to go on from.

    Yields
    ------
    Step
        The estimate is the background, `sparse` the foreground less the background, and `findings` a
        `Separation`.

    References
    ----------
    X. Zhou, C. Yang and W. Yu, "Moving object detection by detecting contiguous outliers in the low-rank
    representation", IEEE Transactions on Pattern Analysis and Machine Intelligence 35(3), 597-610, 2013.
    """
    check_clip(data.shape)
    values = np.full(data.size, np.nan, np.float32)
    values[data.positions] = data.values
    clip = Frames.of(bands_first(values.reshape(data.shape)))
    del values
    frames, entries = data.shape[0], data.size // data.shape[0]
    least_level = max(LEAST_LEVEL, data.noise)
    noise_edge = _ABOVE_NOISE * (math.sqrt(frames) + math.sqrt(entries))
    final = strength * max(noise_edge, _LEAST_COMPONENT * math.sqrt(data.size))
    if start is not None and isinstance(start.findings, Separation):
        model, settling, warnings = start.findings.background, 0, start.warnings
        threshold = threshold or start.findings.threshold
    else:
        model, noise = first_background(clip, least_level)
        threshold = threshold or float(np.clip(_PLAIN_CONTRAST / noise, *_THRESHOLDS))
        settling, warnings = _SETTLING, (MOVING_CAMERA,) * camera_moves(clip)
    shrinker, lam = _Shrinker(clip, penalty, np.random.default_rng(seed)), math.inf if settling else final

    for iteration in range(1, max_iter + 1):
        if iteration < settling and model.rank == 1:
            model = without_ghosts(clip, model, threshold)
        verdict = _Verdict.of(clip, model, threshold)
        before, moving, weights = model, verdict.moving, verdict.weights
        if model.rank <= _HIGHEST_EXACT_RANK:
            model = fit_pictures(model, verdict.residual, weights, as_light(model, weights))
        model = replace(model, levels=steadied(verdict.levels, least_level))
        del verdict
        model, spectrum, misfit = shrinker.step(model, weights, final, lam)
        change = _distance(before, model)
        lam = spectrum.regulariser.weight
        is_done = iteration > settling and lam == final and change < _TOLERANCE and model.rank == before.rank
        phase = "finding the scene" if iteration <= settling else "following the light"
        yield Step(
            model,
            misfit
            + spectrum.regulariser.total(spectrum.after)
            + threshold**2 / 2 * data.shape[3] * moving.sum(),
            change * float(model.levels.mean()),
            1.0 if is_done else max(iteration / max_iter, iteration / (iteration + 6)),
            {0: model.rank},
            spectra={0: spectrum},
            sparse=_foreground(data, clip, model, moving),
            phase=phase,
            explanation=explain(model.rank, float(moving.mean())),
            findings=Separation(model, moving, threshold),
            warnings=warnings,
        )
        if is_done:
            return CONVERGED
        lam = math.inf if iteration < settling else max(final, _DECAY * lam)
    return ITERATION_LIMIT


def check_clip(shape: tuple[int, ...]) -> None:
    """Raise UnsuitableError unless this is the shape of a clip."""
    if len(shape) == 4 and shape[0] >= FEWEST_FRAMES:
        return
    if len(shape) == 4:
        raise UnsuitableError(
            f"background needs at least {FEWEST_FRAMES} frames to tell what moves, and this has {shape[0]}."
        )
    way_out = "To remove specks from a picture, use outliers=True with another method."
    if len(shape) == 3 and shape[2] > 4:
        way_out = (
            "If it is a grey clip, say which axis holds the frames: read the file with axes such as "
            "'rows,columns,frames', or pass an array of (frames, rows, columns, 1)."
        )
    size = " x ".join(map(str, shape))
    raise UnsuitableError(f"background needs a video, and this is a still picture of {size}. {way_out}")


def explain(rank: int, covered: float, remark: str = "") -> str:
    changes = f", and {rank - 1} way{'s' * (rank > 2)} in which it changes" * (rank > 1)
    moving = f"The foreground covers {covered:.1%} of the clip." if covered else "Nothing moves before it."
    scene = f"The background has rank {rank}: one scene under each frame's own light{changes}."
    return " ".join(filter(None, [scene, remark, moving]))


@dataclass(frozen=True, eq=False)
class _Verdict:
    """What a background leaves unexplained: the foreground, each entry's weight, and new noise levels."""

    residual: np.ndarray
    moving: np.ndarray
    weights: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, clip: Frames, model: Background, threshold: float) -> _Verdict:
        residual = clip.residual(model)
        squares = np.square(residual)
        surprises, misfit = surprise(squares, clip.observed)
        moving = connected(leaning(surprises, threshold))
        weights = clip.weights(trust(moving))
        levels = measure_levels(model, squares, weights)
        weights = without_specks(weights, squares, misfit)
        return cls(residual, moving, weights, levels)


@dataclass(frozen=True)
class _SparingFirst:
    """A penalty on all singular values but the largest."""

    penalty: Penalty

    def value(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros_like(x[:1]), self.penalty.value(x)[1:]])

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros_like(x[:1]), self.penalty.derivative(x)[1:]])

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return np.concatenate([x[:1], self.penalty.prox(x, step)[1:]])


class _Shrinker:
    """The proximal step, by subspace iteration that goes on from the last step's singular vectors."""

    def __init__(self, clip: Frames, penalty: Penalty, random: np.random.Generator) -> None:
        self._clip, self._penalty, self._random = clip, penalty, random
        self._basis = np.empty((len(clip.values), 0), np.float32)

    def step(
        self, model: Background, weights: np.ndarray, lowest: float, highest: float
    ) -> tuple[Background, Spectrum, float]:
        """The next background, its spectrum, and the misfit of the last.

        Lambda is the second singular value, at which the rank is one, kept between `lowest` and `highest`.
        """
        target = model.frames()
        move = self._clip.values - target
        move /= model.levels
        misfit = float(np.einsum("tbrc,tbrc,tbrc->t", weights, move, move).sum(dtype=np.float64)) / 2
        move *= weights
        target /= model.levels
        target += move
        del move
        flat = 1 / model.levels
        offsets = np.einsum("tbrc,brc->tb", target, flat) / np.square(flat).sum(axis=(1, 2))
        target -= offsets[:, :, None, None] * flat

        mixing, before, pictures = self._decompose(target.reshape(len(target), -1), model)
        lam = max(lowest, min(highest, 1.001 * float(before[1]) if len(before) > 1 else 0))
        penalty = self._penalty
        if penalty == TruncatedNuclear():
            penalty = TruncatedNuclear(int(np.sum(before > 2 * lam)))
        regulariser = Regulariser(_SparingFirst(penalty), lam, lam)
        after = regulariser.shrink(before)
        rank = max(1, np.count_nonzero(after))
        kept = np.maximum(after[:rank], 1e-12)
        pictures = pictures[:rank] * (kept / np.maximum(before[:rank], 1e-12)).astype(np.float32)[:, None]
        pictures = pictures.reshape(rank, *flat.shape) * model.levels
        pictures = filled(pictures, np.logical_not(weights.any(axis=0)))
        ridge = (regulariser.slope(kept) / kept).astype(np.float32)
        model = Background(pictures, mixing[:, :rank], offsets, model.levels, ridge)
        return _across_gaps(model, weights), Spectrum(before, after, regulariser), misfit

    def _decompose(self, matrix: np.ndarray, model: Background) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The leading left singular vectors, their values, and the right ones times those."""
        width = min(*matrix.shape, model.rank + _SPARE)
        fresh = self._random.standard_normal((len(matrix), width), np.float32)
        basis = np.linalg.qr(np.hstack([model.mixing, self._basis[:, model.rank :], fresh])[:, :width]).Q
        basis = np.linalg.qr(matrix @ (basis.T @ matrix).T).Q
        projected = basis.T @ matrix
        precise = projected.astype(np.float64)
        squares, turn = np.linalg.eigh(precise @ precise.T)
        turn = turn[:, ::-1].astype(np.float32)
        turn *= np.where((basis @ turn).sum(axis=0) < 0, -1, 1)  # so that the scene's gains are positive
        self._basis = basis @ turn
        return self._basis, np.sqrt(np.maximum(squares[::-1], 0)), turn.T @ projected


def _across_gaps(model: Background, weights: np.ndarray) -> Background:
    """A frame of which nothing is seen takes its light from its neighbours."""
    seen = np.flatnonzero(weights.reshape(len(weights), -1).any(axis=1))
    if len(seen) in (0, len(weights)):
        return model
    mixing, offsets = (interpolated(each[seen], seen, len(weights)) for each in (model.mixing, model.offsets))
    return replace(model, mixing=mixing, offsets=offsets)


def _distance(old: Background, new: Background) -> float:
    """The root mean square of the move, in noise levels, on a quarter of the pixels."""
    old, new = (each.within(slice(None, None, 2), slice(None, None, 2)) for each in (old, new))
    return float(np.sqrt(np.mean(np.square((new.frames() - old.frames()) / new.levels))))


def _foreground(data: Observations, clip: Frames, model: Background, moving: np.ndarray) -> np.ndarray:
    frame, row, column = np.nonzero(moving)
    behind = model.offsets[frame] + np.einsum(
        "nk,kbn->nb", model.mixing[frame], model.pictures[..., row, column]
    )
    difference = np.zeros(data.shape, np.float32)
    difference[frame, row, column] = clip.values[frame, :, row, column] - behind
    return difference.reshape(-1) if clip.observed is None else data.gather(difference)
