"""Hands out work, and takes its results in the order of the items."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Mapper = Callable[[Iterable[Any]], Iterator[Any]]


def in_order(submit: Callable[[Any], Any], ahead: int, items: Iterable[Any]) -> Iterator[Any]:
    """Only a few results wait at any time, so memory does not grow with the items."""
    pending: deque[Any] = deque()
    for item in items:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            pending.append(submit(item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
