"""Sample paths of X, event by event and with no time step. Times are in units of τ, and the scale is 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.look_back import LookBack

# Events held in memory at once.
_BLOCK = 2**14


def sample_path(
    rng: np.random.Generator,
    rho: float,
    clumps: ClumpLaw,
    start: ArrayLike,
    stop: ArrayLike,
    *,
    barrier: float = 0.0,
    kept: np.ndarray | None = None,
) -> np.ndarray:
    """The mean of one stationary path over each interval [start, stop], or its value where start == stop.

    Time with X < barrier counts as zero. Intervals may touch, overlap or repeat. A gap between them costs
    at most one look-back. For a rate that changes slowly, ``kept`` is the share of the clumps that arrive
    in and before each interval; the intervals must then be in order.
    """
    _check(barrier)
    start, stop = np.broadcast_arrays(np.asarray(start, float), np.asarray(stop, float))
    if not np.all(np.isfinite(start) & np.isfinite(stop) & (stop >= start)):
        raise ValueError("start and stop must be finite, and no interval may stop before it starts.")
    past = LookBack.of(rho, clumps)
    if start.size == 0:
        return np.zeros(start.shape)
    edges, index = np.unique(np.stack([start.ravel(), stop.ravel()], 1).ravel(), return_inverse=True)
    first, last = index[::2], index[1::2]
    # Stretch i ends at edge i. The first one is the whole past.
    length = np.diff(edges, prepend=-np.inf)
    opened = np.bincount(first, minlength=edges.size) - np.bincount(last, minlength=edges.size)
    watched = np.cumsum(opened) - opened > 0
    shares = None if kept is None else np.interp(edges, (start + stop).ravel() / 2, kept)
    area, level = _follow(rng, past, length, ~watched & (past.rho * length > past.events), barrier, shares)
    # Differences of a running total would lose a faint interval that follows a giant flare.
    total = np.add.reduceat(np.append(area, 0.0), index + 1)[::2]
    mean = np.where(level[first] < barrier, 0.0, level[first])
    np.divide(total, (stop - start).ravel(), out=mean, where=last > first)
    return mean.reshape(start.shape)


def sample_stationary(
    rng: np.random.Generator,
    rho: float,
    clumps: ClumpLaw,
    n: int,
    *,
    exposure: float = 0.0,
    barrier: float = 0.0,
) -> np.ndarray:
    """n independent draws of X, or of its mean over an exposure. Time with X < barrier counts as zero."""
    _check(barrier)
    if not 0 <= exposure < math.inf:
        raise ValueError(f"exposure must be zero or positive, in units of tau, not {exposure}.")
    past = LookBack.of(rho, clumps)
    past.check_work(n)
    if exposure == 0 or n == 0:
        level = past.draw(rng, np.full(n, np.inf))
        return np.where(level < barrier, 0.0, level)
    length = np.tile([np.inf, exposure], n)
    return _follow(rng, past, length, np.isinf(length), barrier)[0][1::2] / exposure


def _check(barrier: float) -> None:
    if not barrier >= 0:
        raise ValueError(f"barrier must be zero or positive, not {barrier}.")


def _follow(
    rng: np.random.Generator,
    past: LookBack,
    length: np.ndarray,
    skipped: np.ndarray,
    barrier: float,
    kept: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """∫ X dt above the barrier over each of consecutive stretches, and X at the end of each.

    The clumps of a skipped stretch come from a look-back, so its integral means nothing.
    """
    expected = np.where(skipped, 0.0, past.rho * length * (1.0 if kept is None else kept))
    past.check_work(skipped.sum(), expected.sum())
    pieces = 1 + (expected // _BLOCK).astype(int)
    ends = np.cumsum(pieces)
    length, expected = np.repeat(length / pieces, pieces), np.repeat(expected / pieces, pieces)
    inflow = np.zeros(length.size)
    inflow[ends[skipped] - 1] = past.draw(rng, length[ends[skipped] - 1], None if kept is None else kept[skipped])

    area, level, state = np.empty(length.size), np.empty(length.size), 0.0
    cuts = np.flatnonzero(np.diff(np.cumsum(expected + 1) // _BLOCK)) + 1
    for block in map(slice, [0, *cuts], [*cuts, length.size]):
        # A piece with n clumps has n + 1 waits, which are exponential variates scaled to fill it.
        waits = rng.poisson(expected[block]) + 1
        closing = np.cumsum(waits) - 1
        opening = closing - waits + 1
        wait = rng.standard_exponential(waits.sum()) + 1e-300
        wait *= np.repeat(length[block] / np.add.reduceat(wait, opening), waits)
        jump = np.exp(past.clumps.log_mass_above(1 - rng.random(wait.size)))
        jump[closing] = inflow[block]
        after = _decay_and_add(state, np.exp(-wait), jump)
        before = np.append(state, after[:-1])
        if barrier > 0:
            wait = np.minimum(wait, np.log(np.maximum(before, barrier)) - np.log(barrier))
        area[block] = np.add.reduceat(-before * np.expm1(-wait), opening)
        level[block], state = after[closing], after[-1]
    return np.add.reduceat(area, ends - pieces), level[ends - 1]


def _decay_and_add(state: float, decay: np.ndarray, jump: np.ndarray) -> np.ndarray:
    """x_k = decay_k x_(k−1) + jump_k, by doubling, in place. All terms are positive, so none cancels."""
    jump[0] += decay[0] * state
    reach = 1
    while reach < jump.size:
        jump[reach:] += decay[reach:] * jump[:-reach]
        decay[reach:] *= decay[:-reach]
        reach *= 2
    return jump
