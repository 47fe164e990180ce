"""An approximation to sf beyond the reach of the inversion, for any law on a bounded range of masses."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from jax.typing import ArrayLike

from sfxt_infer.theory.panels import Exposure

if TYPE_CHECKING:
    from sfxt_infer.theory.clumps import ClumpLaw


def tempered(log_x: Array, log_limit: Array) -> Array:
    """x, until it nears a limit, and then only its logarithm, so that exp(−x) keeps a usable slope."""
    return jnp.exp(log_limit) * jax.nn.softplus(jnp.maximum(log_x - log_limit, -200.0))


def log_far_tail(law: "ClumpLaw", rho: ArrayLike, log_x: Array, exposure: Exposure) -> Array:
    """The sum of the ways to be bright: one big clump on top of the rest, or unusually many.

    The second is the tail of a Poisson count of equal clumps, matched to cumulants 2 and 3 for the body of
    the law and to 6 and 7 for its heaviest clumps. It ends super-exponentially, as the true tail does.
    """
    rho = jnp.asarray(rho)[..., None]
    log_y, weight = law.quadrature()
    x = tempered(
        log_x - exposure.shift, law.log_range()[1] + jnp.log1p(rho[..., 0] * exposure.moments[0]) + 7
    )
    rest = jnp.sum(rho * weight * jnp.minimum(jnp.exp(log_y), x[..., None]), -1) * exposure.moments[0]
    excess = jnp.maximum(x - rest, 1e-6 * x)

    orders = np.array([2, 6, 3, 7])
    log_moments = logsumexp(
        orders[:, None] * log_y[..., None, :] + jnp.log(weight + 1e-300)[..., None, :], -1
    )
    log_cumulants = jnp.log(rho * jnp.asarray(exposure.moments)[orders - 1]) + log_moments
    log_size = log_cumulants[..., 2:] - log_cumulants[..., :2]
    log_mean = log_cumulants[..., :2] - orders[:2] * log_size
    mean, extra = jnp.exp(log_mean), 1 + excess[..., None] * jnp.exp(-log_size)
    count = mean + extra
    many = count * log_mean - mean - gammaln(count + 1) + jnp.log((count + 1) / (extra + 1))

    # How long a clump of mass Y keeps the mean above the excess: ln(Y/e) + ln(1 + (e^T − 1)(1 − e/Y)).
    log_y, weight = law.quadrature(jnp.log(excess), jnp.inf)
    above = jnp.maximum(log_y - jnp.log(excess)[..., None], 1e-30)
    time = above + jnp.logaddexp(exposure.duration + jnp.log(-jnp.expm1(-above)), -above)
    one = jnp.sum(rho * weight * time, -1)
    log_one = jnp.where(one > 1e-100, jnp.log(jnp.maximum(one, 1e-100)), -jnp.inf)
    return jnp.logaddexp(log_one, logsumexp(many, -1))
