"""Painting on one's own picture, which is mended stroke by stroke."""

import gc
import weakref

import numpy as np
import pytest

import tcstudio
from tcstudio.damage.strokes import Stroke, painted
from tcstudio.lab.marking import Marking, has_wide_hole
from tcstudio.lab.opening import case_of
from tcstudio.lab.workspace import Workspace

CLEAN = tcstudio.sample("chelsea").values[:90, :120]


def box(top, left, bottom, right, tool="rectangle", **more):
    return Stroke(tool, ((top, left), (bottom, right)), CLEAN.shape[:2], **more)


def opened(values, method="biharmonic"):
    workspace = Workspace(case_of(values), {"method": method})
    return workspace, Marking(workspace)


def mended(workspace):
    assert workspace.job.wait(300) and workspace.job.error is None
    workspace.settle()
    return workspace.job.outcome.values


@pytest.mark.parametrize(
    "values", [CLEAN, CLEAN[..., 0], np.stack([CLEAN] * 2)], ids=["colour", "grey", "clip"]
)
def test_a_stroke_is_filled_as_recover_fills_it_and_nothing_else_changes(values):
    workspace, marking = opened(values)
    marking.paint(box(10, 12, 13, 40))
    gaps = np.broadcast_to(painted(workspace.case.strokes, values.shape), values.shape)
    result = mended(workspace)
    assert np.array_equal(result[~gaps], values[~gaps])
    np.testing.assert_allclose(result, tcstudio.recover(values, ~gaps, method="biharmonic").values, atol=1e-2)


def test_earlier_fills_are_kept_and_undo_and_redo_keep_the_result():
    workspace, marking = opened(CLEAN, "smooth")
    marking.paint(box(10, 12, 13, 40))
    first, first_job = mended(workspace), weakref.ref(workspace.job)
    marking.paint(box(60, 70, 80, 73))
    second = mended(workspace)
    changed = np.argwhere((first != second).any(axis=-1))
    assert changed.min(axis=0).tolist() == [60, 70] and changed.max(axis=0).tolist() == [80, 73]
    gc.collect()
    assert first_job() is None

    marking.undo()
    assert np.array_equal(mended(workspace), first)
    marking.redo()
    assert np.array_equal(mended(workspace), second)
    marking.paint(box(70, 0, 70, 119, "eraser"))
    assert np.array_equal(mended(workspace)[70], CLEAN[70])
    marking.clear()
    assert workspace.job is None and not workspace.has_unsaved_work
    marking.undo()
    assert len(workspace.case.strokes) == 3 and np.isfinite(mended(workspace)).all()
    assert workspace.has_unsaved_work


def test_strokes_in_quick_succession_are_all_mended_around_their_own_place():
    values = np.tile(CLEAN, (8, 8, 1))
    workspace, marking = opened(values)
    for top, left in (5, 5), (700, 900), (300, 500):
        marking.paint(Stroke("rectangle", ((top, left), (top + 2, left + 9)), values.shape[:2]))
    result, gaps = mended(workspace), painted(workspace.case.strokes, values.shape)[..., 0]
    assert np.array_equal(result[~gaps], values[~gaps]) and np.isfinite(result).all()
    marking.paint(Stroke("rectangle", ((600, 100), (602, 109)), values.shape[:2]))
    changed = np.argwhere((mended(workspace) != result).any(axis=-1))
    gaps = painted(workspace.case.strokes, values.shape)
    whole = tcstudio.recover(values, ~np.broadcast_to(gaps, values.shape), method="biharmonic")
    assert len(changed) == 30
    np.testing.assert_allclose(workspace.job.outcome.values, whole.values, atol=1e-2)


def test_nothing_is_mended_unasked_where_other_gaps_or_a_global_method_would_mislead():
    holed = CLEAN.copy()
    holed[50, 50] = np.nan
    for workspace, marking in opened(holed), opened(CLEAN, "nort"):
        marking.paint(box(10, 12, 13, 40))
        assert workspace.job is None


def test_a_wide_hole_is_told_from_a_scratch():
    case = case_of(CLEAN)
    assert has_wide_hole(case.but(strokes=(box(20, 20, 55, 55),)))
    assert not has_wide_hole(case.but(strokes=(box(20, 0, 25, 119),)))


@pytest.mark.filterwarnings("ignore::tcstudio.RecoveryWarning")
def test_the_flaw_brush_marks_only_the_flaw_and_says_if_there_is_none():
    scratched = CLEAN.copy()
    scratched[40:43, 20:70] = 255
    workspace, marking = opened(scratched)
    marking.paint_flaw(Stroke("brush", ((41, 15), (41, 75)), CLEAN.shape[:2], 25))
    gaps = np.isnan(workspace.case.damaged.values).all(axis=-1)
    assert gaps[40:43, 20:70].all() and gaps.sum() < 500
    assert np.abs(mended(workspace) - CLEAN)[gaps].mean() < 10

    workspace, marking = opened(np.full(CLEAN.shape, 9.0))
    marking.paint_flaw(Stroke("brush", ((41, 15), (41, 75)), CLEAN.shape[:2], 25))
    assert not workspace.case.strokes and marking.remark.startswith("No flaw")
