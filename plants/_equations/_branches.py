"""Keeps a named quantity that has no value from spoiling the slopes of an `if` that does not take it.

The chain rule would multiply its NaN by zero. Written out inside the branch, it is never reached.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import sympy

from plants._equations._slopes import Expr
from plants._equations._switches import Choice

_MAX_OPERATIONS = 200


def with_closed_branches(sides: dict[Expr, Expr], order: Sequence[Expr]) -> dict[Expr, Expr]:
    """`order` lists the named quantities, each after those it uses."""
    if not any(side.has(Choice) for side in sides.values()):
        return sides
    fragile: dict[Expr, Expr] = {}
    for symbol in order:
        side = sides[symbol]
        if _may_fail(side) or any(used in fragile for used in side.free_symbols):
            for form in filter(_is_short, (side.xreplace(fragile), side)):
                fragile.setdefault(symbol, form)
    return {
        symbol: side.xreplace({choice: choice.xreplace(fragile) for choice in side.atoms(Choice)})
        for symbol, side in sides.items()
    }


def _may_fail(side: Expr) -> bool:
    return side.has(sympy.Function) or any(
        not (p.exp.is_Integer and p.exp > 0) for p in side.atoms(sympy.Pow)
    )


def _is_short(side: Expr) -> bool:
    return next(islice(sympy.preorder_traversal(side), _MAX_OPERATIONS, None), None) is None
