"""`recover`: the whole job in one call."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from typing import Any

from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.cli.progress import progress_bar
from tcstudio.data.validation import Data
from tcstudio.engine.problem import prepare
from tcstudio.engine.result import Result
from tcstudio.engine.run import Run
from tcstudio.engine.snapshot import Snapshot
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.tiling.planning import choose_plan
from tcstudio.tiling.sizing import Tile


def recover(
    scene: Data,
    observed: ArrayLike | None = None,
    *,
    method: str = "auto",
    penalty: str | Penalty | None = None,
    noise: float | Sequence[float] | str = 0.0,
    outliers: bool = False,
    leave_empty: Any = None,
    uncertainty: bool = False,
    bounds: tuple[float | None, float | None] | None = None,
    reference: Data | None = None,
    seed: int = 0,
    callback: Callable[[Snapshot], object] | None = None,
    progress: bool = False,
    tile: Tile = None,
    executor: Any = None,
    **options: Any,
) -> Result:
    """Fill the missing entries of a picture, cube, video or other tensor, and remove noise and outliers.

    Parameters
    ----------
    scene : Scene, array, DataArray, Dataset, DataFrame or Entries
        Arrays are (rows, cols), (rows, cols, bands) or (frames, rows, cols, bands); the low-rank methods
        take any order. An array with 1, 3 or 4 channels before its rows and columns is recognised.
        Named dimensions may come in any order, and a Dataset's variables are filled together.
        NaN and masked entries are missing. It is never modified.
    observed : array of bool, optional
        True where an entry is known. A (rows, cols) array applies to all bands and frames.
    method : str
        "auto", "smooth", "nonlocal", "biharmonic", "texture", "background", "nort", "ais-impute", "lfnr",
        "enr", "admm", or a name from `register_method`.
    penalty : str or object, optional
        "nuclear", "capped-l1", "lsp", "tnn", "scad", "mcp" or "schatten-p", or an object with the
        methods `value(x)`, `derivative(x)` and `prox(x, step)`. By default the method's own.
    noise : float, sequence of float or "auto"
        The noise's standard deviation in the data's units, for all bands or for each. At 0, observed entries
        come back unchanged, except for those found to be outliers.
    outliers : bool
        Whether some observed entries may be grossly wrong, at unknown places.
    leave_empty : array of bool, path or "never-observed", optional
        Where nothing is to be filled, such as land: True, or white in a mask file. "never-observed" stands
        for the pixels that are missing at every date, or in every band of one picture. For a loaded file,
        "mask=0" names one of its variables and a value. These places come back as NaN.
    uncertainty : bool
        Also estimate a standard deviation for each entry, as `Result.uncertainty`.
    bounds : (low, high), optional
        The range in which estimated values must stay. None leaves one end open.
    reference : Scene, array or Entries, optional
        The clean data, for metrics only.
    seed : int
    callback : callable, optional
        Called with a `Snapshot` after each iteration. It may raise StopIteration to end the run there.
        With tiles it is called after each tile.
    progress : bool
        Show a progress bar, in a notebook's cell or in the terminal.
    tile : int, tuple of int, "auto" or False, optional
        Work in overlapping tiles of at most this side, (rows, cols) or (frames, rows, cols). By default
        only if one run would not fit in memory, and then with a warning. False forbids it.
    executor : concurrent.futures.Executor or Dask client, optional
        What runs the tiles; it implies them. By default, threads of this process.
    **options
        The method's options, such as `strength`, `shape` and `max_iter`. With `lam` (and `theta`), a
        paper's method minimises that paper's objective on the data as given.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the data or an argument cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> clean = np.outer(np.arange(1.0, 21), np.cos(np.arange(30)))
    >>> known = np.random.default_rng(0).random(clean.shape) < 0.7
    >>> result = recover(clean, known, method="nort")
    >>> bool(np.abs(result.values - clean).max() < 0.1)
    True
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function that takes a snapshot, not {callback!r}.")
    settings: dict[str, Any] = {
        "method": method,
        "penalty": penalty,
        "noise": noise,
        "outliers": outliers,
        "seed": seed,
    }
    settings |= {"leave_empty": leave_empty, "uncertainty": uncertainty, "bounds": bounds}
    problem = prepare(scene, observed, reference=reference, **settings, **options)
    run = Run(choose_plan(problem, tile, executor))
    early = run.plan.warnings
    _warn(early)
    with closing(run.snapshots()) as snapshots, progress_bar(progress) as show, suppress(StopIteration):
        for snapshot in snapshots:
            show(snapshot)
            if callback is not None:
                callback(snapshot)
    _warn(message for message in run.plan.warnings if message not in early)
    return run.result()


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, RecoveryWarning, stacklevel=3)
