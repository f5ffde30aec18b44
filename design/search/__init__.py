"""Tuning by simulation: evolutionary search, and learning over passes."""

from design.search._evolve import Evolution, evolve
from design.search._learn import Learning, learn
from design.search._methods import DifferentialEvolution, Genetic

__all__ = ["DifferentialEvolution", "Evolution", "Genetic", "Learning", "evolve", "learn"]
