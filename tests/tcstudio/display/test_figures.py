import holoviews as hv
import numpy as np
import pytest

import tcstudio
from tcstudio import InputError
from tcstudio.display.figures import figure

CLEAN = tcstudio.sample("chelsea").values[:20, :30]
DAMAGED = tcstudio.Damage(missing_entries=0.3).apply(CLEAN)


@pytest.fixture(scope="module")
def result():
    return tcstudio.recover(DAMAGED, reference=CLEAN, method="nort", max_iter=12)


@pytest.mark.parametrize("name", ["pictures", "ranks", "metrics", "singular-values", "penalty"])
def test_each_figure_renders(result, name):
    assert hv.render(figure(result, name), backend="bokeh") is not None


def test_the_curves_are_the_history(result):
    ranks = {curve.label: curve["y"] for curve in figure(result, "ranks")}
    assert all(np.array_equal(ranks[mode], result.history[f"{mode} rank"]) for mode in ("rows", "bands"))
    psnr = next(iter(figure(result, "metrics").traverse(specs=[hv.Curve])))
    np.testing.assert_array_equal(psnr["y"], result.history["psnr"])


def test_pictures_are_upright(result):
    original = next(iter(figure(result, "pictures")))
    red = original.dimension_values(2, flat=False)  # HoloViews counts rows from the bottom
    assert np.corrcoef(red[::-1].ravel(), CLEAN[..., 0].ravel())[0, 1] > 0.99


def test_what_cannot_be_plotted_is_refused(result):
    with pytest.raises(InputError, match="no plot 'controls'"):
        figure(result, "controls")
    with pytest.raises(InputError, match="no penalty"):
        figure(tcstudio.recover(DAMAGED, method="biharmonic"), "penalty")
