"""From named dimensions, as netCDF and xarray have them, to frames, rows, columns and bands."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, PLANE, ROWS, Axes, guess_axes

_BY_AXIS = {"T": FRAMES, "Y": ROWS, "X": COLUMNS, "Z": BANDS}
_BY_STANDARD_NAME = {
    FRAMES: r"time|forecast_(period|reference_time)",
    ROWS: r"(grid_)?latitude|projection_y_.*",
    COLUMNS: r"(grid_)?longitude|projection_x_.*",
    BANDS: r"depth|height|altitude|air_pressure|realization|.*(wavelength|wavenumber|frequency|level).*",
}
_BY_UNITS = {
    FRAMES: r"\w+ +since .*",
    ROWS: r"degrees?[ _]?n(orth)?",
    COLUMNS: r"degrees?[ _]?e(ast)?",
    BANDS: r"h?pa|(milli|deci|m|d)?bars?|nm|um|µm|(nano|micro)met(er|re)s?",
}
_BY_WORD = {
    FRAMES: r"t|.*time.*|frames?|dates?|days?|months?|years?|hours?|steps?",
    BANDS: r"n?z[tuvw]?|n?bands?|channels?|rgba?|colou?rs?|wave.*|wl|depth.?|[pnz]?lev(els?)?|layers?|"
    r"altitude|alt|pressure|members?|ensemble|realization",
    ROWS: r"n?y[cdtuvh]?|n?j|[nr]?lats?|latitudes?|n?rows?|n?lines?|scan(line)?s?|northing|north|eta",
    COLUMNS: r"n?x[cdtuvh]?|n?i|[nr]?lons?|long|longitudes?|n?col(umn)?s?|pixels?|samples|easting|east|xi",
}


@dataclass(frozen=True)
class Dimension:
    """`attributes` are those of the dimension's coordinate variable, if it has one."""

    name: str
    size: int
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def axis(self) -> str | None:
        """The axis that the CF attributes name, or else the one that the name suggests."""
        return axis_by_attributes(self.attributes) or _axis_by_name(self.name)


@dataclass(frozen=True)
class NamedAxes:
    """An axis for each dimension. `guessed` means that the names left a choice."""

    axes: Axes
    guessed: bool


def axis_by_attributes(attributes: Mapping[str, Any]) -> str | None:
    """The axis that a coordinate lies along, by section 4 of the CF conventions."""
    text = {name: value.strip().lower() for name, value in attributes.items() if isinstance(value, str)}
    return (
        _BY_AXIS.get(text.get("axis", "").upper())
        or _matching(_BY_STANDARD_NAME, text.get("standard_name", ""))
        or _matching(_BY_UNITS, text.get("units", ""))
        or (BANDS if text.get("positive") in ("up", "down") else None)
    )


def name_axes(dimensions: Sequence[Dimension]) -> NamedAxes:
    """Read time as frames, y as rows, x as columns, and any other dimension as bands.

    Where rows or columns are not named, the last free dimensions stand in, since CF puts the plane last.

    Examples
    --------
    >>> name_axes([Dimension("lon", 40), Dimension("lat", 30), Dimension("time", 12)]).axes
    ('columns', 'rows', 'frames')
    """
    named, sizes = [each.axis for each in dimensions], tuple(each.size for each in dimensions)
    if not any(named):
        return NamedAxes(guess_axes(sizes), guessed=True)
    plane = _plane(named, sizes)
    others = {
        place: FRAMES if axis == FRAMES else BANDS for place, axis in enumerate(named) if place not in plane
    }
    long = {axis for place, axis in others.items() if sizes[place] > 1}
    for place, axis in others.items():
        if not long:  # one map is a picture, whatever its date and depth
            others[place] = BANDS
        elif axis == BANDS and FRAMES not in others.values() and not named[place] and len(others) > 1:
            others[place] = FRAMES
    axes = tuple((plane | others)[place] for place in range(len(sizes)))
    return NamedAxes(axes, guessed=any(named[place] != axis for place, axis in plane.items()))


def _plane(named: Sequence[str | None], sizes: Sequence[int]) -> dict[int, str]:
    """The places of the rows and the columns. A section or a list of stations has no map to offer."""
    plane = {}
    for axis in PLANE:
        if places := [place for place, name in enumerate(named) if name == axis]:
            plane[max(reversed(places), key=lambda place: sizes[place] > 1)] = axis
    if sum(size > 1 for size in sizes) > 1:
        plane = {place: axis for place, axis in plane.items() if sizes[place] > 1}
    free = sorted(
        (place for place in range(len(sizes)) if place not in plane),
        key=lambda place: (sizes[place] > 1, named[place] != FRAMES, named[place] != BANDS, place),
    )
    if len(plane) == len(PLANE):
        return plane
    chosen = [*plane, *free[len(plane) - len(PLANE) :]]
    return dict(zip(sorted(chosen), PLANE, strict=True))


def _axis_by_name(name: str) -> str | None:
    """Names such as "nav_lat", "south_north" and "pixels_per_line" go by their first telling word."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
    return next((axis for word in words if (axis := _matching(_BY_WORD, word))), None)


def _matching(patterns: Mapping[str, str], text: str) -> str | None:
    return next((axis for axis, pattern in patterns.items() if re.fullmatch(pattern, text)), None)
