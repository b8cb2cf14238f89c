import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tcstudio.solvers.spatial.lost_slices import interpolate, look_past_clouds


@given(st.integers(0, 10**6), st.floats(0, 1))
def test_a_lost_date_is_halfway_between_the_line_through_all_dates_and_that_through_clear_ones(seed, share):
    rng = np.random.default_rng(seed)
    stack, places = rng.normal(size=(9, 6)), np.cumsum(rng.uniform(0.5, 3, 9))
    present = (rng.random(9) < 0.6) | (np.arange(9) == 4)
    clear, known, times = rng.random((present.sum(), 6)) < share, stack[present], places[present]

    expected = stack.copy()
    for date, pixel in np.ndindex(stack.shape):
        line, seen = np.interp(places[date], times, known[:, pixel]), clear[:, pixel]
        if not present[date] and seen.any() and times[seen][0] < places[date] < times[seen][-1]:
            line = (line + np.interp(places[date], times[seen], known[seen, pixel])) / 2
        expected[date, pixel] = line
    interpolate(stack, present, places)
    look_past_clouds(stack, present, places, clear)
    np.testing.assert_allclose(stack, expected, atol=1e-4)
