"""`tcstudio recover` on a CSV file with a column for each sensor."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tcstudio.cli import main

HOURS = pd.date_range("2024-03-01", periods=72, freq="h")
TRUTH = pd.DataFrame({"air": 15 + 5 * np.sin(np.arange(72) / 4), "level": 900 + 2.0 * np.arange(72)}, HOURS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(header, row, gap):
    spelt = [row.format(time, f"{air:.2f}", f"{level:.0f}") for time, air, level in TRUTH.itertuples()]
    spelt[30] = row.format(HOURS[30], gap, "960")
    return [*header, *spelt]


@pytest.mark.parametrize(
    ("header", "row", "gap", "flags"),
    [
        (["time,air,level"], "{},{},{}", "", []),
        ([",101,102"], "{},{},{}", "NaN", []),
        (["time,101,102"], "{},{},{}", "-9999", ["--missing-value", "-9999"]),
        ([], "{},{},{}", "M", ["--missing-value", "-99,M"]),
        (["# pier", "Station 7", "when,air,level,note", ",°C,mm,"], '"{}",{},{},"a, b"', "NA", []),
    ],
)
def test_only_the_gap_changes(header, row, gap, flags):
    given = lines(header, row, gap)
    Path("in.csv").write_bytes("\r\n".join(given).encode("utf-8-sig"))
    assert main(["recover", "in.csv", "-o", "out.csv", "-q", *flags]) == 0
    saved = Path("out.csv").read_bytes().decode().split("\r\n")
    cell = saved.pop(len(header) + 30).split(",")[1]
    assert float(cell) == pytest.approx(TRUTH["air"].iloc[30], abs=0.2)
    assert len(cell) == 5
    given.pop(len(header) + 30)
    assert saved == ["\ufeff" + given[0], *given[1:]]


def test_decimal_commas_stay_and_the_uncertainty_is_saved(capsys):
    gappy = TRUTH.round(2).mask(np.random.default_rng(0).random(TRUTH.shape) < 0.2)
    gappy.to_csv("in.csv", sep=";", decimal=",")
    assert main(["recover", "in.csv", "-o", "out", "--uncertainty", "sd.tsv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["files"] == ["out.csv", "sd.tsv"]
    filled = pd.read_csv("out.csv", sep=";", decimal=",", index_col=0)
    assert np.abs(filled.to_numpy() - TRUTH.to_numpy()).mean() < 0.1
    deviations = pd.read_csv("sd.tsv", sep="\t", decimal=",", index_col=0)
    assert (deviations["air"] > 0).tolist() == gappy["air"].isna().tolist()


@pytest.mark.parametrize(
    ("gap", "flags", "message"),
    [
        ("err", [], "Line 32 has 'err' in column 'air'"),
        ("", ["--crop", "0:5,0:1"], "--crop does not apply"),
        ("", ["-o", "out.png"], "saved as .csv or .tsv"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(gap, flags, message, capsys):
    Path("in.csv").write_text("\n".join(lines(["time,air,level"], "{},{},{}", gap)))
    assert main(["recover", "in.csv", "-o", "out.csv", *flags]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_a_long_table_is_pointed_to_complete_which_fills_its_sentinels(capsys):
    rows = TRUTH.rename_axis("time").reset_index().melt("time")
    rows.loc[[30, 100], "value"] = -9999
    rows.to_csv("in.csv", index=False)
    main(["recover", "in.csv", "-o", "wide.csv", "--max-iter", "1"])
    assert "tcstudio complete" in capsys.readouterr().err
    flags = ["--index", "time,variable", "--value", "value", "--missing-value", "-9999", "-o", "out.csv"]
    assert main(["complete", "in.csv", *flags]) == 0
    assert pd.read_csv("out.csv")["prediction"].tolist() == pytest.approx(
        [TRUTH["air"].iloc[30], 956], abs=0.3
    )
