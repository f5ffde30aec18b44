"""The simulator: a sampled controller around a continuous plant."""

from design.simulation._plots import runs_figure, signal_axes, thinned
from design.simulation._run import Run, StepResult
from design.simulation._simulate import Start, new_case, run_case, simulate, start_point
from design.simulation.cases import Case, Scenario, Signals, Step, check_scenario, step_problem
from design.simulation.judging import OSCILLATING, SETTLED, STATUSES, UNSETTLED, InputMetrics, OutputMetrics
from design.simulation.records import Divergence

__all__ = [
    "OSCILLATING",
    "SETTLED",
    "STATUSES",
    "UNSETTLED",
    "Case",
    "Divergence",
    "InputMetrics",
    "OutputMetrics",
    "Run",
    "Scenario",
    "Signals",
    "Start",
    "Step",
    "StepResult",
    "check_scenario",
    "new_case",
    "run_case",
    "runs_figure",
    "signal_axes",
    "simulate",
    "start_point",
    "step_problem",
    "thinned",
]
