import gzip
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcstudio import Entries, InputError, RecoveryWarning

ROWS = {("Zoë", "007"): 3.5, ("Al, Jr", "12"): -1.0, ("NA", "007"): 1200.25, ("#tag", "9"): 4.0}
CLEAN = 'user,item,rating\nZoë,007,3.5\n"Al, Jr",12,-1\nNA,007,1200.25\n#tag,9,4\n'
GERMAN = "user;item;rating\nZoë;007;3,5\nAl, Jr;12;-1\nNA;007;1.200,25\n#tag;9;4\n"
TABS = "Zoë\t007\t3.5\nAl, Jr\t12\t-1\nNA\t007\t1200.25\n#tag\t9\t4\n"
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "decomposed accents": CLEAN.replace("ë", "e\u0308").encode(),
    "decimal commas": GERMAN.encode(),
    "separator line": f"sep=;\n{GERMAN}".encode(),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"').replace("-1", "\u22121").encode(),
    "title": f"Ratings, all of 2020\n,,\n{CLEAN}".encode(),
    "comments": f"# made, by, hand, somehow\n{CLEAN}# the end\n".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "spaces and capitals": CLEAN.replace("user,item,rating", "User , ITEM,Rating ")
    .replace(",007,", ", 007 , ")
    .encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
    "tabs": f"user\titem\trating\n{TABS}".encode(),
    "two files joined": (CLEAN + CLEAN).encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def rows_of(entries):
    users, items = entries.labels.values()
    return {(users[u], items[i]): v for (u, i), v in zip(entries.indices, entries.values, strict=True)}


def read(folder, content, index=("user", "item"), value="rating", **options):
    (folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Entries.from_table(folder / "table.csv", index, value, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them_read_like_the_clean_one(tmp_path, form):
    entries = read(tmp_path, SAVED[form])
    assert rows_of(entries) == ROWS
    assert list(entries.labels["item"]) == ["007", "9", "12"]


def test_a_legacy_code_page_is_read_with_a_warning_or_by_name(tmp_path):
    with pytest.warns(RecoveryWarning, match="Windows-1252"):
        assert rows_of(read(tmp_path, CLEAN.encode("cp1252"))) == ROWS
    assert rows_of(read(tmp_path, CLEAN.encode("mac-roman"), encoding="mac-roman")) == ROWS


@pytest.mark.parametrize("content", [TABS, TABS.replace("\t", "::"), CLEAN, f"A title\n{GERMAN}"])
def test_columns_by_number_need_no_header(tmp_path, content):
    assert rows_of(read(tmp_path, content, [0, 1], 2)) == ROWS


def test_an_ambiguous_comma_is_refused_until_it_is_named(tmp_path):
    content = "user;item;rating\na;x;1,234\nb;y;2\n"
    with pytest.raises(InputError, match=r"Line 2 .* '1,234'.* decimal"):
        read(tmp_path, content)
    assert list(read(tmp_path, content, decimal=",").values) == [1.234, 2]
    assert list(read(tmp_path, content, decimal=".").values) == [1234, 2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("user,item,rating\n", "no rows"),
        (TABS, "no header row .* column numbers"),
        ("user,film,rating\na,b,1\n", "first full row is user, film, rating"),
        ("user,item,rating\na,b,1\na,c,good\n", "Line 3 .* 'good'"),
        ("user,item,rating\na,b,3,5\n", "Line 2 .* 4 cells"),
        ("user,item,rating\na,b,1\nTotal,,1\n", "Line 3 .* no label in column 'item'"),
        ("user;item;rating\na;b;1.5\na;c;2,5\n", "Line 3 .* '2,5'"),
        ("user,item,item,rating\na,b,c,1\n", "two columns called 'item'"),
        (b"PK\x03\x04....", "workbook"),
    ],
)
def test_a_bad_file_gets_a_message_that_names_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@given(st.sampled_from(list(SAVED.values())), st.integers(0, 99), st.binary(max_size=3), st.booleans())
def test_altered_files_are_read_or_refused(tmp_path_factory, content, place, junk, cut):
    altered = content[:place] + junk + (b"" if cut else content[place:])
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        assert len(read(tmp_path_factory.mktemp("table"), altered).values) <= 2 * len(ROWS)


def test_repeats_take_their_mean_and_empty_values_only_add_labels():
    table = pd.DataFrame({"a": [1, 1, 2, 3], "b": list("xxyz"), "v": [1, 4, 5, None]})
    with pytest.warns(RecoveryWarning, match="1 entries are listed more than once"):
        entries = Entries.from_table(table.set_index("a"), ["a", "b"], "v")
    assert rows_of(entries) == {(1, "x"): 2.5, (2, "y"): 5}
    assert entries.shape == (3, 3)


@pytest.mark.parametrize(
    ("index", "value", "cause"),
    [
        ("a", "v", "at least two"),
        (["a", "c"], "v", "no column 'c'"),
        (["a", "v"], "v", "named twice"),
        (["a", "v"], "b", "must hold numbers"),
        (["a", "gap"], "v", "Row 1 .* no gap"),
    ],
)
def test_a_bad_frame_gets_a_message_that_names_the_cause(index, value, cause):
    table = pd.DataFrame({"a": [1, 2], "b": ["x", "y"], "v": [1.0, 2.0], "gap": [1, np.nan]})
    with pytest.raises(InputError, match=cause):
        Entries.from_table(table, index, value)
