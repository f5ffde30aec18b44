"""Calls between compiled code and Python. It loads Numba, so import it where it is needed."""

from design._native._calls import FAILED, SIGNATURE, Callbacks, Function, call

__all__ = ["FAILED", "SIGNATURE", "Callbacks", "Function", "call"]
