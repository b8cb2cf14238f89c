"""Tell what kind of mask this is, and so what it marks, when the user names no classes.

A mask has a ground, usually black or zero, and whatever differs from the ground is missing. That covers two
levels, labels and soft edges alike. The work lies in the exceptions: noise is no mark, transparency can be
either the ground or the mark, and a class map has no ground at all.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.mask_values import (
    Marks,
    MaskValues,
    colour_codes,
    in_flat_patch,
    is_mostly_flat,
    spell_classes,
)

_LEAST_CONTRAST = 32  # values that lie closer together cannot be told apart by eye, so they are numbers
_FAINT = 0.25  # of the contrast; JPEG's ringing stays mostly below this
_JPEG_BLOCK = 16
_NAME_CLASSES = "name the ones that are missing with missing_classes (--missing-classes)"


def interpret(mask: MaskValues, invert: bool) -> Marks:
    """What the mask marks. With `invert`, black or zero is the mark and not the ground."""
    gaps = np.isnan(mask.values)
    if not gaps.any():
        return _opaque(mask, invert)
    if mask.meta.nodata is not None and not mask.is_colour:
        return _with_nodata(mask, gaps, invert)
    is_map = mask.meta.nodata is not None or (mask.meta.georeference and not mask.meta.has_alpha)
    if not is_map and (mask.white is not None or mask.meta.has_alpha):
        return _with_transparency(mask, gaps.all(axis=3, keepdims=True), invert)
    return _opaque(replace(mask, values=mask.filled), invert)


def _with_nodata(mask: MaskValues, gaps: np.ndarray, invert: bool) -> Marks:
    """Nodata is one of the mask's two levels, unless there are two others: then it vouches for nothing."""
    known = mask.values[~gaps]
    is_ground = known.size and known.all() and known.min() == known.max()
    if mask.meta.nodata == 0 or is_ground:
        if known.size and mask.meta.nodata == 0 and np.unique(known).size > 1 and gaps.mean() < 0.5:
            raise _class_map(mask, spell_classes(mask, np.unique(known)))
        return _opaque(replace(mask, values=np.where(gaps, 0, mask.values)), invert)
    if not known.any():
        return Marks(gaps != invert, "zero" if invert else "its own nodata")
    marks = _opaque(replace(mask, values=np.where(gaps, known.min(), mask.values)), invert)
    return replace(marks, missing=marks.missing | gaps, where=f"{marks.where} or has no data")


def _with_transparency(mask: MaskValues, gaps: np.ndarray, invert: bool) -> Marks:
    """Strokes on a clear layer, a black and white mask with clear parts, or a picture with parts erased."""
    pixels, white = mask.values[~gaps[..., 0]], mask.white or 1
    painted = Marks(gaps == invert, "transparent" if invert else "painted")
    erased = Marks(gaps != invert, "opaque" if invert else "transparent")
    if not pixels.size:
        return painted
    light, is_mostly_clear = pixels.max(axis=1), gaps.mean() >= 0.5
    ends = (light <= 0.1 * white) | (light >= 0.9 * white)
    is_grey = bool((np.ptp(pixels, axis=1) <= 0.1 * white).all())
    has_ground = light.min() < white / 2 < light.max() and ends.mean() > 0.75 and is_grey
    if has_ground or (light.min() == 0 < light.max() and not is_mostly_clear and _has_few_colours(pixels)):
        return _opaque(replace(mask, values=np.nan_to_num(mask.values)), invert)
    other_way = "is read as a picture whose damage is erased. If its opaque part is the damage, "
    if not _has_few_colours(pixels):
        doubt = other_way + "use invert_missing (--invert-missing)"
        return replace(erased, doubt=doubt if is_mostly_clear and not invert else "")
    if is_mostly_clear or invert:
        return painted
    if pixels.min() >= 0.9 * white:
        doubt = (
            "is mostly white. If its transparent part is the damage, use invert_missing (--invert-missing)"
        )
        return replace(painted, doubt=doubt)
    return replace(erased, doubt=other_way + "paint that white on black")


