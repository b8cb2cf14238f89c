"""Wide and long tables through `recover`."""

import numpy as np
import pandas as pd
import pytest

import tcstudio
from benchmarks.tables import ratings, weather, with_outages
from tcstudio import Entries, InputError, RecoveryWarning, recover


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(np.asarray(values, float)))))


def error(filled, given, truth):
    return rms(((filled - truth) / truth.std())[given.isna()])


@pytest.fixture(scope="module")
def truth():
    return weather(0, days=15)


@pytest.fixture(scope="module")
def given(truth):
    return with_outages(truth, 0, longest=40)


def test_a_wide_table_beats_both_baselines_and_knows_its_error(given, truth):
    result = recover(given, uncertainty=True)
    filled, deviations, gaps = result.to_pandas(), result.to_pandas("uncertainty"), given.isna().to_numpy()
    lines = given.interpolate("time", limit_direction="both")
    profile = given.groupby(given.index.time).transform("mean")
    assert error(filled, given, truth) < 0.7 * min(error(lines, given, truth), error(profile, given, truth))
    pd.testing.assert_frame_equal(filled.mask(gaps), given, check_exact=True)
    assert "by day" in result.explanation
    assert filled["light"].min() == 0
    assert filled["humidity"].max() <= 1
    assert 0.88 < ((filled - truth).abs() <= 1.96 * deviations).to_numpy()[gaps].mean() < 0.99
    assert not deviations.to_numpy()[~gaps].any()


def test_the_order_of_rows_and_the_place_of_the_times_do_not_matter(given, truth):
    table = given.sample(frac=1, random_state=0).reset_index()
    table["time"] = table["time"].dt.strftime("%d/%m/%Y %H:%M")
    filled = recover(table).to_pandas()
    pd.testing.assert_series_equal(filled["time"], table["time"])
    filled.index = pd.to_datetime(filled.pop("time"), dayfirst=True)
    assert rms((filled.sort_index() - recover(given).to_pandas()) / truth.std()) < 1e-3


def test_uneven_times_are_interpolated_at_their_own_places():
    rng = np.random.default_rng(0)
    seconds = np.cumsum(rng.exponential(size=400))
    clean = pd.DataFrame({"seconds": seconds, "a": np.sin(seconds / 6), "b": np.cos(seconds / 11)})
    table = clean.mask((rng.random(clean.shape) < 0.2) & [False, True, True])
    by_row = error(table.interpolate(limit_direction="both"), table, clean)
    assert error(recover(table).to_pandas(), table, clean) < 0.4 * by_row


def test_a_sensor_that_dies_follows_the_others():
    rng = np.random.default_rng(0)
    readings = rng.normal(size=(600, 1)).cumsum(axis=0) * [1, 2, -1] + 0.1 * rng.normal(size=(600, 3))
    clean = pd.DataFrame(readings, pd.date_range("2024", periods=600, freq="min"))
    table = clean.copy()
    table.iloc[350:, 0] = np.nan
    assert rms((recover(table).to_pandas() - clean)[table.isna()]) < 0.2


def test_types_names_and_other_columns_come_back(given):
    table = given[:200].astype({"roof": "float32", "humidity": "Float64", "cars": "Int64", "light": object})
    table = table.assign(wet=table["humidity"] > 0.8, serial=2**60 + np.arange(200), note="ok", fixed=7.5)
    table.loc[table.index[5], "fixed"] = np.nan
    table = table.tz_localize("Asia/Tokyo").rename(columns={"roof": "temperature"})
    table.attrs["site"] = "pier"
    before = table.copy()
    filled = recover(table).to_pandas()
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_series_equal(filled.dtypes, table.dtypes)
    pd.testing.assert_index_equal(filled.index, table.index)
    assert filled.notna().all(axis=None)
    assert (filled["fixed"] == 7.5).all()
    assert filled.attrs == table.attrs
    for place in range(table.shape[1]):
        old = table.iloc[:, place].dropna()
        pd.testing.assert_series_equal(filled.iloc[:, place][old.index], old, check_exact=True)


def test_a_series_comes_back_as_one_and_an_empty_column_stays_empty(given):
    filled = recover(given["roof"]).to_pandas()
    assert filled.name == "roof"
    assert filled.notna().all()
    with pytest.warns(RecoveryWarning, match="no values.*spare"):
        filled = recover(given[:100].assign(spare=np.nan)).to_pandas()
    assert filled.isna().sum().tolist() == [0] * 6 + [100]


