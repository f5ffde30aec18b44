"""Reads the command line, and turns a refusal into an exit code."""

from __future__ import annotations

import io
import sys

import typer

from design._cli._fit import fit
from design._cli._run import examples, run, schema
from mimo import MultiloopError
from mimo._base import advising, printable

BAD_INPUT = 2

app = typer.Typer(
    help="Pair, tune and verify interacting control loops. Start with: multiloop run cstr",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, examples, fit, schema):
    app.command()(command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy code page must not lose the verdict to one character.
            stream.reconfigure(errors="replace")
    try:
        with advising("command"):
            app(_one_value_each(sys.argv[1:]), prog_name="multiloop")
    except MultiloopError as error:
        _refuse(str(error))
    except MemoryError:
        _refuse(
            "There is not enough memory. Lengthen the sample time, run fewer scenarios, or use less data."
        )


def _one_value_each(arguments: list[str]) -> list[str]:
    """After the data file, `--input a b` means `--input a --input b`."""
    if arguments[:1] != ["fit"] or len(arguments) < 2 or arguments[1].startswith("-"):
        return arguments
    spread, flag = list[str](), ""
    for argument in arguments:
        if argument.startswith("--") or argument == "-h":
            flag = argument
        elif flag in ("--input", "--output") and spread[-1] != flag:
            spread.append(flag)
        spread.append(argument)
    return spread


def _refuse(message: str) -> None:
    print("\n".join(map(printable, f"Error: {message}".split("\n"))), file=sys.stderr)
    sys.exit(BAD_INPUT)
