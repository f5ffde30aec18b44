"""Luyben's biggest-log-modulus tuning."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

import mimo
from design.controllers import PID, Decoupler, PerLoop
from design.tuning.rules import _simc, _ziegler_nichols
from design.tuning.rules._result import Tuning
from design.tuning.rules._task import Task
from mimo import LogModulus, MultiloopError, TransferMatrix
from mimo._base import FloatArray, choice, positive
from mimo._dynamics import frequency_grid, lasting_poles
from mimo._interaction import objections_to, paired
from mimo._stability import log_modulus_curve

_LARGEST = 1e4
_SLACK = 5e-7  # dB
_FACTORS = np.geomspace(1, _LARGEST, 190)


def blt(
    model: Any,
    pairing: Mapping[str, str] | None = None,
    *,
    base: str = "ziegler-nichols",
    log_modulus: float | None = None,
    tau_c: PerLoop | None = None,
    decoupler: Decoupler | str | None = None,
) -> Tuning:
    """PI settings for interacting loops by the biggest log modulus (Luyben 1986).

    Each loop is tuned alone. All are then detuned by one factor, to Kc/F and Ti·F. F is the smallest
    value of at least 1 at which the closed loop is stable and its log modulus peaks at 2N dB or less.

    Parameters
    ----------
    model, pairing, decoupler
        As for `ziegler_nichols`.
    base
        "ziegler-nichols", or "simc" where a loop has no ultimate point.
    log_modulus
        The highest peak allowed, in dB, in place of 2N.
    tau_c
        For the SIMC base, as for `simc`.
    """
    return blt_of(Task.of(model, pairing, decoupler), base, log_modulus, tau_c)


def blt_of(task: Task, base: str, limit: float | None = None, tau_c: PerLoop | None = None) -> Tuning:
    limit = 2.0 * len(task.pairing) if limit is None else positive("log_modulus", limit)
    if choice("base", base, ("ziegler-nichols", "simc")) == "simc":
        name, start = _simc.NAME, _simc.simc_settings(task, "pi", tau_c)
    elif tau_c is not None:
        raise MultiloopError('tau_c belongs to the SIMC rule. Add base = "simc", or leave tau_c out.')
    else:
        name, start = _ziegler_nichols.NAME, _ziegler_nichols.ziegler_nichols_settings(task, "pi")
    factor, curve = _smallest_factor(task, start, limit)
    return Tuning("BLT", start.detuned(factor), start, name, factor, task.ultimate, task.model, curve, limit)


def _smallest_factor(task: Task, base: PID, limit: float) -> tuple[float, LogModulus]:
    """The peak is not monotonic in F and can be low while the loop is unstable, so F is scanned upwards."""
    from scipy.optimize import brentq

    @cache
    def closed(factor: float) -> LogModulus:
        return mimo.log_modulus(task.model, base.detuned(factor))

    def excess(factor: float) -> float:
        return min(closed(factor).peak - limit, 100.0)

    grid = _Grid(task.apparent, base)
    for failing, factor in grid.candidates(limit):
        # The grid's root is aimed a little low, and then corrected once by the exact peak.
        level = limit - _SLACK
        for _ in range(2 if factor > 1 else 0):
            if (guess := grid.root(failing, factor, level)) is None:
                break
            if -2 * _SLACK < excess(guess) <= 0:
                return guess, closed(guess)
            level -= excess(guess) + _SLACK
        if excess(factor) <= 0:
            if factor > 1 and excess(factor) < -1e-7:
                root = brentq(lambda f: excess(f) + 1e-7, failing, factor, rtol=1e-9)
                factor = root if excess(root) <= 0 else factor
            return factor, closed(factor)
    raise MultiloopError(_why_not(task.model, base, limit, {f: closed(float(f)) for f in _FACTORS[::7]}))


class _Grid:
    """The log modulus on fixed frequencies: quick, never above the true peak, and blind to stability."""

    def __init__(self, model: TransferMatrix, base: PID) -> None:
        rates = np.append(model._dynamics.rates, 1 / base.ti)
        self.model, self.base = model, base
        self.omega = frequency_grid(
            rates.min() / 100, 30 / base.ti.min(), model._dynamics.roots, per_decade=25
        )
        self.curves = self._curves_on(self.omega)

    def _curves_on(self, omega: FloatArray) -> Callable[[Any], FloatArray]:
        proportional = self.model(1j * omega) * self.base.kc
        integral = proportional / np.outer(1j * omega, self.base.ti)[:, None, :]

        def curves(factors: Any) -> FloatArray:
            detuning = 1 / np.reshape(factors, (*np.shape(factors), 1, 1, 1))
            return log_modulus_curve((proportional + integral * detuning) * detuning)

        return curves

    def candidates(self, limit: float) -> Iterator[tuple[float, float]]:
        """Rising factors that the grid cannot rule out, each after one that is known to fail."""
        from scipy.optimize import minimize_scalar

        batch, peaks = max(1, 32 // len(self.base.kc) ** 2), list[float]()
        for index, factor in enumerate(_FACTORS.tolist()):
            if index == len(peaks):
                peaks += np.fmax.reduce(self.curves(_FACTORS[index : index + batch]), axis=1).tolist()
            if index > 1 and limit < peaks[index - 1] < min(peaks[index - 2], peaks[index], limit + 1):
                before = float(_FACTORS[index - 2])
                dip = minimize_scalar(
                    lambda f: np.nanmax(self.curves(f)), bounds=(before, factor), method="bounded"
                )
                if dip.fun <= limit:
                    yield before, float(dip.x)
            if peaks[index] <= limit:
                yield float(_FACTORS[max(index - 1, 0)]), factor

    def root(self, failing: float, factor: float, level: float) -> float | None:
        """Where the highest peak comes down to `level`, on a fine grid around that peak."""
        from scipy.optimize import brentq

        top = self.omega[np.nanargmax(self.curves(failing))]
        curves = self._curves_on(top * np.geomspace(0.8, 1.2, 201))

        def excess(trial: float) -> float:
            values = curves(trial)
            k = min(max(int(values.argmax()), 1), len(values) - 2)
            before, at, after = values[k - 1 : k + 2].tolist()
            return at - level + (after - before) ** 2 / (8 * max(2 * at - before - after, 1e-12))

        try:
            return brentq(excess, failing, factor * 1.02, rtol=1e-8)
        except ValueError:
            return None


def _why_not(model: TransferMatrix, base: PID, limit: float, tried: dict[float, LogModulus]) -> str:
    best = min(tried, key=lambda factor: tried[factor].peak)
    head = f"BLT finds no detuning factor from 1 to {_LARGEST:,.0f}"
    if tried[best].stable:
        return (
            f"{head} with a peak of at most {limit:g} dB; the lowest is about {tried[best].peak:.1f} dB, near "
            f"F = {best:.3g}. Allow a higher log_modulus, or use the optimal design."
        )
    if len(model._lasting_poles) > len(lasting_poles(paired(model, base.pairing)._dynamics)):
        return (
            f"{head}: a mode of the plant drifts or grows out of these loops' sight or reach. Control it too."
        )
    reasons = " ".join(objections_to(model, base.pairing)) or tried[max(tried)].nyquist.verdict
    return f"{head} at which the closed loop is stable. {reasons} Choose another pairing, or use the optimal design."
