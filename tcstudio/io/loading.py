"""`load`: from a file to a Scene."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io.alpha import kept_clip_opacity, kept_opacity
from tcstudio.io.bad_entries import BadEntries
from tcstudio.io.failures import decoding
from tcstudio.io.info import choose_layout, inspect, reading_notes
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, NAMES, PLANE, ROWS, Layout, Shape
from tcstudio.io.limits import check_claim, check_entries
from tcstudio.io.mask_classes import Classes
from tcstudio.io.masks import Mask, check_same_grid
from tcstudio.io.missing import Marker, Value, check_tolerance, parse_value
from tcstudio.io.output import Origin, extent
from tcstudio.io.sources import Source, open_source
from tcstudio.io.stored import Metadata, Stored, is_real
from tcstudio.io.window import Crop, Span, Window

_TAKE_LESS = "Read a part of it with crop, scale, frames or bands"


def load(
    source: Source,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    crop: Crop | None = None,
    scale: float | None = None,
    frames: Span | None = None,
    bands: Span | None = None,
    missing: Source | Scene | np.ndarray | None = None,
    invert_missing: bool = False,
    missing_classes: Classes | None = None,
    missing_value: Value | None = None,
    missing_tolerance: float | None = None,
    bad: str | None = None,
) -> Scene:
    """Read a picture, cube or video in the file's own units, with NaN for what is missing.

    The format is told from the content. NaN, nodata values and transparent pixels are always missing.
    Each choice made while reading is stated in the scene's `notes`.

    Parameters
    ----------
    source : path or list of paths
        A file; or a folder, zip or list of band pictures or frames, taken in natural order.
    variable : str, optional
        Which array to read from a file that holds several. By default the largest.
    axes : str or sequence of str, optional
        What the stored axes are, in order, such as "rows,columns,frames" or "bands,rows,columns".
    crop : pair of ranges, optional
        The rows and the columns to keep: ``((0, 200), (50, 300))`` or ``"0:200,50:300"``.
    scale : float, optional
        Shrinks rows and columns by this factor, at most 1, after the crop.
    frames, bands : range, optional
        ``(start, stop)``, ``(start, stop, step)``, a slice, or ``"start:stop:step"``.
    missing : path, Scene or array, optional
        A mask in which whatever is not black, or zero, is missing. One plane applies to all bands and frames.
    invert_missing : bool
        Black, or zero, means missing in the mask. With `missing_classes`, every other class does.
    missing_classes : number, str or a list of these, optional
        Which of the mask's values mean missing: numbers or palette indices, ranges, bits or colours, as in
        ``[3, 8, 9]``, ``"3,8-10"``, ``"bit 3"`` or ``"red,#008000"``. ``"bright"`` cuts each channel of a
        picture at half the mask's maximum.
    missing_value : number or colour, optional
        A number marks each entry that equals it. A colour, such as ``(255, 0, 255)``, ``"#ff00ff"`` or
        ``"magenta"``, marks each pixel that has it. In a JPEG or another lossy file, a colour is matched
        as compression leaves it, with the fringe that it tints.
    missing_tolerance : float, optional
        How far, in the data's units, an entry may be from `missing_value`. 0 asks for an exact match.
    bad : str, optional
        More that is missing, in words: ``"bands 104-108, columns 20 and 55"``, ``"1350-1450 nm"``,
        ``"above 60000"`` or ``"equal to -9999 or 0"``; see `mark_bad`. Places count from 0 in the whole file,
        whatever part of it is read.

    Returns
    -------
    Scene
        The values as floats, with the notes and all that `save` needs to write the same form.

    Raises
    ------
    InputError
        If the file cannot be read, is past a limit, or does not fit the other arguments.

    Warns
    -----
    RecoveryWarning
        If the mask can be read in more than one way, or a named colour is not found.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import tcstudio
    >>> classes = np.array([[4, 4, 9], [5, 3, 4]])  # 3 is shadow and 9 is cloud
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/field.npy", [[1, 2, 3], [4, 5, 6]])
    ...     scene = tcstudio.load(f"{folder}/field.npy", missing=classes, missing_classes=[3, 9])
    >>> scene.values
    array([[ 1.,  2., nan],
           [ 4., nan,  6.]], dtype=float32)
    """
    with ExitStack() as resources:
        reading = Reading.begin(
            source,
            resources,
            variable=variable,
            axes=axes,
            crop=crop,
            scale=scale,
            frames=frames,
            bands=bands,
            missing=missing,
            invert_missing=invert_missing,
            missing_classes=missing_classes,
            missing_value=missing_value,
            missing_tolerance=missing_tolerance,
            bad=bad,
        )
        return reading.whole()


def load_like(source: Source, scene: Scene, *, variable: str | None = None) -> Scene:
    """Read a file that goes with a loaded scene, such as its reference, with the same axes and window."""
    return load(source, **keywords_like(source, scene.origin, variable))


def keywords_like(source: Source, origin: Origin | Reading, variable: str | None) -> dict[str, Any]:
    """The keywords with which `load_like` reads."""
    info = inspect(source, variable=variable)
    axes = origin.layout.axes if info.stored_shape == origin.layout.shape else tuple(info.axes.split(","))
    layout, window = Layout(info.stored_shape, axes), origin.window
    if layout.scene_shape != origin.layout.scene_shape:
        return {"variable": variable}
    return {
        "variable": variable,
        "axes": axes,
        "crop": (window.rows, window.columns),
        "scale": window.scale,
        "frames": window.frames if FRAMES in axes else None,
        "bands": window.bands if BANDS in axes else None,
    }


@dataclass(frozen=True)
class Reading:
    """An open file and how it is to be read. None of its values is decoded yet."""

    name: str
    stored: Stored
    layout: Layout
    window: Window
    marker: Marker
    mask: Mask | None
    notes: tuple[str, ...]
    bad: BadEntries | None = None

    @classmethod
    def begin(
        cls,
        source: Source,
        resources: ExitStack,
        *,
        variable: str | None = None,
        axes: str | Sequence[str] | None = None,
        missing: Source | Scene | np.ndarray | None = None,
        invert_missing: bool = False,
        missing_classes: Classes | None = None,
        missing_value: Value | None = None,
        missing_tolerance: float | None = None,
        bad: str | None = None,
        **part: Any,
    ) -> Reading:
        """Take the keywords of `load`. The file stays open until `resources` closes."""
        if invert_missing and missing is None:
            raise InputError("invert_missing applies to a mask file: name one with missing.")
        if missing_classes is not None and missing is None:
            raise InputError("missing_classes applies to a mask file: name one with missing.")
        check_tolerance(missing_tolerance, missing_value)
        with ExitStack() as opened:
            name, stored = opened.enter_context(open_source(source, variable))
            layout = choose_layout(stored, axes)
            window = Window.checked(layout, **part)
            _check_size(name, stored, layout, window)
            meta, bands = _follow(stored, layout, window), len(window.bands)
            named = None if missing_value is None else parse_value(missing_value, bands, meta.value_range)
            dtype = np.result_type(stored.dtype, np.float64 if meta.gain else np.float32)
            typed = None if bad is None else _parse_bad(bad, stored, layout)
            mask = None
            if missing is not None:
                drawn = _as_mask(missing)
                mask = Mask.fitted(drawn, layout, window, invert=invert_missing, classes=missing_classes)
                check_same_grid(drawn, (meta if mask.fits_result else stored.meta).georeference, name)
                stored = replace(stored, inputs=stored.inputs + (drawn.origin.inputs if drawn.origin else ()))
            resources.callback(opened.pop_all().close)  # a later error is not the file's fault
        notes = reading_notes(stored, layout, axes) + window.describe(layout)
        marker = Marker(meta, named, dtype, missing_tolerance)
        return cls(name, stored, layout, window, marker, mask, notes, typed)

    @property
    def shape(self) -> Shape:
        """The scene's."""
        sizes = dict(zip(NAMES, self.window.shape, strict=True))
        return tuple(sizes[name] for name in self.layout.scene_axes)

    def whole(self) -> Scene:
        check_entries(self.window.shape, self.marker.dtype, _TAKE_LESS)
        with decoding(self.name):
            values = self.decode()
            self.marker.warn()
            notes, listed = self.marker.notes + (self.bad.notes if self.bad else ()), len(self.window.frames)
            if len(values) < listed:
                notes += (f"The file lists {listed} frames here, and holds pictures for {len(values)}.",)
            values = values[tuple(slice(None) if axis in self.layout.scene_axes else 0 for axis in NAMES)]
            return with_extent(self.scene(_narrowed(values), notes), values)

    def decode(self) -> np.ndarray:
        """Fill (frames, rows, columns, bands) strip by strip, so the full size never exists as floats."""
        window, mask = self.window, self.mask
        values = np.empty(window.shape, self.marker.dtype)
        count = 0
        for frame in _frames(self.stored, self.layout, window):
            paint = self.marker.paint_in(frame)
            for target, source in window.strips():
                strip = self.marker.to_floats(frame[source], None if paint is None else paint[source])
                if self.bad:
                    frames, rows = window.frames[count : count + 1], window.rows[source]
                    self.bad.remove(strip[None], (frames, rows, window.columns, window.bands))
                if mask and not mask.fits_result:
                    strip[mask.missing[count, source]] = np.nan
                values[count, target] = window.shrink(strip, target, source)
            count += 1
        if not count:
            raise InputError("The chosen frames hold no picture: choose earlier ones.")
        if mask and mask.fits_result:
            values[mask.missing] = np.nan
        return values[:count]

    def scene(self, values: np.ndarray, notes: tuple[str, ...] = ()) -> Scene:
        """These values, with all that the file says about them."""
        stored, meta = self.stored, self.marker.meta
        origin = _origin(stored, self.layout, self.window)
        if stored.alpha and self.layout.axes == stored.axes:
            with decoding(self.name):
                alpha = stored.alpha()
                opacity = None if alpha is None else kept_opacity(alpha, self.window)
            origin = replace(origin, meta=replace(meta, opacity=opacity))
        if stored.frame_alpha and self.layout.axes == stored.axes:
            with decoding(self.name):
                opacity = kept_clip_opacity(stored.frame_alpha, self.window)
            origin = replace(origin, meta=replace(meta, opacity=opacity))
        notes = self.notes + notes + (self.mask.notes if self.mask else ())
        described = meta.value_range, meta.wavelengths, meta.frame_rate
        return Scene(values, self.name, *described, notes, origin, meta.times)


