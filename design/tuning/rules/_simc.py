"""Skogestad's SIMC rules."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from design.controllers import PID, Decoupler, ModelLike, PerLoop, per_loop
from design.tuning.rules._reduction import Reduced, reduced
from design.tuning.rules._result import Tuning
from design.tuning.rules._task import NotedWarning, Task
from mimo import MultiloopError, TransferMatrix
from mimo._base import Problems, choice, positive, warn
from mimo._stability import loop_of

NAME = "SIMC"
_PEAK_SENSITIVITY = 2.0


def simc(
    model: ModelLike,
    pairing: Mapping[str, str] | None = None,
    *,
    terms: str = "pi",
    tau_c: PerLoop | None = None,
    decoupler: Decoupler | str | None = None,
) -> Tuning:
    """Tune each loop alone by the SIMC rules (Skogestad 2003), which need no ultimate point.

    The element is reduced to k·exp(−θs)/(τs + 1) by the half rule. Then Kc = τ/(k(τc + θ)) and
    Ti = min(τ, 4(τc + θ)). PID keeps a second lag and cancels it with the derivative; where there is none,
    the result notes that it gives PI.
    The rule ignores interaction: check `.stable`, or detune with `blt(..., base="simc")`.

    Parameters
    ----------
    model, pairing, decoupler
        As for `ziegler_nichols`.
    terms
        "pi" or "pid".
    tau_c
        Each loop's closed-loop time constant. By default it is θ, or τ/4 where θ is zero, raised if
        need be until the loop alone has a peak sensitivity of at most 2 on the full element.
    """
    task = Task.of(model, pairing, decoupler)
    pid = simc_settings(task, terms, tau_c)
    notes = tuple(
        f"Loop {name} gets PI, not PID: its element reduces to one lag with dead time, which leaves SIMC no second "
        "lag for a derivative to cancel."
        for name, td in zip(task.pairing, pid.td, strict=True)
        if terms == "pid" and not td
    )
    for note in notes:
        warn(note, NotedWarning)
    return replace(task.undetuned(NAME, pid), notes=notes)


def simc_settings(task: Task, terms: str, tau_c: PerLoop | None) -> PID:
    model, pairing = task.apparent, task.pairing
    order = 1 if choice("terms", terms, ("pi", "pid")) == "pi" else 2
    asked = per_loop("tau_c", tau_c, list(pairing), positive, default=0.0)
    problems, settings = Problems(), []
    for pair, speed in zip(pairing.items(), asked, strict=True):
        with problems.collect(f"Loop {pair[0]} <- {pair[1]}"):
            element = model._alone(*pair)
            simple = reduced(element, order)
            settings.append(_rule(simple, speed) if speed else _robust(element, simple))
    problems.raise_if_any()
    return task.pid(*np.transpose(settings))


def _rule(simple: Reduced, tau_c: float) -> tuple[float, float, float]:
    """Kc, Ti and Td in standard form."""
    total = tau_c + simple.delay
    if simple.integrators == 2:
        kc, ti, td = 1 / (4 * simple.gain * total**2), 4 * total, 4 * total
    elif simple.integrators:
        kc, ti, td = 1 / (simple.gain * total), 4 * total, simple.second_lag
    else:
        # With no lag the rule is a pure integrator, which the standard form can only approach.
        lag = max(simple.lag, total / 200)
        kc, ti, td = lag / (simple.gain * total), min(lag, 4 * total), simple.second_lag
    return kc * (1 + td / ti), ti + td, td * ti / (ti + td)


def _robust(element: TransferMatrix, simple: Reduced) -> tuple[float, float, float]:
    first = simple.delay or (simple.second_lag or simple.lag) / 4 or simple.time_scale / 4
    if not first:
        raise MultiloopError("It has neither dead time nor lag to set its speed by. Give tau_c.")
    for tau_c in first * 1.25 ** np.arange(50):
        settings = _rule(simple, tau_c)
        loop = loop_of(element, PID({element.outputs[0]: element.inputs[0]}, *settings))
        if loop.is_stable() and np.abs(1 + loop.sweep.values).min() * _PEAK_SENSITIVITY >= 1:
            return settings
    raise MultiloopError(
        "No closed-loop time constant gives this loop a sound margin. Choose another pairing."
    )
