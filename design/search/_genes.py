"""Maps points of the unit cube to controllers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from design.controllers import Controller, as_controller
from mimo import MultiloopError
from mimo._base import FloatArray, Problems, interval, positions, table, worded


class Genes:
    def __init__(self, controller: Any, bounds: Mapping[str, Any]) -> None:
        self.start = None if callable(controller) else as_controller(controller)
        self.make = controller if self.start is None else self.start.replace
        problems, self.ranges = Problems(), dict[str, FloatArray]()
        for name, given in table("bounds", bounds).items():
            with problems.collect(f"bounds.{name}"):
                self.ranges[name] = self._ranges(name, given)
        problems.raise_if_any()
        if not self.ranges:
            raise MultiloopError(
                "bounds is empty. Name a setting to search, as in "
                + worded(python='{"kc": [0.1, 5]}.', study="{ kc = [0.1, 5] }.")
            )
        self.low, self.high = np.vstack([ranges.reshape(-1, 2) for ranges in self.ranges.values()]).T

    def _present(self, name: str) -> Any:
        owner = getattr(self.start, "outer_controller", None) if name.startswith("outer.") else self.start
        return getattr(owner, name.removeprefix("outer."), None)

    def _ranges(self, name: str, given: Any) -> FloatArray:
        """[low, high], for each entry of the setting if it has several."""
        if isinstance(given, Mapping):
            loops = list(
                getattr(self.start, "pairing", None)
                or getattr(getattr(self.start, "model", None), "outputs", given)
            )
            if sorted(positions("loop", given, loops)) != list(range(len(loops))):
                raise MultiloopError(f"Give a range for each of {', '.join(loops)}.")
            given = [given[loop] for loop in loops]
        several = isinstance(given, (list, tuple, np.ndarray)) and len(given) and np.ndim(given[0])
        ranges = np.array(
            [interval("The range", pair) for pair in given] if several else interval("The range", given)
        )
        if not np.isfinite(ranges).all():
            raise MultiloopError("The range must be finite.")
        present = self._present(name)
        return np.tile(ranges, (len(present), 1)) if not several and np.ndim(present) == 1 else ranges

    def settings(self, point: FloatArray) -> dict[str, Any]:
        values, found = iter((self.low + point * (self.high - self.low)).tolist()), dict[str, Any]()
        for name, ranges in self.ranges.items():
            found[name] = next(values) if ranges.ndim == 1 else [next(values) for _ in ranges]
            if type(self._present(name)) is int and ranges.ndim == 1:
                found[name] = round(found[name])
        return found

    def controller(self, point: FloatArray) -> Controller:
        return as_controller(self.make(**self.settings(point)))

    def starting_point(self) -> FloatArray | None:
        """Where the given controller lies, if that is within the bounds."""
        try:
            values = np.concatenate([np.ravel(self._present(name)) for name in self.ranges]).astype(float)
            point = (values - self.low) / (self.high - self.low)
        except (TypeError, ValueError):
            return None
        return point if ((point >= 0) & (point <= 1)).all() else None