def with_extent(scene: Scene, values: np.ndarray) -> Scene:
    """Note the range of a loaded scene's values, from all of them or a sample that has both ends."""
    origin: Origin = scene.origin
    return replace(scene, origin=replace(origin, extent=extent(values, origin.dtype.kind != "f")))


def _check_size(name: str, stored: Stored, layout: Layout, window: Window) -> None:
    """Refuse an incredible header before anything is planned, since even a list of its tiles is too long."""
    size = sum(file.stat().st_size for each in stored.inputs for file in each.files if file.is_file())
    shape = tuple(len(getattr(window, axis)) for axis in layout.scene_axes)
    if stored.inputs:
        check_claim(name, shape, stored.dtype, size, is_video=stored.meta.frame_rate is not None)


def _parse_bad(text: str, stored: Stored, layout: Layout) -> BadEntries:
    wavelengths = _follow(stored, layout, Window.checked(layout)).wavelengths
    return BadEntries.parse(text, {name: layout.size(name) for name in layout.scene_axes}, wavelengths)


def _as_mask(missing: Source | Scene | np.ndarray) -> Scene:
    if isinstance(missing, np.ndarray):
        if not is_real(missing.dtype) or missing.ndim not in (2, 3, 4):
            raise InputError(
                "missing must be a mask file, or an array of two to four axes with True for missing."
            )
        return Scene(missing.astype(np.result_type(missing.dtype, np.float32)), "The mask")
    return missing if isinstance(missing, Scene) else load(missing)


