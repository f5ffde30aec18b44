"""The linear behaviour that the law imposes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import polynomial

from mimo._base import FloatArray, IntArray

if TYPE_CHECKING:
    from design.controllers.linearizing._structure import Structure


@dataclass(frozen=True)
class Target:
    """The links ξ obey dξ/dt = a ξ + b ν, where ν are the tops. The law sets ν = feedback ξ + forward (v + η).

    The outputs are ξ[firsts]. η is GMC's integral, dη/dt = reset · (v − y), and stays zero otherwise.
    """

    a: FloatArray
    b: FloatArray
    firsts: IntArray
    feedback: FloatArray
    forward: FloatArray
    reset: FloatArray

    def closed_loop(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """(A, B, C) from v to the outputs."""
        a, b, c = self.a + self.b @ self.feedback, self.b @ self.forward, np.eye(len(self.a))[self.firsts]
        if not self.reset.any():
            return a, b, c
        reset = np.diag(self.reset)
        return np.block([[a, b], [-reset @ c, 0 * reset]]), np.vstack([b, reset]), np.hstack([c, 0 * reset])


def target_of(structure: Structure, time_constants: FloatArray, damping: FloatArray | None) -> Target:
    """Each output obeys its own polynomial whenever v is constant, whatever the other outputs do."""
    lengths = np.array([len(chain.links) for chain in structure.chains])
    firsts, size, count = np.cumsum(lengths) - lengths, int(lengths.sum()), len(lengths)
    a, b, law, reset = (
        np.zeros((size, size)),
        np.zeros((size, count)),
        np.zeros((count, size + count)),
        np.zeros(count),
    )
    for i in structure.order:
        first, length, tau = firsts[i], lengths[i], time_constants[i]
        a[np.arange(first, first + length - 1), np.arange(first + 1, first + length)] = 1
        for link, shares in structure.chains[i].removed.items():
            b[first + link, list(shares)] = list(shares.values())
        b[first + length - 1, i] = 1
        coefficients = polynomial.polypow([1, tau], length)
        if damping is not None:
            whole = polynomial.polymul(
                [1, 2 * damping[i] * tau, tau**2], polynomial.polypow([1, tau], length - 1)
            )
            coefficients, reset[i] = whole[1:] / whole[1], 1 / whole[1]
        # The output's derivatives as functions of (ξ, v), with the earlier chains already under the law.
        motion = np.vstack([np.pad(a, ((0, 0), (0, count))) + b @ law, np.zeros((count, size + count))])
        derivative, total = np.eye(size + count)[first], np.eye(size + count)[size + i]
        for coefficient in coefficients:
            total, derivative = total - coefficient * derivative, derivative @ motion
        law[i] = total / coefficients[-1]
    return Target(a, b, firsts, law[:, :size], law[:, size:], reset)
