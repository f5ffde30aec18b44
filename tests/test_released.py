"""A program written against a release keeps working: no name, argument or flag in released.txt may go."""

import pytest
from public_interface import promises, released


def broken(before, now):
    """What a caller could rely on, and no longer can."""
    for name, arguments in before.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        # An argument may gain a default, or a position.
        kept = {
            form
            for each in now[name]
            for full in (each, each.rstrip("="))
            for form in (full, full.split(":")[-1])
        }
        yield from (f"{name} lost {each}" for each in arguments if each not in kept)
        known = {each.split(":")[-1] for each in arguments}
        required = (each for each in now[name] if each[0] not in "-*" and not each.endswith("="))
        yield from (
            f"{name} now needs {each}" for each in required if arguments and each.split(":")[-1] not in known
        )


def test_nothing_released_has_gone():
    assert list(broken(released(), promises())) == []


def test_everything_public_is_listed():
    listed = released()
    new = [name for name, now in promises().items() if name not in listed or set(now) - set(listed[name])]
    assert new == [], "If these deserve to last, list them with: python tests/public_interface.py"


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        ({}, ["f is gone"]),
        ({"f": ["0:a", "1:b="]}, ["f lost c="]),
        ({"f": ["0:a", "1:new=", "2:b=", "c="]}, ["f lost 1:b="]),
        ({"f": ["0:a", "1:b=", "c"]}, ["f lost c=", "f now needs c"]),
        ({"f": ["0:a", "1:b=", "c=", "d"]}, ["f now needs d"]),
        ({"f": ["0:a=", "1:b=", "2:c=", "d="], "g": []}, []),
    ],
)
def test_what_counts_as_a_break(now, faults):
    assert list(broken({"f": ["0:a", "1:b=", "c="]}, now)) == faults
