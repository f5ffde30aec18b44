"""Calls between compiled code and Python. It loads Numba, so import it where it is needed."""
