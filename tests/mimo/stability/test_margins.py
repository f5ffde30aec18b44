import control
import numpy as np
import pytest
from cases import (
    WOOD_BERRY,
    closed_loop_poles,
    pade_matrix,
    pi_system,
    random_fopdt,
)

import design
import mimo
import plants


def test_delayed_integrator():
    found = mimo.loop_margins("exp(-s)/s")["y1"]
    assert (found.gain_margin, found.phase_margin, found.delay_margin) == pytest.approx(
        (np.pi / 2, 90 - 180 / np.pi, np.pi / 2 - 1)
    )
    assert (found.lower_gain_margin, found.gain_crossover, found.phase_crossover) == pytest.approx(
        (0, 1, np.pi / 2)
    )


@pytest.mark.parametrize("scale", [1, 1e6])
def test_single_loop_matches_python_control(scale):
    gain, phase, distance = control.stability_margins(control.tf(4, [1, 3, 3, 1]))[:3]
    found = mimo.loop_margins(f"4/({scale}s+1)^3")["y1"]
    assert (found.gain_margin, found.phase_margin, found.peak_sensitivity) == pytest.approx(
        (gain, phase, 1 / distance)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2/(s-1)", {"gain_margin": np.inf, "lower_gain_margin": 0.5, "phase_margin": 60}),
        ("-0.25/(s+1)", {"gain_margin": 4, "phase_margin": np.inf, "delay_margin": np.inf}),
        ("0.5(1-s)/(1+s)", {"gain_margin": 2}),
        ("2(s+2)/(s+1)", {"delay_margin": 0}),
        ("0.001exp(-s)/s", {"gain_margin": 500 * np.pi}),
        ("100/(s+1)^3", {"gain_margin": 0, "phase_margin": 0, "delay_margin": 0, "peak_sensitivity": np.inf}),
    ],
)
def test_edge_cases_in_closed_form(text, expected):
    found = vars(mimo.loop_margins(text)["y1"])
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_stability_flips_at_each_margin(seed):
    size = 2 + seed % 2
    gains, lags, delays = random_fopdt(np.random.default_rng(seed), size)
    pid = design.blt(
        mimo.fopdt(gains, lags, delays), {f"y{k + 1}": f"u{k + 1}" for k in range(size)}
    ).controller
    found = mimo.loop_margins(mimo.fopdt(gains, lags, delays), pid)

    def stable(gain=1, delay=0, turn=None):
        plant = pade_matrix(gains * gain, lags, delays + delay, order=12)
        return (
            closed_loop_poles(plant if turn is None else turn * plant, pi_system(pid.kc, pid.ti)).real.max()
            < 0
        )

    for row, margins in zip(np.eye(size)[:, :, None], found.loops.values(), strict=True):
        assert [stable(gain=1 + row * (share * margins.gain_margin - 1)) for share in (0.995, 1.005)] == [
            True,
            False,
        ]
        assert [stable(delay=row * share * margins.delay_margin) for share in (0.995, 1.005)] == [True, False]
        s = 1j * margins.gain_crossover
        loop = gains * np.exp(-delays * s) / (lags * s + 1) * pid.kc * (1 + 1 / (pid.ti * s))
        turns = np.exp(np.multiply.outer([-1j, 1j], row * np.radians(margins.phase_margin)))
        assert np.abs(np.linalg.det(np.eye(size) + turns * loop)).min() < 1e-6


def test_the_disk_margin_is_attained_and_not_undercut():
    plant = plants.library("wood_berry")
    tuned = design.blt(plant)
    found, turn = tuned.disk_margin, np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    half = (
        np.linalg.inv(np.eye(2) + plant(1j * found.frequency) @ tuned.transfer_matrix()(1j * found.frequency))
        - np.eye(2) / 2
    )
    assert max(np.abs(np.linalg.eigvals(half * [1, phase])).max() for phase in turn) == pytest.approx(
        1 / found.margin, rel=1e-3
    )
    for factors in np.array(np.meshgrid(found.gain_range, found.gain_range)).reshape(2, -1).T:
        assert (
            closed_loop_poles(
                pade_matrix(*WOOD_BERRY), pi_system(tuned.controller.kc * factors, tuned.controller.ti)
            ).real.max()
            < 0
        )


def test_integrity_names_the_sets_that_fail():
    gains = np.array([[1, 2, 0], [2, 1, 0], [0, 0, 1.0]])
    pid = design.PID({"y1": "u1", "y2": "u2", "y3": "u3"}, [0.3, -0.02, 1], [1, 1, 1])
    found = mimo.integrity(mimo.fopdt(gains, 1, 0.1), pid)
    assert (list(found.failures), found.checked, found.exhaustive) == ([("y1",), ("y1", "y3")], 8, True)
    assert mimo.integrity(plants.library("wood_berry"), design.blt(plants.library("wood_berry"))).holds


def test_an_unstable_or_integrating_output_cannot_be_left_in_manual():
    plant = mimo.tfm([["1/(s-1)", "0", "0"], ["0", "1/s", "0"], ["0", "0", "1/(s+1)"]])
    assert ("y3",) not in (failures := mimo.integrity(plant, 3 * np.eye(3)).failures)
    assert {("y1",), ("y2",)} <= failures.keys()
    assert not mimo.nyquist(plant, design.PID({"y3": "u3"}, 1)).stable


def test_many_loops_are_checked_in_singles_and_pairs():
    found = mimo.integrity(mimo.fopdt(np.eye(9) + 0.01, 1, 0))
    assert (found.holds, found.checked, "single and double" in str(found)) == (True, 46, True)


def test_loci_are_followed_through_their_crossings():
    mixing, loci = np.array([[1, 2], [-1, 3.0]]), mimo.tfm([["2exp(-s)/(3s+1)", "0"], ["0", "1/(s(2s+1))"]])
    found = mimo.characteristic_loci(mimo.tfm(mixing) @ loci @ mimo.tfm(np.linalg.inv(mixing)))
    order = np.argsort(np.abs(found.values[0]))
    assert found.values[:, order] == pytest.approx(np.einsum("kii->ki", loci(1j * found.omega)), rel=1e-6)


def test_gershgorin_bands_and_dominance():
    plant = mimo.fopdt([[2, 100], [0.005, 1]], 1, 0)
    scaled, columns = mimo.nyquist_array(plant), mimo.nyquist_array(plant, bands="column")
    assert (scaled.ratio, scaled.dominant, columns.dominant) == (pytest.approx(0.5), True, False)
    assert columns.radii == pytest.approx(np.abs(columns.values[:, [1, 0], [0, 1]]))
    column = plants.library("wood_berry")
    assert not mimo.nyquist_array(column, design.ziegler_nichols(column)).dominant


@pytest.mark.parametrize(
    "analysis",
    [
        mimo.loop_margins,
        mimo.integrity,
        mimo.characteristic_loci,
        mimo.nyquist_array,
        mimo.nyquist,
        mimo.disk_margin,
    ],
)
@pytest.mark.parametrize("rule", [design.blt, design.ziegler_nichols])
def test_each_result_prints_and_plots(analysis, rule):
    found = analysis(plants.library("wood_berry"), rule(plants.library("wood_berry")))
    figure = found.plot()
    figure.canvas.draw()
    assert figure.axes
    assert str(found)
