"""The nameless mathematics of a transfer matrix: a sum of parts that can be evaluated and bounded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mimo._base import ComplexArray, FloatArray
from mimo._dynamics._measured import Measured
from mimo._dynamics._parts import Block, Part, Term, product
from mimo._dynamics._rational import Rational
from mimo._dynamics._terms import Terms

# Grids keep this relative distance from a root on the imaginary axis.
AXIS_GAP = 1e-6
# A grid no longer follows a dead time that turns by more than this in one step, in radians.
FAST_TURN = 0.5


@dataclass(frozen=True, eq=False)
class Dynamics:
    shape: tuple[int, int]
    parts: tuple[Part, ...]

    @cached_property
    def _terms(self) -> Terms:
        return Terms([part for part in self.parts if isinstance(part, Term)], self.shape)

    @cached_property
    def _blocks(self) -> list[Block]:
        return [part for part in self.parts if isinstance(part, Block)]

    @cached_property
    def measured(self) -> list[Measured]:
        return [part for part in self._blocks if isinstance(part, Measured)]

    @np.errstate(all="ignore")
    def __call__(self, s: ComplexArray) -> ComplexArray:
        """G(s) at each point, as points by outputs by inputs."""
        total = self._terms.gathered(self._terms(s))
        for block in self._blocks:
            total = total + block.undelayed(s) * np.exp(np.multiply.outer(s, -block.delay))
        return total

    @np.errstate(all="ignore")
    def undelayed(self, s: ComplexArray) -> ComplexArray:
        return sum(
            (block.undelayed(s) for block in self._blocks), self._terms.gathered(self._terms.undelayed(s))
        )

    @np.errstate(all="ignore")
    def sizes(self, s: ComplexArray) -> FloatArray:
        """The sum of the parts' sizes, to which rounding in G(s) is relative."""
        blocks = (
            np.abs(block.undelayed(s) * np.exp(np.multiply.outer(s, -block.delay))) for block in self._blocks
        )
        return np.real(sum(blocks, self._terms.gathered(np.abs(self._terms(s)))))

    def rounding(self, s: complex) -> FloatArray:
        """A bound on what rounding in the state matrices does to G at one point."""
        bounds = (block.rounding(s) * np.exp(-s.real * block.delay) for block in self._blocks)
        return sum(bounds, np.zeros(self.shape))

    @cached_property
    def poles(self) -> ComplexArray:
        """The poles of all parts; one that several parts share is listed for each."""
        return np.concatenate([np.zeros(0, complex), *(part.poles for part in self.parts)])

    @cached_property
    def roots(self) -> ComplexArray:
        """The distinct poles and known zeros off the origin: the places where the response bends."""
        zeros = [zero for part in self.parts if isinstance(part, Term) for zero in part.rational.zeros]
        roots = np.unique(np.append(self.poles, zeros))
        return roots[roots != 0]

    @cached_property
    def delays(self) -> FloatArray:
        """The distinct dead times above zero, ascending."""
        found = [[p.delay] if isinstance(p, Term) else p.delay[p.connected] for p in self.parts]
        delays = np.unique(np.concatenate([[0.0], *found]))
        return delays[1:]

    @cached_property
    def longest_delay(self) -> float:
        return float(self.delays.max(initial=0.0))

    @cached_property
    def first_delays(self) -> FloatArray:
        """How long each element takes to respond at all; zero for one that never does."""
        first = np.full(self.shape, np.inf)
        for part in self.parts:
            delay = part.delay if isinstance(part, Term) else np.where(part.connected, part.delay, np.inf)
            first[part.where] = np.minimum(first[part.where], delay)
        return np.where(np.isfinite(first), first, 0.0)

    @cached_property
    def rates(self) -> FloatArray:
        """The frequencies at which something happens, from which every grid takes its range."""
        return np.concatenate([np.abs(self.roots), 1 / self.delays, self.knots])

    @cached_property
    def is_proper(self) -> bool:
        return all(isinstance(part, Block) or part.rational.relative_degree >= 0 for part in self.parts)

    @property
    def is_strictly_proper(self) -> bool:
        return not self.instant.any() and not self.delayed_feedthrough.any()

    @cached_property
    def instant(self) -> FloatArray:
        """The part of the response that has neither lag nor dead time."""
        total = np.zeros(self.shape)
        for part in self.parts:
            total[part.where] += part.feedthrough * (part.delay == 0)
        return total

    @cached_property
    def delayed_feedthrough(self) -> FloatArray:
        """The size of the part that has dead time but no lag, and so never rolls off."""
        total = np.zeros(self.shape)
        for part in self.parts:
            total[part.where] += np.abs(part.feedthrough) * (part.delay > 0)
        return total

    @np.errstate(all="ignore")
    def envelope(self, omega: FloatArray) -> FloatArray:
        """A bound on |G(jω) − instant| that holds whatever phase the dead times add."""
        total = self._terms.gathered(np.abs(self._terms.undelayed(1j * omega) - self._terms.instant))
        for block in self._blocks:
            total += np.abs(block.undelayed(1j * omega) - block.d * (block.delay == 0))
        return np.real(total)

    def ripple(self, omega: FloatArray, spacing: FloatArray) -> FloatArray:
        """The size of the parts whose dead time turns them by over half a radian in one grid step."""
        terms = self._terms
        total = terms.gathered(
            np.abs(terms.undelayed(1j * omega)) * (np.outer(spacing, terms.delays) > FAST_TURN)
        )
        for block in self._blocks:
            total += np.abs(block.undelayed(1j * omega)) * (
                np.multiply.outer(spacing, block.delay) > FAST_TURN
            )
        return np.real(total)

    def grid(self, low: float, high: float, per_decade: int = 20) -> FloatArray:
        return np.union1d(frequency_grid(low, high, self.roots, per_decade), self.knots[self.knots <= high])

    @cached_property
    def knots(self) -> FloatArray:
        """The frequencies of any measured data."""
        return np.concatenate([[], *(part.omega for part in self.measured)])

    def select(self, rows: Sequence[int], columns: Sequence[int]) -> Dynamics:
        chosen = (part.select(rows, columns) for part in self.parts)
        return Dynamics((len(rows), len(columns)), tuple(part for part in chosen if part is not None))

    def placed(self, row: int, column: int, shape: tuple[int, int]) -> Dynamics:
        """This one-by-one model as an element of a larger one."""
        to_row = Dynamics((shape[0], 1), (Term(row, 0, Rational(1.0), 0.0),))
        from_column = Dynamics((1, shape[1]), (Term(0, column, Rational(1.0), 0.0),))
        return to_row @ self @ from_column

    def scaled(self, factor: float) -> Dynamics:
        return Dynamics(self.shape, tuple(part.scaled(factor) for part in self.parts if factor))

    def advanced(self, delays: FloatArray | None = None) -> Dynamics:
        """With each element's dead time shorter by `delays`; by default without any."""

        def of(part: Part) -> Part:
            if isinstance(part, Block):
                return replace(part, delay=part.delay - (part.delay if delays is None else delays))
            return replace(part, delay=0.0 if delays is None else part.delay - delays[part.row, part.column])

        return Dynamics(self.shape, tuple(map(of, self.parts)))

    def __add__(self, other: Dynamics) -> Dynamics:
        return Dynamics(self.shape, self.parts + other.parts)

    def __matmul__(self, other: Dynamics) -> Dynamics:
        sizes, by_row = (*self.shape, other.shape[1]), defaultdict(list)
        for part in other.parts:
            by_row[part.row if isinstance(part, Term) else None].append(part)
        parts: list[Part] = []
        for left in self.parts:
            for right in by_row[left.column] + by_row[None] if isinstance(left, Term) else other.parts:
                parts += product(left, right, *sizes)
        return Dynamics((self.shape[0], other.shape[1]), tuple(parts))


