"""The slope of an expression with one symbol."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeAlias

import sympy

Expr: TypeAlias = sympy.Expr


def slope_of(expression: Expr, symbol: Expr) -> Expr:
    """SymPy's own `diff` would work through every term of a long sum for each symbol."""
    terms = _terms_by_symbol(expression).get(symbol, ())
    # `diff` would first search the whole of a call, which may hold a long sum.
    return sympy.Add(
        *(term._eval_derivative(symbol) if term.is_Function else term.diff(symbol) for term in terms)
    )


@lru_cache(maxsize=32)
def _terms_by_symbol(expression: Expr) -> dict[Expr, list[Expr]]:
    terms: dict[Expr, list[Expr]] = {}
    for term in sympy.Add.make_args(expression):
        for symbol in term.free_symbols:
            terms.setdefault(symbol, []).append(term)
    return terms
