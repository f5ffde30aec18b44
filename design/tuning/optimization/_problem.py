"""The cost and the constraints as functions of the logarithms of the settings."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from design.controllers import PID
from design.tuning.optimization._errors import Errors, Feedback, Tests, feedback, frequencies
from design.tuning.optimization._limits import Limits, manual_constraint
from design.tuning.rules import Task
from mimo._base import ComplexArray, FloatArray, equilibrate, inverses_and_determinants
from mimo._stability import manual_sets


class Outcome(NamedTuple):
    """The logarithm of the error ratio, and the excesses, which must not be positive; each with its gradient."""

    cost: float
    gradient: FloatArray
    excess: FloatArray
    slopes: FloatArray
    kinds: list[tuple[str, str]]


class Scoring:
    """The error of any PID settings, as a ratio to that of a reference."""

    def __init__(
        self, task: Task, tests: Tests, reference: PID, horizon: float, bandwidth: float, fineness: int
    ) -> None:
        self.omega = frequencies(task.model, horizon, bandwidth, fineness)
        self.errors, self.plant = (
            Errors(tests, self.omega, horizon, bandwidth, fineness),
            task.apparent(1j * self.omega),
        )
        self.reference = self.responses(reference)
        totals = self.errors.totals(self.reference)
        self.shares = np.divide(1, totals * np.count_nonzero(totals), out=np.zeros(2), where=totals > 0)

    def responses(self, pid: PID) -> FloatArray:
        controller = feedback(1j * self.omega, pid.kc, pid.ti, pid.td, pid)
        return self.errors.responses(self.plant, closed(self.plant, controller.values)[0], controller)[1]

    def ratio(self, pid: PID) -> float:
        return float(self.shares @ self.errors.totals(self.responses(pid)))


def closed(plant: ComplexArray, controller: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """S and det(I + L)."""
    return inverses_and_determinants(np.eye(plant.shape[1]) + plant * controller[:, None, :])


def _turning(determinant: ComplexArray) -> float:
    return float(np.angle(determinant[1:] / determinant[:-1]).sum())


class Problem:
    """`stable` is known to be stable on every model, and gives the weights and the signs of the gains."""

    def __init__(self, task: Task, scoring: Scoring, limits: Limits, stable: PID, terms: int) -> None:
        self.scoring, self.limits, self.template, self.terms = scoring, limits, stable, terms
        self.s, self.exact, self.margins = (
            1j * scoring.omega,
            False,
            defaultdict[tuple[str, str], float](float),
        )
        size, known = len(stable.kc), feedback(self.s, stable.kc, stable.ti, stable.td, stable).values
        # Where an input acts without lag, any derivative at all would raise the loop gain elevenfold for good.
        dynamics = task.apparent._dynamics
        self.differentiates = np.diag(dynamics.delayed_feedthrough + np.abs(dynamics.instant)) == 0
        # The same change of units on both sides of the loop leaves every limit as it is.
        rows = equilibrate(np.abs(scoring.plant[len(self.s) // 3]))[0]
        self.similar = rows[:, None] / rows
        masks = [
            np.array([k not in manual for k in range(size)])
            for manual in (manual_sets(size) if limits.integrity else [()])
        ]
        self.cases = []
        for name, model in limits.models.items():
            plant = (
                scoring.plant
                if model is task.model
                else Task(model, task.pairing, task.decoupler).apparent(self.s)
            )
            self.cases += [
                (name, plant, mask, _turning(closed(plant, known * mask)[1])) for mask in masks if mask.any()
            ]
        logs = np.log(scoring.omega[24:-24])
        edges = np.unique(
            np.concatenate(
                [[0], 24 + np.searchsorted(logs, np.linspace(logs[0], logs[-1], 19)[1:-1]), [len(self.s)]]
            )
        )
        self.bands = np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max()), edges[1:, None] - 1)

    def point(self, pid: PID) -> FloatArray:
        return np.log(np.abs([pid.kc, pid.ti, pid.td][: self.terms])).ravel()

    def settings(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        kc, ti, *td = np.exp(point).reshape(self.terms, -1)
        return kc * np.sign(self.template.kc), ti, td[0] * self.differentiates if td else 0 * ti

    def pid(self, point: FloatArray) -> PID:
        return self.template.replace(**dict(zip(("kc", "ti", "td"), self.settings(point), strict=True)))

    @np.errstate(all="ignore")
    def __call__(self, point: FloatArray) -> Outcome | None:
        """None where a loop is unstable, as shown by a count of turns unlike that of the stable settings."""
        controller = feedback(self.s, *self.settings(point), self.template)
        excess, slopes, kinds = [], [], []
        for index, (name, plant, mask, turning) in enumerate(self.cases):
            sensitivity, determinant = closed(plant, controller.values * mask)
            if not abs(_turning(determinant) - turning) < 3:
                return None
            driven = sensitivity @ plant
            if not index:
                cost, gradient = self._cost(sensitivity, driven, controller)
            if mask.all():
                found = list(
                    self.limits.constraints(
                        sensitivity * self.similar, driven * self.similar, determinant, self.bands, self.exact
                    )
                )
            else:
                found = [manual_constraint(driven, determinant, self.bands)]
            for kind, values, by_loop, at in found:
                excess.append(values + self.margins[name, kind])
                slopes.append(
                    (controller.slopes[: self.terms, at] * by_loop * mask)
                    .real.swapaxes(0, 1)
                    .reshape(len(at), -1)
                )
                kinds += [(name, kind)] * len(at)
        if not excess:
            return Outcome(cost, gradient, -np.ones(1), np.zeros((1, len(point))), [("", "")])
        return Outcome(cost, gradient, np.concatenate(excess), np.vstack(slopes), kinds)

    def _cost(
        self, sensitivity: ComplexArray, driven: ComplexArray, controller: Feedback
    ) -> tuple[float, FloatArray]:
        errors, shares = self.scoring.errors, self.scoring.shares
        transfer, responses = errors.responses(self.scoring.plant, sensitivity, controller)
        ratio = shares @ errors.totals(responses)
        return float(np.log(ratio)), errors.gradient(shares, transfer, responses, driven, controller)[
            : self.terms
        ].ravel() / ratio
