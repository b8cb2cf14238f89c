"""Clouds and outages, and how sure the fill is: python -m benchmarks.gaps [GROUP ...]

Errors are RMSE on the hidden entries. The baseline interpolates linearly in time where it can, and takes the
nearest observed place elsewhere. Coverage is that of the 95 % bands.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

import tcstudio
from benchmarks import datasets, tables
from benchmarks.measuring import clock, print_table

Row = list[str]


def interpolated(given: Any) -> np.ndarray:
    if isinstance(given, xr.DataArray):
        given = given.interpolate_na("time").values
    if given.ndim == 3 and given.shape[2] == 3:
        return np.stack([interpolated(given[..., band]) for band in range(3)], axis=-1)
    nearest = ndimage.distance_transform_edt(np.isnan(given), return_distances=False, return_indices=True)
    return given[tuple(nearest)]


def row(name: str, given: Any, truth: np.ndarray, published: str = "", **keywords: Any) -> Row:
    hidden = np.isnan(np.asarray(given)) & ~np.isnan(truth)

    def timed(**more: Any) -> tuple[tcstudio.Result, float]:
        began = clock()
        return tcstudio.recover(given, **keywords, **more), clock() - began

    def part(result: tcstudio.Result, name: str = "values") -> np.ndarray:
        return result.to_xarray(name).values if isinstance(given, xr.DataArray) else getattr(result, name)

    def error(values: np.ndarray) -> str:
        return f"{np.sqrt(np.mean((values - truth)[hidden] ** 2)):#.3g}".rstrip(".")

    (plain, seconds), (sure, longer) = timed(), timed(uncertainty=True)
    covered = np.abs(part(sure) - truth) <= 1.96 * part(sure, "uncertainty")
    errors = error(part(plain)), error(part(timed(method="smooth")[0])), error(interpolated(given))
    return [
        name,
        *errors,
        published,
        f"{seconds:.1f}",
        f"{covered[hidden].mean():.1%}",
        f"{longer / seconds:.2f}",
    ]


def heaton(seeds: range) -> Iterator[Row]:
    stored = np.load(datasets.real("maps/heaton_lst.npz"))
    truth = np.where(stored["test"], stored["truth"], np.nan)
    yield row("land temperature, one map", stored["data"], truth, "1.53, SPDE")


def alboran(seeds: range) -> Iterator[Row]:
    """Two days get the clouds of two others as well."""
    with xr.open_dataset(datasets.real("maps/alboranSST_small.nc")) as file:
        sea, land = file["SST"].load(), file["mask"].values == 0
    for (first, second), published in (((0, 4), "0.600, DINEOF"), ((6, 2), "")):
        given = sea.copy()
        given.values[first : first + 2][np.isnan(sea.values[second : second + 2])] = np.nan
        name = f"sea temperature, days {first} and {first + 1}"
        yield row(name, given, np.where(land, np.nan, sea.values), published, leave_empty=land)


def vegetation(seeds: range) -> Iterator[Row]:
    """A fifth of the clear dates get the real clouds of partly cloudy ones, or are lost whole."""
    stored, rng = np.load(datasets.real("maps/s2_ndvi_slovenia.npz")), np.random.default_rng(seeds[0])
    dates = {"time": stored["dates"].astype("M8[ns]")}
    series = xr.DataArray(np.moveaxis(stored["data"], 2, 0), dates, ("time", "y", "x"))
    clouds = np.isnan(series.values)
    cover = clouds.mean(axis=(1, 2))
    clear, partly = np.flatnonzero(cover < 0.05), np.flatnonzero((cover > 0.15) & (cover < 0.85))
    chosen = rng.choice(clear, len(clear) // 5, replace=False)
    for name, lost in ("clouds", clouds[rng.choice(partly, len(chosen))]), ("whole dates", True):
        given = series.copy()
        given.values[chosen] = np.where(lost, np.nan, given.values[chosen])
        yield row(f"vegetation index, {name}", given, series.values)


def hangzhou(seeds: range) -> Iterator[Row]:
    """As a bare array of (stations, times, days), so `auto` must find out that the stations have no order."""
    for (kind, rate), published in tables.HANGZHOU.items():
        yield row(f"Hangzhou, {rate:.0%} of {kind}", *tables.hangzhou(kind, rate), published)


def photos(seeds: range) -> Iterator[Row]:
    kinds = {
        "80 % of entries": tcstudio.Damage(missing_entries=0.8),
        "scratches": tcstudio.Damage(scratches=12),
        "blocks": tcstudio.Damage(blocks=12, block_size=16),
    }
    for name in "house", "peppers", "chelsea":
        truth = 255 * datasets.photo(name)
        for kind, damage in kinds.items():
            yield row(f"{name}, {kind}", damage.apply(truth).values, truth)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tcstudio.RecoveryWarning)
    tcstudio.recover(
        tcstudio.sample("cloudy-sea"), uncertainty=True
    )  # loads the compiled loops off the clock
    header = "case", "`auto`", "`smooth`", "baseline", "published", "seconds", "coverage", "time with bands"
    groups = {group.__name__: group for group in (heaton, alboran, vegetation, hangzhou, photos)}
    print_table(__doc__, header, groups, seeds=1)
