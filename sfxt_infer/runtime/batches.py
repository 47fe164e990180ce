"""Compiled functions of many draws, called in batches of one size so that they compile once."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from sfxt_infer.runtime.threads import in_threads

_BATCH = 256


def by_index(function: Callable[[np.ndarray], Any], size: int) -> Any:
    """``function`` of batches of indices, joined. The last batch is filled out by repeating its end."""
    batches = [np.minimum(np.arange(start, start + _BATCH), size - 1) for start in range(0, size, _BATCH)]
    parts = in_threads(lambda index: jax.tree.map(np.asarray, function(index)), batches)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:size], *parts)


def in_batches(function: Callable[..., Any], *arguments: object) -> Any:
    """``function`` of pytrees whose leaves are numbers, or arrays of one length, which it sees a batch at a time."""
    size = max(np.size(leaf) for leaf in jax.tree.leaves(arguments))
    whole = jax.tree.map(lambda leaf: np.broadcast_to(np.asarray(leaf, float), size), arguments)
    return by_index(lambda index: function(*jax.tree.map(lambda leaf: leaf[index], whole)), size)
