"""Teaching an emulator the posterior: walkers move on it, and the true potential corrects it where they land."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, optimize, special, stats

from sfxt_infer.runtime.threads import in_threads
from sfxt_infer.sampling.emulator import Emulator, Examples
from sfxt_infer.sampling.journeys import Terrain, Traveller
from sfxt_infer.sampling.reparameterisation import potential_of
from sfxt_infer.sampling.ridge import Marginal, curvature, find_modes, over_the_wall
from sfxt_infer.sampling.target import CHAINS, Target

# Of the walkers. Half are hot, so that the emulator also knows the land around the posterior.
_TEMPERATURES = np.tile([1.0, 1.5, 1.0, 2.0], 16)
_COLD = _TEMPERATURES == 1
_LONGEST_STEP = 0.3
# The doubt about a tail that no scout has seen. Others' is the emulator's error there.
_UNSEEN = 30.0
_MOST_DESCENTS = 6
# The fewest legs in a journey of a chain, and the correlation between its ends that is low enough.
_LEGS, _FORGOTTEN = 10, 0.2
_JOURNEYS = 3  # in a round, for a cheap posterior
# The leaps of a leg that follows the true gradient, and how many such legs explore a place where a chain has stuck.
_TRUE_LEAPS, _WAYS_OUT = 10, 8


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
        emulator = earlier.terrain.emulator if earlier else Emulator.normal(size, rng, wide=not self.costly)
        self.terrain: Terrain = Terrain(emulator, 0.0)
        self._traveller = Traveller(emulator, rng)
        self.doubts: np.ndarray = (
            earlier.doubts if earlier else np.full(2 * size, _UNSEEN)
        )  # of each coordinate's two tails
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

    def travel(
        self, points: np.ndarray, legs: int, temperature: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the ends of some legs of HMC on the emulator, its rise to them, and the share of legs accepted."""
        z, rise, accepted = self._traveller(self.terrain, self.whitened(points), legs, self.step, temperature)
        return self.points(z), rise, accepted

    def _excess(self, examples: Examples) -> np.ndarray:
        """Return how much too high the emulator is at these points, when it is made right at the usual ones."""
        own, usual = (self.terrain(self.whitened(each.points))[0] - each.value for each in (examples, self.draws()))
        return own - np.median(usual)

    def _scout(self) -> None:
        """Take examples far out in the tails of the coordinates where the emulator is most in doubt.

        Beyond its examples an emulator soon rises into a wall. Walkers that move on it would never learn that the wall
        is false, and chains would miss a tail with no sign of it in R-hat. So a spring drags each scout outwards.
        """
        tails = np.argsort(-self.doubts * self.rng.uniform(0.5, 1.0, self.doubts.size))[: _COLD.sum()]
        tails = np.resize(tails, -(-tails.size // CHAINS) * CHAINS)
        axes, sides = tails // 2, 2 * (tails % 2) - 1
        usual = self.travel(np.repeat(self.draws().points, 4, 0), _LEGS)[0]
        mean, spread = usual.mean(0)[axes], usual.std(0)[axes]
        anchors = (mean - self.centre[axes]) / spread + sides * self.rng.uniform(3.8, 5.0, tails.size)
        springs = 3 * np.column_stack([self.factor[axes] / spread[:, None], anchors])
        starts = self.whitened(usual[np.argmax(sides * usual[:, axes], 0)])
        ends = self._traveller(self.terrain, starts, 2 * _LEGS, self.step, springs=springs)[0]
        found = self.evaluated(self.points(ends))
        self.doubts[tails] = np.minimum(np.abs(self._excess(found)), _UNSEEN)
        self.examples = self.examples.joined(found)

    def _true_leg(self, start: Examples, temperature: np.ndarray) -> Examples:
        """Return the ends of a leg of HMC on the true potential, and keep some of the way as examples."""
        step, path = self.step * self.rng.uniform(0.1, 1.0, (start.value.size, 1)), [start]
        momentum = first = self.rng.normal(size=start.points.shape) * np.sqrt(temperature[:, None])
        with np.errstate(all="ignore"):
            for _ in range(_TRUE_LEAPS):
                momentum = momentum - step / 2 * (path[-1].gradient @ self.factor)
                path.append(end := self.evaluated(path[-1].points + step * momentum @ self.factor.T))
                momentum = momentum - step / 2 * (end.gradient @ self.factor)
            rise = (end.value - start.value + np.sum(momentum**2 - first**2, 1) / 2) / temperature
        self.examples = functools.reduce(Examples.joined, (each.rows(rise < 3) for each in path[1::3]), self.examples)
        return start.replaced(taken := self.rng.exponential(size=rise.size) > rise, end.rows(taken))

    def learn_near(self, point: np.ndarray) -> None:
        """Teach the emulator a place where a chain has stuck, the ways out of it, and where it would send the chain.

        The place may be too high on the emulator, or lie beside a pit that the true potential lacks.
        """
        start = self.evaluated(point[None]).rows(np.zeros(_WAYS_OUT, int))
        offered = self.evaluated(self.travel(np.repeat(start.points, 2, 0), 2 * _LEGS)[0])
        self.examples = self.examples.joined(start).joined(offered)
        self._true_leg(start, np.ones(_WAYS_OUT))
        self._teach(self.terrain.emulator)

    def _in_frame(self, examples: Examples) -> Examples:
        return Examples(self.whitened(examples.points), examples.value, examples.gradient @ self.factor)

    def _teach(self, emulator: Emulator) -> None:
        """Fit it to the examples, and put its fence well beyond all those that are not far up a slope."""
        z, value, _ = examples = self._in_frame(self.examples)
        likely = value <= np.median(self.draws().value) + 3 * z.shape[1] ** 0.5 + 5
        reach = max(1.5 * z.shape[1] ** 0.5 + 10, 1.3 * np.linalg.norm(z[likely], axis=1).max(initial=0.0))
        self.terrain = Terrain(emulator.fitted(examples), float(reach))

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
        self._teach(self.terrain.emulator.reframed(shift, factor))

    def learn(self) -> None:
        """Do one round: offer each walker a journey, and refit the emulator to where they end."""
        for _ in range(5):
            accepted = self.travel(self.draws().points, 1)[2]
            self.step = min(self.step * np.exp(2 * (accepted - 0.85)), _LONGEST_STEP)
        # Where the true potential costs less than a refit, the walkers make several journeys for each.
        self.acceptance.append(float(np.mean([self._journey() for _ in range(1 if self.costly else _JOURNEYS)])))
        if self.acceptance[-1] > 0.4:
            self._scout()
        self._refit()

    def _journey(self) -> float:
        """Offer each walker a journey, keep where it ends as an example, and return the mean acceptance rate."""
        points, rise, _ = self.travel(self.walkers.points, _LEGS, _TEMPERATURES)
        offered = self.evaluated(points)
        acceptance = np.exp(np.minimum((rise + self.walkers.value - offered.value) / _TEMPERATURES, 0.0))
        taken = np.arange(acceptance.size) + acceptance.size * (self.rng.uniform(size=acceptance.size) < acceptance)
        # One that began far over a cliff would never return, and takes another's place.
        both, size = self.walkers.joined(offered), points.shape[1]
        lost = both.value[taken] > np.quantile(both.value[taken], 0.25) + _TEMPERATURES * (4 * size**0.5 + size / 3 + 5)
        before, self.walkers = self.walkers, both.rows(np.where(lost, self.rng.choice(taken[~lost], taken.size), taken))
        self.examples, self.recent = self.examples.joined(offered), before.joined(self.walkers)
        if not self.costly:
            # Where the emulator is too high it would hold a walker, so there the true gradient moves it on.
            need = 0.02 + 0.98 * special.expit(2 * (self._excess(self.walkers) - 2.5))
            if (held := self.rng.uniform(size=need.size) < need).any():
                self.walkers = self.walkers.replaced(held, self._true_leg(self.walkers.rows(held), _TEMPERATURES[held]))
        return float(acceptance.mean())

    def draws(self) -> Examples:
        """Return some points that are about draws of the posterior."""
        return self.walkers.rows(_COLD)

    def probes(self) -> np.ndarray:
        """Return 64 points θ that are spread as the emulator says that the posterior is."""
        return self.thetas(self.travel(np.repeat(self.draws().points, 2, 0), _LEGS)[0])[0]

    def legs_to_forget(self) -> int:
        """Return about how many legs a journey needs, for its end to be unlike its start in every coordinate."""
        ends = starts = self.travel(np.repeat(self.draws().points, 4, 0), 2 * _LEGS)[0]
        for legs in range(_LEGS, 3 * _LEGS, _LEGS):
            ends = self.travel(ends, _LEGS)[0]
            # A point far along a curved ridge may swing to its other end, and be no nearer the middle.
            before, after = (np.hstack([each, np.abs(each - starts.mean(0))]) for each in (starts, ends))
            if np.max(np.mean(stats.zscore(before) * stats.zscore(after), 0)) < _FORGOTTEN:
                return legs
        return 3 * _LEGS

    def log_evidence(self) -> float:
        """Return it, less that of a standard normal, by annealed importance sampling (Neal 2001).

        Walkers pass from a normal law to the emulator, and the true potential then corrects their weights.
        """
        z, shares = self.rng.normal(size=(128, self.centre.size)), np.linspace(0, 1, 101) ** 1.5
        log_weight = np.zeros(len(z))
        for before, share in itertools.pairwise(shares):
            terrain = self.terrain._replace(share=float(share))
            log_weight += terrain._replace(share=before)(z)[0] - terrain(z)[0]
            z = self._traveller(terrain, z, 1, self.step)[0]
        log_weight += terrain(z)[0] - self.evaluated(self.points(z)).value
        return float(np.linalg.slogdet(self.factor)[1] + special.logsumexp(log_weight, b=1 / len(z)))
