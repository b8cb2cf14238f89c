from collections import Counter

import numpy as np
import pytest

from tcstudio.ui.throttle import Detail, Pacer


def test_costly_parts_come_soon_after_a_click_and_seldom_later():
    pacer = Pacer()
    pacer.restart(100.0)
    drawn = [pacer.take(now) for now in 100 + 0.1 * np.arange(1, 201)]
    assert Detail.CHARTS in drawn[:3]
    later = Counter(drawn[100:])
    assert later[Detail.RECOVERY] > 2 * later[Detail.WORDS] > 2 * later[Detail.CHARTS] >= 18


@pytest.mark.parametrize(("cost", "least", "most"), [(0.001, 0.05, 0.1), (0.1, 0.45, 0.55), (5, 1, 1)])
def test_dear_frames_come_less_often_but_at_least_once_a_second(cost, least, most):
    pacer = Pacer()
    periods = [pacer.period(frame, frame * cost, news=True) for frame in range(1, 30)]
    assert least <= periods[-1] <= most


def test_one_slow_frame_does_not_stall_the_next():
    assert Pacer().period(1.0, 3.0, news=True) < 0.1
