"""The library's plants by name."""

from typing import get_args, get_overloads, get_type_hints

import plants


def test_the_overloads_give_each_name_its_type():
    declared = {
        name: hints["return"]
        for hints in map(get_type_hints, get_overloads(plants.library))
        for name in get_args(hints["name"])
    }
    assert declared == {name: type(plants.library(name)) for name in plants.library_names()}
