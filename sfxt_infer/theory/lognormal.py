"""Log-normal clump masses, the paper's choice: ln Y ~ N(0, σ²)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from sfxt_infer.theory import euler
from sfxt_infer.theory import kernel as table
from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.elementary import Pair, Triple, at_least
from sfxt_infer.theory.gaussian_average import ROOT_2PI, Average, normal_cdf

T = TypeVar("T")


def _log_ramp(z: Array) -> Array:
    """ln E(z + Z)₊ to 1%, by a form that is finite for every z."""
    depth = jnp.abs(z)
    log_remainder = -z * z / 2 - jnp.log(ROOT_2PI * (depth**2 + 3 - 2 / (1 + 0.63 * depth + 0.27 * depth**2)))
    return jnp.where(z < 0, log_remainder, jnp.log(depth + jnp.exp(log_remainder)))


def _log_far_tail(rho: ArrayLike, sigma: Array, log_x: Array, exposure: table.Kernel | None) -> Array:
    if exposure is None:
        return jnp.log(rho * sigma) + _log_ramp(-log_x / sigma)
    z = (exposure.shift - log_x) / sigma
    duration = jnp.expm1(-jnp.asarray(exposure.shift))
    return jnp.log(rho * (sigma + duration * jnp.hypot(1.0, jnp.minimum(z, 0.0)))) + _log_ramp(z)


def _value(average: Average, point: Triple, exposure: table.Kernel | None) -> Array:
    return euler.logit_cdf(average.exponent(point[0]), _log_far_tail(*point, exposure))


def _value_and_slopes(average: Average, point: Triple, exposure: table.Kernel | None) -> tuple[Array, Triple]:
    rho, sigma, _ = point

    def log_far_tail(at: Triple) -> Array:
        return _log_far_tail(*at, exposure)

    logit, slopes = euler.logit_with_slopes(average.exponent(rho), log_far_tail, point)
    g, first, second = average.derivatives(slopes)
    by_rho, by_sigma, by_log_x = slopes.point
    # A Gaussian average obeys the heat equation: ∂g/∂σ = σ ∂²g/∂centre².
    return logit, (by_rho + g, by_sigma + rho * sigma * second, by_log_x - rho * first)


def _by_kernel(function: Callable[..., T], point: Triple, exposure: table.Kernel | None) -> T:
    """``function`` with the broad kernel, if that is as accurate as the full one at every point."""
    rho, sigma, log_x = point
    kernel = table.kernel() if exposure is None else exposure
    # The mean over an exposure has a law as narrow as this many clumps would give.
    clumps = rho * (1 + jnp.expm1(-jnp.asarray(kernel.shift)) / 1.5)
    is_broad = jnp.all((sigma >= table.BROAD_SIGMA_MIN) & (clumps <= jnp.minimum(3 * 4**sigma, 1e4)))

    def full() -> T:
        return function(Average.of(sigma, log_x, kernel), point, exposure)

    def broad() -> T:
        # Under vmap both branches run, so this one must be safe at any σ.
        safe = at_least(sigma, table.BROAD_SIGMA_MIN)
        average = Average.of(safe, log_x, kernel.broad(), table.BROAD_SIGMA_MIN / table.SIGMA_MIN)
        return function(average, (rho, safe, log_x), exposure)

    return jax.lax.cond(is_broad, broad, full)


@jax.custom_jvp
def _logit(point: Triple, exposure: table.Kernel | None) -> Array:
    """Return ln(cdf/sf) at a point of ρ, σ and ln x, which are all of one shape."""
    return _by_kernel(_value, point, exposure)


@_logit.defjvp
def _logit_jvp(primals: tuple[Triple, table.Kernel | None], tangents: tuple[Triple, object]) -> tuple[Array, Array]:
    logit, slopes = _by_kernel(_value_and_slopes, *primals)
    change = tangents[0]
    return logit, slopes[0] * change[0] + slopes[1] * change[1] + slopes[2] * change[2]


@dataclass(frozen=True)
class LogNormalClumps(ClumpLaw):
    """ln Y ~ N(0, σ²), so that m0 is the median mass.

    Parameters
    ----------
    sigma
        The standard deviation of the natural logarithm of the mass. The inversion holds from 0.25 to 12.

    Examples
    --------
    >>> sx.LogNormalClumps(sigma=2.0).moment(1)  # the mean mass over m0, e^(σ²/2)
    7.389
    """

    sigma: ArrayLike

    kinked = False

    def __post_init__(self) -> None:
        if not isinstance(self.sigma, jax.core.Tracer) and not np.all(np.asarray(self.sigma) >= 0.2499):
            raise ValueError(f"sigma must be at least 0.25, not {self.sigma}. For equal masses use DiracClumps.")

    def density(self, y: Array) -> Array:
        return jnp.exp(-0.5 * (jnp.log(y) / self.sigma) ** 2) / y

    def mass_range(self) -> tuple[ArrayLike, ArrayLike]:
        """The cut-offs only place the inversion's window. The results are those of the whole law."""
        return jnp.exp(-8 * self.sigma), jnp.exp(8 * self.sigma)

    def moment(self, order: float) -> Array:
        return jnp.exp((order * jnp.asarray(self.sigma)) ** 2 / 2)

    def partial_moment(self, order: float, low: ArrayLike, high: ArrayLike) -> Array:
        sigma = jnp.asarray(self.sigma)
        a, b = (jnp.log(jnp.asarray(end, float)) / sigma - order * sigma for end in (low, high))
        share = jnp.where(a > 0, normal_cdf(-a) - normal_cdf(-b), normal_cdf(b) - normal_cdf(a))
        return self.moment(order) * jnp.maximum(share, 0.0)

    def share_above(self, log_y: np.ndarray) -> np.ndarray:
        return special.ndtr(-log_y / np.asarray(self.sigma))

    def log_mass_above(self, share: np.ndarray) -> np.ndarray:
        return -float(np.asarray(self.sigma)) * special.ndtri(share)

    def exposure_table(self, exposure: float) -> table.Kernel:
        return table.kernel(exposure)

    def exponent(self, log_x: Array, exposure: table.Kernel | None = None) -> Pair:
        return Average.of(jnp.asarray(self.sigma), log_x, table.kernel() if exposure is None else exposure).exponent()

    def log_far_tail(self, rho: ArrayLike, log_x: Array, exposure: table.Kernel | None = None) -> Array:
        """One big clump: ρ E(ln Y − ln x)₊, and an exposure T adds about ρT Prob(Y > xT)."""
        return _log_far_tail(rho, jnp.asarray(self.sigma), log_x, exposure)

    def logit_cdf(self, rho: ArrayLike, log_x: Array, exposure: table.Kernel | None = None) -> Array:
        """The law is smooth, so within its domain the plain sum serves, and costs less."""
        rho, sigma, log_x = jnp.broadcast_arrays(*(jnp.asarray(each, float) for each in (rho, self.sigma, log_x)))
        return _logit((rho, sigma, log_x), exposure)

    def log_typical(self, rho: ArrayLike) -> Array:
        """Where ρ E r(Y/x) = ln 2, with r(z) = min(z, 1 + ln z) standing in for Ein, less a constant."""
        sigma, target = jnp.asarray(self.sigma), jnp.log(math.log(2) / jnp.asarray(rho))

        def newton(u: Array, sigma: Array, target: Array) -> Array:
            z = u / sigma
            linear = jnp.exp(jnp.minimum(u + sigma**2 / 2, 600.0)) * normal_cdf(-z - sigma)
            slope = linear + normal_cdf(z)
            value = slope + u * normal_cdf(z) + sigma * jnp.exp(-z * z / 2) / ROOT_2PI
            return u - (jnp.log(value) - target) * value / slope

        # ln E r is concave in u = −ln x, so Newton's method climbs to the root from this side.
        fixed = jax.lax.stop_gradient((sigma, target))
        bound = jnp.maximum(fixed[1] - fixed[0] ** 2 / 2, -8 * fixed[0] + jnp.minimum(fixed[1], 0.0))
        start = jnp.maximum(bound, jnp.where(fixed[1] > 0, jnp.exp(fixed[1]) - 1 - fixed[0], bound))
        root = jax.lax.fori_loop(0, 8, lambda _, u: newton(u, *fixed), start)
        return -newton(root, sigma, target) - 0.7
