"""Tunes interacting loops, and verifies the design on the nonlinear plant."""

from design.controllers._base import Controller, Law, Sample, Setup
from design.controllers._decoupler import Decoupler, decoupler
from design.controllers._faceplate import Faceplate, LoopSettings, SettingsSheet
from design.controllers._flat_out import FlatOut
from design.controllers._pid import PID
from design.controllers._scheduled import Scheduled
from design.controllers.fuzzy._fuzzy import Fuzzy
from design.controllers.linearizing._derivation import Derivation
from design.controllers.linearizing._linearizing import Linearizing, gmc
from design.controllers.mpc._mpc import MPC
from design.report._junit import write_junit
from design.report._write import write_report
from design.search._evolve import Evolution, evolve
from design.search._learn import Learning, learn
from design.search._methods import DifferentialEvolution, Genetic
from design.simulation._execution import Divergence
from design.simulation._metrics import InputMetrics, OutputMetrics
from design.simulation._run import Run, StepResult
from design.simulation._scenario import Scenario, Step
from design.simulation._simulate import simulate
from design.study._from_fit import write_study
from design.study._study import Study, StudyResult, load_study
from design.tuning._blt import blt
from design.tuning._detuning import Detuning, detuning
from design.tuning._result import Tuning
from design.tuning._simc import simc
from design.tuning._ziegler_nichols import ziegler_nichols
from design.tuning.optimal._optimal import optimal
from design.tuning.optimal._optimum import Optimum, TradeOff
from design.verification._assessment import Assessment
from design.verification._plan import Trial
from design.verification._requirement import Check, Requirement
from design.verification._sweep import Sweep
from design.verification._uncertainty import Uncertainty
from design.verification._verify import Verification, verify

__all__ = [
    "MPC",
    "PID",
    "Assessment",
    "Check",
    "Controller",
    "Decoupler",
    "Derivation",
    "Detuning",
    "DifferentialEvolution",
    "Divergence",
    "Evolution",
    "Faceplate",
    "FlatOut",
    "Fuzzy",
    "Genetic",
    "InputMetrics",
    "Law",
    "Learning",
    "Linearizing",
    "LoopSettings",
    "Optimum",
    "OutputMetrics",
    "Requirement",
    "Run",
    "Sample",
    "Scenario",
    "Scheduled",
    "SettingsSheet",
    "Setup",
    "Step",
    "StepResult",
    "Study",
    "StudyResult",
    "Sweep",
    "TradeOff",
    "Trial",
    "Tuning",
    "Uncertainty",
    "Verification",
    "blt",
    "decoupler",
    "detuning",
    "evolve",
    "gmc",
    "learn",
    "load_study",
    "optimal",
    "simc",
    "simulate",
    "verify",
    "write_junit",
    "write_report",
    "write_study",
    "ziegler_nichols",
]
