import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import tcstudio
from tcstudio.base.loaded import is_in_notebook, is_instance


def test_an_object_is_known_by_the_name_of_its_class():
    assert is_instance(pd.Series([1.0]), "pandas", "DataFrame", "Series")
    assert not is_instance(np.ones(2), "pandas", "DataFrame", "Series")
    assert not is_instance(np.ones(2), "a_module_that_is_not_loaded", "Array")


@pytest.mark.parametrize("module", ["pandas", "xarray", "IPython"])
def test_a_run_starts_while_another_thread_is_importing_a_library(module, monkeypatch):
    values = np.outer(np.arange(1.0, 9), np.arange(1.0, 9))
    values[3, 3] = np.nan
    expected = tcstudio.recover(values, method="nort", max_iter=3).values
    monkeypatch.setitem(sys.modules, module, ModuleType(module))
    np.testing.assert_array_equal(tcstudio.recover(values, method="nort", max_iter=3).values, expected)
    assert not is_in_notebook()
