import numpy as np
import pytest

import design
import mimo
import plants
from design import Fuzzy, Scenario, Step, simulate

LOOP = {"y1": "u1"}


@pytest.fixture(scope="module")
def study():
    return design.load_study("neutralizer")


@pytest.mark.parametrize(
    ("name", "ise", "overshoot"),
    [
        ("flc-servo", 28.2985, 0.878),
        ("flc-regulatory", 160.782, 1.942),
        ("soflc-servo", 19.6285, 0.272),
        ("soflc-regulatory", 111.377, 1.827),
    ],
)
def test_tables_4_and_5_of_singh(study, name, ise, overshoot):
    scenario = name.partition("-")[2]
    run = simulate(study.plant, study.controllers[name], study.scenarios[scenario].scenario, start={"pH": 7})
    assert run.metrics["pH"].ise == pytest.approx(ise, rel=0.02)
    # Learning is chaotic, and leaves the mirror-image steps 9 to 8 and 5 to 6 a little unlike.
    mirrored = np.mean([run.steps[k].metrics["pH"].overshoot_amount for k in (2, 6)])
    found = mirrored if scenario == "servo" else run.metrics["pH"].max_error
    # Rounding alone moves what it learns by up to 3%; the next test holds the paper's own rules far closer.
    assert found == pytest.approx(overshoot, rel=0.04 if name == "soflc-servo" else 0.01)


def test_the_papers_own_learned_rules_give_its_overshoots(study):
    controller = study.controllers["soflc-servo"].controller
    rules = controller.levels[np.clip(np.add.outer(range(7), range(7)) - 3, 0, 6)]
    rules[2:5, 2:5] = np.array([[402, 534, 788], [690, 788, 885], [788, 1042, 1176]]) / 788 - 1
    run = simulate(
        study.plant, controller.replace(rules=rules), study.scenarios["servo"].scenario, start={"pH": 7}
    )
    assert [run.steps[k].metrics["pH"].overshoot_amount for k in (2, 6)] == pytest.approx(
        [0.27198, 0.27122], rel=2e-3
    )


def test_learned_rules_match_table_6_and_survive_a_file(study, tmp_path):
    learning = study.controllers["soflc-servo"]
    on_papers_scale = (learning.controller.rules["pH"] + 1) / 2 * 0.01576
    assert on_papers_scale[[2, 3, 3, 4], [2, 2, 4, 4]] == pytest.approx(
        [0.00402, 0.00690, 0.00885, 0.01176], rel=0.03
    )
    learning.controller.save(tmp_path / "rules.json")
    again = simulate(study.plant, Fuzzy.load(tmp_path / "rules.json"), learning.run.scenario, start={"pH": 7})
    assert again.metrics["pH"].ise == learning.ise["pH"][-1] < learning.ise["pH"][0] / 10
    assert learning.plot().axes[0].lines


@pytest.mark.parametrize(("inference", "combine"), [("product", np.multiply), ("min", np.minimum)])
def test_inference_against_all_49_rules(inference, combine):
    random = np.random.default_rng(0)
    rules, centres = random.uniform(-1, 1, (7, 7)), np.linspace(-1, 1, 7)
    controller = Fuzzy(LOOP, 1, 1, 1, rules=rules, inference=inference)
    for point in random.uniform(-1.3, 1.3, (50, 2)):
        strengths = combine.outer(*([np.interp(x, centres, row) for row in np.eye(7)] for x in point))
        assert controller.surface(*point) == pytest.approx((strengths * rules).sum() / strengths.sum())
    assert controller.plot().axes


def test_no_rule_means_no_move():
    rules = [["PL"] * 7 if row == 6 else [""] * 7 for row in range(7)]
    steps = [Step(0, setpoint="y1", to=1), Step(3, setpoint="y1", to=0)]
    run = simulate("1e-6/(s+1)", Fuzzy(LOOP, 1, 1, 0.5, rules=rules), Scenario(6, 1, steps))
    assert run.inputs["u1"].tolist() == [0.5, 1, 1.5, 1.5, 1.5, 1.5, 1.5]


@pytest.mark.parametrize("scale", [1, 1e6])
@pytest.mark.parametrize("name", ["wood_berry", "ogunnaike_ray"])
def test_without_scales_it_acts_as_blt(name, scale):
    plant = plants.library(name) * scale
    tuned, scenario = design.blt(plant), Scenario(300, 0.01, [Step(0, setpoint=plant.outputs[0], by=scale)])
    fuzzy, linear = (
        simulate(plant, c, scenario).metrics[plant.outputs[0]].iae
        for c in (Fuzzy(tuned.pairing, pi=tuned), tuned)
    )
    assert fuzzy == pytest.approx(linear, rel=5e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"levels": [0, 1]}, "seven"),
        ({"rules": [[0] * 7] * 6}, "seven rows"),
        ({"move_scale": None}, "move_scale is missing"),
        ({"rules": [["PX"] * 7] * 7}, "'PX'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        Fuzzy(LOOP, **{"error_scale": 1, "change_scale": 1, "move_scale": 1} | options)