def _frames(stored: Stored, layout: Layout, window: Window) -> Iterable[np.ndarray]:
    """The window's frames, cropped but not scaled, as (rows, columns, bands) in the stored type."""
    merged = {name for name in NAMES if layout.axes.count(name) > 1}  # these can be cut only once merged
    before = tuple(slice(None) if name in merged else window.slice_of(name) for name in layout.axes)
    after = tuple(window.slice_of(name) if name in merged else slice(None) for name in NAMES)
    part = stored.read(before)
    if not isinstance(part, np.ndarray):
        if layout.axes[0] == FRAMES and FRAMES not in merged:
            return (layout.to_video(frame[None])[after][0] for frame in part)
        shape = tuple(len(range(size)[cut]) for size, cut in zip(layout.shape, before, strict=True))
        check_entries(shape, stored.dtype, "Read a part of it with crop or bands")
        part = np.ma.stack(list(part))
    return layout.to_video(part)[after]


def _origin(stored: Stored, layout: Layout, window: Window) -> Origin:
    members = {}
    stacked, *inner = layout.axes
    intact = tuple(inner) == stored.axes[1:] and (
        BANDS not in inner or len(window.bands) == layout.size(BANDS)
    )
    if stored.members and intact and stacked not in inner:
        one = replace(window, **{stacked: range(1)})  # type: ignore[arg-type]
        for name, member in list(stored.members.items())[window.slice_of(stacked)]:
            members[name] = _origin(member, Layout(member.shape, member.axes), one)
    dtype, meta = stored.dtype.newbyteorder("="), _follow(stored, layout, window)
    return Origin(
        stored.format, dtype, layout, window, meta, stored.variable, members=members, inputs=stored.inputs
    )


