"""Finds the status and the figures of a record."""
