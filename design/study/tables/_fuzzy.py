"""The fuzzy controller."""

from typing import Annotated, Literal

from pydantic import Field

from design.controllers import Fuzzy
from design.search import learn
from design.study.tables._controller import ControllerKeys, Paired
from design.study.tables._keys import Expected, Keys
from design.study.tables._site import Made, Site
from design.study.tables._values import BaseRule, Model, PerLoop
from design.tuning import blt
from mimo._base import warn
from mimo._interaction import pair_positions

_SCALES = ("error_scale", "change_scale", "move_scale")
_SEVEN_BY_SEVEN = Expected("seven rows of seven entries", by_entry=True)
_Rows = Annotated[
    list[list[float | Literal["NL", "NM", "NS", "ZE", "PS", "PM", "PL", "", "-"]]], _SEVEN_BY_SEVEN
]


class FuzzySettings(Keys):
    """What a fuzzy controller shares with a fuzzy outer loop."""

    error_scale: PerLoop | None = Field(None, description="The error that counts as large.")
    change_scale: PerLoop | None = Field(None, description="The change in one sample that counts as large.")
    move_scale: PerLoop | None = Field(
        None, description="The largest move in one sample, with the sign of the process gain."
    )
    rules: Annotated[_Rows | dict[str, _Rows], _SEVEN_BY_SEVEN] | None = Field(
        None,
        description='Seven rows (error) of seven entries (change): numbers, labels "NL" to "PL", or "" for no '
        "rule. One table for all loops, or tables by output.",
    )
    inference: Literal["product", "min"] | None = Field(
        None, description="How a rule's two memberships give its strength."
    )


class FuzzyKeys(FuzzySettings, Paired, ControllerKeys):
    """A fuzzy controller for each loop, which may learn its rules. BLT supplies any scale that is left out."""

    type: Literal["fuzzy"]
    levels: Annotated[list[float], Expected("a list of numbers")] | None = Field(
        None, description="The seven outputs NL to PL, from −1 to 1."
    )
    # Any text passes in these two, since they are only looked at where BLT is needed.
    model: Model | str = Field("jacobian", description="What BLT tunes on.")
    base: BaseRule | str | None = Field(None, description="The rule that BLT starts from.")
    log_modulus: float | None = Field(None, description="The highest peak that BLT allows, in dB.")
    learning_rate: PerLoop | None = Field(None, description="Above zero, the rules change as it runs.")
    bin_width: PerLoop | None = Field(
        None, description="The width of the bins for learning, in output units."
    )
    corrections: _Rows | None = Field(
        None, description="Seven rows of seven numbers: how much a rule changes in each bin."
    )
    train: str | None = Field(None, description="The scenario in which it learns before it is verified.")
    passes: int | None = Field(None, description="How often it runs that scenario.")
    file: str | None = Field(None, description="A saved controller to start from, relative to the study.")

    @property
    def needs_point(self) -> bool:
        return self.file is None and not self.has(*_SCALES)

    @property
    def slow(self) -> bool:
        return self.train is not None

    def make(self, site: Site) -> Made:
        if self.train is None and self.wrote("passes"):
            warn("A fuzzy controller's passes has no effect without train. Name the scenario to learn in.")
        if not self.needs_point and (unused := self.given("model", "base", "log_modulus")):
            warn(
                f"A fuzzy controller with all its scales needs no BLT, so this has no effect: {', '.join(unused)}."
            )
        controller = self._untrained(site)
        if self.train is None:
            return controller
        scenario, start = site.trial(self.train)
        return learn(site.plant, controller, scenario, start=start, **self.given("passes"))

    def _untrained(self, site: Site) -> Fuzzy:
        settings = self.arguments("model", "base", "log_modulus", "train", "passes", "file")
        if self.file is not None:
            saved = Fuzzy.load(site.folder / self.file).replace(**settings)
            pair_positions(saved.pairing, site.plant.outputs, site.plant.inputs)
            return saved
        settings["pairing"] = pairing = site.pairing(self.pairing)
        if not self.has(*_SCALES):
            settings["pi"] = blt(site.model(self.model), pairing, **self.given("base", "log_modulus"))
        return Fuzzy(**settings)
