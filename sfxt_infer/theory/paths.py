"""Sample paths of X, event by event and with no time step. Times are in units of τ, and the scale is 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.look_back import LookBack

# Events held in memory at once.
_BLOCK = 2**14
# With a rise, the clumps of this many rise times before each interval are followed one by one.
_LEAD_IN = 12


def sample_path(
    rng: np.random.Generator,
    rho: float,
    clumps: ClumpLaw,
    start: ArrayLike,
    stop: ArrayLike,
    *,
    barrier: float = 0.0,
    kept: np.ndarray | None = None,
    rise: float = 0.0,
) -> np.ndarray:
    """The mean of one stationary path over each interval [start, stop], or its value where start == stop.

    Time with X < barrier counts as zero. Intervals may touch, overlap or repeat. A gap between them costs
    at most one look-back. For a rate that changes slowly, ``kept`` is the share of the clumps that arrive
    in and before each interval; the intervals must then be in order. With a ``rise`` time r, below 1, a clump's light
    is (e^(−t) − e^(−t/r))/(1 − r), which has the same fluence.
    """
    _check(barrier)
    start, stop = np.broadcast_arrays(np.asarray(start, float), np.asarray(stop, float))
    if not np.all(np.isfinite(start) & np.isfinite(stop) & (stop >= start)):
        raise ValueError("start and stop must be finite, and no interval may stop before it starts.")
    past = LookBack.of(rho, clumps)
    if start.size == 0:
        return np.zeros(start.shape)
    edges, index = np.unique([start.ravel() - _LEAD_IN * rise, start.ravel(), stop.ravel()], return_inverse=True)
    lead, first, last = index.reshape(3, -1)
    # Stretch i ends at edge i. The first one is the whole past.
    length = np.diff(edges, prepend=-np.inf)
    opened = np.bincount(lead, minlength=edges.size) - np.bincount(last, minlength=edges.size)
    watched = np.cumsum(opened) - opened > 0
    shares = None if kept is None else np.interp(edges, (start + stop).ravel() / 2, kept)
    area, level = _follow(rng, past, length, ~watched & (past.rho * length > past.events), barrier, shares, rise)
    # Differences of a running total would lose a faint interval that follows a giant flare.
    total = np.add.reduceat(np.append(area, 0.0), np.column_stack([first, last]).ravel() + 1)[::2]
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
    rise: float = 0.0,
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

    area, level, state, shone = np.empty(length.size), np.empty(length.size), 0.0, 0.0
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
        state = after[-1]
        if rise:
            wait = np.minimum(wait, 700.0)  # the first stretch is endless
            after = _decay_and_add(shone, np.exp(-wait / rise), _rising(before, 0.0, wait, rise))
            shining, shone = _rising_area(before, np.append(shone, after[:-1]), wait, rise, barrier), after[-1]
        else:
            if barrier > 0:
                wait = np.minimum(wait, np.log(np.maximum(before, barrier)) - np.log(barrier))
            shining = -before * np.expm1(-wait)
        area[block], level[block] = np.add.reduceat(shining, opening), after[closing]
    return np.add.reduceat(area, ends - pieces), level[ends - 1]


def _rising(held: np.ndarray, light: np.ndarray | float, time: np.ndarray, rise: float) -> np.ndarray:
    """The light a ``time`` later, if no clump comes. It follows a reservoir, which holds ``held`` and drains."""
    return light * np.exp(-time / rise) - held * np.exp(-time) * np.expm1(time - time / rise) / (1 - rise)


def _rising_area(held: np.ndarray, light: np.ndarray, wait: np.ndarray, rise: float, barrier: float) -> np.ndarray:
    """The integral of that light over each wait, where it is above the barrier."""
    on, off = np.zeros(wait.size), wait
    if barrier > 0:
        # The light has one peak, where it meets the reservoir, and so at most one crossing on either side.
        shortfall = np.clip(1 - light / (held + 1e-300), 0.0, 1.0)
        peak = np.minimum(np.log1p(shortfall * (1 / rise - 1)) / (1 / rise - 1), wait)
        inner, outer = np.array([peak, peak]), np.array([on, np.minimum(off, 100.0)])
        for _ in range(36):
            middle = (inner + outer) / 2
            lit = _rising(held, light, middle, rise) >= barrier
            inner, outer = np.where(lit, middle, inner), np.where(lit, outer, middle)
        on, off = inner
    gained = _rising(held, light, off, rise) - _rising(held, light, on, rise)
    return np.maximum(-held * np.exp(-on) * np.expm1(on - off) - rise * gained, 0.0)


def _decay_and_add(state: float, decay: np.ndarray, jump: np.ndarray) -> np.ndarray:
    """x_k = decay_k x_(k−1) + jump_k, by doubling, in place. All terms are positive, so none cancels."""
    jump[0] += decay[0] * state
    reach = 1
    while reach < jump.size:
        jump[reach:] += decay[reach:] * jump[:-reach]
        decay[reach:] *= decay[:-reach]
        reach *= 2
    return jump
