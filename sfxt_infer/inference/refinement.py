"""Making each term's grids fine enough for the posterior at hand."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from sfxt_infer.inference.barrier import draw_barriers
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.term import Probe, Refinement, Term
from sfxt_infer.model.parameters import seen_by
from sfxt_infer.sampling.target import Progress

MOST_REFINEMENTS = 9
GRAVE_GRID_ERROR = 1.0  # in standard deviations
_BARRIERS_A_POINT = 32
Approximation = TypeVar("Approximation")


def _probes(problem: Problem, thetas: np.ndarray) -> list[Probe]:
    """Return a Probe for each term, at those of the points that lie within the posterior."""
    evaluation = evaluate(problem.posterior, thetas)
    near = np.flatnonzero(evaluation.marginal() > np.median(evaluation.marginal()) - 8)
    values = {name: points[near] for name, points in evaluation.values.items()}
    many = jax.tree.map(lambda points: points[np.repeat(near, _BARRIERS_A_POINT)], evaluation._replace(details=()))
    drawn = {"barrier": draw_barriers(problem.posterior, many, np.random.default_rng(0))[0]} if problem.barrier else {}

    def log_likelihood(index: int, term: Term) -> np.ndarray:
        other = problem.with_term(index, term)
        return (evaluation if other is problem else evaluate(other.posterior, thetas)).marginal()[near]

    return [
        Probe(
            seen_by(values, index),
            seen_by(many.values | drawn, index).get("barrier", np.zeros(0)),
            functools.partial(log_likelihood, index),
        )
        for index in range(len(problem.terms))
    ]


def refine(problem: Problem, thetas: np.ndarray) -> tuple[Problem, list[Refinement]]:
    """Let each term test its grids at points that are spread like the posterior."""
    refinements = [term.refined(probe) for term, probe in zip(problem.terms, _probes(problem, thetas), strict=True)]
    for index, refinement in enumerate(refinements):
        problem = problem.with_term(index, refinement.term)
    return problem, refinements


def resolve(
    problem: Problem,
    progress: Progress,
    approximate: Callable[[Posterior, Approximation], tuple[Approximation, np.ndarray]],
    first: tuple[Approximation, np.ndarray],
) -> tuple[Problem, Approximation, float]:
    """Refine the terms, and approximate the posterior again, until halving their grids changes nothing that matters.

    An approximation, such as the ``first``, comes with some points θ that are spread like the posterior. Each is
    made from the last. Also returned is the most that halving the grids could move a mean, in standard deviations.
    """
    approximation, thetas = first
    for _ in range(MOST_REFINEMENTS):
        progress("Checking the grid", None)
        problem, refinements = refine(problem, thetas)
        if not any(refinement.moved for refinement in refinements):
            break
        progress("Mapping the posterior", None)
        approximation, thetas = approximate(problem.posterior, approximation)
    return problem, approximation, float(np.linalg.norm([refinement.error for refinement in refinements]))
