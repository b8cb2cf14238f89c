import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tcstudio.damage.strokes import Stroke, painted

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
