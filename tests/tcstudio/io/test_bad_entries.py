from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcstudio
from tcstudio import InputError, Scene
from tcstudio.cli import main
from tcstudio.io.bad_entries import mark_bad
from tcstudio.io.large import Scratch, load_piecewise
from tcstudio.io.loading import Reading

VALUES = np.arange(8 * 9 * 10, dtype="f4").reshape(8, 9, 10) - 5
CUBE = Scene(VALUES, wavelengths=tuple(range(1000, 2000, 100)))
ROW, COLUMN, BAND = np.indices(VALUES.shape)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bands 4-6, columns 2 and 5", np.isin(BAND, [4, 5, 6]) | np.isin(COLUMN, [2, 5])),
        ("Rows 3 to 5 in band 7", np.isin(ROW, [3, 4, 5]) & (BAND == 7)),
        (
            "row 0 and cols 1, 2, and 8 of bands 0 or 9",
            (ROW == 0) | np.isin(COLUMN, [1, 2, 8]) & (BAND % 9 == 0),
        ),
        ("1300-1450 nm", np.isin(BAND, [3, 4])),
        ("1.1-1.2 and 1.8 µm", np.isin(BAND, [1, 2, 8])),
        ("band 0, 1430nm", np.isin(BAND, [0, 4])),
        ("above 1800 nm\nrows below 1", (BAND == 9) | (ROW == 0)),
        ("above 700; below 0", (VALUES > 700) | (VALUES < 0)),
        (">=7e2, at most -4", (VALUES >= 700) | (VALUES <= -4)),
        ("equal to -3 or 0", np.isin(VALUES, [-3, 0])),
        ("values -2 to 1", np.isin(VALUES, [-2, -1, 0, 1])),
        ("band 2 over 300", (BAND == 2) & (VALUES > 300)),
        (" ", np.zeros(VALUES.shape, bool)),
    ],
)
def test_the_words_name_these_entries(text, expected):
    marked = mark_bad(CUBE, text)
    np.testing.assert_array_equal(marked.values, np.where(expected, np.nan, VALUES))
    assert not expected.any() or marked.notes[-1].endswith(f": {expected.sum()}.")
    assert not np.isnan(VALUES).any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("band 10", "no band 10. The bands are numbered 0 to 9"),
        ("row 1.5", "no row 1.5"),
        ("frame 0", "no frames"),
        ("colums 3", "Did you mean 'columns'"),
        ("bands 5-2", "backwards"),
        ("bands 2:5", "':' is not understood"),
        ("7", "say what 7 is"),
        ("above 60,000", "without a comma"),
        ("rows 1 2", "comma is missing"),
        ("rows 3 in", "number is missing"),
        ("400-500 nm", "run from 1000 to 1900 nm"),
        ("2500 nm", "no band lies at 2500 nm"),
        ([3], "must be text"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        mark_bad(CUBE, text)


def test_wavelengths_need_data_that_has_them_in_either_unit():
    with pytest.raises(InputError, match="no wavelengths"):
        mark_bad(VALUES, "1400 nm")
    microns = Scene(VALUES, wavelengths=tuple(np.arange(10, 20) / 10))
    np.testing.assert_array_equal(np.isnan(mark_bad(microns, "1100-1200 nm").values), np.isin(BAND, [1, 2]))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(
        st.sampled_from(
            [
                "band",
                "rows",
                "value",
                "above",
                "=",
                "in",
                "and",
                ",",
                "-",
                "to",
                "nm",
                "um",
                "0",
                "3",
                "1400",
                "inf",
                "1e999",
                "?",
            ]
        )
    )
)
def test_any_text_is_read_or_refused(words):
    try:
        assert mark_bad(CUBE, " ".join(words)).values.shape == VALUES.shape
    except InputError as error:
        assert "Cannot mark" in str(error)


def test_places_count_in_the_whole_file_however_it_is_read(tmp_path):
    np.save(path := tmp_path / "cube.npy", VALUES)
    keywords = {"bad": "column 4 in band 6, row 3, above 650", "crop": "2:8,3:9", "bands": "2:10:2"}
    keywords["axes"] = "rows,columns,bands"
    expected = mark_bad(VALUES, keywords["bad"]).values[2:, 3:, 2::2]
    np.testing.assert_array_equal(tcstudio.load(path, **keywords).values, expected)
    with ExitStack() as resources:
        scene = load_piecewise(Reading.begin(path, resources, **keywords), Scratch(tmp_path, resources, id))
        np.testing.assert_array_equal(np.asarray(scene.values[1:4, 1:3, 1:]), expected[1:4, 1:3, 1:])


def test_the_flag_has_the_named_entries_recovered(tmp_path):
    clean = np.add.outer(np.arange(12.0), np.arange(14.0))
    damaged = clean.copy()
    damaged[:, 5], damaged[3, 8] = 0, -9999
    np.save(source := tmp_path / "in.npy", damaged)
    flags = ["--method", "biharmonic", "--bad", "column 5, equal to -9999"]
    assert main(["recover", str(source), "-o", str(tmp_path / "out.npy"), *flags]) == 0
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), clean, atol=0.6)
