"""Hands out work, and takes its results in the order of the items."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeAlias, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result", covariant=True)
Mapper: TypeAlias = Callable[[Iterable[Item]], Iterator[Result]]


class Pending(Protocol[Result]):
    def result(self) -> Result: ...


def in_order(
    submit: Callable[[Item], Pending[Result]], ahead: int, items: Iterable[Item]
) -> Iterator[Result]:
    """Only a few results wait at any time, so memory does not grow with the items."""
    pending: deque[Pending[Result]] = deque()
    for item in items:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            pending.append(submit(item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
