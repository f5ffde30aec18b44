"""PID settings from a tuning rule, at one point or scheduled over several.

Each rule has two models: its own keys, which a schedule's `rule` takes too, and those as a controller's table.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, cast, get_args

from pydantic import Field

from design.controllers import PID, Scheduled
from design.study.tables._controller import ControllerKeys, Paired
from design.study.tables._keys import Expected, chosen
from design.study.tables._pid import PidOptions
from design.study.tables._site import Made, Site
from design.study.tables._values import BaseRule, Decoupling, Model, Names, PerLoop, UnboundedPerLoop, Values
from design.tuning import Tuning, blt, optimal, simc, ziegler_nichols
from mimo import MultiloopError, TransferMatrix
from mimo._base import Problems, choice
from plants import Plant

_TAU_C = "For SIMC: each loop's closed-loop time constant."


class Rule(PidOptions, Paired):
    """What every tuning rule takes."""

    model: Model = Field(
        "jacobian",
        description="What the rule tunes on: the Jacobian, the reaction curves, a library matrix, or rows of "
        "transfer functions. Stability and margins are always judged on the Jacobian.",
    )
    decoupler: Decoupling | None = Field(
        None,
        description="A decoupler after the loops. They are tuned on the plant as they see it through that.",
    )

    def _tuned_by(self, rule: Callable[..., Tuning], site: Site) -> Tuning:
        options = self.given(*PidOptions.model_fields)
        tuned = rule(site.model(self.model), **self.arguments("model", *options))
        if not options:
            return tuned
        # Weights and limits leave the feedback path, and so the evidence, as it is.
        controller = tuned.controller.replace(**options)
        return replace(
            tuned, controller=controller, base=controller if tuned.base is tuned.controller else tuned.base
        )


class ZieglerNicholsRule(Rule):
    """Ziegler–Nichols at each point."""

    type: Literal["ziegler-nichols"]
    terms: Literal["p", "pi", "pid"] | None = Field(None, description="The actions that each loop gets.")

    def make(self, site: Site) -> Tuning:
        return self._tuned_by(ziegler_nichols, site)


class ZieglerNicholsKeys(ZieglerNicholsRule, ControllerKeys):
    """Each loop tuned alone, from its ultimate gain and period."""


class BltRule(Rule):
    """BLT at each point."""

    type: Literal["blt"] = "blt"
    base: BaseRule | None = Field(
        None, description="The rule that tunes each loop alone, before the detuning."
    )
    log_modulus: float | None = Field(None, description="The highest peak allowed, in dB.")
    tau_c: PerLoop | None = Field(None, description=_TAU_C)

    def make(self, site: Site) -> Tuning:
        return self._tuned_by(blt, site)


class BltKeys(BltRule, ControllerKeys):
    """Ziegler–Nichols or SIMC settings, detuned by one factor until the log modulus is low enough."""

    # Only a schedule's rule may leave it out.
    type: Literal["blt"]


class SimcRule(Rule):
    """SIMC at each point."""

    type: Literal["simc"]
    terms: Literal["pi", "pid"] | None = Field(None, description="The actions that each loop gets.")
    tau_c: PerLoop | None = Field(None, description=_TAU_C)

    def make(self, site: Site) -> Tuning:
        return self._tuned_by(simc, site)


class SimcKeys(SimcRule, ControllerKeys):
    """Each loop tuned alone by Skogestad's rules, which need no ultimate point."""


