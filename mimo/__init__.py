"""Linear multivariable systems with exact dead time: models, interaction, stability and margins."""

from mimo._base._errors import MultiloopError, MultiloopWarning
from mimo._base._syntax import ExpressionError
from mimo._data._record import Record, read_record
from mimo._fit._estimate import Element
from mimo._fit._fit import fit
from mimo._fit._result import Comparison, Fit
from mimo._interaction._directions import (
    DisturbanceGain,
    SingularValues,
    condition_number,
    disturbance_gain,
    singular_values,
)
from mimo._interaction._dynamic_rga import DynamicRGA, dynamic_rga, rga_number, rnga
from mimo._interaction._pairing import PairingOption, pairings, recommend_pairing
from mimo._interaction._relative_gain import niederlinski, rga
from mimo._interaction._roots import PolesAndZeros, poles_and_zeros
from mimo._model._build import fopdt, state_space, tfm
from mimo._model._matrix import TransferMatrix
from mimo._model._responses import FrequencyResponse, StepResponse
from mimo._stability._disk_margin import DiskMargin, disk_margin
from mimo._stability._integrity import Integrity, integrity
from mimo._stability._loci import CharacteristicLoci, NyquistArray, characteristic_loci, nyquist_array
from mimo._stability._log_modulus import LogModulus, log_modulus
from mimo._stability._margins import LoopMargins, Margins, loop_margins
from mimo._stability._nyquist import Nyquist, nyquist
from mimo._stability._ultimate import UltimatePoint, ultimate_point

__all__ = [
    "CharacteristicLoci",
    "Comparison",
    "DiskMargin",
    "DisturbanceGain",
    "DynamicRGA",
    "Element",
    "ExpressionError",
    "Fit",
    "FrequencyResponse",
    "Integrity",
    "LogModulus",
    "LoopMargins",
    "Margins",
    "MultiloopError",
    "MultiloopWarning",
    "Nyquist",
    "NyquistArray",
    "PairingOption",
    "PolesAndZeros",
    "Record",
    "SingularValues",
    "StepResponse",
    "TransferMatrix",
    "UltimatePoint",
    "characteristic_loci",
    "condition_number",
    "disk_margin",
    "disturbance_gain",
    "dynamic_rga",
    "fit",
    "fopdt",
    "integrity",
    "log_modulus",
    "loop_margins",
    "niederlinski",
    "nyquist",
    "nyquist_array",
    "pairings",
    "poles_and_zeros",
    "read_record",
    "recommend_pairing",
    "rga",
    "rga_number",
    "rnga",
    "singular_values",
    "state_space",
    "tfm",
    "ultimate_point",
]
