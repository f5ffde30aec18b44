"""Dates and clock times as seconds."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from mimo._base import FloatArray, MultiloopError, option
from mimo._data._cells import CLOCK, DATE, plain_moment

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?")
_SUMMER = re.compile(r"[A-Z]*(DT|[CWEM]EST|BST|MESZ)")
_DAY, _EPOCH = 86400.0, datetime.date(1970, 1, 1).toordinal()


def seconds(cells: Sequence[str], dates: str | None) -> FloatArray:
    """From 1970, or from midnight; NaN for one that is no date or time."""
    parts = [_parts(plain_moment(cell[:80])) for cell in cells]
    clock = np.array([part[1] for part in parts])
    written = list(dict.fromkeys(part[0] for part in parts if part[0]))
    if not written:
        # A clock that passes midnight, in either direction.
        known = np.isfinite(clock)
        clock[known] = (
            np.unwrap(clock[known], period=_DAY)
            if known.any() and clock[known].max() < _DAY
            else clock[known]
        )
        return clock
    readings = {}
    for order in [dates] if dates else ["day-first", "month-first", "year-first"]:
        days = {text: day for text in written if (day := _day(text, order)) is not None}
        if len(days) == len(written):
            readings[order] = (
                np.array([days[part[0]] - _EPOCH if part[0] else np.nan for part in parts]) * _DAY
            )
    if not readings:
        bad = next((text for text in written if _day(text, dates or "day-first") is None), written[0])
        raise MultiloopError(
            f"{bad} is no date{f' when read {dates}' if dates else ''}. Check the dates, or write them as 2024-01-31."
        )
    # A two-digit year seldom comes first, so that reading counts only where it is the shortest.
    spans = {order: np.nanmax(found) - np.nanmin(found) for order, found in readings.items()}
    if len(spans) > 1 and min(spans, key=spans.__getitem__) != "year-first":
        readings.pop("year-first", None)
    first, *others = readings.values()
    if any(np.nanmax(first - other) > np.nanmin(first - other) for other in others):
        raise MultiloopError(
            f"The dates from {written[0]} to {written[-1]} read {' and '.join(readings).replace('-', ' ')}, "
            f"with different results. Settle it with {' or '.join(option('dates', order) for order in readings)}."
        )
    return first + clock


def _parts(cell: str) -> tuple[str, float]:
    """The date as written, and the seconds after its midnight, less any time zone's offset."""
    date = DATE.search(cell[:60])
    rest = cell if date is None else cell[: date.start()] + " " + cell[date.end() :].removeprefix("T")
    clock = CLOCK.search(rest[:60])
    if clock is None:
        return (date[0], 0.0) if date and not rest.strip() else ("", np.nan)
    hours, minutes, second, half = clock.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    found = 3600 * hour + 60 * int(minutes) + float((second or "0").replace(",", "."))
    return date[0] if date else "", found - _zone_offset(rest[clock.end() :].strip())


@cache
def _zone_offset(text: str) -> float:
    """Only changes of offset matter, so a named zone counts only by whether it is summer time."""
    if found := _OFFSET.match(text):
        return (3600 * int(found[2]) + 60 * int(found[3] or 0)) * (1 if found[1] == "+" else -1)
    return 3600 if _SUMMER.fullmatch(text) else 0


def _day(text: str, order: str) -> int | None:
    from dateutil import parser

    found = DATE.match(text)
    try:
        if found is None or not found[1]:
            return parser.parse(
                text, dayfirst=order != "year-first", yearfirst=order == "year-first"
            ).toordinal()
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        year, month, day = {"day-first": (c, b, a), "month-first": (c, a, b)}.get(order, (a, b, c))
        if len(found[1]) > 2:
            year, month, day = a, b, c
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    except (ValueError, OverflowError):
        return None