def _has_few_colours(pixels: np.ndarray) -> bool:
    """Whether a handful of colours covers nearly all of these pixels, as in a drawing and not in a photo."""
    sample = pixels[:: 1 + len(pixels) // 20_000]
    counts = np.sort(np.unique(sample, axis=0, return_counts=True)[1])
    return bool(counts[-16:].sum() >= 0.75 * len(sample) or np.ptp(sample, axis=0).max() < _LEAST_CONTRAST)


def _opaque(mask: MaskValues, invert: bool) -> Marks:
    values = mask.values
    if mask.white is None:
        return _numbers(mask, values, invert)
    if mask.meta.white_is_zero:
        values = mask.white - values
    if mask.is_colour:
        if (values != values[..., :1]).any():
            return _colours(mask, values, invert)
        values = values[..., :1]
    return _greys(mask, values, invert)


def _numbers(mask: MaskValues, values: np.ndarray, invert: bool) -> Marks:
    """Flags and labels, of which all but zero are missing."""
    marked = values != 0
    marks = Marks(marked != invert, "zero" if invert else "non-zero")
    labels = values[marked]
    if not labels.size or labels.min() == labels.max() or (invert and not marked.all()):
        return marks
    classes = np.unique(labels)
    listed = spell_classes(mask, classes)
    if not marked.all():
        doubt = f"has the classes 0, {listed}, and all but 0 count as missing. If that is wrong, "
        may_be_classes = marked.mean() > 0.5 or mask.meta.georeference is not None
        return replace(marks, doubt=doubt + _NAME_CLASSES if may_be_classes else "")
    if len(classes) == 2:
        chosen = classes[0 if invert else 1]
        doubt = f"has the classes {listed} and no 0. If {chosen:g} is not the missing one, {_NAME_CLASSES}"
        return Marks(values == chosen, f"{chosen:g}", doubt)
    if invert and mask.white is None:
        return replace(marks, doubt=f"has no 0, only {listed}: {_NAME_CLASSES}")
    raise _class_map(mask, listed)


def _class_map(mask: MaskValues, listed: str) -> InputError:
    return InputError(f"{mask.name} is a map of the classes {listed}, not a mask: {_NAME_CLASSES}.")


def _greys(mask: MaskValues, values: np.ndarray, invert: bool) -> Marks:
    """Two levels, perhaps with soft edges or noise; or labels."""
    low, high, white = values.min(), values.max(), mask.white or 1
    where = "black" if invert else "white"
    between = (values != low) & (values != high)
    if not between.any() and low < high / 2 and (low == 0 or high - low >= _LEAST_CONTRAST):
        return Marks(values == (low if invert else high), where)
    if high - low < _LEAST_CONTRAST and mask.meta.lossy and low < high:
        doubt = "is compressed with loss and has too little contrast to be sure of: save it as PNG"
        return Marks((values > high / 2) != invert, where, doubt)
    if high - low < _LEAST_CONTRAST or not between.any():
        return _numbers(mask, values, invert)

    ink = (high - values if invert else values - low) / (high - low)
    noisy = mask.meta.lossy or _is_noisy(ink)
    if not noisy and is_mostly_flat(values, between):
        if invert and high == white:
            return Marks(values != high, "not white")
        if low == 0 or invert or np.mean(values == low) < 0.5 or high < 0.9 * white:
            return _numbers(mask, values, invert)
    elif np.mean((ink < 0.15) | (ink > 0.85)) < 0.6 and np.mean(ink == 0) < 0.25:
        doubt = (
            f"has many shades, like a photo or a map of probabilities, and is cut at {(low + high) / 2:g}. "
            "To cut it elsewhere, give a range such as 100-255 as missing_classes (--missing-classes)"
        )
        return Marks(ink > 0.5, "dark" if invert else "bright", doubt)
    if noisy:
        marked = _above_noise(ink)
        if (dim := _dim_patches(ink, marked)).any():
            doubt = "has dim patches as well as noise. They count as missing, but their outlines are unsure"
            return Marks(marked | dim, "not white" if invert else "not black", doubt)
        return Marks(marked, where)
    return Marks(ink > 0, "not white" if invert else "not black")


def _near(marked: np.ndarray, distance: int) -> np.ndarray:
    from scipy import ndimage

    return ndimage.maximum_filter(marked, size=(1, 2 * distance + 1, 2 * distance + 1, 1))


def _is_noisy(ink: np.ndarray) -> bool:
    """Whether faint values are noise, as in a scan or a JPEG that was saved again without loss.

    A soft edge rises steadily to its stroke and a label is flat, but noise has peaks of its own.
    """
    from scipy import ndimage

    faint, solid = (ink > 0) & (ink < _FAINT), ink > 0.5
    peaks = faint & (ink == ndimage.maximum_filter(ink, size=(1, 3, 3, 1))) & ~in_flat_patch(ink)
    if np.count_nonzero(peaks) <= 0.03 * np.count_nonzero(faint):
        return False
    if np.count_nonzero(faint) > np.count_nonzero(ink == 0):  # the ground itself has no single level
        return True
    return bool(np.ptp(ink[solid]) > 0 and _near(solid, _JPEG_BLOCK)[peaks].mean() > 0.9)


def _above_noise(ink: np.ndarray) -> np.ndarray:
    """Cut halfway. If the edges are soft, add the part of them that rises above the noise."""
    solid = ink > 0.5
    border = solid & _near(~solid, 1)
    if np.count_nonzero(np.abs(ink - 0.5) < 0.15) <= 0.1 * np.count_nonzero(border):
        return solid
    ground = ink[~_near(solid, 1)]
    floor = np.median(ground) if ground.size else 0
    return solid | (_near(solid, 8) & (ink > floor + 0.08) & _near(ink > floor + _FAINT, 1)) | (ink > 0.3)


def _dim_patches(ink: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Labels that are too dim to pass the cut, but too wide to be noise or a soft edge."""
    raised = ink > np.median(ink[~marked]) + 0.1
    middles = ~_near(~raised | marked, 3) & ~_near(marked, 8)
    return raised & _near(middles, 8) if middles.any() else middles


def _colours(mask: MaskValues, values: np.ndarray, invert: bool) -> Marks:
    """Coloured objects or strokes, which mark whole pixels; or a mask for each of three bands."""
    white = mask.white or 255
    if mask.data_bands == 3 and mask.meta.palette is None and values.max() < _LEAST_CONTRAST:
        return _numbers(mask, values, invert)
    if not mask.meta.lossy:
        codes = colour_codes(values, white)
        classes, counts = np.unique(codes, return_counts=True)
        is_pure = bool(((values == 0) | (values == white)).all())
        is_flat = is_mostly_flat(codes, ~np.isin(codes, classes[np.argsort(counts)[-2:]]))
        could_be_bands = is_pure and mask.data_bands == 3 and len(classes) > 2
        if could_be_bands and _has_mixtures(classes) and not is_flat:
            where = "black" if invert else "white"
            return Marks((values > 0) != invert, f"{where}, in each channel for its own band")
        if len(classes) > 2 and (is_flat or is_pure or mask.meta.palette is not None):
            marks = _coloured_objects(mask, codes, classes, counts, invert)
            if marks and could_be_bands and mask.meta.palette is None and not marks.doubt:
                doubt = (
                    "has several pure colours, and each marks whole pixels. For each channel to mark "
                    "its own band, set missing_classes (--missing-classes) to bright"
                )
                return replace(marks, doubt=doubt)
            if marks:
                return marks
            if is_flat:
                raise _class_map(mask, spell_classes(mask, classes, colours=True))
    return _greys(mask, _lightness(values, white, invert), invert)


def _has_mixtures(classes: np.ndarray) -> bool:
    """Where the marks of two bands cross, a primary colour and a mixture both appear."""
    primaries, mixtures = (0xFF0000, 0x00FF00, 0x0000FF), (0x00FFFF, 0xFF00FF, 0xFFFF00)
    return bool(np.isin(primaries, classes).any() and np.isin(mixtures, classes).any())


def _coloured_objects(
    mask: MaskValues, codes: np.ndarray, classes: np.ndarray, counts: np.ndarray, invert: bool
) -> Marks | None:
    """All but the ground: white if inverted, else black or the palette's first colour. None without one."""
    grounds = {0xFFFFFF: "white"} if invert else {}
    grounds[0] = "black"
    if mask.meta.palette is not None:
        first = colour_codes(mask.meta.palette[0, :3], mask.white or 255).item()
        if first == classes[counts.argmax()] and (first != 0xFFFFFF or invert or mask.meta.georeference):
            grounds.setdefault(first, "the first colour of its palette")
    ground = next((code for code in grounds if code in classes), None)
    if ground is None:
        return None
    if invert and ground != 0xFFFFFF:
        return Marks(codes == ground, grounds[ground])
    marked, doubt = codes != ground, ""
    if marked.mean() > 0.5 or mask.meta.georeference:
        listed = spell_classes(mask, classes, colours=True)
        doubt = (
            f"has the classes {listed}, and all but {grounds[ground]} count as missing. If that is wrong, "
        )
    return Marks(marked, f"not {grounds[ground]}", doubt and doubt + _NAME_CLASSES)


def _lightness(values: np.ndarray, white: float, invert: bool) -> np.ndarray:
    """One grey for each colour, such that a coloured stroke is as far from its ground as can be."""
    brightest, darkest = values.max(axis=3, keepdims=True), values.min(axis=3, keepdims=True)
    on_white = darkest.max() > white / 2 and (invert or brightest.min() >= white / 2)
    grey = darkest if on_white else brightest
    if np.ptp(grey) >= _LEAST_CONTRAST or grey.min() == 0:
        return grey
    return values @ np.array([[0.299], [0.587], [0.114]], values.dtype)
