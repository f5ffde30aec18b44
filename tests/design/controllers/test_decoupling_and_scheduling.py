import numpy as np
import pytest
from cases import (
    TANK_PAIRING,
    TANK_SENSORS,
)

import design
import mimo
import plants
from design import PID, Scenario, Scheduled, Step, simulate

S = np.array([0.01j, 0.3j, 2j])
LOOP = {"y1": "u1"}


def test_wood_berrys_decouplers_in_closed_form():
    column = plants.library("wood_berry")
    dynamic, static = design.decoupler(column, "dynamic"), design.decoupler(column)
    assert dynamic.matrix(S)[:, 0, 1] == pytest.approx(
        18.9 / 12.8 * (16.7 * S + 1) / (21 * S + 1) * np.exp(-2 * S)
    )
    assert column.gain @ static.matrix.gain == pytest.approx(np.diag([12.8, -19.4]))
    assert dynamic.notes == ()


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("2exp(-3s)/(5s+1)", "dead time of 2"),
        ("2exp(-s)/((5s+1)(2s+1))", "lag of 0.2"),
        ("2(1-s)exp(-s)/((5s+1)(s+1))", "all-pass"),
    ],
)
def test_what_cannot_be_built_is_mended_and_still_decouples(own, words):
    plant = mimo.tfm([[own, "exp(-s)/(4s+1)"], ["0.5exp(-2s)/(3s+1)", "exp(-s)/(6s+1)"]])
    tuned = design.blt(plant, {"y1": "u1", "y2": "u2"}, decoupler="dynamic")
    assert words in str(tuned)
    assert (plant(S) @ tuned.controller.decoupler.matrix(S))[:, [0, 1], [1, 0]] == pytest.approx(0, abs=1e-12)
    coarse, fine = (
        simulate(plant, tuned, Scenario(300, h, [Step(0, setpoint="y2", by=1)])) for h in (0.01, 0.001)
    )
    assert fine.status == "settled"
    assert fine.metrics["y1"].max_error < coarse.metrics["y1"].max_error / 5 < 0.01


def test_analysis_and_simulation_agree_on_a_decoupled_loop():
    column = plants.library("wood_berry")
    tuned = design.optimal(column, decoupler="dynamic")
    margin = mimo.loop_margins(column, tuned)["xD"].gain_margin
    scenario = Scenario(1500, 0.005, [Step(0, setpoint="xD", by=1)])
    hot = [
        simulate(column, tuned.controller.replace(kc=tuned.controller.kc * [share * margin, 1]), scenario)
        for share in (0.95, 1.05)
    ]
    assert [run.status for run in hot] == ["settled", "diverged"]


def test_a_decoupled_loop_does_not_wind_up():
    plant = plants.LinearPlant(plants.library("wood_berry"), limits={"reflux": (-0.1, 0.1)})
    tuned = design.blt(plant, decoupler="dynamic")

    def recovery(held):
        steps = [Step(0, setpoint="xD", to=2), Step(held, setpoint="xD", to=0)]
        return simulate(plant, tuned, Scenario(held + 300, 0.05, steps)).steps[1]

    assert recovery(5000).status == "settled"
    assert recovery(5000).metrics["xD"].iae == pytest.approx(recovery(20_000).metrics["xD"].iae, rel=0.02)


def test_a_large_rga_is_warned_about():
    with pytest.warns(mimo.MultiloopWarning, match="fragile"):
        design.decoupler(plants.library("lv_column"))


def test_a_schedule_blends_geometrically_and_holds_its_ends():
    schedule = Scheduled({0: PID(LOOP, 1, 4), 2: PID(LOOP, 100, 16)}, "y1")
    assert [(schedule.at(y).kc[0], schedule.at(y).ti[0]) for y in (-1, 1, 3)] == [
        pytest.approx(s) for s in [(1, 4), (10, 8), (100, 16)]
    ]


def test_a_change_of_gain_is_no_bump():
    plant = [["1e-9/(s+1)", "0"], ["0", "1/(s+1)"]]
    schedule = Scheduled({0: PID(LOOP, 1), 1: PID(LOOP, 50)}, "y2", by="setpoint")
    run = simulate(
        plant,
        schedule,
        Scenario(
            4, 1, [Step(0, setpoint="y1", to=1), Step(2, setpoint="y2", to=1), Step(3, setpoint="y1", to=2)]
        ),
    )
    assert run.inputs["u1"] == pytest.approx([1, 1, 1, 51, 51])


