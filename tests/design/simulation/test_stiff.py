"""Stiff plants run in the compiled loop, and as accurately as any other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import plants
from design import PID, Scenario, Step, simulate
from design.simulation.engines import _nonlinear
from design.simulation.engines._rosenbrock import GAMMA, A, C
from design.simulation.engines._sparse import factor, pattern_of, solve


@pytest.fixture
def _without_scipy(monkeypatch):
    monkeypatch.setattr(
        _nonlinear, "advance_implicitly", lambda *_: pytest.fail("SciPy's solver was called.")
    )


def test_the_coefficients_give_order_four():
    def error(h):
        """Of one step of dx/dt = −x² from 1, which ends at 1/(1 + h)."""
        k = np.zeros(6)
        for stage in range(6):
            point = 1 + A[stage] @ k[:5]
            k[stage] = (-(point**2) + C[stage] @ k[:5] / h) / (1 / (GAMMA * h) + 2)
        return point + k[5] - 1 / (1 + h)

    assert error(0.01) / error(0.005) == pytest.approx(2**5, rel=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_the_sparse_solution_is_numpys(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 25)
    slopes = random.normal(size=(size, size)) * (random.random((size, size)) < 0.15)
    pattern, values = pattern_of(slopes != 0), random.normal(size=size)
    entries = slopes[np.repeat(pattern.order, np.diff(pattern.starts).astype(int)), pattern.columns]
    factors, expected = np.zeros(len(entries)), np.linalg.solve(9 * np.eye(size) - slopes, values)
    assert factor(pattern, entries, 9.0, factors, np.zeros(size), np.argsort(pattern.order))
    solve(pattern, factors, values)
    assert values == pytest.approx(expected, abs=1e-13)


def test_a_chain_around_one_shared_state_fills_nothing_in():
    nonzero = np.abs(np.subtract.outer(np.arange(200), np.arange(200))) <= 1
    nonzero[0], nonzero[:, 0] = True, True
    assert len(pattern_of(nonzero).columns) == nonzero.sum()


@pytest.mark.usefixtures("_without_scipy")
@pytest.mark.parametrize(
    "fittings", [{}, {"sensors": {"y": {"lag": 1e-6}}, "actuators": {"u": {"lag": 0.3}}}]
)
@pytest.mark.parametrize("rate", [1e4, 1e7])
def test_a_fast_equilibrium_matches_scipy(rate, fittings):
    text = "r = k*(b^2 - c)\nda/dt = u - a - a*exp(c)\ndb/dt = a*exp(c) - b - 2*r\ndc/dt = r - c\ny = b + c"
    plant = plants.Plant(
        text,
        inputs=["u"],
        outputs=["y"],
        parameters={"k": rate},
        guess={"a": 0.5, "b": 0.3, "c": 0.1},
        **fittings,
    )
    point = plant.trim(u=1, guess={"a": 0.47, "b": 0.3, "c": 0.1})
    run = simulate(plant, None, Scenario(6, 0.05, [Step(0, input="u", by=1)]), start=point)

    def rates(time, x):
        a, b, c = x
        u, r = 2 - (np.exp(-time / 0.3) if fittings else 0), rate * (b**2 - c)
        return [u - a - a * np.exp(c), a * np.exp(c) - b - 2 * r, r - c]

    start = list(point.states.values())
    exact = solve_ivp(rates, (0, 6), start, "Radau", t_eval=np.linspace(0, 6, 121), rtol=1e-10, atol=1e-12).y
    assert np.array(list(run.states.values())) == pytest.approx(exact, abs=1e-7)


SIZE = 4
NAMES = [f"a{i}{j}" for i in range(SIZE) for j in range(SIZE)]
LINEAR = "\n".join(
    f"dx{i}/dt = " + " + ".join(f"a{i}{j}*(x{j} - {j + 1}*u)" for j in range(SIZE)) for i in range(SIZE)
)


def linear_run(a, scenario):
    plant = plants.Plant(
        LINEAR, inputs=["u"], outputs=["x0"], parameters=dict(zip(NAMES, a.ravel(), strict=True))
    )
    return simulate(plant, None, scenario, start={"u": 0})


@pytest.mark.parametrize("seed", range(12))
def test_fast_modes_in_any_basis_match_the_exponential(seed):
    random = np.random.default_rng(seed)
    fast = 10 ** random.uniform(3, 6)
    modes = np.diag([-0.5, -(10 ** random.uniform(0, 4)), -fast, -fast])
    modes[2, 3], modes[3, 2] = (seed % 3) * fast * np.array([1, -1])
    basis = np.eye(SIZE) + random.normal(size=(SIZE, SIZE)) * (random.random((SIZE, SIZE)) < 0.6) / 2
    run = linear_run(basis @ modes @ np.linalg.inv(basis), Scenario(5, 0.1, [Step(0, input="u", by=1)]))
    rest = np.arange(1.0, SIZE + 1)
    exact = [rest - basis @ expm(modes * time) @ np.linalg.solve(basis, rest) for time in run.time]
    assert pytest.approx(np.array(exact), abs=1e-6) == np.array(list(run.states.values())).T


@pytest.mark.usefixtures("_without_scipy")
@pytest.mark.parametrize(("later", "status"), [(-1, "settled"), (1e3, "diverged")])
def test_a_fast_mode_that_slows_down_or_turns_unstable_is_not_damped_away(later, status):
    steps = [Step(0, input="u", by=1), Step(2, parameter="a00", to=later), Step(2, input="u", by=1)]
    run = linear_run(np.diag([-1e6, -1, -1, -1]), Scenario(20, 0.1, steps))
    assert run.status == status
    if status == "settled":
        assert run.outputs["x0"][20:] == pytest.approx(2 - np.exp(2 - run.time[20:]), abs=1e-7)


@pytest.mark.usefixtures("_without_scipy")
def test_a_stiff_state_stops_at_its_bound():
    plant = plants.Plant("dh/dt = q\ndq/dt = 1e7*(u - q)", inputs=["u"], outputs=["h"], bounds={"h": [0, 2]})
    scenario = Scenario(5, 0.1, [Step(0, input="u", by=0.8)])
    run = simulate(plant, PID({"h": "u"}, 0), scenario, start={"h": 1})
    assert (run.divergence.signal, run.divergence.time) == ("h", pytest.approx(1.25, abs=1e-5))


@pytest.mark.usefixtures("_without_scipy")
@pytest.mark.parametrize("rate", [1e5, 1e9, 1e11])
def test_a_fast_state_that_is_let_go_between_samples_moves_on(rate):
    text = "dx/dt = u\ndz/dt = if(x < 1.03, k*(1 + min(x, 0.5) - z), 1)"
    plant = plants.Plant(text, inputs=["u"], outputs=["z"], parameters={"k": rate})
    run = simulate(plant, None, Scenario(3, 0.1, [Step(0, input="u", by=1)]), start={"x": 0, "u": 0})
    assert run.outputs["z"][-1] == pytest.approx(1.5 + 3 - 1.03, abs=1e-8)
