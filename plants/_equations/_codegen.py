"""Writes SymPy expressions as Python source. It holds generated names and numbers only."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from sympy.printing.str import StrPrinter

from mimo._base import FloatArray
from plants._equations._symbolic import Expr

Assignment = tuple[Expr, Expr]
VectorFunction = Callable[[FloatArray], FloatArray]


class _Printer(StrPrinter):
    def _print_Float(self, number: Expr) -> str:
        value = float(number)
        return repr(value) if np.isfinite(value) else f"({np.sign(value)}*np.inf)"

    _print_Rational = _print_NumberSymbol = _print_Exp1 = _print_Pi = _print_Float

    def _print_Integer(self, number: Expr) -> str:
        return str(number.p) if abs(number.p) < 2**31 else self._print_Float(number)

    def _print_NaN(self, _: Expr) -> str:
        return "np.nan"

    _print_ComplexInfinity = _print_ImaginaryUnit = _print_Infinity = _print_NegativeInfinity = _print_NaN

    def _print_Function(self, call: Expr) -> str:
        name = call.func.__name__
        name = f"arc{name[1:]}" if name[1:4] in ("sin", "cos", "tan") and name[0] == "a" else name
        return f"np.{name}({self.stringify(call.args, ', ')})"

    def _print_Mul(self, product: Expr) -> str:
        # A division by parameters alone need not wait for the states, if it comes first.
        fixed, moving = product.as_independent(*(s for s in product.free_symbols if s.name[0] != "w"))
        if moving == 1 or not any(f.is_Pow and f.exp.is_negative for f in fixed.as_ordered_factors()):
            return super()._print_Mul(product)
        return f"({self._print(fixed)})*({self._print(moving)})"

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent == -1:
            return f"1/({self._print(base)})"
        if exponent.is_Number and abs(float(exponent)) == 0.5:
            return f"{'1/' if exponent < 0 else ''}np.sqrt({self._print(base)})"
        return f"({self._print(base)})**({self._print(exponent)})"


def assignments(
    variables: dict[Expr, str], definitions: Sequence[Assignment], results: dict[str, Expr]
) -> list[str]:
    """The statements that set each result, after the loads and definitions that it needs."""
    printer = _Printer({"order": "none"})
    needed = set().union(*(expression.free_symbols for expression in results.values()))
    body = []
    for symbol, expression in reversed(definitions):
        if symbol in needed:
            needed |= expression.free_symbols
            # A NumPy number gives NaN or inf where a Python one would raise.
            code = printer.doprint(expression)
            body.append(f"{symbol} = {f'np.float64({code})' if expression.is_number else code}")
    loads = [f"{symbol} = {source}" for symbol, source in variables.items() if symbol in needed]
    return [*loads, *reversed(body), *(f"{target} = {printer.doprint(e)}" for target, e in results.items())]


def vector_function(
    variables: Sequence[Expr], definitions: Sequence[Assignment], results: Sequence[Expr]
) -> VectorFunction:
    """A Python function from the variables' values to the results, NaN where they are undefined."""
    loads = {symbol: f"z[{index}]" for index, symbol in enumerate(variables)}
    body = assignments(loads, definitions, {f"out[{i}]": result for i, result in enumerate(results)})
    source = "\n    ".join(["def function(z):", f"out = np.empty({len(results)})", *body, "return out"])
    defined: dict[str, VectorFunction] = {}
    exec(source, {"np": np}, defined)
    return np.errstate(all="ignore")(defined["function"])
