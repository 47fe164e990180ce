"""One whole fit: sample until the draws are good, trying harder when they are not."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from scipy import special

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.statistics.extent import extent
from sfxt_infer.inference.barrier import bayes_factor
from sfxt_infer.inference.draws import Draws, describe_draws
from sfxt_infer.inference.exploring import Space, explore, has_rival_periods
from sfxt_infer.inference.left_over import lacks_wander
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.refinement import GRAVE_GRID_ERROR, resolve
from sfxt_infer.sampling.diagnostics import LEAST_ESS, Mixing, mixing
from sfxt_infer.sampling.emulated_hmc import EmulatedChains
from sfxt_infer.sampling.independence.chains import IndependenceChains
from sfxt_infer.sampling.nuts import BLOCK, Sampler, compile_ahead
from sfxt_infer.sampling.reparameterisation import Reparameterisation, probes, reparameterise
from sfxt_infer.sampling.target import CHAINS, Chains, Progress, Trace
from sfxt_infer.sampling.training import Training

_ATTEMPTS = 4
# An attempt is given up at this many draws for each effective one wanted.
_PATIENCE = 25
# Or at this many gradients for each, which only very short steps reach.
_GRADIENT_PATIENCE = 250

# The first fields of a SampledFit.
_Sampled = tuple[Draws, Trace, dict[str, Mixing], str, int]


@dataclass(frozen=True, eq=False)
class SampledFit:
    draws: Draws
    stats: dict[str, np.ndarray]  # the sampler's, (chain, draw)
    mixing: dict[str, Mixing]
    sampler: str
    attempts: int
    grid_error: float
    log_evidence: Callable[[], float]
    survey: Callable[[Posterior], float]  # the log evidence of another posterior, by the same method

    @functools.cached_property
    def barrier_bayes_factor(self) -> float | None:
        """It may need a second survey, which a calibration has no use for."""
        problem = self.draws.problem
        if not problem.barrier:
            return None
        harmless = None if problem.has_cliff else min(extent(term.data).lowest_edge for term in problem.terms) / 100
        return bayes_factor(problem.posterior, self.draws.evaluation, self.log_evidence, self.survey, harmless)

    @functools.cached_property
    def probability_barrier_in_range(self) -> float | None:
        return _barrier_in_range(self.draws) if self.draws.problem.barrier else None

    @property
    def divergences(self) -> int:
        return int(self.stats["diverging"].sum())

    @property
    def converged(self) -> bool:
        return self.divergences == 0 and all(each.good for each in self.mixing.values())


def _barrier_in_range(draws: Draws) -> float:
    """That it lies above a histogram's lowest edge, or hides more than one expected row of a light curve."""
    within = np.zeros(len(draws.theta), bool)
    hidden = special.expit(draws.laws.logit(draws.parameters["barrier"]))
    for index, term in enumerate(draws.problem.terms):
        if isinstance(term.data, Histogram):
            within |= draws.sample(index).values["barrier"] > extent(term.data).lowest_edge
        elif term.bounds is not None or draws.problem.posterior.samples_barrier:
            within |= hidden * len(term.data) > 1
    return float(within.mean())


def _shortfall(quality: list[Mixing], ess: int) -> float:
    """By what factor the draws must grow: at most 1 when they are enough."""
    least_bulk, least_tail = min(each.ess_bulk for each in quality), min(each.ess_tail for each in quality)
    factor = max(ess / least_bulk, max(ess / 2, LEAST_ESS) / least_tail)
    return factor if all(each.good for each in quality) else max(factor, 1.25)


