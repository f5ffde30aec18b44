"""Published transfer matrices."""

from __future__ import annotations

from typing import Required

from mimo import TransferMatrix, tfm
from mimo._model import SignalOptions


class _Published(SignalOptions, total=False):
    elements: Required[list[list[str]]]


_ANBU: SignalOptions = {"inputs": ["F", "Fc"], "outputs": ["T", "CA"], "time_unit": "min"}

MATRICES: dict[str, _Published] = {
    # Anbu 2016, equations 11 to 13. The first row of equation 11 is printed without its dead
    # times; 0.1 and 0.15 reproduce the paper's Table IV.
    "anbu_lower": {
        "elements": [
            ["0.84 exp(-0.1s)/(0.3s + 1)", "-0.46 exp(-0.15s)/(0.75s + 1)"],
            ["-0.0017 exp(-0.15s)/(0.45s + 1)", "0.0015 exp(-0.25s)/(0.75s + 1)"],
        ],
        **_ANBU,
    },
    "anbu_middle": {
        "elements": [
            ["0.5 exp(-0.1s)/(1.2s + 1)", "-0.2 exp(-0.05s)/(1.35s + 1)"],
            ["-0.0025 exp(-2.05s)/(1.35s + 1)", "0.0039 exp(-1.35s)/(1.65s + 1)"],
        ],
        **_ANBU,
    },
    "anbu_higher": {
        "elements": [
            ["0.48 exp(-0.1s)/(0.9s + 1)", "-0.04 exp(-0.4s)/(0.6s + 1)"],
            ["-0.00068 exp(-3.3s)/(1.2s + 1)", "0.00056 exp(-0.9s)/(1.8s + 1)"],
        ],
        **_ANBU,
    },
    # Wood-Berry column (Wood and Berry 1973).
    "wood_berry": {
        "elements": [
            ["12.8 exp(-s)/(16.7s + 1)", "-18.9 exp(-3s)/(21s + 1)"],
            ["6.6 exp(-7s)/(10.9s + 1)", "-19.4 exp(-3s)/(14.4s + 1)"],
        ],
        "disturbance": [["3.8 exp(-8.1s)/(14.9s + 1)"], ["4.9 exp(-3.4s)/(13.2s + 1)"]],
        "inputs": ["reflux", "steam"],
        "outputs": ["xD", "xB"],
        "disturbances": ["feed"],
        "time_unit": "min",
    },
    # Vinante-Luyben column (Luyben 1986).
    "vinante_luyben": {
        "elements": [
            ["-2.2 exp(-s)/(7s + 1)", "1.3 exp(-0.3s)/(7s + 1)"],
            ["-2.8 exp(-1.8s)/(9.5s + 1)", "4.3 exp(-0.35s)/(9.2s + 1)"],
        ],
        "time_unit": "min",
    },
    # Wardle-Wood column (Luyben 1986).
    "wardle_wood": {
        "elements": [
            ["0.126 exp(-6s)/(60s + 1)", "-0.101 exp(-12s)/(2160s^2 + 93s + 1)"],
            ["0.094 exp(-8s)/(38s + 1)", "-0.12 exp(-8s)/(35s + 1)"],
        ],
        "time_unit": "min",
    },
    # Industrial-scale polymerisation reactor (Chien, Huang and Yang 1999).
    "isp_reactor": {
        "elements": [
            ["22.89 exp(-0.2s)/(4.572s + 1)", "-11.64 exp(-0.4s)/(1.807s + 1)"],
            ["4.689 exp(-0.2s)/(2.174s + 1)", "5.8 exp(-0.4s)/(1.801s + 1)"],
        ],
        "disturbance": [["-4.243 exp(-0.4s)/(3.445s + 1)"], ["-0.601 exp(-0.4s)/(1.982s + 1)"]],
        "time_unit": "h",
    },
    # Ogunnaike-Ray column (Ogunnaike, Lemaire, Morari and Ray 1983).
    "ogunnaike_ray": {
        "elements": [
            ["0.66 exp(-2.6s)/(6.7s + 1)", "-0.61 exp(-3.5s)/(8.64s + 1)", "-0.0049 exp(-s)/(9.06s + 1)"],
            ["1.11 exp(-6.5s)/(3.25s + 1)", "-2.36 exp(-3s)/(5s + 1)", "-0.012 exp(-1.2s)/(7.09s + 1)"],
            [
                "-34.68 exp(-9.2s)/(8.15s + 1)",
                "46.2 exp(-9.4s)/(10.9s + 1)",
                "(10.1007s + 0.87) exp(-s)/(73.132s^2 + 22.69s + 1)",
            ],
        ],
        "time_unit": "min",
    },
    # Four-room HVAC (Shen, Cai and Li 2010).
    "hvac": {
        "elements": [
            [
                "-0.098 exp(-17s)/(122s + 1)",
                "-0.036 exp(-27s)/(149s + 1)",
                "-0.014 exp(-32s)/(158s + 1)",
                "-0.017 exp(-30s)/(155s + 1)",
            ],
            [
                "-0.043 exp(-25s)/(147s + 1)",
                "-0.092 exp(-16s)/(130s + 1)",
                "-0.011 exp(-33s)/(156s + 1)",
                "-0.012 exp(-34s)/(157s + 1)",
            ],
            [
                "-0.012 exp(-31s)/(153s + 1)",
                "-0.016 exp(-34s)/(151s + 1)",
                "-0.102 exp(-16s)/(118s + 1)",
                "-0.033 exp(-26s)/(146s + 1)",
            ],
            [
                "-0.013 exp(-32s)/(156s + 1)",
                "-0.015 exp(-31s)/(159s + 1)",
                "-0.029 exp(-25s)/(144s + 1)",
                "-0.108 exp(-18s)/(128s + 1)",
            ],
        ],
        "time_unit": "s",
    },
    # Shell fractionator rows 1, 2, 7 (Prett and Morari 1987).
    "shell_fractionator": {
        "elements": [
            ["4.05 exp(-27s)/(50s + 1)", "1.77 exp(-28s)/(60s + 1)", "5.88 exp(-27s)/(50s + 1)"],
            ["5.39 exp(-18s)/(50s + 1)", "5.72 exp(-14s)/(60s + 1)", "6.9 exp(-15s)/(40s + 1)"],
            ["4.38 exp(-20s)/(33s + 1)", "4.42 exp(-22s)/(44s + 1)", "7.2/(19s + 1)"],
        ],
        "disturbance": [
            ["1.2 exp(-27s)/(45s + 1)", "1.44 exp(-27s)/(40s + 1)"],
            ["1.52 exp(-15s)/(25s + 1)", "1.83 exp(-15s)/(20s + 1)"],
            ["1.14/(24s + 1)", "1.26/(32s + 1)"],
        ],
        "time_unit": "min",
    },
    # Skogestad LV column, one-lag model (Skogestad and Postlethwaite, Multivariable Feedback Control).
    "lv_column": {
        "elements": [["87.8/(75s + 1)", "-86.4/(75s + 1)"], ["108.2/(75s + 1)", "-109.6/(75s + 1)"]],
        "time_unit": "min",
    },
}


def published_matrix(name: str) -> TransferMatrix:
    return tfm(**MATRICES[name])
