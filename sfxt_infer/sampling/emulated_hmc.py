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

_ROUNDS, _GOOD_ACCEPTANCE, _SMALL_DOUBT = range(3, 10), 0.85, 3.0
# After this many refusals in a row, the emulator is taught the chain's place. The number grows, so that teaching ends.
_FIRST_LESSON, _LATER_LESSONS = 10, 2
_LONGEST_STAY = 50


@compiled
def _value(posterior: Target, theta: Array) -> Array:
    return posterior.potential(theta)


class EmulatedChains:
    name, slowness_is_final = "hmc", False

    def __init__(self, posterior: Target, training: Training) -> None:
        self.posterior, self.training, self.rng = posterior, training, training.rng
        self.points, self.value, _ = training.draws().rows(np.arange(CHAINS))
        self.legs, self.lessons, self.stays = 0, 0, np.zeros(CHAINS, int)
        self._leaves, self._value = jax.tree.leaves(posterior), _value.executable(posterior, np.zeros(posterior.size))

    def _true_value(self, theta: np.ndarray) -> float:
        return float(self._value(*self._leaves, theta))

    def warm_up(self, attempt: int) -> Iterator[float]:
        """Train the emulator until most of its journeys are accepted, and it knows every tail."""
        training = self.training
        for done in range(1, _ROUNDS.stop + 1):
            training.learn()
            is_good = np.mean(training.acceptance[-2:]) > _GOOD_ACCEPTANCE and training.doubts.max() < _SMALL_DOUBT
            if is_good and done in _ROUNDS:
                break
            yield done / _ROUNDS.stop
        self.points, self.value, _ = training.draws().rows(np.arange(CHAINS))
        self.legs = 2 * training.legs_to_forget()  # a start in a tail takes longer to forget than a usual one
        self.advance(5)

    def _draw(self) -> Trace:
        if self.stays.max() >= _FIRST_LESSON + _LATER_LESSONS * self.lessons:
            self.training.learn_near(self.points[stuck := self.stays.argmax()])
            self.lessons, self.stays[stuck] = self.lessons + 1, 0
        # Some journeys are on a warmer emulator, which lets a chain leave a tail that the emulator makes too thin.
        temperature = np.where(self.rng.uniform(size=CHAINS) < 0.3, 1 + 1.2 / self.posterior.size**0.5, 1.0)
        points, rise, _ = self.training.travel(self.points, self.legs, temperature)
        thetas, jacobian, _ = self.training.thetas(points)
        values = in_threads(self._true_value, thetas) if self.posterior.costly else list(map(self._true_value, thetas))
        value = np.array(values) - np.log(jacobian)
        acceptance = np.nan_to_num(np.exp(np.minimum(rise / temperature + self.value - value, 0.0)))
        taken = self.rng.uniform(size=CHAINS) < acceptance
        self.points, self.value = np.where(taken[:, None], points, self.points), np.where(taken, value, self.value)
        self.stays = np.where(taken, 0, self.stays + 1)
        return {"theta": self.training.thetas(self.points)[0], "lp": -self.value, "acceptance_rate": acceptance}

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
