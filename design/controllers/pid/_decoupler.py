"""Decouplers, which stand between the loops and the valves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

import mimo
from design.controllers.base import ModelLike, linear_model
from mimo import MultiloopError, TransferMatrix
from mimo._base import Printable, Table, choice, listed_roots, warn, with_unit, worded
from mimo._dynamics import Dynamics, Rational, Term, cancel, constant, factored, not_decaying
from mimo._interaction import limiting_gain, paired

_FRAGILE = 5.0


@dataclass(frozen=True, eq=False, repr=False)
class Decoupler(Printable):
    """D(s) in u = D·v, where v are the loops' outputs. Give it to a tuning rule or to `PID`.

    Attributes
    ----------
    matrix
        D(s). Rows are the plant's inputs, and columns the loops, each named after the input it is paired with.
    pairing
        The pairing that it decouples.
    notes
        What was added to make it realizable, and whether it is fragile.
    """

    matrix: TransferMatrix
    pairing: Mapping[str, str]
    notes: tuple[str, ...] = ()

    def _describe(self) -> list[str | Table]:
        texts = self.matrix.as_text()
        rows = [[name, *row] for name, row in zip(self.matrix.outputs, texts, strict=True)]
        return [
            "Decoupler",
            Table(["input", *(f"from loop {output}" for output in self.pairing)], rows),
            *self.notes,
        ]


def decoupler(model: ModelLike, kind: str = "static", pairing: Mapping[str, str] | None = None) -> Decoupler:
    """A decoupler for a linear model.

    "static" is K⁻¹·diag(K): at steady state each loop sees its own element's gain, and no other loop.
    "dynamic" is the simplified decoupler of two loops, [[1, −g₁₂/g₁₁], [−g₂₁/g₂₂, 1]]. Where a column
    cannot be built, the whole column gets the dead time, lag or all-pass that it needs, so the decoupling
    stays exact; `notes` says so. It warns where a large RGA makes the result fragile.
    """
    model = linear_model(model)
    pairs = mimo.recommend_pairing(model) if pairing is None else dict(pairing)
    model, notes = paired(model, pairs), list[str]()
    gain = limiting_gain(model)
    norm = float(np.abs(mimo.rga(model)).sum(axis=1).max())
    if np.isinf(norm):
        raise MultiloopError(
            "The outputs share one integrator, so a decoupler would leave a loop with no lasting effect. Use none."
        )
    if not np.diag(gain).all():
        raise MultiloopError("A paired input has no lasting effect on its output. Choose another pairing.")
    if choice("decoupler", kind, ("static", "dynamic")) == "static":
        dynamics = constant(np.linalg.inv(gain / np.diag(gain)[:, None]))
    elif len(pairs) != 2:
        raise MultiloopError(
            f'A dynamic decoupler needs two loops, and there are {len(pairs)}. Use "static".'
        )
    else:
        dynamics = Dynamics(
            (2, 2), tuple(term for column in (0, 1) for term in _column(model, column, notes))
        )
    if norm > 2 * _FRAGILE - 1:
        notes.append(
            f"This decoupler is fragile: the relative gains in a row add up to {norm:.3g} in size, so an error of "
            f"{100 / norm:.2g}% in the valves' gains can bring back as much interaction as it removes."
        )
        warn(notes[-1])
    return Decoupler(
        TransferMatrix(dynamics, model.inputs, model.inputs, model.time_unit), pairs, tuple(notes)
    )


def _term(model: TransferMatrix, row: int, column: int) -> Term:
    parts = model._dynamics.select([row], [column]).parts
    term = factored(parts[0]) if len(parts) == 1 else None if parts else Term(0, 0, Rational(0.0), 0.0)
    if term is None:
        curves = worded(python="plant.reaction_curves(point) as the model", study='model = "reaction-curve"')
        raise MultiloopError(
            f"{model.outputs[row]} from {model.inputs[column]} is no single low-order term, so it cannot be inverted. "
            f'Use "static", or a tuning rule with {curves}.'
        )
    return term


def _column(model: TransferMatrix, column: int, notes: list[str]) -> list[Term]:
    """The loop's own path, and the one that cancels its effect on the other output."""
    row, loop = 1 - column, model.outputs[column]
    cross, own = _term(model, row, column), _term(model, row, row)
    if not cross.rational.gain:
        return [Term(column, column, Rational(1.0), 0.0)]
    ratio = Rational(-1.0) * cross.rational * own.rational.inverse()
    zeros, poles = cancel(ratio.zeros, ratio.poles, 1e-7)
    ratio, extra = replace(ratio, zeros=zeros, poles=poles), Rational(1.0)
    unstable = tuple(pole for pole in poles if not_decaying(np.array([pole]))[0])
    if ratio.integrators > 0 or not set(unstable) <= {zero for zero in own.rational.zeros if zero.real > 0}:
        raise MultiloopError(
            f'The decoupler of loop {loop} would integrate or be unstable. Use "static", or none.'
        )
    if unstable:
        extra = Rational(1.0, unstable, tuple(-pole.conjugate() for pole in unstable))
        notes.append(
            f"Loop {loop} gets an all-pass at {listed_roots(unstable)}, a zero that has no stable inverse."
        )
    if ratio.relative_degree < 0:
        lag = 0.1 / max(map(abs, zeros + poles), default=float(model._dynamics.rates.max(initial=1.0)))
        extra *= Rational(1.0, (), (complex(-1 / lag),) * -ratio.relative_degree)
        notes.append(
            f"Loop {loop} gets a lag of {with_unit(lag, model.time_unit)}, since its decoupler would differentiate."
        )
    added = own.delay - cross.delay if own.delay > cross.delay * (1 + 1e-12) else 0.0
    if added:
        notes.append(
            f"Loop {loop} gets a dead time of {with_unit(added, model.time_unit)}, since its decoupler would predict."
        )
    return [
        Term(column, column, extra, added),
        Term(row, column, ratio * extra, max(cross.delay - own.delay, 0.0)),
    ]
