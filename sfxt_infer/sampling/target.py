"""All that the sampler knows of what it samples."""

from collections.abc import Callable
from typing import Protocol

from jax import Array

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
        """Whether an evaluation takes milliseconds, so that the survey must be sparing with them."""

    def potential(self, theta: Array) -> Array:
        """Minus the log density, up to a constant."""