@pytest.mark.parametrize(("by", "weight"), [("setpoint", 1), ("measured", 0)])
def test_a_schedule_carries_the_tank_to_ph_6_and_back(by, weight):
    tank = plants.level_ph(sensors=TANK_SENSORS)
    points = {str(ph): tank.trim(level=30, pH=ph) for ph in (4, 5, 6)}
    designs = {
        p["pH"]: design.blt(tank.linearize(p), TANK_PAIRING).controller.replace(setpoint_weight=weight)
        for p in points.values()
    }
    trial = design.Trial(
        Scenario(8000, 0.5, [Step(0, setpoint="pH", to=6), Step(4000, setpoint="pH", to=4)]), "4"
    )
    found = design.verify(
        tank,
        Scheduled(designs, "pH", by=by),
        {"trip": trial},
        design.Requirement(stable=True, point=list(points)),
        points=points,
    )
    assert found.passed
    assert [step.status for step in found.runs["controller", "trip"].steps] == ["settled", "settled"]


@pytest.mark.parametrize("kind", ["static", "dynamic"])
def test_a_saturated_loop_leaves_the_other_decoupled(kind):
    # Each row shares its dynamics, so both decouplers are exact.
    model = mimo.fopdt([[2, 0.8], [-1.2, 1.5]], [[10, 10], [6, 6]], [[1, 1], [2, 2]])
    plant, tuned = plants.LinearPlant(model, limits={"u1": (-1, 1)}), design.blt(model, decoupler=kind)
    steps = [design.Step(0, setpoint="y1", to=20), design.Step(100, setpoint="y1", to=1)]
    run = design.simulate(plant, tuned, design.Scenario(200, 0.05, steps))
    assert run.steps[0].metrics["u1"].saturated > 0.99
    assert (run.status, run.metrics["y2"].max_error) == ("settled", pytest.approx(0, abs=1e-9))


def test_a_saturated_loop_leaves_the_other_decoupled_through_the_dynamics():
    model = mimo.fopdt([[2, 0.8], [-1.2, 1.5]], [[10, 3], [2, 6]], 1)
    plant = plants.LinearPlant(model, limits={"u1": (-1, 1)})
    tuned = design.blt(model, {"y1": "u1", "y2": "u2"}, decoupler="dynamic")
    run = simulate(
        plant, tuned, Scenario(300, 0.002, [Step(0, setpoint="y1", to=20), Step(100, setpoint="y1", to=1)])
    )
    assert run.steps[0].metrics["u1"].saturated > 0.99
    assert (run.status, run.metrics["y2"].max_error) == ("settled", pytest.approx(0, abs=0.01))


def test_fast_cross_terms_do_not_lock_the_valves():
    model = mimo.fopdt([[-1.1, 0.45], [-0.53, 0.96]], [[18.6, 2.5], [1.8, 10.2]], [[0.2, 0.6], [1.6, 0.24]])
    plant = plants.LinearPlant(model, limits={"u1": [-1.38, 1.38], "u2": [-0.77, 0.77]})
    run = simulate(
        plant, design.blt(model, decoupler="dynamic"), Scenario(2000, 0.1, [Step(0, setpoint="y1", by=1)])
    )
    assert run.status == "settled"
    assert [run.inputs[name][-1] for name in model.inputs] == pytest.approx(
        np.linalg.solve(model.gain, [1, 0])
    )


def test_sixty_plants_with_fast_cross_terms_reach_what_is_within_reach():
    for seed in range(60):
        random = np.random.default_rng(seed)
        gains = (np.eye(2) + (1 - np.eye(2)) * random.uniform(-0.7, 0.7, (2, 2))) * random.choice([-1, 1], 2)
        lags = np.where(np.eye(2), random.uniform(5, 20, (2, 2)), random.uniform(1, 4, (2, 2)))
        model, target = mimo.fopdt(gains, lags, random.uniform(0.2, 2, (2, 2))), random.uniform(-1, 1, 2)
        room = np.abs(np.linalg.solve(gains, target)) * random.uniform(1.05, 1.6, 2)
        plant = plants.LinearPlant(model, limits={f"u{k + 1}": (-room[k], room[k]) for k in (0, 1)})
        # First far out of reach, so that both valves are at their limits.
        steps = [Step(0, setpoint=name, to=random.uniform(-8, 8)) for name in model.outputs]
        steps += [
            Step(300, setpoint=name, to=value) for name, value in zip(model.outputs, target, strict=True)
        ]
        tuned = design.blt(model, {"y1": "u1", "y2": "u2"}, decoupler="dynamic")
        run = simulate(plant, tuned, Scenario(5000, 0.1, steps))
        assert [run.outputs[name][-1] for name in model.outputs] == pytest.approx(target, abs=1e-3), seed
        assert max((np.abs(np.diff(run.inputs[f"u{k + 1}"])) > room[k]).sum() for k in (0, 1)) < 15, seed
