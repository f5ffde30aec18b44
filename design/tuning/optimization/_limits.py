"""The limits on robustness: as smooth constraints on a grid, and as the exact test afterwards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import mimo
from design.controllers import PID
from mimo import TransferMatrix
from mimo._base import ComplexArray, FloatArray, IntArray

# With loops in manual, |det S| of those left may reach this: stable, and not merely on the edge.
MANUAL_PEAK = 5.0
Constraint = tuple[str, FloatArray, ComplexArray, IntArray]


@dataclass(frozen=True, eq=False)
class Limits:
    """`models` are all the plants that must meet them, by name."""

    models: Mapping[str, TransferMatrix]
    log_modulus: float | None = None
    disk_margin: float | None = None
    peak_sensitivity: FloatArray | None = None
    integrity: bool = False

    def excesses(self, pid: PID) -> dict[tuple[str, str], tuple[float, str]]:
        """By model and limit: the logarithm of how far it is passed, and the finding in words."""
        found: dict[tuple[str, str], tuple[float, str]] = {}
        for name, model in self.models.items():
            curve = mimo.log_modulus(model, pid)
            if not curve.stable:
                return {(name, "stable"): (np.inf, "it is not stable")}
            if self.log_modulus is not None:
                found[name, "log_modulus"] = (
                    (curve.peak - self.log_modulus) * np.log(10) / 20,
                    f"the log modulus is {curve.peak:.5g} dB",
                )
            if self.disk_margin is not None:
                margin = mimo.disk_margin(model, pid).margin
                found[name, "disk_margin"] = (
                    np.log(self.disk_margin / margin),
                    f"the disk margin is {margin:.5g}",
                )
            if self.peak_sensitivity is not None:
                peaks = np.array(
                    [each.peak_sensitivity for each in mimo.loop_margins(model, pid).loops.values()]
                )
                found[name, "peak_sensitivity"] = (
                    np.log(peaks / self.peak_sensitivity).max(),
                    f"the peak sensitivity is {peaks.max():.5g}",
                )
            if self.integrity and not mimo.integrity(model, pid).holds:
                found[name, "integrity"] = np.inf, "integrity fails"
        return found

    def words(self) -> str:
        found = [] if self.log_modulus is None else [f"log modulus ≤ {self.log_modulus:.4g} dB"]
        found += [] if self.disk_margin is None else [f"disk margin ≥ {self.disk_margin:.4g}"]
        if self.peak_sensitivity is not None:
            found.append(
                f"peak sensitivity ≤ {', '.join(dict.fromkeys(f'{peak:g}' for peak in self.peak_sensitivity))}"
            )
        found += ["integrity"] if self.integrity else []
        return ", ".join(found or ["stability"]) + (
            f", at {len(self.models)} points" if len(self.models) > 1 else ""
        )

    def constraints(
        self,
        sensitivity: ComplexArray,
        driven: ComplexArray,
        determinant: ComplexArray,
        bands: IntArray,
        exact: bool,
    ) -> Iterator[Constraint]:
        """Each limit's logarithmic excess in each band, its slope with each loop's C(jω), and the frequencies."""
        if self.log_modulus is not None:
            inverse = 1 / determinant
            at = _highest(np.abs(1 - inverse), bands)
            rest = 1 - inverse[at] + 1e-300
            slopes = np.einsum("kii->ki", driven[at]) * (inverse[at] / rest)[:, None]
            yield "log_modulus", np.log(np.abs(rest)) - self.log_modulus * np.log(10) / 20, slopes, at
        if self.disk_margin is not None:
            yield _disk_constraint(sensitivity, driven, bands, self.disk_margin, exact)
        for i, peak in enumerate([] if self.peak_sensitivity is None else self.peak_sensitivity):
            at = _highest(np.abs(sensitivity[:, i, i]), bands)
            own = sensitivity[at, i, i]
            yield (
                "peak_sensitivity",
                np.log(np.abs(own) / peak),
                -driven[at, i] * sensitivity[at, :, i] / own[:, None],
                at,
            )


def manual_constraint(driven: ComplexArray, determinant: ComplexArray, bands: IntArray) -> Constraint:
    at = _highest(-np.abs(determinant), bands)
    return "integrity", -np.log(np.abs(determinant[at]) * MANUAL_PEAK), -np.einsum("kii->ki", driven[at]), at


def _highest(values: FloatArray, bands: IntArray) -> IntArray:
    """`bands` holds the frequencies of each band, padded by repeats."""
    return bands[np.arange(len(bands)), values[bands].argmax(axis=1)]


def _disk_constraint(
    sensitivity: ComplexArray, driven: ComplexArray, bands: IntArray, margin: float, exact: bool
) -> Constraint:
    """μ by Osborne's scaling, which is exact for two loops; for more, by SLICOT at the peaks if `exact`."""
    size = sensitivity.shape[1]
    shifted = sensitivity - np.eye(size) / 2
    squares, scale = (np.abs(shifted) ** 2 + 1e-30) * (1 - np.eye(size)), np.ones(sensitivity.shape[:2])
    for _ in range(0 if size == 1 else 1 if size == 2 else 12):
        weighted = squares * scale[:, :, None] / scale[:, None, :]
        scale *= (weighted.sum(axis=1) / weighted.sum(axis=2)) ** (0.5 - 0.5 / size)
    scale = np.sqrt(scale)
    scaled = shifted * scale[:, :, None] / scale[:, None, :]
    if size == 2:
        total = (np.abs(scaled) ** 2).sum(axis=(1, 2))
        product = np.abs(scaled[:, 0, 0] * scaled[:, 1, 1] - scaled[:, 0, 1] * scaled[:, 1, 0])
        bounds = (total + np.sqrt(np.maximum(total**2 - 4 * product**2, 0))) / 2
    else:
        bounds = np.linalg.eigvalsh(scaled.conj().swapaxes(1, 2) @ scaled)[:, -1]
    at = _highest(bounds, bands)
    scale = scale[at]
    if exact and size > 2:
        from slycot import ab13md

        for k in np.flatnonzero(bounds[at] * margin**2 > 0.8):
            better = ab13md(scaled[at[k]], np.ones(size, int), np.full(size, 2))[1]
            scale[k] *= better if better.min() > 0 else 1
    left, values, right = np.linalg.svd(shifted[at] * scale[:, :, None] / scale[:, None, :])
    before = np.einsum("ki,kij->kj", left[:, :, 0].conj() * scale, driven[at])
    after = np.einsum("kij,kj->ki", sensitivity[at], right[:, 0].conj() / scale)
    return "disk_margin", np.log(values[:, 0] * margin), -before * after / values[:, :1], at
