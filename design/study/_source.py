"""Finds a study, and reads its TOML."""

from __future__ import annotations

import os
import re
import tomllib
from pathlib import Path

from mimo import MultiloopError
from mimo._base import decode, nearest, read_bytes, unknown

FORMAT = 1
_BUNDLED = Path(__file__).parent / "bundled"
_MEGABYTES = 5
_HINTS = {
    "[“”‘’]": "Use straight quotes, not a word processor's curly ones.",
    "[−–]": "Write a minus sign as a plain hyphen.",
    "\xa0": "The line holds a no-break space; type a plain one.",
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 1.5.",
    r"(?<![\w.])\.\d|\d\.(?![\w.])": "A number needs a digit on each side of its point, as in 0.5 or 5.0.",
    r"=\s*(True|False)\b": "Write true and false in lower case.",
    r"=\s*[^\W\d]": 'Put text in quotes, as in type = "blt".',
    r"[^\x00-\x7f].*=|^\w+ \w+ *=": "Put a key with spaces or accents in quotes.",
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def bundled_text(name: str) -> str:
    if name not in bundled_names():
        raise MultiloopError(unknown("bundled study", name, bundled_names()))
    return (_BUNDLED / f"{name}.toml").read_text(encoding="utf-8")


def locate(source: str | os.PathLike[str]) -> Path:
    """A file wins over a bundled study of the same name; a folder does not."""
    path, name = Path(source), os.fspath(source)
    if os.path.exists(path) and not path.is_dir():
        return path
    if name in bundled_names():
        return _BUNDLED / f"{name}.toml"
    if os.path.isdir(path):
        raise MultiloopError(f"{name} is a folder. Name a study file in it.")
    beside = [str(file) for file in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    match = nearest(name, [*beside, *bundled_names()])
    hint = f" Did you mean {match!r}?" if match else ""
    raise MultiloopError(
        f"There is no file or bundled study {name!r}.{hint} Bundled: {', '.join(bundled_names())}."
    )


def read_toml(path: Path) -> dict[str, object]:
    text = decode(read_bytes(path, _MEGABYTES))
    if long_key := re.search(r"""^[ \t]*\[*(?:[\w "'-]{1,200}\.){100}""", text, re.MULTILINE):
        raise MultiloopError(
            f"The key {long_key[0][:30]}… passes the limit of 100 levels of nesting. Shorten it."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2])[:200]
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
        repeated = "overwrite" in str(error) or "twice" in str(error) or "Duplicate" in str(error)
        hint = (
            "A key or table is given twice; drop one."
            if repeated
            else next(hints, "Check its quotes, commas and brackets.")
        )
        raise MultiloopError(
            f"The file is not valid TOML: {str(error)[:200]}. {hint}\n    {line.strip()}"
        ) from None
    except (RecursionError, ValueError):
        raise MultiloopError(
            "The file nests too deeply or holds a number too long to read. Simplify it."
        ) from None
