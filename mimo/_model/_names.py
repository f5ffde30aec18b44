"""How the signals of two models meet: by name where they can, by position where nothing says otherwise."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from mimo._base import MultiloopError

# The names that this package and python-control give to signals that the user left unnamed.
_DEFAULT = re.compile(r"[uyd](\d+|\[\d+\])")


def unnamed(names: Sequence[str]) -> bool:
    return all(_DEFAULT.fullmatch(name) for name in names)


def misspelling_of(name: str, valid: Sequence[str]) -> str | None:
    folded = {each.casefold(): each for each in valid}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.85)
    return folded[close[0]] if close else None


def aligned(names: Sequence[str], target: Sequence[str]) -> tuple[str, ...]:
    """The order in which `names` meet `target`: by name where both are the same, and else by position.

    Raises
    ------
    MultiloopError
        If only some names match, and their positions say otherwise.
    """
    if set(names) == set(target):
        return tuple(target)
    for name, other in zip(names, target, strict=False):
        if name != other and name in target and not (unnamed(names) or unnamed(target)):
            raise MultiloopError(
                f"The signals {', '.join(names)} match {', '.join(target)} only in part: by name {name} meets "
                f"{name}, and by position it meets {other}. Give both models the same names, or the same order."
            )
    return tuple(names)
