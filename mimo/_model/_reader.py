"""Turns the text of a transfer function into rational functions with their dead times."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from mimo._base import MAX_POWER, ExpressionError, MultiloopError, Node, error_at, parse, quoted
from mimo._dynamics import OUT_OF_RANGE, Rational, add

# The sum of rational(s) · exp(−delay · s), keyed by delay.
Delayed = dict[float, Rational]

_MAX_DELAYS = 50
_FLATTENED = re.compile(r"([0-9.]+)e-([0-9]+)s(?![\w^²])")
_ONE: Delayed = {0.0: Rational(1.0)}


def read_transfer_function(text: str) -> Delayed:
    tree = parse(text, ["exp"], ["s", "e"], delays=True)
    _refuse_flattened_delay(tree, text)
    terms = _value(tree, text)
    if any(delay < 0 for delay in terms):
        raise ExpressionError(
            f"{quoted(text)} has a negative dead time, which would predict the future. "
            "A dead time of 3 is written exp(-3s)."
        )
    return terms


def _refuse_flattened_delay(node: Node, text: str) -> None:
    """Copied from a paper, 6.6e⁻⁷ˢ arrives as 6.6e-7s."""
    if node.kind == "number" and (found := _FLATTENED.match(text.replace("−", "-"), node.start)):
        gain, delay = found.groups()
        message = (
            f"{found[0]} reads two ways: {gain}*exp(-{delay}*s) or {gain}e-{delay}*s. Write the one you mean."
        )
        raise error_at(text, node.start, message)
    for child in node.children if node.kind in ("product", "negative") else ():
        _refuse_flattened_delay(child, text)
    # In a sum it is a time constant, as in 1e-3s + 1, unless it has a denominator of its own.
    for child in node.children if node.kind == "sum" else ():
        if any(part.kind == "inverse" for part in child.walk()):
            _refuse_flattened_delay(child, text)


def _value(node: Node, text: str) -> Delayed:
    if node.kind == "power" and node.children[0].text == "e":
        node = Node("call", node.start, "exp", node.children[1:])
    operands = [_value(child, text) for child in node.children]
    try:
        return _apply(node, operands)
    except MultiloopError as error:
        raise error_at(text, node.start, str(error)) from None
    except OverflowError:
        raise error_at(text, node.start, OUT_OF_RANGE) from None


def _apply(node: Node, operands: list[Delayed]) -> Delayed:
    match node.kind:
        case "number":
            return _constant(float(node.text))
        case "name" if node.text == "s":
            return {0.0: Rational(1.0, integrators=-1)}
        case "name":
            raise MultiloopError(
                f"Unknown name {quoted(node.text)}. A transfer function holds numbers, a lower-case s, "
                "and dead times written exp(-3s) or e^(-3s)."
            )
        case "sum":
            return _collected(term for operand in operands for term in operand.items())
        case "negative":
            return _product([_constant(-1.0), *operands])
        case "product":
            return _product(operands)
        case "inverse":
            return _inverse(operands[0])
        case "power":
            return _power(*operands)
        case _:
            return _exponential(operands)


def _constant(value: float) -> Delayed:
    return {0.0: Rational(value)} if value else {}


def _as_number(value: Delayed) -> float | None:
    gain = value[0.0].gain if 0.0 in value else 0.0
    return gain if value == _constant(gain) else None


def _collected(terms: Iterable[tuple[float, Rational]]) -> Delayed:
    groups: dict[float, list[Rational]] = {}
    for delay, rational in terms:
        rational.check_power()
        if not math.isfinite(delay):
            raise OverflowError
        groups.setdefault(float(f"{delay:.15g}"), []).append(rational)
        if len(groups) > _MAX_DELAYS:
            raise MultiloopError(f"One element passes the limit of {_MAX_DELAYS} dead times. Simplify it.")
    sums = {delay: add(group) for delay, group in groups.items()}
    return {delay: total for delay, total in sums.items() if total.gain}


def _product(factors: list[Delayed]) -> Delayed:
    result = _ONE
    for factor in factors:
        result = _collected((t1 + t2, r1 * r2) for t1, r1 in result.items() for t2, r2 in factor.items())
    return result


def _inverse(value: Delayed) -> Delayed:
    if len(value) > 1:
        raise MultiloopError(
            "A dead time inside a denominator's sum is a feedback loop. Enter the open-loop plant instead."
        )
    delay, rational = next(iter(value.items()), (0.0, Rational(0.0)))
    return {-delay + 0.0: rational.inverse()}


def _power(base: Delayed, exponent: Delayed) -> Delayed:
    power, number = _as_number(exponent), _as_number(base)
    if power is None:
        raise MultiloopError("An exponent must be a number. A dead time is written exp(-3s) or e^(-3s).")
    if number is not None and number > 0:
        return _constant(number**power)
    if power != int(power):
        raise MultiloopError(f"The power {power:g} is not a whole number. Use whole powers of s.")
    if abs(power) > MAX_POWER:
        raise MultiloopError(f"The power {power:g} passes the limit of {MAX_POWER}. Use a lower order.")
    return _product([base if power > 0 else _inverse(base)] * abs(int(power)) if power else [])


def _exponential(arguments: list[Delayed]) -> Delayed:
    if len(arguments) > 1:
        raise MultiloopError("exp takes one argument. Write decimals with a point, as in exp(-1.5s).")
    slope = _as_number(_product([arguments[0], {0.0: Rational(1.0, integrators=1)}]))
    if slope is not None:
        return {-slope + 0.0: Rational(1.0)}
    if (number := _as_number(arguments[0])) is not None:
        raise MultiloopError(
            f"The exponential has no s in it. For a dead time write exp({number:g}s); "
            f"for the constant write {math.exp(number):.6g}."
        )
    raise MultiloopError("Only a number times s may stand in an exponential, as in exp(-3s).")
