"""How a source's level changes with time: all that the filter knows of it."""

from typing import NamedTuple, Protocol

import numpy as np
from jax import Array

from sfxt_infer.likelihood.timing.levels import Grid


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
    kept: Array  # the probability of no restart
    restart: Array  # the probability of a restart at each ℓ
    start: Array  # the stationary law of ℓ
    log_height: Array  # about ln(the stationary median/the top of the grid)


class Dynamics(Protocol):
    """A Markov process with its parameters, as a pytree. Each step takes it from a level ℓ to a level h."""

    def transition(self, grid: Grid, lengths: Lengths) -> Transition: ...
