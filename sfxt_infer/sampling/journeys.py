"""Hamiltonian Monte Carlo on an emulator. A journey is several legs, each with a fresh momentum."""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.sampling.emulator import Emulator
from sfxt_infer.sampling.target import CHAINS

_LEG_LENGTH, _MOST_LEAPS = 2.7, 40
# The compiled code takes this many legs of one walker for each chain, so that one shape serves every journey.
_LEGS_AT_ONCE = 10


class Terrain(NamedTuple):
    """A ``share`` of an emulator, with a standard normal for the rest."""

    emulator: Emulator
    fence: float  # the radius beyond which it is made to rise, since far from every example it may fall away
    share: float = 1.0

    def __call__(self, z: np.ndarray | Array, xp: ModuleType = np) -> tuple[np.ndarray, np.ndarray]:
        """Return the potential and its gradient at each row of ``z``."""
        (value, gradient), share = self.emulator(z, xp), self.share
        radius = xp.sqrt(xp.sum(z**2, 1))
        beyond = xp.maximum(radius - self.fence, 0.0)
        pull = share * beyond / radius + 1 - share
        return share * (value + beyond**2 / 2) + (1 - share) * radius**2 / 2, share * gradient + z * pull[:, None]


@compiled
def _legs(terrain: Terrain, z: Array, springs: Array, randoms: Array, counts: Array) -> Array:
    """Return each walker's end, then its rise and its number of accepted legs.

    For each leg and walker, ``randoms`` holds the step, the energy that it may gain, and then the momentum.
    """

    def potential(z: Array) -> tuple[Array, Array]:
        (value, gradient), stretch = terrain(z, jnp), jnp.sum(z * springs[:, :-1], 1) - springs[:, -1]
        return value + stretch**2 / 2, gradient + stretch[:, None] * springs[:, :-1]

    def leg(index: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, allowed, first = jnp.split(randoms[index], [1, 2], 1)

        def leap(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            z, _, gradient, momentum = state
            half = momentum - step / 2 * gradient
            value, gradient = potential(z := z + step * half)
            return z, value, gradient, half - step / 2 * gradient

        z, value, gradient, accepted = state
        end, height, slope, last = jax.lax.fori_loop(0, counts[1], leap, (z, value, gradient, first))
        taken = allowed[:, 0] > height - value + jnp.sum(last**2 - first**2, 1) / 2
        z, gradient = jnp.where(taken[:, None], end, z), jnp.where(taken[:, None], slope, gradient)
        return z, jnp.where(taken, height, value), gradient, accepted + taken

    start, gradient = potential(z)
    z, value, _, accepted = jax.lax.fori_loop(0, counts[0], leg, (z, start, gradient, jnp.zeros(len(z))))
    return jnp.column_stack([z, value - start, accepted])


class Traveller:
    """Moves walkers on emulators of one shape."""

    def __init__(self, like: Emulator, rng: np.random.Generator) -> None:
        self.rng, size = rng, like.linear.shape[1]
        shapes = (CHAINS, size), (CHAINS, size + 1), (_LEGS_AT_ONCE, CHAINS, size + 2)
        self._legs = _legs.executable(Terrain(like, 0.0), *map(np.zeros, shapes), np.zeros(2, int))

    def __call__(
        self,
        terrain: Terrain,
        z: np.ndarray,
        legs: int,
        step: float,
        temperature: np.ndarray | float = 1.0,
        springs: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the ends of the journeys, the rise to them, and the share of legs that were accepted.

        The walkers come in fours. A row (a, b) of ``springs`` adds (a·z − b)²/2 to one walker's potential.
        """
        (count, size), rng, leaves = z.shape, self.rng, jax.tree.leaves(terrain)
        springs = np.zeros((count, size + 1)) if springs is None else springs
        heat, leaps = np.broadcast_to(temperature, count), min(round(_LEG_LENGTH / step), _MOST_LEAPS)
        z, totals = z.copy(), np.zeros((count, 2))
        for done in range(0, legs, _LEGS_AT_ONCE):
            now = min(legs - done, _LEGS_AT_ONCE)
            randoms = np.zeros((_LEGS_AT_ONCE, count, size + 2))
            # Some legs take short steps, which can enter and leave a narrow place.
            randoms[:now, :, 0] = step * rng.uniform(0.05, 1.7, (now, count)) ** 0.7
            randoms[:now, :, 1] = heat * rng.exponential(size=(now, count))
            randoms[:now, :, 2:] = np.sqrt(heat)[:, None] * rng.normal(size=(now, count, size))
            for at in np.arange(count).reshape(-1, CHAINS):
                found = np.asarray(self._legs(*leaves, z[at], springs[at], randoms[:, at], np.array([now, leaps])))
                z[at], totals[at] = found[:, :size], totals[at] + found[:, size:]
        return z, totals[:, 0], float(totals[:, 1].mean()) / legs
