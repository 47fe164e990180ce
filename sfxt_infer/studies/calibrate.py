"""Simulation-based calibration: do the intervals hold the truth as often as they claim, for data like these?"""

import dataclasses
import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import jax
import numpy as np
from scipy import stats

from sfxt_infer.aliases import Fields
from sfxt_infer.api import Toml, state_problem
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import MEASURED, LightCurve
from sfxt_infer.data.simulation import realised, simulate_curve, simulate_histogram
from sfxt_infer.data.statistics.extent import Data, extent, sample_size
from sfxt_infer.data.statistics.folding import absolute_times
from sfxt_infer.errors import InputError
from sfxt_infer.inference.draws import law_parameters
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import STRIDE
from sfxt_infer.inference.priors import LOCATIONS
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import run_fit
from sfxt_infer.inference.screening import screen
from sfxt_infer.inference.undetected import allowing_for_undetected
from sfxt_infer.likelihood.families import with_departure
from sfxt_infer.likelihood.predictions import process_of
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.model import Model
from sfxt_infer.model.parameters import is_reported, seen_by
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import takes_components, whole_number
from sfxt_infer.report.labels import label
from sfxt_infer.results.derived.profile import Profile
from sfxt_infer.results.derived.spectrum import clump_slope, clumps_above
from sfxt_infer.sampling.target import Progress
from sfxt_infer.studies.executors import ClusterLost, completed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The chance that a sound fit is called miscalibrated, over all its parameters together.
_LEVEL = 0.01
MOST_FITS = 100_000
# The parameters whose default priors depend on the data.
_FROM_THE_DATA = {"barrier", "scatter"} | {
    name
    for component in COMPONENTS.values()
    for name, row in component.parameters.items()
    if row.in_model_file and not row.default
}
_SPECTRUM = {f"spectrum_{place}": rf"N_{{\rm {place}}}" for place in ("faint", "middle", "bright")}


