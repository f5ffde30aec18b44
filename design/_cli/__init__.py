"""The `multiloop` command."""

from design._cli._main import main

__all__ = ["main"]
