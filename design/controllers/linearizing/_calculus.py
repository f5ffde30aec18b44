"""Time derivatives and slopes of a plant's equations, kept as a list of small definitions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import sympy

from mimo import MultiloopError
from mimo._base import FloatArray
from plants._equations import Equations, Expr, vector_function

_MAX_DEFINITIONS = 20_000


class Calculus:
    """`depths` is the number of integrators put before each controlled input. The last derivative is its `handle`.

    The variables are the plant's, those derivatives, and a mismatch that is added to the rate of each state.
    """

    def __init__(self, equations: Equations, inputs: Sequence[int], depths: Sequence[int]) -> None:
        count = len(equations.states)
        self.variables = list(equations.variables)
        self.definitions: dict[Expr, Expr] = dict(equations.definitions)
        self.names: dict[Expr, str] = dict(equations.names)
        self.mismatches = sympy.symbols(f"d:{count}")
        self._rates = {
            x: rate + d for x, rate, d in zip(self.variables, equations.rates, self.mismatches, strict=False)
        }
        self._known: dict[tuple[Expr, Expr], Expr] = {}
        self.towers: list[list[int]] = []
        for index, depth in zip(inputs, depths, strict=True):
            tower = [count + index]
            for _ in range(depth):
                below, symbol = self.variables[tower[-1]], sympy.Symbol(f"e{len(self.variables)}")
                self._rates[below], self.names[symbol] = symbol, self.names[below] + "'"
                tower.append(len(self.variables))
                self.variables.append(symbol)
            self.towers.append(tower)
        self.handles = [self.variables[tower[-1]] for tower in self.towers]
        self.variables += self.mismatches

    def padded(self, z: FloatArray) -> FloatArray:
        """All variables at rest, from the plant's own."""
        return np.append(z, np.zeros(len(self.variables) - len(z)))

    @property
    def state_rates(self) -> dict[int, Expr]:
        """The rates that have been used so far, by the state's position."""
        states = enumerate(self.variables[: len(self.mismatches)])
        return {index: self._known[x, None] for index, x in states if (x, None) in self._known}

    def named(self, expression: Expr, name: str = "") -> Expr:
        if expression.is_Atom:
            return expression
        if len(self.definitions) > _MAX_DEFINITIONS:
            raise MultiloopError(
                "The derivatives of these equations grow too large. Derive the law on a simpler model."
            )
        symbol = sympy.Symbol(f"t{len(self.definitions)}")
        self.definitions[symbol] = expression
        if name:
            self.names[symbol] = name
        return symbol

    def derivative(self, expression: Expr, by: Expr = None) -> Expr:
        """Along the plant's motion, or by one handle."""
        if expression.is_Symbol:
            return self._of_symbol(expression, by)
        symbols = sorted(expression.free_symbols, key=str)
        return sympy.Add(*(expression.diff(s) * d for s in symbols if (d := self._of_symbol(s, by)) != 0))

    def _of_symbol(self, symbol: Expr, by: Expr) -> Expr:
        if (symbol, by) not in self._known:
            if symbol in self.definitions:
                found = self.derivative(self.definitions[symbol], by)
            else:
                found = (
                    self._rates.get(symbol, sympy.S.Zero) if by is None else sympy.Integer(int(symbol == by))
                )
            name = self.names[symbol] + "'" if by is None and symbol in self.names else ""
            self._known[symbol, by] = self.named(found, name)
        return self._known[symbol, by]

    def function(self, results: Sequence[Expr]) -> Callable[[FloatArray], FloatArray]:
        return vector_function(self.variables, list(self.definitions.items()), results)

    def sampled(self, results: Sequence[Expr], points: FloatArray) -> FloatArray:
        """The results at each point, exactly zero where they are only what rounding leaves of a cancellation."""
        jitter = sympy.symbols(f"n:{len(self.definitions)}")
        shaken = [
            (symbol, side * n) for (symbol, side), n in zip(self.definitions.items(), jitter, strict=True)
        ]
        function, random = (
            vector_function([*self.variables, *jitter], shaken, results),
            np.random.default_rng(0),
        )
        found = []
        for point in points:
            z = np.append(point, np.ones(len(jitter)))
            exact = function(z)
            with np.errstate(invalid="ignore"):
                doubt = np.abs(function(z * (1 + 1e-12 * random.uniform(-1, 1, len(z)))) - exact)
            found.append(np.where(np.abs(exact) < doubt, 0.0, exact))
        return np.array(found)
