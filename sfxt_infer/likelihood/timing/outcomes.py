"""The outcomes that the filter weighs at each step, and the few Gaussians into which it merges them again."""

import functools
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from sfxt_infer.likelihood.timing.mixture import Mixture
from sfxt_infer.model.components.base import Array

# What a source does at a barrier within one step.
STAYS, STRAYS, CROSSES = range(3)
# A clump comes late in the bin, or before that.
AGES = 2
# The Gaussians span this much in the logarithm of their variance, from this much below the typical one.
_SPAN, _BELOW = 9.6, 1.0


@dataclass(frozen=True)
class Outcomes:
    """Each is a Gaussian to start from, a class of the step's largest clump, and a fate at any barrier.

    The first class has no clump that stands out, and the last is a leak to any level. The rest go by size, and then by
    age. With a barrier there are twice the Gaussians, the dark ones first.
    """

    resolution: int = 1
    gated: bool = False

    @property
    def sizes(self) -> int:
        return 11 * self.resolution

    @property
    def kept(self) -> int:
        """The number of Gaussians, on each side of any barrier."""
        return (4 if self.gated else 8) * self.resolution

    @functools.cached_property
    def _indices(self) -> np.ndarray:
        shape = self.kept * (1 + self.gated), 1 + 2 * self.gated, self.sizes * AGES + 2
        return np.indices(shape).reshape(3, -1)

    @property
    def origin(self) -> np.ndarray:
        return self._indices[0]

    @property
    def fate(self) -> np.ndarray:
        return self._indices[1]

    @property
    def clump(self) -> np.ndarray:
        return self._indices[2]

    @property
    def earlier(self) -> np.ndarray:
        """The share of a short bin that has passed when each one's clump arrives."""
        by_class = np.pad(np.tile(1 - (np.arange(AGES) + 0.5) / AGES, self.sizes), 1)
        return by_class[self.clump].astype(np.float32)

    @property
    def ends_lit(self) -> np.ndarray:
        return (self.origin >= self.kept) ^ (self.fate == CROSSES)

    def _members(self, gaussian: np.ndarray) -> np.ndarray:
        """A product with this matrix of ones and zeros is far quicker in XLA than indexing."""
        return (gaussian == np.unique(self.origin)[:, None]).astype(np.float32)

    def from_origin(self, by_gaussian: Array) -> Array:
        return by_gaussian @ self._members(self.origin)

    def if_quiet(self, by_outcome: Array) -> Array:
        """Return the value that each would have with no clump."""
        quiet = np.where((self.clump == 0) & (self.fate == STAYS), self.origin, -1)
        return self.from_origin((self._members(quiet) @ by_outcome.T).T)

    def grouped(self, mixture: Mixture, at: int, xp: ModuleType) -> tuple[Array, list[Array]]:
        """Return each outcome's share in each of the next Gaussians, and a typical mean of each variable.

        Outcomes are grouped by how unsure they are of the reservoir, which is the variable ``at``. A large clump at the
        bin's very end is hardly seen. Unlikely as it is, it would widen a narrow Gaussian enough to bias ρ and τ.
        """
        variance = xp.maximum(mixture.covariance(at, at), 0.0) + 1e-14
        precision = mixture.weight / variance

        def total(values: Array) -> Array:
            return (values @ np.ones(self.origin.size, np.float32))[..., None]

        typical = [total(precision * mean) / total(precision) for mean in mixture.mean]
        doubt = variance + xp.maximum(mixture.mean[at] - typical[at], 0.0) ** 2 / 4
        place = xp.log(doubt * (total(precision) / total(mixture.weight))) + _BELOW
        place = xp.clip(place * (self.kept / _SPAN), 0, self.kept - 1) + np.float32(self.kept * self.ends_lit)
        gaussians = np.unique(self.origin)[:, None].astype(np.float32)
        return xp.maximum(1 - xp.abs(place[..., None, :] - gaussians), 0.0), typical
