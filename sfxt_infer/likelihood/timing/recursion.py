"""The forward filter, with the backward pass as its gradient. It runs in float32, for speed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap

from sfxt_infer.runtime.loops import fused_loop

# Steps of one class whose part in the gradient of its matrix is summed by one product.
BLOCK = 32
_SOFTNESS = 0.03


class Route(NamedTuple):
    """The order of the steps. The loops stop at the counts, so padding costs nothing."""

    step_count: np.ndarray
    steps: Array | np.ndarray  # the move, class and outcome of each
    block_count: np.ndarray
    blocks: np.ndarray  # steps of one class, padded with an index past the end


class Tables(NamedTuple):
    """What the steps index."""

    shares: Array  # by move
    matrix: Array  # by class: Prob(h | ℓ)/(h − ℓ)², and 0 where h = ℓ
    stay: Array  # by class: Prob(h = ℓ)
    kept: Array
    restart: Array
    start: Array  # the law of the first ℓ
    factors: Array  # by outcome


class Trace(NamedTuple):
    """By step."""

    moved: Array  # the last step's `leaving`, scaled to sum to 1, after the move
    entering: Array  # Prob(ℓ | earlier rows)
    products: Array
    leaving: Array  # Prob(h, this step's rows | earlier rows)


def _at(table: Any, index: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)


def _put(table: Array, index: Array, value: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(table, value, index, 0, allow_negative_indices=False)


def _total(vector: Array) -> Array:
    # Halving is vectorised. XLA's own sum of a short vector is not.
    while vector.size % 2 == 0 and vector.size > 4:
        vector = vector[: vector.size // 2] + vector[vector.size // 2 :]
    return vector.sum()


def _neighbours(vector: Array) -> Array:
    padded = jnp.pad(vector, 1)
    return padded[2:] + padded[:-2]


def _soft_size(moved: Array) -> Array:
    """Shares can be negative. Their mean with this is a smooth form of max(moved, 0)."""
    return jnp.sqrt(moved**2 + _SOFTNESS**2 * _neighbours(moved**2) + 1e-30)


def cross(entering: Array, matrix: Array, stay: Array, factors: Array) -> tuple[Array, Array]:
    """Take the state from ℓ to h, weighted by the step's rows. Also returns the matrix products."""
    rank = len(factors) // 2
    products = [(entering * factors[r]) @ matrix for r in range(rank)]
    leaving = sum((products[r] * factors[rank + r] for r in range(rank)), entering * stay * factors[-1])
    return leaving, jnp.stack(products)


