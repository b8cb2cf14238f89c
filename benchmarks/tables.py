"""Tables with known answers: generated ratings and weather, and Hangzhou's metro passengers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from benchmarks import datasets

HANGZHOU = {  # the better of LRTC-TNN and LATC in the notebooks of Chen et al.'s transdim
    ("entries", 0.3): "24.95",
    ("entries", 0.7): "28.25",
    ("entries", 0.9): "34.44",
    ("days", 0.3): "47.38",
    ("days", 0.7): "41.83",
    ("blackouts", 0.3): "28.64",
}


def ratings(seed: int, users: int = 943, films: int = 1682, count: int = 100_000) -> pd.DataFrame:
    """Ratings with the statistics of MovieLens-100K, in random order.

    Counts are long-tailed, popular films are rated better, users differ in their spread and their noise, and
    tastes have 20 dimensions of falling weight. Offsets alone leave an error near 0.95.
    """
    rng = np.random.default_rng(seed)
    activity, popularity = 20 + rng.lognormal(3.9, 1.05, users), rng.lognormal(0, 1.5, films)
    popularity = popularity / (1 + popularity / 25)
    draw = np.log(np.outer(activity, popularity)) + rng.gumbel(size=(users, films))
    user, film = np.divmod(rng.permutation(np.argsort(-draw, axis=None)[:count]), films)
    fame = np.log(popularity[film])
    quality = 0.2 * (fame - fame.mean()) + 0.47 * rng.normal(size=films)[film]
    weights = 0.25 * np.arange(1, 21) ** -0.7
    taste = np.sum(rng.normal(size=(users, 20))[user] * weights * rng.normal(size=(films, 20))[film], axis=1)
    noise = 0.855 * rng.lognormal(0, 0.18, users)[user] * rng.normal(size=count)
    score = 3.6 + 0.46 * rng.normal(size=users)[user] + rng.normal(1, 0.3, users)[user] * quality + taste
    return pd.DataFrame({"user": user, "film": film, "rating": np.clip(np.round(score + noise), 1, 5)})


def weather(seed: int, days: int = 60) -> pd.DataFrame:
    """Half-hourly readings of six variables in their own units, which share the sun and the fronts."""
    from scipy.signal import lfilter

    rng, count = np.random.default_rng(seed), 48 * days
    hours = np.arange(count) / 2

    def drift(memory: float) -> np.ndarray:
        kept = np.exp(-0.5 / memory)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count))

    front, cloud = drift(60), 1 / (1 + np.exp(-2 * drift(8)))
    sun, warmth = (np.sin((hours - lag) * np.pi / 12) for lag in (6, 9))
    temperature = 14 + 5 * warmth * (1.3 - cloud) + 3 * front + 0.5 * drift(3)
    working = (hours // 24 % 7 < 5) * np.exp(-((hours % 24 - 8) ** 2) / 3) + 0.6 * np.maximum(warmth, 0)
    columns = {
        "temperature": temperature,
        "roof": temperature + 4 * np.maximum(sun, 0) * (1 - cloud) + 0.3 * drift(2),
        "humidity": np.clip(0.7 - 0.03 * (temperature - 14) + 0.2 * cloud + 0.03 * drift(5), 0, 1),
        "pressure": 101_300 + 600 * front + 200 * drift(40),
        "light": 80_000 * np.maximum(sun, 0) * (1 - 0.8 * cloud),
        "cars": rng.poisson(10 + 300 * working).astype(float),
    }
    return pd.DataFrame(columns, pd.date_range("2024-04-01", periods=count, freq="30min", name="time"))


def with_outages(table: pd.DataFrame, seed: int, longest: int = 96) -> pd.DataFrame:
    """Loses 5 % of the cells at random, and about 15 % in outages of single sensors and of all at once."""
    rng = np.random.default_rng(seed)
    lost = rng.random(table.shape) < 0.05
    for _ in range(round(0.25 * table.size / longest)):
        lost[rng.integers(len(table)) :, rng.integers(table.shape[1])][: rng.integers(2, longest)] = True
    for _ in range(round(0.3 * len(table) / longest)):
        lost[rng.integers(len(table)) :][: rng.integers(1, longest // 4)] = True
    return table.mask(lost)


def hangzhou(kind: str, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """(stations, times, days) with gaps and without, under transdim's masks of entries, days or blackouts."""
    records = np.load(datasets.real("tables/hangzhou.npz"))["tensor"].transpose(0, 2, 1)
    stations, times, days = records.shape
    rng = np.random.RandomState(1000)
    if kind == "blackouts":
        draw = np.repeat(rng.rand(times * days // 6), 6).reshape(times, days, order="F")[None]
    else:
        draw = rng.rand(stations, times if kind == "entries" else 1, days)
    truth = np.where(records == 0, np.nan, records)
    return np.where(draw > rate, truth, np.nan), truth


def as_wide(records: np.ndarray) -> pd.DataFrame:
    """Hangzhou with a row for every ten minutes from 6:00 to midnight, and a column for each station."""
    stations, times, days = records.shape
    minutes = (1440 * np.arange(days)[:, None] + 360 + 10 * np.arange(times)).ravel()
    index = pd.Timestamp("2019-01-01") + pd.to_timedelta(minutes, "min")
    return pd.DataFrame(records.T.reshape(-1, stations), index, [f"station {n}" for n in range(stations)])