def constant(gains: FloatArray) -> Dynamics:
    terms = (Term(i, j, Rational(float(gain)), 0.0) for (i, j), gain in np.ndenumerate(gains) if gain)
    return Dynamics((gains.shape[0], gains.shape[1]), tuple(terms))


def frequency_grid(low: float, high: float, roots: ComplexArray, per_decade: int = 20) -> FloatArray:
    """A logarithmic grid, with extra points across each lightly damped root."""
    grids = [np.geomspace(low, high, int(per_decade * (np.log10(high) - np.log10(low))) + 2)]
    for root in roots[roots.imag > 5 * np.abs(roots.real)]:
        width = max(abs(root.real), AXIS_GAP * root.imag * 4)
        offsets = np.geomspace(width / 4, root.imag / 4, int(3 * np.log(root.imag / width)) + 2)
        grids += [root.imag - offsets, root.imag + offsets]
    grid = np.unique(np.concatenate(grids))
    grid = grid[(grid >= low) & (grid <= high)]
    for frequency in undamped(roots):
        grid = grid[np.abs(grid - frequency) > 0.99 * AXIS_GAP * frequency]
    return grid


def undamped(roots: ComplexArray) -> FloatArray:
    """The frequencies of the roots on the imaginary axis."""
    return roots.imag[(roots.imag > 0) & (np.abs(roots.real) <= 0.1 * AXIS_GAP * roots.imag)]
