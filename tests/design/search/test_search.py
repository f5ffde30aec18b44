import numpy as np
import pytest

import design
import mimo
from design import PID, Genetic, Scenario, Step

LOOP = {"y1": "u1"}
STEP = Scenario(40, 0.01, [Step(0, setpoint="y1", by=1)])
PAPER = {"servo": (0.03, 28.2985), "regulatory": (0.05, 160.782)}


def tune_neutralizer(scenario, largest_error, **options):
    study = design.load_study("neutralizer")
    bounds = {
        "error_scale": [0, largest_error],
        "change_scale": [0, 4.5],
        "move_scale": [-2.492 * PAPER[scenario][0], 0],
    }

    def make(**scales):
        return design.Fuzzy({"pH": "acid"}, **scales)

    return design.evolve(
        study.plant,
        make,
        study.scenarios[scenario].scenario,
        bounds,
        start=study.points["neutral"],
        **options,
    ).cost


@pytest.mark.parametrize("scenario", PAPER)
def test_tuning_from_scratch_reaches_the_papers_ise(scenario):
    assert tune_neutralizer(scenario, 6) <= PAPER[scenario][1]


@pytest.mark.parametrize("scenario", PAPER)
def test_the_papers_own_settings_come_within_five_percent(scenario):
    method = Genetic(
        population=20, generations=100, stall=50, crossover_fraction=0.8, mutation_scale=0.01, shrink=0.01
    )
    assert any(
        tune_neutralizer(scenario, 4.5, method=method, seed=seed) <= 1.05 * PAPER[scenario][1]
        for seed in range(5)
    )


@pytest.mark.parametrize(
    "method",
    [
        Genetic(population=20, generations=20),
        Genetic(
            population=20,
            generations=20,
            selection="normalized-geometric",
            crossover="arithmetic",
            mutation="uniform",
        ),
        design.DifferentialEvolution(population=10, generations=20),
    ],
)
def test_finds_the_closed_form_optimum_among_diverging_candidates(method):
    # Under P control, the ISE of exp(-s)/s is cos K / (2K (1 - sin K)), which is least at K = cos K.
    found = design.evolve("exp(-s)/s", PID(LOOP, 9), STEP, {"kc": [-2, 6]}, method=method, workers=1)
    assert found.controller.kc[0] == pytest.approx(0.739, abs=0.03)
    assert found.cost == pytest.approx(1 / (2 * (1 - np.sin(0.739085))), rel=0.01)
    assert (np.diff(found.best) <= 0).all()
    assert len(found.plot().axes[0].lines) == 2


def test_one_seed_gives_one_result_on_any_number_of_workers(capsys):
    def search(**options):
        bounds, method = {"kc": [0, 3], "ti": [0, 20]}, Genetic(population=8, generations=3)
        return design.evolve(
            "exp(-s)/(5s+1)", PID(LOOP, 1, 5), STEP, bounds, method=method, objective="itae", **options
        ).settings

    assert search(workers=1, seed=1) == search(workers=2, seed=1) != search(workers=1, seed=2)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"kp": [0, 1]}, "Unknown setting 'kp'"),
        ({"kc": [2, 1]}, "low to high"),
        ({"kc": [-9, -8]}, "diverged"),
    ],
)
def test_refusals(bounds, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        design.evolve(
            "exp(-s)/s", PID(LOOP, 1), STEP, bounds, method=Genetic(population=4, generations=1), workers=1
        )


def test_a_whole_number_stays_whole():
    model, scenario = "exp(-s)/(5s+1)", Scenario(20, 0.5, STEP.steps)
    method = Genetic(population=4, generations=1)
    found = design.evolve(model, design.MPC(model), scenario, {"moves": [2, 8]}, method=method, workers=1)
    assert found.controller.moves in range(2, 9)