@pytest.mark.parametrize("rows", [2, 3, 6, 20])
def test_a_tiny_table_is_filled(truth, rows):
    table = truth[20 : 20 + rows].copy()
    table.iloc[1, 0] = np.nan
    assert abs(recover(table).to_pandas().iloc[1, 0] - truth.iloc[21, 0]) < 2


def test_a_frame_of_numbered_columns_is_still_an_array():
    values = np.outer(np.arange(20.0), np.cos(np.arange(12) / 3))
    values[3:5, 4] = np.nan
    result = recover(pd.DataFrame(values), method="smooth")
    np.testing.assert_array_equal(result.values, recover(values, method="smooth").values)
    np.testing.assert_array_equal(result.to_pandas(), result.values)
    with pytest.raises(InputError, match="not made from a DataFrame"):
        recover(values, method="smooth").to_pandas()


@pytest.mark.parametrize("options", [{"method": "nort"}, {"noise": "auto"}])
def test_other_settings_keep_each_column_in_its_units(given, options):
    humidity = recover(given[:150], **options).to_pandas()["humidity"]
    assert humidity.between(0.2, 1.1).all()


def test_a_long_table_in_mixed_units_uses_its_dates(given, truth):
    sizes = pd.Series(1.0, truth.columns).mask(truth.columns == "humidity", 1e-9)
    rows = (given * sizes).reset_index().melt("time")
    result = recover(Entries.from_table(rows, ["time", "variable"], "value"))
    answer = result.predict(rows)
    assert answer["seen"].all()
    filled = answer.pivot_table("prediction", "time", "variable")[truth.columns] / sizes
    assert error(filled, given, truth) < 0.45
    later = result.predict(pd.DataFrame({"time": [pd.Timestamp("2030-01-01")], "variable": ["pressure"]}))
    assert later["prediction"][0] == pytest.approx(given["pressure"].mean())


def test_ratings_stay_in_range_and_beat_offsets():
    table = ratings(0, users=200, films=150, count=12_000)
    train, test = table[:9000], table[9000:]
    result = recover(Entries.from_table(train, ["user", "film"], "rating"))
    assert 1 <= result.values.min() <= result.values.max() <= 5
    design = pd.get_dummies(table[["user", "film"]].astype(str)).to_numpy(float)
    mean, fitted = train["rating"].mean(), design[:9000]
    offsets = np.linalg.solve(
        fitted.T @ fitted + 4 * np.eye(design.shape[1]), fitted.T @ (train["rating"] - mean)
    )
    plain = np.clip(mean + design[9000:] @ offsets, 1, 5)
    assert rms(result.predict(test)["prediction"] - test["rating"]) < rms(plain - test["rating"]) - 0.01


def test_given_bounds_replace_the_natural_ones():
    table = ratings(0, users=30, films=20, count=400)
    result = recover(Entries.from_table(table, ["user", "film"], "rating"), method="nort", bounds=(3, 4))
    estimated = result.values[table.pivot_table("rating", "user", "film").isna()]
    assert 3 <= estimated.min() <= estimated.max() <= 4


def test_a_sentinel_is_named_and_can_be_made_missing(given):
    table = given[:100].fillna(-9999)
    with pytest.warns(RecoveryWarning, match="-9999 occurs"):
        recover(table, max_iter=1)
    rows = table.reset_index().melt("time")
    entries = Entries.from_table(rows, ["time", "variable"], "value", missing_value=-9999)
    assert len(entries.values) == given[:100].count().sum()


def test_stations_with_no_records_beat_inverse_distance_weighting():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10, (90, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    records = np.linalg.cholesky((1 + distances / 4) * np.exp(-distances / 4)) @ rng.normal(size=(90, 40))
    known = np.argwhere(np.ones((30, 40)))
    entries = Entries(known, records[:30].ravel(), records.shape)
    result = recover(entries, affinity={0: tcstudio.place_affinity(*places.T)}, uncertainty=True)
    weights = [distances[30:, :30] ** -power for power in (1, 2, 3, 4)]
    best = min(rms(each @ records[:30] / each.sum(1, keepdims=True) - records[30:]) for each in weights)
    assert (ours := rms(result.values[30:] - records[30:])) < best
    assert result.uncertainty[30:].mean() == pytest.approx(ours, rel=0.4)
