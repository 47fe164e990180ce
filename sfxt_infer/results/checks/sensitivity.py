"""Whether the data or the prior sets each parameter, and whether the data bound it on both sides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from sfxt_infer.findings import Finding, Limit, caution
from sfxt_infer.inference.draws import Draws
from sfxt_infer.observations.correlation import ranks
from sfxt_infer.spec.parameters import parameter

# The barrier has its own statement, of its evidence and its limit.
_BARRIER = ("barrier", "mdot_omega")


@dataclass(frozen=True)
class Verdict:
    sensitivity: float
    limit: Limit | None = None
    repeats_prior: bool = False

    @property
    def set_by(self) -> str:
        if self.repeats_prior or self.sensitivity > 0.5:
            return "prior"
        return "both" if self.limit or self.sensitivity > 0.2 else "data"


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


def judge(draws: Draws, known: Mapping[str, Limit | None]) -> dict[str, Verdict]:
    """For each parameter that is not fixed. ``known`` holds the limits, or their absence, settled elsewhere."""
    priors = draws.problem.priors
    # A flat prior is the same at any power. It acts through its ends, which the limits look for.
    curved = [s for name, s in draws.scores.items() if name in priors and priors[name].kind.endswith("normal")]
    log_prior = -0.5 * sum((score**2 for score in curved), np.zeros(len(draws.theta)))
    verdicts = {}
    for name, values in draws.parameters.items():
        if np.ptp(values) == 0:
            continue
        limit: Limit | None = None
        repeats = False
        if (score := draws.scores.get(draws.problem.posterior.barrier_name if name in _BARRIER else name)) is not None:
            low, high = _likelihood_at_ends(score)
            limit = "upper" if low > 0.4 and high < 0.15 else "lower" if high > 0.4 and low < 0.15 else None
            repeats = bool(score.std() > 0.7 and abs(score.mean()) < 0.6)
        verdicts[name] = Verdict(power_scaling(values, log_prior), known.get(name, limit), repeats)
    return verdicts


def prior_findings(verdicts: Mapping[str, Verdict]) -> Iterator[Finding]:
    for name, verdict in verdicts.items():
        if verdict.repeats_prior and name not in _BARRIER:
            wording = "The posterior of {name} mostly repeats its prior: these data hardly measure it."
            yield caution("repeats_prior", wording, name=name)
        elif verdict.limit and name not in _BARRIER and (row := parameter(name)) and row.shared:
            wording = "{name} piles up against its prior: the data give only its {side} limit."
            yield caution("limit_only", wording, name=name, side=verdict.limit)
    if led := [name for name, verdict in verdicts.items() if verdict.sensitivity > 0.5 and not verdict.repeats_prior]:
        wording = "The prior, more than the data, sets {names}. Try another prior before quoting."
        yield caution("set_by_prior", wording, names=", ".join(led))
