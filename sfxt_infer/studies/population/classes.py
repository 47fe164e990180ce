"""Each class's typical values and spreads, and the contrasts between two classes."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sfxt_infer.aliases import Fields
from sfxt_infer.findings import Limit
from sfxt_infer.results.saved_fit import Quantity, quantiles
from sfxt_infer.studies.population.hierarchy import OTHERS, ClassPosterior, slope_at
from sfxt_infer.studies.population.members import Member

# The distributions of ln ρ, ln σ and ζ at a class's centre.
Typical = Mapping[str, np.ndarray]
# What is compared, and the name of its contrast.
CONTRASTS = {"sigma": "sigma_ratio", "clump_slope": "clump_slope_difference"}
_DRAWS = 4000


class Bounds(NamedTuple):
    """On which sides the data, rather than the end of the prior, hold a quantity in."""

    below: bool
    above: bool

    @property
    def limit(self) -> Limit | None:
        return None if self.below == self.above else "lower" if self.below else "upper"


def _entry(name: str, values: np.ndarray, under_others: Sequence[np.ndarray], bounds: Bounds) -> Quantity:
    """Return a quantity's entry, judged by how far another prior moves its quantiles, over the interval's width."""
    usual, *others = (np.quantile(each, [0.05, 0.5, 0.95]) for each in (values, *under_others))
    moved = float(np.abs(others - usual).max() / (usual[2] - usual[0]))
    set_by = "prior" if moved > 0.3 or not any(bounds) else "both" if moved > 0.15 or bounds.limit else "data"
    shown = values if name == "clump_slope" else np.exp(values)
    return {**quantiles(shown), "unit": "", "limit": bounds.limit, "set_by": set_by, "prior_sensitivity": moved}


@dataclass(frozen=True, eq=False)
class SourceClass:
    name: str
    members: Sequence[Member]

    @functools.cached_property
    def posterior(self) -> ClassPosterior:
        return ClassPosterior.of([member.cells for member in self.members])

    @functools.cached_property
    def typical(self) -> Typical:
        return self.posterior.typical()

    @functools.cached_property
    def under_other_priors(self) -> list[Typical]:
        return [self.posterior.typical(prior) for prior in OTHERS]

    def without(self, members: Sequence[Member]) -> Typical:
        return self.posterior.typical(without=[member.cells for member in members])

    @functools.cached_property
    def without_each(self) -> dict[str, Typical]:
        return {member.name: self.without([member]) for member in self.members}

    @functools.cached_property
    def bounds(self) -> dict[str, Bounds]:
        rho, sigma = (Bounds(*(bool(end < 0.3) for end in self.posterior.likelihood_at_ends(axis))) for axis in (0, 2))
        # As σ falls to zero, ζ − 1 grows without bound.
        rising = np.median(self.typical["clump_slope"]) > 1
        return {"rho": rho, "sigma": sigma, "clump_slope": Bounds(sigma.below or rising, sigma.below or not rising)}

    @functools.cached_property
    def _draws(self) -> np.ndarray:
        return self.posterior.draws(np.random.default_rng(0), _DRAWS)

    def new_sources(self, rng: np.random.Generator) -> Typical:
        """Draw ln σ and ζ for sources of this class that are yet to be observed, in no order."""
        draws = rng.permutation(self._draws, axis=1)
        rho, sigma = rng.normal(draws[0::2], draws[1::2])
        return {"sigma": sigma, "clump_slope": slope_at(rho, sigma)}

    @functools.cached_property
    def effective_draws(self) -> dict[str, float]:
        point = np.median(self._draws, axis=1)
        return {member.name: member.cells.effective_draws(point) for member in self.members}

    def summary(self) -> Fields:
        rho, rho_spread, sigma, sigma_spread = self._draws
        by_rho = slope_at(rho + rho_spread, sigma) - slope_at(rho - rho_spread, sigma)
        by_sigma = slope_at(rho, sigma + sigma_spread) - slope_at(rho, sigma - sigma_spread)
        spreads = {"sigma": sigma_spread, "clump_slope": np.hypot(by_rho, by_sigma) / 2, "rho": rho_spread}
        summary: Fields = {"sources": len(self.members)}
        for name, spread in spreads.items():
            others = [each[name] for each in self.under_other_priors]
            summary[name] = _entry(name, self.typical[name], others, self.bounds[name])
            summary[f"{name}_spread"] = quantiles(spread)
        return summary


@dataclass(frozen=True, eq=False)
class Contrast:
    """The first class against the second, in ln σ or in ζ."""

    first: SourceClass
    second: SourceClass
    name: str

    @property
    def bounds(self) -> Bounds:
        first, second = self.first.bounds[self.name], self.second.bounds[self.name]
        return Bounds(first.below and second.above, first.above and second.below)

    def difference(self, first: Typical | None = None, second: Typical | None = None) -> np.ndarray:
        """Return the distribution of the difference. Either class's typical values may be replaced by others."""
        ours, theirs = (first or self.first.typical)[self.name], (second or self.second.typical)[self.name]
        return np.subtract.outer(ours, theirs).ravel()

    def sign(self, difference: np.ndarray, probability: float = 0.95) -> int:
        """+1 or −1 if it is so sure that the first is higher or lower, else 0. A limit argues only on its own side."""
        higher = np.mean(difference > 0)
        return int(self.bounds.below and higher > probability) - int(self.bounds.above and higher < 1 - probability)

    def is_overturned_by(self, other: np.ndarray) -> bool:
        """Whether a variant changes the answer. Some of many reach 95% by chance, so a new difference must be firm."""
        usual = self.sign(self.difference())
        return self.sign(other) != usual if usual else bool(self.sign(other, 0.995))

    @functools.cached_property
    def under_other_priors(self) -> list[np.ndarray]:
        return list(map(self.difference, self.first.under_other_priors, self.second.under_other_priors))

    def deciding_sources(self) -> list[str]:
        """Return the names of the sources without any one of which the answer changes."""
        names = [name for name, each in self.first.without_each.items() if self.is_overturned_by(self.difference(each))]
        others = self.second.without_each.items()
        return names + [name for name, each in others if self.is_overturned_by(self.difference(None, each))]

    @functools.cached_property
    def ordered(self) -> float:
        """The probability that a new source of the first class is above a new one of the second."""
        rng = np.random.default_rng(1)
        ours, theirs = (each.new_sources(rng)[self.name] for each in (self.first, self.second))
        return float(np.mean(np.searchsorted(np.sort(theirs), ours)) / theirs.size)

    def summary(self) -> Fields:
        difference = self.difference()
        return {
            **_entry(self.name, difference, self.under_other_priors, self.bounds),
            "probability_first_higher": float(np.mean(difference > 0)),
            "probability_pair_ordered": self.ordered,
        }
