"""Read a column or an index as times, whether it holds dates, their spelling or plain numbers."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tcstudio.solvers.core.observations import Clock

_DAY = 86_400.0
_CALENDAR = {"day": _DAY, "week": 7 * _DAY, "year": 365.2425 * _DAY}
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d|\d{4}-\d\d$|\d\d?:\d\d|\d\d?[ -][A-Za-z]{3}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"
)
_NAMES = re.compile(
    r"t|(time|date|epoch|year|month|week|day|hour|minute|second|step)(s|stamp|time)?([\W_].*)?"
)


def calendar_clock(labels: pd.Index, mode: int) -> Clock | None:
    """In seconds, if every label is a date or a duration."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels, pd.MultiIndex) or not len(labels) or labels.hasnans:
        return None
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if not isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        # 01/02/2024 has two readings. The true one spans less time.
        readings = list(_as_dates(labels))
        if not readings:
            return None
        labels = min(readings, key=lambda dates: dates.max() - dates.min())
    return Clock(mode, (labels - labels.min()).total_seconds().to_numpy(np.float64), _CALENDAR)


def numeric_clock(labels: pd.Index, mode: int) -> Clock | None:
    """In the labels' own unit, if each is a finite number."""
    if isinstance(labels, pd.MultiIndex):
        return None
    times = pd.to_numeric(pd.Series(np.asarray(labels)), errors="coerce").to_numpy(
        np.float64, na_value=np.nan
    )
    return Clock(mode, times) if np.isfinite(times).all() else None


def names_time(name: object) -> bool:
    return isinstance(name, str) and bool(_NAMES.fullmatch(name.strip().lower()))


def _as_dates(labels: pd.Index) -> Iterator[pd.DatetimeIndex]:
    if labels.inferred_type not in ("string", "date", "datetime") or not _DATE.match(str(labels[0]).strip()):
        return
    for form in {"format": "ISO8601"}, {"dayfirst": False}, {"dayfirst": True}:
        try:
            with warnings.catch_warnings(action="ignore"):
                dates = pd.to_datetime(labels, utc=True, **form)
        except (ValueError, OverflowError):
            continue
        if not dates.hasnans:
            yield dates
            if "format" in form:
                return
