"""Reads arithmetic as engineers type it into a tree. Nothing in the text is ever executed."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mimo._base._checks import MAX_CHARACTERS, MAX_NESTING
from mimo._base._display import printable
from mimo._base._errors import MultiloopError, nearest, quoted

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
NAME = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<raised>⁻?[{_SUPERSCRIPTS[:-1]}]+)"
    rf"|(?P<name>{NAME})|(?P<sign>\*\*|[-+*/^,()\[\]{{}}])|(?P<other>\S)"
)
# One character for one, so that columns in messages stay true.
_PLAIN = str.maketrans("−–—‐‑×·⋅∗÷∕\u200b\ufeff\n\r\t", "-----****//     ")
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_Arithmetic = Literal["number", "name", "call", "sum", "negative", "product", "inverse", "power"]
_OfEquations = Literal["entry", "for", "comparison", "list"]


class ExpressionError(MultiloopError):
    """Text that cannot be read as a transfer function or an equation."""


@dataclass(frozen=True)
class Node:
    """One operation. `text` is a number's digits or a name; `start` is its place in the source."""

    kind: _Arithmetic | _OfEquations
    start: int
    text: str = ""
    children: tuple[Node, ...] = ()

    def walk(self) -> Iterator[Node]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def error_at(text: str, position: int, message: str) -> ExpressionError:
    """An error that shows the text with a mark under the place concerned."""
    first = max(0, position - 50)
    shown = printable(text[first : position + 30])
    return ExpressionError(f"{message} (column {position + 1})\n    {shown}\n    {' ' * (position - first)}^")


def parse(
    text: str, functions: Collection[str], names: Collection[str], *, start: int = 0, delays: bool = False
) -> Node:
    """The tree of `text[start:]`. `names` are the quantities, which multiply a bracket that follows them.

    With `delays`, an exponential after a quotient, as in `1/(s+1) exp(-s)`, multiplies it:
    the other reading would be a prediction.
    """
    return Parser(text, functions, names, start, delays).whole()


