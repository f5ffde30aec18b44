"""The characteristic loci, and the Nyquist array with its Gershgorin bands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mimo._base import ComplexArray, FloatArray, MultiloopError, Printable, choice, frequency_unit, frozen
from mimo._model import ModelLike, as_model
from mimo._stability._feedback import ControllerLike
from mimo._stability._loop import Loop
from mimo._stability._nyquist import Nyquist, count_poles
from mimo._stability._sampled_loop import loop_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CharacteristicLoci(Printable):
    """The eigenvalues of the loop: `values` is frequencies by loci, each continuous in `omega`.

    Together they circle −1 as often as det(I + L) circles the origin; `nyquist` holds that count.
    """

    omega: FloatArray
    values: ComplexArray
    nyquist: Nyquist

    def plot(self) -> Figure:
        """The loci in the complex plane, with a compressed radius."""
        from mimo._stability._nyquist_plots import loci_figure

        return loci_figure(self)

    def _describe(self) -> list[str]:
        if not self.nyquist.stable:
            return [self.nyquist.verdict]
        return [
            f"{self.nyquist.verdict} The characteristic loci come within {np.abs(1 + self.values).min():.3g} of −1."
        ]


def _drawn_frequencies(loop: Loop, stability: Nyquist) -> FloatArray:
    """The sweep, filled in, and cut off where a logarithmic grid loses the phase of the dead time."""
    if not len(stability.omega):
        raise MultiloopError(stability.verdict)
    omega = stability.omega
    top = min(omega[-1], max(3 * omega[loop.sweep.tail], 40 / loop.delay)) if loop.delay else omega[-1]
    even = np.linspace(0, top, 600)[1:] if loop.delay else np.zeros(0)
    omega = np.unique(np.concatenate([omega[omega <= top], np.geomspace(omega[0], top, 500), even]))
    return omega[np.isfinite(loop(omega)).all(axis=(1, 2))]


def characteristic_loci(plant: ModelLike, controller: ControllerLike = None) -> CharacteristicLoci:
    """The eigenvalues of G(jω)C(jω), each followed from frequency to frequency. Arguments as for `nyquist`."""
    from scipy.optimize import linear_sum_assignment

    loop = loop_of(plant, controller)
    stability = count_poles(loop)
    omega = _drawn_frequencies(loop, stability)
    values, steps = np.linalg.eigvals(loop(omega)).astype(complex), np.diff(np.log(omega))
    for k in range(1, len(omega)):
        # Extrapolating the last step lets two loci cross without trading places.
        expected = (
            values[k - 1] + (values[k - 1] - values[k - 2]) * min(steps[k - 1] / steps[k - 2], 2)
            if k > 1
            else values[0]
        )
        distance = np.abs(expected[:, None] - values[k]) / (
            np.abs(expected)[:, None] + np.abs(values[k]) + 1e-300
        )
        values[k] = values[k, linear_sum_assignment(distance)[1]]
    return CharacteristicLoci(frozen(omega), frozen(values), stability)


@dataclass(frozen=True, eq=False, repr=False)
class NyquistArray(Printable):
    """Each element of the loop over frequency, with a Gershgorin band around each diagonal one.

    Attributes
    ----------
    omega, values
        The array, as frequencies by rows by columns.
    radii
        The bands' radii, as frequencies by loops.
    critical
        The point that the bands must avoid: −1, or 0 for a plant alone.
    ratio
        For each frequency and loop, the radius over the distance to that point.
    rows, columns, bands, time_unit
        The names, and the kind of band.
    """

    omega: FloatArray
    values: ComplexArray
    radii: FloatArray
    critical: float
    ratio: FloatArray
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    bands: str
    time_unit: str

    @property
    def dominant(self) -> bool:
        """Whether no band touches the critical point, so that the diagonal elements alone decide stability."""
        return bool((self.ratio < 1).all())

    def plot(self) -> Figure:
        """The array with its bands."""
        from mimo._stability._nyquist_plots import array_figure

        return array_figure(self)

    def _describe(self) -> list[str]:
        k, loop = np.unravel_index(self.ratio.argmax(), self.ratio.shape)
        worst = (
            f"the band of {self.rows[loop]} has a radius of {self.ratio[k, loop]:.3g} times its distance "
            f"to {self.critical:g}, "
            f"at {self.omega[k]:.3g} {frequency_unit(self.time_unit)}"
        )
        if self.dominant:
            return [
                f"Diagonally dominant ({self.bands} bands): {worst}. The diagonal elements alone decide stability."
            ]
        return [
            f"Not diagonally dominant ({self.bands} bands): {worst}. The loops cannot be judged one at a time."
        ]


def nyquist_array(
    plant: ModelLike, controller: ControllerLike = None, *, bands: str = "scaled"
) -> NyquistArray:
    """The Nyquist array of G·C, or of the plant alone, with Gershgorin bands and a verdict on dominance.

    Dominance is not stability, and is not needed for it. `bands` are "row" or "column" sums of the
    off-diagonal sizes, which depend on units; or "scaled", the sums in the units that are best at each
    frequency, where each radius is the same share (a Perron root) of its diagonal element.
    """
    choice("bands", bands, ("scaled", "row", "column"))
    model = as_model(plant)
    if controller is None:
        if model.shape[0] != model.shape[1]:
            raise MultiloopError(
                "A Nyquist array needs as many inputs as outputs. Select them, or give a controller."
            )
        response = model.frequency_response()
        omega, values, rows, columns = response.omega, response.values, model.outputs, model.inputs
    else:
        loop = loop_of(model, controller)
        omega = _drawn_frequencies(loop, count_poles(loop))
        values, rows, columns = loop(omega), loop.names, loop.names
    critical, diagonal = 0.0 if controller is None else -1.0, np.einsum("kii->ki", values)
    others = np.abs(values) * (1 - np.eye(len(rows)))
    with np.errstate(all="ignore"):
        if bands == "scaled":
            sizes = np.maximum(np.abs(diagonal), 1e-100)
            radii = np.abs(np.linalg.eigvals(others / sizes[:, None, :])).max(axis=1, keepdims=True) * sizes
        else:
            radii = others.sum(axis=2 if bands == "row" else 1)
        ratio = np.nan_to_num(radii / np.abs(diagonal - critical), nan=np.inf, posinf=np.inf)
    return NyquistArray(
        frozen(omega),
        frozen(values),
        frozen(radii),
        critical,
        frozen(ratio),
        rows,
        columns,
        bands,
        model.time_unit,
    )