def _sample(
    problem: Problem,
    chains: Chains,
    rng: np.random.Generator,
    progress: Progress,
    patience: float = 1.0,
    attempts: int = _ATTEMPTS,
) -> _Sampled:
    """Until every parameter has the bulk ESS that was asked for, and the run has converged or cannot."""
    ess = max(problem.ess, LEAST_ESS)
    # Draws between looks at the chains. Each look leaves a core idle for a moment, but progress must be seen to move.
    stretch = max(60, 5 * BLOCK // problem.cost)

    for attempt in range(1, attempts + 1):
        again, last = f" (attempt {attempt})" if attempt > 1 else "", attempt == attempts
        progress("Warming up" + again, 0.0)
        for done in chains.warm_up(attempt):
            progress("Warming up" + again, done)
        blocks: list[Trace] = []
        wanted, length, most = math.ceil((1.15 * ess + 250) / CHAINS), 0, int(patience * _PATIENCE * ess / CHAINS)
        while True:
            blocks.append(chains.advance(min(max(stretch, length // 3), wanted - length)))
            stats = jax.tree.map(lambda *parts: np.concatenate(parts, 1), *blocks)
            length = stats["lp"].shape[1]
            progress("Sampling" + again, length / wanted)
            if chains.in_trouble(stats) and not last:
                break
            if stats["n_steps"].sum() > _GRADIENT_PATIENCE * ess:
                wanted = most = length
            if length < wanted:
                continue
            draws = describe_draws(problem, np.concatenate(stats.pop("theta")), rng)
            quality = {name: mixing(draws.by_chain(values)) for name, values in draws.parameters.items()}
            shortfall = _shortfall(list(quality.values()), ess)
            if 4 * length >= most and length * shortfall > 4 * most:  # the rest of its patience would not be enough
                most = length
            final = all(each.good for each in quality.values()) or last or chains.slowness_is_final
            if shortfall <= 1 or (length >= most and final) or stats["diverging"].any():
                return draws, stats, quality, chains.name, attempt
            if length >= most:
                break
            wanted = min(most, math.ceil(length * min(1.15 * shortfall, 2.0)))
    raise AssertionError("the last attempt always returns")


def run_nuts(problem: Problem, rng: np.random.Generator, progress: Progress) -> SampledFit:
    def survey(posterior: Posterior, _: Reparameterisation | None = None) -> tuple[Reparameterisation, np.ndarray]:
        mapped = reparameterise(posterior)
        return mapped, probes(mapped.coordinates, 32)[0]

    compile_ahead(problem.posterior)
    progress("Mapping the posterior", None)
    problem, (coordinates, log_evidence), grid_error = resolve(problem, progress, survey, survey(problem.posterior))
    sampled = _sample(problem, Sampler.start(problem.posterior, coordinates, rng), rng, progress)
    return SampledFit(*sampled, grid_error, lambda: log_evidence, lambda other: reparameterise(other).log_evidence)


def run_emulated(problem: Problem, rng: np.random.Generator, progress: Progress) -> SampledFit:
    def survey(posterior: Posterior, earlier: Training | None = None) -> tuple[Training, np.ndarray]:
        training = Training(posterior, rng, earlier)
        for _ in range(1 if earlier else 3):
            training.learn()
        return training, training.probes()

    progress("Mapping the posterior", None)
    training, thetas = survey(problem.posterior)
    if lacks_wander(problem, thetas):
        return run_emulated(problem.with_component("wander"), rng, progress)
    problem, training, grid_error = resolve(problem, progress, survey, (training, thetas))
    # If the grids raise an alert whatever the chains do, the user should hear of it soon.
    patience, attempts = (0.25, 1) if grid_error > GRAVE_GRID_ERROR else (1.0, _ATTEMPTS)
    sampled = _sample(problem, EmulatedChains(problem.posterior, training), rng, progress, patience, attempts)
    return SampledFit(*sampled, grid_error, training.log_evidence, lambda other: survey(other)[0].log_evidence())


def run_explored(problem: Problem, rng: np.random.Generator, progress: Progress, fall_back: bool) -> SampledFit:
    """Explore the posterior by its values, and then sample it by values too if that will do, or through an emulator."""
    problem, exploration, grid_error = explore(problem, rng, progress)
    space = Space.of(problem)

    def sampled_by(chains: Chains, patience: float) -> SampledFit:
        sampled = _sample(problem, chains, rng, progress, patience)
        return SampledFit(*sampled, grid_error, exploration.log_evidence, space.log_evidence)

    rough_draws = functools.cache(lambda: space.thetas(exploration.rough_draws(64)))
    # A chain that follows the gradient would stay in one mode of a pulse's period, and not know it.
    if "spin_period" in problem.posterior.names and has_rival_periods(problem, rough_draws()):
        return sampled_by(IndependenceChains(exploration, space.thetas), 3.0)
    # A wander makes funnels and curved ridges, which values alone map too slowly.
    if not ("wander" in problem.components or problem.posterior.emulated):
        run = sampled_by(IndependenceChains(exploration, space.thetas), 0.5)
        if run.converged or not fall_back:
            return run
    return sampled_by(EmulatedChains(problem.posterior, Training(problem.posterior, rng, draws=rough_draws())), 1.0)


def run_fit(problem: Problem, progress: Progress = lambda *_: None, *, fall_back: bool = True) -> SampledFit:
    """By NUTS, unless the likelihood is so costly that to fit something cheaper to it is quicker."""
    rng, posterior = np.random.default_rng(problem.settings.seed), problem.posterior
    # NUTS is kept where every term sums over a barrier. One that does not, such as a stare, sets the cost.
    all_gated = all(term.bounds is not None for term in problem.terms)
    if "spin_period" in posterior.names or (posterior.costly and not posterior.emulated and not all_gated):
        return run_explored(problem, rng, progress, fall_back)
    return (run_emulated if posterior.emulated else run_nuts)(problem, rng, progress)
