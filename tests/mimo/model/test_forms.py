"""One plant as text, as state space in any basis, and through python-control gets one answer."""

import control
import numpy as np
import pytest

import design
import mimo


def random_plant(random):
    """Text and modal arrays, with integrators, chains of them, unstable and repeated poles, and zero elements."""
    size = int(random.integers(1, 4))
    poles = -(10 ** random.uniform(-1.5, 0.5, size + int(random.integers(0, 3))))
    poles[: random.integers(0, size + 1)] = 0
    poles[-1] *= random.choice([1, -0.3])
    own = np.arange(len(poles))[:, None] % size == np.arange(size)
    b = random.normal(size=own.shape) * (own | (random.random(own.shape) < 0.7))
    c = (random.normal(size=own.shape) * (own | (random.random(own.shape) < 0.7))).T
    sensors = np.append(random.choice([0, -2.0]), np.full(size - 1, -2.0))

    def element(i, j):
        terms = [
            f"({k!r})/(s - ({p!r}))" for k, p in zip((c[i] * b[:, j]).tolist(), poles.tolist(), strict=True)
        ]
        return f"({' + '.join(terms)})/(s - ({sensors[i]}))"

    a = np.block([[np.diag(poles), np.zeros(b.shape)], [c, np.diag(sensors)]])
    arrays = a, np.vstack([b, np.zeros((size, size))]), np.hstack([np.zeros(c.shape), np.eye(size)])
    return [[element(i, j) for j in range(size)] for i in range(size)], arrays


def in_random_basis(random, a, b, c):
    basis = random.normal(size=np.shape(a))
    inverse = np.linalg.inv(basis)
    return control.ss(basis @ a @ inverse, basis @ b, c @ inverse, 0)


def figures(model, gains):
    found = {"gain": model.gain, "rga": mimo.rga(model), "index": mimo.niederlinski(model)}
    found["pairing"] = [model.inputs.index(name) for name in mimo.recommend_pairing(model).values()]
    found["unstable"] = mimo.nyquist(model, gains).unstable_poles
    found["disk"] = mimo.disk_margin(model, gains).margin
    found["lower"] = [loop.lower_gain_margin for loop in mimo.loop_margins(model, gains).loops.values()]
    found["failures"] = len(mimo.integrity(model, gains).failures)
    roots = mimo.poles_and_zeros(model)
    return found | {"poles": np.sort(roots.poles.real), "zeros": np.sort(roots.zeros.real)}


@pytest.mark.parametrize("seed", range(24))
def test_every_form_gets_the_same_figures(seed):
    random = np.random.default_rng(seed)
    text, (a, b, c) = random_plant(random)
    dense, size = in_random_basis(random, a, b, c), len(c)
    gains = np.diag(np.sign(np.diag(dense(2, squeeze=False).real)) * 10 ** random.uniform(-1, 0.5, size))
    expected = figures(mimo.tfm(text), gains)
    assert expected["unstable"] == (np.linalg.eigvals(a - b @ gains @ c).real > 1e-9).sum()
    assert expected["poles"] == pytest.approx(np.sort(np.diag(a)), abs=1e-6)
    for form in (control.ss(a, b, c, 0), dense, control.tf(dense)):
        for key, value in figures(mimo.tfm(form), gains).items():
            assert np.array(value) == pytest.approx(
                np.array(expected[key]), rel=2e-3, abs=1e-4, nan_ok=True
            ), key


@pytest.mark.parametrize("seed", range(6))
def test_every_form_gets_the_same_settings_and_verdict(seed):
    random = np.random.default_rng(seed)
    a, b, c = np.diag([0, 0, -0.5, -0.2]), random.uniform(-0.3, 0.3, (4, 2)), np.hstack([np.eye(2)] * 2)
    b += np.vstack([np.eye(2)] * 2)
    rows = [[f"({b[i, j]})/s + ({b[i + 2, j]})/(s - ({a[i + 2, i + 2]}))" for j in (0, 1)] for i in (0, 1)]
    dense, found = in_random_basis(random, a, b, c), []
    step = design.Scenario(300, 0.05, [design.Step(0, setpoint="y1", by=1)])
    for form in (rows, dense, control.tf(dense)):
        model = mimo.tfm(form, delays=0.5, inputs=["u1", "u2"], outputs=["y1", "y2"])
        tuned = design.blt(model)
        verdict = design.verify(model, tuned, step, design.Requirement(status="settled", stable=True))
        assert verdict
        error = verdict.runs["controller", "scenario"].metrics["y1"].iae
        found.append([*tuned.controller.kc, *design.simc(model).controller.kc, error])
    assert found[1:] == [pytest.approx(found[0], rel=1e-5)] * 2


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_chain_of_integrators_in_a_dense_basis(count):
    ends = np.eye(count + 1)
    a = np.eye(count + 1, k=1) - np.outer(ends[-1], ends[-1])
    system = in_random_basis(np.random.default_rng(count), a, ends[:, -1:], ends[:1])
    for form in (system, control.tf(system)):
        assert mimo.tfm(form).as_text() == [[f"1/(s^{count} (s + 1))"]]


