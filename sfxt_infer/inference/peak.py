"""The peak of a posterior that has a timing term, and its curvature there, from a few dozen values."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.likelihood.timing.term import TimingLikelihood
from sfxt_infer.model.components.base import Setup

_MOST_STEPS = 25
_STRIDES = np.array([0.15, 0.5, 1.0, 2.0])


class Peak(NamedTuple):
    height: float
    theta: np.ndarray
    curvature: np.ndarray  # of minus ln posterior, among the coordinates that were free


def is_free(posterior: Posterior) -> np.ndarray:
    """Return which coordinates a climb may move. A period has too many modes, and is held."""
    return np.array([name not in ("", "spin_period", "period") for name in posterior.names])


def owned(posterior: Posterior, setups: Iterable[Setup]) -> np.ndarray:
    """Return which coordinates belong to these components."""
    return np.isin(posterior.names, [name for setup in setups for name in setup.priors])


def without(posterior: Posterior, setups: Iterable[Setup]) -> Posterior:
    """Leave out components that are on trial, by shrinking the prior of their strength. That compiles nothing new."""
    priors = dict(posterior.priors)
    for name in (setup.on_trial for setup in setups):
        shrunk = ("a",) if priors[name].kind == "lognormal" else ("a", "b")
        priors[name] = dataclasses.replace(priors[name], **{key: 1e-5 * getattr(priors[name], key) for key in shrunk})
    return dataclasses.replace(posterior, priors=priors)


def _heights(posterior: Posterior, thetas: np.ndarray) -> np.ndarray:
    return np.nan_to_num(evaluate(posterior, thetas, details=False).log_posterior(), nan=-np.inf)


def climb(
    posterior: Posterior,
    starts: np.ndarray,
    free: np.ndarray,
    settled: float = 0.05,
    other_curvature: np.ndarray | float = 0.0,
) -> Peak:
    """Climb from the best start by Fisher scoring, until a step gains less than ``settled``.

    The slopes of the timed rows give their curvature, at no extra cost. ``other_curvature`` is that of any other data.
    """
    heights, axes = _heights(posterior, starts), np.eye(posterior.size)[free]
    height, theta, nudge = heights.max(), starts[heights.argmax()], np.full(len(axes), 1e-3)
    timed = [at for at, each in enumerate(posterior.likelihoods) if isinstance(each, TimingLikelihood)]
    for _ in range(_MOST_STEPS):
        near = evaluate(posterior, np.vstack([theta, theta + nudge[:, None] * axes]))
        slope, rows, prior = (
            np.nan_to_num((each[1:] - each[0]).T / nudge)
            for each in (near.log_posterior(), np.hstack([near.details[at] for at in timed]), near.z_scores)
        )
        curvature = rows.T @ rows + prior.T @ prior + other_curvature + 1e-6 * np.eye(len(axes))
        step, nudge = np.linalg.solve(curvature, slope), 0.05 / np.sqrt(np.diag(curvature))
        ahead = theta + np.outer(_STRIDES / max(np.abs(step).max(), 1.0), step @ axes)
        heights = _heights(posterior, ahead)
        if (gain := heights.max() - height) > 0:
            height, theta = heights.max(), ahead[heights.argmax()]
        if not gain > settled:
            break
    return Peak(height, theta, curvature)
