"""One-step-ahead residuals, and whole paths of the source given every row, for one set of parameters.

The filter is run once to get its state before each step. Its steps are then repeated side by side, in NumPy.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from sfxt_infer.likelihood.timing import noise
from sfxt_infer.likelihood.timing.data import TimingData
from sfxt_infer.likelihood.timing.filter import Emission, Filter, Step, set_up, states
from sfxt_infer.likelihood.timing.flares import Flaring
from sfxt_infer.likelihood.timing.mixture import Mixture, merged
from sfxt_infer.runtime.compiled import compiled

# Steps that are worked on at once.
_BLOCK = 64


class Filtered(NamedTuple):
    data: TimingData
    made: Filter
    states: Mixture  # before each step

    def blocks(self) -> Iterator[tuple[Mixture, Step, list[Mixture]]]:
        """Yield the states, the steps and their jumps, in blocks from the last to the first."""
        for stop in range(int(self.data.count), 0, -_BLOCK):
            at = np.arange(max(stop - _BLOCK, 0), stop)
            before, steps = jax.tree.map(
                lambda table, at=at: table[at].reshape(at.size, -1), (self.states, self.made.steps)
            )
            yield before, steps, jax.tree.map(lambda table, kind=steps.kind[:, 0]: table[kind], self.made.jumps)


@compiled
def _filtered(data: TimingData, source: Flaring, emission: Emission) -> tuple[Filter, Mixture]:
    made = set_up(data, source, emission)[0]
    return made, states(made)


def run_filter(data: TimingData, source: Flaring, emission: Emission) -> Filtered:
    return Filtered(data, *jax.tree.map(np.asarray, _filtered(data, source, emission)))


def residuals(filtered: Filtered, rng: np.random.Generator) -> np.ndarray:
    """Return the normal score of Prob(a lower value | earlier rows), by step: independent, if the model is right.

    Counts and limits cover a range of that probability, and a point is drawn within it.
    """
    recursion, found = filtered.made.recursion, []
    for before, step, jumps in filtered.blocks():
        predicted, light = recursion.predict(before, step, jumps, np)
        mean, variance = noise.expected(step.rows, *light.law(predicted, recursion.mean_at), step.scatter, np)
        rows, weight = step.rows, predicted.weight / predicted.weight.sum(1, keepdims=True)
        # Outcomes of no weight are left out, since the incomplete beta function is slow.
        at = np.nonzero((weight > 1e-7) & (rows.noise == noise.COUNTED))
        counts, rate = rows.value[at[0], 0], np.minimum(mean[at] / variance[at], 1e9 / mean[at])
        below = special.ndtr((rows.value - mean) / np.sqrt(variance)) * (rows.noise == noise.MEASURED)
        within = special.ndtr(noise.limit_score(rows, mean, variance, np)[0]) * (rows.noise == noise.LIMIT)
        below[at] = special.betainc(mean[at] * rate, np.maximum(counts, 1e-9), rate / (1 + rate)) * (counts > 0)
        within[at] = special.betainc(mean[at] * rate, counts + 1, rate / (1 + rate)) - below[at]
        found.append(np.sum(weight * (below + rng.random((len(weight), 1)) * within), 1))
    return special.ndtri(np.clip(np.concatenate(found[::-1]), 1e-12, 1 - 1e-12))


def _cholesky(mixture: Mixture) -> np.ndarray:
    """Return a factor of each covariance, along two last axes. It may be singular, or a little worse."""
    size = len(mixture.mean)
    factor = np.zeros((size, size, *mixture.weight.shape))
    for j in range(size):
        own = np.maximum(mixture.covariance(j, j), 0.0)
        factor[j, j] = np.sqrt(np.maximum(own - np.sum(factor[j, :j] ** 2, 0), 1e-4 * own) + 1e-20)
        for i in range(j + 1, size):
            most = np.sqrt(np.maximum(mixture.covariance(i, i), 0.0))
            left = mixture.covariance(i, j) - np.sum(factor[i, :j] * factor[j, :j], 0)
            factor[i, j] = np.clip(left / factor[j, j], -most, most)
    return np.moveaxis(factor, (0, 1), (-2, -1))


def _joint(filtered: Filtered, before: Mixture, step: Step, jumps: list[Mixture]) -> Mixture:
    """Return the law of each step's variables, of what its clumps add to U, and of the state before it.

    Its axes are the step, the Gaussian that it starts from, and the one that it is merged into.
    """
    recursion, one = filtered.made.recursion, np.ones_like(step.length)
    move = [*step.move, {}, *({at: one} for at in range(recursion.size))]
    jumps = [each.picked([*range(len(each.mean)), int(recursion.wanders)]) for each in jumps]
    step = step._replace(move=move)
    observed = recursion.observe(*recursion.predict(before, step, jumps, np), step, np)
    observed = observed._replace(weight=observed.weight / observed.weight.sum(1, keepdims=True))
    shares, typical = recursion.outcomes.grouped(observed, recursion.first, np)
    steps, count = shares.shape[:2]
    shares = shares.reshape(steps, count, count, -1).swapaxes(1, 2).copy()
    joint = merged(observed, typical, lambda values: (shares @ values.reshape(steps, count, -1, 1)).reshape(steps, -1))
    return joint.mapped(lambda values: values.reshape(steps, count, count))


def sample_paths(filtered: Filtered, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the source's mean over each bin, and what each step's clumps leave in the reservoir at its end.

    Both are by path and step, in the curve's unit. The second is Gaussian, and may be a little below zero. Paths are
    drawn backwards: given the state after a step, first the Gaussian that it started from, and then the rest.
    """
    recursion, paths, found = filtered.made.recursion, np.arange(count), []
    size, state, gaussian = recursion.size, None, np.zeros(count, int)
    for block in filtered.blocks():
        joint = _joint(filtered, *block)
        mean, factor = np.stack(joint.mean, -1), _cholesky(joint)
        inverse = np.linalg.inv(factor[..., :size, :size])
        height = np.log(joint.weight) + np.log(np.diagonal(inverse, 0, -2, -1)).sum(-1)
        gumbel, normal = (
            rng.gumbel(size=(*height.shape[:2], count)),
            rng.normal(size=(len(mean), count, mean.shape[-1])),
        )
        for at in reversed(range(len(mean))):
            if state is None:
                chosen = rng.choice(joint.weight[at].size, count, p=joint.weight[at].ravel() / joint.weight[at].sum())
                origin, gaussian = np.divmod(chosen, joint.weight.shape[-1])
            else:
                white = np.einsum("opij,opj->opi", inverse[at][:, gaussian], state - mean[at][:, gaussian, :size])
                origin = np.argmax(height[at][:, gaussian] - np.sum(white**2, -1) / 2 + gumbel[at], 0)
                normal[at, :, :size] = np.clip(white[origin, paths], -6.0, 6.0)
            drawn = mean[at, origin, gaussian] + np.einsum("pij,pj->pi", factor[at, origin, gaussian], normal[at])
            found.append(drawn[:, recursion.mean_at : recursion.mean_at + 2])
            # Slices are none of the Gaussians before them, so the path starts afresh on the far side of a long gap.
            afresh = recursion.wanders and not recursion.outcomes.gated and block[1].returns[at, 0]
            state, gaussian = None if afresh else drawn[:, -size:], origin
    size_factor = np.exp(filtered.made.factors.level[: len(found)])
    level, added = filtered.data.unit * size_factor * np.transpose(found[::-1])
    return np.maximum(level, 0.0), added


def brightness_slopes(filtered: Filtered, rng: np.random.Generator) -> np.ndarray:
    """Return the slope of the log-likelihood in a factor on each step's light."""
    level = sample_paths(filtered, 100, rng)[0] / filtered.data.unit
    level /= np.exp(filtered.made.factors.level[: level.shape[1]])
    step = jax.tree.map(lambda table: table[: level.shape[1]], filtered.made.steps)
    level = level * (level > step.barrier)
    learnt = noise.lesson(step.rows, filtered.data.noises, level, 0 * level, step.scatter, np)
    return np.mean(level * learnt.slope, 0)