def draw_prior(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The law's parameters, ``scale``, ``median`` and whichever of the rest the problem has, in the data's unit."""
    posterior = problem.posterior
    wanted = rng.normal(size=(count, len(posterior.names)))
    theta = np.array((wanted - posterior.origin) / posterior.stride)
    # Every coordinate is its own z-score except the location, whose z-score may be a linear function of it.
    # So may ρ's, of τ's, and the location depends on ρ.
    for slopes in (
        np.eye(posterior.size)[2] == 0,
        np.eye(posterior.size)[2] * problem.priors[posterior.names[2]].b / STRIDE,
    ):
        theta += (
            (wanted - evaluate(posterior, theta, likelihood=False).z_scores) * slopes / np.asarray(posterior.stride)
        )
    values = evaluate(posterior, theta, likelihood=False).values
    for name in problem.components:
        values |= COMPONENTS[name].weighted(values, rng)
    values = jax.tree.map(np.asarray, with_departure(values, keep_rho=problem.priors["rho"].fixed))
    truths = values | law_parameters(problem, values)
    if "barrier" in problem.priors:
        truths["barrier"] = standard_normal.value_at(problem.priors["barrier"], rng.normal(size=count))
    elif "mdot_omega" in problem.priors:
        rate = standard_normal.value_at(problem.priors["mdot_omega"], rng.normal(size=count))
        truths["barrier"] = rate / posterior.grams_per_second(values)
    return truths


class Outcome(TypedDict, total=False):
    """One entry of the ``fits`` in calibration.json."""

    seed: int
    truth: dict[str, float]
    status: str
    reason: str  # if there is no fit
    attempts: int
    n_eff: float
    rank: dict[str, float]
    quantiles: dict[str, list[float]]


@dataclass(frozen=True)
class Trial:
    """One simulation and its fit. It holds no compiled code, so it travels well to a worker."""

    like: Problem
    truth: dict[str, float]
    components: tuple[tuple[str, ...], ...]  # that each data set is simulated with

    @property
    def seed(self) -> int:
        return self.like.settings.seed

    def outcome(self, status: str) -> Outcome:
        """The start of its entry in calibration.json."""
        return {"seed": self.seed, "truth": self.truth, "status": status}

    def simulate(self) -> Problem:
        like, rng, sets = self.like, np.random.default_rng([self.seed, 2]), []
        curves = [each.data for each in like.sets if isinstance(each.data, LightCurve)]
        times = np.concatenate([np.zeros(0), *map(absolute_times, curves)])
        for index, data_set in enumerate(like.sets):
            truth = seen_by(self.truth | {"log_scale": math.log(self.truth["scale"])}, index)
            if "tau" in like.source.inputs or not like.settings_of(data_set).independent:
                truth.setdefault("tau", like.source.with_defaults()["tau"].centre)
            # Every set draws the same hidden walk.
            effect = realised(
                self.components[index], truth, times[np.isfinite(times)], np.random.default_rng([self.seed, 3])
            )
            process, data = process_of(like.family, truth, effect), data_set.data
            if isinstance(data, Histogram):
                data = simulate_histogram(rng, process, data, round(data.n_eff or sample_size(data)))
            else:
                data = simulate_curve(rng, process, data)
            screen(data)
            sets.append(dataclasses.replace(data_set, data=data))
        return dataclasses.replace(like, sets=tuple(sets))


def _of_spectrum(like: Problem, parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """ζ, and the spectrum at the template's faintest, middle and brightest levels."""
    above = clumps_above(like.model.clumps, parameters, np.array(extent(like.data)[1:]))
    spectrum = dict(zip(_SPECTRUM, np.maximum(above.T, 1e-300), strict=True))
    return {"clump_slope": clump_slope(like.model.clumps, parameters)} | spectrum


def _of_orbit(problem: Problem, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the quantities that stand for an orbit's many coefficients."""
    return Profile(problem, values).amplitudes() if "orbit" in problem.components else {}


def run_trial(trial: Trial) -> Outcome:
    try:
        problem = trial.simulate()
    except InputError as error:
        return trial.outcome("refused") | {"reason": str(error)}
    run = allowing_for_undetected(run_fit(problem))
    draws = run.draws.parameters | _of_spectrum(trial.like, run.draws.parameters)
    draws |= _of_orbit(problem, run.draws.evaluation.values)
    draws = {name: values for name, values in draws.items() if name in trial.truth and is_reported(name)}
    draws = {name: values for name, values in draws.items() if np.ptp(values) > 0}
    return trial.outcome("converged" if run.converged else "not converged") | {
        "attempts": run.attempts,
        "n_eff": problem.n_eff,
        "rank": {name: float(np.mean(np.sign(trial.truth[name] - values)) + 1) / 2 for name, values in draws.items()},
        "quantiles": {name: np.quantile(values, [0.05, 0.5, 0.95]).tolist() for name, values in draws.items()},
    }


def _statistics(name: str, fits: list[Outcome], total: int) -> dict[str, float]:
    """Return one quantity's coverage and bias. A fit that raised an error counts among ``total`` as a miss."""
    ranks = np.array([fit["rank"][name] for fit in fits])
    # Ratios mean nothing where a slope is below zero, so those fits are left out of them.
    levels = np.array([[*fit["quantiles"][name], fit["truth"][name]] for fit in fits])
    positive = levels[levels.min(1) > 0]
    low, middle, high, truth = (positive if positive.size else np.ones((1, 4))).T
    errors = np.log(middle) - np.log(truth)
    return {
        "coverage_90": float(np.sum(np.abs(ranks - 0.5) <= 0.45) / total),
        "coverage_50": float(np.sum(np.abs(ranks - 0.5) <= 0.25) / total),
        "uniformity_p": float(stats.kstest(ranks, "uniform").pvalue),
        "median_width": float(np.median(high / low)),
        "mean_log_error": float(errors.mean()),
        "mean_log_error_se": float(errors.std() / math.sqrt(errors.size)),
    }


def summarise(outcomes: list[Outcome]) -> Fields:
    counts = {
        status: sum(each["status"] == status for each in outcomes)
        for status in ("converged", "not converged", "failed", "refused", "lost")
    }
    if counts["lost"] == len(outcomes):
        raise InputError(f"No fit finished. {outcomes[0]['reason']}")
    fits, total = [each for each in outcomes if "rank" in each], len(outcomes) - counts["refused"] - counts["lost"]
    names = [name for name in (fits[0]["rank"] if fits else ()) if all(name in fit["rank"] for fit in fits)]
    parameters = {name: _statistics(name, fits, total) for name in names}
    # Two tests for each parameter: of its ranks, and of its 90% coverage, to which those are not very sensitive.
    p_values = [
        min(each["uniformity_p"], stats.binomtest(round(each["coverage_90"] * total), total, 0.9).pvalue)
        for each in parameters.values()
    ]
    calibrated = bool(p_values) and min(p_values) * 2 * len(p_values) > _LEVEL
    return {
        "format_version": 1,
        "calibrated": bool(calibrated),
        "counts": counts,
        "parameters": parameters,
        "fits": outcomes,
    }


def _fixed_priors(problem: Problem) -> Model:
    """The model, with the defaults that depend on the data set once, from the template."""
    priors = {name: prior for name, prior in problem.priors.items() if name in _FROM_THE_DATA}
    if not set(LOCATIONS) & set(problem.model.priors):
        priors["typical"] = Prior("lognormal", extent(problem.data).centre, 0.5)
    return dataclasses.replace(problem.model, priors=priors | problem.model.priors)


def _enlarged(data: Data, times: float) -> Data:
    """Return a template with the same kind of sampling, and ``times`` as much of it."""
    if isinstance(data, Histogram):
        return data.replace(counts=data.counts * times, n_eff=data.n_eff and data.n_eff * times)
    copy, row = np.divmod(np.arange(max(2, round(len(data) * times))), len(data))
    rows = {name: getattr(data, name)[row] for name in (*MEASURED, "noise", "limit", "weight")}
    rows["time"] = rows["time"] + copy * (np.ptp(data.time) + np.median(np.diff(data.time)))
    return dataclasses.replace(data, **rows)


def plan_trials(problem: Problem, truth: Model | None, fits: int, times: float) -> list[Trial]:
    # A measured wind would tell the fits something that the simulated truths do not obey.
    problem = dataclasses.replace(problem, source=problem.source.without_measured_wind())
    model = _fixed_priors(problem)
    origin = model if truth is None else _fixed_priors(dataclasses.replace(problem, model=truth))
    if origin.clumps != model.clumps:
        raise InputError(f"The truth has {origin.clumps} clumps and the model {model.clumps}. Use one law for both.")
    origin = dataclasses.replace(origin, barrier=origin.barrier and model.barrier)
    rng = np.random.default_rng(problem.settings.seed)
    truths = draw_prior(dataclasses.replace(problem, model=origin), fits, rng)
    sets = tuple(dataclasses.replace(each, data=_enlarged(each.data, times)) for each in problem.sets)
    truths |= _of_spectrum(dataclasses.replace(problem, sets=sets), truths) | _of_orbit(problem, truths)
    # Each fit has the template's components, and its period if that was searched for.
    settings = dataclasses.replace(problem.settings, **{name: name in problem.components for name in COMPONENTS})
    found = {"modulation_period": problem.priors["period"]} if "period" in problem.priors else {}
    source = (
        problem.source
        if problem.source.folding_period
        else dataclasses.replace(problem.source, inputs=problem.source.inputs | found)
    )
    return [
        Trial(
            Problem(sets, model, source, dataclasses.replace(settings, seed=seed)),
            {name: float(values[index]) for name, values in truths.items() if not name.startswith("log_")},
            tuple(term.components for term in problem.terms),
        )
        for index, seed in enumerate(rng.integers(2**31, size=fits).tolist())
    ]


@takes_components
def calibrate(
    data: object,
    model: Toml | None = None,
    *,
    source: Toml | None = None,
    barrier: bool | None = None,
    independent: bool = False,
    timing: bool = False,
    steady: bool = False,
    fits: int = 200,
    truth: Toml | None = None,
    times: float = 1.0,
    ess: int = 400,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **components: bool | None,
) -> Fields:
    """Simulate ``fits`` data sets like ``data``, clump by clump, and fit each.

    Truths come from the model's priors, so their ranks in the posteriors should be uniform. Arguments that are not
    listed here are those of ``fit``.

    Parameters
    ----------
    truth, times
        For planning: a model file to draw the truths from instead, and a factor on the amount of data.
    jobs, executor
        How many local processes to use, by default one a core; or any other Executor. The seed alone sets the result.

    Returns
    -------
    dict
        The content of calibration.json. Its truths and quantiles are in the units of ``fit``.

    Examples
    --------
    >>> len(sx.calibrate("data/synthetic_igr_j17544.csv", barrier=False, fits=2, jobs=1)["fits"])
    2
    """
    settings = {"barrier": barrier, "independent": independent, "timing": timing, "ess": ess, "seed": seed}
    problem = state_problem(data, model, source, steady=steady, **settings, **components)
    if not 0 < times <= 1000:
        raise InputError(f"times must be above 0 and at most 1000, not {times}.")
    if isinstance(problem.data, LightCurve) and not np.any(problem.data.value[~problem.data.limit] > 0):
        screen(problem.data)
    origin = None if truth is None else state_problem(problem.data, truth).model
    trials = plan_trials(problem, origin, whole_number("fits", fits, 2, MOST_FITS), times)
    outcomes: dict[int, Outcome] = {}
    for index, outcome in completed(run_trial, trials, executor, jobs):
        if isinstance(outcome, BaseException):
            status, reason = ("lost", str(outcome)) if isinstance(outcome, ClusterLost) else ("failed", repr(outcome))
            outcome = trials[index].outcome(status) | {"reason": reason}
        outcomes[index] = outcome
        if progress:
            progress("Fitting simulations", len(outcomes) / fits)
    summary = summarise([outcomes[index] for index in range(len(trials))])
    # With truths from elsewhere than the prior, ranks need not be uniform.
    return summary | {"calibrated": summary["calibrated"] if truth is None else None, "seed": seed}


def draw_ranks(summary: Fields, figure: "Figure") -> None:
    """A histogram of each parameter's ranks, over the band that holds 99% of a sound fit's bars."""
    from sfxt_infer.report.style import BAND, INK

    fits = [each for each in summary["fits"] if "rank" in each]
    bins = int(np.clip(len(fits) // 10, 2, 20))
    rows = math.ceil(len(summary["parameters"]) / 5)
    figure.set_figheight(rows * figure.get_figheight())
    axes = figure.subplots(rows, math.ceil(len(summary["parameters"]) / rows), sharey=True, squeeze=False)
    for ax in axes.flat[len(summary["parameters"]) :]:
        ax.set_visible(False)
    for ax, (name, each) in zip(axes.flat, summary["parameters"].items(), strict=False):
        ax.axhspan(*stats.binom.interval(0.99, len(fits), 1 / bins), color=BAND, linewidth=0)
        ax.hist([fit["rank"][name] for fit in fits], bins, range=(0, 1), histtype="step", color=INK)
        ax.set(
            xlim=(0, 1),
            xticks=[0, 0.5, 1],
            xticklabels=["0", "½", "1"],
            xlabel=f"Rank of the true ${_SPECTRUM.get(name) or label(name)[1]}$",
        )
        ax.set_title(f"90% holds {each['coverage_90']:.0%}")
    figure.supylabel("Fits", fontsize="medium")
