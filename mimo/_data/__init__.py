"""Reads plant-test data as people save them."""

from mimo._data._record import Column, Record, read_record

__all__ = ["Column", "Record", "read_record"]
