"""Labels that look the same on the screen are one label, and those that nearly do draw a warning."""

import pandas as pd
import pytest

from tcstudio import RecoveryWarning
from tcstudio.data.tables.labels import locate, tabulate

pytestmark = pytest.mark.filterwarnings("error::tcstudio.RecoveryWarning")

DISGUISES = ["Site\u00a00", "Site\u202f0", "Site\u30000", "Site  0", "\u200bSite 0", "Si\u00adte 0\u200e"]


def sites(names, folder):
    rows = [(name, day, 1.5) for day, name in enumerate(names)]
    pd.DataFrame(rows, columns=["site\u00a0name", "day", "v"]).to_csv(folder / "in.csv", index=False)
    indices, _, labels = tabulate(folder / "in.csv", ["site name", "day"], "v", None, None)
    return labels.axes["site name"][indices[:, 0]].tolist()


@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_label_in_disguise_is_the_plain_one(disguise, tmp_path):
    assert sites([disguise, "Site 1", "Site 0"], tmp_path) == ["Site 0", "Site 1", "Site 0"]
    assert locate(pd.Index(["Site 1", "Site 0"]), pd.Index([disguise, "Site 2"])).tolist() == [1, -1]


def test_a_label_with_one_spelling_keeps_it(tmp_path):
    names = ["10\u00a0km", "20\u00a0km", "10\u00a0km"]
    assert sites(names, tmp_path) == names


def test_labels_that_differ_in_case_stay_apart_with_a_warning(tmp_path):
    with pytest.warns(RecoveryWarning, match="'Site 0' and 'site 0'"):
        assert sites(["site 0", "Site 0"], tmp_path) == ["site 0", "Site 0"]
