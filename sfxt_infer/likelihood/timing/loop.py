"""A recursion over many short steps, and its gradient, each as one compiled loop in single precision.

That is twenty times faster than ``jax.lax.scan``. XLA aborts if such a loop is handed an array that is constant, unused
or repeated, so the inputs are packed into a few tables that all depend on the parameters.
"""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap

from sfxt_infer.runtime.loops import fused_loop

# From the state, a step's numbers and the table of its kind, each as a list, to the next state and the step's result.
Advance = Callable[[list[Array], list[Array], list[Array]], tuple[list[Array], Array]]


def _at(table: Array, index: Array, axis: int = 0) -> Array:
    return jax.lax.dynamic_index_in_dim(table, index, axis, False, allow_negative_indices=False)


def _put(table: Array, index: Array, value: Array, axis: int = 0) -> Array:
    return jax.lax.dynamic_update_index_in_dim(table, value, index, axis, allow_negative_indices=False)


def _inputs(steps: Array, tables: Array, index: Array) -> tuple[list[Array], list[Array], Array]:
    """Return a step's numbers, its table, and its kind, which is the last of its numbers."""
    *step, kind = _at(steps, index, 1)
    return step, list(_at(tables, kind.astype(np.int32), 1)), kind.astype(np.int32)


def _as_one_function(
    run: Callable[..., tuple[Array, ...]], count: Array, *arrays: Array, into: tuple[Array, ...]
) -> tuple[Array, ...]:
    """Return ``run(count, *arrays, into)``. The inner jit keeps its constants out of the outer loop's arguments."""
    return fused_loop(jnp.minimum(count, 1), lambda _, found: jax.jit(run)(count, *arrays, found), into)


def _forward(
    advance: Advance, start: np.ndarray, keep: bool, count: Array, steps: Array, tables: Array
) -> tuple[Array, ...]:
    """Return each step's result and, if they are to be kept, the states before the steps."""

    def run(count: Array, steps: Array, tables: Array, found: tuple[Array, ...]) -> tuple[Array, ...]:
        def one(index: Array, carry: tuple[list[Array], tuple[Array, ...]]) -> tuple[list[Array], tuple[Array, ...]]:
            state, (results, *states) = carry
            after, result = advance(state, *_inputs(steps, tables, index)[:2])
            return after, (_put(results, index, result), *(_put(each, index, jnp.stack(state)) for each in states))

        return jax.lax.fori_loop(0, count, one, (list(start), found))[1]

    shapes = [steps.shape[1:], *[(steps.shape[1], *start.shape)] * keep]
    return _as_one_function(run, count, steps, tables, into=tuple(jnp.full(each, 0 * steps[0, 0]) for each in shapes))


def _backward(
    advance: Advance, count: Array, steps: Array, tables: Array, states: Array, slopes: Array
) -> tuple[Array, ...]:
    """Return the derivatives in the steps and in the tables, given those in the results."""

    def run(
        count: Array, steps: Array, tables: Array, states: Array, slopes: Array, found: tuple[Array, ...]
    ) -> tuple[Array, ...]:
        def one(done: Array, carry: tuple[list[Array], tuple[Array, ...]]) -> tuple[list[Array], tuple[Array, ...]]:
            index, (of_state, (of_steps, of_tables)) = count - 1 - done, carry
            step, table, kind = _inputs(steps, tables, index)
            of_state, of_step, of_table = jax.vjp(advance, list(_at(states, index)), step, table)[1](
                (of_state, _at(slopes, index))
            )
            of_tables = _put(of_tables, kind, _at(of_tables, kind, 1) + jnp.stack(of_table), 1)
            return of_state, (_put(of_steps, index, jnp.stack([*of_step, 0 * of_step[0]]), 1), of_tables)

        return jax.lax.fori_loop(0, count, one, (list(np.zeros(states.shape[1:], np.float32)), found))[1]

    found = _as_one_function(run, count, steps, tables, states, slopes + 0 * steps[0, 0], into=(0 * steps, 0 * tables))
    return tuple(jnp.nan_to_num(each, posinf=0.0, neginf=0.0) for each in found)


def _packed(count: Array, columns: Sequence[Array], tables: Sequence[Array]) -> tuple[Array, Array, Array]:
    stacked = jnp.stack([table.astype(np.float32) for table in tables])
    zero = 0 * jax.lax.stop_gradient(stacked[0, 0, 0])
    return count + zero.astype(int), jnp.stack([column.astype(np.float32) for column in columns]) + zero, stacked


def results(
    advance: Advance, start: np.ndarray, count: Array, columns: Sequence[Array], tables: Sequence[Array]
) -> Array:
    """Return the results of the first ``count`` steps, and zeros after them. This has a gradient in reverse mode.

    ``start`` has a row for each part of the state. ``columns`` run over the steps, and the last gives each step's kind.
    ``tables`` have a row for each kind.
    """
    plain, traced = (sequential_vmap(functools.partial(_forward, advance, start, keep)) for keep in (False, True))

    def with_trace(*inputs: Array) -> tuple[Array, tuple[Array, ...]]:
        found, states = traced(*inputs)
        return found, (*inputs, states)

    function = jax.custom_vjp(lambda *inputs: plain(*inputs)[0])
    function.defvjp(
        with_trace,
        lambda saved, slopes: (None, *sequential_vmap(functools.partial(_backward, advance))(*saved, slopes)),
    )
    return function(*_packed(count, columns, tables)).astype(float)


def states(
    advance: Advance, start: np.ndarray, count: Array, columns: Sequence[Array], tables: Sequence[Array]
) -> Array:
    """Return the state before each step. The arguments are those of ``results``."""
    return _forward(advance, start, True, *_packed(count, columns, tables))[1].astype(float)
