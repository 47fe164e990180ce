"""The law at many clump rates and levels, from a few evaluations.

Laws at different rates are alike once each is centred and scaled. So the law is evaluated at a few rates, on points
that crowd about its centre, and the others are interpolated in those coordinates.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.families import Family, ShotNoiseFamily
from sfxt_infer.likelihood.snapshots.matrix import tamed, untamed
from sfxt_infer.model.components.base import Values

_POINTS = 24
# The points are evenly spaced within this many widths of the centre, and geometrically beyond.
_CORE = 0.35
# Logits are interpolated as asinh(logit/_KNEE), which is close to linear along the points.
_KNEE, _DEEPEST = 2.0, 60.0
# The inversion is tested down to a variance of 1/400 of the squared mean. A narrower law is as good as normal.
_LEAST_VARIANCE = 1 / 400


def chebyshev_nodes(count: int) -> np.ndarray:
    return np.cos(np.pi * (np.arange(count) + 0.5) / count) * (count > 1)


def _polynomial_weights(place: Array, count: int) -> Array:
    """Return the weights, on a new last axis, of values at the Chebyshev nodes, for places from −1 to 1."""
    inverse = np.linalg.inv(np.vander(chebyshev_nodes(count), increasing=True))
    return sum(place[..., None] ** power * inverse[power] for power in range(count))  # type: ignore[return-value]


def _relative_variance(family: ShotNoiseFamily, values: Values, log_kept: Array) -> Array:
    """Return the variance over the squared mean, times ρ. An exposure keeps e^log_kept of it."""
    clumps = family.clumps(values)
    return jnp.exp(jnp.log(clumps.moment(2) / 2) - 2 * jnp.log(clumps.moment(1)) + log_kept)


def centre_and_width(family: Family, values: Values, log_rate: Array, log_kept: Array) -> tuple[Array, Array]:
    """Return about the middle and the width of ln x at scale 1, with e^log_rate times the clumps.

    Both become exact as the law narrows. The width levels off at 1.
    """
    if not isinstance(family, ShotNoiseFamily):
        return values["log_typical"] + log_rate, jnp.tanh(values.get("width", 1.0)) + 0 * log_rate
    rho = values["rho"] * jnp.exp(log_rate)
    variance = _relative_variance(family, values, log_kept) / rho
    log_variance, narrowness = jnp.log1p(variance), 1 / (1 + jnp.minimum(variance, 1e30) ** 2)
    if_narrow = jnp.log(rho * family.clumps(values).moment(1)) - log_variance / 2
    if_broad = family.log_typical({**values, "rho": rho * jnp.exp(-log_kept) + 1}) + log_kept
    return if_broad + narrowness * (if_narrow - if_broad), (1 / log_variance + 1) ** -0.5


def _monotone_cubic(table: Array, place: Array) -> Array:
    """Interpolate each row of an ascending table, whose points run evenly from −1 to 1, at its own places."""
    steps = jnp.pad(jnp.maximum(jnp.diff(table), 0.0), [(0, 0), (2, 2)], "edge")
    before, after = steps[:, 1:-2], steps[:, 2:-1]
    # Fourth-order slopes, under Hyman's limit.
    slopes = (7 * (before + after) - steps[:, :-3] - steps[:, 3:]) / 12
    slopes = jnp.clip(slopes, 0.0, 3 * jnp.minimum(before, after))
    position = (jnp.clip(place, -1, 1) + 1) / 2 * (table.shape[1] - 1)
    index = jnp.minimum(position.astype(int), table.shape[1] - 2)
    pieces = jnp.stack([table[:, :-1], jnp.diff(table), slopes[:, :-1], slopes[:, 1:]], -1)
    start, rise, first, last = jnp.moveaxis(jax.vmap(lambda row, at: row[at])(pieces, index), -1, 0)
    t = position - index
    return start + t * (rise + (1 - t) * ((first - rise) * (1 - t) - (last - rise) * t))


def logits(
    family: Family,
    values: Values,
    exposure: object,
    log_kept: Array,
    log_rate: Array,
    log_x: Array,
    count: int,
    least_variance: Array,
) -> Array:
    """Return ln(cdf/sf) at scale 1, for each of ``log_rate`` at its own row of evenly spaced ``log_x``.

    The law is evaluated at ``count`` rates. One that is narrower than half a step, or than ``least_variance``
    in ln x, is widened to that.
    """
    spread = jnp.arcsinh(log_rate)  # the rates that matter most are near 0
    middle, half = (spread.max() + spread.min()) / 2, jnp.ptp(spread) / 2 + 0.02
    at_nodes = jnp.sinh(middle + half * chebyshev_nodes(count))
    if isinstance(family, ShotNoiseFamily):
        most = _relative_variance(family, values, log_kept) / _LEAST_VARIANCE / values["rho"]
        at_nodes -= jnp.logaddexp(0.0, 2 * (at_nodes - jnp.log(most))) / 2
    else:
        at_nodes *= 0
    centre, width = centre_and_width(family, values, jnp.append(at_nodes, log_rate), log_kept)
    centre, width = centre[:, None], _CORE * width[:, None]
    half_step = (log_x[0, 1] - log_x[0, 0]) / 2
    widened = (width[count:] ** 4 + _CORE**4 * (half_step**4 + least_variance**2)) ** 0.25
    reach = jnp.arcsinh((log_x[0, -1] - log_x[0, 0]) / jnp.exp(jnp.log(widened).mean()))

    points = centre[:count] + width[:count] * jnp.sinh(reach * np.linspace(-1, 1, _POINTS))
    # One at a time, since a broad law has a cheaper kernel.
    rhos = values.get("rho", 1.0) * jnp.exp(at_nodes)
    table = jax.lax.map(lambda at: family.logit_cdf({**values, "rho": at[0]}, at[1], exposure), (rhos, points))
    table = _DEEPEST * jnp.tanh(table / _DEEPEST)
    table = _polynomial_weights((spread - middle) / half, count) @ tamed(table, _KNEE)
    return untamed(_monotone_cubic(table, tamed((log_x - centre[count:]) / widened, 1.0) / reach), _KNEE)


def cell_probabilities(logit: Array) -> Array:
    """Return the probabilities of the cells between these logits, and of the two open ones beyond them."""
    logit = jnp.clip(logit, -_DEEPEST, _DEEPEST)
    odds = jnp.exp(logit)
    cdf, sf = odds / (1 + odds), 1 / (1 + odds)
    between = jnp.where(logit[..., 1:] < 0, jnp.diff(cdf), -jnp.diff(sf))
    p = jnp.concatenate([cdf[..., :1], jnp.maximum(between, 0.0), sf[..., -1:]], -1)
    # Far outside its range the inversion may not be monotone, and such a law would hold more than all the time.
    return p / (p @ np.ones(p.shape[-1]))[..., None]
