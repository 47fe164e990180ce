"""Teaching an emulator the posterior: walkers move on it, and the true potential corrects it where they land."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, optimize, special, stats

from sfxt_infer.runtime.threads import in_threads
from sfxt_infer.sampling.emulator import Emulator, Examples
from sfxt_infer.sampling.reparameterisation import potential_of
from sfxt_infer.sampling.ridge import Marginal, curvature, find_modes, over_the_wall
from sfxt_infer.sampling.target import Target

# Of the walkers. Half are hot, so that the emulator also knows the land around the posterior.
_TEMPERATURES = np.tile([1.0, 1.5, 1.0, 2.0], 16)
_COLD = _TEMPERATURES == 1
_LONGEST_STEP, _MOST_LEAPS = 0.3, 40
_MOST_DESCENTS = 6
# The fewest legs in a journey of a chain, and the correlation between its ends that is low enough.
_LEGS, _FORGOTTEN = 5, 0.3
# For a cheap posterior: the journeys in a round, and the leaps of a leg that follows the true gradient.
_JOURNEYS, _TRUE_LEAPS = 3, 10


class Warp(NamedTuple):
    """A monotone spline on one coordinate, that turns a plateau and a wall into about a normal."""

    chosen: np.ndarray  # 1 for that coordinate, and 0 for the others
    spline: interpolate.BSpline

    @classmethod
    def of(cls, chosen: np.ndarray, marginal: Marginal) -> "Warp":
        knots = np.linspace(-4.2, 4.2, 25)
        # Quantiles serve directly as coefficients, which keeps it increasing. It runs on straight past the last.
        coefficients = np.pad(marginal.quantiles(0.8 * knots) + 1e-6 * knots, 100, "reflect", reflect_type="odd")
        return cls(chosen, interpolate.BSpline(0.35 * np.arange(-114, 115), coefficients, 3))

    def applied(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return θ, the Jacobian, and the Jacobian's slope."""
        place, *slopes = (self.spline(np.clip(points @ self.chosen, -35, 35), order) for order in range(3))
        return np.where(self.chosen, place[:, None], points), *slopes


