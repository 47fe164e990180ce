"""Widening a timing fit's posterior, to allow for a rise or a wander that is too weak to detect.

Either can fail its trial and still move τ by several standard deviations. To sample both in every fit would take
several times as long. Instead the posterior's peak is found again at some points of each one's prior. Laplace's
approximation then says how probable each point is, and how it moves and stretches the posterior. Each draw is given
one point, by that probability, and is moved as it says.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import linalg, special, stats

from sfxt_infer.inference.draws import describe_draws
from sfxt_infer.inference.peak import Peak, climb, is_free, owned, without
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.model.components import COMPONENTS

_POINTS_A_PARAMETER = 8
# A peak need not be found more exactly than this, in ln posterior.
_SETTLED = 0.3


def _peaks(
    posterior: Posterior, plain: Peak, own: np.ndarray, free: np.ndarray, other_curvature: np.ndarray | float
) -> list[Peak]:
    """Return the peak at evenly spread points of the prior of the coordinates ``own``, less that prior's density."""
    count, peaks = _POINTS_A_PARAMETER * int(own.sum()), list[Peak]()
    shares = stats.qmc.Sobol(int(own.sum()), scramble=False).random(count) + 0.5 / count
    for point in special.ndtri(shares[np.argsort(shares[:, 0])]):
        starts = np.array([each.theta for each in (plain, *peaks[-2:])])
        starts[:, own] = point
        peak = climb(posterior, starts, free, _SETTLED, other_curvature)
        peaks.append(peak._replace(height=peak.height + point @ point / 2))
    return peaks


def changes(
    offsets: np.ndarray, plain: Peak, peaks: Sequence[Peak], stretched: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return what takes draws about the ``plain`` peak to draws of its mixture with ``peaks``.

    ``offsets`` are the draws less their middle. Only the coordinates ``stretched`` change their spread.
    """
    every = [plain, *peaks]
    log_evidence = np.array([each.height - np.linalg.slogdet(each.curvature)[1] / 2 for each in every])
    log_evidence[1:] -= np.log(len(peaks))  # the points share even prior odds that the component is there
    chosen = rng.choice(len(every), len(offsets), p=special.softmax(log_evidence))
    change = np.array([each.theta - plain.theta for each in every])[chosen]
    roots = np.array([np.linalg.cholesky(np.linalg.inv(each.curvature)[stretched][:, stretched]) for each in every])
    standard = np.linalg.solve(roots[0], offsets[:, stretched].T).T
    change[:, stretched] += np.einsum("dij,dj->di", (roots - roots[0])[chosen], standard)
    return change


def allowing_for_undetected(run: SampledFit) -> SampledFit:
    """Return the fit with its draws widened, or as it is if no component has failed its trial."""
    problem, theta = run.draws.problem, run.draws.theta
    if not (undetected := problem.choice.undetected):
        return run
    # In this order, the code that the trial compiled serves again.
    setups = sorted((*problem.choice.setups, *undetected), key=lambda setup: list(COMPONENTS).index(setup.name))
    offered = problem.choice._replace(setups=tuple(setups))
    whole, names = dataclasses.replace(problem, chosen=offered, refined=()).posterior, np.array(problem.posterior.names)
    # A barrier's likelihood is a plain beside a cliff, which no curvature describes.
    free = is_free(whole) & ~owned(whole, undetected) & (np.array(whole.names) != whole.barrier_name)
    moved = [problem.posterior.names.index(name) for name in np.array(whole.names)[free]]
    best = int(run.stats["lp"].argmax())
    starts = np.zeros((2, whole.size))
    starts[:, [whole.names.index(name) for name in names]] = theta[best], np.median(theta, 0)

    bare, other_curvature = without(whole, undetected), np.zeros((len(moved), len(moved)))
    plain = climb(bare, starts, free)
    if not all(isinstance(term, TimingTerm) for term in problem.terms):
        sizes, axes = linalg.eigh(np.linalg.inv(np.cov(theta[:, moved].T)) - plain.curvature)
        other_curvature = axes * sizes.clip(0) @ axes.T
        plain = climb(bare, plain.theta[None], free, other_curvature=other_curvature)

    # A slow wander would leave the level of all time unknown, but the one that is reported is that of these data.
    stretched = np.isin(names[moved], [*problem.family.defaults, "tau"])
    rng, widened = np.random.default_rng([problem.settings.seed, 0, 2]), theta.copy()
    for setup in undetected:
        alone = without(whole, [each for each in undetected if each is not setup])
        peaks = _peaks(alone, plain, owned(whole, [setup]), free, other_curvature)
        plain_peak, *peaks = (each._replace(theta=each.theta[free]) for each in (plain, *peaks))
        widened[:, moved] += changes((theta - np.median(theta, 0))[:, moved], plain_peak, peaks, stretched, rng)
    widened[best] = theta[best]  # the checks take it for the most probable draw of the model as it was fitted
    return dataclasses.replace(run, draws=describe_draws(problem, widened, rng))
