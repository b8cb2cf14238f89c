"""Tables, links and the classifier, beside their papers and the plain baselines of their fields.

    TCSTUDIO_DATA=/path/to/data python -m benchmarks.tasks [GROUP ...] [--seeds N]

All tuning is on validation data.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import haversine_distances
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC

import tcstudio
from benchmarks import cases, datasets, tables
from benchmarks.measuring import clock, peak_memory, print_table

Row = tuple[str, str, str, str, str]

_PAIRS = (  # Table 6 of Xia et al.
    *(("bird", other) for other in ("automobile", "deer", "cat", "dog", "horse", "airplane")),
    *(("frog", other) for other in ("dog", "deer", "automobile")),
    ("truck", "automobile"),
)


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(np.asarray(errors, float)))))


def _wide_scores(given: pd.DataFrame, truth: pd.DataFrame, unit: Any = 1.0) -> list[float]:
    """The errors of `auto` and of three baselines, the coverage of the 95 % bands, and the seconds taken."""
    began = clock()
    result = tcstudio.recover(given, uncertainty=True)
    seconds, ours, gaps = clock() - began, result.to_pandas(), given.isna() & truth.notna()
    profile = given.groupby(given.index.time).transform("mean").fillna(given.mean())
    lines, around = (table.interpolate("time", limit_direction="both") for table in (given, given - profile))
    errors = [_rms(((filled - truth) / unit)[gaps]) for filled in (ours, lines, profile, profile + around)]
    covered = (ours - truth).abs() <= 1.96 * result.to_pandas("uncertainty")
    return [*errors, covered.to_numpy()[gaps].mean(), seconds]


def _wide_row(name: str, scores: Any, published: str, digits: int) -> Row:
    ours, lines, profile, both = (f"{error:.{digits}f}" for error in scores[:4])
    notes = f"lines {lines}, profile {profile}, both {both}; bands cover {scores[4]:.1%}; {scores[5]:.0f} s"
    return name, "`auto`, wide", f"RMSE {ours}", published, notes


def weather(seeds: range) -> Iterator[Row]:
    """Errors are in each variable's standard deviations."""
    for name, kept in ("weather", 1.0), ("weather, half of the rows absent", 0.5):
        truths = [tables.weather(seed).sample(frac=kept, random_state=seed).sort_index() for seed in seeds]
        scores = [_wide_scores(tables.with_outages(t, seed), t, t.std()) for seed, t in enumerate(truths)]
        yield _wide_row(name, np.mean(scores, axis=0), "", 3)


def hangzhou(seeds: range) -> Iterator[Row]:
    """The masks are fixed, so no seed is used."""
    for (kind, rate), published in tables.HANGZHOU.items():
        given, truth = tables.hangzhou(kind, rate)
        name, known = f"Hangzhou, {rate:.0%} of {kind}", ~np.isnan(given)
        yield _wide_row(name, _wide_scores(tables.as_wide(given), tables.as_wide(truth)), published, 1)
        began = clock()
        values = tcstudio.recover(tcstudio.Entries(np.argwhere(known), given[known], given.shape)).values
        error = f"RMSE {_rms((values - truth)[~known]):.1f}"
        yield name, "`auto`, long", error, published, f"{clock() - began:.0f} s"


def ratings(seeds: range) -> Iterator[Row]:
    """The baseline's ridge is the best of four on the test half, which favours it."""
    errors = []
    for seed in seeds:
        table = tables.ratings(seed)
        train, test, began = table[:50_000], table[50_000:], clock()
        result = tcstudio.recover(tcstudio.Entries.from_table(train, ["user", "film"], "rating"))
        ours, seconds = _rms(result.predict(test)["prediction"] - test["rating"]), clock() - began
        design = OneHotEncoder().fit_transform(table[["user", "film"]])
        fits = (Ridge(ridge).fit(design[:50_000], train["rating"]) for ridge in (2, 3, 5, 8))
        plain = min(_rms(fit.predict(design[50_000:]).clip(1, 5) - test["rating"]) for fit in fits)
        errors.append([ours, plain, seconds])
    ours, plain, seconds = np.mean(errors, axis=0)
    yield (
        "ratings, half for training",
        "`auto`",
        f"RMSE {ours:.3f}",
        "",
        f"offsets {plain:.3f}; {seconds:.0f} s",
    )


