"""Clump masses that follow a power law between two cut-offs."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sfxt_infer.theory.clumps import ClumpLaw


@dataclass(frozen=True)
class PowerLawClumps(ClumpLaw):
    """Density ∝ y^(−index) for y from 1 to ratio, so that m0 is the least mass."""

    index: Any
    ratio: Any

    nodes = 48

    def __post_init__(self) -> None:
        if not isinstance(self.index, jax.core.Tracer) and not np.all(np.isfinite(self.index)):
            raise ValueError(f"index must be finite, not {self.index}.")
        if not isinstance(self.ratio, jax.core.Tracer) and not np.all(
            np.isfinite(self.ratio) & (np.asarray(self.ratio) > 1)
        ):
            raise ValueError(
                f"ratio must be finite and above 1, not {self.ratio}. For equal masses use DiracClumps."
            )

    def density(self, y: Array) -> Array:
        return y**-self.index

    def mass_range(self) -> tuple[ArrayLike, ArrayLike]:
        return 1.0, self.ratio

    def _log_shape(self, log_y: Array) -> Array:
        return (1 - self.index) * log_y

    def share_above(self, log_y: np.ndarray) -> np.ndarray:
        slope, span = self._slope_and_span()
        depth = np.clip(span - log_y, 0.0, span)
        return np.expm1(slope * depth) / math.expm1(slope * span)

    def log_mass_above(self, share: np.ndarray) -> np.ndarray:
        slope, span = self._slope_and_span()
        return np.maximum(span - np.log1p(share * math.expm1(slope * span)) / slope, 0.0)

    def _slope_and_span(self) -> tuple[float, float]:
        # With expm1 and log1p, a tiny slope gives the limit at index 1 to rounding.
        return float(self.index) - 1 or 1e-30, math.log(self.ratio)
