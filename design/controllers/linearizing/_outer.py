"""The loops around a linearizing law, and their default settings."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from design.controllers.fuzzy import Fuzzy
from design.controllers.mpc import MPC
from design.controllers.pid import PID
from mimo import MultiloopError, TransferMatrix
from mimo._base import FloatArray, Named, choice, positions, quoted

# The name of an outer loop, or a table with that `type` and its settings.
OuterLike: TypeAlias = str | Mapping[str, object]
_Built = TypeVar("_Built")

_KEYS = {
    "pi": ("kc", "ti"),
    "weighted-pi": ("kc", "ti", "setpoint_weight"),
    "fuzzy": ("error_scale", "change_scale", "move_scale", "levels", "rules", "inference"),
    "mpc": ("horizon", "interval", "moves", "output_weights", "move_weights"),
    "none": (),
}
DESCRIPTIONS = {
    "pi": "A PI acts on the gap between each output and its designed response, and removes any offset.",
    "weighted-pi": "A PI with set-point weighting acts on the sensors' readings, and sets v.",
    "fuzzy": "A fuzzy controller acts on the sensors' readings, and sets v.",
    "mpc": "MPC acts on the sensors' readings, and sets v within what the valves can give.",
    "none": "There is no outer loop: v is the set point.",
}


@dataclass(frozen=True)
class Inner:
    """The linearized plant as an outer loop sees it. `dead_times` are the sensors' delays plus their lags."""

    model: TransferMatrix
    time_constants: FloatArray
    degrees: FloatArray
    dead_times: FloatArray
    weights: FloatArray


def read_outer(outer: object) -> Named[object]:
    if not isinstance(outer, (str, Mapping)):
        raise MultiloopError(
            f'outer must be a name such as "pi", or a table with a `type`, not {quoted(outer)}.'
        )
    given: dict[str, object] = {"type": outer} if isinstance(outer, str) else {"type": "pi", **outer}
    if given["type"] == "pi" and "setpoint_weight" in given:
        given["type"] = "weighted-pi"
    positions("outer setting", given, ("type", *_KEYS[choice("outer loop", given["type"], _KEYS)]))
    return Named(given)


def outer_controller(outer: Mapping[str, object], inner: Inner) -> PID | Fuzzy | MPC | None:
    kind, options = outer["type"], {key: value for key, value in outer.items() if key != "type"}
    pairing = dict(zip(inner.model.outputs, inner.model.inputs, strict=True))
    if kind == "none":
        return None
    if kind == "mpc":
        horizon = 4 * float(np.max(inner.time_constants * inner.degrees + inner.dead_times))
        return built(
            MPC, {"model": inner.model, "output_weights": inner.weights, "horizon": horizon, **options}
        )
    # SIMC on the designed lags, by the half rule.
    lag = inner.time_constants * np.where(inner.degrees > 1, 1.5, 1)
    delay = inner.time_constants * inner.degrees - lag + (0 if kind == "pi" else inner.dead_times)
    total = delay + np.maximum(delay, inner.time_constants * (1 if kind == "pi" else 0.5))
    kc, ti = lag / total, np.minimum(lag, 4 * total)
    if kind == "fuzzy":
        return built(Fuzzy, {"pairing": pairing, "pi": PID(pairing, kc, ti), **options})
    weight = 0.5 if kind == "weighted-pi" else 1.0
    return built(PID, {"pairing": pairing, "kc": kc, "ti": ti, "setpoint_weight": weight, **options})


def built(kind: Callable[..., _Built], arguments: Mapping[str, object]) -> _Built:
    """From arguments that are as yet unchecked. The constructor checks them."""
    return kind(**arguments)
