"""Reduces one element to the lags and dead time that the SIMC rules take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mimo import MultiloopError, TransferMatrix
from mimo._dynamics import Dynamics, Term, factored, lasting_poles, low_frequency
from mimo._fit import fit_first_order
from mimo._model import settling_span, step_values

# A complex pair with at least this damping hardly overshoots, and acts as two equal lags.
_WELL_DAMPED = 0.7
# A pair this many times faster than the dominant lag acts so too, whatever its damping.
_MUCH_FASTER = 5


class Reduced(NamedTuple):
    """gain · exp(−delay · s)/(s^integrators (lag · s + 1)(second_lag · s + 1)); an integrator replaces `lag`."""

    gain: float
    lag: float
    second_lag: float
    delay: float
    integrators: int
    time_scale: float


def reduced(element: TransferMatrix, order: int) -> Reduced:
    """By the half rule where the poles and zeros act as lags and leads, and else by a fit to the step response."""
    dynamics = element._dynamics
    leading, orders = low_frequency(dynamics)
    gain, integrators = float(leading[0, 0]), int(orders[0, 0])
    if not gain or integrators < 0:
        raise MultiloopError("The input has no lasting effect on the output. Pair it with another input.")
    if lasting_poles(dynamics).any():
        raise MultiloopError(
            "SIMC has no rule for an element that is unstable or cycles. Use the optimal design."
        )
    if integrators > order:
        raise MultiloopError(
            f'PI cannot hold an element with {integrators} integrators; terms = "pid" holds two.'
        )
    scale = 1 / float(dynamics.rates.min()) if len(dynamics.rates) else 0.0
    term = factored(dynamics.parts[0]) if len(dynamics.parts) == 1 else None
    if term is not None and (simple := _by_half_rule(term, order, scale)):
        return simple
    return _by_step_response(dynamics, gain, integrators, order, scale)


def _by_step_response(dynamics: Dynamics, gain: float, integrators: int, order: int, scale: float) -> Reduced:
    # The declared dead time is known, and a fit would trade it against the lag.
    declared = float(dynamics.first_delays[0, 0])
    prompt = dynamics.advanced(dynamics.first_delays)
    time = np.linspace(0, 2 * settling_span(prompt), 4001)
    response = step_values(prompt, time)[:, 0, 0]
    for _ in range(integrators):
        response = np.gradient(response, time, edge_order=2)
    fitted = fit_first_order(time, response)
    return _halved(gain, [fitted.lag], declared + fitted.delay, integrators, order, scale)


def _time_constant(root: complex) -> float:
    """Its share of the mean residence time: 1/|root| if it is real, and ζ/ω for each of a pair."""
    return abs((1 / root).real)


def _by_half_rule(term: Term, order: int, scale: float) -> Reduced | None:
    rational = term.rational
    poles = [_time_constant(pole) for pole in rational.poles]
    dominant = np.inf if rational.integrators else max(poles, default=0.0)
    for root in rational.poles + rational.zeros:
        if abs(root.real) < _WELL_DAMPED * abs(root) and not _MUCH_FASTER / abs(root) < dominant:
            return None
    leads = sorted((_time_constant(zero) for zero in rational.zeros if zero.real < 0), reverse=True)
    if len(leads) > len(poles):
        return None
    delay = term.delay + sum(_time_constant(zero) for zero in rational.zeros if zero.real > 0)
    effective = delay
    # The rules for zeros use the effective delay, which depends on them in turn.
    for _ in range(20):
        gain, lags = rational.gain, poles.copy()
        for lead in leads:
            gain *= _cancel_lead(lead, lags, effective)
        simple = _halved(gain, lags, delay, rational.integrators, order, scale)
        effective = simple.delay
    return simple


def _cancel_lead(lead: float, lags: list[float], delay: float) -> float:
    """Skogestad's rules T1 to T3: replace a lead and the lag next to it by the gain returned."""
    above = min((lag for lag in lags if lag >= lead), default=np.inf)
    below = max((lag for lag in lags if lag < lead), default=0.0)
    if above == np.inf or (below and lead / below < min(above / lead, 1.6)):
        lags.remove(below)
        return max(lead, delay) / max(below, delay)
    lags.remove(above)
    if lead >= 5 * delay:
        return lead / above
    shortened = min(above, 5 * delay)
    lags.append(shortened - lead)
    return shortened / above


def _halved(
    gain: float, lags: list[float], delay: float, integrators: int, order: int, scale: float
) -> Reduced:
    """The half rule: the largest lag left out goes half to the dead time and half to the last lag kept."""
    times = [np.inf] * integrators + sorted(lags, reverse=True) + [0.0] * 3
    times[order - 1] += times[order] / 2
    delay += times[order] / 2 + sum(times[order + 1 :])
    first, second = (0.0 if time == np.inf else time for time in (times[0], times[1] if order == 2 else 0.0))
    return Reduced(gain, first, second, delay, integrators, scale)
