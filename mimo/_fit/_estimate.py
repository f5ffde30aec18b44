"""One output's elements, with their intervals, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mimo._base import FloatArray
from mimo._fit._noise import Doubt, doubt
from mimo._fit._output import OutputModel, Solution, best_fits


@dataclass(frozen=True)
class Element:
    """One fitted element. Intervals are for 95% confidence.

    Attributes
    ----------
    gain, gain_interval
        For an integrating output, the slope for each unit of input.
    lags, lag_interval
        The time constants, longest first; and the interval of their sum.
    delay, delay_interval
        The dead time.
    """

    gain: float
    gain_interval: tuple[float, float]
    lags: tuple[float, ...]
    lag_interval: tuple[float, float]
    delay: float
    delay_interval: tuple[float, float]


ZERO = Element(0.0, (0.0, 0.0), (), (0.0, 0.0), 0.0, (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class Estimate:
    """`rivals` are other fits that the data cannot rule out."""

    solution: Solution
    doubt: Doubt
    rivals: list[Solution]

    def rise_to(self, cost: float) -> float:
        """The likelihood-ratio statistic against a fit of that cost. Correlated residuals make a rise less telling."""
        residuals, own = self.solution.residuals, self.solution.cost
        neighbours = float(np.clip(residuals[1:] @ residuals[:-1] / (own + 1e-300), 0, 0.995))
        inflation = max((1 + neighbours) / (1 - neighbours), self.doubt.inflation)
        return (cost - own) / (own / self.doubt.freedom * inflation + 1e-20)

    def elements(self, span: float, gain_units: FloatArray) -> list[Element]:
        solution, model, found = self.solution, self.solution.model, []
        unit, linear = np.eye(len(solution.weights) + len(solution.shape)), len(solution.weights)
        for index, own in enumerate(solution.shape.reshape(len(model.inputs), model.lags + 1)):
            place, first, lags = solution.forced[index], linear + index * (model.lags + 1), np.exp(own[:-1])
            gain = solution.weights[place]
            width = np.hypot(self.doubt.half_width(unit[place]), 0.6 * model.resolution)
            ends = [
                gain - width,
                gain + width,
                *(
                    [0]
                    if index in model.pinned
                    else (rival.weights[rival.forced[index]] for rival in self.rivals)
                ),
            ]
            low, high = (
                0 if end * model.signs[index] < 0 else float(end * gain_units[index])
                for end in (min(ends), max(ends))
            )
            lag_width = self.doubt.half_width(lags @ unit[first : first + model.lags])
            delay_width = self.doubt.half_width(unit[first + model.lags])
            found.append(
                Element(
                    float(gain * gain_units[index]),
                    (float(low), float(high)),
                    tuple(sorted((span * lags).tolist(), reverse=True)),
                    _around(span * lags.sum(), span * min(lag_width, 5)),
                    float(span * own[-1]) if own[-1] > 1e-2 * model.shortest else 0.0,
                    _around(span * own[-1], span * min(delay_width, 1)),
                )
            )
        return found


def _around(value: float, width: float) -> tuple[float, float]:
    return float(max(value - width, 0)), float(value + width)


def _judged(fits: list[Solution]) -> Estimate:
    best = min(fits, key=lambda each: each.cost)
    found = Estimate(
        best, doubt(best.model.time, np.hstack([best.basis, best.shape_slopes()]), best.residuals), []
    )
    return replace(found, rivals=[each for each in fits if each is not best and found.rise_to(each.cost) < 4])


def _with(model: OutputModel, addition: str) -> OutputModel:
    return replace(
        model,
        drifts=model.drifts or addition == "drifts",
        unsettled=model.unsettled or addition == "unsettled",
        stepped=model.stepped or addition == "stepped",
    )


def estimate(model: OutputModel, at_rest: bool | None, drift: bool | None) -> Estimate:
    """What is left unknown of a start away from rest and of a drift is kept only if the data call for it."""
    model = replace(model, unsettled=at_rest is False, drifts=bool(drift) and not model.integrates)
    found = _judged(best_fits(model, []))
    additions = {}
    if drift is None and not model.integrates and model.inputs:
        additions["drifts"] = 11
    if at_rest is None and model.lags and model.inputs:
        additions["unsettled"] = 14 + 3 * model.lags * len(model.inputs)
        additions["stepped"] = 14 + 3 * len(model.inputs)
    while additions:
        simpler, larger = found.solution, {}
        for name in additions:
            larger[name] = _judged(best_fits(_with(simpler.model, name), [simpler.shape]))
        evidence = {name: larger[name].rise_to(simpler.cost) / needed for name, needed in additions.items()}
        called_for = [name for name in additions if evidence[name] >= 1]
        if not called_for:
            # What the data only hint at widens the intervals.
            hinted = [larger[name].solution for name in additions if evidence[name] > 0.5]
            found = replace(found, rivals=found.rivals + hinted)
            break
        name = min(
            called_for,
            key=lambda each: additions[each] + len(model.time) * np.log(larger[each].solution.cost + 1e-20),
        )
        found = larger[name]
        close = [
            each.solution
            for each in larger.values()
            if each is not found and found.rise_to(each.solution.cost) < 6
        ]
        found = replace(found, rivals=found.rivals + close)
        if found.doubt.inflation > 3:
            # Where the model misses something slow, the addition can stand in for it and pass for the truth.
            found = replace(found, rivals=[*found.rivals, simpler])
        # There is one start, so one way of being away from rest excludes the other.
        additions = {
            key: needed for key, needed in additions.items() if (key == "drifts") != (name == "drifts")
        }
    return _with_unseen_pinned(found)


def _with_unseen_pinned(found: Estimate) -> Estimate:
    """An element that does not show in the data would fit the noise, so it takes the strongest one's shape."""
    solution = found.solution
    rises = [found.rise_to(solution.cost_without(index)) for index in range(len(solution.model.inputs))]
    unseen = tuple(index for index, rise in enumerate(rises) if rise < 12)
    if not unseen or max(rises) < 50 or found.doubt.inflation > 10:
        return found
    shapes = solution.shape.reshape(len(rises), -1).copy()
    shapes[list(unseen)] = shapes[np.argmax(rises)]
    pinned = _judged([replace(solution.model, pinned=unseen).refined(shapes.ravel(), 1e-10)])
    others = [each for each in found.rivals if each.model is not solution.model]
    return replace(pinned, rivals=others) if found.rise_to(pinned.solution.cost) < 12 * len(unseen) else found
