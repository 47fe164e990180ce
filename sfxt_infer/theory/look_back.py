"""What the clumps of the past add to X now, at a cost that does not grow with the time looked back.

A clump of age t adds Y e^(−t). All that add more than a floor ε are drawn one by one, however old, and the
rest are replaced by their mean. ε is at most 1/1000 of a level that 15 clumps exceed on average, so the
largest exceeds it in all but e^(−15) of draws. What is lost has mean zero and variance under ρε²/2.
Only masses rarer than 1e-18 are ignored.
"""

import math
from dataclasses import dataclass

import jax
import numpy as np

from sfxt_infer.theory.clumps import ClumpLaw

_SLAB = 0.5
_SURE_CLUMPS, _MARGIN_SLABS = 15.0, 14
_LOG_SMALLEST, _LOG_LARGEST = -745.0, 600.0
_BLOCK = 2**16
# One look-back is held in memory whole, and has about 8ρ clumps.
_MOST_RHO = 1e5
_MOST_EVENTS = 1e10


@dataclass(frozen=True)
class LookBack:
    """The past in slabs of age. ``share[j]`` of slab j's clumps are heavy enough to exceed the floor."""

    rho: float
    clumps: ClumpLaw
    log_floor: float
    share: np.ndarray

    @classmethod
    def of(cls, rho: float, clumps: ClumpLaw) -> "LookBack":
        if any(np.ndim(leaf) for leaf in jax.tree.leaves((rho, clumps))):
            raise ValueError("A path needs one value of rho and of each clump parameter, not an array.")
        if not 0 < rho <= _MOST_RHO:
            raise ValueError(f"rho must be positive, and at most {_MOST_RHO:,.0f} to be simulated, not {rho:g}.")
        rho = float(rho)
        top = float(clumps.log_mass_above(np.array(1e-18)))
        if not top < _LOG_LARGEST:
            raise ValueError("The clump masses span more than floating point holds. Make their law narrower.")
        log_y = np.arange(top - _SLAB, _LOG_SMALLEST, -_SLAB)
        share = clumps.share_above(log_y)
        # Leaving out each slab's own share makes this a lower bound on the clumps that exceed its level.
        exceeding = rho * _SLAB * (np.cumsum(share) - share)
        last = min(int(np.searchsorted(exceeding, _SURE_CLUMPS)) + _MARGIN_SLABS, log_y.size - 1)
        return cls(rho, clumps, log_y[last], share[last::-1])

    @property
    def events(self) -> float:
        """The mean number of clumps drawn in one look-back."""
        return self.rho * _SLAB * self.share.sum()

    def check_work(self, look_backs: float, followed: float = 0.0) -> None:
        """Refuse that many look-backs, and clumps ``followed`` besides, if they would take more than minutes."""
        if not (events := look_backs * max(self.events, _SURE_CLUMPS) + followed) <= _MOST_EVENTS:
            raise ValueError(
                f"That takes {events:.1e} clumps, too many to follow one by one (the limit is {_MOST_EVENTS:.0e}). "
                "Ask for fewer samples, a lower rho, or intervals that are fewer, or shorter in units of tau."
            )

    def draw(self, rng: np.random.Generator, span: np.ndarray, kept: np.ndarray | None = None) -> np.ndarray:
        """Σ Y e^(−t) over the clumps of ages up to each span, independently. Spans may be infinite.

        ``kept`` thins the clumps of each span to that share.
        """
        total = np.empty(span.size)
        size = max(1, int(_BLOCK / max(self.events, 16)))
        for first in range(0, span.size, size):
            spans = span[first : first + size]
            counts = rng.poisson(spans.size * self.rho * _SLAB * self.share)
            age = _SLAB * (np.repeat(np.arange(counts.size), counts) + rng.random(counts.sum()))
            rarity = np.repeat(self.share, counts) * (1 - rng.random(age.size))
            log_part = self.clumps.log_mass_above(rarity) - age
            owner = rng.integers(spans.size, size=age.size)
            part = np.exp(log_part) * ((log_part > self.log_floor) & (age < spans[owner]))
            rest = self._rest(spans)
            if kept is not None:
                part *= rng.random(age.size) < kept[first + owner]
                rest *= kept[first : first + size]
            total[first : first + size] = np.bincount(owner, part, spans.size) + rest
        return total

    def _rest(self, span: np.ndarray) -> np.ndarray:
        """The mean of what lies under the floor: ρε ∫_0^1 Prob(εu < Y < εu e^span) du."""
        spans, index = np.unique(span, return_inverse=True)
        root = (np.arange(128) + 0.5) / 128
        log_y = self.log_floor + 4 * np.log(root)
        between = self.clumps.share_above(log_y) - self.clumps.share_above(log_y + spans[:, None])
        return self.rho * math.exp(self.log_floor) * (between @ root**3 / np.sum(root**3))[index]
