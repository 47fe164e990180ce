"""An approximation to sf beyond the reach of the inversion, for any law on a bounded range of masses."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from jax.typing import ArrayLike

from sfxt_infer.theory.elementary import clip
from sfxt_infer.theory.panels import Exposure

if TYPE_CHECKING:
    from sfxt_infer.theory.clumps import ClumpLaw


def tempered(log_x: Array, log_limit: Array) -> Array:
    """x, until it nears a limit, and then only its logarithm, so that exp(−x) keeps a usable slope."""
    return jnp.exp(log_limit) * jax.nn.softplus(clip(log_x - log_limit, -200.0, 1e300))


def log_far_tail(law: "ClumpLaw", rho: ArrayLike, log_x: Array, exposure: Exposure) -> Array:
    """The sum of the ways to be bright: one big clump on top of the rest, or unusually many.

    The second is the tail of a Poisson count of equal clumps, matched to cumulants 2 and 3 for the body of
    the law and to 6 and 7 for its heaviest clumps. It ends super-exponentially, as the true tail does.
    """
    rho = jnp.asarray(rho)[..., None]
    log_y, weight = law.quadrature()
    x = tempered(log_x - exposure.shift, law.log_range()[1] + jnp.log1p(rho[..., 0] * exposure.moments[0]) + 7)
    rest = jnp.sum(rho * weight * clip(jnp.exp(log_y), 0.0, x[..., None]), -1) * exposure.moments[0]
    excess = clip(x - rest, 1e-6 * x, jnp.inf)

    orders = np.array([2, 6, 3, 7])
    # In units of the greatest mass, so that no power overflows.
    top = law.log_range()[1][..., None]
    moments = jnp.sum(weight[..., None, :] * jnp.exp(orders[:, None] * (log_y - top)[..., None, :]), -1)
    log_cumulants = jnp.log(rho * jnp.asarray(exposure.moments)[orders - 1] * moments) + orders * top
    log_size = log_cumulants[..., 2:] - log_cumulants[..., :2]
    log_mean = log_cumulants[..., :2] - orders[:2] * log_size
    mean, extra = jnp.exp(log_mean), 1 + excess[..., None] * jnp.exp(-log_size)
    count = mean + extra
    many = count * log_mean - mean - gammaln(count + 1) + jnp.log((count + 1) / (extra + 1))

    # How long a clump of mass Y keeps the mean above the excess: ln(Y/e) + ln(1 + (e^T − 1)(1 − e/Y)).
    log_y, weight = law.quadrature(jnp.log(excess), jnp.inf)
    above = jnp.abs(log_y - jnp.log(excess)[..., None])
    time = above + jnp.log1p(jnp.expm1(jnp.minimum(exposure.duration, 30.0)) * -jnp.expm1(-above))
    time += jnp.maximum(exposure.duration - 30.0, 0.0)
    one = jnp.sum(rho * weight * time, -1)
    log_one = jnp.where(one > 1e-100, jnp.log(one + 1e-120), -jnp.inf)
    return logsumexp(jnp.concatenate([log_one[..., None], many], -1), -1)
