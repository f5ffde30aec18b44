"""Which signal meets which, and which input goes to manual with which output."""

import itertools

import numpy as np
import pytest

import design
import mimo
import plants

COLUMN = plants.library("wood_berry")
CROSSED = [["-0.075(1+1/(23.6s))", 0], [0, "0.375(1+1/(8.29s))"]]
STRAIGHT = [["0.375(1+1/(8.29s))", 0], [0, "-0.075(1+1/(23.6s))"]]
STEP = design.Scenario(10, 0.1)


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        (["xb", "xD"], ["steam", "reflux"]),
        (["xb", "xd"], ["reflux", "steam"]),
        (["xB", "xD"], ["steam", "refux"]),
        (["xB", "xD"], None),
        (None, ["steam", "reflux"]),
        (["xD", "other"], ["reflux", "steam"]),
    ],
)
def test_names_that_match_in_part_are_refused(inputs, outputs):
    controller = mimo.tfm(CROSSED, inputs=inputs, outputs=outputs)
    with pytest.raises(mimo.MultiloopError, match="controller"):
        mimo.nyquist(COLUMN, controller)
    with pytest.raises(mimo.MultiloopError, match="controller"):
        design.simulate(COLUMN, controller, STEP)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rows", "inputs", "outputs"),
    [
        (CROSSED, ["xB", "xD"], ["steam", "reflux"]),
        (STRAIGHT, None, None),
        (STRAIGHT, ["xD", "xB"], None),
        (STRAIGHT, ["e1", "e2"], ["reflux", "steam"]),
    ],
)
def test_names_that_leave_no_doubt(rows, inputs, outputs):
    margin = mimo.disk_margin(COLUMN, mimo.tfm(rows, inputs=inputs, outputs=outputs)).margin
    assert margin == pytest.approx(0.626, abs=5e-3)


def test_other_names_are_wired_by_position_with_a_warning():
    with pytest.warns(mimo.MultiloopWarning, match="by position"):
        assert mimo.nyquist(COLUMN, mimo.tfm(STRAIGHT, inputs=["top", "bottom"])).stable


def test_a_disturbance_is_no_error_signal():
    plant = plants.Plant("dT/dt = steam + Tin - T", inputs=["steam"], outputs=["T"], parameters={"Tin": 0})
    with pytest.raises(mimo.MultiloopError, match="'Tin' is a disturbance"):
        design.simulate(plant, mimo.tfm(-1, inputs=["Tin"], outputs=["steam"]), STEP, start={"T": 1})


def test_models_whose_names_match_in_part_are_not_joined():
    with pytest.raises(mimo.MultiloopError, match="only in part"):
        COLUMN @ mimo.tfm(np.eye(2), outputs=["steam", "refux"])


def test_a_matrix_controller_paired_off_the_diagonal():
    # With y1 in manual, 10 s = 0.15 exp(−s), which has a root at s = +0.0148.
    plant = mimo.tfm([["-1/(10s+1)", "1/(10s+1)"], ["-0.5/(10s+1)", "1/(10s+1)"]], delays=1)
    matrix = mimo.tfm([[0, "0.3(1+1/(10s))"], ["2(1+1/(10s))", 0]])
    assert list(mimo.integrity(plant, matrix).failures) == [("y1",)]


@pytest.mark.parametrize("decoupler", [None, "static"])
def test_integrity_does_not_depend_on_the_order_of_a_matrix(decoupler):
    plant = mimo.fopdt([[1, 1.6, 0.1], [0.9, 1, 0.2], [0.3, -0.4, 1]], 10, 1)
    pairing = {"y1": "u2", "y2": "u1", "y3": "u3"}
    options = {"decoupler": decoupler and design.decoupler(plant, decoupler, pairing)}
    pid = design.PID(pairing, [1, 2, -0.5], 10, **options)
    expected = set(map(frozenset, mimo.integrity(plant, pid).failures))
    assert 0 < len(expected) < 8
    for inputs in itertools.permutations(plant.inputs):
        matrix = pid.transfer_matrix().select(inputs)
        assert set(map(frozenset, mimo.integrity(plant, matrix).failures)) == expected


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_a_warning_points_at_the_callers_line(sample_time):
    controller = mimo.tfm("0.5", inputs=["level"], outputs=["valve"])
    with pytest.warns(mimo.MultiloopWarning, match="wired by position") as caught:
        mimo.nyquist(mimo.tfm("1/(s+1)", inputs=["q"], outputs=["T"]), controller, sample_time=sample_time)
    assert [each.filename for each in caught] == [__file__]


def test_a_controller_that_wraps_another_is_judged_by_its_own_matrix():
    class Tenfold(design.Controller):
        controller = design.PID({"y1": "u1"}, 1)

        def transfer_matrix(self):
            return 10 * self.controller.transfer_matrix()

    # 1/(s + 1)³ has an ultimate gain of 8.
    assert [mimo.nyquist("1/(s+1)^3", each).stable for each in (Tenfold.controller, Tenfold())] == [
        True,
        False,
    ]
