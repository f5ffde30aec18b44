"""Lists the public names, arguments and flags. Run it to add new ones to released.txt; it never removes a line."""

import inspect
from pathlib import Path

import typer

import design
import mimo
import plants
from design._cli._main import app

RELEASED = Path(__file__).with_name("released.txt")
PACKAGES = (mimo, plants, design)
OPERATORS = {
    f"__{name}__"
    for name in ("add", "sub", "neg", "mul", "rmul", "matmul", "truediv", "call", "getitem", "bool")
}


def promises():
    """Each name, with what a caller may rely on: `2:name` may be given third, and `name=` may be left out."""
    found = {}
    for package in PACKAGES:
        for name in package.__all__:
            found |= _promises_of(f"{package.__name__}.{name}", getattr(package, name))
    group = typer.main.get_command(app)
    for title, command in {
        "multiloop": group,
        **{f"multiloop.{n}": c for n, c in group.commands.items()},
    }.items():
        found[title] = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
    return found


def _promises_of(title, thing):
    found = {title: _arguments(thing) if inspect.isfunction(thing) or _is_made_by_users(thing) else []}
    if inspect.isclass(thing):
        ours = [
            base
            for base in thing.__mro__
            if base.__module__.partition(".")[0] in {p.__name__ for p in PACKAGES}
        ]
        for name in sorted({name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}):
            if not name.startswith("_") or name in OPERATORS:
                member = getattr(thing, name, None)
                found[f"{title}.{name}"] = _arguments(member) if callable(member) else []
    return found


def _is_made_by_users(thing):
    """A result that needs our private parts is not."""
    if not inspect.isclass(thing) or issubclass(thing, BaseException):
        return False
    parameters = inspect.signature(thing).parameters.values()
    return not any(each.name.startswith("_") and each.default is each.empty for each in parameters)


def _arguments(function):
    found = []
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found.append("*" if each.kind is each.VAR_POSITIONAL else "**")
        elif not each.name.startswith("_"):
            place = "" if each.kind is each.KEYWORD_ONLY else f"{position}:"
            found.append(f"{place}{each.name}{'' if each.default is each.empty else '='}")
    return found


def released():
    lines = (line.split() for line in RELEASED.read_text(encoding="utf-8").splitlines())
    return {name: arguments for name, *arguments in lines}


if __name__ == "__main__":
    merged = released()
    for name, arguments in promises().items():
        merged[name] = list(dict.fromkeys([*merged.get(name, []), *arguments]))
    RELEASED.write_text(
        "".join(" ".join([name, *merged[name]]) + "\n" for name in sorted(merged)), encoding="utf-8"
    )