class Parser:
    """Plain arithmetic. A plant's equations extend it."""

    pattern = _TOKEN

    def __init__(
        self, text: str, functions: Collection[str], names: Collection[str], start: int, delays: bool
    ) -> None:
        if len(text) > MAX_CHARACTERS:
            raise ExpressionError(
                f"The expression has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. Split it up."
            )
        self.text, self.functions, self.names, self.delays = text, functions, names, delays
        matches = self.pattern.finditer(text.translate(_PLAIN), start)
        self.tokens = [_Token(match.lastgroup or "", match[0], match.start()) for match in matches]
        self.tokens.append(_Token("end", "", len(text)))
        self.index = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self) -> _Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def since(self, start: int) -> str:
        return self.text[start : self.next.start].strip()

    def unexpected(self, wanted: str) -> ExpressionError:
        token = self.next
        found = "the text ends" if token.kind == "end" else f"found {token.text[:20]!r}"
        hint = " Write decimals with a point, as in 1.5." if token.text == "," else ""
        return error_at(self.text, token.start, f"Expected {wanted}, but {found}.{hint}")

    def two_readings(self, start: int, first: str, second: str) -> ExpressionError:
        message = f"{self.since(start)} reads two ways: {first} or {second}. Write the one you mean."
        return error_at(self.text, start, message)

    def whole(self) -> Node:
        node = self.sum()
        if self.next.kind != "end":
            raise self.unexpected("an operator (+ - * / ^)")
        return node

    def sum(self) -> Node:
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            sign, term = self.take(), self.product()
            terms.append(term if sign.text == "+" else Node("negative", sign.start, children=(term,)))
        return terms[0] if len(terms) == 1 else Node("sum", terms[0].start, children=tuple(terms))

    def factor_follows(self) -> bool:
        return self.next.kind == "name" or self.next.text in _CLOSING

    def product(self) -> Node:
        start = self.next.start
        factors = [self.signed()]
        divisor_start = None
        while True:
            if self.next.text in ("*", "/"):
                dividing = self.take().text == "/"
                divisor_start = self.next.start if dividing else None
                factor = self.signed()
                factors.append(Node("inverse", factor.start, children=(factor,)) if dividing else factor)
            elif not self.factor_follows():
                break
            elif divisor_start is None or (self.delays and self.next.text in ("exp", "e")):
                factors.append(self.signed())
            else:
                head, divisor = self.text[start:divisor_start].strip(), self.since(divisor_start)
                factor_start = self.next.start
                self.signed()
                last = self.since(factor_start)
                raise self.two_readings(start, f"{head}({divisor}*{last})", f"({head}{divisor})*{last}")
        return factors[0] if len(factors) == 1 else Node("product", start, children=tuple(factors))

    def signed(self) -> Node:
        start, negative = self.next.start, False
        if self.depth > MAX_NESTING:
            message = f"The expression passes the limit of {MAX_NESTING} levels of nesting. Simplify it."
            raise error_at(self.text, start, message)
        self.depth += 1
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        node = self.power()
        self.depth -= 1
        return Node("negative", start, children=(node,)) if negative else node

    def power(self) -> Node:
        start = self.next.start
        base = self.atom()
        if self.next.kind == "raised":
            raised = self.take()
            exponent = self.number(raised.text.translate(_LOWERED), raised.start)
            return Node("power", start, children=(base, exponent))
        if self.next.text not in ("^", "**"):
            return base
        self.take()
        head, exponent_start = self.since(start), self.next.start
        exponent = self.signed()
        bracketed = self.tokens[self.index - 1].text in _CLOSING.values()
        name_follows = self.next.kind == "name" and self.next.text not in (*self.functions, "e")
        if not bracketed and name_follows:
            first, factor_start = self.since(exponent_start), self.next.start
            self.atom()
            last = self.since(factor_start)
            raise self.two_readings(start, f"{head}({first}*{last})", f"({head}{first})*{last}")
        return Node("power", start, children=(base, exponent))

    def number(self, digits: str, start: int) -> Node:
        if math.isinf(float(digits)):
            raise error_at(self.text, start, "This number is too large. Use larger units.")
        return Node("number", start, digits)

    def bracketed(self) -> list[_Token]:
        """The tokens from the next one, which opens a bracket, to the one that closes it."""
        depth = 0
        for last in range(self.index, len(self.tokens)):
            depth += (self.tokens[last].text in _CLOSING) - (self.tokens[last].text in _CLOSING.values())
            if not depth:
                break
        return self.tokens[self.index : last + 1]

    def check_factor(self, name: _Token) -> None:
        """A name before a bracket multiplies it, unless the two look like a call or an index."""
        opening, *inside, closing = self.bracketed()
        if name.text not in self.names:
            if opening.text != "(":
                return
            match = nearest(name.text, [*self.functions, *self.names])
            hint = f" Did you mean {match!r}?" if match else ""
            known = f"The functions are: {', '.join(sorted(self.functions))}."
            raise error_at(self.text, name.start, f"Unknown function {quoted(name.text)}.{hint} {known}")
        if closing.text != _CLOSING[opening.text]:
            return
        kinds, texts = [token.kind for token in inside], {token.text for token in inside}
        is_index = opening.text == "[" and "name" not in kinds
        is_call = "," in texts and "name" in kinds and texts.isdisjoint(self.functions)
        if kinds in (["name"], ["number"]) or is_index or is_call:
            other = "an entry of a list" if opening.text == "[" else "a function"
            message = (
                f"{self.text[name.start : closing.start + 1][:60]} reads two ways: as a product, or as {other}, which "
                f"{name.text} is not. Write {name.text} alone for its value, or {name.text}* for the product."
            )
            raise error_at(self.text, name.start, message)

    def atom(self) -> Node:
        token = self.next
        if token.kind == "number":
            return self.number(self.take().text, token.start)
        if token.kind == "name":
            self.take()
            if self.next.text not in _CLOSING:
                return Node("name", token.start, token.text)
            if token.text not in self.functions:
                self.check_factor(token)
                return Node("name", token.start, token.text)
        elif token.text not in _CLOSING:
            raise self.unexpected("a number, a name or an opening bracket")
        opening = self.take()
        inside = [self.sum()]
        while token.kind == "name" and self.next.text == ",":
            self.take()
            inside.append(self.sum())
        if self.next.text != _CLOSING[opening.text]:
            raise self.unexpected(f"{_CLOSING[opening.text]!r} for the bracket at column {opening.start + 1}")
        self.take()
        return Node("call", token.start, token.text, tuple(inside)) if token.kind == "name" else inside[0]
