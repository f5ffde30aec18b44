import itertools

import numpy as np
import pytest

import mimo
from design import PID, Faceplate

LOOP = {"T": "F"}
SPANS = {"T": [300, 400], "F": [0, 200]}


def sizes(faceplate, pid, unit="min"):
    loop = faceplate.sheet(pid, unit)["T"]
    return loop.p, loop.i, loop.d


def test_the_three_forms():
    pid = Faceplate(form="series").read(LOOP, 1, 4, 1, direction="falls")
    assert (*pid.kc, *pid.ti, *pid.td) == pytest.approx((1.25, 5, 0.8))
    assert sizes(Faceplate(form="parallel"), pid) == pytest.approx((1.25, 0.25, 1))
    with pytest.raises(mimo.MultiloopError, match="no series form"):
        Faceplate(form="series").sheet(PID(LOOP, 1, 3, 1))


def test_band_repeats_seconds_and_direction():
    faceplate, pid = (
        Faceplate(gain="band", integral="repeats", time_unit="s", spans=SPANS),
        PID(LOOP, -4, 0.5, 0.1),
    )
    # 1% of T's span is 1 K, which moves F by 4, and that is 2% of its span.
    assert sizes(faceplate, pid) == pytest.approx((50, 1 / 30, 6))
    assert "the output rises when the measurement rises" in str(faceplate.sheet(pid, "min"))


CONVENTIONS = [
    *itertools.product(["standard", "series"], ["gain", "band"], ["time", "repeats"]),
    ("parallel", "gain", "time"),
]


@pytest.mark.parametrize(("form", "gain", "integral"), CONVENTIONS)
@pytest.mark.parametrize("settings", [(-3.0, 7.0, 1.2), (2.0, np.inf, 0.5), (0.4, 2.0, 0.0)])
def test_conversions_round_trip_and_keep_the_frequency_response(form, gain, integral, settings):
    faceplate, pid = (
        Faceplate(form=form, gain=gain, integral=integral, time_unit="s", spans=SPANS),
        PID(LOOP, *settings),
    )
    p, i, d = sizes(faceplate, pid)
    back = faceplate.read(
        LOOP, p, i, d, direction=faceplate.sheet(pid, "min")["T"].direction, plant_time_unit="min"
    )
    assert (*back.kc, *back.ti, *back.td) == pytest.approx(settings)
    s, p, rate = 0.01j, 100 / p if gain == "band" else p, i if integral == "repeats" or not i else 1 / i
    typed = {
        "standard": p * (1 + rate / s + d * s),
        "series": p * (1 + rate / s) * (1 + d * s),
        "parallel": p + i / s + d * s,
    }
    kc, ti, td = settings
    assert typed[form] * 200 / 100 == pytest.approx(abs(kc) * (1 + 1 / ti / (60 * s) + td * 60 * s))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Faceplate(gain="band"), "spans"),
        (lambda: Faceplate(time_unit="s").sheet(PID(LOOP, 1, 1)), "plant's time_unit"),
        (lambda: Faceplate(spans={"T": [0, 1]}).sheet(PID(LOOP, 1, 1)), "span of F"),
        (lambda: Faceplate().read(LOOP, 1, direction="direct"), "falls, rises"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        make()
