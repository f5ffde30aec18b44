"""A steady state of a plant."""

from __future__ import annotations

from dataclasses import dataclass, field

from mimo._base import ComplexArray, Named, Printable, Table
from mimo._dynamics import growing, not_decaying


@dataclass(frozen=True, eq=False, repr=False)
class OperatingPoint(Printable):
    """A steady state. `point["T"]` gives any of its signals or parameters by name.

    Attributes
    ----------
    states, inputs, outputs
        The values, by name.
    fixed
        The values that were asked for, parameters among them.
    poles
        The poles of the plant there, with no controller.
    parameters
        The plant's parameters there. Those that were asked for hold wherever the point is used.
    """

    states: Named[float]
    inputs: Named[float]
    outputs: Named[float]
    fixed: Named[float]
    poles: ComplexArray
    parameters: Named[float] = field(default_factory=Named)
    # Each (parameter, value) that its plant had before it was changed.
    _replaced: frozenset[tuple[str, float]] = frozenset()

    @property
    def stable(self) -> bool:
        """Whether the plant returns to this point by itself."""
        return not not_decaying(self.poles).any()

    @property
    def stability(self) -> str:
        """'stable', 'unstable', or 'marginally stable' for a plant that integrates or cycles."""
        return "stable" if self.stable else "unstable" if growing(self.poles).any() else "marginally stable"

    def __getitem__(self, name: str) -> float:
        return Named({**self.parameters, **self.states, **self.inputs, **self.outputs})[name]

    def _describe(self) -> list[str | Table]:
        states = {name: value for name, value in self.states.items() if name not in self.outputs}
        asked = {name: value for name, value in self.parameters.items() if name in self.fixed}
        groups = (("input", self.inputs), ("output", self.outputs), ("state", states), ("parameter", asked))
        rows = [[name, kind, f"{value:.7g}"] for kind, values in groups for name, value in values.items()]
        return [f"Steady state, {self.stability} in open loop", Table(["signal", "kind", "value"], rows)]
