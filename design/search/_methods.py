"""The search methods. Each minimizes over the unit cube, a whole population at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mimo._base import FloatArray, IntArray, Problems, choice, positive, whole

Costs = Callable[[FloatArray], FloatArray]
Report = Callable[[FloatArray], None]


@dataclass(frozen=True, kw_only=True)
class Genetic:
    """A genetic algorithm on real numbers.

    Parameters
    ----------
    population, generations
        Its size, and the most generations it runs.
    stall
        It stops early once this many generations have improved the best by less than a millionth.
    elite
        How many of the best pass on unchanged.
    crossover_fraction
        The share of the others that are crossed; the rest are mutants.
    selection
        "stochastic-uniform", with chances scaled as 1/√rank; or "normalized-geometric", with chances
        that fall by the factor 1 − `best_chance` from rank to rank.
    crossover
        "scattered" takes each gene from either parent; "arithmetic" takes a random blend of the two.
    mutation
        "gaussian" shifts every gene; "uniform" draws one gene anew.
    mutation_scale, shrink
        The Gaussian's deviation as a share of each range, and the share of that lost by the last generation.
    """

    population: int = 80
    generations: int = 40
    stall: int = 50
    elite: int = 2
    crossover_fraction: float = 0.5
    selection: str = "stochastic-uniform"
    best_chance: float = 0.08
    crossover: str = "scattered"
    mutation: str = "gaussian"
    mutation_scale: float = 0.25
    shrink: float = 0.98

    def __post_init__(self) -> None:
        problems = Problems()
        for name, low, high in (
            ("population", 4, 100_000),
            ("generations", 1, 100_000),
            ("stall", 1, 100_000),
        ):
            with problems.collect():
                whole(name, getattr(self, name), low, high)
        problems.raise_if_any()
        with problems.collect():
            whole("elite", self.elite, 0, self.population - 1)
        for name in ("crossover_fraction", "best_chance", "mutation_scale", "shrink"):
            with problems.collect():
                if positive(name, getattr(self, name), zero=True) > 1:
                    problems.append(f"{name} is a share, and must be at most 1.")
        options = {
            "selection": ("stochastic-uniform", "normalized-geometric"),
            "crossover": ("scattered", "arithmetic"),
        }
        for name, valid in {**options, "mutation": ("gaussian", "uniform")}.items():
            with problems.collect():
                choice(name, getattr(self, name), valid)
        problems.raise_if_any()

    def _search(self, first: FloatArray, costs: Costs, report: Report, random: np.random.Generator) -> None:
        people, scores, best = first, costs(first), []
        crossed = round(self.crossover_fraction * (self.population - self.elite))
        for generation in range(self.generations + 1):
            order = np.argsort(scores, kind="stable")
            people, scores = people[order], scores[order]
            report(scores)
            best.append(scores[0])
            stalled = len(best) > self.stall and best[-1] >= best[-1 - self.stall] * (
                1 - 1e-6 * np.sign(best[-1])
            )
            if stalled or generation == self.generations:
                return
            parents = people[self._selected(self.population - self.elite + crossed, random)]
            mothers, fathers, others = np.split(parents, [crossed, 2 * crossed])
            children = np.vstack(
                [self._crossed(mothers, fathers, random), self._mutated(others, generation, random)]
            )
            people, scores = (
                np.vstack([people[: self.elite], children]),
                np.append(scores[: self.elite], costs(children)),
            )

    def _selected(self, count: int, random: np.random.Generator) -> IntArray:
        """Ranks, counted from 0."""
        ranks = np.arange(self.population)
        if self.selection == "normalized-geometric":
            chances = (1 - self.best_chance) ** ranks
            return random.choice(ranks, count, p=chances / chances.sum())
        line = np.cumsum(1 / np.sqrt(ranks + 1))
        return random.permutation(
            np.searchsorted(line, (random.random() + np.arange(count)) * line[-1] / count)
        )

    def _crossed(self, mothers: FloatArray, fathers: FloatArray, random: np.random.Generator) -> FloatArray:
        if self.crossover == "scattered":
            return np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
        return fathers + random.random((len(mothers), 1)) * (mothers - fathers)

    def _mutated(self, parents: FloatArray, generation: int, random: np.random.Generator) -> FloatArray:
        if self.mutation == "uniform":
            chosen = np.arange(parents.shape[1]) == random.integers(parents.shape[1], size=(len(parents), 1))
            return np.where(chosen, random.random(parents.shape), parents)
        spread = self.mutation_scale * (1 - self.shrink * generation / self.generations)
        # Reflected at the bounds, so that mutants do not pile up on them.
        return 1 - np.abs(1 - (parents + spread * random.standard_normal(parents.shape)) % 2)


@dataclass(frozen=True, kw_only=True)
class DifferentialEvolution:
    """SciPy's differential evolution, with a `population` of this size for at most so many `generations`."""

    population: int = 30
    generations: int = 65

    def __post_init__(self) -> None:
        whole("population", self.population, 5, 100_000)
        whole("generations", self.generations, 1, 100_000)

    def _search(self, first: FloatArray, costs: Costs, report: Report, random: np.random.Generator) -> None:
        from scipy.optimize import differential_evolution

        def scored(columns: FloatArray) -> FloatArray:
            report(scores := costs(columns.T))
            return np.minimum(scores, 1e100)

        options = {
            "maxiter": self.generations,
            "tol": 1e-6,
            "polish": False,
            "updating": "deferred",
            "vectorized": True,
        }
        differential_evolution(scored, [(0, 1)] * first.shape[1], init=first, rng=random, **options)
