"""Hamiltonian Monte Carlo for a costly posterior, by surrogate transitions (Liu 2001, section 9.4).

A chain travels far on an emulator of the potential, which is nearly free. One value of the true potential then accepts
or rejects the whole journey. So the draws are of the true posterior, and a poor emulator costs only speed.
"""

from collections.abc import Iterator

import jax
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
        self.takes_true_legs, self.legs = False, 0
        self._leaves, self._value = jax.tree.leaves(posterior), _value.executable(posterior, np.zeros(posterior.size))

    def _true_value(self, theta: np.ndarray) -> float:
        return float(self._value(*self._leaves, theta))

    def warm_up(self, attempt: int) -> Iterator[float]:
        """Train the emulator until most of its journeys are accepted. It learns too where any chain had stuck."""
        training = self.training
        # They free a chain that would stick, but take several times as long.
        self.takes_true_legs = attempt > 2 and not self.posterior.costly
        if self.points.size:
            training.examples = training.examples.joined(training.evaluated(self.points).rows(np.arange(16) % CHAINS))
        for done in range(1, _ROUNDS.stop + 1):
            training.learn()
            if done in _ROUNDS and np.mean(training.acceptance[-2:]) > _GOOD_ACCEPTANCE:
                break
            yield done / _ROUNDS.stop
        self.points, self.value, _ = training.draws().rows(np.arange(CHAINS))
        self.legs = training.legs_to_forget()
        self.advance(5)

    def _draw(self) -> Trace:
        if self.takes_true_legs:
            self.points, self.value = self.training.true_legs(self.points, self.value, np.ones(CHAINS))[:2]
        # Some journeys are on a warmer emulator, which lets a chain leave a tail that the emulator makes too thin.
        temperature = np.where(self.rng.uniform(size=CHAINS) < 0.3, 1 + 1.2 / self.posterior.size**0.5, 1.0)
        points, rise, _ = self.training.travel(self.points, self.legs, temperature)
        thetas, jacobian, _ = self.training.thetas(points)
        values = in_threads(self._true_value, thetas) if self.posterior.costly else list(map(self._true_value, thetas))
        value = np.array(values) - np.log(jacobian)
        chance = np.nan_to_num(np.exp(np.minimum(rise / temperature + self.value - value, 0.0)))
        taken = self.rng.uniform(size=CHAINS) < chance
        self.points, self.value = np.where(taken[:, None], points, self.points), np.where(taken, value, self.value)
        return {"theta": self.training.thetas(self.points)[0], "lp": -self.value, "acceptance_rate": chance}

    def advance(self, count: int) -> Trace:
        # Where a journey costs less than the write-up of a draw, only every second is kept.
        stride = 1 if self.posterior.costly else 2
        draws = [self._draw() for _ in range(stride * count)][stride - 1 :: stride]
        trace = {name: np.stack([draw[name] for draw in draws], 1) for name in draws[0]}
        return trace | {"n_steps": np.ones((CHAINS, count), int), "diverging": np.zeros((CHAINS, count), bool)}

    def in_trouble(self, trace: Trace) -> bool:
        """Whether a chain has stuck."""
        recent = trace["lp"][:, -_LONGEST_STAY:]
        return recent.shape[1] == _LONGEST_STAY and bool(np.any(np.ptp(recent, axis=1) == 0))