def _follow(stored: Stored, layout: Layout, window: Window) -> Metadata:
    """The file's metadata, as it applies to the window."""
    meta = stored.meta
    value_range = meta.value_range
    if value_range is None and not meta.gain:
        value_range = {"bool": (0.0, 1.0), "uint8": (0.0, 255.0)}.get(stored.dtype.name)
    wavelengths = None
    if meta.wavelengths and BANDS in layout.axes and len(meta.wavelengths) == layout.size(BANDS):
        wavelengths = meta.wavelengths[window.slice_of(BANDS)]
    frame_rate = meta.frame_rate / window.frames.step if meta.frame_rate and FRAMES in layout.axes else None
    is_dated = layout.axes == stored.axes and layout.axes.count(FRAMES) == 1
    georeference = None
    if meta.georeference and all(layout.axes.index(name) == stored.axes.index(name) for name in PLANE):
        georeference = meta.georeference.moved(window.placement(ROWS), window.placement(COLUMNS))

    def of_bands(items: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        return items[window.slice_of(BANDS)] if items and len(items) == layout.size(BANDS) else None

    return replace(
        meta,
        band_names=of_bands(meta.band_names),
        band_scaling=of_bands(meta.band_scaling),
        value_range=value_range,
        wavelengths=wavelengths,
        frame_rate=frame_rate,
        times=meta.times[window.slice_of(FRAMES)] if meta.times and is_dated else None,
        georeference=georeference,
        timeline=meta.timeline.part(window.frames) if meta.timeline and layout.axes == stored.axes else None,
    )


def _narrowed(values: np.ndarray) -> np.ndarray:
    """float32 if that loses no digit, else float64."""
    if values.dtype == np.float32:
        return values
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return narrow if np.array_equal(narrow, values, equal_nan=True) else values.astype(np.float64, copy=False)
