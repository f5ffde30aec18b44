"""The [controllers] tables: each type's keys, and the call that makes it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from design.controllers import MPC, PID, FlatOut, Fuzzy, Linearizing, Scheduled, decoupler, gmc
from design.search import learn
from design.study._schema import (
    NAMES,
    NUMBER,
    NUMBERS,
    PAIRING,
    PER_LOOP,
    SWITCH,
    TABLE,
    TEXT,
    WHOLE,
    Kind,
    read_keys,
    required,
)
from design.study._site import Site
from design.tuning import Tuning, blt, optimal, simc, ziegler_nichols
from mimo import MultiloopError
from mimo._base import Problems, choice
from mimo._interaction import pair_positions, paired
from plants import Plant


@dataclass(frozen=True)
class Recipe:
    """`make(site, **keys)` gives the controller. One that is `portable` does not depend on its point."""

    keys: dict[str, Kind]
    make: Callable[..., Any]
    portable: bool = False
    slow: bool = False


def _pid(site: Site, pairing: Mapping[str, str] | None = None, **settings: Any) -> PID:
    if pairing is None and len(site.plant.outputs) != len(site.plant.inputs):
        raise MultiloopError("The plant is not square, so the settings need a pairing. Give it.")
    pairing = site.pairing(pairing)
    if "decoupler" in settings:
        settings["decoupler"] = decoupler(site.model(), settings["decoupler"], pairing)
    return PID(pairing, **settings)


def _from_faceplate(site: Site, **keys: Any) -> PID:
    faceplate = replace(site.faceplate, **{key: keys.pop(key) for key in FACEPLATE if key in keys})
    return faceplate.read(**keys, plant_time_unit=site.plant.time_unit)


def _by_rule(rule: Callable[..., Tuning], site: Site, model: Any = "jacobian", **keys: Any) -> Tuning:
    extras = {key: keys.pop(key) for key in _PID_OPTIONS if key in keys}
    tuned = rule(site.model(model), **keys)
    if not extras:
        return tuned
    # Weights and limits leave the feedback path, and so the evidence, as it is.
    controller = tuned.controller.replace(**extras)
    return replace(
        tuned, controller=controller, base=controller if tuned.base is tuned.controller else tuned.base
    )


def _optimal(
    site: Site, model: Any = "jacobian", points: Any = (), limits: Any = None, **keys: Any
) -> Tuning:
    linear, upsets = site.model(model), keys.get("disturbances")
    if isinstance(upsets, list):
        keys["disturbances"] = True
        if isinstance(site.plant, Plant):
            upset = site.plant.linearize(site.point, disturbances=upsets).disturbance
        else:
            own = site.model().disturbance
            upset = own and own.select(inputs=upsets)
        linear = replace(linear, disturbance=upset)
    elif upsets and isinstance(site.plant, Plant):
        raise MultiloopError(
            'Name the parameters that disturb a nonlinear plant, as in disturbances = ["Tin"].'
        )
    others = {name: site.at(name).model(model) for name in points if site.at(name).point is not site.point}
    tuned = optimal(linear, also=others, **keys)
    return replace(tuned, controller=tuned.controller.replace(limits=limits)) if limits else tuned


def _scheduled(site: Site, on: str, by: str = "measured", pairing: Any = None, **keys: Any) -> Scheduled:
    choice("output or parameter", on, [*site.plant.outputs, *site.point.parameters])
    if "designs" in keys:
        if len(keys) > 1 or pairing:
            raise MultiloopError("designs names finished controllers. Leave out points, rule and pairing.")
        made = [
            (site.at(site.homes[choice("controller", name, site.homes)]), site.controllers[name])
            for name in keys["designs"]
        ]
    else:
        rule = keys.get("rule", "blt")
        rule = {"type": rule} if isinstance(rule, str) else {"type": "blt", **rule}
        recipe, problems = (
            RECIPES[choice("rule", rule.pop("type"), ("blt", "ziegler-nichols", "simc", "optimal"))],
            Problems(),
        )
        rule, made = {"pairing": site.pairing(pairing), **read_keys(rule, recipe.keys, "rule", problems)}, []
        problems.raise_if_any()
        for name in keys.get("points", site.points):
            with problems.collect(f"At {name}"):
                made.append((site.at(name), recipe.make(site.at(name), **rule)))
        problems.raise_if_any()
    designs = {float(f"{each.point[on]:.12g}"): controller for each, controller in made}
    if len(designs) < len(made):
        raise MultiloopError(f"Two of the points have the same {on}. Schedule on points that differ in it.")
    return Scheduled(designs, on, by=by)


def _linearizing(
    make: Callable[..., Linearizing], site: Site, parameters: Any = None, **keys: Any
) -> Linearizing:
    model, point = site.plant, site.point
    if parameters and isinstance(model, Plant):
        model = model.replace(parameters=parameters)
        if disputed := {name: value for name, value in parameters.items() if name in point.fixed}:
            point = model.trim({**point.fixed, **disputed}, guess=point)
    return make(model, point, **keys)


def _fuzzy(site: Site, train: str | None = None, passes: int = 20, **keys: Any) -> Any:
    rule = {key: keys.pop(key) for key in ("model", "base", "log_modulus") if key in keys}
    if "file" in keys:
        controller = Fuzzy.load(site.folder / keys.pop("file")).replace(**keys)
        pair_positions(controller.pairing, site.plant.outputs, site.plant.inputs)
    else:
        keys["pairing"] = site.pairing(keys.get("pairing"))
        if not keys.keys() >= {"error_scale", "change_scale", "move_scale"}:
            keys["pi"] = _by_rule(blt, site, pairing=keys["pairing"], **rule)
        controller = Fuzzy(**keys)
    if train is None:
        return controller
    scenario, start = site.trial(train)
    return learn(site.plant, controller, scenario, start=start, passes=passes)


def _mpc(site: Site, model: Any = "jacobian", pairing: Mapping[str, str] | None = None, **keys: Any) -> MPC:
    return MPC(site.model(model) if pairing is None else paired(site.model(model), pairing), **keys)


_PID_OPTIONS = {"setpoint_weight": PER_LOOP, "derivative_weight": PER_LOOP, "limits": TABLE}
_MODEL = Kind(
    str | list[list[str | float]], '"jacobian", "reaction-curve", a library matrix or rows of elements'
)
_RULE = {"pairing": PAIRING, "model": _MODEL, "decoupler": TEXT, **_PID_OPTIONS}
_OPTIMAL = {**_RULE, "terms": TEXT, "points": NAMES, "steps": TABLE, "starts": WHOLE, "integrity": SWITCH}
_OPTIMAL |= dict.fromkeys(("horizon", "log_modulus", "disk_margin"), NUMBER)
_OPTIMAL |= dict.fromkeys(("peak_sensitivity", "max_gain", "weights"), PER_LOOP)
_OPTIMAL |= {"disturbances": Kind(bool | list[str], "true, or a list of names")}
FACEPLATE = {**dict.fromkeys(("form", "gain", "integral", "time_unit"), TEXT), "spans": TABLE}
_TYPED = {
    "pairing": required(PAIRING),
    "p": required(PER_LOOP),
    "i": PER_LOOP,
    "d": PER_LOOP,
    **FACEPLATE,
    **_PID_OPTIONS,
}
_TYPED |= {"direction": required(Kind(str | list[str] | dict[str, str], '"falls" or "rises", for each loop'))}
_SCHEDULED = {"on": required(TEXT), "by": TEXT, "pairing": PAIRING, "points": NAMES, "designs": NAMES}
_SCHEDULED |= {"rule": Kind(str | dict, "a name or a table")}
_LAW = {"pairing": PAIRING, "time_constants": required(PER_LOOP), "damping": PER_LOOP, "observer": NUMBER}
_LAW |= {
    "outer": Kind(str | dict, "a name or a table"),
    "priority": NAMES,
    "measured": NAMES,
    "parameters": TABLE,
}
_FUZZY = dict.fromkeys(("error_scale", "change_scale", "move_scale", "learning_rate", "bin_width"), PER_LOOP)
_FUZZY |= dict.fromkeys(("inference", "base", "file", "train"), TEXT) | {"pairing": PAIRING, "model": _MODEL}
_FUZZY |= dict.fromkeys(("rules", "corrections"), Kind(list | dict, "seven rows of seven entries"))
_FUZZY |= {"levels": NUMBERS, "log_modulus": NUMBER, "passes": WHOLE}
_MPC = {"pairing": PAIRING, "model": _MODEL, "horizon": NUMBER, "interval": NUMBER, "moves": WHOLE}
_MPC |= {"output_weights": PER_LOOP, "move_weights": PER_LOOP, "move_limits": TABLE, "disturbance": TEXT}

RECIPES = {
    "pid": Recipe(
        {
            "pairing": PAIRING,
            "kc": required(PER_LOOP),
            "ti": PER_LOOP,
            "td": PER_LOOP,
            "decoupler": TEXT,
            **_PID_OPTIONS,
        },
        _pid,
        portable=True,
    ),
    "faceplate": Recipe(_TYPED, _from_faceplate, portable=True),
    "ziegler-nichols": Recipe({**_RULE, "terms": TEXT}, partial(_by_rule, ziegler_nichols)),
    "blt": Recipe({**_RULE, "base": TEXT, "log_modulus": NUMBER, "tau_c": PER_LOOP}, partial(_by_rule, blt)),
    "simc": Recipe({**_RULE, "terms": TEXT, "tau_c": PER_LOOP}, partial(_by_rule, simc)),
    "optimal": Recipe(_OPTIMAL, _optimal, slow=True),
    "scheduled": Recipe(_SCHEDULED, _scheduled, portable=True, slow=True),
    "linearizing": Recipe({**_LAW, "law": TEXT}, partial(_linearizing, Linearizing), portable=True),
    "gmc": Recipe(_LAW, partial(_linearizing, gmc), portable=True),
    "fuzzy": Recipe(_FUZZY, _fuzzy),
    "mpc": Recipe(_MPC, _mpc),
    "flat-out": Recipe(
        {"inputs": required(TABLE), "until": required(TEXT)},
        lambda site, **keys: FlatOut(**keys),
        portable=True,
    ),
}
