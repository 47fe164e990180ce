"""The posterior of one class: normals in ln ρ and ln σ, each with a centre and a spread.

Four parameters are few enough for a grid, which is drawn in round the posterior. There are then no chains to
converge, and the posterior without a source, or under another prior, is a sum over the same grid.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array
from scipy import interpolate, ndimage, special

from sfxt_infer.results.derived.spectrum import clump_slope
from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.studies.population.cells import Cells
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.shot_noise import ShotNoise

# The range and the number of cells of each axis: the typical ρ, its spread, the typical σ, its spread.
# The grid holds their logarithms. A spread far below a source's cells would only follow the noise of its draws.
_AXES = ((0.05, 2000.0, 36), (0.1, 4.0, 9), (0.25, 12.0, 48), (0.03, 2.0, 12))
_PASSES = 3
# A distribution is held as its values at these probabilities.
_LEVELS = (np.arange(400) + 0.5) / 400
_RHO_WIDTH = 2.0


class Hyperprior(NamedTuple):
    """The typical ρ is log-normal and the typical σ log-uniform, as for one source. The spreads are half-normal."""

    rho: float = 10.0
    rho_spread: float = 1.0
    sigma_spread: float = 0.5

    def shares(self, edges: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [
            np.diff(special.ndtr((edges[0] - math.log(self.rho)) / _RHO_WIDTH)),
            -np.diff(special.ndtr(-np.exp(edges[1]) / self.rho_spread)),
            np.diff(edges[2]),
            -np.diff(special.ndtr(-np.exp(edges[3]) / self.sigma_spread)),
        ]


USUAL = Hyperprior()
# Priors that another author could as well have chosen.
OTHERS = (
    Hyperprior(rho=10 / 5),
    Hyperprior(rho=10 * 5),
    Hyperprior(rho_spread=0.5, sigma_spread=0.25),
    Hyperprior(rho_spread=2.0, sigma_spread=1.0),
)


@compiled
def _medians(rho: Array, sigma: Array) -> Array:
    return ShotNoise(rho, LogNormalClumps(sigma)).icdf(0.5)


@functools.cache
def _log_median() -> interpolate.RectBivariateSpline:
    rho, sigma = np.geomspace(*_AXES[0][:2], 30), np.geomspace(*_AXES[2][:2], 16)
    median = _medians(rho[:, None], sigma)
    return interpolate.RectBivariateSpline(np.log(rho), np.log(sigma), np.log(median))


def slope_at(log_rho: np.ndarray, log_sigma: np.ndarray) -> np.ndarray:
    """ζ at the law's median, which depends on ρ and σ alone. Beyond the grid it takes the value at the edge."""
    sigma = np.clip(np.exp(log_sigma), *_AXES[2][:2])
    median = np.exp(_log_median().ev(np.clip(log_rho, *np.log(_AXES[0][:2])), np.log(sigma)))
    return clump_slope("lognormal", {"sigma": sigma, "median": median, "scale": 1.0})


def rho_at(slope: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The ρ at which log-normal clumps of this σ have this ζ. Beyond the grid, ln ρ goes on a little, in order."""
    low, high = np.log(_AXES[0][:2])
    log_rho = np.full(slope.shape, (low + high) / 2)
    for halving in range(2, 24):
        log_rho += np.sign(slope - slope_at(log_rho, np.log(sigma))) * (high - low) / 2**halving
    return np.exp(log_rho + np.tanh(slope - slope_at(log_rho, np.log(sigma))))


def _middles(edges: np.ndarray, parts: int = 1) -> np.ndarray:
    """Return the middle of each cell, or of each of its equal ``parts``."""
    return (edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(parts) + 0.5) / parts).ravel()


def _points(edges: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [np.exp(_middles(each)) if axis % 2 else _middles(each) for axis, each in enumerate(edges)]


def _marginal(weights: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(weights, axis, 0).reshape(weights.shape[axis], -1).sum(1)


def _drawn_in(edges: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return as many cells, crowded where the posterior is. A quarter stay spread, for posteriors tried later."""
    widths = np.diff(edges)
    wanted = np.sqrt(ndimage.maximum_filter1d(shares / widths, 3)) * widths
    total = np.r_[0, np.cumsum(0.75 * wanted / wanted.sum() + 0.25 * widths / widths.sum())]
    return np.interp(np.linspace(0, total[-1], edges.size), total, edges)


@dataclass(frozen=True, eq=False)
class ClassPosterior:
    edges: list[np.ndarray]
    log_likelihood: np.ndarray

    @classmethod
    def of(cls, sources: Sequence[Cells]) -> "ClassPosterior":
        edges = [np.linspace(math.log(low), math.log(high), cells + 1) for low, high, cells in _AXES]
        for _ in range(_PASSES):
            found = cls(edges, np.asarray(sum(source.log_likelihood(_points(edges)) for source in sources)))
            weights = found.weights()
            edges = [_drawn_in(each, _marginal(weights, axis)) for axis, each in enumerate(edges)]
        return found

    def weights(self, prior: Hyperprior = USUAL, without: Sequence[Cells] = ()) -> np.ndarray:
        """The posterior probability of each cell of the grid."""
        log_likelihood = self.log_likelihood - sum(source.log_likelihood(_points(self.edges)) for source in without)
        weights = np.exp(log_likelihood - log_likelihood.max())
        weights *= functools.reduce(np.multiply.outer, prior.shares(self.edges))
        return weights / weights.sum()

    def along(self, weights: np.ndarray, axis: int) -> np.ndarray:
        """The distribution of the logarithm of one parameter."""
        return np.interp(_LEVELS, np.r_[0, np.cumsum(_marginal(weights, axis))], self.edges[axis])

    @functools.cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """ζ at nine points of each cell of centres, in order, and the cell of each."""
        slopes = slope_at(*np.meshgrid(_middles(self.edges[0], 3), _middles(self.edges[2], 3), indexing="ij"))
        row, column = np.unravel_index(order := np.argsort(slopes, axis=None), slopes.shape)
        return slopes.ravel()[order], row // 3 * (self.edges[2].size - 1) + column // 3

    def typical(self, prior: Hyperprior = USUAL, without: Sequence[Cells] = ()) -> dict[str, np.ndarray]:
        """The distributions of ln ρ, ln σ and ζ at the class's centre."""
        weights, (slopes, cells) = self.weights(prior, without), self._slopes
        shares = weights.sum((1, 3)).ravel()[cells] / 9
        slope = np.interp(_LEVELS, np.cumsum(shares) - shares / 2, slopes)
        return {"rho": self.along(weights, 0), "sigma": self.along(weights, 2), "clump_slope": slope}

    def likelihood_at_ends(self, axis: int) -> tuple[float, float]:
        """Return one parameter's likelihood at each end of its range, relative to its peak."""
        likelihood = _marginal(self.weights(), axis) / USUAL.shares(self.edges)[axis]
        return likelihood[0] / likelihood.max(), likelihood[-1] / likelihood.max()

    def draws(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(4, count) of the centre and spread in ln ρ, and the centre and spread in ln σ."""
        weights = self.weights()
        cells = np.unravel_index(rng.choice(weights.size, count, p=weights.ravel()), weights.shape)
        draws = np.array([rng.uniform(each[at], each[at + 1]) for each, at in zip(self.edges, cells, strict=True)])
        draws[1::2] = np.exp(draws[1::2])
        return draws
