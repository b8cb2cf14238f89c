"""Mark the classes of a mask that the user names: numbers, ranges, bits and colours."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.mask_values import Marks, MaskValues, colour_codes, spell_classes
from tcstudio.io.paint import find_paint

Classes = float | str | Iterable[float | str]

BRIGHT = "bright"

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})(?:\s*-\s*({_NUMBER}))?")
_BIT = re.compile(r"bit\s*([0-4]?\d)")


def mark_classes(mask: MaskValues, classes: Classes, invert: bool) -> Marks:
    """Mark where the mask has one of `classes`; or, with `invert`, where it has none of them."""
    terms = _terms(classes)
    if terms == [BRIGHT]:
        return _cut_at_half(mask, invert)
    values = mask.filled
    named = _matches(mask, values, terms[0])
    for term in terms[1:]:
        named = named | _matches(mask, values, term)
    doubt = ""
    if not named.any():
        if _has_colours(mask, values):
            present = spell_classes(mask, np.unique(colour_codes(values, mask.white or 255)), colours=True)
        else:
            present = spell_classes(mask, np.unique(values))
        doubt = f"has none of the classes {', '.join(terms)}: it holds {present}"
    elif mask.meta.lossy and any(re.fullmatch(_NUMBER, term) or _BIT.fullmatch(term) for term in terms):
        doubt = "is compressed with loss, which changes its values: name a range, or use a lossless file"
    return Marks(named != invert, f"{'none' if invert else 'one'} of {', '.join(terms)}", doubt)


def _terms(classes: Classes) -> list[str]:
    items = classes if isinstance(classes, Iterable) and not isinstance(classes, str) else [classes]
    terms = [term.strip().lower() for item in items for term in str(item).split(",") if term.strip()]
    if not terms:
        raise InputError("missing_classes names no class: give some, such as '3,8-10', or leave it out.")
    return terms


def _matches(mask: MaskValues, values: np.ndarray, term: str) -> np.ndarray:
    if not (_RANGE.fullmatch(term) or _BIT.fullmatch(term)):
        return _has_colour(mask, values, term)
    if mask.is_colour and mask.meta.palette is not None:
        palette, white = mask.meta.palette[:, :3], mask.white or 255
        chosen = palette[_has_number(np.arange(len(palette), dtype=float), term)]
        return np.isin(colour_codes(values, white), colour_codes(chosen, white))
    if _has_colours(mask, values) and not mask.meta.georeference:  # a map's three bands are not colours
        raise InputError(
            f"{mask.name} has colours and no palette, so it has no class {term}: "
            "name the colours, such as 'red,#008000'."
        )
    is_grey = mask.is_colour and not _has_colours(mask, values)
    return _has_number(values[..., :1] if is_grey else values, term)


def _has_number(values: np.ndarray, term: str) -> np.ndarray:
    if span := _RANGE.fullmatch(term):
        low, high = np.array([span[1], span[2] or span[1]], float).astype(values.dtype)
        if low > high:
            raise InputError(f"The range {term} in missing_classes runs downwards: put the lower end first.")
        return (low <= values) & (values <= high)
    return np.floor(values / 2.0 ** int(term.removeprefix("bit"))) % 2 == 1


def _has_colours(mask: MaskValues, values: np.ndarray) -> bool:
    return mask.is_colour and bool((values != values[..., :1]).any())


def _has_colour(mask: MaskValues, values: np.ndarray, term: str) -> np.ndarray:
    from PIL import ImageColor

    try:
        colour = np.array(ImageColor.getrgb(term)[:3], float)
    except ValueError:
        raise InputError(
            "missing_classes takes numbers, ranges, bits and colours, such as '3,8-10', 'bit 3' or "
            f"'red,#008000'; not {term!r}."
        ) from None
    if mask.white is None or values.shape[3] not in (1, 3):
        raise InputError(f"{mask.name} holds numbers, not colours such as {term}: name the numbers.")
    pixels = np.broadcast_to(values, (*values.shape[:3], 3))
    if mask.meta.lossy:
        found = [find_paint(frame, colour * mask.white / 255, mask.white) for frame in pixels]
        matches = np.stack(found)[..., None]
    else:
        matches = colour_codes(pixels, mask.white) == colour_codes(colour, 255)
    return matches & ~np.isnan(mask.values[..., :1])


def _cut_at_half(mask: MaskValues, invert: bool) -> Marks:
    """A fixed rule that guesses nothing. Recipes of format 1 rely on it, so its results must not change."""
    drawn = ~np.isnan(mask.values)
    light = np.fmax.reduce(mask.values, axis=-1)
    has_black_and_white = np.fmin.reduce(light, axis=None) < np.fmax.reduce(light, axis=None) / 2
    if mask.meta.has_alpha and not drawn.all() and not has_black_and_white:
        marks = Marks(drawn, "transparent" if invert else "painted")
    else:
        values = mask.filled
        marked = values != 0 if mask.white is None else values > values.max() / 2
        words = ("non-zero", "zero") if mask.white is None else ("bright", "dark")
        marks = Marks(marked != mask.meta.white_is_zero, words[invert])
    marked = _merge_channels(marks.missing, mask.data_bands) if mask.is_colour else marks.missing
    return replace(marks, missing=marked != invert)


def _merge_channels(marked: np.ndarray, data_bands: int) -> np.ndarray:
    """One pattern in the channels is one brush. Several patterns mark a band each, if there are three."""
    varied = [channel for channel in np.split(marked, 3, axis=3) if channel.any() and not channel.all()]
    if varied and all(np.array_equal(channel, varied[0]) for channel in varied):
        return varied[0]
    if data_bands == 3 and (marked != marked[..., :1]).any():
        return marked
    return marked.max(axis=3, keepdims=True)
