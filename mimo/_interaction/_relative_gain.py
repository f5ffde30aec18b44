"""Steady-state measures of interaction: the relative gain array and the Niederlinski index."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from mimo._base import (
    ComplexArray,
    FloatArray,
    Inexact,
    MultiloopError,
    Problems,
    equilibrated,
    positions,
    positive,
    rank,
    table,
)
from mimo._dynamics import low_frequency
from mimo._model import ModelLike, TransferMatrix, as_model

# A gain matrix this close to singular is so but for rounding, which a change of basis magnifies.
_SINGULAR = 1e-11


def check_pairing(pairing: Mapping[str, str]) -> dict[str, str]:
    pairs = table("The pairing", pairing)
    if not pairs or not all(isinstance(name, str) for pair in pairs.items() for name in pair):
        raise MultiloopError(
            "A pairing maps each output's name to its input's, as in {'T': 'F', 'CA': 'Fc'}."
        )
    used = list(pairs.values())
    Problems(
        f"The pairing uses the input {name!r} twice. Give each loop its own input."
        for name in used
        if used.count(name) > 1
    ).raise_if_any()
    return pairs


def pair_positions(
    pairing: Mapping[str, str], outputs: tuple[str, ...], inputs: tuple[str, ...]
) -> tuple[list[int], list[int]]:
    """The row and the column of each loop."""
    pairs, problems = check_pairing(pairing), Problems()
    if all(first in inputs and second in outputs for first, second in pairs.items()):
        swapped = {second: first for first, second in pairs.items()}
        raise MultiloopError(f"A pairing maps outputs to inputs, and this one is reversed. Write {swapped}.")
    with problems.collect():
        rows = positions("output", pairs, outputs)
    with problems.collect():
        columns = positions("input", pairs.values(), inputs)
    problems.raise_if_any()
    return rows, columns


def paired(model: TransferMatrix, pairing: Mapping[str, str]) -> TransferMatrix:
    """The model with the paired elements on its diagonal."""
    return model.select(*pair_positions(pairing, model.outputs, model.inputs))


def limiting_gain(model: TransferMatrix) -> FloatArray:
    """A finite matrix with the same ratios between gains as G(s) has for s → 0.

    Where several outputs share one integrator, the leading terms alone are singular although G(s) is not.
    It is then G(s) far below the model's own rates.
    """
    gain = model.gain
    if np.isfinite(gain).all():
        return gain
    return model(_far_below(model)).real if _shares_integrators(model) else _leading_terms(model)


def _leading_terms(model: TransferMatrix) -> FloatArray:
    leading, orders = low_frequency(model._dynamics)
    return leading * (1e-13 * _far_below(model)) ** -orders.astype(float)


def _shares_integrators(model: TransferMatrix) -> bool:
    # The leading terms come from a series, and are less exact than a gain.
    return rank(_leading_terms(model), 1e3 * _SINGULAR) < min(model.shape)


def _far_below(model: TransferMatrix) -> float:
    """By its poles and dead times, which do not depend on the form that it was given in."""
    dynamics = model._dynamics
    rates = np.append(np.abs(dynamics.poles[dynamics.poles != 0]), 1 / dynamics.delays)
    return 1e-5 * (float(rates.min()) if len(rates) else 1.0)


def is_regular(gain: ComplexArray | FloatArray) -> bool:
    return rank(gain, _SINGULAR) == min(gain.shape)


def steady_limit(measure: Callable[[FloatArray], FloatArray], model: TransferMatrix) -> FloatArray:
    """The limit for s → 0 of a measure of the ratios between gains. It may be infinite."""
    found = measure(limiting_gain(model))
    if np.isfinite(model.gain).all() or not _shares_integrators(model):
        return found
    # Near the origin it is k·sⁿ, so doubling s tells n.
    further = measure(model(2 * _far_below(model)).real)
    with np.errstate(all="ignore"):
        power = np.round(np.log2(np.abs(further / found)))
    limit = np.where(power > 0, 0.0, 2 * found - further)
    return np.where((power < 0) & (np.abs(found) > 1), np.copysign(np.inf, found), limit)


def at_frequency(model: TransferMatrix, omega: float) -> ComplexArray:
    gain = model(1j * omega) if positive("omega", omega, zero=True) else limiting_gain(model)
    if not np.isfinite(gain).all():
        raise MultiloopError(f"The plant has a pole at the frequency {omega:g}. Choose another.")
    return gain


def relative_gains(gain: NDArray[Inexact]) -> NDArray[Inexact]:
    """G ∘ (G⁻¹)ᵀ of a real or complex matrix."""
    if not is_regular(gain):
        raise MultiloopError(
            "The steady-state gain matrix is singular, so there is no RGA: the inputs cannot hold the "
            "outputs at independent values. Control fewer outputs, or choose other inputs."
        )
    if gain.shape[0] == gain.shape[1]:
        gain = equilibrated(gain)
        inverse: ComplexArray = np.linalg.inv(gain)
    else:
        gain = gain / np.abs(gain).max(axis=int(gain.shape[0] < gain.shape[1]), keepdims=True)
        inverse = np.linalg.pinv(gain)
    # Adding zero turns −0 into 0.
    return np.asarray(gain * inverse.T + 0.0)


def rga(model: ModelLike) -> FloatArray:
    """The relative gain array at steady state, K ∘ (K⁻¹)ᵀ, outputs by inputs.

    An entry is the loop's gain with the other loops open over its gain with them closed. Pair on
    entries near 1; a negative one means that closing the other loops reverses this loop's sign.

    `model` is anything that `tfm` takes, such as a plain gain matrix. For a plant that integrates,
    the result is the limit for s → 0, which is infinite where outputs share one integrator. A non-square
    plant uses the pseudo-inverse, and its array depends on the units of the signals that are in excess.
    """
    return steady_limit(relative_gains, as_model(model))


def niederlinski_index(gain: FloatArray) -> float:
    if not np.diag(gain).all():
        return np.nan
    return float(np.linalg.det(gain / np.diag(gain)))


def niederlinski(model: ModelLike, pairing: Mapping[str, str] | None = None) -> float:
    """The Niederlinski index, det K / Π Kᵢᵢ, of a pairing; by default the diagonal.

    On a stable plant, a negative index means that no tuning with integral action in every loop
    is stable while each loop also works alone. The index is NaN when a paired gain is zero.
    """
    model = as_model(model) if pairing is None else paired(as_model(model), pairing)
    if model.shape[0] != model.shape[1]:
        raise MultiloopError("The Niederlinski index needs as many inputs as outputs. Give a pairing.")
    return float(steady_limit(lambda gain: np.array(niederlinski_index(gain)), model))
