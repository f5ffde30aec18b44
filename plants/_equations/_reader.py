"""Reads a plant's equations into SymPy, once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import sympy

from mimo import ExpressionError, MultiloopError
from mimo._base import NAME, Problems, check_state_count, parse, quoted, unknown
from plants._equations._symbolic import FUNCTIONS, Expr, to_sympy

_RATE = re.compile(
    rf"d\s*(?:\(\s*({NAME})\s*\)|({NAME}))\s*/\s*dt|d\s*/\s*dt\s*\(\s*({NAME})\s*\)|({NAME})\s*['′’]"
)
_MAX_LINES, _MAX_TEXT = 10_000, 500_000


@dataclass(frozen=True)
class Equations:
    """dx/dt = rates, y = readings, in generated symbols: x0… states, w0… inputs then parameters, v0… others.

    The intermediate `definitions` stay unexpanded, each after those it uses, so that the size of
    the model never exceeds that of its text.
    """

    states: tuple[str, ...]
    variables: tuple[Expr, ...]
    definitions: tuple[tuple[Expr, Expr], ...]
    rates: tuple[Expr, ...]
    readings: tuple[Expr, ...]
    names: tuple[tuple[Expr, str], ...]


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    is_rate: bool


def read_equations(
    text: str, inputs: Sequence[str], outputs: Sequence[str], parameters: Sequence[str]
) -> Equations:
    problems = Problems()
    lines = _lines(text, problems)
    states = tuple(name for name, line in lines.items() if line.is_rate)
    check_state_count(len(states))
    others = [name for name in lines if name not in states]
    symbols = {
        name: sympy.Symbol(f"{prefix}{index}")
        for prefix, names in (("x", states), ("w", [*inputs, *parameters]), ("v", others))
        for index, name in enumerate(names)
    }
    for kind, names in (("input", inputs), ("parameter", parameters)):
        for name in names:
            if not re.fullmatch(NAME, name):
                problems.append(
                    f"The {kind} {quoted(name)} cannot stand in an equation. Use letters, digits and _."
                )
            elif name in lines:
                problems.append(
                    f"Line {lines[name].number} defines {name}, which is also a declared {kind}. Drop one."
                )
    problems += [
        f"{name} is both an input and a parameter. Drop one." for name in inputs if name in parameters
    ]
    problems += [
        f"{unknown('output', name, lines)} An output is a state, or has a line such as {name} = …."
        for name in outputs
        if name not in lines
    ]
    if not states and not problems:
        problems.append("The equations have no state. Write at least one line such as dh/dt = ….")
    sides, mentioned = {}, set()
    for name, line in lines.items():
        with problems.collect(f"Line {line.number}"):
            tree = parse(
                line.text,
                FUNCTIONS.keys() - symbols.keys(),
                {*symbols, "pi", "e", "t"},
                start=line.text.index("=") + 1,
            )
            found = {node.text: node for node in tree.walk() if node.kind == "name" and node.text != "e"}
            mentioned |= {node.text for node in tree.walk()}
            before = len(problems)
            for node in list(found.values())[:200]:
                with problems.collect(f"Line {line.number}"):
                    to_sympy(node, symbols, line.text)
            if len(problems) == before:
                sides[name] = to_sympy(tree, symbols, line.text)
    if not problems:
        problems += [
            f"The input {name} appears in no equation. Use it or drop it."
            for name in inputs
            if name not in mentioned
        ]
    problems.raise_if_any(ExpressionError)
    return Equations(
        states,
        tuple(symbols[name] for name in (*states, *inputs, *parameters)),
        tuple((symbols[name], sides[name]) for name in _in_order(others, sides, symbols)),
        tuple(sides[name] for name in states),
        tuple(symbols[name] for name in outputs),
        tuple((symbol, name) for name, symbol in symbols.items()),
    )


def _lines(text: str, problems: Problems) -> dict[str, _Line]:
    """The equations by the name that each defines. One with an open bracket runs on to the next line."""
    raw = text.splitlines()
    if len(raw) > _MAX_LINES or len(text) > _MAX_TEXT:
        raise MultiloopError(
            f"The equations pass the limit of {_MAX_LINES:,} lines or {_MAX_TEXT:,} characters. Reduce the model."
        )
    joined: list[tuple[int, str]] = []
    for number, line in enumerate(raw, 1):
        line = line.partition("#")[0].strip()
        previous = joined[-1][1] if joined else ""
        unfinished = previous.count("(") > previous.count(")") or previous.endswith(tuple("+-−*/="))
        if line and joined and "=" not in line and (unfinished or line[0] in "+-−*/"):
            joined[-1] = (joined[-1][0], f"{previous} {line}")
        elif line:
            joined.append((number, line))
    lines: dict[str, _Line] = {}
    for number, line in joined:
        left, equals, _ = line.partition("=")
        rate = _RATE.fullmatch(left.strip()[:500])
        name = next(filter(None, rate.groups())) if rate else left.strip()
        if not equals or not re.fullmatch(NAME, name):
            problems.append(
                f"Line {number}: {quoted(line)} is not an equation of the form dx/dt = … or name = …. "
                "Move all else to the right-hand side."
            )
        elif name in lines:
            problems.append(f"Line {number} defines {name} again, after line {lines[name].number}. Drop one.")
        else:
            lines[name] = _Line(number, line, bool(rate))
    return lines


def _in_order(names: list[str], sides: dict[str, Expr], symbols: dict[str, Expr]) -> list[str]:
    name_of = {symbols[name]: name for name in names}
    uses = {name: sorted(name_of[s] for s in sides[name].free_symbols if s in name_of) for name in names}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise ExpressionError(
            f"These definitions depend on each other in a circle: {' -> '.join(error.args[1])}. "
            "Solve them by hand, or make one a state with a short lag."
        ) from None
