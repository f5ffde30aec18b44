"""Writes a study for a fitted model."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np

import mimo
from design._runtime import write_files
from design.study._source import FORMAT
from design.tuning import Optimum, Tuning, blt, optimal, simc
from mimo import Element, Fit, MultiloopError
from mimo._base import advising, option, printable

_Value: TypeAlias = "str | float | Sequence[_Value] | Mapping[str, _Value]"


def write_study(fit: Fit, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a study that runs as it stands: the fitted matrix, BLT and optimal designs, steps, uncertainty."""
    refuse_to_overwrite(Path(path), overwrite)
    with warnings.catch_warnings(), advising("study"):
        warnings.simplefilter("ignore", mimo.MultiloopWarning)
        write_files({Path(path): "\n".join(_lines(fit, Path(path).stem)) + "\n"})


def refuse_to_overwrite(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise MultiloopError(
            f"{path} exists already. Choose another name, or overwrite it with {option('force')}."
        )


def _toml(value: _Value) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.6g}"


def _table(name: str, keys: Mapping[str, _Value]) -> Iterator[str]:
    yield from ("", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items()))


def _lines(fit: Fit, title: str) -> Iterator[str]:
    model, quality = fit.model, ", ".join(f"{name} {percent:.0f}%" for name, percent in fit.fit.items())
    doubts = (
        f" The fit came with {len(fit.warnings)} warnings, listed in the study file." if fit.warnings else ""
    )
    yield from (f"# Warning: {printable(warning)}" for warning in fit.warnings)
    yield from (f"format = {FORMAT}", f"title = {_toml(title)}")
    about = f"Fitted to a plant test ({quality}). Signals are deviations from their working values.{doubts}"
    yield f"description = {_toml(about)}"
    yield from _table(
        "plant", {"inputs": model.inputs, "outputs": model.outputs, "time_unit": model.time_unit}
    )
    yield from ("matrix = [", *(f"  {_toml(row)}," for row in model.as_text()), "]")
    # Each signal counts by how far it moved in the test, so that units do not decide the design.
    sizes = {
        name: float(f"{np.nanstd(values):.2g}") or 1.0
        for name, values in (fit.record.outputs | fit.record.inputs).items()
    }
    tuned: list[Tuning] = []
    yield from _controllers(fit, sizes, tuned)
    if not tuned:
        return
    last = tuned[-1]
    settled_after = last.horizon if isinstance(last, Optimum) else 15 * last.controller.ti.max()
    horizon = float(f"{settled_after:.2g}")
    fastest = min(2 * np.pi / each.disk_margin.frequency for each in tuned) / 50
    fastest = min(fastest, *(each.controller.ti.min() / 10 for each in tuned))
    steps: list[_Value] = [
        {"at": k * horizon, "setpoint": name, "by": sizes[name]} for k, name in enumerate(tuned[0].pairing)
    ]
    duration = horizon * len(steps)
    yield from _table(
        "scenarios.setpoints",
        {
            "duration": duration,
            "sample_time": float(f"{np.clip(fastest, duration / 2e5, duration / 1e3):.1g}"),
        },
    )
    yield from ("steps = [", *(f"  {_toml(step)}," for step in steps), "]")
    yield from _table("uncertainty", {"samples": 100, "seed": 1})
    yield "# The fit's 95% intervals as fractions, outputs by inputs."
    for kind in ("gain", "lag", "delay"):
        yield f"parameters.{kind} = {_toml([[_fraction(element, kind) for element in row] for row in fit.elements])}"
    yield from ("", "# [[require]]", '# status = "settled"', "# share = 0.95")


def _controllers(fit: Fit, sizes: dict[str, float], tuned: list[Tuning]) -> Iterator[str]:
    model = mimo.tfm(fit.model.as_text(), inputs=fit.model.inputs, outputs=fit.model.outputs)
    try:
        pairing = mimo.recommend_pairing(model)
    except MultiloopError as error:
        yield from ("", f"# No controller is given. {printable(str(error))}")
        return
    interval = float(np.median(np.diff(np.unique(fit.record.time))))
    rule: dict[str, _Value] = {}
    cap: dict[str, _Value] = {}
    elements = [fit.elements[model.outputs.index(y)][model.inputs.index(u)] for y, u in pairing.items()]
    if any(element.delay < interval / 2 for element in elements):
        yield from (
            "",
            "# A dead time is shorter than the test could resolve, so the loops' speeds are set here.",
        )
        tau_c = [float(f"{max(e.delay, sum(e.lags) / 4, 4 * interval):.3g}") for e in elements]
        rule = {"base": "simc", "tau_c": tau_c}
        with suppress(MultiloopError):
            gains = simc(model, pairing, tau_c=tau_c).controller.kc
            cap = {"max_gain": [float(f"{2 * abs(kc):.3g}") for kc in gains]}
    signals = [name for pair in pairing.items() for name in pair]
    costs: dict[str, _Value] = {
        "weights": [float(f"{1 / sizes[name]:.3g}") for name in pairing],
        "steps": {name: sizes[name] for name in signals},
    }
    designs: list[tuple[str, Callable[..., Tuning], dict[str, _Value]]] = [
        ("blt", blt, rule),
        ("optimal", optimal, costs | cap),
    ]
    for name, design, keys in designs:
        try:
            tuned.append(design(model, pairing, **keys))
            yield from _table(f"controllers.{name}", {"type": name, "pairing": pairing, **keys})
        except MultiloopError as error:
            yield from ("", f"# There is no {name} design. {printable(str(error))}")


def _fraction(element: Element, kind: str) -> float:
    value, interval = {
        "gain": (element.gain, element.gain_interval),
        "lag": (sum(element.lags), element.lag_interval),
        "delay": (element.delay, element.delay_interval),
    }[kind]
    reach = np.abs(np.subtract(interval, value)).max()
    return float(f"{min(reach / abs(value), 0.9 if kind == 'lag' else 1.0):.2g}") if value else 0.0
