"""What one source's fit says of (ln ρ, ln σ), with its own prior divided out.

The plane is cut at quantiles of the draws, and the likelihood in a cell is its share of the draws over its share
of the prior. A class's likelihood is the sum of that times the class's own share. This is the usual reweighting of
draws, but its weights stay bounded, and a fit that gives only a limit stays flat beyond the end of its prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sfxt_infer.model import standard_normal
from sfxt_infer.model.priors import Prior

_BODY = np.linspace(0.04, 0.96, 24)
_TAIL = np.array([0.0, 0.005, 0.015])
_FIXED_WIDTH = 0.01


def _cut(draws: np.ndarray, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Edges in the logarithm, and the prior's share of each cell."""
    if np.ptp(draws) == 0:
        return np.log(draws[0]) + np.array([-_FIXED_WIDTH, _FIXED_WIDTH]), np.ones(1)
    edges = np.quantile(draws, np.r_[_TAIL, _BODY, 1 - _TAIL[::-1]])
    below, tail = standard_normal.cdf(prior, edges), _TAIL.size
    # Draws that leave almost none of the prior beyond them were stopped by the prior, not by the data.
    # The outermost cell then runs on for ever. At a hard end it is narrow, and can take in the whole tail.
    merged = tail if prior.kind in ("uniform", "loguniform") else 1
    if below[0] < 0.2 * below[tail]:
        edges[:merged] = 0.0
    if 1 - below[-1] < 0.2 * (1 - below[-1 - tail]):
        edges[-merged:] = np.inf
    edges = np.unique(edges)
    with np.errstate(divide="ignore"):
        return np.log(edges), np.maximum(np.diff(standard_normal.cdf(prior, edges)), 1e-16)


def _normal_shares(edges: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Return (centre × spread, cell) of normal probabilities, from the nearer tail to keep a far cell's digits."""
    z = (edges - centres[:, None, None]) / spreads[:, None]
    tail = special.ndtr(-np.abs(z))
    return (np.diff(np.where(z < 0, tail, -tail)) + np.diff(z >= 0)).reshape(-1, edges.size - 1)


@dataclass(frozen=True, eq=False)
class Cells:
    edges: tuple[np.ndarray, np.ndarray]  # of ln ρ and of ln σ
    share: np.ndarray  # of the draws, in each cell
    prior: np.ndarray  # of the fit's prior, in each cell
    worth: float  # the number of independent draws

    @classmethod
    def of(cls, rho: np.ndarray, sigma: np.ndarray, priors: tuple[Prior, Prior], worth: float) -> "Cells":
        (across, across_prior), (up, up_prior) = _cut(rho, priors[0]), _cut(sigma, priors[1])
        counts = np.histogram2d(np.log(rho), np.log(sigma), (across, up))[0]
        return cls((across, up), counts / counts.sum(), np.outer(across_prior, up_prior), worth)

    def _class_shares(self, axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        return _normal_shares(self.edges[0], *axes[:2]), _normal_shares(self.edges[1], *axes[2:])

    def log_likelihood(self, axes: list[np.ndarray]) -> np.ndarray:
        """Return the log-likelihood on the grid of a class's centre and spread in ln ρ, and the same in ln σ."""
        across, up = self._class_shares(axes)
        return np.log(across @ (self.share / self.prior) @ up.T + 1e-300).reshape([axis.size for axis in axes])

    def effective_draws(self, point: np.ndarray) -> float:
        """How many independent draws still count, once they are reweighted to the class at this point."""
        weight = np.outer(*self._class_shares(list(point[:, None]))) / self.prior
        weight = np.where(self.share > 0, weight, 0.0)
        weight /= weight.max() + 1e-300
        return float(self.worth * np.sum(self.share * weight) ** 2 / (np.sum(self.share * weight**2) + 1e-300))
