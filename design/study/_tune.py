"""A controller's [tune] table: a search for its settings."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from design.search import METHODS, evolve
from design.study._schema import NUMBER, TABLE, TEXT, WHOLE, read_keys, required
from design.study._site import Site
from mimo._base import Problems, choice

_KEYS = {"scenario": required(TEXT), "bounds": required(TABLE), "objective": TEXT, "weights": TABLE}
_KEYS |= {"method": TEXT, "passes": WHOLE, "seed": WHOLE}
_KINDS = {"int": WHOLE, "float": NUMBER, "str": TEXT}


def read_tune(
    table: dict[str, Any], where: str, trials: Mapping[str, Any], problems: Problems
) -> Callable[..., Any] | None:
    """The call that tunes a controller at a site."""
    with problems.collect(where):
        method = METHODS[choice("method", table.get("method", "genetic"), METHODS)]
        options = {field.name: _KINDS[str(field.type)] for field in fields(method)}
        keys = read_keys(table, _KEYS | options, where, problems)
        if not keys.whole:
            return None
        keys["method"] = method(**{key: keys.pop(key) for key in options if key in keys})
        name = choice("scenario", keys.pop("scenario"), trials)
        bounds = dict(keys.pop("bounds"))
        # TOML reads outer.kc as a table within a table.
        if isinstance(bounds.get("outer"), dict):
            bounds |= {f"outer.{key}": value for key, value in bounds.pop("outer").items()}

        def tune(site: Site, controller: Any) -> Any:
            scenario, start = site.trial(name)
            return evolve(
                site.plant, controller, scenario, bounds, start=start, scheduler=site.scheduler, **keys
            )

        return tune
    return None
