"""Adding a wander that shows only once the orbit has been fitted.

The search before a fit gives every row an equal say. The residuals allow for each row's noise and phase, and see more.
"""

import math

import numpy as np

from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.data.stationarity.search import search
from sfxt_infer.data.statistics.correlation import between_neighbours
from sfxt_infer.inference.draws import describe_draws
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.snapshots.modulated import ModulatedTerm

_STANDARD_DEVIATIONS = 2.33  # which chance exceeds once in a hundred


def _is_left(problem: Problem, term: ModulatedTerm, residuals: np.ndarray) -> bool:
    correlation, pairs = between_neighbours(term.data.time, residuals, term.flare_memory)
    left = from_columns(residuals, time=term.data.time, width=term.data.width)
    return correlation * math.sqrt(pairs) > _STANDARD_DEVIATIONS or bool(search(left, problem.source))


def lacks_wander(problem: Problem, thetas: np.ndarray) -> bool:
    """Return whether it may have a wander, has none, and leaves a memory in the residuals at these points."""
    takers = {
        at: term for at in problem.choice.takers["wander"] if isinstance(term := problem.terms[at], ModulatedTerm)
    }
    if not takers or "wander" in problem.components:
        return False
    draws = describe_draws(problem, thetas, rng := np.random.default_rng(0))
    return any(_is_left(problem, term, term.residuals(draws.sample(at), rng)) for at, term in takers.items())
