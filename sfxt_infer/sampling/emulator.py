"""A small neural network that stands in for a costly potential, fitted to its values and gradients.

It is half the squared length of a vector that one hidden layer bends and stretches, plus a sum of the same layer's
outputs. Bending makes a ridge, stretching makes a funnel, and the sum makes walls and plateaus.
"""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from sfxt_infer.runtime.compiled import compiled

_HIDDEN, _ITERATIONS, _DECAY = 48, 150, 0.5
# The weight of an error in the potential, against that of an error in its gradient.
_VALUE_WEIGHT = 2.0
_STRETCH = 0.5  # scales those outputs, so that the weights' decay holds them back more
_MOST_EXAMPLES = 2048


class Examples(NamedTuple):
    """Points, with the true potential and its gradient at each."""

    points: np.ndarray
    value: np.ndarray
    gradient: np.ndarray

    def joined(self, other: "Examples") -> "Examples":
        return Examples(*(np.concatenate(pair)[-_MOST_EXAMPLES:] for pair in zip(self, other, strict=True)))

    def rows(self, index: np.ndarray) -> "Examples":
        return Examples(*(each[index] for each in self))

    def replaced(self, where: np.ndarray, others: "Examples") -> "Examples":
        """Return these, with ``others`` in the rows where that mask is true."""
        return self.joined(others).rows(np.where(where, where.size + np.cumsum(where) - 1, np.arange(where.size)))


class Emulator(NamedTuple):
    """A function of coordinates z in which the posterior has about unit variance."""

    linear: np.ndarray  # (size + 1, size): the last row is a shift
    inner: np.ndarray  # (size + 1, hidden): likewise
    outer: np.ndarray  # (hidden, 2 size + 1): to the bends, the stretches and the sum
    floor: np.ndarray

    @classmethod
    def normal(cls, size: int, rng: np.random.Generator, wide: bool = False) -> "Emulator":
        """Return one that is a standard normal. Its hidden units begin along each coordinate in turn.

        A ``wide`` one has twice as many, and needs more examples.
        """
        hidden = 2 * _HIDDEN if wide else _HIDDEN
        along = 0.5 * np.eye(size)[:, np.arange(hidden) % size] + rng.normal(size=(size, hidden)) * 0.4 / size**0.5
        inner = np.vstack([along, rng.normal(size=hidden)])
        return cls(np.eye(size + 1, size), inner, np.zeros((hidden, 2 * size + 1)), np.zeros(()))

    def __call__(self, z: np.ndarray | Array, xp: ModuleType = np) -> tuple[np.ndarray, np.ndarray]:
        """Return the potential and its gradient at each row of ``z``."""
        size, inputs = z.shape[1], z @ self.inner[:-1] + self.inner[-1]
        hyperbola = xp.sqrt(1 + inputs**2)
        outputs = (hyperbola - 1) @ self.outer
        gate = _STRETCH * outputs[:, size:-1]
        stretch = gate + (root := xp.sqrt(1 + gate**2))
        vector = stretch * (z @ self.linear[:-1] + self.linear[-1] + outputs[:, :size])
        by_bend = vector * stretch
        by_output = xp.concatenate([by_bend, _STRETCH * (vector**2 - 1) / root, xp.ones_like(root[:, :1])], 1)
        gradient = by_bend @ self.linear[:-1].T + (by_output @ self.outer.T * inputs / hyperbola) @ self.inner[:-1].T
        return xp.sum(vector**2 / 2 - xp.log(stretch), 1) + outputs[:, -1] + self.floor, gradient

    def reframed(self, shift: np.ndarray, factor: np.ndarray) -> "Emulator":
        """Return the same function of new coordinates, in which the old z is ``shift + factor @ z``."""
        linear, inner = (np.vstack([factor.T @ each[:-1], shift @ each[:-1] + each[-1]]) for each in self[:2])
        return self._replace(linear=linear, inner=inner)

    def fitted(self, examples: Examples) -> "Emulator":
        """Return a better one, found from this. Its potential is measured from the lowest of the examples'."""
        count, size = examples.points.shape
        depth = np.minimum(examples.value - examples.value.min(), 1e4)
        # A point far below the posterior, or on a cliff, has only to be known as such.
        steepness = np.linalg.norm(examples.gradient, axis=1)
        weight = 1 / (1 + (depth / (1.5 * size + 12)) ** 4) / np.hypot(1.0, steepness / (3 * size**0.5))
        gradient = examples.gradient / np.maximum(steepness / 1e3, 1.0)[:, None]
        data = np.column_stack([np.ones(count), weight, depth, examples.points, gradient]).astype("f4")
        blocks = np.split(np.pad(data, [(0, -count % 128), (0, 0)]), -(-count // 128))
        stack, ends = np.zeros((_MOST_EXAMPLES // 128, *blocks[0].shape), "f4"), np.cumsum([each.size for each in self])
        stack[: len(blocks)] = blocks
        on_device = jax.device_put(stack), np.array(len(blocks))

        def unpacked(flat: np.ndarray) -> Emulator:
            parts = np.split(flat, ends[:-1])
            return Emulator(*(part.reshape(like.shape) for part, like in zip(parts, self, strict=True)))

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            packed = np.asarray(_loss(unpacked(flat.astype("f4")), *on_device), float)
            return packed[0], packed[1:]

        start = np.concatenate([each.ravel() for each in self])
        return unpacked(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}).x)


def _misfit(emulator: Emulator, block: Array) -> Array:
    """Return the loss. Errors count by their size and not its square, since the true potential may be rough."""
    (real, weight, depth), (z, gradient) = block[:, :3].T, jnp.split(block[:, 3:], 2, 1)
    (found, slope), knee = emulator(z, jnp), z.shape[1] + 8.0
    in_value = _VALUE_WEIGHT * knee * (jnp.arcsinh(found / knee) - jnp.arcsinh(depth / knee))
    return weight @ jnp.sqrt(0.25 + jnp.sum((slope - gradient) ** 2, 1)) + real @ jnp.sqrt(0.25 + in_value**2) / 2


@compiled
def _loss(emulator: Emulator, blocks: Array, count: Array) -> Array:
    """Return the misfit to the first ``count`` blocks of examples, and its gradient after it."""

    def packed(value_and_gradient: tuple[Array, Emulator]) -> Array:
        return jnp.concatenate([each.ravel() for each in jax.tree.leaves(value_and_gradient)])

    def add(index: Array, total: Array) -> Array:
        return total + packed(jax.value_and_grad(_misfit)(emulator, blocks[index]))

    decay = jax.value_and_grad(lambda each: _DECAY * (jnp.sum(each.outer**2) + jnp.sum(each.inner[:-1] ** 2)))
    return jax.lax.fori_loop(0, count, add, packed(decay(emulator)))
