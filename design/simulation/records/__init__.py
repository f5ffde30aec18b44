"""Puts a case through its engine, and records the traces or the divergence."""
