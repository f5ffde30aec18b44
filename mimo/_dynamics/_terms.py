"""All the terms of a model in padded arrays, so that they are evaluated together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mimo._base import ComplexArray, FloatArray
from mimo._dynamics._parts import Term


class Terms:
    def __init__(self, terms: Sequence[Term], shape: tuple[int, int]) -> None:
        terms = sorted(terms, key=lambda term: (term.row, term.column))
        rationals, self.shape = [term.rational for term in terms], shape
        self.gains = np.array([rational.gain for rational in rationals])
        self.integrators = np.array([rational.integrators for rational in rationals])
        self.delays = np.array([term.delay for term in terms])
        self.zeros, self.poles = (
            _inverses([r.zeros for r in rationals]),
            _inverses([r.poles for r in rationals]),
        )
        self.instant = np.array([0.0 if term.delay else term.feedthrough for term in terms])
        self.places, self.firsts = np.unique(
            [term.row * shape[1] + term.column for term in terms], return_index=True
        )

    def undelayed(self, s: ComplexArray) -> ComplexArray:
        """Points by terms."""
        points = s[:, None]
        values = self.gains * (points**-self.integrators if self.integrators.any() else np.ones_like(points))
        # Zeros and poles alternate, so that a high order does not overflow on the way.
        for index in range(max(len(self.zeros), len(self.poles))):
            if index < len(self.zeros):
                values *= 1 - points * self.zeros[index]
            if index < len(self.poles):
                values /= 1 - points * self.poles[index]
        return values

    def __call__(self, s: ComplexArray) -> ComplexArray:
        values = self.undelayed(s)
        return values * np.exp(s[:, None] * -self.delays) if self.delays.any() else values

    def gathered(self, values: ComplexArray | FloatArray) -> ComplexArray:
        """The sums by element, as points by outputs by inputs."""
        total = np.zeros((len(values), self.shape[0] * self.shape[1]), values.dtype)
        if len(self.places):
            shared = len(self.places) < len(self.gains)
            total[:, self.places] = np.add.reduceat(values, self.firsts, axis=1) if shared else values
        return total.reshape(len(values), *self.shape)


def _inverses(roots: list[tuple[complex, ...]]) -> ComplexArray:
    table = np.zeros((max(map(len, roots), default=0), len(roots)), complex)
    for column, own in enumerate(roots):
        for row, root in enumerate(own):
            table[row, column] = 1 / root
    return table
