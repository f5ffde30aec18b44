"""Runs controllers through scenarios, and gives the verdict."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from design.simulation._run import Run
from design.simulation._scenario import Scenario
from design.simulation._simulate import Start, as_controller, as_plant, simulate, start_point
from design.simulation._status import OSCILLATING, SETTLED, UNSETTLED
from design.simulation._timeline import check_scenario
from design.verification._assessment import Assessment, assessment_of
from design.verification._checks import check_design, check_run
from design.verification._plan import Plan, Trial, is_linear
from design.verification._requirement import Check, Requirement
from design.verification._samples import NO_RUN
from design.verification._sweep import Sweep, swept
from design.verification._uncertainty import Uncertainty
from design.verification._variation import Variation
from mimo import TransferMatrix
from mimo._checks import choice, positions, table
from mimo._display import Printable, Table, counted, with_unit
from mimo._errors import MultiloopError, Problems, quoted, unknown
from mimo._nyquist import JUMPY
from mimo._types import Named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_UNCERTAINTY = "A requirement asks for a share of the samples, and there are none. Add an uncertainty."


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Printable):
    """The verdict on some controllers, with its evidence. It is true if every requirement holds.

    In a test, `assert design.verify(...)` shows the failing numbers.

    Attributes
    ----------
    runs
        Each run, by (controller, scenario).
    models
        The exact linear model at each point that has one.
    assessments
        For each linear controller, its analysis at each of those points.
    checks
        Each bound of each requirement, with the value found.
    sweeps
        Under uncertainty: the outcome over the sampled plants, by (controller, scenario).
    """

    _plan: Plan
    runs: Mapping[tuple[str, str], Run]
    models: Named[TransferMatrix]
    assessments: Named[Named[Assessment]]
    checks: tuple[Check, ...]
    sweeps: Mapping[tuple[str, str], Sweep]
    _given: Named[Any]
    _uncertainty: Uncertainty | None

    @property
    def passed(self) -> bool:
        """Whether every requirement holds."""
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    @cached_property
    def flags(self) -> tuple[str, ...]:
        """Every design that is not stable and every run that did not settle, whether or not it was required to."""
        found = []
        for name, by_point in self.assessments.items():
            home = self._plan.homes[name]
            if home in by_point and not by_point[home].stable:
                found.append(f"{name} at {home}: {by_point[home].log_modulus.nyquist.verdict}")
            elif home in by_point and JUMPY in by_point[home].log_modulus.nyquist.verdict:
                found.append(f"{name} at {home}: {JUMPY}")
            if others := [point for point, each in by_point.items() if point != home and not each.stable]:
                found.append(f"{name}, meant for {home}, is unstable at {', '.join(others)}.")
        for (controller, scenario), run in self.runs.items():
            if run.status != SETTLED:
                outcome = run._outcome().replace(UNSETTLED, "still unsettled at the end", 1)
                found.append(f"{controller} in {scenario} did not settle: {outcome}.")
            elif cycling := [
                with_unit(s.at, run.time_unit) for s in run.steps[:-1] if s.status == OSCILLATING
            ]:
                found.append(
                    f"{controller} in {scenario} is oscillating after the step at {', '.join(cycling)}."
                )
        for (controller, scenario), sweep in self.sweeps.items():
            counts = Counter(status for status in sweep.statuses if status != SETTLED)
            if counts:
                listed = ", ".join(
                    f"{count} {status.replace(NO_RUN, 'without a steady state')}"
                    for status, count in counts.items()
                )
                found.append(
                    f"{controller} in {scenario}, of {len(sweep.statuses)} sampled plants: {listed}."
                )
        unchecked = ", ".join(name for name in self._plan.controllers if name not in self.assessments)
        unnamed = {
            c.requirement + 1
            for c in self.checks
            if c.point and not self._plan.requirements[c.requirement].controller
        }
        if unchecked and unnamed:
            found.append(
                f"The linear figures of requirement {', '.join(map(str, sorted(unnamed)))} are not checked for "
                f"{unchecked}, which only a run can judge."
            )
        samples = next((sweep.samples for sweep in self.sweeps.values()), 0)
        for share in sorted({r.share for r in self._plan.requirements if r.share and r.share < 1}):
            if samples and share**samples > 0.025:
                needed = math.ceil(math.log(0.025) / math.log(share))
                found.append(
                    f"{counted(samples, 'sample')} cannot establish a share of {share:g}; that takes at least {needed}."
                )
        return tuple(found)

    @property
    def verdict(self) -> str:
        """The outcome, in a sentence."""
        failed, total = sum(not check.passed for check in self.checks), counted(len(self.checks), "check")
        flagged = f", with {counted(len(self.flags), 'warning')}" if self.flags else ""
        if failed:
            return f"FAILED: {failed} of {total} did not hold{flagged}."
        return f"PASSED: {total} held{flagged}." if self.checks else f"No requirements were set{flagged}."

    def plot(self, scenario: str | None = None) -> Figure:
        """The runs of one scenario, by default the first, over each other."""
        from design.simulation._plots import runs_figure

        name = choice("scenario", scenario or next(iter(self._plan.trials), None), self._plan.trials)
        return runs_figure({controller: run for (controller, s), run in self.runs.items() if s == name})

    def _assessment(self, controller: str, point: str) -> Assessment | None:
        return self.assessments[controller].get(point) if controller in self.assessments else None

    def _check_table(self, complete: bool = False) -> Table:
        """Failures first. Of many checks, those that pass are shown only if it is to be `complete`."""
        shown = (c for c in self.checks if complete or len(self.checks) <= 10 or not c.passed)
        checks = sorted(shown, key=lambda check: check.passed)
        rows = [["pass" if c.passed else "FAIL", c.controller, c._where, c._asked, c._found] for c in checks]
        return Table(["result", "controller", "where", "required", "found"], rows)

    def _describe(self) -> list[str | Table]:
        return [self.verdict, *(table for table in [self._check_table()] if table.rows), *self.flags]

    def __repr__(self) -> str:
        # pytest shows only the ends of a long repr, so the first failure leads.
        return "\n".join([*[repr(c) for c in self.checks if not c.passed][:1], str(self)])

    def __str__(self) -> str:
        return Printable.__repr__(self)


def verify(
    plant: Any,
    controllers: Any,
    scenarios: Scenario | Mapping[str, Scenario | Trial],
    requirements: Requirement | Sequence[Requirement] = (),
    *,
    start: Start = None,
    points: Mapping[str, Start] | None = None,
    designed_at: Mapping[str, str] | None = None,
    uncertainty: Uncertainty | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Verification:
    """Run controllers through scenarios, analyse the linear ones at every point, and check the requirements.

    Parameters
    ----------
    plant
        As for `simulate`.
    controllers, scenarios
        Each by name. A single one needs no name, and is called "controller" or "scenario".
    requirements
        What must hold.
    start
        The steady state at which scenarios start. It becomes the point "nominal".
    points
        Steady states by name, in place of `start` or beside it. A `Trial` says which one a scenario starts at.
    designed_at
        The point that each controller is meant for; by default where it is first run.
    uncertainty
        With one, everything is repeated on sampled plants. Each is trimmed again; the controllers stay as they are.
    workers, scheduler, progress
        As for `evolve`. The results are the same however the work is shared out.
    """
    controllers = controllers if isinstance(controllers, Mapping) else {"controller": controllers}
    plan = _planned(as_plant(plant), controllers, scenarios, requirements, start, points, designed_at)
    variation = None if uncertainty is None else Variation(plan.plant, uncertainty, plan.points)
    if variation is None and any(requirement.share for requirement in plan.requirements):
        raise MultiloopError(NO_UNCERTAINTY)
    problems, runs, models = Problems(), {}, {}
    for name, point in plan.points.items():
        with suppress(MultiloopError):
            models[name] = plan.plant.linearize(point)
    for controller, name in plan.pairs:
        with problems.collect(f"{controller} in {name}"):
            scenario = plan.trials[name].scenario
            runs[controller, name] = simulate(
                plan.plant, plan.controllers[controller], scenario, start=plan.start(name)
            )
    problems.raise_if_any()
    assessments = Named(
        (
            name,
            Named(
                (point, assessment_of(model, plan.points[point], controller, plan.sample_times(name)))
                for point, model in models.items()
            ),
        )
        for name, controller in plan.controllers.items()
        if is_linear(controller)
    )
    checks = tuple(
        check_design(subject, assessments[subject.controller].get(str(subject.point)))
        if subject.scenario is None
        else check_run(subject, runs[subject.controller, subject.scenario])
        for subject in plan.subjects()
        if not plan.requirements[subject.requirement].share
    )
    sweeps, shares = swept(plan, variation, runs, workers, scheduler, progress) if variation else ({}, [])
    ordered = tuple(sorted([*checks, *shares], key=lambda check: check.requirement))
    return Verification(
        plan, runs, Named(models), assessments, ordered, sweeps, Named(controllers), uncertainty
    )


def _planned(
    plant: Any, controllers: Any, scenarios: Any, requirements: Any, start: Start, points: Any, homes: Any
) -> Plan:
    controllers = dict(controllers)
    scenarios = scenarios if isinstance(scenarios, Mapping) else {"scenario": scenarios}
    requirements = tuple(requirements) if isinstance(requirements, (list, tuple)) else (requirements,)
    given = ({"nominal": start} if start is not None or not points else {}) | table("points", points)
    points = {name: start_point(plant, point) for name, point in given.items()}
    problems, trials = Problems(), {}
    for name, controller in controllers.items():
        with problems.collect(name):
            controllers[name] = as_controller(controller, plant)
    for name, trial in scenarios.items():
        with problems.collect(name):
            trial = trial if isinstance(trial, Trial) else Trial(trial)
            if not isinstance(trial.scenario, Scenario):
                raise MultiloopError(f"Expected a design.Scenario, not {quoted(trial.scenario)}.")
            check_scenario(plant, trial.scenario)
            chosen = tuple(dict.fromkeys(controllers if trial.controllers is None else trial.controllers))
            positions("controller", chosen, list(controllers))
            trials[name] = Trial(
                trial.scenario, only_point(trial.start or (start and "nominal"), points, "start"), chosen
            )
    homes = table("designed_at", homes)
    problems += [unknown("controller", name, controllers) for name in homes if name not in controllers]
    problems += [unknown("point", name, points) for name in homes.values() if name not in points]
    problems += [
        f"Expected a design.Requirement, not {quoted(r)}."
        for r in requirements
        if not isinstance(r, Requirement)
    ]
    problems.raise_if_any()
    for name in controllers:
        starts = (trial.start for trial in trials.values() if name in (trial.controllers or ()))
        homes.setdefault(name, next(starts, next(iter(points))))
    plan = Plan(plant, points, controllers, homes, trials, requirements)
    for index, requirement in enumerate(requirements):
        with problems.collect(f"Requirement {index + 1}"):
            plan.subjects_of(index, requirement)
    problems.raise_if_any()
    return plan


def only_point(name: Any, points: Any, key: str) -> str:
    """The named point, or the only one."""
    if name is None and len(points) != 1:
        raise MultiloopError(f"`{key}` is missing. Name one of the points: {', '.join(points)}.")
    return choice("point", next(iter(points)) if name is None else name, points)
