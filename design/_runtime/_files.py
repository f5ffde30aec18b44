"""Writes files whole or not at all, and reads back the JSON ones."""

from __future__ import annotations

import json
import math
import os
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mimo import MultiloopError
from mimo._base import decode, read_bytes

# A JSON object, typed as `json.loads` gives it.
Json: TypeAlias = dict[str, Any]


def write_files(contents: Mapping[Path, str | bytes | Iterable[str]]) -> None:
    """Write all files beside their targets first, so that a failure leaves every earlier one as it was."""
    staged: dict[Path, Path] = {}
    target = Path()
    try:
        for target, content in contents.items():
            if target.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{secrets.token_hex(6)}.partial")
            with staged[target].open("xb") as file:
                for piece in [content] if isinstance(content, (str, bytes)) else content:
                    file.write(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))
        for target, partial in staged.items():
            os.replace(partial, target)
    except OSError as error:
        raise MultiloopError(f"Cannot write {target}: {error.strerror}. Choose another place.") from None
    finally:
        for partial in staged.values():
            with suppress(OSError):
                partial.unlink(missing_ok=True)


def strict(value: object) -> object:
    """Only what strict JSON can hold."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_saved(path: Path, key: str) -> Json:
    """A JSON file of ours that holds `key`."""
    try:
        data = json.loads(decode(read_bytes(path, 500)))
    except (json.JSONDecodeError, RecursionError):
        data = None
    if not isinstance(data, dict) or key not in data or type(data.get("format")) is not int:
        raise MultiloopError(
            f"{path} is not a file that multiloop-design saved with {key!r} in it. Check the path."
        )
    if data["format"] > 1:
        raise MultiloopError(
            f"{path} has format {data['format']}, and this version reads format 1. Upgrade multiloop-design."
        )
    return data
