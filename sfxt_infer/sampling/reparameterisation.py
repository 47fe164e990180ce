"""From a posterior to the coordinates in which to sample it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.sampling.coordinates import Coordinates, fit_coordinates
from sfxt_infer.sampling.ridge import Potential, find_modes, map_ridge
from sfxt_infer.sampling.target import Target

# Below this mean error in the log density, NUTS takes full-length steps.
_GOOD_ENOUGH = 0.12


class Reparameterisation(NamedTuple):
    coordinates: Coordinates
    log_evidence: float  # up to a constant


@compiled
def _value_and_gradient(posterior: Target, theta: Array) -> Array:
    value, gradient = jax.value_and_grad(posterior.potential)(theta)
    return jnp.append(gradient, value)


@compiled
def _mapped(coordinates: Coordinates, z: Array) -> tuple[Array, Array]:
    return jax.vmap(coordinates.to_theta)(z)


def probes(coordinates: Coordinates, count: int, width: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Points θ that are close to draws from the posterior, and the log density that they were drawn from.

    They are a fixed Latin hypercube of normal z, so that a fit's set-up does not depend on its seed.
    """
    quantiles = np.tile(special.ndtri((np.arange(count) + 0.5) / count), (coordinates.centre.shape[-1] + 2, 1))
    z = np.random.default_rng(0).permuted(quantiles, axis=1).T
    thetas, log_jacobians = map(np.asarray, _mapped(coordinates, width * z))
    return thetas, -np.sum(z**2, 1) / 2 - log_jacobians


def potential_of(posterior: Target) -> Potential:
    function = _value_and_gradient.executable(posterior, np.zeros(posterior.size))
    leaves = jax.tree.leaves(posterior)

    def potential(theta: np.ndarray) -> tuple[float, np.ndarray]:
        packed = np.asarray(function(*leaves, theta))
        return (packed[-1], packed[:-1]) if np.isfinite(packed).all() else (1e30, np.zeros(theta.size))

    return potential


def reparameterise(posterior: Target) -> Reparameterisation:
    """Map the ridge along the first coordinate or, if that gives a poor map, the second. It may turn either way."""
    potential, size = potential_of(posterior), posterior.size
    coarse = posterior.costly
    # A ridge can have a mode at each end.
    modes = find_modes(potential, size, (0.0,) if coarse else (0.0, -1.2, 1.5))

    def attempt(swapped: bool) -> tuple[float, Reparameterisation]:
        order = [int(swapped), int(not swapped), *range(2, size)]

        def reordered(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = potential(theta[order])
            return value, gradient[order]

        marginal = map_ridge(reordered, [mode[order] for mode in modes], coarse)
        coordinates = fit_coordinates(marginal, swapped)
        thetas, log_density = probes(coordinates, 32)
        errors = np.array([potential(theta)[0] for theta in thetas]) + log_density
        return float(np.abs(errors - np.median(errors)).mean()), Reparameterisation(coordinates, marginal.log_mass)

    error, first = attempt(False)
    if error < _GOOD_ENOUGH * (5 if coarse else 1):
        return first
    other_error, second = attempt(True)
    return second if other_error < error else first
