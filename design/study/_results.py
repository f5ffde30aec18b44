"""The results of a study as plain data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast

import mimo
from design._runtime import Json, strict
from design.controllers import PID, Fuzzy, Scheduled, as_controller
from design.search import Evolution, Learning
from design.simulation import Run
from design.study._reader import FORMAT
from design.tuning import Optimum, Task, Tuning
from design.verification import Assessment, Check, Sweep
from mimo import MultiloopError, TransferMatrix
from plants import OperatingPoint

if TYPE_CHECKING:
    from design.study._study import StudyResult

# Past this many loops, integrity takes too long to test unasked.
MOST_FOR_INTEGRITY = 12


def results_of(result: StudyResult) -> dict[str, Any]:
    study, verification = result.study, result.verification
    return cast(
        Json,
        strict(
            {
                "format": FORMAT,
                "passed": result.passed,
                "title": study.title,
                "time_unit": study.plant.time_unit,
                "warnings": [*verification.flags, *result.notes],
                "points": {
                    name: _point(point, verification.models.get(name)) for name, point in study.points.items()
                },
                "controllers": {name: _controller(result, name) for name in study.controllers},
                "runs": [
                    {"controller": c, "scenario": s, **_run(run)} for (c, s), run in verification.runs.items()
                ],
                "requirements": [_check(check, study.plant.inputs) for check in verification.checks],
                "uncertainty": [
                    {"controller": c, "scenario": s, **_sweep(sweep)}
                    for (c, s), sweep in verification.sweeps.items()
                ],
            }
        ),
    )


def _point(point: OperatingPoint, model: TransferMatrix | None) -> dict[str, Any]:
    found: dict[str, Any] = {"states": point.states, "inputs": point.inputs, "outputs": point.outputs}
    found["parameters"] = point.parameters
    found |= {"stable": point.stable, "gain": model and model.gain, "pairings": []}
    found |= dict.fromkeys(("rga", "rnga", "poles", "zeros"))
    if model is not None:
        with suppress(MultiloopError):
            found["rga"] = mimo.rga(model)
            found["pairings"] = [vars(option) for option in mimo.pairings(model)]
        with suppress(MultiloopError):
            found["rnga"] = mimo.rnga(model)
        with suppress(MultiloopError):
            roots = mimo.poles_and_zeros(model)
            found |= {
                key: [[root.real, root.imag] for root in getattr(roots, key)] for key in ("poles", "zeros")
            }
    return found


def _controller(result: StudyResult, name: str) -> dict[str, Any]:
    made, home = result.study.controllers[name], result.study.designed_at[name]
    by_point: Mapping[str, Assessment] = result.verification.assessments.get(name, {})
    return {
        "type": result.study.types[name],
        "point": home,
        "loops": loops_of(
            made.at(result.study.points[home]) if isinstance(made, Scheduled) else made,
            result.verification.models.get(home),
        ),
        "factor": made.factor if isinstance(made, Tuning) else None,
        **_assessment(by_point.get(home)),
        **_in_detail(by_point.get(home)),
        "sampled": _sampled(by_point.get(home), in_detail=True),
        "points": {
            point: {**_assessment(each), "sampled": _sampled(each)} for point, each in by_point.items()
        },
        "settings": getattr(as_controller(made), "_settings", dict)(),
        "sheet": _sheet(result.sheets.get(name)),
        **_origin(made),
    }


def loop_pairing(made: Any) -> Mapping[str, str]:
    """Empty for a controller that is not made of single loops."""
    controller = as_controller(made)
    return controller.pairing if isinstance(controller, (PID, Fuzzy, Scheduled)) else {}


def _sheet(sheet: Any) -> dict[str, Any] | None:
    if sheet is None or isinstance(sheet, str):
        return None
    return {
        "headings": sheet.headings,
        "loops": [asdict(loop) for loop in sheet.loops.values()],
        "notes": sheet.notes,
    }


def _origin(made: Any) -> dict[str, Any]:
    if isinstance(made, Optimum):
        return {
            "error_ratio": made.error_ratio,
            "reference": made.base_rule,
            "horizon": made.horizon,
            "limits": made.limits,
            "lost_integrity": made.lost_integrity,
        }
    if isinstance(made, Evolution):
        return {
            "search": {
                key: getattr(made, key) for key in ("objective", "cost", "settings", "best", "evaluations")
            }
        }
    return {"learning": {"ise": made.ise}} if isinstance(made, Learning) else {}


def loops_of(made: Any, model: TransferMatrix | None) -> list[dict[str, Any]]:
    controller, pairing = as_controller(made), loop_pairing(made)
    blank = dict.fromkeys(("kc", "ti", "td", "ku", "pu"))
    loops = [{"output": output, "input": name, **blank} for output, name in pairing.items()]
    if isinstance(controller, PID):
        ultimate = (
            made.ultimate
            if isinstance(made, Tuning)
            else Task(model, pairing, controller.decoupler).ultimate
            if model
            else ()
        )
        for k, loop in enumerate(loops):
            for key in ("kc", "ti", "td", "setpoint_weight", "derivative_weight"):
                loop[key] = float(getattr(controller, key)[k])
        for loop, point in zip(loops, ultimate, strict=False):
            loop.update(ku=point and point.gain, pu=point and point.period)
    return loops


def _assessment(assessment: Assessment | None) -> dict[str, Any]:
    return {key: assessment and assessment._figure(key) for key in ("stable", "log_modulus", "disk_margin")}


def _sampled(assessment: Assessment | None, in_detail: bool = False) -> list[dict[str, Any]]:
    return [
        {"sample_time": sample_time, **_assessment(form), **(_in_detail(form) if in_detail else {})}
        for sample_time, form in (assessment.sampled if assessment else {}).items()
    ]


def _in_detail(assessment: Assessment | None) -> dict[str, Any]:
    """What takes longer to find, and is given only at a controller's own point."""
    if assessment is None:
        return dict.fromkeys(("margins", "integrity", "stabilizing_factor"))
    margins, integrity = {name: asdict(each) for name, each in assessment.margins.loops.items()}, None
    if len(margins) <= MOST_FOR_INTEGRITY:
        found = assessment.integrity
        integrity = {"holds": found.holds, "exhaustive": found.exhaustive, "failures": list(found.failures)}
    return {
        "margins": margins,
        "integrity": integrity,
        "stabilizing_factor": assessment.margins.stabilizing_factor,
    }


