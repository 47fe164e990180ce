"""The warnings of a fit. An *alert* is one that should stop the reader from trusting the numbers."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sfxt_infer.inference.barrier import CLAIM_BAYES_FACTOR
from sfxt_infer.inference.evaluate import Laws
from sfxt_infer.inference.run import Run
from sfxt_infer.observations.exposures import SHORT_EXPOSURE, durations
from sfxt_infer.observations.extent import is_noiseless, lacks_background, sample_size
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.light_curve import LightCurve, Noise
from sfxt_infer.results.checks.replicates import Predictions
from sfxt_infer.results.checks.sensitivity import Verdict
from sfxt_infer.spec.source import DEFAULT_INPUTS

# The text, and whether it is an alert.
Caution = tuple[str, bool]

FEWEST_INDEPENDENT = 25


def barrier_is_claimed(run: Run) -> bool:
    return (run.barrier_bayes_factor or 0) >= CLAIM_BAYES_FACTOR


def may_be_detection_limit(run: Run) -> bool:
    """Whether nothing that the user has said tells a barrier from the point where detection fails."""
    data = run.draws.problem.data
    if isinstance(data, Histogram):
        return data.complete_above is None
    return data.threshold is None and (is_noiseless(data) or bool(np.any(data.noise == Noise.LIMIT)))


def _sampler(run: Run) -> Iterator[Caution]:
    if not run.converged:
        worst = max(each.r_hat for each in run.mixing.values())
        least = min(min(each.ess_bulk, each.ess_tail) for each in run.mixing.values())
        yield (
            f"Not converged after {run.attempts} attempts: {run.divergences} divergences, R-hat up to {worst:.3f}, "
            f"ESS down to {least:.0f}. Do not quote these numbers. Look for outliers, or narrow the priors.",
            True,
        )
    if run.grid_error > 0.5:
        yield (
            f"Halving the numerical grid could still move the result by {run.grid_error:.1f} standard deviations, "
            "so the intervals are too narrow by about that much.",
            run.grid_error > 1,
        )


def _domain(run: Run, verdicts: dict[str, Verdict]) -> Iterator[Caution]:
    draws = run.draws
    rho, sigma = draws.parameters["rho"], draws.parameters.get("sigma")
    outside = (rho < 0.01) | (rho > 1e4) | (False if sigma is None else rho * np.exp(-(sigma**2)) > 200)
    if outside.mean() > 0.01:
        yield (
            f"{outside.mean():.0%} of the draws lie outside the range where the law's accuracy is tested (ρ from "
            "0.01 to 1e4, and a source that varies by more than 5%).",
            bool(outside.mean() > 0.25),
        )
    for name, verdict in verdicts.items():
        if name in ("barrier", "mdot_omega"):
            continue
        if verdict.repeats_prior:
            yield f"The posterior of {name} mostly repeats its prior: these data hardly measure it.", False
        elif verdict.limit and name not in ("scatter", "background"):
            yield (
                f"{name} piles up against its prior: the data give only its {verdict.limit} limit.",
                False,
            )
    if led := [name for name, v in verdicts.items() if v.sensitivity > 0.5 and not v.repeats_prior]:
        yield (
            f"The prior, more than the data, sets {', '.join(led)}. Try another prior before quoting.",
            False,
        )


def _sample(run: Run, predictions: Predictions) -> Iterator[Caution]:
    problem = run.draws.problem
    size = sample_size(problem.data)
    if problem.n_eff < FEWEST_INDEPENDENT and not problem.timing:
        yield (
            f"The data are worth only {problem.n_eff:.0f} independent samples. Below {FEWEST_INDEPENDENT} the "
            "intervals are not reliable, and they lean on the priors.",
            True,
        )
    data = problem.data
    if isinstance(data, Histogram):
        chance = np.median(predictions.expected, 0) / size
        for low in predictions.low[(predictions.observed > 0) & (chance < 1e-8)][:1]:
            yield (
                f"The bin from {low:.3g} is occupied, but has a probability under 1e-8: it is driving the fit.",
                True,
            )
    elif not problem.timing:
        top = np.full(len(run.draws.theta), data.value[data.noise != Noise.LIMIT].max())
        if is_noiseless(data) and np.median(special.expit(-run.draws.laws.logit(top))) < 1e-8:
            yield (
                f"The value {top[0]:.3g} has a probability under 1e-8: that one point is driving the fit.",
                True,
            )
        if problem.n_eff < 0.6 * size and np.isfinite(data.time).all() and not problem.independent:
            advice = (
                "" if data.daily_means else " The order of the rows holds τ: --timing can measure it, and narrows ρ."
            )
            yield (
                f"The rows are correlated, so {size:.0f} of them count as {problem.n_eff:.0f} independent "
                f"samples, and the intervals are widened to match.{advice}",
                False,
            )


def _barrier(run: Run) -> Iterator[Caution]:
    problem = run.draws.problem
    if barrier_is_claimed(run) and may_be_detection_limit(run):
        yield (
            "The barrier may be the detection limit, which cuts off the faint end in the same way. Give the level "
            "above which nothing was missed (--complete-above), and see whether the barrier remains.",
            False,
        )
    if problem.model.barrier and problem.timing:
        yield "The barrier is off in a timing fit.", False
    elif problem.model.barrier and not problem.barrier:
        yield "The barrier is off: the exposures are longer than τ, and averaging blurs it away.", False
    elif barrier_is_claimed(run) and max(problem.exposures[1]) > SHORT_EXPOSURE:
        yield (
            "The barrier is applied to each bin's mean, though it acts within bins, so its level is approximate.",
            False,
        )


def _averaging(run: Run, curve: LightCurve) -> Iterator[Caution]:
    """How far the median would move if τ were the default, when the instantaneous law was fitted."""
    draws, tau = run.draws, DEFAULT_INPUTS["tau"].a
    seconds = float(np.median(durations(curve)))
    if draws.problem.timing or "tau" in draws.problem.source.inputs or seconds <= SHORT_EXPOSURE * tau:
        return
    some = {name: values[:: max(1, values.size // 100)] for name, values in draws.laws.values.items()}
    table = draws.problem.family.clumps(dict.fromkeys(some, 2.0)).exposure_table(seconds / tau)  # type: ignore[attr-defined]
    instant, averaged = (Laws(draws.laws.family, some, each).quantile(0.5) for each in (None, table))
    if (shift := float(np.median(averaged / instant))) > 1.03:
        yield (
            f"No τ was given, so the {seconds:.3g} s exposures are taken as instantaneous. If τ is {tau:.0f} s, "
            f"averaging raises the median by {shift - 1:.0%} and biases ρ upward. "
            "Give tau in a source file, or use --timing.",
            shift > 1.5,
        )


def _background(run: Run) -> Iterator[Caution]:
    problem = run.draws.problem
    if lacks_background(problem.data) and "background" not in problem.priors:
        yield (
            "The file gives no background, so zero is assumed. Any real background passes for a high ρ. Give "
            "`background` in a model file, as a value or as a distribution to fit.",
            False,
        )
    elif "background" in problem.model.priors and "background" not in problem.priors:
        yield (
            "The model's background was not used: it applies only to counts that have no background of their own.",
            False,
        )


def _timing(run: Run, curve: LightCurve) -> Iterator[Caution]:
    tau = float(np.median(run.draws.parameters["tau"]))
    length, closest = float(np.median(durations(curve))), float(np.quantile(np.diff(curve.time), 0.1))
    if run.draws.problem.independent:
        yield "--independent has no effect on a timing fit, which models the correlation itself.", False
    if length > np.quantile(run.draws.parameters["tau"], 0.05) / 2:
        yield (
            f"The bins ({length:.3g} s) may be longer than τ/2. They then hide much of each decay, which limits the "
            "answer: ρ and σ come out low, and τ is less sure. Use shorter bins if the counts allow.",
            length > tau,
        )
    if closest - length > tau:
        yield (
            f"The data hold no close pairs: nine in ten rows are over {closest:.3g} s apart, longer than τ. "
            "They can give only an upper limit on τ.",
            True,
        )
    if np.ptp(curve.time) < 10 * tau:
        yield "The light curve spans under ten τ, too little to sample the luminosity law.", True
    scatter = run.draws.parameters["scatter"]
    if np.median(scatter) > 0.1:
        yield (
            f"The fit finds {np.median(scatter):.0%} of extra white scatter, as from pulsations or absorption. "
            "It trades off against τ, and limits it: fix `scatter` at 0 in a model file to see by how much.",
            False,
        )


def tau_is_unresolved(run: Run, curve: LightCurve) -> bool:
    """Whether the rows are too far apart, or too long, for the data to bound τ from below."""
    return bool(np.quantile(np.diff(curve.time), 0.1) > 1.4 * np.median(run.draws.parameters["tau"]))


def cautions(run: Run, predictions: Predictions, verdicts: dict[str, Verdict]) -> list[Caution]:
    data = run.draws.problem.data
    found = [
        *_sampler(run),
        *_sample(run, predictions),
        *_domain(run, verdicts),
        *_barrier(run),
        *_background(run),
    ]
    if isinstance(data, LightCurve):
        found += _timing(run, data) if run.draws.problem.timing else _averaging(run, data)
    return found + [(text, False) for text in data.reading.warnings]
