"""Whether the data or the prior sets each parameter, and whether the data bound it on both sides."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sfxt_infer.inference.run import Draws
from sfxt_infer.observations.correlation import ranks

# A parameter that has no prior of its own takes its verdict on limits from this one.
_STANDS_FOR = {"mdot_omega": "barrier"}


@dataclass(frozen=True)
class Verdict:
    sensitivity: float
    set_by: str  # "data", "both" or "prior"
    limit: str | None
    repeats_prior: bool


def power_scaling(values: np.ndarray, log_prior: np.ndarray) -> float:
    """How fast the posterior changes as the prior is raised to a power near 1.

    It is the larger of the shift of the mean, in standard deviations, and the relative loss of variance.
    The latter is the share of the precision that comes from the prior. Both are covariances with ln prior.
    """
    z = special.ndtri(ranks(values) / values.size + 0.5)
    centred = log_prior - log_prior.mean()
    return float(max(abs(np.mean(z * centred)), abs(np.mean(z**2 * centred))))


def _likelihood_at_ends(score: np.ndarray) -> tuple[float, float]:
    """Posterior over prior probability in each outer twentieth of the draws, relative to its peak."""
    fractions = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1])
    cuts = np.concatenate([[-np.inf], np.quantile(score, fractions[1:-1]), [np.inf]])
    ratio = np.diff(fractions) / np.maximum(np.diff(special.ndtr(cuts)), 1e-300)
    return ratio[0] / ratio.max(), ratio[-1] / ratio.max()


def judge(draws: Draws) -> dict[str, Verdict]:
    """For each parameter that is not fixed."""
    priors = draws.problem.priors
    # A flat prior is the same at any power. It acts through its ends, which the limits look for.
    curved = [s for name, s in draws.scores.items() if name in priors and priors[name].kind.endswith("normal")]
    log_prior = -0.5 * sum((score**2 for score in curved), np.zeros(len(draws.theta)))
    verdicts = {}
    for name, values in draws.parameters.items():
        if np.ptp(values) == 0:
            continue
        sensitivity, limit, repeats = power_scaling(values, log_prior), None, False
        if (score := draws.scores.get(_STANDS_FOR.get(name, name))) is not None:
            low, high = _likelihood_at_ends(score)
            limit = "upper" if low > 0.4 and high < 0.15 else "lower" if high > 0.4 and low < 0.15 else None
            repeats = bool(score.std() > 0.7 and abs(score.mean()) < 0.6)
        set_by = "prior" if repeats or sensitivity > 0.5 else "both" if limit or sensitivity > 0.2 else "data"
        verdicts[name] = Verdict(sensitivity, set_by, limit, repeats)
    return verdicts
