"""Reads a text file however it was saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from mimo._base._errors import MultiloopError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        too_large = path.stat().st_size > megabytes * 10**6
        with path.open("rb") as file:
            data = b"" if too_large else file.read() if path.is_file() else file.read(megabytes * 10**6 + 1)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise MultiloopError(f"Cannot read {path}: {reason}. Check the path.") from None
    if too_large or len(data) > megabytes * 10**6:
        raise MultiloopError(f"{path} passes the limit of {megabytes} MB. Use a smaller file.")
    return data


def decode(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with plain line ends."""
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    unmarked = (
        ["utf-16-le" if odd > even else "utf-16-be"]
        if abs(even - odd) > len(head) / 4
        else ["utf-8", "cp1252"]
    )
    for encoding in [name for mark, name in _MARKS if data.startswith(mark)][:1] or unmarked:
        try:
            text = data.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        # UTF-8 with a damaged byte would pass for Windows-1252, and come out garbled.
        if "\0" not in text and not (encoding == "cp1252" and re.search("[ÃÂ][\xa0-\xbf]|â€", text)):
            return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise MultiloopError("The file is not text, or is damaged. Save it as plain text in UTF-8.")
