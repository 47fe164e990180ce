"""The likelihood of a light curve's rows in their order, under shot noise."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sfxt_infer.likelihood.timing import barrier, loop, wander
from sfxt_infer.likelihood.timing.data import TimingData
from sfxt_infer.likelihood.timing.flares import Flaring, response, tabulate
from sfxt_infer.likelihood.timing.mixture import Light, Mixture, Move, merged, moved, split, taught
from sfxt_infer.likelihood.timing.noise import Rows, lesson
from sfxt_infer.likelihood.timing.outcomes import Outcomes
from sfxt_infer.model.components.base import Array, Modulation
from sfxt_infer.model.components.rise import SLOWEST

# A bin with no width is averaged over this many τ.
_INSTANT = 1e-6


class Emission(NamedTuple):
    """How the flow becomes rows."""

    scatter: Array = 0.0  # extra white noise, as a fraction of the source's level
    background: Array = 0.0  # ct/s, for Poisson rows that have none of their own
    modulation: Modulation | None = None  # by step
    barrier: Array | None = None  # in the curve's unit

    def rows(self, data: TimingData) -> Rows:
        gain = jnp.exp(sum(self.modulation)) if self.modulation else 1.0
        return data.rows._replace(
            area=data.rows.area * gain, background=data.rows.background + self.background * data.exposure
        )


class Step(NamedTuple):
    rows: Rows
    scatter: Array
    move: Move  # from the variables that are kept to all those of the step
    noise: list[Array]  # the covariances that the wander's variables gain
    returns: Array  # whether the bin follows a long gap
    barrier: Array
    length: Array  # of the bin, in τ
    kind: Array


@dataclass(frozen=True)
class Recursion:
    """The filter's step, for one structure of model and data."""

    outcomes: Outcomes
    noises: tuple[int, ...]
    wanders: bool
    mean_at: int  # the place of the bin's mean among the variables
    size: int  # the number of variables that are kept from step to step

    @property
    def first(self) -> int:
        """The place of the reservoir, which is the first of the flares' variables."""
        return wander.VARIABLES * self.wanders

    def start(self) -> Mixture:
        """Return an empty, dark source. The first step's gap brings it to its stationary law."""
        weight = np.eye(self.outcomes.origin.max() + 1, dtype=np.float32)[0]
        return Mixture.of(weight, [0 * weight] * self.size, lambda *_: 0 * weight)

    def predict(self, state: Mixture, step: Step, jumps: list[Mixture], xp: ModuleType) -> tuple[Mixture, Light]:
        """Return a step's outcomes before its row is seen."""
        spread = self.outcomes.from_origin
        if not self.wanders:
            after = split(moved(state, step.move), jumps[0], spread)
        else:
            start = wander.wandered(state, step.move, step.noise, range(self.first, self.mean_at + 1), xp)
            if not self.outcomes.gated:
                start = jax.tree.map(lambda *pair: xp.where(step.returns > 0, *pair), wander.sliced(start, xp), start)
            after = split(start, wander.jumps_of(start, jumps, spread, xp), spread)
        if not self.outcomes.gated:
            return after, Light()
        memory = step.move[self.first][self.first]
        return barrier.gate(state, after, self.mean_at - 1, step.barrier, step.length, memory, self.outcomes, xp)

    def observe(self, predicted: Mixture, light: Light, step: Step, xp: ModuleType) -> Mixture:
        learnt = lesson(step.rows, self.noises, *light.law(predicted, self.mean_at), step.scatter, xp)
        return taught(predicted, light, self.mean_at, learnt)

    def advance(self, state: Mixture, step: Step, jumps: list[Mixture]) -> tuple[Mixture, Array]:
        """Return the state after one more step, and the log density of its row."""
        # A number's derivative is a sum over the outcomes, which XLA vectorises only as a product with ones.
        ones, rows = np.ones((1, self.outcomes.origin.size), np.float32), jax.lax.stop_gradient(step.rows)
        area, background, scatter = (each[None] @ ones for each in (step.rows.area, step.rows.background, step.scatter))
        step = step._replace(rows=rows._replace(area=area, background=background), scatter=scatter)
        observed = self.observe(*self.predict(state, step, jumps, jnp), step, jnp)
        # Weights of about 1 keep the derivatives within single precision.
        density = jax.lax.stop_gradient(observed.weight @ ones[0])
        observed = observed._replace(weight=observed.weight / density)
        shares, typical = self.outcomes.grouped(observed, self.first, jnp)
        weight, mean, triangle = merged(observed, typical[: self.size], lambda values: shares @ values)
        mean = [each if at < self.first else jnp.maximum(each, 0.0) for at, each in enumerate(mean)]
        return Mixture(weight / weight.sum(), mean, triangle), jnp.log(density * weight.sum())


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Filter:
    """All that the filter reads. Arrays have a first axis over the steps or, in ``jumps``, over their kinds."""

    count: Array
    steps: Step
    jumps: list[Mixture]  # one, or with a wander, the sums under each of its rules
    factors: Modulation  # what is left of the components' factors, once the jumps have theirs
    recursion: Recursion = field(metadata={"static": True})


