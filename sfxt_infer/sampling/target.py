"""All that a sampler knows of what it samples, and all that a fit knows of a sampler."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from jax import Array

CHAINS = 4
# The points θ, under "theta", and the sampler's statistics: arrays of shape (chain, draw, …).
Trace = dict[str, np.ndarray]

# Called with what is being done, and the fraction of it done if that is known.
Progress = Callable[[str, float | None], None]


class Target(Protocol):
    """A density over coordinates whose prior is about a standard normal. It is a pytree, so its numbers are data.

    The first two coordinates may follow any curved ridge. Given those, the rest should be close to Gaussian.
    """

    @property
    def size(self) -> int:
        """The number of coordinates, at least three."""

    @property
    def costly(self) -> bool:
        """Whether an evaluation takes milliseconds, so that the ridge must be mapped with few of them."""

    @property
    def walled(self) -> int | None:
        """The one later coordinate, if any, whose density may be a plateau that ends at a wall."""

    def potential(self, theta: Array) -> Array:
        """Minus the log density, up to a constant."""


class Chains(Protocol):
    name: str
    slowness_is_final: bool  # whether a new attempt would mix no faster than this one

    def warm_up(self, attempt: int) -> Iterator[float]:
        """Get ready, with more care at each attempt after the first. Yields the fraction done."""

    def advance(self, count: int) -> Trace: ...

    def in_trouble(self, trace: Trace) -> bool:
        """Whether the attempt should be given up, given all its draws so far."""
