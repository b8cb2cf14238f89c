"""Finding the flaws of a photo, so that nobody has to paint each one."""

from __future__ import annotations

import warnings
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.base.threads import thread_map
from tcstudio.data.scene import Scene
from tcstudio.data.validation import as_scene

_MOST_BANDS = 4
_MOST_OF_A_PHOTO, _MOST_OF_A_STROKE = 0.25, 0.9
_LEAST_FOR_THREADS = 500_000  # pixels to search


def find_damage(
    photo: Scene | ArrayLike, within: ArrayLike | None = None, sensitivity: float = 0.5
) -> np.ndarray:
    """Find the dust, hairs, scratches and cracks on a photo, light and dark.

    A flaw is told from the scene by being narrow, crisp, equally opaque all along, and unrelated to what
    lies around it. In doubt a spot is left alone, unless the photo has many clear flaws like it. Stars,
    snowflakes and fine print on a plain ground look just like flaws, so look at the result before you use it.

    Parameters
    ----------
    photo : Scene or array, (rows, cols) or (rows, cols, bands)
        A grey or colour photo in any units. NaN marks what is already missing.
    within : array of bool, (rows, cols), optional
        Rough strokes over the flaws. Only the flaws under them are selected, with a far better chance for
        faint ones, and only that part of the photo is searched. Cover each flaw's whole width.
    sensitivity : float
        From 0, for the clearest flaws only, to 1, which also takes faint ones and some real detail.

    Returns
    -------
    ndarray of bool, (rows, cols)
        True on each flaw and its soft fringe. Pass ``~missing`` to `recover` as `observed`. Pixels that are
        NaN in every band are not marked, since `recover` fills those anyway.

    Warns
    -----
    RecoveryWarning
        If nothing is found, or so much that it can hardly all be damage.

    Examples
    --------
    >>> import tcstudio
    >>> photo = tcstudio.sample("chelsea").values.copy()
    >>> photo[60:63, 20:70] = 255  # a scratch
    >>> stroke = np.zeros(photo.shape[:2], bool)
    >>> stroke[50:75, 10:80] = True
    >>> missing = find_damage(photo, within=stroke)
    >>> bool(missing[60:63, 20:70].all()), bool(missing.sum() < stroke.sum() / 4)
    (True, True)
    """
    from tcstudio.solvers.spatial.flaws.search import find_flaws

    values = _checked_photo(photo)
    strokes = None if within is None else _checked_strokes(within, values.shape[:2])
    if isinstance(sensitivity, bool) or not isinstance(sensitivity, Real) or not 0 <= float(sensitivity) <= 1:
        raise InputError(f"sensitivity must be a number from 0 to 1, not {sensitivity!r}.")

    searched = values.shape[0] * values.shape[1] if strokes is None else int(np.count_nonzero(strokes))
    if searched < _LEAST_FOR_THREADS:
        missing = find_flaws(values, strokes, float(sensitivity))
    else:
        with thread_map() as parallel_map:
            missing = find_flaws(values, strokes, float(sensitivity), parallel_map)
    if doubt := _doubt(int(np.count_nonzero(missing)), searched, strokes is not None, float(sensitivity)):
        warnings.warn(doubt, RecoveryWarning, stacklevel=2)
    return missing


def _checked_photo(photo: Scene | ArrayLike) -> np.ndarray:
    """The photo as (rows, cols, bands). Integers stay as they are, so that a stroke costs no copy of it."""
    if type(photo) is np.ndarray and photo.dtype.kind in "iu":
        photo = Scene(photo)
    values = np.asanyarray(as_scene(photo, "The photo").values)
    if values.dtype.kind not in "iuf" or np.ma.isMaskedArray(values):
        values = as_scene(values, "The photo").values
    if values.ndim > 3:
        raise InputError(
            f"Flaws are found in one photo at a time, and shape {values.shape} is not one: pass a single "
            "frame, or recover a clip with outliers=True."
        )
    values = np.atleast_3d(values)
    if values.shape[2] > _MOST_BANDS:
        raise InputError(
            f"Flaws are found in grey or colour photos, (rows, cols, bands), but shape {values.shape} has "
            f"{values.shape[2]} bands: pass one band or three, or recover a cube with outliers=True."
        )
    if not any(np.isfinite(row).any() for row in values):
        raise InputError("The photo has no known pixel, so there is nothing to find flaws in.")
    return values


def _checked_strokes(within: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    rule = "within must be a boolean array, True where a stroke was painted"
    try:
        strokes = np.asarray(within)
    except ValueError as error:
        raise InputError(f"{rule}.") from error
    if strokes.dtype != bool:
        if strokes.dtype.kind not in "iuf" or not ((strokes == 0) | (strokes == 1)).all():
            raise InputError(f"{rule}: for a picture of the strokes, pass `picture > 127`.")
        strokes = strokes.astype(bool)
    if strokes.shape not in (shape, (*shape, 1)):
        raise InputError(
            f"within has shape {strokes.shape}, but must be {shape}: the photo's rows and columns."
        )
    return strokes.reshape(shape)


def _doubt(marked: int, searched: int, in_strokes: bool, sensitivity: float) -> str:
    """What to tell the user about a result that is probably not what they hoped for, if anything."""
    if not searched:
        return "Nothing was searched, because within is False everywhere: paint over a flaw, or leave it out."
    if not marked:
        more = "raise the sensitivity, or " if sensitivity < 1 else ""
        if in_strokes:
            return f"No flaw was found under the stroke: {more}mark the whole stroke as missing."
        return f"No flaws were found. If you can see some, {more}paint over them roughly."
    share = marked / searched
    if in_strokes and share > _MOST_OF_A_STROKE:
        return f"Nearly all of the stroke ({share:.0%}) was marked: if the flaw is wider, use a wider brush."
    if not in_strokes and share > _MOST_OF_A_PHOTO:
        less = "lower the sensitivity, or " if sensitivity > 0 else ""
        return f"{share:.0%} of the photo was marked, probably with real detail: {less}paint over the flaws."
    return ""