class OptimalRule(Rule):
    """Optimal settings at each point."""

    type: Literal["optimal"]
    terms: Literal["pi", "pid"] | None = Field(None, description="The actions that each loop gets.")
    starts: int | None = Field(None, description="How many starts to search from.")
    horizon: float | None = Field(None, description="How long errors are counted.")
    weights: PerLoop | None = Field(None, description="What a unit of each output's error costs.")
    steps: Values | None = Field(
        None, description="The size of the step in any set point, input or disturbance, by name."
    )
    disturbances: Annotated[bool | list[str], Expected("true, or a list of names")] | None = Field(
        None,
        description="What takes the place of the loads at the inputs: true for all of a matrix's disturbances, "
        "or the names of disturbances or parameters.",
    )
    log_modulus: float | None = Field(None, description="The highest peak allowed, in dB.")
    disk_margin: float | None = Field(None, description="The least multiloop disk margin allowed.")
    peak_sensitivity: PerLoop | None = Field(None, description="The highest peak sensitivity of each loop.")
    max_gain: UnboundedPerLoop | None = Field(
        None, description="The most for each loop's high-frequency gain."
    )
    integrity: bool | None = Field(None, description="Whether it must stay stable with any loops in manual.")
    points: Names | None = Field(None, description="Other points at which the limits must hold too.")

    def make(self, site: Site) -> Tuning:
        model, arguments = self._disturbed_model(site), self.arguments("model", "points", "limits")
        if isinstance(self.disturbances, list):
            arguments["disturbances"] = True
        sites = {name: site.at(name) for name in self.points or ()}
        others = {
            name: there.model(self.model) for name, there in sites.items() if there.point is not site.point
        }
        tuned = optimal(model, also=others, **arguments)
        return (
            replace(tuned, controller=tuned.controller.replace(limits=self.limits)) if self.limits else tuned
        )

    def _disturbed_model(self, site: Site) -> TransferMatrix:
        model, names = site.model(self.model), self.disturbances
        if isinstance(names, list):
            if isinstance(site.plant, Plant):
                return replace(
                    model, disturbance=site.plant.linearize(site.point, disturbances=names).disturbance
                )
            own = site.model().disturbance
            return replace(model, disturbance=own and own.select(inputs=names))
        if names and isinstance(site.plant, Plant):
            raise MultiloopError(
                'Name the parameters that disturb a nonlinear plant, as in disturbances = ["Tin"].'
            )
        return model


class OptimalKeys(OptimalRule, ControllerKeys):
    """PI or PID settings of least error, by default no less robust than BLT."""

    @property
    def slow(self) -> bool:
        return True


# The first is the default.
AnyRule = BltRule | ZieglerNicholsRule | SimcRule | OptimalRule


class ScheduledKeys(Paired, ControllerKeys):
    """PID settings that are blended between designs as one output or parameter moves."""

    type: Literal["scheduled"]
    on: str = Field(description="The output or the parameter that chooses the settings.")
    by: Literal["measured", "setpoint"] | None = Field(
        None, description="Whether the output's reading or its set point chooses them."
    )
    points: Names | None = Field(None, description="The points at which the rule tunes; by default all.")
    rule: Annotated[
        Literal["blt", "ziegler-nichols", "simc", "optimal"] | AnyRule,
        Expected("a name or a table", by_entry=True),
    ] = Field("blt", description="The tuning rule: its name, or a table with a type and its keys.")
    designs: Names | None = Field(
        None, description="The names of other controllers to blend, in place of points and a rule."
    )

    @property
    def needs_point(self) -> bool:
        return False

    @property
    def slow(self) -> bool:
        return True

    def make(self, site: Site) -> Scheduled:
        choice("output or parameter", self.on, [*site.plant.outputs, *site.point.parameters])
        made = self._by_rule(site) if self.designs is None else self._finished(site, self.designs)
        designs = {float(f"{there.point[self.on]:.12g}"): controller for there, controller in made}
        if len(designs) < len(made):
            raise MultiloopError(
                f"Two of the points have the same {self.on}. Schedule on points that differ in it."
            )
        # A design that is no PID is refused there.
        return Scheduled(
            cast("dict[float, PID]", designs),
            self.on,
            **self.arguments("on", "pairing", "points", "rule", "designs"),
        )

    def _finished(self, site: Site, names: list[str]) -> list[tuple[Site, Made]]:
        if self.given("points", "rule") or self.pairing:
            raise MultiloopError("designs names finished controllers. Leave out points, rule and pairing.")
        homes = [site.homes[choice("controller", name, site.homes)] for name in names]
        if not all(name in site.controllers for name in names):
            raise MultiloopError(
                f"A schedule needs PID settings, without a decoupler, at two or more values of {self.on}."
            )
        return [(site.at(home), site.controllers[name]) for name, home in zip(names, homes, strict=True)]

    def _by_rule(self, site: Site) -> list[tuple[Site, Made]]:
        problems, made = Problems(), []
        table = {"type": self.rule} if isinstance(self.rule, str) else self.rule.given_except()
        # Every point gets the same pairing, though another might be recommended there.
        table = {"pairing": dict(site.pairing(self.pairing)), **table}
        rule = chosen("type", get_args(AnyRule), table).read(table, "rule", problems)
        for name in site.points if self.points is None else self.points:
            with problems.collect(f"At {name}"):
                made.append((site.at(name), rule.make(site.at(name))))
        problems.raise_if_any()
        return made
