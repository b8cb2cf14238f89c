"""Ratings, links and stations, from Python and from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata
from sklearn.metrics.pairwise import haversine_distances

import tcstudio
from tcstudio import Entries, InputError
from tcstudio.cli import main


@pytest.fixture(scope="module")
def ratings():
    """Training and test rows of a rank-two table about 3, with noise of 0.1."""
    rng = np.random.default_rng(0)
    clean = 3 + rng.normal(size=(80, 2)) @ rng.normal(size=(2, 60))
    user, item = np.divmod(rng.permutation(clean.size)[:2200], 60)
    rating = clean[user, item] + rng.normal(0, 0.1, len(user))
    table = pd.DataFrame({"user": [f"=u{u}" for u in user], "item": item, "rating": rating})
    return table[200:], table[:200]


@pytest.fixture(scope="module")
def result(ratings):
    return tcstudio.recover(Entries.from_table(ratings[0], ["user", "item"], "rating"))


@pytest.fixture(scope="module")
def facts():
    """Thirty people in three clans; a pair's clans decide which of four relations it has."""
    head, tail = np.divmod(np.random.default_rng(0).permutation(900), 30)
    table = pd.DataFrame({"head": head, "tail": tail, "relation": (head % 3 + 2 * (tail % 3)) % 4})
    return table[100:], table[:100]


def complete(capsys, *words):
    status = main(["complete", *map(str, words), "--json", "-q"])
    printed = capsys.readouterr()
    return json.loads(printed.out) if status == 0 else printed.err


def test_predictions_come_back_labelled_and_near_the_noise_floor(ratings, result):
    answer = result.predict(ratings[1])
    pd.testing.assert_frame_equal(answer[["user", "item", "rating"]], ratings[1])
    assert np.sqrt(np.mean((answer.prediction - answer.rating) ** 2)) < 0.125
    assert "user rank" in result.history
    assert "held-out" in result.explanation


def test_unseen_labels_are_predicted_from_the_means_of_the_others(ratings, result):
    train = ratings[0]
    answer = result.predict(pd.DataFrame({"user": ["new", "new"], "item": [7, -1]}))
    offsets = train.rating[train.item == 7] - train.rating.mean()
    assert list(answer.prediction - train.rating.mean()) == pytest.approx(
        [offsets.sum() / (len(offsets) + 5), 0]
    )
    assert not answer.seen.any()


def test_a_labelled_reference_is_matched_by_label_not_by_index(ratings):
    train, test = (Entries.from_table(table, ["user", "item"], "rating") for table in ratings)
    assert train.shape != test.shape
    result = tcstudio.recover(train, method="enr", reference=test)
    answer = result.predict(ratings[1])
    assert result.metrics["rmse"] == pytest.approx(np.sqrt(np.mean((answer.prediction - answer.rating) ** 2)))


def test_the_command_gives_the_same_predictions_and_keeps_labels_text(tmp_path, capsys, ratings):
    train, test, out = (tmp_path / name for name in ("train.csv", "test.tsv", "out.csv"))
    ratings[0].to_csv(train, index=False, sep=";", decimal=",")
    ratings[1].to_csv(test, index=False, sep="\t")
    words = [train, "--index", "user,item", "--value", "rating", "--predict", test, "-o", out]
    report = complete(capsys, *words)
    saved = pd.read_csv(out)
    assert list(saved.user) == [f"'{user}" for user in ratings[1].user]
    assert report["metrics"]["rmse"] == pytest.approx(
        np.sqrt(np.mean((saved.prediction - saved.rating) ** 2))
    )
    assert report["metrics"]["rmse"] < 0.125
    assert "exists already" in complete(capsys, *words)


def test_without_queries_the_command_fills_empty_values(tmp_path, capsys, ratings):
    pd.concat([ratings[0], ratings[1].assign(rating=np.nan)]).to_csv(
        tmp_path / "all.csv", index=False, header=False
    )
    complete(capsys, tmp_path / "all.csv", "--index", "0,1", "--value", 2, "-o", tmp_path / "out.csv")
    assert np.abs(pd.read_csv(tmp_path / "out.csv").prediction - ratings[1].rating).mean() < 0.11


