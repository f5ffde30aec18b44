"""Fits lags with dead time to plant-test data."""

from mimo._fit._estimate import Element
from mimo._fit._first_order import FirstOrder, fit_first_order, fit_percent
from mimo._fit._fit import fit
from mimo._fit._result import Comparison, Fit

__all__ = ["Comparison", "Element", "FirstOrder", "Fit", "fit", "fit_first_order", "fit_percent"]
