"""What the fitted clump law says of the clumps, and how much of it lies beyond what was observed."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.results.derived.caveats import Caveat, extrapolation
from sfxt_infer.runtime.batches import in_batches
from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.theory.clumps import ClumpLaw


@dataclass(frozen=True)
class ClumpStatistics:
    """Draws of statistics of Y = m/m0, and the caveat of each kind of average over it."""

    median: np.ndarray
    mean: np.ndarray
    mean_square: np.ndarray
    detectable_share: np.ndarray
    by_number: Caveat  # counts of clumps
    by_mass: Caveat  # their mean mass
    by_total_mass: Caveat  # the mean accretion rate
    by_variance: Caveat
    by_detectable_number: Caveat


@compiled
def _integrals(clumps: ClumpLaw, faint: Array, bright: Array, detectable: Array) -> dict[str, Array]:
    def above(order: float, level: Array) -> Array:
        return clumps.partial_moment(order, level, jnp.inf)

    def halve(step: Array, log_y: Array) -> Array:
        return log_y + jnp.where(above(0, jnp.exp(log_y)) > 0.5, 64.0, -64.0) * 0.5**step

    mean, mean_square, seen = clumps.moment(1), clumps.moment(2), above(0, detectable)
    unobserved = seen - above(0, jnp.maximum(detectable, faint)) + above(0, jnp.maximum(detectable, bright))
    integrals = {
        # m0 is the median of the log-normal law only. Bisection serves any law, a user's own included.
        "median": jnp.exp(jax.lax.fori_loop(0, 60, halve, jnp.zeros_like(faint))),
        "mean": mean,
        "mean_square": mean_square,
        "detectable": seen,
        "detectable_unobserved": jnp.where(seen > 0, unobserved / seen, 1.0),
        "number_faint": 1 - above(0, faint),
        "number_bright": above(0, bright),
        "mass_faint": 1 - above(1, faint) / mean,
        "mass_bright": above(1, bright) / mean,
        "variance_bright": above(2, bright) / mean_square,
    }
    return {name: jnp.broadcast_to(value, faint.shape) for name, value in integrals.items()}


def _side(faint: np.ndarray, bright: np.ndarray) -> str:
    """Words for where the unobserved share lies."""
    low, high = float(np.median(faint)), float(np.median(bright))
    if min(low, high) > 0.02 * (low + high):
        return "fainter or brighter than anything observed"
    return f"{'fainter' if low > high else 'brighter'} than anything observed"


def clump_statistics(
    clumps: ClumpLaw, faint: np.ndarray, bright: np.ndarray, detectable: np.ndarray
) -> ClumpStatistics:
    """Return a law's statistics. The levels are values of Y, and clumps from ``faint`` to ``bright`` are observed."""
    # No law has clumps at either end, and inf − inf must not arise inside one.
    levels = (np.clip(level, 1e-300, 1e300) for level in (faint, bright, detectable))
    part = in_batches(_integrals, clumps, *levels)
    number, mass = ((part[f"{kind}_faint"], part[f"{kind}_bright"]) for kind in ("number", "mass"))
    return ClumpStatistics(
        median=part["median"],
        mean=part["mean"],
        mean_square=part["mean_square"],
        detectable_share=part["detectable"],
        by_number=extrapolation(
            number[0] + number[1],
            f"of the clumps are {_side(*number)}",
            "so their rate, and all that follows from it, rests on the assumed law of clump masses. "
            "detectable_clump_rate counts only those that could be seen.",
        ),
        by_mass=extrapolation(mass[0] + mass[1], f"of the mass is in clumps {_side(*mass)}"),
        # Faint clumps are no extrapolation here: their sum is the steady level, which is observed.
        by_total_mass=extrapolation(
            mass[1],
            "of the mass is in clumps brighter than anything observed",
            "so the mean accretion rate, and all that follows from it, is an extrapolation.",
        ),
        by_variance=extrapolation(
            part["variance_bright"], "of the variance is from clumps brighter than anything observed"
        ),
        by_detectable_number=extrapolation(
            part["detectable_unobserved"], "of these clumps peak outside the observed range"
        ),
    )
