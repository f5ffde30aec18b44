"""The report's evidence for each design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import mimo
from design.controllers import PID, Fuzzy, Linearizing, as_controller
from design.report._document import Code, Folded, Heading, Picture
from design.study import MOST_FOR_INTEGRITY, StudyResult
from design.tuning import Optimum, Tuning
from design.verification import Assessment
from mimo import TransferMatrix

_CAPTION = (
    "The closed-loop log modulus, and the Nyquist plot, which shows whether the loops together are stable."
)


def design_blocks(result: StudyResult) -> Iterator[Any]:
    study = result.study
    for name, made in study.controllers.items():
        home = study.designed_at[name]
        assessment = result.verification._assessment(name, home)
        yield Heading(f'{name} (type "{study.types[name]}", at {home})')
        if isinstance(made, Tuning):
            yield from _tuning_blocks(made, assessment)
        else:
            yield from _controller_blocks(made)
            if assessment is not None:
                yield " ".join(assessment._describe())
                yield Picture(assessment.log_modulus.plot, _CAPTION)
        if isinstance(made, Optimum):
            yield _trade_off(result, name, made)
        if assessment is not None:
            yield from _margin_blocks(
                assessment, made if isinstance(made, Tuning) and made.rule == "BLT" else None
            )


def _controller_blocks(made: Any) -> Iterator[Any]:
    controller: Any = as_controller(made)
    if controller is not made:
        yield from made._describe()
        yield Picture(made.plot, "How the error fell.")
    yield from controller._describe()
    if isinstance(controller, Linearizing):
        yield Folded(
            "The derived law", [Code(controller.derivation.equations), controller.derivation._matrix()]
        )
    elif isinstance(controller, Fuzzy):
        yield Picture(controller.plot, "The control surface.")


def _tuning_blocks(tuned: Tuning, assessment: Assessment | None) -> Iterator[Any]:
    *account, finding = tuned._describe()
    yield from account
    if assessment is not None and not _same(tuned.model, assessment.model):
        yield from (
            "These were tuned on the model below, which the plots show too.",
            tuned.model._describe()[1],
        )
        yield f"On that model: {finding}"
        yield f"On the plant's own linear model: {' '.join(assessment._describe())}"
    elif assessment is not None:
        yield " ".join(assessment._describe())
    yield Picture(tuned.plot, _CAPTION)


def _trade_off(result: StudyResult, name: str, optimum: Optimum) -> Picture:
    study, present = result.study, {}
    for other, made in study.controllers.items():
        pid = as_controller(made)
        if (
            study.types[other] in ("pid", "faceplate")
            and isinstance(pid, PID)
            and pid.pairing == optimum.pairing
            and pid.decoupler is optimum.controller.decoupler
        ):
            present[other] = pid
    return Picture(
        lambda: optimum.trade_off(present).plot(),
        f"Error against robustness, on the model that {name} was tuned on.",
    )


def _margin_blocks(assessment: Assessment, blt: Tuning | None) -> Iterator[Any]:
    loops, more = assessment.log_modulus.loops, list[Any]()
    if blt is not None and loops <= MOST_FOR_INTEGRITY:
        more.append(
            Picture(lambda: blt.detuning().plot(), "The peak of the log modulus against the detuning factor.")
        )
    if assessment.log_modulus.stable:
        yield from assessment.margins._describe()
        for form in assessment.sampled.values():
            if form.stable:
                yield from (f"The same{form._sampling}:", form.margins._describe()[1])
        more.append(Picture(assessment.margins.plot, "Each loop with the others closed."))
        more.append(Picture(assessment.disk_margin.plot, "The multiloop disk margin."))
        if 1 < loops <= MOST_FOR_INTEGRITY:
            yield from assessment.integrity._describe()
            if not assessment.integrity.holds:
                more.append(Picture(assessment.integrity.plot, "Single and double failures."))
        elif loops > 1:
            yield f"Past {MOST_FOR_INTEGRITY} loops, integrity is tested only if a requirement asks for it."
    if 1 < loops <= MOST_FOR_INTEGRITY and len(assessment.log_modulus.omega):
        array = mimo.nyquist_array(assessment.model, assessment.controller)
        more.append(
            Picture(
                mimo.characteristic_loci(assessment.model, assessment.controller).plot,
                "The characteristic loci.",
            )
        )
        more += [
            str(array),
            *([Picture(array.plot, "The Nyquist array, with Gershgorin bands.")] if loops <= 4 else []),
        ]
    if more:
        yield Folded("More evidence in the frequency domain", more)


def _same(first: TransferMatrix, second: TransferMatrix) -> bool:
    s = (0.1 + 1j) * np.append(first._dynamics.rates[:8], 1.0)
    return first.shape == second.shape and np.allclose(first(s), second(s), rtol=1e-9, atol=0, equal_nan=True)
