import pickle

import control
import numpy as np
import pytest
from cases import WOOD_BERRY

import mimo

S = np.array([0.05j, 0.3 + 2j])


def column():
    return mimo.fopdt(*WOOD_BERRY, inputs=["FC101.OP", "steam"], outputs=["Température", "xB"])


def test_tables_gain_and_selection():
    gains, lags, delays = map(np.array, WOOD_BERRY)
    expected = gains * np.exp(-delays * 0.3j) / (lags * 0.3j + 1)
    assert column().gain == pytest.approx(gains)
    assert column().frequency_response([0.3]).values[0] == pytest.approx(expected)
    assert column()["xB", "FC101.OP"](0.3j).item() == pytest.approx(expected[1, 0])
    assert column().select(["xB", "Température"], [1, 0])(0.3j) == pytest.approx(expected[::-1, ::-1])
    assert pickle.loads(pickle.dumps(column()))(0.3j) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_sums_and_products_match_those_of_the_values(seed):
    random = np.random.default_rng(seed)
    a = np.triu(random.normal(size=(3, 3))) - 3 * np.eye(3)
    system = control.ss(a, random.normal(size=(3, 2)), random.normal(size=(2, 3)), random.normal(size=(2, 2)))
    delays = random.uniform(0, 2, (2, 2))
    first, second = mimo.tfm(system, delays=delays), column()
    values = np.moveaxis(system(S), -1, 0) * np.exp(-S[:, None, None] * delays)
    assert first(S) == pytest.approx(values)
    assert (second - 2 * first)(S) == pytest.approx(second(S) - 2 * values)
    assert (second @ first @ second)(S) == pytest.approx(second(S) @ values @ second(S))
    assert (first * mimo.tfm("1/(s+1)"))(S) == pytest.approx(values / (S[:, None, None] + 1))


def test_python_control_elements():
    model = mimo.tfm([[control.tf([1, 2], [1, 3, 5]), "exp(-s)"]])
    assert model(S)[:, 0, 0] == pytest.approx((S + 2) / (S**2 + 3 * S + 5))


def test_step_response_is_exactly_zero_until_the_dead_time():
    values = mimo.tfm("3exp(-10s)/(2s+1)").step_response([0, 9.999, 10, 12]).values[:, 0, 0]
    assert values[:3].tolist() == [0, 0, 0]
    assert values[3] == pytest.approx(3 * (1 - np.exp(-1)))


def test_step_response_matches_python_control():
    time, system = np.linspace(0, 30, 301), control.tf([-2, 1], np.polymul([4, 0.5, 1], [3, 1, 0]))
    expected = control.step_response(system, time).outputs
    assert mimo.tfm(system).step_response(time).values[:, 0, 0] == pytest.approx(expected, abs=1e-9)


def test_integrating_gain_is_infinite_with_its_sign():
    assert mimo.tfm([["-2/s", "s/(s+1)", "(1-exp(-3s))/s"]]).gain[0] == pytest.approx([-np.inf, 0, 3])


def test_text_form_reads_back():
    assert mimo.tfm(column().as_text())(S) == pytest.approx(column()(S))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: mimo.tfm([["1", "1"]], inputs=["a", "a"]), "'a' is repeated"),
        (lambda: mimo.tfm([["1", "1"], ["1"]]), "differ in length"),
        (lambda: column()["xb", "steam"], "Did you mean 'xB'"),
        (lambda: mimo.tfm(control.tf(1, [1, 0.5], 0.1)), "discrete time"),
        (lambda: mimo.tfm(np.eye(31)), "30 loops"),
        (lambda: mimo.fopdt(1, 1, -1), "zero or more"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        make()


def test_plots_keep_names_as_text():
    model = mimo.tfm("1/(s+1)", inputs=[r"$\bad{$"], outputs=["<b>"])
    for result in (model.step_response(), model.frequency_response()):
        figure = result.plot()
        figure.canvas.draw()
        assert figure.axes[0].lines
    assert "<b>" not in model._repr_html_()