def _move(data: TimingData, tau: Array, rise: Array | None) -> list[dict[int, Array]]:
    """Return how each step's U, X and M follow from the state before it, if no clump comes."""
    gap, length = jnp.minimum(data.gap / tau, 300.0), jnp.maximum(data.length * ~data.repeated / tau, _INSTANT)
    move = [{0: each} for each in response(gap + length, length, rise)]
    if rise is not None:
        faded, lost = jnp.exp(-gap / rise), -jnp.expm1(-length / rise)
        move[1][1], move[2][1] = faded * (1 - lost), faded * lost * rise / length
    if data.has_repeats:  # the bin's mean is then kept, for the next row to measure again
        move[-1] = {at: each * ~data.repeated for at, each in move[-1].items()} | {len(move) - 1: 1.0 * data.repeated}
    return move


def set_up(data: TimingData, source: Flaring, emission: Emission) -> tuple[Filter, Array, Array]:
    """Return the filter, the part of each step's log density that it leaves out, and a penalty for an absurd scale."""
    tau, outcomes = source.tau, Outcomes(data.resolution, emission.barrier is not None)
    rise = None if source.rise is None else jnp.minimum(source.rise / tau, SLOWEST)
    source = source._replace(scale=source.scale / data.unit, rise=rise)
    level = zero = jnp.zeros(len(data.gap))
    # Steps of one kind share a rate of clumps. What a step differs from that by is taken as a change of their size.
    factors, real = emission.modulation or Modulation(zero, zero, zero), np.arange(zero.size) < data.count
    total, number = (jnp.zeros(data.kinds.shape[1]).at[data.kind].add(real * each) for each in (factors.rate, 1.0))
    log_activity = total / jnp.maximum(number, 1.0)
    factors = Modulation(zero, factors.level + factors.rate - log_activity[data.kind], factors.transmitted)
    gaps, lengths = data.kinds / tau

    def tabulated(offset: Array) -> tuple[Mixture, Array, Array]:
        larger = source._replace(scale=source.scale * jnp.exp(offset))
        return tabulate(larger, outcomes, gaps, jnp.maximum(lengths, _INSTANT), jnp.exp(log_activity), data.log_reach)

    move, noise = _move(data, tau, rise), list[Array]()
    if source.wander is None:
        *jumps, too_large, mean_level = tabulated(0.0)
    else:
        by_offset, (too_large, *_), (mean_level, *_) = jax.vmap(tabulated)(wander.OFFSETS)
        jumps, (width, memory) = wander.by_rule(by_offset), source.wander
        own, noise, lift = wander.walk_step(data.gap / memory, data.length / memory, data.repeated, width)
        move = [*own, *({at + wander.VARIABLES: each for at, each in row.items()} for row in move)]
        factors = factors._replace(level=factors.level + lift)
    if emission.barrier is not None:
        level = jnp.clip(emission.barrier / data.unit * jnp.exp(-factors.level), 1e-12, 1e12)
    made = Filter(
        data.count,
        Step(
            emission._replace(modulation=factors).rows(data),
            emission.scatter + zero,
            move,
            noise,
            data.returns,
            level,
            data.length * ~data.repeated / tau,
            data.kind,
        ),
        jax.tree.map(lambda table: jnp.tile(table, outcomes.clump.size // table.shape[1]), jumps),
        factors,
        Recursion(outcomes, data.noises, source.wander is not None, len(move) - 1, len(move) - 1 + data.has_repeats),
    )
    # A law far above or far below every row is followed by the leak alone, and would have no slope of its own.
    too_high = jnp.log(source.scale) + source.clumps.log_typical(source.rho) - data.log_reach
    too_low = -jnp.log(mean_level + 1e-300) - data.log_reach
    penalty = jnp.maximum(too_high - 2, 0.0) ** 2 + jnp.maximum(too_low - 4, 0.0) ** 2
    return made, (data.log_constant - too_large[data.kind]) * real, penalty


def _as_lists(made: Filter) -> tuple[loop.Advance, np.ndarray, Array, list[Array], list[Array]]:
    """Return the arguments of ``loop.results``."""
    recursion = made.recursion
    (start, of_state), (columns, of_step), (tables, of_jumps) = map(
        jax.tree.flatten, (recursion.start(), made.steps, made.jumps)
    )

    def advance(state: list[Array], step: list[Array], jumps: list[Array]) -> tuple[list[Array], Array]:
        parts = map(jax.tree.unflatten, (of_state, of_step, of_jumps), (state, [*step, None], jumps))
        after, log_density = recursion.advance(*parts)
        return jax.tree.leaves(after), log_density

    return advance, np.array(start), made.count, [jnp.asarray(column) for column in columns], tables


def states(made: Filter) -> Mixture:
    """Return the state before each step."""
    return jax.tree.unflatten(jax.tree.structure(made.recursion.start()), loop.states(*_as_lists(made)).swapaxes(0, 1))


def by_step(data: TimingData, source: Flaring, emission: Emission) -> tuple[Array, Array]:
    """Return ln Prob(every row), which is differentiable once in reverse mode, and ln Prob(a row | earlier ones)."""
    made, rest, penalty = set_up(data, source, emission)
    # Absurd parameters can overflow single precision.
    steps = jnp.nan_to_num(loop.results(*_as_lists(made)), nan=-70.0, posinf=-70.0, neginf=-70.0) + rest
    return steps.sum() - penalty, steps
