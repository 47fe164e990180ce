"""A fitted background. The response is tabulated at some rates, and the log-likelihood interpolated between them.

The rates are placed by the data and then by the posterior. A prior may be a million times wider than either.
The variable is the square root of the rate, in which Poisson noise is the same everywhere.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.extent import Data
from sfxt_infer.model import standard_normal
from sfxt_infer.model.priors import Prior

_NODES = 41


class BackgroundGrid(NamedTuple):
    """Nodes from ``low`` to ``high``, closest within ``width`` of ``centre``. All are square roots of ct/s."""

    low: float
    high: float
    centre: float
    width: float

    @classmethod
    def for_data(cls, curve: LightCurve, prior: Prior) -> "BackgroundGrid":
        rows = (curve.noise == Noise.POISSON) & np.isnan(curve.background)
        counts, exposure = curve.counts[rows], curve.exposure[rows]
        low, high = np.sqrt(standard_normal.value_at(prior, np.array([-6.0, 6.0])))
        # Whatever the law, the likelihood falls once the background alone would give more than all the counts.
        ceiling = (np.sqrt(counts.sum()) + 4) / np.sqrt(exposure.sum())
        high = min(high, max(ceiling, 1.5 * low))
        faint = np.clip(np.sqrt(np.quantile(counts / exposure, 0.1)), low, high)
        return cls(low, high, faint, min(high - low, faint + 1 / np.sqrt(np.median(exposure))) / 3)

    def rates(self, resolution: int = 1) -> np.ndarray:
        width = self.width / resolution
        first, last = np.arcsinh((np.array([self.low, self.high]) - self.centre) / width)
        return (self.centre + width * np.sinh(np.linspace(first, last, _NODES))) ** 2

    def about(self, rates: np.ndarray) -> "BackgroundGrid":
        """Return the grid crowded about these rates.

        They came from this grid, so may be a whole step from the truth.
        """
        nodes, roots = np.sqrt(self.rates()), np.clip(np.sqrt(rates), self.low, self.high)
        step = np.interp(np.median(roots), nodes, np.gradient(nodes))
        return self._replace(centre=float(np.median(roots)), width=float(max(roots.std(), step / 2)))


def fitted_grid(data: Data, priors: Mapping[str, Prior]) -> BackgroundGrid | None:
    """Return the first grid of a term, or None if its background is not fitted."""
    prior = priors.get("background")
    return BackgroundGrid.for_data(data, prior) if prior and not prior.fixed and isinstance(data, LightCurve) else None


def tabulated_rates(grid: BackgroundGrid | None, priors: Mapping[str, Prior], resolution: int = 1) -> np.ndarray:
    """Return the rates in ct/s at which to tabulate the response: the grid's, or else the one that is fixed."""
    return grid.rates(resolution) if grid else np.array([priors["background"].a if "background" in priors else 0.0])


def interpolate(at_node: Callable[[Array], Array], rates: np.ndarray, rate: float | Array) -> Array:
    """A blend of the two parabolas through the nearest nodes: smooth, and exact for a Gaussian likelihood."""
    nodes, root = jnp.sqrt(rates), jnp.sqrt(rate + 1e-300)
    index = jnp.clip(jnp.sum(nodes < root) - 2 + jnp.arange(4), 0, nodes.size - 1)
    y, x = jax.vmap(at_node)(index), nodes[index][:, None]
    # Past an end of the table a node is repeated. Its step is then 0, and it bends nothing.
    real = jnp.diff(x, axis=0) > 0
    step = jnp.where(real, jnp.diff(x, axis=0), 1.0)
    bends = jnp.diff(jnp.diff(y, axis=0) / step, axis=0) / (step[:-1] + step[1:])
    bends = jnp.where(real[::2], bends, jnp.where(real[::-2], bends[::-1], 0.0))
    # Beside a cliff one parabola would overshoot, and make a mode of its own.
    most = 2 * jnp.abs(bends).min(0)
    left, right = jnp.clip(bends, -most, most)
    t = jnp.where(real[1], (root - x[1]) / step[1], 0.0)
    beyond = jnp.maximum(root - nodes[-1], 0.0) / (nodes[-1] - nodes[-2])
    return y[1] + t * (y[2] - y[1]) - step[1] ** 2 * t * (1 - t) * ((1 - t) * left + t * right) - beyond**2