def _run(run: Run) -> dict[str, Any]:
    def figures(part: Any) -> dict[str, Any]:
        signals = {"outputs": run.outputs, "inputs": run.inputs}
        tables = {
            kind: {name: asdict(part.metrics[name]) for name in names} for kind, names in signals.items()
        }
        return {"status": part.status, "reason": part.reason, **tables}

    steps = [{"at": step.at, "change": str(step), **figures(step)} for step in run.steps]
    return {**figures(run), "divergence": run.divergence and asdict(run.divergence), "steps": steps}


def _sweep(sweep: Sweep) -> dict[str, Any]:
    run, corners = sweep._worst_run, sweep.outcomes[sweep.samples :]
    worst: dict[str, Any] = {
        "sample": sweep.worst,
        "parameters": sweep.case(sweep.worst),
        "passed": sweep.outcomes[sweep.worst],
    }
    if isinstance(run, str):
        worst |= {"status": sweep.statuses[sweep.worst], "reason": run}
    else:
        worst |= {key: value for key, value in _run(run).items() if key != "steps"} | {"reason": run.outcome}
    found = {key: getattr(sweep, key) for key in ("samples", "passed", "share", "interval", "influence")}
    return {
        **found,
        "statuses": Counter(sweep.statuses),
        "corners": len(corners),
        "corners_passed": corners.sum(),
        "worst": worst,
    }


def _check(check: Check, inputs: tuple[str, ...]) -> dict[str, Any]:
    found = asdict(check)
    signal = found.pop("signal")
    return {
        **found,
        "output": None if signal in inputs else signal,
        "input": signal if signal in inputs else None,
    }