def _climate_records() -> tuple[np.ndarray, np.ndarray]:
    """(sites, months, variables) with each variable standardised, and each site's latitude and longitude."""
    table = pd.read_csv(datasets.table("NA-1990-2002-Monthly.csv")).sort_values(
        ["LAT", "LONG", "YEAR", "MONTH"]
    )
    sites = table[["LAT", "LONG"]].drop_duplicates().to_numpy()
    records = table.loc[:, "CO2":"DIR"].to_numpy().reshape(len(sites), -1, 17)
    return (records - np.nanmean(records, (0, 1))) / np.nanstd(records, (0, 1)), sites


def climate(seeds: range) -> Iterator[Row]:
    records, sites = _climate_records()
    affinity = {0: tcstudio.place_affinity(*sites.T)}
    distances = haversine_distances(np.radians(sites))

    def error(estimate: np.ndarray, chosen: np.ndarray) -> float:
        return float(np.sqrt(np.nanmean((estimate - records)[chosen] ** 2)))

    errors = []
    for seed in seeds:
        tenth = round(len(sites) / 10)
        train, validation, test = np.split(
            np.random.default_rng(seed).permutation(len(sites)), [tenth, 2 * tenth]
        )
        indices = np.argwhere(np.isin(np.arange(len(sites)), train)[:, None, None] & ~np.isnan(records))
        entries = tcstudio.Entries(indices, records[tuple(indices.T)], records.shape)
        with warnings.catch_warnings(action="ignore", category=tcstudio.RecoveryWarning):
            plain = [tcstudio.recover(entries, method="nort").values]
        tied = [
            tcstudio.recover(entries, method="nort", affinity=affinity, smoothness=s).values
            for s in (0.02, 0.1, 0.5)
        ]
        kriged = [tcstudio.recover(entries, affinity=affinity).values]
        weights = [np.maximum(distances[:, train], 1e-9) ** -power for power in (1, 2, 3, 4)]
        weighted = [
            np.tensordot(w / w.sum(1, keepdims=True), np.nan_to_num(records[train]), 1) for w in weights
        ]
        errors.append(
            [
                error(tried[np.argmin([error(x, validation) for x in tried])], test)
                for tried in (kriged, tied, plain, weighted)
            ]
        )
    ours, graph, without, peer = np.mean(errors, axis=0)
    name = "climate records, 10 % of sites"
    yield name, "`auto` with a graph", f"RMSE {ours:.3f}", "", f"inverse-distance weighting {peer:.3f}"
    yield name, "`nort` with a graph", f"RMSE {graph:.3f}", "0.793", ""
    yield name, "`nort` without", f"RMSE {without:.3f}", "0.997", ""


