"""Tunes interacting loops, and verifies the design on the nonlinear plant."""

from design.controllers._flat_out import FlatOut
from design.controllers.base._controller import Controller, Law, Sample, Setup
from design.controllers.fuzzy._fuzzy import Fuzzy
from design.controllers.linearizing._derivation import Derivation
from design.controllers.linearizing._linearizing import Linearizing, gmc
from design.controllers.mpc._mpc import MPC
from design.controllers.pid._decoupler import Decoupler, decoupler
from design.controllers.pid._faceplate import Faceplate, LoopSettings, SettingsSheet
from design.controllers.pid._pid import PID
from design.controllers.pid._scheduled import Scheduled
from design.report._junit import write_junit
from design.report._write import write_report
from design.search._evolve import Evolution, evolve
from design.search._learn import Learning, learn
from design.search._methods import DifferentialEvolution, Genetic
from design.simulation._run import Run, StepResult
from design.simulation._simulate import simulate
from design.simulation.cases._scenario import Scenario, Step
from design.simulation.judging._metrics import InputMetrics, OutputMetrics
from design.simulation.records._execution import Divergence
from design.study._from_fit import write_study
from design.study._study import Study, StudyResult, load_study
from design.tuning.optimization._optimal import optimal
from design.tuning.optimization._optimum import Optimum, TradeOff
from design.tuning.rules._blt import blt
from design.tuning.rules._detuning import Detuning, detuning
from design.tuning.rules._result import Tuning
from design.tuning.rules._simc import simc
from design.tuning.rules._ziegler_nichols import ziegler_nichols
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
