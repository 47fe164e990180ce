"""Hamiltonian Monte Carlo for a costly posterior, by surrogate transitions (Liu 2001, section 9.4).

A chain travels far on an emulator of the potential, which is nearly free. One value of the true potential then accepts
or rejects the whole journey. So the draws are of the true posterior, and a poor emulator costs only speed.
"""

from collections.abc import Iterator

import numpy as np
from jax import Array

from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.runtime.threads import in_threads
from sfxt_infer.sampling.target import CHAINS, Target, Trace
from sfxt_infer.sampling.training import Training

_ROUNDS, _GOOD_ACCEPTANCE, _LONGEST_STAY = range(3, 10), 0.85, 50


@compiled
def _value(posterior: Target, theta: Array) -> Array:
    return posterior.potential(theta)


class EmulatedChains:
    name, slowness_is_final = "hmc", False

    def __init__(self, posterior: Target, training: Training) -> None:
        self.posterior, self.training, self.rng = posterior, training, training.rng
        self.points, self.value, _ = training.draws().rows(np.arange(0))

    def warm_up(self, attempt: int) -> Iterator[float]:
        """Train the emulator until most of its journeys are accepted. It learns too where any chain had stuck."""
        training = self.training
        if self.points.size:
            training.examples = training.examples.joined(training.evaluated(self.points).rows(np.arange(16) % CHAINS))
        for done in range(1, _ROUNDS.stop + 1):
            training.learn()
            if done in _ROUNDS and np.mean(training.acceptance[-2:]) > _GOOD_ACCEPTANCE:
                break
            yield done / _ROUNDS.stop
        self.points, self.value, _ = training.draws().rows(np.arange(CHAINS))
        self.advance(5)

    def _draw(self) -> Trace:
        # Some journeys are on a warmer emulator, which lets a chain leave a tail that the emulator makes too thin.
        temperature = np.where(self.rng.uniform(size=CHAINS) < 0.3, 1 + 1.2 / self.posterior.size**0.5, 1.0)
        points, rise, _ = self.training.travel(self.points, 5, temperature)
        thetas, jacobian, _ = self.training.thetas(points)
        value = np.array(in_threads(lambda theta: float(_value(self.posterior, theta)), thetas)) - np.log(jacobian)
        chance = np.nan_to_num(np.exp(np.minimum(rise / temperature + self.value - value, 0.0)))
        taken = self.rng.uniform(size=CHAINS) < chance
        self.points, self.value = np.where(taken[:, None], points, self.points), np.where(taken, value, self.value)
        return {"theta": self.training.thetas(self.points)[0], "lp": -self.value, "acceptance_rate": chance}

    def advance(self, count: int) -> Trace:
        draws = [self._draw() for _ in range(count)]
        trace = {name: np.stack([draw[name] for draw in draws], 1) for name in draws[0]}
        return trace | {"n_steps": np.ones((CHAINS, count), int), "diverging": np.zeros((CHAINS, count), bool)}

    def in_trouble(self, trace: Trace) -> bool:
        """Whether a chain has stuck."""
        recent = trace["lp"][:, -_LONGEST_STAY:]
        return recent.shape[1] == _LONGEST_STAY and bool(np.any(np.ptp(recent, axis=1) == 0))
