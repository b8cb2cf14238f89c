import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcstudio import InputError
from tcstudio.damage.strokes import TOOLS, Stroke, painted

CANVAS = 9, 14
POINTS = st.lists(st.tuples(st.integers(-4, 13), st.integers(-4, 18)), min_size=1, max_size=3).map(tuple)


@given(POINTS, st.integers(1, 7))
def test_a_brush_covers_the_pixels_within_half_its_size_of_the_path(points, size):
    path = np.concatenate(
        [np.linspace(a, b, 2001) for a, b in zip(points[:1] + points, points, strict=False)]
    )
    pixels = np.moveaxis(np.indices(CANVAS), 0, -1)
    distances = np.linalg.norm(pixels[:, :, None] - path, axis=-1).min(axis=-1)
    clear = np.abs(distances - size / 2) > 0.01
    paint = painted((Stroke("brush", points, CANVAS, size),), CANVAS)
    assert np.array_equal(paint[clear], (distances < size / 2)[clear])


@given(POINTS)
def test_a_rectangle_is_cut_at_the_edges_and_follows_a_larger_copy(points):
    (top, left), (bottom, right) = np.sort([points[0], points[-1]], axis=0)
    rows, columns = np.indices(CANVAS)
    expected = (top <= rows) & (rows <= bottom) & (left <= columns) & (columns <= right)
    strokes = (Stroke("rectangle", points, CANVAS),)
    assert np.array_equal(painted(strokes, CANVAS), expected)
    assert np.array_equal(painted(strokes, (27, 42)), np.kron(expected, np.ones((3, 3), bool)))


def test_an_eraser_on_one_frame_leaves_the_others():
    strokes = (
        Stroke("rectangle", ((0, 0), (0, 2)), CANVAS, bands=(1,)),
        Stroke("eraser", ((0, 1),), CANVAS, frame=1),
    )
    expected = np.zeros((2, *CANVAS, 3), bool)
    expected[:, 0, :3, 1] = True
    expected[1, 0, 1, 1] = False
    assert np.array_equal(painted(strokes, expected.shape), expected)


@given(POINTS, st.integers(1, 7), st.sampled_from(TOOLS[:2]), st.tuples(*[st.integers(1, 30)] * 2))
def test_on_a_scaled_copy_each_pixel_follows_the_one_under_its_centre(points, size, tool, shape):
    strokes = (Stroke(tool, points, CANVAS, size),)
    under = [
        [int(Fraction(2 * at + 1, 2 * n) * drawn) for at in range(n)]
        for n, drawn in zip(shape, CANVAS, strict=True)
    ]
    assert np.array_equal(painted(strokes, shape), painted(strokes, CANVAS)[np.ix_(*under)])


@pytest.mark.parametrize(("canvas", "picture"), [(20_000, 256), (256, 2000)])
def test_memory_goes_by_the_picture(canvas, picture):
    stroke = Stroke("brush", ((0, 0), (canvas - 1, canvas - 1)), (canvas, canvas), canvas // 10)
    tracemalloc.start()
    paint = painted((stroke,), (picture, picture))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert paint.diagonal().all() and not paint[0, -1]
    assert peak < 4 * picture**2 + 8e6


@pytest.mark.parametrize(
    "strokes",
    [
        (Stroke("brush", ((0, 0), (999, 999)) * 1000, (1000, 1000)),),
        (Stroke("rectangle", ((0, 0), (999, 999)), (1000, 1000)),) * 2000,
    ],
)
def test_strokes_that_would_take_minutes_are_refused(strokes):
    with pytest.raises(InputError, match="too many strokes"):
        painted(strokes, (1000, 1000))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("tool", "pen"),
        ("points", []),
        ("points", [[1, 2, 3]]),
        ("points", [[-(2**63), 0]]),
        ("canvas", [0, 5]),
        ("size", float("nan")),
        ("frame", "first"),
        ("bands", 2),
        ("sise", 3),
    ],
)
def test_a_malformed_stroke_is_refused_with_the_key_at_fault(key, value):
    with pytest.raises(InputError, match=key):
        Stroke.parse({"tool": "brush", "points": [[1, 2]], "canvas": [5, 5], key: value})