def test_an_integrator_that_tf_has_moved():
    system = control.ss(np.diag([0, -1.0]), [[1, 0.5], [0.5, 1]], [[1, 0.1], [1, 0.6]], 0)
    assert control.feedback(2 * system, np.eye(2)).poles().real.max() < -1
    assert mimo.nyquist(control.tf(system), 2 * np.eye(2)).stable


def test_tanks_that_share_one_integrator_are_paired():
    tanks = mimo.state_space([[-0.1, 0.1], [0.1, -0.1]], np.eye(2), np.eye(2), delays=0.5)
    # λ₁₁ = (s + 0.1)²/(s (s + 0.2))
    assert mimo.rga(tanks).tolist() == [[np.inf, -np.inf], [-np.inf, np.inf]]
    assert design.blt(tanks).controller.kc == pytest.approx([0.45888] * 2, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_gain_of_zero_stays_zero_in_a_dense_basis(seed):
    washout = control.ss(control.tf([1, 0], [1, 3, 2]))
    system = in_random_basis(np.random.default_rng(seed), washout.A, washout.B, washout.C)
    for form in (system, control.tf(system)):
        assert mimo.tfm(form).gain == 0
        assert "pole at the origin" in mimo.nyquist(form, "1 + 1/s").verdict


def test_true_slow_lags_are_not_taken_for_integrators():
    system = control.tf(1, np.convolve([1e8, 1], [1, 1]))
    assert [mimo.tfm(form).gain.item() for form in (system, control.ss(system))] == pytest.approx([1, 1])


@pytest.mark.parametrize("seed", range(8))
def test_the_lower_gain_margin_of_an_integrating_plant(seed):
    # With the second loop closed, the first sees an unstable plant. Its gain k must keep det(A − BKC) positive.
    a, b, c = np.diag([0, -1.0]), np.array([[1, 1], [0.5, 2]]), np.array([[1, 0.2], [-0.3, 1]])
    gains = np.diag([2, 1.5])
    first, second = (np.linalg.det(a - b @ np.diag([k, 1]) @ gains @ c) for k in (0, 1))
    system = in_random_basis(np.random.default_rng(seed), a, b, c)
    for form in (system, control.tf(system)):
        found = mimo.loop_margins(form, gains)["y[0]"].lower_gain_margin
        assert found == pytest.approx(first / (first - second), rel=1e-5)
        assert found > 0.01


def test_dead_times_that_part_a_shared_unstable_pole():
    delays = [[0.1, 0.3], [0.2, 0.1]]
    text = mimo.tfm([["1/(s-1)"] * 2] * 2, delays=delays)
    arrays = mimo.state_space([[1]], [[1, 1]], [[1], [1]], delays=delays)
    assert [mimo.nyquist(model).open_loop_unstable_poles for model in (text, arrays)] == [2, 2]
    assert mimo.nyquist(arrays).unstable_poles == mimo.nyquist(text).unstable_poles


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "a", [[[0.2, 0], [0, -0.25]], [[0.1, 0], [0.05, -0.25]], [[0, 0], [0.03, 0]]], ids=str
)
def test_a_run_holds_no_spare_copy_of_a_lasting_mode(a, seed):
    arrays = np.array(a), np.array([[0.2, 0.1], [0, 0.25]]), np.eye(2)
    pid = design.PID({"y[0]": "u[0]", "y[1]": "u[1]"}, 3, [6, 4])
    step = design.Scenario(1000, 0.1, [design.Step(0, setpoint="y[0]", by=1)])
    forms = control.ss(*arrays, 0), in_random_basis(np.random.default_rng(seed), *arrays)
    plain, dense = (design.simulate(mimo.tfm(form, delays=[[0.5, 0.3]] * 2), pid, step) for form in forms)
    assert (plain.status, dense.status) == ("settled", "settled")
    assert dense.outputs["y[1]"] == pytest.approx(plain.outputs["y[1]"], abs=1e-6)


def test_a_lone_integrator_that_rounding_has_moved():
    assert mimo.tfm(control.tf(0.25, [1, 2.8e-18])).as_text() == [["0.25/s"]]
