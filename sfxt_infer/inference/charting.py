"""From a posterior to the coordinates in which to sample it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from sfxt_infer.inference.compiled import compiled
from sfxt_infer.inference.coordinates import Coordinates, fit_coordinates
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.ridge import Potential, find_modes, survey

_PROBES = 32
# Below this mean error in the log density, NUTS takes full-length steps.
_GOOD_ENOUGH = 0.12


class Chart(NamedTuple):
    coordinates: Coordinates
    log_evidence: float  # up to a constant
    probes: np.ndarray  # points θ that are close to draws from the posterior


@compiled
def _value_and_gradient(posterior: Posterior, theta: Array) -> Array:
    value, gradient = jax.value_and_grad(posterior.potential)(theta)
    return jnp.append(gradient, value)


@compiled
def _mapped(coordinates: Coordinates, z: Array) -> tuple[Array, Array]:
    return jax.vmap(coordinates)(z)


def potential_of(posterior: Posterior) -> Potential:
    function = _value_and_gradient.executable(posterior, np.zeros(len(posterior.names)))
    leaves = jax.tree.leaves(posterior)

    def potential(theta: np.ndarray) -> tuple[float, np.ndarray]:
        packed = np.asarray(function(*leaves, theta))
        return (packed[-1], packed[:-1]) if np.isfinite(packed).all() else (1e30, np.zeros(theta.size))

    return potential


def chart(posterior: Posterior) -> Chart:
    """Walk along ρ or, if that gives a poor map, along the second parameter: a ridge may turn either way."""
    potential, size = potential_of(posterior), len(posterior.names)
    modes = find_modes(potential, size)
    z = (
        np.random.default_rng(0)
        .permuted(np.tile(special.ndtri((np.arange(_PROBES) + 0.5) / _PROBES), (size, 1)), axis=1)
        .T
    )

    def attempt(swapped: bool) -> tuple[float, Chart]:
        order = [int(swapped), int(not swapped), *range(2, size)]

        def reordered(theta: np.ndarray) -> tuple[float, Any]:
            value, gradient = potential(theta[order])
            return value, gradient[order]

        spine = survey(reordered, [mode[order] for mode in modes])
        coordinates = fit_coordinates(spine, swapped)
        thetas, log_jacobians = map(np.asarray, _mapped(coordinates, z))
        errors = np.array([potential(theta)[0] for theta in thetas]) - log_jacobians - np.sum(z**2, 1) / 2
        return float(np.abs(errors - np.median(errors)).mean()), Chart(coordinates, spine.log_mass, thetas)

    first = attempt(False)
    return first[1] if first[0] < _GOOD_ENOUGH else min(first, attempt(True), key=lambda each: each[0])[1]
