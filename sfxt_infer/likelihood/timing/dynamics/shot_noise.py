"""How the state crosses a bin or a gap, and where the bin's mean lies given both its ends.

In a bin of δ = width/τ, with q = 1 − e^(−δ), the mean is x·q/δ + J, where J comes from the bin's own
clumps. One clump that adds I to the end state adds between 0 and E·I to the mean, E = (e^δ − 1)/δ, and
w·I on average, w = (δ − q)/(δq). Many small clumps act as a steady drift μ, and add just wμ. So the mean lies
between an entry level ℓ = x·q/δ + wμ and an exit level h = ℓ + E(I − μ), with a linear density that is tilted
to make E J exact. The filter holds ℓ and h on the grid: the jump from ℓ to h is a matrix, and the move from h
to the next ℓ is a decay. In a gap, ℓ = x e^(−δ) and h = ℓ + I.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.timing.dynamics import LEAK, Lengths, Transition, broad_law, innovation
from sfxt_infer.likelihood.timing.levels import Grid, share
from sfxt_infer.theory.clumps import ClumpLaw

# The picture above fails for longer bins than this, in units of τ.
_LONGEST_BIN = 1.5
# How far a path strays from the line between a bin's ends, as a share of its fading. Simulated curves are likeliest so.
_STRAY = 0.15


class _Bin(NamedTuple):
    delta: Array
    q: Array
    stretch: Array  # E
    mean_part: Array  # w


def _bin(delta: Array) -> _Bin:
    delta = jnp.maximum(delta, 1e-7)
    delta = delta / (1 + (delta / _LONGEST_BIN) ** 6) ** (1 / 6)
    q = -jnp.expm1(-delta)
    mean_part = jnp.where(delta < 1e-2, 0.5 + delta / 12, 1 / q - 1 / delta)
    return _Bin(delta, q, jnp.expm1(delta) / delta, mean_part)


def _variance_and_correlation(delta: Array) -> tuple[Array, Array]:
    """The variance of a bin's mean over that of X, and its correlation with the next bin's."""
    delta = jnp.maximum(delta, 1e-2)
    q = -jnp.expm1(-delta)
    return 2 * (delta - q) / delta**2, q * q / (2 * (delta - q))


class Flaring(NamedTuple):
    """Shot noise: clumps that light up at once, and fade."""

    rho: Any
    clumps: ClumpLaw
    scale: Any  # in the curve's unit
    tau: Any  # s

    def transition(self, grid: Grid, lengths: Lengths, barrier: Array | float) -> Transition:
        rho, clumps, scale, tau = self
        nodes, log_y, count = grid.nodes, grid.log_jumps, lengths.bins.size
        bins, gaps = _bin(lengths.bins / tau), lengths.gaps / tau
        # A bin that is too long is stood for by a shorter one with more and smaller clumps, and by restarts.
        # That keeps the mean and variance of the bins, and the correlation of neighbours.
        typical = lengths.typical / tau
        crowding = _variance_and_correlation(_bin(typical).delta)[0] / _variance_and_correlation(typical)[0]
        memory = _variance_and_correlation(lengths.bins / tau)[1] / _variance_and_correlation(bins.delta)[1]
        rho, log_scale = rho * crowding, jnp.log(scale / grid.top / crowding)

        delta = jnp.concatenate([bins.delta, gaps])
        tables = innovation.tabulate(log_y, rho, clumps, log_scale, jnp.append(delta, 1e3))
        stationary = jax.tree.map(lambda table: table[-1], tables)
        # μ is the median of I, but no more than the faintest states, or h could be negative.
        median = innovation.rough_quantile(log_y, tables.sf[:-1], 0.5, 0.2) + 1e-20
        faintest = 1.5 * innovation.rough_quantile(log_y, stationary.sf, 0.96, 0.04) + 1e-20
        # If the source reaches a barrier, μ balances the fading there, so that it is crossed within bins, not between.
        balance = barrier * bins.q / ((1 - bins.mean_part / bins.stretch) * bins.q / bins.delta + bins.mean_part)
        reached = barrier**6 / (barrier**6 + (0.4 * faintest) ** 6)
        wanted = median.at[:count].add(reached * (balance - median[:count]))
        drift = ((wanted + 1e-20) ** -4 + faintest**-4 + 2.0**4) ** -0.25

        def jumps(first: int, last: int, y: Array, axis: int | None) -> Array:
            laws = jax.tree.map(lambda table: table[first:last], tables)
            return jax.vmap(innovation.on_nodes, (None, 0, axis))(log_y, laws, y)

        rise = nodes - nodes[:, None]
        in_bins = jumps(0, count, rise / bins.stretch[:, None, None] + drift[:count, None, None], 0)
        in_gaps = jumps(count, delta.size, jnp.asarray(rise), None)

        stretch, centre = jnp.append(bins.stretch, jnp.ones(gaps.size)), drift * (np.arange(delta.size) < count)
        around = jnp.pad(nodes, 4, "reflect", reflect_type="odd")[np.arange(nodes.size)[:, None] + np.arange(9)]
        near = (around - nodes[:, None]) / stretch[:, None, None] + centre[:, None, None]
        blur = jax.vmap(innovation.blur, (None, 0, 0))(log_y, jax.tree.map(lambda t: t[:-1], tables), near)

        entry = (nodes - (drift[:count] * bins.mean_part)[:, None]) * (bins.delta / bins.q)[:, None]
        start = innovation.on_nodes(log_y, stationary, entry)
        log_height = log_scale + clumps.log_typical(rho)
        broad = broad_law(nodes, log_height)
        kept = jnp.append(jnp.minimum(memory, 1.0), jnp.ones(gaps.size))
        start = jnp.concatenate([start, jnp.zeros((gaps.size, nodes.size))])
        tilt = 3 - 6 * bins.mean_part / bins.stretch
        entry_mark = barrier * bins.q / bins.delta + drift[:count] * bins.mean_part
        exit_mark = (barrier - drift[:count]) * bins.stretch + drift[:count] * bins.mean_part
        crossing = jnp.column_stack([entry_mark, exit_mark, _STRAY * barrier * bins.delta])
        return Transition(
            *share(grid, _moved(nodes, lengths, tau, drift, -jnp.expm1(-delta)), blur[lengths.move_classes[:, 1]]),
            jnp.concatenate([in_bins, in_gaps]),
            jnp.append(tilt / (1 + tilt**8) ** (1 / 8), jnp.zeros(gaps.size)),
            jnp.concatenate([crossing, jnp.zeros((gaps.size, 3))]),
            (1 - LEAK) * kept,
            (1 - LEAK) * (1 - kept)[:, None] * start + LEAK * broad,
            (1 - LEAK) * start + LEAK * broad,
            log_height,
        )


def _moved(nodes: np.ndarray, lengths: Lengths, tau: Array, drift: Array, class_q: Array) -> Array:
    """The entry level of a step for each exit level of the one before, by move."""
    delta, member = lengths.moves / tau, lengths.move_classes
    as_bin, is_gap = _bin(delta), member >= lengths.bins.size
    # The class's jumps are for its mean length. The drift makes up the difference from the step's own.
    own = drift[member] * jnp.where(is_gap, -jnp.expm1(-delta), as_bin.q) / class_q[member]
    exit_gain = jnp.where(is_gap, 1.0, 1 / as_bin.stretch)
    exit_offset = own - jnp.where(is_gap, drift[member], own * as_bin.mean_part / as_bin.stretch)
    entry_gain = jnp.where(is_gap, jnp.exp(-delta), as_bin.q / as_bin.delta)
    entry_offset = jnp.where(is_gap, 0.0, own * as_bin.mean_part)
    state = nodes * exit_gain[:, :1] + exit_offset[:, :1]
    return state * entry_gain[:, 1:] + entry_offset[:, 1:]
