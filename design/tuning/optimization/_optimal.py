"""The optimal design, as it is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias, cast

import numpy as np

import mimo
from design.controllers import DERIVATIVE_LAG, Decoupler, ModelLike, PerLoop, linear_model, per_loop
from design.tuning.optimization._design import Design
from design.tuning.optimization._errors import Tests
from design.tuning.optimization._limits import Limits
from design.tuning.optimization._optimum import Optimum, integrity_note
from design.tuning.rules import NotedWarning, Task
from mimo import MultiloopError
from mimo._base import Problems, choice, number, positions, positive, table, warn, whole, worded
from mimo._interaction import paired

# Models by name or in a list, or just one.
OtherModels: TypeAlias = Mapping[str, ModelLike] | Sequence[ModelLike] | ModelLike

_not_negative = partial(positive, zero=True)


def optimal(
    model: ModelLike,
    pairing: Mapping[str, str] | None = None,
    *,
    terms: str = "pi",
    setpoint_weight: PerLoop = 1.0,
    derivative_weight: PerLoop = 0.0,
    horizon: float | None = None,
    log_modulus: float | None = None,
    disk_margin: float | None = None,
    peak_sensitivity: PerLoop | None = None,
    max_gain: PerLoop | None = None,
    integrity: bool = False,
    also: OtherModels = (),
    weights: PerLoop | None = None,
    steps: Mapping[str, float] | None = None,
    disturbances: bool = False,
    decoupler: Decoupler | str | None = None,
    starts: int | None = None,
) -> Optimum:
    """Decentralized PI or PID settings of least error, by default no less robust than BLT.

    The error is the IAE of all outputs after a step in each set point in turn, and after a load step at each
    input in turn. Each of the two totals is divided by BLT's, and their mean is the error ratio. That sum
    counts the signals in their own units: where these differ much in size, give `weights` and `steps`.

    The search is local, from several fixed starts. Its answer is checked by the exact analyses of `mimo`,
    and is never worse than BLT's settings where those meet the limits.

    Parameters
    ----------
    model, pairing, decoupler
        As for `ziegler_nichols`.
    terms, setpoint_weight, derivative_weight
        "pi" or "pid", and the weights of `PID`.
    horizon
        How long errors are counted; by default until BLT has settled.
    log_modulus, disk_margin, peak_sensitivity
        The highest peak in dB, the least multiloop disk margin, and each loop's highest peak sensitivity.
        With none given, the limits are 2N dB and BLT's disk margin. With any given, only those apply.
    max_gain
        The most for each loop's high-frequency gain: |Kc| for PI, and 11 |Kc| for PID.
    integrity
        Whether the plant must stay stable with any loops in manual. Without it, the result says where it loses
        integrity that BLT has.
    also
        Models at other operating points, on which the limits must hold too.
    weights
        What a unit of each output's error costs; 1 each.
    steps
        The size of the step in any set point, input or disturbance, by name; 1 each.
    disturbances
        Whether the model's own disturbances take the place of the loads at the inputs.
    starts
        How many starts to search from; by default 4 and two for each loop, up to 14.

    Raises
    ------
    mimo.MultiloopError
        If the limits cannot be met, or nothing limits the gain.
    """
    task, problems = Task.of(model, pairing, decoupler), Problems()
    outputs = list(task.pairing)
    with problems.collect():
        derivative = choice("terms", terms, ("pi", "pid")) == "pid"
    with problems.collect():
        horizon = None if horizon is None else positive("horizon", horizon)
    with problems.collect():
        largest = per_loop("max_gain", max_gain, outputs, partial(positive, infinite=True), np.inf)
    with problems.collect():
        tests = _tests(task, weights, steps, disturbances)
    with problems.collect():
        limits = _limits(task, also, log_modulus, disk_margin, peak_sensitivity, bool(integrity))
    with problems.collect():
        shaped = task.pid(1.0, setpoint_weight=setpoint_weight, derivative_weight=derivative_weight)
    with problems.collect():
        count = min(4 + 2 * len(outputs), 14) if starts is None else whole("starts", starts, 1, 1000)
    problems.raise_if_any()
    design = Design(
        task,
        tests,
        limits,
        derivative,
        largest=largest / (1 + derivative / DERIVATIVE_LAG),
        weights={"setpoint_weight": shaped.setpoint_weight, "derivative_weight": shaped.derivative_weight},
        horizon=horizon,
    )
    pid, limit = design.solve(count), design.limits.log_modulus
    if lost := design.lost_integrity(pid):
        design.notes.append(integrity_note(lost, design.reference_name))
        warn(design.notes[-1], NotedWarning)
    return Optimum(
        rule="optimal",
        controller=pid,
        base=design.reference,
        base_rule=design.reference_name,
        factor=np.nan,
        ultimate=task.ultimate,
        model=task.model,
        log_modulus=mimo.log_modulus(task.model, pid),
        limit=2.0 * len(outputs) if limit is None else limit,
        notes=tuple(design.notes),
        error_ratio=design.fine.ratio(pid),
        horizon=design.horizon,
        limits=design.limits.words(),
        lost_integrity=lost,
        _design=design,
    )


def _tests(
    task: Task, weights: PerLoop | None, steps: Mapping[str, float] | None, disturbances: bool
) -> Tests:
    model, outputs = paired(task.model, task.pairing), list(task.pairing)
    upsets = model.disturbance if disturbances else model
    if upsets is None:
        remedy = worded(
            python="Give tfm a disturbance matrix, or name them in linearize.",
            study="Give the plant a disturbance_matrix.",
        )
        raise MultiloopError(f"The model has no disturbances. {remedy}")
    sizes = {name: abs(number(f"The step in {name}", size)) for name, size in table("steps", steps).items()}
    if disturbances and (idle := [name for name in sizes if name in model.inputs]):
        raise MultiloopError(
            f"The disturbances take the place of loads at the inputs. Drop {idle[0]} from steps."
        )
    positions("signal to step", sizes, [*outputs, *upsets.inputs])
    own, loads = (np.array([sizes.get(name, 1.0) for name in names]) for names in (outputs, upsets.inputs))
    costs = per_loop("weights", weights, outputs, _not_negative, 1.0)
    if not costs.any() or not (own.any() or loads.any()):
        raise MultiloopError(
            "With all weights or all steps zero there is no error to lower. Give some a size."
        )
    return Tests(own, upsets, loads, costs)


def _by_name(also: OtherModels) -> Mapping[str, ModelLike]:
    if isinstance(also, Mapping):
        return also
    # A list is always one of models, though to a type checker it may be the rows of one.
    listed = cast(Sequence[ModelLike], also if isinstance(also, (list, tuple)) else [also])
    return {f"model {k + 2}": each for k, each in enumerate(listed)}


def _limits(
    task: Task,
    also: OtherModels,
    log_modulus: float | None,
    disk_margin: float | None,
    peak_sensitivity: PerLoop | None,
    integrity: bool,
) -> Limits:
    models = {"the design point": task.model} | {
        name: linear_model(each) for name, each in _by_name(also).items()
    }
    return Limits(
        models,
        None if log_modulus is None else number("log_modulus", log_modulus),
        None if disk_margin is None else positive("disk_margin", disk_margin),
        None
        if peak_sensitivity is None
        else per_loop("peak_sensitivity", peak_sensitivity, list(task.pairing), positive, 1e6),
        integrity,
    )