def _run(tables: Tables, targets: Array, route: Route, keep: Callable[[Trace], Any]) -> Any:
    """Run the filter, and stack what ``keep`` takes from each step."""
    size, dtype = tables.start.size, tables.start.dtype

    def advance(k: Array, carry: tuple[Array, Any]) -> tuple[Array, Any]:
        last, trace = carry
        move, member, outcome = _at(route.steps, k)
        spread = last / jnp.maximum(_total(last), 1e-25) * _at(tables.shares, move)
        target = _at(targets, move).ravel()

        def add(i: Array, moved: Array) -> Array:
            return _put(moved, _at(target, i), _at(moved, _at(target, i)) + _at(spread.ravel(), i))

        moved = jax.lax.fori_loop(0, target.size, add, jnp.zeros(size, dtype))
        positive = moved + _soft_size(moved)
        entering = positive * (_at(tables.kept, member) / _total(positive)) + _at(tables.restart, member)
        entering = jnp.where(k == 0, tables.start, entering)
        own = _at(tables.matrix, member), _at(tables.stay, member), _at(tables.factors, outcome)
        leaving, products = cross(entering, *own)
        now = keep(Trace(moved, entering, products, leaving))
        return leaving, jax.tree.map(lambda table, value: _put(table, k, value), trace, now)

    one = keep(Trace(tables.start, tables.start, tables.factors[0, : tables.factors.shape[1] // 2], tables.start))
    trace = jax.tree.map(lambda value: jnp.zeros((len(route.steps), *value.shape), dtype), one)
    return fused_loop(route.step_count, advance, (tables.start, trace))[1]


# The compiled loops cannot take a batch axis.
@sequential_vmap
def forward(tables: Tables, targets: Array, route: Route) -> Trace:
    return _run(tables, targets, route, lambda trace: trace)


@sequential_vmap
def _evidence(tables: Tables, targets: Array, route: Route) -> Array:
    return _run(tables, targets, route, lambda trace: _total(trace.leaving))


def _logged(evidence: Array, route: Route) -> tuple[Array, Array]:
    used = np.arange(len(route.steps)) < route.step_count
    steps = jnp.where(used, jnp.log(jnp.maximum(evidence, 1e-25).astype(float)), 0.0)
    return steps.sum(), steps


@jax.custom_vjp
def log_evidence(tables: Tables, targets: Array, route: Route) -> tuple[Array, Array]:
    """Σ ln Prob(a step's rows | earlier rows), and its terms, in float64. Only the sum has a gradient."""
    return _logged(_evidence(tables, targets, route), route)


def _with_trace(tables: Tables, targets: Array, route: Route) -> tuple[tuple[Array, Array], Any]:
    trace = forward(tables, targets, route)
    evidence = jnp.maximum(trace.leaving.sum(1), 1e-25)
    return _logged(evidence, route), (tables, targets, route, trace, evidence)


@sequential_vmap
def _backward(saved: tuple[Tables, Array, Route, Trace, Array], cotangent: Any) -> tuple[Tables, None, None]:
    """Names that start with d are derivatives of the result."""
    tables, targets, route, trace, evidence = saved
    transposed, rank = tables.matrix.mT, tables.factors.shape[1] // 2

    def retreat(i: Array, carry: tuple[Array, Array, Tables]) -> tuple[Array, Array, Tables]:
        d_next, d_leavings, d = carry
        k = route.step_count - 1 - i
        move, member, outcome = _at(route.steps, k)
        factors, entering, stay = _at(tables.factors, outcome), _at(trace.entering, k), _at(tables.stay, member)
        # The next step does not depend on the size of `leaving`, so scaling it adds no term here.
        d_leaving = (d_next + 1) / _at(evidence, k)
        back = [(d_leaving * factors[rank + r]) @ _at(transposed, member) for r in range(rank)]
        d_entering = sum((back[r] * factors[r] for r in range(rank)), d_leaving * stay * factors[-1])
        d_own = [jnp.stack(back) * entering, _at(trace.products, k) * d_leaving, entering * stay * d_leaving]
        d_start, d_entering = d_entering, jnp.where(k == 0, 0.0, d_entering)

        moved = _at(trace.moved, k)
        size = _soft_size(moved)
        total = _total(moved + size)
        d_kept = _total(d_entering * (moved + size)) / total
        d_positive = (d_entering - d_kept) * (_at(tables.kept, member) / total)
        d_moved = d_positive + moved * (d_positive / size + _SOFTNESS**2 * _neighbours(d_positive / size))
        d_spread = d_moved.at[_at(targets, move)].get(mode="promise_in_bounds")
        shares, before = _at(tables.shares, move), jnp.maximum(k - 1, 0)
        last = _at(trace.leaving, before) / _at(evidence, before)

        def add(table: Array, index: Array, value: Array) -> Array:
            return _put(table, index, _at(table, index) + value)

        d = d._replace(
            shares=add(d.shares, move, d_spread * last),
            stay=add(d.stay, member, entering * d_leaving * factors[-1]),
            kept=add(d.kept, member, d_kept),
            restart=add(d.restart, member, d_entering),
            start=d_start,
            factors=add(d.factors, outcome, jnp.vstack(d_own)),
        )
        d_last = sum((d_spread[r] * shares[r] for r in range(1, 4)), d_spread[0] * shares[0])
        return d_last, _put(d_leavings, k, d_leaving), d

    zeros = jax.tree.map(jnp.zeros_like, (tables.start, trace.leaving, tables))
    _, d_leaving, d = fused_loop(route.step_count, retreat, zeros)

    def add_block(b: Array, d_matrix: Array) -> Array:
        steps = _at(route.blocks, b)
        _, member, outcome = jnp.take(route.steps, steps, 0, mode="clip").T
        entering, d_out = (jnp.take(a, steps, 0, fill_value=0)[:, None] for a in (trace.entering, d_leaving))
        left, right = entering * tables.factors[outcome, :rank], d_out * tables.factors[outcome, rank:-1]
        return d_matrix.at[member[0]].add(left.reshape(BLOCK * rank, -1).T @ right.reshape(BLOCK * rank, -1))

    d = d._replace(matrix=jax.lax.fori_loop(0, route.block_count, add_block, d.matrix))
    return jax.tree.map(lambda table: table * cotangent[0].astype(table.dtype), d), None, None


log_evidence.defvjp(_with_trace, _backward)
