"""The nonlinear plants of the library, written as a user would write them."""

from __future__ import annotations

from typing import Any

from plants._plant import Plant


def cstr(**changes: Any) -> Plant:
    """A jacketed stirred reactor with a first-order exothermic reaction (Anbu 2016), in minutes.

    The inputs are the feed `F` and the coolant `Fc` (l/min); the outputs are the temperature `T` (K)
    and the concentration `CA` (mol/l). The sensors are ideal. `changes` are those of `Plant.replace`.
    """
    reactor = Plant(
        """
        k = k0*exp(-E_R/T)
        dCA/dt = F/V*(CA0 - CA) - k*CA
        dT/dt = F/V*(Tin - T) - Hr*k*CA/(rho*Cp) - UA*(T - Tc)/(rho*Cp*V)
        dTc/dt = Fc/Vc*(Tcin - Tc) + UA*(T - Tc)/(rhoc*Cpc*Vc)
        """,
        inputs=["F", "Fc"],
        outputs=["T", "CA"],
        parameters={
            **{"V": 50, "CA0": 1, "k0": 7.8e10, "E_R": 8567, "rho": 900, "Cp": 0.329, "Tin": 350},
            **{"Hr": -5e4, "UA": 5e4, "rhoc": 1000, "Tcin": 300, "Cpc": 1, "Vc": 50},
        },
        guess={"CA": 0.5, "T": 340, "Tc": 320, "F": 50, "Fc": 80},
        limits={"F": (0, 200), "Fc": (0, 300)},
        time_unit="min",
    )
    return reactor.replace(**changes)


def level_ph(**changes: Any) -> Plant:
    """A tank fed with strong acid and strong base (Rahmani et al. 2014), in seconds.

    The inputs are the flows `acid` and `base` (cm³/s); the outputs are `level` (cm) and `pH`. The
    state x is [H⁺] − [OH⁻] in mol/l. The sensors are ideal. `changes` are those of `Plant.replace`.
    """
    tank = Plant(
        """
        dh/dt = (acid + base - k*sqrt(h))/S
        dx/dt = ((CA0 - x)*acid - (CB0 + x)*base)/(S*h)
        level = h
        pH = 7 - asinh(x/2e-7)/ln(10)
        """,
        inputs=["acid", "base"],
        outputs=["level", "pH"],
        parameters={"S": 191, "k": 1.8, "CA0": 0.03, "CB0": 0.03},
        guess={"h": 30, "x": 1e-4, "acid": 5, "base": 5},
        limits={"acid": (0, 22), "base": (0, 22)},
        bounds={"h": (0, 75)},
        time_unit="s",
    )
    return tank.replace(**changes)


def neutralizer(**changes: Any) -> Plant:
    """A stirred vessel in which strong acid neutralizes a stream of strong base (Singh et al. 2013), in seconds.

    The input is the flow `acid` (ml/s) and the output is `pH`. The base flow is the parameter `Fb`,
    and the state x is [H⁺] − [OH⁻] in mol/l. `changes` are those of `Plant.replace`.
    """
    vessel = Plant(
        """
        dx/dt = ((Ca - x)*acid - (Cb + x)*Fb)/V
        pH = 7 - asinh(x/2e-7)/ln(10)
        """,
        inputs=["acid"],
        outputs=["pH"],
        parameters={"V": 1900, "Ca": 0.05, "Cb": 0.05, "Fb": 1.75},
        guess={"x": 1e-4, "acid": 2},
        limits={"acid": (0, 6.23)},
        time_unit="s",
    )
    return vessel.replace(**changes)


def quadruple_tank(*, minimum_phase: bool = True, **changes: Any) -> Plant:
    """Four tanks fed by two pumps (Johansson 2000), in seconds.

    The inputs are the pump voltages `v1` and `v2`; the outputs `y1` and `y2` are the lower tanks'
    level signals (V). The paper runs it at 3 V on both pumps, or at 3.15 V in the non-minimum-phase
    setting. `changes` are those of `Plant.replace`.
    """
    k1, k2, gamma1, gamma2 = (3.33, 3.35, 0.7, 0.6) if minimum_phase else (3.14, 3.29, 0.43, 0.34)
    tanks = Plant(
        """
        q1 = a1*sqrt(2*g*h1)
        q2 = a2*sqrt(2*g*h2)
        q3 = a3*sqrt(2*g*h3)
        q4 = a4*sqrt(2*g*h4)
        dh1/dt = (gamma1*k1*v1 + q3 - q1)/A1
        dh2/dt = (gamma2*k2*v2 + q4 - q2)/A2
        dh3/dt = ((1 - gamma2)*k2*v2 - q3)/A3
        dh4/dt = ((1 - gamma1)*k1*v1 - q4)/A4
        y1 = kc*h1
        y2 = kc*h2
        """,
        inputs=["v1", "v2"],
        outputs=["y1", "y2"],
        parameters={
            **{"A1": 28, "A2": 32, "A3": 28, "A4": 32, "a1": 0.071, "a2": 0.057, "a3": 0.071, "a4": 0.057},
            **{"g": 981, "kc": 0.5, "k1": k1, "k2": k2, "gamma1": gamma1, "gamma2": gamma2},
        },
        guess={"h1": 12, "h2": 12, "h3": 2, "h4": 2, "v1": 3, "v2": 3},
        limits={"v1": (0, None), "v2": (0, None)},
        time_unit="s",
    )
    return tanks.replace(**changes)
