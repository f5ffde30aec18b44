"""The output-error fit of one output. Gains and offsets are solved for; only lags and dead times are searched."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mimo._base import FloatArray, IntArray
from mimo._fit._responses import HeldInput

_COARSE = 1200
_FIRST_STEP = HeldInput(np.zeros(1), np.ones(1), 0.0)


@dataclass(frozen=True, eq=False)
class OutputModel:
    """Time is in units of the record's length. A shape is, for each input, the logarithms of its lags and its delay.

    `signs` are 1, −1, or 0 where unknown. With `unsettled`, each lag may start away from rest; with `stepped`,
    each input may have moved just before the first row; with `drifts`, the output has a slope of its own.
    The `pinned` elements keep the shape they start with.
    """

    time: FloatArray
    values: FloatArray
    inputs: list[HeldInput]
    lags: int
    integrates: bool
    signs: FloatArray
    shortest: float
    longest_delay: float
    unsettled: bool = False
    stepped: bool = False
    drifts: bool = False
    pinned: tuple[int, ...] = ()

    @property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        low, high = (
            [np.log(self.shortest)] * self.lags + [0.0],
            [np.log(5.0)] * self.lags + [self.longest_delay],
        )
        return np.tile(low, len(self.inputs)), np.tile(high, len(self.inputs))

    def element(self, index: int, own: FloatArray) -> FloatArray:
        """Its response to its input, and then its free responses."""
        lags = np.exp(own[:-1])
        forced = self.inputs[index].response(self.time - own[-1], lags.tolist(), self.integrates)
        if self.stepped:
            return np.array(
                [forced, _FIRST_STEP.response(self.time - own[-1], lags.tolist(), self.integrates)]
            )
        return np.array([forced, *(np.exp(-self.time / lag) for lag in (lags if self.unsettled else ()))])

    @property
    def fixed(self) -> FloatArray:
        """The offset; and the slope, since an integrator need not be in balance."""
        return np.array([np.ones(len(self.time)), *([self.time] if self.integrates or self.drifts else [])])

    def solve(self, shape: FloatArray) -> Solution:
        own = shape.reshape(len(self.inputs), self.lags + 1)
        elements = [self.element(index, each) for index, each in enumerate(own)]
        basis = np.vstack([*elements, self.fixed]).T
        forced = np.arange(len(elements)) * (len(elements[0]) if elements else 1)
        signs = np.zeros(basis.shape[1])
        signs[forced] = self.signs
        weights = signed_least_squares(basis, self.values, signs)
        return Solution(self, shape, basis, weights, forced, self.values - basis @ weights)

    def refined(self, shape: FloatArray, tolerance: float) -> Solution:
        from scipy.optimize import least_squares

        latest = [self.solve(np.clip(shape, *self.bounds))]

        def at(point: FloatArray) -> Solution:
            if not np.array_equal(point, latest[0].shape):
                latest[0] = self.solve(point.copy())
            return latest[0]

        def slopes(point: FloatArray) -> FloatArray:
            found = at(point)
            active, changes = found.basis[:, found.weights != 0], found.shape_slopes()
            return active @ signed_least_squares(active, changes) - changes

        if not len(shape):
            return latest[0]
        scales = np.tile([1.0] * self.lags + [0.02], len(self.inputs))
        options = {"ftol": tolerance, "xtol": tolerance, "gtol": None, "max_nfev": 60}
        with np.errstate(all="ignore"):
            return at(
                least_squares(
                    lambda p: at(p).residuals, latest[0].shape, slopes, self.bounds, x_scale=scales, **options
                ).x
            )

    @cached_property
    def resolution(self) -> float:
        """The step in which the values are recorded, if there is too little noise to average it out; else 0."""
        steps = np.abs(np.diff(self.values))
        moves = steps[steps > 0] / steps[steps > 0].min()
        coarse = len(moves) < 0.4 * len(steps) and np.abs(moves - moves.round()).max() < 0.2
        return float(steps[steps > 0].min()) if coarse and moves.max() < 1000 else 0.0

    def coarse(self) -> OutputModel:
        every = -(-len(self.time) // _COARSE)
        return replace(self, time=self.time[::every], values=self.values[::every])


@dataclass(frozen=True, eq=False)
class Solution:
    """`forced` are the columns of `basis` whose weights are the gains."""

    model: OutputModel
    shape: FloatArray
    basis: FloatArray
    weights: FloatArray
    forced: IntArray
    residuals: FloatArray

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    def cost_without(self, index: int) -> float:
        """With this element's gain at zero, and the other gains fitted anew."""
        rest = np.delete(self.basis, self.forced[index], axis=1)
        return float(np.sum((self.model.values - rest @ signed_least_squares(rest, self.model.values)) ** 2))

    def shape_slopes(self) -> FloatArray:
        model, columns = self.model, []
        for index, own in enumerate(self.shape.reshape(len(model.inputs), model.lags + 1)):
            for step in np.diag([1e-4] * model.lags + [0.1 * model.shortest]):
                change = model.element(index, own + step) - model.element(index, own - step)
                weights = self.weights[self.forced[index] :][: len(change)] * (index not in model.pinned)
                columns.append(weights @ change / (2 * step.sum()))
        return np.array(columns).reshape(-1, len(model.time)).T


