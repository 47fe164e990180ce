"""NumPyro's NUTS, run in blocks until there are enough good draws.

One compiled function advances one chain by a block. Python loops over blocks, which gives progress, lets
chains run on separate cores, and lets a fit that is going badly start again with shorter steps.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo
from scipy import special

from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.runtime.threads import take_turns
from sfxt_infer.sampling.coordinates import Coordinates
from sfxt_infer.sampling.target import CHAINS, Target, Trace

BLOCK = 125
_TREE_DEPTH = 8
# Target acceptance rates. Each attempt after the first takes shorter steps.
_ACCEPTANCES = (0.9, 0.97, 0.992, 0.998)
_WARM_UP_ROUNDS = (8, 16, 24)


class Chain(NamedTuple):
    z: ArrayLike
    energy: ArrayLike
    gradient: ArrayLike
    key: ArrayLike

    @classmethod
    def start(cls, size: int, rng: np.random.Generator) -> "Chain":
        # A huge energy makes the first step leave the start, and so finds the true energy and gradient.
        return cls(
            rng.uniform(-1.5, 1.5, size), np.array(1e25), np.zeros(size), rng.integers(2**32, size=4, dtype="u4")
        )


@compiled
def _advance(
    posterior: Target, coordinates: Coordinates, chain: Chain, step_size: Array, count: Array
) -> tuple[Chain, dict[str, Array]]:
    """Make ``count`` more draws, which is at most BLOCK."""

    def potential(z: Array) -> Array:
        theta, log_jacobian = coordinates.to_theta(z)
        return posterior.potential(theta) - log_jacobian

    start, transition = hmc(potential, algo="NUTS")
    state = start(
        ParamInfo(chain.z, chain.energy, chain.gradient),
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=_TREE_DEPTH,
        rng_key=jax.random.wrap_key_data(jnp.asarray(chain.key), impl="rbg"),
    )

    def record(state: HMCState) -> dict[str, Array]:
        return {
            "z": state.z,
            "lp": -state.potential_energy,
            "energy": state.energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "diverging": state.diverging,
        }

    def draw(index: Array, carry: tuple[HMCState, dict[str, Array]]) -> tuple[HMCState, dict[str, Array]]:
        state = transition(carry[0])
        return state, jax.tree.map(lambda trace, value: trace.at[index].set(value), carry[1], record(state))

    empty = jax.tree.map(lambda value: jnp.zeros((BLOCK, *value.shape), value.dtype), record(state))
    state, trace = jax.lax.fori_loop(0, count, draw, (state, empty))
    trace["theta"] = jax.vmap(coordinates.to_theta)(trace.pop("z"))[0]
    return Chain(state.z, state.potential_energy, state.z_grad, jax.random.key_data(state.rng_key)), trace


def compile_ahead(posterior: Target) -> None:
    """Start on the sampler's code, on another core, while the caller maps the posterior's ridge."""
    chain = Chain.start(posterior.size, np.random.default_rng(0))
    coordinates = Coordinates.blank(posterior.size)
    arguments = posterior, coordinates, chain, np.array(0.0), np.array(0)
    threading.Thread(target=_advance.executable, args=arguments).start()


@dataclass
class Sampler:
    """Four chains that share a step size. The draws depend on the seed alone, not on the number of cores."""

    posterior: Target
    coordinates: Coordinates
    chains: list[Chain]
    step_size: float = 0.7

    name, slowness_is_final = "nuts", False

    @classmethod
    def start(cls, posterior: Target, coordinates: Coordinates, rng: np.random.Generator) -> "Sampler":
        chains = [Chain.start(posterior.size, rng) for _ in range(CHAINS)]
        return cls(posterior, jax.device_put(coordinates), jax.device_put(chains))

    def advance(self, count: int) -> Trace:
        blocks: list[list[Trace]] = [[] for _ in self.chains]

        def one_block(index: int) -> bool:
            left = count - BLOCK * len(blocks[index])
            arguments = self.chains[index], np.array(self.step_size), np.array(min(left, BLOCK))
            self.chains[index], trace = _advance(self.posterior, self.coordinates, *arguments)
            blocks[index].append({name: np.asarray(values) for name, values in trace.items()})
            return left > BLOCK

        take_turns(one_block, range(CHAINS))
        trace = {
            name: np.stack([np.concatenate([block[name] for block in chain])[:count] for chain in blocks])
            for name in blocks[0][0]
        }
        return trace | {"step_size": np.full((CHAINS, count), self.step_size)}

    def in_trouble(self, trace: Trace) -> bool:
        return bool(trace["diverging"].any())

    def warm_up(self, attempt: int) -> Iterator[float]:
        """Tune the step size, yielding the fraction done. The coordinates leave no mass matrix to learn."""
        acceptance = _ACCEPTANCES[attempt - 1]
        self.step_size /= 2 if attempt > 1 else 1
        for done, count in enumerate(_WARM_UP_ROUNDS, 1):
            rate = np.clip(self.advance(count)["acceptance_rate"][:, 1:].mean(), 0.05, 0.9995)
            # The leapfrog's rejection rate is 2Φ(c·step²) − 1.
            change = math.sqrt(special.ndtri(acceptance / 2) / special.ndtri(rate / 2))
            self.step_size = min(1.0, self.step_size * float(np.clip(change, 0.3, 1.4)))
            yield done / len(_WARM_UP_ROUNDS)
