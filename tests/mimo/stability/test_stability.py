import control
import numpy as np
import pytest
from cases import closed_loop_poles, pade, pade_matrix, pi_system, random_fopdt

import design
import mimo
import plants

KINDS = ["stable", "integrating", "unstable", "lightly damped", "feedthrough"]


def random_system(random, kind, size):
    states = size + 2
    a = np.diag(-random.uniform(0.2, 5, states))
    if kind == "integrating":
        a[0, 0] = 0
    elif kind == "unstable":
        a[0, 0] *= -0.3
    elif kind == "lightly damped":
        a[:2, :2] = [[-0.002, 1.5], [-1.5, -0.002]]
    d = 0.15 * random.uniform(-1, 1, (size, size)) * (kind == "feedthrough")
    return control.ss(a, random.normal(size=(states, size)), random.normal(size=(size, states)), d)


def as_elements(system, delays):
    """Each element with its own copy of every pole."""
    size = system.noutputs
    return mimo.tfm([[control.ss2tf(system[i, j]) for j in range(size)] for i in range(size)], delays=delays)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("delayed", [False, True])
def test_pole_count_equals_the_eigenvalue_count(kind, delayed):
    random, counts = np.random.default_rng([KINDS.index(kind), delayed]), []
    for _ in range(12):
        size = random.integers(1, 4)
        system, delays = random_system(random, kind, size), random.uniform(0.1, 1, size) * delayed
        kc, ti = random.normal(size=size) * 0.6, random.uniform(1, 10, size)
        pi = design.PID({f"y[{k}]": f"u[{k}]" for k in range(size)}, kc, ti)
        poles = closed_loop_poles(system * control.append(*(pade(t, 10) for t in delays)), pi_system(kc, ti))
        counts.append(int((poles.real > 0).sum()))
        table = np.tile(delays, (size, 1))
        assert mimo.nyquist(mimo.tfm(system, delays=table), pi).unstable_poles == counts[-1]
        if kind != "integrating":
            assert mimo.nyquist(as_elements(system, table), pi.transfer_matrix()).unstable_poles == counts[-1]
    assert len(set(counts)) > 1


@pytest.mark.parametrize("seed", range(8))
def test_pole_count_with_a_dead_time_in_each_element(seed):
    random = np.random.default_rng(seed)
    tables = random_fopdt(random, 3)
    kc, ti = np.sign(np.diag(tables[0])) * random.uniform(0.3, 4, 3), random.uniform(2, 10, 3)
    poles = closed_loop_poles(pade_matrix(*tables), pi_system(kc, ti))
    pi = design.PID({f"y{k}": f"u{k}" for k in (1, 2, 3)}, kc, ti)
    assert mimo.nyquist(mimo.fopdt(*tables), pi).unstable_poles == (poles.real > 0).sum()


@pytest.mark.parametrize(
    ("text", "poles"),
    [
        ("10/(1e5s+1)^3", 2),
        ("10/(1e-7s+1)^3", 2),
        ("7.99/(s+1)^3", 0),
        ("2/(s-1)", 0),
        ("0.5/(s-1)", 1),
        ("1.58exp(-s)/s", 2),
        ("1.56exp(-s)/s", 0),
    ],
)
def test_single_loops(text, poles):
    result = mimo.nyquist(text)
    assert (result.unstable_poles, result.stable) == (poles, poles == 0)


def test_a_pole_shared_by_all_elements_counts_once():
    assert mimo.nyquist([["1/(s-1)", "1/(s-1)"], ["1/(s-1)", "1/(s-1)"]]).stable
    assert mimo.nyquist([["1/(s-1)", "1/(s-1)"], ["1/(s-1)", "2/(s-1)"]]).unstable_poles == 1


@pytest.mark.parametrize("text", ["8/(s+1)^3", "1/s^2", "2exp(-s)"])
def test_the_edge_of_stability_is_never_called_stable(text):
    assert not mimo.nyquist(text).stable


def test_a_hidden_unstable_mode_counts():
    assert not mimo.nyquist(mimo.state_space([[-1, 0], [0, 1]], [[1], [0]], [[1, 1]])).stable


def test_an_unstable_loop_has_no_margin():
    assert mimo.disk_margin("100/(s+1)^3").margin == 0
    assert mimo.log_modulus("100/(s+1)^3").peak == np.inf


@pytest.mark.parametrize("damping", [0.3, 1e-2, 1e-4])
def test_peak_is_found_between_grid_points(damping):
    expected = -20 * np.log10(2 * damping * np.sqrt(1 - damping**2))
    assert mimo.log_modulus(f"1/(s(s+{2 * damping}))").peak == pytest.approx(expected, abs=1e-4)


def test_ziegler_nichols_on_the_isp_reactor_has_a_low_curve_and_is_unstable():
    curve = design.ziegler_nichols(plants.library("isp_reactor")).log_modulus
    assert curve.values.max() == pytest.approx(5.1, abs=0.1)
    assert (curve.nyquist.unstable_poles, curve.peak) == (2, np.inf)


def test_single_loop_disk_margin_matches_python_control():
    loop, omega = control.tf(25, [1, 10, 10, 10]), np.geomspace(0.01, 100, 20_000)
    expected = 1 / np.abs(1 / (1 + loop(1j * omega)) - 0.5).max()
    assert mimo.disk_margin(loop).margin == pytest.approx(expected, rel=1e-5)