def signed_least_squares(
    basis: FloatArray, values: FloatArray, signs: FloatArray | None = None
) -> FloatArray:
    from scipy.optimize import lsq_linear

    norms = np.linalg.norm(basis, axis=0)
    norms[norms == 0] = 1
    weights = np.linalg.lstsq(basis / norms, values, rcond=1e-7)[0]
    if signs is not None and (weights * signs < 0).any():
        bounds = (np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf))
        weights = lsq_linear(basis / norms, values, bounds, method="bvls").x
    return (weights.T / norms).T


def best_fits(model: OutputModel, also: list[FloatArray]) -> list[Solution]:
    """Several starts on thinned data. The best comes first, refined on all the data, and then its rivals."""
    coarse = model.coarse()
    found = sorted(
        (coarse.refined(start, 1e-6) for start in [*_starts(coarse), *also]), key=lambda each: each.cost
    )
    return [model.refined(found[0].shape, 1e-10), *(model.solve(each.shape) for each in found[1:])]


def _starts(model: OutputModel) -> list[FloatArray]:
    """From several common lags, each element in turn takes the best place on a grid of lags and dead times."""
    if not model.inputs:
        return [np.zeros(0)]
    lags = np.geomspace(max(10 * model.shortest, 1e-4), 1, 11) if model.lags else np.ones(1)
    delays = model.longest_delay * np.linspace(0, 1, 36) ** 2.5
    shares = np.array([1, 0.3])[: model.lags]
    grid = np.array([[*np.log(lag * shares), delay] for lag in lags for delay in delays])
    shifted = model.time - delays[:, None]
    tables = [
        np.vstack([each.response(shifted, (lag * shares).tolist(), model.integrates) for lag in lags])
        for each in model.inputs
    ]
    starts: dict[tuple[int, ...], FloatArray] = {}
    for first in range(1 % len(lags), len(lags), 2):
        chosen = [first * len(delays)] * len(tables)
        for index in np.tile(np.arange(len(tables)), 3).tolist():
            rest = [model.element(j, grid[k])[int(j == index) :] for j, k in enumerate(chosen)]
            others, sizes, _ = np.linalg.svd(np.vstack([*rest, model.fixed]).T, full_matrices=False)
            others, table = others[:, sizes > 1e-9 * sizes[0]], tables[index]
            squares = np.einsum("ij,ij->i", table, table)
            left = squares - ((table @ others) ** 2).sum(axis=1)
            overlap = table @ (model.values - others @ (others.T @ model.values))
            useful = (left > 1e-9 * squares) & (overlap * model.signs[index] >= 0)
            chosen[index] = int(np.argmax(np.where(useful, overlap**2 / np.where(useful, left, 1), 0)))
        starts[tuple(chosen)] = grid[chosen].ravel()
    middle = np.tile([*np.log(0.08 * shares), min(0.005, model.longest_delay)], len(tables))
    return [*starts.values(), middle]
