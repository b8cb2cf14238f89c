"""Damage clean data on purpose, so that a recovery can be measured against the truth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.damage import kinds
from tcstudio.damage.strokes import clip_shape
from tcstudio.data.entries import real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import as_scene


@dataclass(frozen=True)
class DamageField:
    """One keyword of `Damage`: how it is checked, drawn and offered as a control.

    Attributes
    ----------
    option : Option
        Its name, type, range, default and a line of help.
    label : str
    typical, largest : float
        Where a control starts, and where its slider ends.
    unit : str
        "fraction", "count", "pixels" or "multiple"; or "data" for the data's own units, and then `typical`
        and `largest` are fractions of the data's range.
    draw : callable or None
        The function in `kinds`. It takes the target, the amount, and the value of each of `details`.
    details : tuple of str
        The fields that shape this kind, such as "block_size". Those have no `draw`.
    needs : str
        What the data must have: "any", the axes of a "picture", or several "bands" or "frames".
    """

    option: Option
    label: str
    typical: float
    largest: float
    unit: Literal["fraction", "count", "pixels", "multiple", "data"]
    draw: Callable[..., None] | None = None
    details: tuple[str, ...] = ()
    needs: Literal["any", "picture", "bands", "frames"] = "picture"

    def most(self, shape: tuple[int, ...]) -> float:
        """`largest`, as far as data of this shape can take it; 0 if the kind does not apply to that."""
        if self.needs == "any":
            return self.largest
        if len(shape) > 4:
            return 0
        frames, _, _, bands = clip_shape(shape)
        return min(self.largest, {"frames": frames - 1, "bands": bands - 1}.get(self.needs, math.inf))


def _field(option: Option, *arguments: Any, **keywords: Any) -> Any:
    return field(default=option.default, metadata={"entry": DamageField(option, *arguments, **keywords)})


def _fraction(
    draw: Callable[..., None], label: str, help: str, typical: float, largest: float, **keywords: Any
) -> Any:
    option = Option("", "float", f"The fraction of {help}", 0, 1, default=0.0)
    return _field(option, label, typical, largest, "fraction", draw, **keywords)


def _count(
    draw: Callable[..., None],
    label: str,
    help: str,
    typical: int,
    largest: int,
    limit: float = math.inf,
    **keywords: Any,
) -> Any:
    option = Option("", "int", f"How many {help}", 0, limit, default=0)
    return _field(option, label, typical, largest, "count", draw, **keywords)


@dataclass(frozen=True, kw_only=True)
class Damage:
    """A seeded combination of gaps, noise and outliers.

    Each kind draws from its own random stream: changing one leaves the others where they were, and raising
    one only adds to what it did before.

    Parameters
    ----------
    missing_entries : float
        The fraction of entries lost, each on its own.
    missing_pixels : float
        The fraction of pixels lost in all their bands.
    missing_rows, missing_columns : float
        The fraction of rows or columns lost in every band and frame, as from a dead sensor line.
    stripes : float
        The fraction of columns lost, drawn afresh for each band and frame.
    missing_bands, missing_frames : int
        How many are lost whole.
    blocks, block_size : int
        How many squares are lost in each frame, and their side in pixels.
    scratches : int
        How many thin curves are lost in each frame.
    text_lines : int
        How many lines of text are written across, at the same place in every frame.
    dust : int
        How many small specks and hairs are lost in each frame, as on scanned film.
    blots : int
        How many irregular holes are lost in each frame, each about a tenth of the picture's side across.
    noise : float
        The standard deviation of Gaussian noise, in the data's units, as `recover` takes it.
    band_noise : float
        Gaussian noise with a level for each band, drawn between a tenth of this standard deviation and all.
    striping, stripe_size : float
        The fraction of each band's columns that are too bright or too dark, and their largest offset as a
        multiple of the data's range.
    outliers, outlier_scale : float
        The fraction of entries replaced by uniform random values, and the width of their span as a multiple
        of the data's range.
    salt_and_pepper : float
        The fraction of entries set to the lowest or the highest value of the range.
    seed : int
        The same seed does the same damage to data of the same shape.

    Raises
    ------
    InputError
        If a value is of the wrong type or out of range.

    Examples
    --------
    >>> import tcstudio
    >>> clean = tcstudio.sample("astronaut")
    >>> damage = tcstudio.Damage(missing_pixels=0.5, scratches=8, noise=3)
    >>> damage
    Damage(missing_pixels=0.5, scratches=8, noise=3.0)
    >>> damage.apply(clean).values.shape
    (256, 256, 3)
    """

    missing_entries: float = _fraction(
        kinds.missing_entries, "Random entries", "entries lost, each on its own.", 0.6, 0.99, needs="any"
    )
    missing_pixels: float = _fraction(
        kinds.missing_pixels, "Random pixels", "pixels lost in all their bands.", 0.5, 0.99
    )
    missing_rows: float = _fraction(
        kinds.missing_rows, "Dead rows", "rows lost in every band and frame.", 0.1, 0.9
    )
    missing_columns: float = _fraction(
        kinds.missing_columns, "Dead columns", "columns lost in every band and frame.", 0.1, 0.9
    )
    stripes: float = _fraction(
        kinds.stripes, "Stripes", "columns lost, drawn afresh for each band and frame.", 0.2, 0.9
    )
    missing_bands: int = _count(
        kinds.missing_bands, "Dropped bands", "bands are lost whole.", 1, 40, needs="bands"
    )
    missing_frames: int = _count(
        kinds.missing_frames, "Dropped frames", "frames are lost whole.", 1, 40, needs="frames"
    )
    blocks: int = _count(
        kinds.blocks, "Blocks", "squares are lost in each frame.", 10, 60, 10_000, details=("block_size",)
    )
    block_size: int = _field(
        Option("", "int", "The side of each square, in pixels.", 1, 10**9, default=16),
        "Block size",
        16,
        64,
        "pixels",
    )
    scratches: int = _count(kinds.scratches, "Scratches", "thin curves are lost in each frame.", 10, 60, 1000)
    text_lines: int = _count(kinds.text_lines, "Text", "lines of text are written across.", 8, 24, 200)
    dust: int = _count(
        kinds.dust, "Dust", "small specks and hairs are lost in each frame.", 150, 1000, 10_000
    )
    blots: int = _count(kinds.blots, "Blots", "wide, irregular holes are lost in each frame.", 4, 20, 200)
    noise: float = _field(
        Option("", "float", "The standard deviation of Gaussian noise.", 0, default=0.0),
        "Gaussian noise",
        0.04,
        0.3,
        "data",
        kinds.noise,
        needs="any",
    )
    band_noise: float = _field(
        Option("", "float", "The highest of the noise levels that the bands draw.", 0, default=0.0),
        "Noise by band",
        0.1,
        0.3,
        "data",
        kinds.band_noise,
    )
    striping: float = _fraction(
        kinds.striping,
        "Bright and dark stripes",
        "each band's columns that are too bright or too dark.",
        0.1,
        1,
        details=("stripe_size",),
    )
    stripe_size: float = _field(
        Option("", "float", "A stripe's largest offset, as a multiple of the data's range.", 0, default=0.25),
        "Stripe size",
        0.25,
        1,
        "multiple",
    )
    outliers: float = _fraction(
        kinds.outliers,
        "Outliers",
        "entries replaced by random values.",
        0.1,
        0.5,
        details=("outlier_scale",),
        needs="any",
    )
    outlier_scale: float = _field(
        Option("", "float", "The outliers' span, as a multiple of the data's range.", 0, default=1.0),
        "Outlier size",
        1,
        10,
        "multiple",
        needs="any",
    )
    salt_and_pepper: float = _fraction(
        kinds.salt_and_pepper, "Salt and pepper", "entries set to black or white.", 0.1, 0.5, needs="any"
    )
    seed: int = _field(
        Option("", "int", "Decides where the damage falls.", 0, default=0),
        "Seed",
        0,
        100,
        "count",
        needs="any",
    )

    def __post_init__(self) -> None:
        for name, entry in DAMAGE_FIELDS.items():
            object.__setattr__(self, name, entry.option.check(getattr(self, name)))

    def __repr__(self) -> str:
        changed = (item.name for item in fields(self) if getattr(self, item.name) != item.default)
        return f"Damage({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    def apply(self, data: Scene | ArrayLike) -> Scene:
        """Damage a copy of the data.

        Parameters
        ----------
        data : Scene or array
            Of shape (rows, cols), (rows, cols, bands) or (frames, rows, cols, bands). `missing_entries`,
            noise and outliers also apply to more axes. It is never modified.

        Returns
        -------
        Scene
            The damaged values, with NaN at the lost entries, and the input's name and metadata. What was
            missing already stays missing.

        Raises
        ------
        InputError
            If every row, column, band or frame would be lost, if a kind of damage does not apply to this
            shape, or if the noise or the outliers overflow the data's number type.

        Examples
        --------
        >>> import numpy as np
        >>> import tcstudio
        >>> damaged = tcstudio.Damage(missing_rows=0.25).apply(np.ones((8, 5)))
        >>> int(np.isnan(damaged.values).all(axis=1).sum())
        2
        """
        scene = as_scene(data)
        clean = real_array(scene.values, "the data")
        values = np.array(clean, order="C")
        value_range = cache(lambda: nominal_range(replace(scene, values=clean)))
        for name, kind in DAMAGE_KINDS.items():
            if not (amount := getattr(self, name)):
                continue
            if kind.needs != "any" and values.ndim > 4:
                raise InputError(
                    f"{name} needs a picture, cube or video, not shape {values.shape}: use missing_entries."
                )
            assert kind.draw is not None
            details = [getattr(self, detail) for detail in kind.details]
            try:
                with np.errstate(over="raise", invalid="ignore"):
                    kind.draw(kinds.Target(values, name, self.seed, value_range), amount, *details)
            except FloatingPointError:
                causes = " or ".join(kind.details) or name
                raise InputError(f"The damaged values overflow single precision: lower {causes}.") from None
        return replace(scene, values=values)


def _named(entry: DamageField, name: str) -> DamageField:
    return replace(entry, option=replace(entry.option, name=name))


DAMAGE_FIELDS = {item.name: _named(item.metadata["entry"], item.name) for item in fields(Damage)}
"""Every keyword of `Damage`, by name."""

DAMAGE_KINDS = {name: entry for name, entry in DAMAGE_FIELDS.items() if entry.draw}
"""Those that do damage, in the order in which they are drawn."""


def nominal_range(scene: Scene) -> tuple[float, float]:
    """The scene's stated range, or else that of its finite values."""
    if scene.value_range:
        return scene.value_range
    finite = np.isfinite(scene.values)
    if not finite.any():
        return 0.0, 1.0
    low, high = (
        scene.values.min(where=finite, initial=np.inf),
        scene.values.max(where=finite, initial=-np.inf),
    )
    return float(low), float(high)
