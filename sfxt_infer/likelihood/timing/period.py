"""Coordinates in which the many narrow modes of a pulse's period are one broad one.

The source is first fitted without a pulse. The slope of that likelihood in each row's brightness gives, by a Fourier
sum, a Gaussian approximation to the amplitudes at every period, and so the period's posterior. The new coordinates are
the normal scores of that approximation. They are a bijection with a known Jacobian, so a poor one costs only speed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.data.statistics.pulsation import Spectrum
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components.pulse import HARMONICS
from sfxt_infer.model.priors import Prior

Columns = Mapping[str, np.ndarray]
# This share of the period's coordinate follows the prior, wherever the scan points.
_DOUBT = 0.06


class WithoutPulse(NamedTuple):
    """For the first fit."""

    held: tuple[str, ...]

    def moved(self, coordinates: Columns) -> tuple[Columns, np.ndarray | float]:
        return {}, 0.0


@dataclass(frozen=True)
class PeriodGuide:
    prior: Prior
    spectra: tuple[Spectrum, ...]  # of the slopes, for each harmonic
    bin_length: float
    rows: int

    held = ()

    def _amplitudes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each harmonic, the mean of a + ib by frequency, and the variance of each, in the prior's widths."""
        found = []
        for spectrum, (*_, width) in zip(self.spectra, HARMONICS, strict=False):
            response = width * np.sinc(spectrum.frequency * self.bin_length)
            variance = 1 / (1 + response**2 * spectrum.noise)
            found.append((variance * response * spectrum.sums, variance))
        return found

    def _period(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its prior score, and the logarithm of that score's slope in z."""
        parts = [np.abs(mean) ** 2 / variance / 2 + np.log(variance) for mean, variance in self._amplitudes()]
        evidence = np.sum(parts, 0)[::-1]
        # The higher the peak, the less its shape and its rivals' heights can be trusted.
        evidence = (evidence - evidence.max()) * min(0.8, np.sqrt(6 / max(evidence.max(), 1.0)))
        cuts = np.concatenate([[0.0], standard_normal.cdf(self.prior, 1 / self.spectra[0].frequency[::-1]), [1.0]])
        height = np.exp(np.pad((evidence[1:] + evidence[:-1]) / 2, 1, "edge"))
        height = (1 - _DOUBT) * height / (height @ np.diff(cuts)) + _DOUBT
        below = np.append(0.0, np.cumsum(height * np.diff(cuts)))
        share = np.clip(special.ndtr(z), 1e-12, 1 - 1e-12)
        score = special.ndtri(np.clip(np.interp(share, below, cuts), 1e-15, 1 - 1e-15))
        cell = np.minimum(np.searchsorted(below, share), height.size) - 1
        return score, (score**2 - z**2) / 2 - np.log(height[cell])

    def moved(self, coordinates: Columns) -> tuple[Columns, np.ndarray | float]:
        moved, log_jacobian, frequency = {}, 0.0 * coordinates["pulse_a1"], 1 / self.prior.centre
        if not self.prior.fixed:
            moved["spin_period"], log_jacobian = self._period(coordinates["spin_period"])
            frequency = 1 / standard_normal.value_at(self.prior, moved["spin_period"])
        found = [
            [np.interp(frequency, self.spectra[0].frequency, part) for part in each] for each in self._amplitudes()
        ]
        # The fit without a pulse took a strong one for scatter. So its curvature exceeds the noise beside the peak.
        excess = 1 + sum(np.abs(mean) ** 2 / variance for mean, variance in found) / self.rows
        for (mean, variance), (cosine, sine, _) in zip(found, HARMONICS, strict=False):
            moved[cosine] = (mean.real + np.sqrt(variance) * coordinates[cosine]) / excess
            moved[sine] = (mean.imag + np.sqrt(variance) * coordinates[sine]) / excess
            log_jacobian = log_jacobian + np.log(variance / excess**2)
        return moved, log_jacobian
