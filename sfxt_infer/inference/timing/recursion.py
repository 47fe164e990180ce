"""The forward filter, with the backward pass as its gradient. It runs in float32, for speed."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Steps of one class whose part in the gradient of its matrix is summed by one product.
BLOCK = 32
_RANK = 6


class Route(NamedTuple):
    """The order of the steps. The loops stop at the counts, so padding costs nothing."""

    count: np.ndarray
    steps: np.ndarray  # the move, class and outcome of each
    block_count: np.ndarray
    blocks: np.ndarray  # steps of one class, padded with an index past the end


class Chain(NamedTuple):
    """The tables that the steps index."""

    shares: Array  # by move
    matrix: Array  # by class: Prob(h | ℓ)/(h − ℓ)², and 0 where h = ℓ
    stay: Array  # by class: Prob(h = ℓ)
    kept: Array
    restart: Array
    start: Array  # the law of the first ℓ
    factors: Array  # by outcome


class Trace(NamedTuple):
    """By step."""

    moved: Array  # the last step's `leaving` after the move
    entering: Array  # Prob(ℓ | earlier rows)
    products: Array
    leaving: Array  # Prob(h, this step's rows | earlier rows)


def _at(table: Any, index: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)


def _put(table: Array, index: Array, value: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(table, value, index, 0, allow_negative_indices=False)


def cross(entering: Array, matrix: Array, stay: Array, factors: Array) -> tuple[Array, Array]:
    """Take the state from ℓ to h, weighted by the step's rows. Also returns the matrix products."""
    products = (entering * factors[:_RANK]) @ matrix
    leaving = sum((products[r] * factors[_RANK + r] for r in range(_RANK)), entering * stay * factors[-1])
    return leaving, products


def forward(chain: Chain, targets: Array, route: Route) -> Trace:
    """Run the filter."""
    size, dtype = chain.start.size, chain.start.dtype

    def advance(k: Array, carry: tuple[Array, Trace]) -> tuple[Array, Trace]:
        last, trace = carry
        move, member, outcome = _at(route.steps, k)
        spread = last[:, None] * _at(chain.shares, move)
        moved = jnp.zeros(size, dtype).at[_at(targets, move)].add(spread, mode="promise_in_bounds")
        # Shares can be negative.
        moved = jnp.maximum(moved, 0.0)
        entering = moved * (_at(chain.kept, member) / (moved.sum() + 1e-30)) + _at(chain.restart, member)
        entering = jnp.where(k == 0, chain.start, entering)
        tables = _at(chain.matrix, member), _at(chain.stay, member), _at(chain.factors, outcome)
        leaving, products = cross(entering, *tables)
        now = Trace(moved, entering, products, leaving)
        return leaving, jax.tree.map(lambda table, value: _put(table, k, value), trace, now)

    blank = jnp.zeros((len(route.steps), size), dtype)
    trace = Trace(blank, blank, jnp.zeros((len(route.steps), _RANK, size), dtype), blank)
    return jax.lax.fori_loop(0, route.count, advance, (chain.start, trace))[1]


def _evidence(trace: Trace) -> Array:
    return jnp.maximum(trace.leaving.sum(1), 1e-25)


@jax.custom_vjp
def log_evidence(chain: Chain, targets: Array, route: Route) -> Array:
    """Σ ln Prob(a step's rows | earlier rows), in float64."""
    return _with_trace(chain, targets, route)[0]


def _with_trace(chain: Chain, targets: Array, route: Route) -> tuple[Array, Any]:
    trace = forward(chain, targets, route)
    used = np.arange(len(route.steps)) < route.count
    return jnp.sum(jnp.log(_evidence(trace).astype(float)), where=used), (chain, targets, route, trace)


def _backward(saved: tuple[Chain, Array, Route, Trace], cotangent: Array) -> tuple[Chain, None, None]:
    """Names that start with d are derivatives of the result."""
    chain, targets, route, trace = saved
    size, total = len(route.steps), trace.moved.sum(1) + 1e-30
    evidence, moved, transposed = _evidence(trace), trace.moved / total[:, None], chain.matrix.mT
    gain = jnp.where(np.arange(size) == 0, 0.0, chain.kept[route.steps[:, 1]] / total)

    def retreat(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        d_next, d_leavings, d_enterings, d_shares, d_factors = carry
        k = route.count - 1 - i
        move, member, outcome = _at(route.steps, k)
        factors, entering, stay = _at(chain.factors, outcome), _at(trace.entering, k), _at(chain.stay, member)
        d_leaving = d_next + 1 / _at(evidence, k)
        back = (d_leaving * factors[_RANK:-1]) @ _at(transposed, member)
        d_entering = sum((back[r] * factors[r] for r in range(_RANK)), d_leaving * stay * factors[-1])
        d_own = [back * entering, _at(trace.products, k) * d_leaving, (entering * stay * d_leaving)[None]]
        now = _at(moved, k)
        d_moved = jnp.where(now > 0, (d_entering - jnp.sum(d_entering * now)) * _at(gain, k), 0.0)
        d_spread = d_moved.at[_at(targets, move)].get(mode="promise_in_bounds")
        shares, last = _at(chain.shares, move), _at(trace.leaving, jnp.maximum(k - 1, 0))
        return (
            sum((d_spread[:, r] * shares[:, r] for r in range(1, 4)), d_spread[:, 0] * shares[:, 0]),
            _put(d_leavings, k, d_leaving),
            _put(d_enterings, k, d_entering),
            _put(d_shares, move, _at(d_shares, move) + d_spread * last[:, None]),
            _put(d_factors, outcome, _at(d_factors, outcome) + jnp.concatenate(d_own)),
        )

    zeros = map(jnp.zeros_like, (chain.start, moved, moved, chain.shares, chain.factors))
    _, d_leaving, d_entering, d_shares, d_factors = jax.lax.fori_loop(0, route.count, retreat, tuple(zeros))

    def add_block(b: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        steps = _at(route.blocks, b)
        _, member, outcome = jnp.take(route.steps, steps, 0, mode="clip").T
        entering, d_out = (jnp.take(a, steps, 0, fill_value=0) for a in (trace.entering, d_leaving))
        factors = chain.factors[outcome]
        left, right = entering[:, None] * factors[:, :_RANK], d_out[:, None] * factors[:, _RANK:-1]
        d_matrix = left.reshape(BLOCK * _RANK, -1).T @ right.reshape(BLOCK * _RANK, -1)
        d_stay = jnp.sum(entering * d_out * factors[:, -1], 0)
        return sums[0].at[member[0]].add(d_matrix), sums[1].at[member[0]].add(d_stay)

    blank = jnp.zeros_like(chain.matrix), jnp.zeros_like(chain.stay)
    d_matrix, d_stay = jax.lax.fori_loop(0, route.block_count, add_block, blank)
    by_class = (route.steps[1:, 1] == np.arange(chain.kept.size)[:, None]).astype(moved.dtype)
    d_kept, d_restart = by_class @ jnp.sum(d_entering * moved, 1)[1:], by_class @ d_entering[1:]
    gradient = Chain(d_shares, d_matrix, d_stay, d_kept, d_restart, d_entering[0], d_factors)
    return jax.tree.map(lambda d: d * cotangent.astype(d.dtype), gradient), None, None


log_evidence.defvjp(_with_trace, _backward)
