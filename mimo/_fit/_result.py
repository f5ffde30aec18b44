"""A fitted model, and how far to trust it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from mimo._base import FloatArray, MultiloopError, Named, Printable, Table, frozen, in_unit, option
from mimo._data import DataLike, ReadingArguments, Record, as_record
from mimo._fit._estimate import Element
from mimo._fit._output import signed_least_squares
from mimo._fit._responses import HeldInput
from mimo._interaction import relative_gains
from mimo._model import TransferMatrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """A `record` beside what the model gives for its inputs, `modelled`, by output, with any `warnings`."""

    record: Record
    modelled: Named[FloatArray]
    warnings: tuple[str, ...]

    @cached_property
    def fit(self) -> Named[float]:
        """100 (1 − ‖error‖ / ‖output − its mean‖), by output."""
        return Named(
            (
                name,
                float(
                    100 * (1 - np.sqrt(np.nanmean((values - self.modelled[name]) ** 2)) / np.nanstd(values))
                ),
            )
            for name, values in self.record.outputs.items()
        )

    def plot(self) -> Figure:
        """The outputs with the model's, above the inputs."""
        from mimo._fit._plots import comparison_figure

        return comparison_figure(self)

    def _describe(self) -> list[str | Table]:
        return [
            f"Fit: {', '.join(f'{name} {percent:.1f}%' for name, percent in self.fit.items())}",
            *(f"Warning: {warning}" for warning in self.warnings),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Comparison):
    """A matrix of lags with dead time, fitted to a record. It will do wherever `design` asks for a model.

    Attributes
    ----------
    model
        The transfer matrix.
    elements
        Its numbers with their intervals, outputs by inputs.
    integrating
        The outputs that were fitted as integrators.
    warnings
        Every reason found not to trust it. A high `fit` alone is no reason to.
    """

    model: TransferMatrix
    elements: tuple[tuple[Element, ...], ...]
    integrating: tuple[str, ...]
    _covariances: FloatArray
    _earlier: FloatArray

    @cached_property
    def rga(self) -> FloatArray:
        """The relative gain array; NaN where the gains are singular."""
        return frozen(_rga_or_nan(self._gains))

    @cached_property
    def rga_interval(self) -> tuple[FloatArray, FloatArray] | None:
        """The range that holds each relative gain with 95% confidence; None unless the matrix is square."""
        gains = self._gains
        if gains.shape[0] != gains.shape[1]:
            return None
        random, draws = np.random.default_rng(0), []
        for row, elements, covariance in zip(gains, self.elements, self._covariances, strict=True):
            spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
            values, vectors = np.linalg.eigh(covariance / spreads[:, None] / spreads)
            shifts = random.standard_normal((2000, len(row))) @ (vectors * np.sqrt(np.maximum(values, 0))).T
            draws.append(row + shifts * [np.ptp(element.gain_interval) / 3.92 for element in elements])
        samples = np.stack(draws, axis=1)
        try:
            low, high = np.percentile(samples * np.linalg.inv(samples).swapaxes(1, 2), [2.5, 97.5], axis=0)
        except np.linalg.LinAlgError:
            return None
        return frozen(np.fmin(low, self.rga)), frozen(np.fmax(high, self.rga))

    def check(self, data: Record | DataLike, **reading: Unpack[ReadingArguments]) -> Comparison:
        """Run the model on a second record. Only offsets, drifts and the state at its start are fitted anew.

        `data` is a `Record`, or else anything that `read_record` takes, with its options as `reading`.
        """
        options: ReadingArguments = {"inputs": self.model.inputs, "outputs": self.model.outputs, **reading}
        record = as_record(data, **(reading if isinstance(data, Record) else options))
        if (len(record.outputs), len(record.inputs)) != self.model.shape:
            raise MultiloopError("The second record must have the same inputs and outputs as the first.")
        if record.time_unit != self.record.time_unit:
            raise MultiloopError(
                f"The second record counts time in {record.time_unit!r}, not {self.record.time_unit!r}. "
                f"Give {option('time-unit')}."
            )
        time, modelled = record.time - record.time[0], {}
        held = [HeldInput(time, values, values[0]) for values in record.inputs.values()]
        for (name, values), output, row in zip(
            record.outputs.items(), self.model.outputs, self.elements, strict=True
        ):
            if not np.nanstd(values):
                raise MultiloopError(f"{name} never moves in the second record. Check with another.")
            slopes, known = output in self.integrating, np.isfinite(values)
            forced = sum(
                e.gain * u.response(time - e.delay, e.lags, slopes)
                for e, u in zip(row, held, strict=True)
                if e.gain
            )
            slowest = [e.lags[0] for e in row if e.lags]
            free = np.column_stack(
                [np.ones(len(time)), *([time] if slopes else []), *(np.exp(-time / lag) for lag in slowest)]
            )
            modelled[name] = frozen(
                forced + free @ signed_least_squares(free[known], (values - forced)[known])
            )
        found = Comparison(record, Named(modelled), ())
        worse = (
            f"The model explains {second:.0f}% of {name} in the second record, against {first:.0f}% in the first. "
            "The plant may be nonlinear or disturbed: compare the plots."
            for (name, second), first in zip(found.fit.items(), self.fit.values(), strict=True)
            if 100 - second > max(2 * (100 - first), 115 - first)
        )
        return replace(found, warnings=(*record.notes, *worse))

    def to_dict(self) -> dict[str, Any]:
        """The numbers as plain data."""
        return {
            "format": 1,
            "inputs": self.model.inputs,
            "outputs": self.model.outputs,
            "time_unit": self.model.time_unit,
            "fit": dict(self.fit),
            "elements": [[asdict(element) for element in row] for row in self.elements],
            "integrating": self.integrating,
            "rga": self.rga.tolist(),
            "rga_interval": self.rga_interval and [side.tolist() for side in self.rga_interval],
            "rows": len(self.record.time),
            "missing": dict(self.record.missing),
            "warnings": self.warnings,
        }

    @property
    def _gains(self) -> FloatArray:
        return np.array([[element.gain for element in row] for row in self.elements])

    def _describe(self) -> list[str | Table]:
        model, unit, rows = self.model, self.model.time_unit, []
        with_rga = self.rga_interval is not None and len(self.elements) > 1
        for i, j in np.ndindex(model.shape):
            element = self.elements[i][j]
            lags = ", ".join(
                ["integrator"] * (model.outputs[i] in self.integrating)
                + [f"{lag:.4g}" for lag in element.lags]
            )
            rows.append(
                [
                    model.outputs[i],
                    model.inputs[j],
                    f"{element.gain:.4g}",
                    _span(*element.gain_interval),
                    lags,
                    f"{element.delay:.4g}",
                ]
            )
            if with_rga and self.rga_interval:
                low, high = self.rga_interval
                rows[-1].append(f"{self.rga[i, j]:.3g} ({_span(float(low[i, j]), float(high[i, j]))})")
        header = [
            "output",
            "from",
            "gain",
            "95% interval",
            in_unit("lags", unit),
            in_unit("dead time", unit),
            *["relative gain"] * with_rga,
        ]
        return [Table(header, rows), *super()._describe()]


def _span(low: float, high: float) -> str:
    return f"{low:.4g} to {high:.4g}"


def _rga_or_nan(gains: FloatArray) -> FloatArray:
    try:
        return relative_gains(gains)
    except MultiloopError:
        return np.full(gains.shape, np.nan)
