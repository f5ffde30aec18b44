"""Finds the header and the body among rows of cells, and a column by its name."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from numbers import Integral
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from mimo._base import MultiloopError, quoted, unknown
from mimo._data._cells import NUMBER, cleaned, is_missing, is_moment, is_value
from mimo._data._forms import Column, DataLike
from mimo._data._rows import Rows, as_cell, read_rows

UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


@dataclass(frozen=True)
class DataTable:
    """`labels` are each column's header cells from the top down, and `lines` each row's place in the file."""

    labels: list[list[str]]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    separator: str = ""

    def name(self, index: int) -> str:
        """Its first label that no other column shares."""
        own = (label for label in self.labels[index] if sum(label in labels for labels in self.labels) == 1)
        return UNIT.sub("", next(own, "")) or f"column {index + 1}"

    def numeric_columns(self) -> list[int]:
        """Those that hold values, and no dates or clock times."""
        samples = ([cell for cell in column[:40] if is_value(cell)] for column in self.columns)
        return [k for k, cells in enumerate(samples) if cells and not is_moment(cells[0])]

    def matches(self, wanted: str) -> list[int]:
        typed = _folded(wanted)
        for form in (lambda label: label, lambda label: UNIT.sub("", label)):
            for key in (cleaned, _folded):
                found = [
                    k
                    for k, own in enumerate(self.labels)
                    if key(form(cleaned(wanted))) in [key(form(each)) for each in [*own, " ".join(own)]]
                ]
                if found and typed:
                    return found
        return []

    def find(self, wanted: Column) -> int:
        found = self.matches(wanted) if isinstance(wanted, str) else []
        if len(found) > 1:
            raise MultiloopError(
                f"Columns {', '.join(str(k + 1) for k in found)} are all called {wanted!r}. Choose one by its number."
            )
        if found:
            return found[0]
        if isinstance(wanted, Integral) or (
            isinstance(wanted, str) and re.fullmatch(r"\d{1,6}", wanted.strip())
        ):
            if not 1 <= int(wanted) <= len(self.columns):
                raise MultiloopError(f"There is no column {wanted}. Count from 1 to {len(self.columns)}.")
            return int(wanted) - 1
        if not any(self.labels):
            raise MultiloopError(
                f"The data have no header, so {quoted(wanted)} names nothing. Choose columns by number, from 1."
            )
        raise MultiloopError(
            unknown("column", wanted, [self.name(k) for k in range(len(self.columns)) if self.labels[k]])
        )


def _folded(text: str) -> str:
    return " ".join(cleaned(text).casefold().split())


@runtime_checkable
class _Array(Protocol):
    """A column of NumPy or pandas."""

    def __array__(self) -> NDArray[np.generic]: ...
    def __len__(self) -> int: ...
    def tolist(self) -> list[object]: ...


class _Index(_Array, Protocol):
    name: object
    dtype: np.dtype[np.generic]


@runtime_checkable
class _Frame(Protocol):
    """A DataFrame, known by its members since pandas need not be installed."""

    columns: object
    index: _Index

    def items(self) -> Iterable[tuple[object, _Array]]: ...


_Values = _Array | Sequence[float | str]


def table_of(data: DataLike, sheet: str | None) -> DataTable:
    if isinstance(data, (str, os.PathLike)):
        return _from_rows(*read_rows(Path(data), sheet))
    named: list[tuple[object, _Values]]
    if isinstance(data, _Frame):
        named = list(data.items())
        if data.index.name is not None or data.index.dtype.kind in "mMf":
            named.append((data.index.name or "time", data.index))
    elif isinstance(data, Mapping):
        named = list(data.items())
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        named = [((), column) for column in data.T]
    else:
        raise MultiloopError(
            f"The data must be a file, a DataFrame, arrays by name, or a 2-D array, not {quoted(data)}."
        )
    if not named or any(np.ndim(values) != 1 or len(values) != len(named[0][1]) for _, values in named):
        raise MultiloopError("Each column must be a flat array, and all of one length.")
    labels = [
        [cleaned(str(part)) for part in (name if isinstance(name, tuple) else [name])] for name, _ in named
    ]
    columns: list[Sequence[str]] = [list(map(as_cell, _plain(values))) for _, values in named]
    return DataTable(labels, columns, range(1, len(columns[0]) + 1))


def _plain(values: _Values) -> Iterable[object]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = values.astype(f"{values.dtype.kind}8[us]")
    return values.tolist() if isinstance(values, _Array) else values


def _from_rows(rows: Rows, separator: str) -> DataTable:
    numbered = [(line, row) for line, row in enumerate(rows, 1) if any(cell.strip("-=_`") for cell in row)]
    ends = [k for k, (_, row) in enumerate(numbered[:200]) if "End_of_Header" in row[0]]
    numbered = numbered[ends[-1] + 1 :] if ends else numbered
    sample = [row for _, row in numbered[len(numbered) // 2 :][:300]]
    width = max(map(len, sample), default=0)
    valued = [
        k
        for k in range(width)
        if sum(k < len(row) and is_value(row[k]) for row in sample) > 0.3 * len(sample)
    ]
    if not valued:
        raise MultiloopError(
            "The file holds no rows of numbers. Export the data again, with a column for each signal."
        )

    with_units = {k for k in valued if any(k < len(row) and _has_unit(row[k]) for row in sample)}

    def is_text(row: list[str]) -> bool:
        # Above plain numbers, 101FC is a tag, and not 101 of a unit.
        cells = [
            (row[k] if k in with_units or not _has_unit(row[k]) else "tag") if k < len(row) else ""
            for k in valued
        ]
        words = [not is_value(cell) and not is_missing(cell) for cell in cells]
        return (
            not any(map(is_value, cells))
            if any(words) and not words[0]
            else (words[0] and not all(map(is_value, cells[1:]))) or sum(words) * 2 >= len(cells)
        )

    # The body begins with three rows of values in a row, or as many as there are.
    texts = [is_text(row) for _, row in numbered[:200]]
    first = next((k for k in range(len(texts)) if not any(texts[k : k + 3])), len(texts))
    above = [row for _, row in reversed(numbered[:first])]
    # A title is one cell; the header is the block of wider rows just above the body.
    above = above[next((k for k, row in enumerate(above) if sum(map(bool, row)) > 1), len(above)) :]
    header = list(takewhile(lambda row: sum(map(bool, row)) > 1, above))[::-1]
    body = numbered[first:]
    if (
        separator == ","
        and header
        and body
        and min(len(row) for _, row in body) > max(map(len, header))
        and all(any(row[max(map(len, header)) :]) for _, row in body[:50])
    ):
        raise MultiloopError(
            "The rows have more cells than the header, as if commas were decimal marks too. "
            "Save with semicolons or tabs."
        )
    labels = [
        [row[k].lstrip("#% ") or row[k] for row in header if k < len(row) and row[k]] for k in range(width)
    ]
    columns: list[Sequence[str]] = [[row[k] if k < len(row) else "" for _, row in body] for k in range(width)]
    # A historian may write each tag above its times, with its values in the next column.
    pairs = [
        k for k in range(width - 1) if labels[k] and not labels[k + 1] and any(map(is_moment, columns[k][:1]))
    ]
    for k in pairs if len(pairs) > 1 else ():
        labels[k], labels[k + 1] = [], labels[k]
    return DataTable(labels, columns, [line for line, _ in body], separator)


def _has_unit(cell: str) -> bool:
    return is_value(cell) and not NUMBER.fullmatch(cell) and not is_moment(cell)