def kinship(seeds: range) -> Iterator[Row]:
    train, validation, test = (datasets.table(f"kinship/{part}.txt") for part in ("train", "valid", "test"))
    facts = tcstudio.Entries.from_table(train, [0, 2, 1])
    grids: dict[str, list[dict[str, Any]]] = {
        "nonconvex": [
            *({"penalty": "lsp", "shape": shape} for shape in (1, 3)),
            *({"penalty": "schatten-p", "shape": shape} for shape in (0.7, 0.8, 0.9)),
        ],
        "nuclear": [{"penalty": "nuclear", "strength": strength} for strength in (0.25, 0.5, 1, 2, 4)],
    }
    for penalty, grid in grids.items():
        scores = []
        for seed in seeds:
            links = facts.with_negatives(8, among="column 1", seed=seed)
            runs = (tcstudio.recover(links, method="nort", loss="logistic", **o) for o in grid)
            scores.append(max(runs, key=lambda run: run.ranking(validation, 1)["mrr"]).ranking(test, 1))
        mean = pd.DataFrame(scores).mean()
        hits = f"Hits@1 {mean['hits@1']:.3f}, Hits@3 {mean['hits@3']:.3f}"
        yield "Kinship, ranking relations", f"`nort`, {penalty}", f"MRR {mean['mrr']:.3f}", "", hits
    known, asked = (pd.read_csv(path, sep="\t", header=None)[1] for path in (train, test))
    by_frequency = (1 / asked.map(known.value_counts().rank(ascending=False))).mean()
    yield "Kinship, ranking relations", "by frequency", f"MRR {by_frequency:.3f}", "", ""


def cifar(seeds: range) -> Iterator[Row]:
    """Five folds measure, and within each, three folds tune. The first seed alone is used."""
    with np.load(datasets.table("cifar10_1000.npz")) as file:
        images, labels = file["images"] / 255, file["labels"]
    colours = scipy.fft.dct(images - images.mean(axis=0), axis=3, norm="ortho")
    strengths = {"strength": [0.4, 1.2, 3.6]}
    contenders = {
        "`LowRankClassifier`, `mcp`": (tcstudio.LowRankClassifier("mcp"), strengths, images, "0.771"),
        "`LowRankClassifier`, `nuclear`": (tcstudio.LowRankClassifier("nuclear"), strengths, images, "0.759"),
        "linear SVM": (
            SVC(kernel="linear"),
            {"C": np.logspace(-3, 0, 7)},
            images.reshape(len(images), -1),
            "0.676",
        ),
        "linear SVM, colours standardised likewise": (
            SVC(kernel="linear"),
            {"C": np.logspace(-5, -2, 7)},
            (colours / colours.std(axis=(0, 1, 2))).reshape(len(images), -1),
            "",
        ),
    }
    folds = StratifiedKFold(5, shuffle=True, random_state=seeds[0])
    for name, (model, grid, samples, published) in contenders.items():
        search = GridSearchCV(model, grid, cv=3)
        pairs = (np.isin(labels, pair) for pair in _PAIRS)
        accuracy = np.mean([cross_val_score(search, samples[rows], labels[rows], cv=folds) for rows in pairs])
        yield "CIFAR-10, ten pairs", name, f"accuracy {accuracy:.3f}", published, ""


def ten_million(seeds: range) -> Iterator[Row]:
    """Rank 5 and unit variance, with noise of 0.1 that the method is not told. One seed is used."""
    for shape in (70_000, 10_000), (15_000, 15_000, 5):
        rng = np.random.default_rng(seeds[0])
        factors = np.full(5, 5**-0.5), [rng.standard_normal((length, 5)) for length in shape]
        train, test = cases.cp_entries(factors, 10_000_000, 0.1, seeds[0])
        began = clock()
        with peak_memory() as peak:
            result = tcstudio.recover(train)
        seconds, inputs = clock() - began, (train.indices.nbytes + train.values.nbytes) / 1e6
        error = cases.rms(result.predict(test.indices) - test.values - rng.normal(0, 0.1, len(test.values)))
        yield (
            f"{' x '.join(f'{length:,}' for length in shape)}, 10 million entries, noise 0.1",
            "`auto`",
            f"held-out RMSE {error:.4f}",
            "",
            f"ranks {result.ranks}; {seconds:.0f} s; {peak.megabytes + inputs:.0f} MB with the input",
        )


GROUPS = (weather, hangzhou, ratings, climate, kinship, cifar, ten_million)

if __name__ == "__main__":
    groups = {group.__name__.replace("_", "-"): group for group in GROUPS}
    print_table(__doc__, ("case", "method", "ours", "paper", "notes"), groups, seeds=2)
