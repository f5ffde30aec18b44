"""A file as rows of text cells."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from mimo._base import MultiloopError, decode, option, read_bytes, unknown
from mimo._data._cells import cleaned, is_missing, is_value

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MEGABYTES = 500
Rows = list[list[str]]
_SPACES = " "
# Between spaces, a date with its time, or a name with its unit, is still one cell.
_TOKEN = re.compile(
    r"""(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\ )?\d+:\d\d[\d:.,]*(?:\ [AaPp][Mm]\b)?
        (?:\ ?(?:[-+]\d\d:?\d\d(?!\S)|Z\b|[A-Z]{1,3}[TC]\b))?(?!\S)
    |"[^"]*"|\S+(?:\ [(\[][^)\]]*[)\]])?""",
    re.VERBOSE,
)


def read_rows(path: Path, sheet: str | None) -> tuple[Rows, str]:
    """The rows, one for each line, and what separated their cells."""
    data = read_bytes(path, MEGABYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data, sheet), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise MultiloopError("This is an old or protected Excel workbook. Save it as xlsx or CSV.")
    lines = decode(data).split("\n")
    filled = [line for line in lines if line.strip(" \t,;|")]
    if not filled:
        raise MultiloopError("The file is empty. Export the data again.")
    sample = filled[len(filled) // 3 :][:60]
    scores = {separator: _score(_split(sample, separator)) for separator in ("\t", ";", "|", ",", _SPACES)}
    separator = (
        next(
            each
            for each, score in scores.items()
            if score >= max(scores.values()) - 0.35 * (each in "\t;|") and score > 0
        )
        if any(scores.values())
        else ","
    )
    rows = _split(lines, separator)
    return (_realigned(rows, lines) if separator == _SPACES else rows), separator


def _split(lines: list[str], separator: str) -> Rows:
    if separator == _SPACES:
        return [[cleaned(cell.strip('"')) for cell in _TOKEN.findall(line[:20_000])] for line in lines]

    def cells(line: str) -> list[str]:
        try:
            return (
                next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if '"' in line
                else line.split(separator)
            )
        except csv.Error:
            return []

    return [[cleaned(cell) for cell in cells(line)] for line in lines]


def _score(rows: Rows) -> float:
    """The share of cells that are values, in rows of the usual length."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    cells = [cell for row in rows if len(row) == width for cell in row if not is_missing(cell)]
    garbled = sum(not is_value(cell) and bool(re.search(r"\d[\s,;|]+[-\d]", cell)) for cell in cells)
    if width < 2 or not any(map(is_value, cells)):
        return 0.0
    return (1 - garbled / len(cells)) * sum(len(row) == width for row in rows) / len(rows)


def _realigned(rows: Rows, lines: list[str]) -> Rows:
    """In aligned text, a row with too few or too many words is read by where they stand."""
    width = Counter(len(row) for row in rows if any(map(is_value, row))).most_common(1)[0][0]
    model = next(
        line
        for line, row in zip(reversed(lines), reversed(rows), strict=True)
        if len(row) == width and any(map(is_value, row))
    )
    spans = [found.span() for found in _TOKEN.finditer(model[:20_000])]
    for index, (row, line) in enumerate(zip(rows, lines, strict=True)):
        if row and len(row) != width:
            words = list(re.finditer(r"\S+(?: \S+)*", line))
            if len(words) == width:
                rows[index] = [cleaned(word[0]) for word in words]
            elif row[0] == "#" and len(row) == width + 1:
                rows[index] = row[1:]
            elif "  " in model.strip() and len(words) > 1:
                rows[index] = [""] * width
                for word in words:
                    gaps = [min(abs(word.start() - start), abs(word.end() - end)) for start, end in spans]
                    nearest = gaps.index(min(gaps))
                    rows[index][nearest] = f"{rows[index][nearest]} {cleaned(word[0])}".strip()
            else:
                rows[index] = [cleaned(line)]
    return rows


def _workbook_rows(data: bytes, sheet: str | None) -> Rows:
    import zipfile

    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MEGABYTES * 10**6:
            raise MultiloopError(
                f"Unpacked, the workbook passes the limit of {MEGABYTES} MB. Use a smaller one."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise MultiloopError(unknown("sheet", sheet, book.sheetnames))
            found = {each.title: _sheet_rows(each) for each in book.worksheets if sheet in (None, each.title)}
    except MultiloopError:
        raise
    except Exception:
        raise MultiloopError(
            "The file is no xlsx workbook, or is damaged. Save it again, or as CSV."
        ) from None
    tables = {
        name: rows
        for name, rows in found.items()
        if sum(sum(map(is_value, row)) > 1 for row in rows[:200]) > 4
    }
    if len(tables) > 1:
        raise MultiloopError(
            f"Several sheets hold data: {', '.join(tables)}. Choose one with {option('sheet')}."
        )
    return next(iter((tables or found).values()), [])


def _sheet_rows(sheet: ReadOnlyWorksheet) -> Rows:
    sheet.reset_dimensions()
    return [[as_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)]


def as_cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        seconds = value.total_seconds()
        return f"{int(seconds // 3600)}:{int(seconds // 60 % 60):02}:{seconds % 60:012.9f}"
    if type(value) is datetime.datetime and value.tzinfo is None and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, float):
        # In this form no number can pass for one with grouped thousands.
        return f"{value:.17e}"
    return "" if value is None else str(int(value)) if isinstance(value, bool) else cleaned(str(value))
