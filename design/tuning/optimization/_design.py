"""One optimal design, from its start to its checked answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import mimo
from design.controllers import PID
from design.tuning.optimization._errors import Tests
from design.tuning.optimization._limits import Limits
from design.tuning.optimization._problem import Problem, Scoring
from design.tuning.optimization._search import best_of, descend, polished, starts
from design.tuning.optimization._start import (
    blt_reference,
    crossover,
    stabilizing,
    stable_everywhere,
    unlimited_loops,
)
from design.tuning.rules import NotedWarning, Task
from mimo import MultiloopError
from mimo._base import BoolArray, FloatArray, Problems, warn

_RANGE = 1e3
_FAR_MORE, _NO_DIFFERENCE = 30, 0.03
_ASK_FOR_CAP = (
    "Nothing in this model limits the gain of {}: more would always be better. Give max_gain, the most that "
    "noise and the valves allow, or declare the sensors' delay."
)


class Design:
    """`largest` caps each |Kc|, and `weights` are the set-point weights of the answer."""

    def __init__(
        self,
        task: Task,
        tests: Tests,
        limits: Limits,
        derivative: bool,
        largest: FloatArray,
        weights: dict[str, FloatArray],
        horizon: float | None,
    ) -> None:
        self.task, self.tests, self.terms, self.notes = task, tests, 2 + derivative, list[str]()
        Problems(
            f"Loop {output} <- {name}: the input has no effect on the output. Pair this output with another input."
            for output, name in task.pairing.items()
            if not task.apparent._alone(output, name)._dynamics.parts
        ).raise_if_any()
        free = unlimited_loops(task, derivative) & np.isinf(largest)
        if free.all():
            raise MultiloopError(_ASK_FOR_CAP.format(", ".join(task.pairing)))
        known = blt_reference(task)
        self.reference_name, self.reference = known or (
            "the most robust settings",
            stabilizing(task, derivative, largest),
        )
        speeds = crossover(task, self.reference)
        self.largest = self._capped(largest, free, 5 * speeds[~free].max())
        start = stable_everywhere(self.reference, limits, self.largest).replace(**weights)
        capped = crossover(
            task, start.replace(kc=np.where(np.isfinite(self.largest), self.largest, start.kc))
        )
        self.speeds = np.maximum(speeds, capped)
        self.horizon = horizon or self._settling_horizon()
        self.start, self.limits = start, limits
        if known is None:
            self.reference = self.start = self._most_robust(start)
            self.horizon = horizon or self._settling_horizon()
        self.scoring, self.fine = self._scoring(self.horizon, 1), self._scoring(self.horizon, 3)
        if limits.log_modulus is None and limits.disk_margin is None and limits.peak_sensitivity is None:
            self.limits = self._default_limits(known is not None)

    def _capped(self, largest: FloatArray, free: BoolArray, fastest: float) -> FloatArray:
        caps = np.where(
            free, 1 / np.maximum(np.abs(np.diag(self.task.apparent(1j * fastest))), 1e-300), largest
        )
        self.notes += [
            f"Nothing in the model limits loop {name}, so its gain is capped at {cap:.4g}, for five times the speed of "
            "the fastest other loop. Set max_gain to change that."
            for name, cap, is_free in zip(self.task.pairing, caps, free, strict=True)
            if is_free
        ]
        return caps

    def _scoring(self, horizon: float, fineness: int) -> Scoring:
        return Scoring(self.task, self.tests, self.reference, horizon, float(self.speeds.max()), fineness)

    def _settling_horizon(self) -> float:
        """Long enough for the reference to have left no more than 1% of its error to the second half."""
        horizon = 4 * float(self.reference.ti.max()) + 8 * self.task.model._dynamics.longest_delay
        for _ in range(14):
            scoring = self._scoring(horizon, 1)
            late = scoring.errors.totals(
                scoring.reference, int(np.searchsorted(scoring.errors.time, horizon / 2))
            )
            if scoring.shares @ late < 0.01:
                break
            horizon *= 1.6
        return horizon

    def _default_limits(self, from_blt: bool) -> Limits:
        margin, usual = mimo.disk_margin(self.task.model, self.reference).margin, 2.0 * len(self.task.pairing)
        if from_blt:
            # A margin of 2 is the most there is, and leaves no room to search in.
            return replace(self.limits, log_modulus=usual, disk_margin=min(margin, 1.99))
        self.notes.append(
            "BLT does not apply here, so the limits are set a little below the best that this plant allows."
        )
        peak = mimo.log_modulus(self.task.model, self.reference).peak
        return replace(self.limits, log_modulus=max(usual, peak + 2), disk_margin=min(0.8 * margin, 0.7))

    def _bounds(self, problem: Problem) -> tuple[FloatArray, FloatArray]:
        gains = np.abs(self.start.kc)
        low = [np.minimum(gains, self.largest) / _RANGE, 0.01 / self.speeds, 0.01 / self.speeds]
        high = [
            np.where(np.isfinite(self.largest), self.largest, gains * _RANGE),
            np.maximum(3 * self.horizon, self.start.ti),
            0 * gains + self.horizon,
        ]
        return np.log(low[: problem.terms]).ravel(), np.log(high[: problem.terms]).ravel() - 1e-12

    def _problem(self, scoring: Scoring, limits: Limits) -> Problem:
        return Problem(self.task, scoring, limits, self.start, self.terms)

    def _centre(self, problem: Problem, pid: PID) -> FloatArray:
        """With derivative action added, as much as leaves it stable."""
        for share in (0.5, 0.1, 0.01):
            point = np.clip(
                problem.point(pid.replace(td=np.where(pid.td > 0, pid.td, share / self.speeds))),
                *self._bounds(problem),
            )
            if problem(point) is not None:
                break
        return point

    def _most_robust(self, start: PID) -> PID:
        problem = self._problem(
            self._scoring(self.horizon, 1),
            replace(self.limits, disk_margin=1.0, log_modulus=None, peak_sensitivity=None),
        )
        low, high = self._bounds(problem)
        size, centre = len(start.kc), self._centre(problem, start)
        # Robustness alone would switch the integrals, and any stable loop, off.
        low[:size], high[size : 2 * size] = centre[:size] - 1, centre[size : 2 * size]
        found = problem.pid(descend(problem, centre, (low, high), 40, safest=True)[1])
        return start if Limits(self.limits.models, integrity=self.limits.integrity).excesses(found) else found

    def _searched(self, problem: Problem, count: int) -> list[PID | None]:
        bounds, centre = self._bounds(problem), self._centre(problem, self.start)
        ends = best_of(problem, list(starts(problem, centre, bounds, count)), bounds)
        return [polished(problem, point, bounds) for point in ends]

    def solve(self, count: int) -> PID:
        problem = self._problem(self.scoring, self.limits)
        bounds, centre = self._bounds(problem), self._centre(problem, self.start)
        found = self._searched(problem, count)
        if (
            self.terms == 3
            and not self.start.td.any()
            and (not any(found) or not self.task.apparent._dynamics.is_strictly_proper)
        ):
            found += self._searched(Problem(self.task, self.scoring, self.limits, self.start, 2), count)
        if all(excess <= 0 for excess, _ in self.limits.excesses(self.start).values()):
            found.append(self.start)
        if not any(found):
            problem.margins.clear()
            safest = descend(problem, centre, bounds, 60, safest=True)[1]
            found = [polished(problem, safest, bounds)]
            if not any(found):
                raise MultiloopError(self._cannot(problem.pid(safest)))
        best = min(filter(None, found), key=self.fine.ratio)
        if best is self.start:
            self.notes.append("The search found nothing better than its start within these limits.")
        runaway = np.isinf(self.largest) & (np.abs(best.kc) > 0.9 * _RANGE * np.abs(self.start.kc))
        runaway |= [np.isinf(cap) and self._unlimited(best, k) for k, cap in enumerate(self.largest)]
        if runaway.any():
            raise MultiloopError(_ASK_FOR_CAP.format(", ".join(np.array(list(best.pairing))[runaway])))
        self._note_sacrifices(best)
        return best

    def _unlimited(self, best: PID, loop: int) -> bool:
        """Whether far more gain in one loop would cost nothing, so that only the search's patience has set it."""
        if self.task.ultimate[loop] or self.task.apparent._dynamics.first_delays[loop, loop]:
            return False
        hotter = best.replace(kc=best.kc * np.where(np.arange(len(best.kc)) == loop, _FAR_MORE, 1))
        within = all(excess < _NO_DIFFERENCE for excess, _ in self.limits.excesses(hotter).values())
        return within and self.fine.ratio(hotter) < (1 + _NO_DIFFERENCE) * self.fine.ratio(best)

    def lost_integrity(self, best: PID) -> tuple[tuple[str, ...], ...]:
        """The sets of loops in manual with which the reference is stable, and these settings are not."""
        if self.limits.integrity or not (failures := mimo.integrity(self.task.model, best).failures):
            return ()
        anyway = mimo.integrity(self.task.model, self.reference).failures
        return tuple(loops for loops in failures if loops not in anyway)

    def _note_sacrifices(self, best: PID) -> None:
        own = (
            np.einsum("t,tii->i", self.fine.errors.spans, np.abs(each[:, :, : len(best.kc)]))
            for each in (self.fine.responses(best), self.fine.reference)
        )
        for name, found, before in zip(best.pairing, *own, strict=True):
            if found > 3 * before > 0:
                self.notes.append(
                    f"Loop {name} was sacrificed: after its own set-point step it has {found / before:.2g} times "
                    "the error of "
                    f"{self.reference_name}. Errors count in the signals' own units, "
                    "so give weights and steps that say what matters."
                )
                warn(self.notes[-1], NotedWarning)

    def _cannot(self, safest: PID) -> str:
        several = len(self.limits.models) > 1
        broken = [
            f"{text} at {name}" if several else text
            for (name, _), (excess, text) in self.limits.excesses(safest).items()
            if excess > 0
        ]
        closest = f" In the closest found, {' and '.join(broken)}." if broken else ""
        return f"No settings were found that meet the limits ({self.limits.words()}).{closest} Relax them."

    def frontier(self, optimum: PID, own: float, margins: Sequence[float]) -> list[PID]:
        """Outwards from the optimum's own margin, each search starting from its neighbour's answer."""
        found = {}
        for side in (
            sorted(m for m in margins if m >= own),
            sorted((m for m in margins if m < own), reverse=True),
        ):
            pid: PID | None = optimum
            for margin in side:
                problem = self._problem(
                    self.scoring, Limits({"nominal": self.task.model}, disk_margin=margin)
                )
                if pid and (pid := polished(problem, self._centre(problem, pid), self._bounds(problem))):
                    found[margin] = pid
        return [found[margin] for margin in sorted(found)]
