"""What it means for today's answer to agree with the release's."""

import numpy as np

TOLERANCE = 0.02
"""The root mean square difference that two recoveries may have, over the standard deviation of their values.

It leaves room for a solver that takes another path to the same minimum.
"""

PSNR_TOLERANCE = 0.3
"""The decibels by which a method that is free to improve may fall behind on one tiny picture."""


def assert_agrees(now, then, where="the answer", tolerance=TOLERANCE):
    """Compare two answers in depth. A mapping may have gained keys, and a list may have become a tuple."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_agrees(now[key], value, f"{where}[{key!r}]", tolerance)
    elif isinstance(then, list):
        assert len(now) == len(then), f"{where} is {now!r}, and was {then!r}"
        for index, value in enumerate(then):
            assert_agrees(now[index], value, f"{where}[{index}]", tolerance)
    elif isinstance(then, np.ndarray):
        assert np.array_equal(np.isnan(now), np.isnan(then)), f"{where} has another shape or other gaps"
        difference = np.sqrt(np.nanmean((now - then) ** 2)) / np.nanstd(then)
        assert difference <= tolerance, f"{where} differs by {difference:.2%} of its standard deviation"
    elif isinstance(then, float):
        assert np.isclose(now, then, rtol=tolerance, atol=1e-6), f"{where} is {now!r}, and was {then!r}"
    else:
        assert now == then, f"{where} is {now!r}, and was {then!r}"


def assert_same_report(now, then):
    """Compare two --json reports. Prose, times and the figures of an unfinished run keep only their type."""
    free = {"notes", "warnings", "explanation", "seconds", "ranks", "iterations", "stop_reason", "other_axes"}
    for key, value in then.items():
        assert key in now, f"the report has lost {key!r}"
        if key == "inputs":
            for row, old_row in zip(now[key], value, strict=True):
                assert_same_report(row, old_row)
        elif key == "metrics":
            assert now[key].keys() >= value.keys() - {"held_out_error"}  # only while entries are held out
        elif key in free:
            assert type(now[key]) is type(value), f"{key} is {now[key]!r}, and was {value!r}"
        else:
            assert_agrees(now[key], value, key)
