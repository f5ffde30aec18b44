"""The quadratic program of one MPC at one interval."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from design.controllers.mpc._prediction import state_space, with_input_loads, with_output_offsets
from mimo import MultiloopError
from mimo._base import FloatArray
from mimo._dynamics import Dynamics, constant

PLANNER_FAULTS = ("the quadratic program has no solution",)
_MAX_STEPS = 2000
_FREE = 1e30


@dataclass(frozen=True, eq=False, kw_only=True)
class Brief:
    """An MPC with its defaults filled in. The planner may stretch a horizon or an interval that is not fixed."""

    dynamics: Dynamics
    horizon: float
    horizon_is_fixed: bool
    interval: float
    interval_is_fixed: bool
    moves: int
    disturbance: str
    output_scale: FloatArray
    input_scale: FloatArray
    penalty: FloatArray


@lru_cache(maxsize=16)
def planner_of(brief: Brief, sample_time: float) -> Planner:
    """A horizon that was not asked for is doubled until the loop is stable."""
    for doubling in range(1 if brief.horizon_is_fixed else 6):
        if (planner := Planner(brief, sample_time, brief.horizon * 2**doubling)).is_stable():
            return planner
    raise MultiloopError(
        "This MPC is unstable even on its own model. Lengthen the horizon, allow more moves, "
        "or change the move weights."
    )


class Planner:
    """Works on deviations, scaled so that the weights are 1 on errors and the gains about 1."""

    def __init__(self, brief: Brief, sample_time: float, horizon: float) -> None:
        wanted = brief.interval if brief.interval_is_fixed else brief.interval * horizon / brief.horizon
        self.every = max(1, round(wanted / sample_time))
        interval = self.every * sample_time
        if brief.interval_is_fixed and abs(interval / wanted - 1) > 1e-6:
            raise MultiloopError(
                f"The interval, {wanted:g}, must be a whole number of samples of {sample_time:g}."
            )
        steps = max(1, int(np.ceil(horizon / interval - 1e-9)))
        self.moves, inputs = min(brief.moves, steps), len(brief.input_scale)
        if steps > _MAX_STEPS or self.moves * inputs > 1000:
            raise MultiloopError(f"The horizon spans {steps} moves, too many to plan. Lengthen the interval.")
        self.output_scale, self.input_scale = brief.output_scale, brief.input_scale
        scaled = constant(np.diag(self.output_scale)) @ brief.dynamics @ constant(np.diag(self.input_scale))
        observed = with_input_loads if brief.disturbance == "input" else with_output_offsets
        self.predictor = observed(*state_space(scaled, interval))
        free, forced = self.predictor.responses(steps)
        columns = [
            np.concatenate([np.zeros_like(forced[:k]), forced[: steps - k]]) for k in range(self.moves)
        ]
        dynamic = np.hstack([column.reshape(-1, inputs) for column in columns])
        self.hessian = dynamic.T @ dynamic + np.diag(np.tile(brief.penalty, self.moves))
        # The gradient, from (state, last inputs, set points).
        wanted_outputs = np.tile(np.eye(len(self.output_scale)), (steps, 1))
        self.gradient = dynamic.T @ np.hstack([free, forced.reshape(-1, inputs), -wanted_outputs])
        self.sums = np.kron(np.tri(self.moves), np.eye(inputs))

    def is_stable(self) -> bool:
        predictor, inputs = self.predictor, len(self.input_scale)
        size = len(predictor.a) - (inputs if predictor.a[:-inputs, -inputs:].any() else len(predictor.c))
        try:
            law = -np.linalg.solve(self.hessian, self.gradient)[:inputs]
        except np.linalg.LinAlgError:
            return False
        applied = np.hstack([law[:, :size], law[:, len(predictor.a) :][:, :inputs] + np.eye(inputs)])
        closed = np.vstack(
            [np.pad(predictor.a[:size, :size], ((0, 0), (0, inputs))) + predictor.b[:size] @ applied, applied]
        )
        return bool(np.isfinite(closed).all() and np.abs(np.linalg.eigvals(closed)).max() < 1 + 1e-5)

    def corrected(self, state: FloatArray, measured: FloatArray) -> FloatArray:
        return state + self.predictor.gain @ (self.output_scale * measured - self.predictor.c @ state)

    def advanced(self, state: FloatArray, inputs: FloatArray) -> FloatArray:
        return self.predictor.a @ state + self.predictor.b @ (inputs / self.input_scale)

    def move(
        self,
        state: FloatArray,
        last: FloatArray,
        setpoints: FloatArray,
        room: tuple[FloatArray, FloatArray],
        largest: FloatArray | None = None,
        through: FloatArray | None = None,
    ) -> FloatArray | None:
        """The first move of the best plan.

        The sum of the moves stays within `room`, and each move within ± `largest`. With `through`,
        it is that matrix times the first move that stays within `room`.
        """
        import daqp

        gradient = self.gradient @ np.concatenate(
            [state, last / self.input_scale, self.output_scale * setpoints]
        )
        # The solver's tolerances are absolute, so the problem is brought to unit size.
        size = np.abs(gradient / np.diag(self.hessian)).max()
        if not np.isfinite(size):
            return None
        if through is None:
            rows, (low, high) = self.sums, (np.tile(side / self.input_scale, self.moves) for side in room)
        else:
            norms = np.abs(through * self.input_scale).max(axis=1)
            rows = (through * self.input_scale / norms[:, None]) @ self.sums[: len(last)]
            low, high = room[0] / norms, room[1] / norms
        size = max(size, low.max(), -high.min())
        if size < 1e-200:
            return np.zeros(len(last))
        each = (
            np.full(len(gradient), np.inf)
            if largest is None
            else np.tile(largest / self.input_scale, self.moves)
        )
        upper, lower = (
            np.clip(np.append(*side), -_FREE * size, _FREE * size) / size
            for side in ((each, high), (-each, low))
        )
        plan, _, flag, _ = daqp.solve(self.hessian, gradient / size, rows, upper, lower, primal_tol=1e-10)
        return plan[: len(last)] * size * self.input_scale if flag > 0 else None