@pytest.mark.filterwarnings("ignore::tcstudio.RecoveryWarning")
def test_a_huge_sparse_table_is_never_made_dense():
    rng = np.random.default_rng(0)
    entries = Entries(rng.integers(0, 50_000, (3000, 3)), rng.normal(size=3000), (50_000,) * 3)
    assert np.isfinite(tcstudio.recover(entries, max_iter=5).predict([[1, 2, 3]])).all()
    with pytest.raises(InputError, match="'enr'"):
        tcstudio.recover(entries, method="nort")


def test_negatives_are_distinct_non_facts_one_label_away(facts):
    links = Entries.from_table(facts[0], ["head", "tail", "relation"]).with_negatives(2, among="relation")
    true, false = ({tuple(row) for row in links.indices[links.values == value]} for value in (1, 0))
    assert len(true) + len(false) == len(links.values)
    assert len(false) == pytest.approx(2 * len(true), rel=0.01)
    assert not true & false
    assert {row[:2] for row in false} <= {row[:2] for row in true}
    with pytest.raises(InputError, match="every value is 1"):
        links.with_negatives()


@pytest.mark.parametrize("method", ["nort", "ais-impute"])
def test_links_are_ranked_as_a_plain_count_ranks_them(facts, method):
    links = Entries.from_table(facts[0], ["head", "tail", "relation"]).with_negatives(2, among="relation")
    assert tcstudio.recover(links, method=method, loss="logistic").ranking(facts[1], "relation")["mrr"] > 0.95

    early = tcstudio.recover(links, method=method, loss="logistic", max_iter=3, strength=0.3)
    head, tail, relation = facts[1].to_numpy().T
    ranks = rankdata(-early.values[head, tail], axis=1)[np.arange(100), relation]
    expected = {"mrr": np.mean(1 / ranks), "hits@1": np.mean(ranks <= 1), "hits@3": np.mean(ranks <= 3)}
    assert early.ranking(facts[1], "relation") == pytest.approx(expected)


def test_the_command_ranks_links(tmp_path, capsys, facts):
    for name, table in zip(("train.tsv", "test.tsv"), facts, strict=True):
        table.to_csv(tmp_path / name, sep="\t", index=False, header=False)
    words = ["--index", "0,1,2", "--negatives", 2, "--among", 2, "--predict", tmp_path / "test.tsv"]
    report = complete(capsys, tmp_path / "train.tsv", *words, "-o", tmp_path / "out.tsv")
    assert report["settings"]["loss"] == "logistic"
    assert report["metrics"]["hits@1"] > 0.9


def test_place_affinity_follows_great_circle_distances_across_the_date_line():
    rng = np.random.default_rng(0)
    places = np.c_[rng.uniform(-60, 60, 9), (rng.uniform(170, 190, 9) + 180) % 360 - 180]
    distances = haversine_distances(np.radians(places))
    weights = np.exp(-2 * distances / np.sort(distances)[:, [3]]) - np.eye(9)
    np.testing.assert_allclose(tcstudio.place_affinity(*places.T).toarray(), np.maximum(weights, weights.T))
    with pytest.raises(InputError, match="latitude from -90"):
        tcstudio.place_affinity(places[:, 1], places[:, 0])


def test_the_command_predicts_stations_that_have_no_records(tmp_path, capsys):
    rng = np.random.default_rng(0)
    places = pd.DataFrame(
        {"station": range(60), "latitude": rng.uniform(30, 50, 60), "longitude": rng.uniform(0, 20, 60)}
    )
    table = places.merge(pd.DataFrame({"month": range(24)}), how="cross")
    table["heat"] = (50 - table.latitude) * (2 + np.sin(table.month / 2))
    files = {"places": places, "train": table[table.station < 40], "test": table[table.station >= 40]}
    for name, frame in files.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    words = [tmp_path / "train.csv", "--index", "station,month", "--value", "heat", "--overwrite"]
    words += ["--predict", tmp_path / "test.csv", "-o", tmp_path / "out.csv"]
    blind, tied = complete(capsys, *words), complete(capsys, *words, "--places", tmp_path / "places.csv")
    assert (blind["unseen"], tied["unseen"]) == (480, 0)
    assert tied["metrics"]["rmse"] < 0.35 * blind["metrics"]["rmse"]

    places[1:].to_csv(tmp_path / "places.csv", index=False)
    assert "no position for '0'" in complete(capsys, *words, "--places", tmp_path / "places.csv")