class Training:
    """Its points are θ, with any wall warped out of them. The emulator's z is ``factor⁻¹ (point − centre)``."""

    def __init__(
        self,
        posterior: Target,
        rng: np.random.Generator,
        earlier: "Training | None" = None,
        draws: np.ndarray | None = None,
    ) -> None:
        """Begin from an ``earlier`` training on nearly the same posterior, rough ``draws``, or Laplace's method."""
        self.potential, self.rng, size = potential_of(posterior), rng, posterior.size
        self.costly = posterior.costly
        self.warp: Warp | None = earlier.warp if earlier else None
        self.step: float = earlier.step if earlier else _LONGEST_STEP
        self.emulator: Emulator = earlier.emulator if earlier else Emulator.normal(size, rng, wide=not self.costly)
        self.centre: np.ndarray
        self.factor: np.ndarray
        if draws is None:
            self.centre, self.factor = (earlier.centre, earlier.factor) if earlier else self._laplace(posterior)
            points = earlier.walkers.points if earlier else self.points(rng.normal(size=(_COLD.size, size)))
        else:
            self.centre, self.factor = draws.mean(0), np.linalg.cholesky(np.cov(draws.T))
            points = rng.permutation(np.resize(draws, (_COLD.size, size)))
        self.walkers: Examples = self.evaluated(points)
        self.examples = self.recent = self.walkers
        self.acceptance: list[float] = []  # in each round
        self._refit()

    def _laplace(self, posterior: Target) -> tuple[np.ndarray, np.ndarray]:
        mode = find_modes(self.potential, posterior.size, (0.0,))[0]
        if posterior.walled is not None:
            mode, density = over_the_wall(self.potential, mode, chosen := np.eye(mode.size)[posterior.walled])
            mode, self.warp = np.where(chosen, 0.0, mode), Warp.of(chosen, density)

        def potential(point: np.ndarray) -> tuple[float, np.ndarray]:
            found = self.evaluated(point[None])
            return found.value[0], found.gradient[0]

        def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = potential(mode + factor @ z)
            return value, gradient @ factor

        factor = 0.04 * np.eye(mode.size)
        for _ in range(_MOST_DESCENTS):
            value, gradient = potential(mode)
            for _ in range(2):
                factor = curvature(potential, mode, gradient, factor, growth=5.0)
            # A warped coordinate starts from its median, which need not be a mode.
            if self.warp or np.sum((gradient @ factor) ** 2) < mode.size:
                break
            # On a thin, curved ridge the search stops short. It goes faster in the frame of the curvature.
            found = optimize.minimize(whitened, 0 * mode, jac=True, method="L-BFGS-B", options={"maxfun": 100})
            if not found.fun < value - 1:
                break
            mode = mode + factor @ found.x
        return mode, factor

    def points(self, z: np.ndarray) -> np.ndarray:
        return self.centre + z @ self.factor.T

    def whitened(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.factor, (points - self.centre).T).T

    def thetas(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return θ, the Jacobian, and the Jacobian's slope."""
        return self.warp.applied(points) if self.warp else (points, np.ones(len(points)), np.zeros(len(points)))

    def evaluated(self, points: np.ndarray) -> Examples:
        thetas, jacobian, slope = self.thetas(points)
        found = in_threads(self.potential, thetas) if self.costly else map(self.potential, thetas)
        values, gradients = map(np.array, zip(*found, strict=True))
        if self.warp:
            along = gradients @ self.warp.chosen * jacobian - slope / jacobian
            gradients = np.where(self.warp.chosen, along[:, None], gradients)
        return Examples(points, values - np.log(jacobian), gradients)

    def _emulated(self, z: np.ndarray, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Return this ``share`` of the emulator, with a standard normal for the rest.

        Far from every example the emulator may fall away, so it is fenced in.
        """
        value, gradient = self.emulator(z)
        radius = np.sqrt(np.sum(z**2, 1))
        beyond = np.maximum(radius - 1.5 * z.shape[1] ** 0.5 - 10, 0.0)
        pull = share * beyond / radius + 1 - share
        return share * (value + beyond**2 / 2) + (1 - share) * radius**2 / 2, share * gradient + z * pull[:, None]

    def travel(
        self, points: np.ndarray, legs: int, temperature: np.ndarray, share: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the ends of some legs of HMC on the emulator, its rise to them, and the share of legs accepted."""
        start, gradient = self._emulated(z := self.whitened(points), share)
        value, accepted = start, 0.0
        for _ in range(legs):
            # Some legs take short steps, which can enter and leave a narrow place.
            step = self.step * self.rng.uniform(0.05, 1.7, (len(z), 1)) ** 0.7
            momentum = self.rng.normal(size=z.shape) * np.sqrt(temperature)[:, None]
            before, moved, slope = value + np.sum(momentum**2, 1) / 2, z, gradient
            with np.errstate(all="ignore"):
                for _ in range(min(round(2.7 / self.step), _MOST_LEAPS)):
                    momentum = momentum - step / 2 * slope
                    height, slope = self._emulated(moved := moved + step * momentum, share)
                    momentum = momentum - step / 2 * slope
                taken = temperature * self.rng.exponential(size=len(z)) > height + np.sum(momentum**2, 1) / 2 - before
            z, gradient = np.where(taken[:, None], moved, z), np.where(taken[:, None], slope, gradient)
            value, accepted = np.where(taken, height, value), accepted + taken.mean() / legs
        return self.points(z), value - start, accepted

    def _need(self, points: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Return the chance of a true leg, which rises where the emulator is too high and so would hold a walker."""
        usual = self.draws()
        excess = self.emulator(self.whitened(np.vstack([points, usual.points])))[0] - np.r_[value, usual.value]
        return 0.02 + 0.98 * special.expit(2 * (excess[: value.size] - np.median(excess[value.size :]) - 2.5))

    def true_legs(
        self, points: np.ndarray, value: np.ndarray, temperature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[Examples]]:
        """Move those points that need it by HMC on the true potential. The ratio of needs keeps the balance.

        Return all the points, their values, and some of the places that were passed on the way.
        """
        rng, needs, points, value = self.rng, self._need(points, value), points.copy(), value.copy()
        if not (at := np.flatnonzero(rng.uniform(size=value.size) < needs)).size:
            return points, value, []
        step, path = self.step * rng.uniform(0.1, 1.0, (at.size, 1)), [self.evaluated(points[at])]
        momentum = first = rng.normal(size=points[at].shape) * np.sqrt(temperature[at, None])
        with np.errstate(all="ignore"):
            for _ in range(_TRUE_LEAPS):
                momentum = momentum - step / 2 * (path[-1].gradient @ self.factor)
                path.append(end := self.evaluated(path[-1].points + step * momentum @ self.factor.T))
                momentum = momentum - step / 2 * (end.gradient @ self.factor)
            rise = (end.value - value[at] + np.sum(momentum**2 - first**2, 1) / 2) / temperature[at]
            taken = rng.exponential(size=at.size) > rise - np.log(self._need(end.points, end.value) / needs[at])
        points[at[taken]], value[at[taken]] = end.points[taken], end.value[taken]
        return points, value, [each.rows(rise < 3) for each in path[1::3]]

    def _in_frame(self, examples: Examples) -> Examples:
        return Examples(self.whitened(examples.points), examples.value, examples.gradient @ self.factor)

    def _refit(self) -> None:
        """Move to the frame in which the recent walkers and their gradients spread alike, and fit the emulator there.

        For a normal posterior that frame is exact, however few and however hot the walkers are.
        """
        z, _, gradient = self._in_frame(self.recent)
        steepness = np.linalg.norm(gradient, axis=1)
        kept, identity = steepness <= 2.5 * np.median(steepness), np.eye(z.shape[1])  # the rest are on cliffs
        spread, stiffness = (np.cov(each[kept].T) + 0.05 * identity for each in (z, gradient))
        factor = linalg.sqrtm(linalg.sqrtm(spread @ stiffness) @ np.linalg.inv(stiffness)).real
        shift = z[kept].mean(0)
        self.centre, self.factor = self.points(shift), self.factor @ factor
        self.emulator = self.emulator.reframed(shift, factor).fitted(self._in_frame(self.examples))

    def learn(self) -> None:
        """Do one round: offer each walker a journey, and refit the emulator to where they end."""
        for _ in range(5):
            accepted = self.travel(self.walkers.points[_COLD], 1, _TEMPERATURES[_COLD])[2]
            self.step = min(self.step * np.exp(2 * (accepted - 0.85)), _LONGEST_STEP)
        # Where the true potential costs less than a refit, the walkers make several journeys for each.
        self.acceptance.append(float(np.mean([self._journey() for _ in range(1 if self.costly else _JOURNEYS)])))
        self._refit()

    def _journey(self) -> float:
        """Offer each walker a journey, keep where it ends as an example, and return the mean chance of acceptance."""
        points, rise, _ = self.travel(self.walkers.points, 8, _TEMPERATURES)
        offered = self.evaluated(points)
        chance = np.exp(np.minimum((rise + self.walkers.value - offered.value) / _TEMPERATURES, 0.0))
        taken = np.arange(chance.size) + chance.size * (self.rng.uniform(size=chance.size) < chance)
        # One that began far over a cliff would never return, and takes another's place.
        both, size = self.walkers.joined(offered), points.shape[1]
        lost = both.value[taken] > np.quantile(both.value[taken], 0.25) + _TEMPERATURES * (4 * size**0.5 + size / 3 + 5)
        before, self.walkers = self.walkers, both.rows(np.where(lost, self.rng.choice(taken[~lost], taken.size), taken))
        self.examples, self.recent = self.examples.joined(offered), before.joined(self.walkers)
        if not self.costly:
            points, value, visited = self.true_legs(*self.walkers[:2], _TEMPERATURES)
            moved = np.flatnonzero(value != self.walkers.value)
            if moved.size:
                order = np.arange(value.size)
                order[moved] = value.size + np.arange(moved.size)
                self.walkers = self.walkers.joined(self.evaluated(points[moved])).rows(order)
            self.examples = functools.reduce(Examples.joined, visited, self.examples)
        return float(chance.mean())

    def draws(self) -> Examples:
        """Return some points that are about draws of the posterior."""
        return self.walkers.rows(_COLD)

    def probes(self) -> np.ndarray:
        """Return 64 points θ that are spread as the emulator says that the posterior is."""
        starts = np.repeat(self.draws().points, 2, 0)
        return self.thetas(self.travel(starts, 8, np.ones(len(starts)))[0])[0]

    def legs_to_forget(self) -> int:
        """Return about how many legs a journey needs, for its end to be unlike its start in every coordinate."""
        cold = np.ones(4 * _COLD.sum())
        ends = starts = self.travel(np.repeat(self.draws().points, 4, 0), 2 * _LEGS, cold)[0]
        for legs in range(_LEGS, 4 * _LEGS, _LEGS):
            ends = self.travel(ends, _LEGS, cold)[0]
            # A point far along a curved ridge may swing to its other end, and be no nearer the middle.
            before, after = (np.hstack([each, np.abs(each - starts.mean(0))]) for each in (starts, ends))
            if np.max(np.mean(stats.zscore(before) * stats.zscore(after), 0)) < _FORGOTTEN:
                return legs
        return 4 * _LEGS

    def log_evidence(self) -> float:
        """Return it, less that of a standard normal, by annealed importance sampling (Neal 2001).

        Walkers pass from a normal law to the emulator, and the true potential then corrects their weights.
        """
        z, shares = self.rng.normal(size=(128, self.centre.size)), np.linspace(0, 1, 101) ** 1.5
        log_weight = np.zeros(len(z))
        for before, share in itertools.pairwise(shares):
            log_weight += self._emulated(z, before)[0] - self._emulated(z, share)[0]
            z = self.whitened(self.travel(self.points(z), 1, np.ones(len(z)), share)[0])
        log_weight += self._emulated(z)[0] - self.evaluated(self.points(z)).value
        return float(np.linalg.slogdet(self.factor)[1] + special.logsumexp(log_weight, b=1 / len(z)))
