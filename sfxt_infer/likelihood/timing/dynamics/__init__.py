"""How a source's level changes with time: all that the filter knows of it."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.timing.levels import Grid

# The chance, at each step, of a restart from a very broad law. It keeps an impossible row (an eclipse, or
# any row when the parameters are far off) finite, with a slope towards the data.
LEAK = 1e-6


class Lengths(NamedTuple):
    """The lengths of steps, in s. Classes of bins are numbered first, then classes of gaps."""

    bins: np.ndarray  # of each class
    gaps: np.ndarray
    typical: np.ndarray  # the median bin
    moves: np.ndarray  # of the steps before and after each move
    move_classes: np.ndarray


class Transition(NamedTuple):
    """By move, then by class."""

    targets: Array  # the four nodes among which each node is shared
    shares: Array
    jumps: Array  # Prob(h | ℓ)
    tilt: Array  # κ: the mean's density is 1 + κ(1 − 2s) at ℓ + s(h − ℓ)
    crossing: Array  # the ℓ of a bin that starts at the barrier, the h of one that ends there, and how far paths stray
    kept: Array  # the probability of no restart
    restart: Array  # the probability of a restart at each ℓ
    start: Array  # the stationary law of ℓ
    log_height: Array  # about ln(the stationary median/the top of the grid)


def broad_law(nodes: np.ndarray, log_height: Array) -> Array:
    """Cauchy in ln x: its slope never dies, and float32 holds its tails."""
    edges = jnp.log((nodes[1:] + nodes[:-1]) / 2) - log_height
    return jnp.diff(jnp.arctan(edges / 2), prepend=-np.pi / 2, append=np.pi / 2) / np.pi


class Dynamics(Protocol):
    """A Markov process with its parameters, as a pytree. Each step takes it from a level ℓ to a level h."""

    def transition(self, grid: Grid, lengths: Lengths, barrier: Array | float) -> Transition:
        """``barrier`` is in units of the grid's top, and 0 if there is none."""
