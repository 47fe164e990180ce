"""Whether the data or the prior sets each quantity, and whether the data bound it on both sides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from sfxt_infer.data.statistics.correlation import ranks
from sfxt_infer.findings import Finding, Limit, caution
from sfxt_infer.inference.draws import Draws
from sfxt_infer.model import standard_normal
from sfxt_infer.model.parameters import is_reported, parameter
from sfxt_infer.model.priors import Prior

# The barrier has its own statement, of its evidence and its limit.
_BARRIER = ("barrier", "mdot_omega")
# A quantity that follows a parameter this closely, toward the side where that is unbounded, is unbounded too.
_FOLLOWS, _FEELS = 0.6, 0.3


@dataclass(frozen=True)
class Verdict:
    sensitivity: float
    limit: Limit | None = None
    repeats_prior: bool = False
    rests_on: tuple[str, ...] = ()  # the parameters that it feels, of those that the data do not bound on both sides
    has_own_prior: bool = False

    @property
    def set_by(self) -> str:
        if self.repeats_prior or self.sensitivity > 0.5:
            return "prior"
        return "both" if self.limit or self.rests_on or self.sensitivity > 0.2 else "data"


def power_scaling(values: np.ndarray, log_prior: np.ndarray) -> float:
    """How fast the posterior changes as the prior is raised to a power near 1.

    It is the larger of the shift of the mean, in standard deviations, and the relative loss of variance.
    The latter is the share of the precision that comes from the prior. Both are covariances with ln prior.
    """
    z = special.ndtri(ranks(values) / values.size + 0.5)
    centred = log_prior - log_prior.mean()
    return float(max(abs(np.mean(z * centred)), abs(np.mean(z**2 * centred))))


def _likelihood_at_ends(z_score: np.ndarray) -> tuple[float, float]:
    """Posterior over prior probability in each outer twentieth of the draws, relative to its peak."""
    fractions = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1])
    cuts = np.concatenate([[-np.inf], np.quantile(z_score, fractions[1:-1]), [np.inf]])
    ratio = np.diff(fractions) / np.maximum(np.diff(special.ndtr(cuts)), 1e-300)
    return ratio[0] / ratio.max(), ratio[-1] / ratio.max()


def is_measurement(prior: Prior) -> bool:
    """Whether a normal or log-normal prior holds its quantity within a factor of three."""
    low, high = standard_normal.value_at(prior, np.array([-1.645, 1.645]))
    return prior.kind.endswith("normal") and 0 < high < 3 * low


def _standardised(values: np.ndarray) -> np.ndarray:
    """Return the values in units of their 90% interval, in the logarithm if they are all positive."""
    values = np.log(values) if values.min() > 0 else values
    return values / max(np.ptp(np.quantile(values, [0.05, 0.95])), 1e-300)


def pull(values: np.ndarray, cause: np.ndarray, direction: int) -> float:
    """How far ``values`` move as ``cause`` goes on upward (+1) or downward (−1), each in its own interval.

    It is measured over the outer draws alone, so a quantity that levels off there feels no pull. What the
    draws' own noise could give is taken off.
    """
    x, y = direction * _standardised(cause), _standardised(values)
    outer = x >= np.quantile(x, 0.65)
    if np.ptp(x[outer]) == 0:
        return 0.0
    line = stats.linregress(x[outer], y[outer])
    return float(np.sign(line.slope) * max(abs(line.slope) - 3 * np.nan_to_num(line.stderr), 0.0))


def inherited(values: np.ndarray, sensitivity: float, open_ends: Mapping[str, tuple[np.ndarray, list[int]]]) -> Verdict:
    """Judge a quantity that has no prior of its own. ``open_ends`` has parameters, and where each is unbounded."""
    pulls = [(name, pull(values, cause, way)) for name, (cause, ways) in open_ends.items() for way in ways]
    rises, falls = (any(sign * size > _FOLLOWS for _, size in pulls) for sign in (1, -1))
    limit: Limit | None = None if rises == falls else "lower" if rises else "upper"
    felt = tuple(dict.fromkeys(name for name, size in pulls if abs(size) > _FEELS))
    return Verdict(sensitivity, limit, rises and falls, felt)


def _at_one_tau(values: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """Return the values with their power of τ taken out, since the spread of an assumed τ would hide a pull."""
    if np.ptp(tau) == 0 or values.min() <= 0 or not np.isfinite(values).all():
        return values
    x, y = (np.log(each) - np.log(each).mean() for each in (tau, values))
    return values * np.exp(-x * (x @ y) / (x @ x))


def judge(draws: Draws, quantities: Mapping[str, np.ndarray], known: Mapping[str, Limit | None]) -> dict[str, Verdict]:
    """Return a verdict on each quantity that is not fixed. ``known`` has the limits that were settled elsewhere."""
    priors = draws.problem.priors
    # A flat prior is the same at any power. It acts through its ends, which the limits look for.
    # A source's inputs are measurements, whatever their form. An orbit's many coefficients would add only noise.
    curved = [
        s for name, s in draws.z_scores.items() if priors[name].kind.endswith("normal") and _is_prior(name, draws)
    ]
    log_prior = -0.5 * sum((z_score**2 for z_score in curved), np.zeros(len(draws.theta)))
    sensitivity = {name: power_scaling(values, log_prior) for name, values in quantities.items() if np.ptp(values) > 0}

    assumed = np.ones(1) if draws.problem.measures_tau else draws.inputs["tau"]
    levelled = {name: _at_one_tau(quantities[name], assumed) for name in sensitivity}

    verdicts, open_ends = {}, {}
    for name in sensitivity:
        z_score = draws.z_scores.get(draws.problem.posterior.barrier_name if name in _BARRIER else name)
        if z_score is None or name not in draws.parameters:
            continue
        low, high = _likelihood_at_ends(z_score)
        limit: Limit | None = "upper" if low > 0.4 and high < 0.15 else "lower" if high > 0.4 and low < 0.15 else None
        if name in draws.problem.source.inputs or (name in priors and is_measurement(priors[name])):
            limit = None
        limit, repeats = known.get(name, limit), bool(z_score.std() > 0.7 and abs(z_score.mean()) < 0.6)
        verdicts[name] = Verdict(sensitivity[name], limit, repeats, has_own_prior=True)
        # A narrow prior that the posterior repeats is knowledge, which the sensitivity counts. A flat one is a fence.
        fenced = repeats and name in priors and priors[name].kind.endswith("uniform")
        if (limit or fenced) and name != "mdot_omega":
            open_ends[name] = levelled[name], [1 if limit == "lower" else -1] if limit else [1, -1]
    for name in sensitivity.keys() - verdicts:
        verdict = inherited(levelled[name], sensitivity[name], open_ends)
        verdicts[name] = replace(verdict, limit=known.get(name, verdict.limit))
    return {name: verdicts[name] for name in sensitivity}


def _is_prior(name: str, draws: Draws) -> bool:
    return name == "typical" or (parameter(name) is not None and name in draws.parameters and is_reported(name))


def prior_findings(verdicts: Mapping[str, Verdict]) -> Iterator[Finding]:
    """Warn of parameters that the prior sets or bounds. A derived quantity carries its verdict with its value."""
    led = []
    for name, verdict in verdicts.items():
        if not (row := parameter(name)):
            continue
        own = verdict.has_own_prior and name not in _BARRIER
        if own and verdict.repeats_prior:
            wording = "The posterior of {name} mostly repeats its prior: these data hardly measure it."
            yield caution("repeats_prior", wording, name=name)
        elif own and verdict.limit and row.shared:
            wording = "{name} piles up against its prior: the data give only its {side} limit."
            yield caution("limit_only", wording, name=name, side=verdict.limit)
        if verdict.sensitivity > 0.5 and not verdict.repeats_prior:
            led.append(name)
    if led:
        wording = "The prior, more than the data, sets {names}. Try another prior before quoting."
        yield caution("set_by_prior", wording, names=", ".join(led))
