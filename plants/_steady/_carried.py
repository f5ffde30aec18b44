"""Whose parameters hold when a steady state meets a plant that has other values."""

from __future__ import annotations

from mimo._base import warn
from plants._description import Description, OperatingPoint


def set_by(point: OperatingPoint, plant: Description) -> dict[str, float]:
    """The parameters that were named in the point's trim."""
    return {name: value for name, value in point.fixed.items() if name in plant.parameters}


def carried(point: OperatingPoint, plant: Description) -> dict[str, float]:
    """The parameters for which the point's values hold, and not the plant's.

    The later word wins. A parameter named in the trim is the point's, and so is one that the point's plant got
    by changing this one. One that this plant got by changing the point's is the plant's: that is how a design is
    tried on a wrong model. Any choice that the user did not spell out is warned of.
    """
    found = set_by(point, plant)
    for name, own in plant.parameters.items():
        value = point.parameters.get(name, own)
        if value == own:
            continue
        from_this_plant = (name, own) in point._replaced
        if name in found:
            spelt_out = from_this_plant
        elif from_this_plant:
            found[name], spelt_out = value, False
        else:
            spelt_out = (name, value) in plant._replaced
        if not spelt_out:
            message = (
                f"The point was trimmed with {name} = {value:g}, and the plant has {own:g}. "
                f"{found.get(name, own):g} is used. To choose, trim this plant and give {name} in the trim."
            )
            warn(message)
    return found
