"""Coordinates that straighten the curved ridges of a timing fit with a rise or a wander.

Each map is triangular, with a known Jacobian, so a poor one costs only speed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sfxt_infer.model.priors import Prior
from sfxt_infer.model.standard_normal import value_at

Columns = Mapping[str, np.ndarray]

# A slower rise trades against a shorter decay, so that τ (1 + rise/τ) to about this power stays the same.
_TRADE = 1.6
# About how well a light curve fixes ln(level) when there is no wander.
_LEVEL_ERROR = 0.25


@dataclass(frozen=True)
class Straightening:
    priors: Mapping[str, Prior]
    location: str  # the coordinate that moves the level, or "" if it is a prior's z-score
    span: float  # of the light curves, in s

    held = ()

    def _shift(self, name: str, log_factor: np.ndarray) -> np.ndarray:
        """Return the change of prior z-score that multiplies a parameter by about e to this power."""
        low, high = value_at(self.priors[name], np.array([-0.5, 0.5]))
        return log_factor / np.log(high / low)

    def moved(self, coordinates: Columns) -> tuple[Columns, np.ndarray | float]:
        moved, stretch = {}, np.ones(1)
        if {"rise_over_tau", "tau"} <= set(coordinates):
            ratio = value_at(self.priors["rise_over_tau"], coordinates["rise_over_tau"])
            moved["tau"] = coordinates["tau"] - self._shift("tau", _TRADE * np.log1p(ratio))
        if {"wander_width", "wander_time"} <= set(coordinates):
            # Rows measure how fast a slow wander spreads, which is its width squared over its memory.
            memory = value_at(self.priors["wander_time"], coordinates["wander_time"])
            longer = np.log(memory / self.priors["wander_time"].centre)
            moved["wander_width"] = coordinates["wander_width"] + self._shift("wander_width", 0.4 * longer)
            # A wide and slow one leaves the mean level unsure, which would make a funnel.
            if self.location:
                width = np.minimum(value_at(self.priors["wander_width"], moved["wander_width"]), 3.0)
                stretch = np.sqrt(1 + (width / _LEVEL_ERROR) ** 2 / (1 + self.span / memory / 2))
                moved[self.location] = coordinates[self.location] * stretch
        return moved, np.log(stretch)
