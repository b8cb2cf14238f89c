"""The samples that are made by code."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from tcstudio.data.scene import Scene


def low_rank(shape: tuple[int, int, int] = (64, 64, 32), rank: int = 5) -> Scene:
    """Sum `rank` outer products of smooth, zero-mean, orthonormal factors, with weights from 1 to 0.6."""
    random = np.random.default_rng(0)
    factors = []
    for size in shape:
        waves = np.cos(np.pi * np.outer((np.arange(size) + 0.5) / size, np.arange(1, 2 * rank + 1)))
        factors.append(np.linalg.qr(waves @ random.standard_normal((2 * rank, rank))).Q)
    tensor = np.einsum("r,ir,jr,kr->ijk", np.linspace(1.0, 0.6, rank), *factors)
    return Scene((tensor / np.abs(tensor).max()).astype(np.float32))


def dusty(photo: Scene, specks: int = 90, hairs: int = 7) -> Scene:
    """The photo under light dust and hairs with soft edges, as on a scanned negative."""
    random, (rows, columns), fine = np.random.default_rng(0), photo.values.shape[:2], 4
    canvas = Image.new("L", (fine * columns, fine * rows))
    pen = ImageDraw.Draw(canvas)
    for x, y, width, height in random.random((specks, 4)):
        centre, radii = np.array([x, y]) * canvas.size, fine * (0.8 + 1.8 * np.array([width, height]) ** 2)
        pen.ellipse([*(centre - radii), *(centre + radii)], fill=255)
    for x, y, heading, length in random.random((hairs, 4)):
        turns = 2 * np.pi * heading + np.cumsum(ndimage.gaussian_filter1d(random.normal(0, 0.3, 40), 3))
        path = x * canvas.width + 1j * y * canvas.height + np.cumsum(fine * (1 + length) * np.exp(1j * turns))
        pen.line(
            [(point.real, point.imag) for point in path], fill=255, width=round(1.6 * fine), joint="curve"
        )
    opacity = 0.9 * ndimage.gaussian_filter(np.asarray(canvas.reduce(fine), np.float32) / 255, 0.4)[..., None]
    return Scene(np.rint(photo.values + opacity * (250 - photo.values)), value_range=photo.value_range)


def cloudy_sea(days: int = 16, rows: int = 72, columns: int = 96) -> Scene:
    """Sea temperature on uneven dates: eddies drift along a front, under clouds, by land."""
    import xarray as xr

    from tcstudio.io.labelled import Labelled

    random = np.random.default_rng(3)

    def field(*widths: float, shape: tuple[int, ...] = (rows, columns)) -> np.ndarray:
        smooth = ndimage.gaussian_filter(random.standard_normal(shape), widths, mode="wrap")
        return (smooth - smooth.mean()) / smooth.std()

    dates = np.cumsum(random.choice([1, 1, 2, 3], days))
    y, x = np.indices((rows, columns))
    span = (int(dates[-1]) + 8, rows, columns)
    eddies = field(5, 7, 7, shape=span) + 0.25 * field(3, 2.5, 2.5, shape=span)
    drifted = np.stack([np.roll(eddies[date], int(date) // 2, axis=1) for date in dates])
    front = np.tanh((rows / 2 - y + 9 * drifted + 6 * np.sin(x / 14)) / 12)
    sea = 17.5 + 2 * front + 0.35 * drifted + 0.04 * dates[:, None, None]
    sea += 0.04 * random.standard_normal(sea.shape)
    land = 0.5 * field(5, 5) + 0.12 * field(1.5, 1.5) + (y / rows - 0.85) * 5 + (0.3 - x / columns) * 2 > 0
    cover = random.uniform(0.0, 1.3, days)
    clouds = np.stack([field(5, 9) + 0.3 * field(1.5, 1.5) > least for least in cover])
    series = xr.DataArray(
        np.where(land | clouds, np.nan, sea).astype(np.float32),
        {
            "time": np.datetime64("2024-05-01", "ns") + dates * np.timedelta64(1, "D"),
            "lat": ("lat", 40 - 0.04 * np.arange(rows)[::-1], {"units": "degrees_north"}),
            "lon": ("lon", -30 + 0.05 * np.arange(columns), {"units": "degrees_east"}),
        },
        name="sst",
        attrs={"long_name": "simulated sea surface temperature", "units": "degree_Celsius"},
    )
    return Labelled.of(series.isel(lat=slice(None, None, -1))).scene()
