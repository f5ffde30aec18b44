"""The Ziegler–Nichols rules on the ultimate point."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from design.controllers import PID, Decoupler, ModelLike
from design.tuning.rules._result import Tuning
from design.tuning.rules._task import Task
from mimo import MultiloopError, TransferMatrix, ultimate_point
from mimo._base import Problems, choice, worded
from plants._steady import linear_reaction_curves

NAME = "Ziegler–Nichols"
# Kc/Ku, Ti/Pu and Td/Pu.
_RULES = {"p": (0.5, np.inf, 0.0), "pi": (1 / 2.2, 1 / 1.2, 0.0), "pid": (0.6, 0.5, 0.125)}


def ziegler_nichols(
    model: ModelLike,
    pairing: Mapping[str, str] | None = None,
    *,
    terms: str = "pi",
    decoupler: Decoupler | str | None = None,
) -> Tuning:
    """Tune each loop alone from its ultimate gain and period.

    P: Kc = Ku/2. PI: Kc = Ku/2.2, Ti = Pu/1.2. PID: Kc = 0.6 Ku, Ti = Pu/2, Td = Pu/8.
    The rule ignores interaction, so the loops together may be unstable: check `.stable`.

    Parameters
    ----------
    model
        A `mimo.TransferMatrix`, or anything that `mimo.tfm` takes.
    pairing
        Each output's input; by default the one that the RGA recommends.
    terms
        "p", "pi" or "pid".
    decoupler
        "static", "dynamic" or a `Decoupler`. The loops are then tuned on the plant as they see it through that.
    """
    task = Task.of(model, pairing, decoupler)
    return task.undetuned(NAME, ziegler_nichols_settings(task, terms))


def ziegler_nichols_settings(task: Task, terms: str) -> PID:
    gain, integral, derivative = _RULES[choice("terms", terms, _RULES)]
    problems, points = Problems(), []
    for pair, known in zip(task.pairing.items(), task.ultimate, strict=True):
        try:
            points.append(known or ultimate_point(task.apparent[pair]))
        except MultiloopError as error:
            problems.append(f"{error} {_remedy(str(error).rpartition(': ')[2], task.apparent._alone(*pair))}")
    problems.raise_if_any()
    ku, pu = np.array([(point.gain, point.period) for point in points]).T
    return task.pid(gain * ku, integral * pu, derivative * pu)


def _remedy(cause: str, element: TransferMatrix) -> str:
    """For a loop with no ultimate point."""
    if "data end" in cause:
        return "Extend them to higher frequencies."
    if "no effect" in cause:
        return "Pair this output with another input."
    optimum = worded(python="design.optimal", study='type = "optimal"')
    if "never reaches" not in cause or element._lasting_poles.any():
        return f"Choose another pairing, or tune with {optimum}."
    simc = worded(python='design.simc (for BLT, base="simc")', study='type = "simc" (for BLT, base = "simc")')
    remedy = f"Declare any dead time that the real loop has, as its sensor's delay, or tune with {simc}."
    # Only where lags follow each other does a reaction curve show a dead time.
    if not len(element._lasting_poles) and linear_reaction_curves(element).delays.any():
        curves = worded(
            python="plant.reaction_curves(point) in place of the model", study='model = "reaction-curve"'
        )
        remedy += f" Or count part of its lags as dead time, with {curves}."
    return remedy
