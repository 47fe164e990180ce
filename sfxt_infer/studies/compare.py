"""Ranking shot noise against its rivals, all through one likelihood, by how well each predicts the data.

Snapshots are scored by leaving each out. With timing, each row is scored by its density given the rows before it.
"""

import dataclasses
import math
import os
from collections.abc import Collection
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
from scipy import special

from sfxt_infer.aliases import Fields
from sfxt_infer.api import Toml, of_one_set, state_problem
from sfxt_infer.data.light_curve import ROW_FIELDS
from sfxt_infer.diagnostics.cautions import FEWEST_INDEPENDENT, may_be_detection_limit
from sfxt_infer.diagnostics.stationarity import stationarity
from sfxt_infer.diagnostics.timing.checks import residual_check
from sfxt_infer.errors import InputError
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import SampledFit, run_fit
from sfxt_infer.inference.screening import screen
from sfxt_infer.io.clump_table import read_clump_table
from sfxt_infer.likelihood.families import RIVALS, SHOT_NOISE, TabulatedFamily
from sfxt_infer.likelihood.term import Pointwise
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.model.settings import takes_components
from sfxt_infer.results.saved_fit import Quantiles, quantiles
from sfxt_infer.runtime.threads import in_threads
from sfxt_infer.sampling.diagnostics import smoothed_log_weights
from sfxt_infer.sampling.target import Progress
from sfxt_infer.theory.tabulated import TabulatedClumps

FORWARD, BACKWARD, WALK = "shot_noise", "shot_noise_reversed", "lognormal_walk"
_TIMING_DRAWS, _TIMING_SHARE_OF_ESS = 32, 0.4
_TAUS_A_BLOCK, _FEWEST_BLOCKS, _FEWEST_ROWS = 4.0, 12, 4

_VERDICTS = {
    frozenset({FORWARD}): "Fast rises and slow decays are detected: shot noise beats a random walk, and the same "
    "flares run backwards.",
    frozenset({WALK}): "A random walk with no clumps does better than shot noise. These data give no support to "
    "clumps: do not quote ρ, σ or the clumps' masses.",
    frozenset({BACKWARD}): "The source rises slowly and falls fast, the opposite of what clumps do. Do not quote ρ, σ "
    "or the clumps' masses.",
    frozenset({WALK, BACKWARD}): "A random walk does as well as any model, and shot noise does worse. These data give "
    "no support to clumps: do not quote ρ, σ or the clumps' masses.",
    frozenset({FORWARD, WALK}): "A random walk does as well as shot noise, so these data do not show that there are "
    "clumps.",
    frozenset({FORWARD, BACKWARD}): "Flares beat a random walk, but these data cannot tell whether they rise faster "
    "than they decay.",
    frozenset({FORWARD, BACKWARD, WALK}): "These data cannot tell shot noise from a random walk, or from the same "
    "flares run backwards.",
}


class LeaveOneOut(NamedTuple):
    """An entry for each occupied bin or light-curve row. A bin of n counts is n alike samples."""

    elpd: np.ndarray
    weights: np.ndarray
    pareto_k: np.ndarray


def leave_one_out(pointwise: Pointwise) -> LeaveOneOut:
    """Return each sample's leave-one-out log predictive density, by Pareto-smoothed importance sampling.

    In a correlated curve the likelihood is tempered, so this leaves out one effective sample at a time.
    """
    log_likelihood = np.ascontiguousarray(pointwise.log_likelihood.T)
    log_weights, pareto_k = smoothed_log_weights(-log_likelihood)
    elpd = special.logsumexp(log_weights + log_likelihood, axis=1)
    return LeaveOneOut(elpd[pointwise.column], pointwise.weights, np.asarray(pareto_k)[pointwise.column])


class RankedModel(TypedDict):
    name: str
    elpd: float
    se: float
    elpd_diff: float  # behind the best
    diff_se: float
    worse: bool
    unreliable_samples: float
    converged: bool
    barrier_bayes_factor: float | None
    parameters: dict[str, Quantiles]
    grid_error: NotRequired[float]  # these two in time order only
    elpd_by_block: NotRequired[list[float]]


def _models(base: Problem, table: TabulatedClumps | None = None) -> dict[str, Problem]:
    """Return each model to rank, by name. All keep the settings of ``base``, but a free spectrum is one more law."""
    extra = {"free_spectrum": base.settings.asks("free_spectrum"), "table": table}
    laws = [*SHOT_NOISE, *(name for name, asked in extra.items() if asked)]
    base = dataclasses.replace(base, settings=base.settings.with_components(free_spectrum=False))

    def rival(name: str) -> Problem:
        return base.with_rival(RIVALS[name])

    def shot_noise(clumps: str, barrier: bool) -> Problem:
        if clumps == "free_spectrum":
            return shot_noise("lognormal", barrier).with_component("free_spectrum")
        if table and clumps == "table":
            # Its masses have a unit of their own, so a prior on the scale does not carry over.
            priors = {key: prior for key, prior in base.model.priors.items() if key not in ("scale", "m0_over_tau")}
            model = dataclasses.replace(base.model, barrier=barrier, priors=priors)
            return dataclasses.replace(base, model=model, rival=TabulatedFamily.of(table))
        return dataclasses.replace(base, model=dataclasses.replace(base.model, clumps=clumps, barrier=barrier))

    if not base.settings.timing:
        base = dataclasses.replace(base, chosen=base.choice)  # every law has the same components
        choices = [(law, barrier) for law in laws for barrier in sorted({False, base.barrier})]
        models = {
            f"shot_noise_{law}{'_barrier' if barrier else ''}": shot_noise(law, barrier) for law, barrier in choices
        }
        return models | {name: rival(name) for name in RIVALS}
    settings = dataclasses.replace(base.settings, ess=math.ceil(_TIMING_SHARE_OF_ESS * base.ess))
    # A wander is itself a random walk, so the flares are ranked without one. They have a rise, so that a slow one does
    # not count for the walk.
    rises = settings.asks("rise") is not False
    base = dataclasses.replace(base, settings=settings.with_components(wander=False, rise=rises))
    if table and "free_spectrum" in laws:
        raise InputError("In time order, the flares have one law of masses. Give --clump-table or --free-spectrum.")
    forward = shot_noise(base.model.clumps if laws[-1] in SHOT_NOISE else laws[-1], False)
    curve = _timing_term(forward).data
    rows = {name: getattr(curve, name)[::-1] for name in ROW_FIELDS}
    backward = dataclasses.replace(base.sets[0], data=dataclasses.replace(curve, **rows | {"time": -rows["time"]}))
    walk = dataclasses.replace(rival("lognormal"), settings=base.settings.with_components(rise=False))
    return {FORWARD: forward, BACKWARD: dataclasses.replace(forward, sets=(backward,)), WALK: walk}


def _timing_term(problem: Problem) -> TimingTerm:
    term = problem.terms[0]
    assert isinstance(term, TimingTerm)
    return term


def _fit_all(models: dict[str, Problem], timing: bool, progress: Progress) -> dict[str, SampledFit]:
    runs: dict[str, SampledFit] = {}

    def fit_one(name: str, resolution: int | None = None) -> None:
        # A timing rival that fits badly can keep the sampler busy for minutes, and its score needs only a few draws.
        runs[name] = run_fit(dataclasses.replace(models[name], resolution=resolution), fall_back=not timing)
        progress(f"Fitted {name}", len(runs) / len(models))

    progress(f"Fitting {len(models)} models", None)
    if timing:
        in_threads(fit_one, models)
    else:
        first, *others = models
        fit_one(first)
        # All must share one set of rows and cells, or their likelihoods would differ by more than the law.
        in_threads(lambda name: fit_one(name, runs[first].draws.problem.terms[0].resolution), others)
    return {name: runs[name] for name in models}


class _Elpds(NamedTuple):
    """Each model's log predictive density, by row or bin, and how to judge a difference between two."""

    models: dict[str, LeaveOneOut]
    starts: np.ndarray  # the first row of each block. Blocks are taken to be independent
    inflation: float  # the factor on the variance of a sum over blocks
    margins: tuple[tuple[float, float], ...]  # worse is behind by one of these differences, and its standard errors

    def total(self, values: np.ndarray) -> tuple[float, float]:
        """Return the sum over samples, and its standard error."""
        weights = next(iter(self.models.values())).weights
        blocks = np.add.reduceat(np.sqrt(weights) * (values - np.average(values, weights=weights)), self.starts)
        return float(values @ weights), math.sqrt(self.inflation * np.sum(blocks**2))


def _snapshot_elpds(runs: dict[str, SampledFit]) -> _Elpds:
    elpds = {}
    for name, run in runs.items():
        term = run.draws.problem.terms[0]
        pointwise = term.pointwise(run.draws.sample(0))
        assert pointwise
        elpds[name] = leave_one_out(pointwise)
    # Below 4 in effective samples' worth of elpd, the standard error is itself unreliable.
    return _Elpds(elpds, np.arange(elpds[name].elpd.size), 1 / term.temper, ((4.0 / term.temper, 2.0),))


def _timing_elpds(runs: dict[str, SampledFit], time: np.ndarray) -> _Elpds:
    """Return each row's elpd, in blocks of several τ: forward and reversed models pay for a flare on other rows."""

    def elpd_of(name: str) -> LeaveOneOut:
        draws, term = runs[name].draws, _timing_term(runs[name].draws.problem)
        finer = dataclasses.replace(draws, problem=draws.problem.with_term(0, term.finer()))
        by_draw = term.one_step_scores(finer.sample(0), _TIMING_DRAWS)
        # The variance over the draws is the price of the fitted parameters, as in WAIC.
        elpd = by_draw.mean(0) - by_draw.var(0, ddof=1) / 2
        return LeaveOneOut(elpd[::-1] if name == BACKWARD else elpd, np.ones(elpd.size), np.zeros(elpd.size))

    length = _TAUS_A_BLOCK * max(np.median(run.draws.parameters["tau"]) for run in runs.values())
    starts: list[int] = []
    start, most_rows = 0, max(time.size // _FEWEST_BLOCKS, _FEWEST_ROWS)
    while not starts or start <= time.size - _FEWEST_ROWS:
        starts.append(start)
        start += int(np.clip(np.searchsorted(time, time[start] + length) - start, _FEWEST_ROWS, most_rows))
    elpds = dict(zip(runs, in_threads(elpd_of, runs), strict=True))
    # A true model is never behind by 25, so that margin need only be spread over more than one or two blocks.
    return _Elpds(elpds, np.array(starts), len(starts) / max(len(starts) - 1, 1), ((6.0, 2.0), (25.0, 1.5)))


def _ranked(runs: dict[str, SampledFit], elpds: _Elpds) -> list[RankedModel]:
    """Return each model's entry in compare.json, best first."""
    order = sorted(runs, key=lambda name: -elpds.total(elpds.models[name].elpd)[0])
    entries = []
    for name in order:
        run, (elpd, weights, pareto_k) = runs[name], elpds.models[name]
        behind, error = elpds.total(elpds.models[order[0]].elpd - elpd)
        total, total_error = elpds.total(elpd)
        entry: RankedModel = {
            "name": name,
            "elpd": total,
            "se": total_error,
            "elpd_diff": behind,
            "diff_se": error,
            "worse": any(behind > max(least, errors * error) for least, errors in elpds.margins),
            "unreliable_samples": float(weights[np.isfinite(pareto_k) & (pareto_k > 0.7)].sum()),
            "converged": run.converged,
            "barrier_bayes_factor": run.barrier_bayes_factor,
            "parameters": {key: quantiles(values) for key, values in run.draws.parameters.items()},
        }
        if run.draws.problem.settings.timing:
            entry |= {"grid_error": run.grid_error, "elpd_by_block": np.add.reduceat(elpd, elpds.starts).tolist()}
        entries.append(entry)
    return entries


def _snapshot_warnings(run: SampledFit, level: list[RankedModel]) -> list[str]:
    found = [
        f"{entry['name']} hangs on {entry['unreliable_samples']:.0f} influential samples (Pareto k over 0.7), "
        "so its elpd may be too high."
        for entry in level
        if entry["unreliable_samples"] >= 1
    ]
    if (n_eff := run.draws.problem.n_eff) < FEWEST_INDEPENDENT:
        found.append(f"The data are worth only {n_eff:.0f} independent samples, too few to rank models reliably.")
    if all(entry["name"].endswith("_barrier") for entry in level) and may_be_detection_limit(run):
        found.append("The barrier may be the detection limit. Repeat with --complete-above.")
    # An orbit or an eclipse that is not fitted misleads every one of these models, and passes for a barrier.
    return found + [finding.text for finding in stationarity(run) if finding.level == "alert"]


def _timing_warnings(best: SampledFit, entries: list[RankedModel], time: np.ndarray) -> list[str]:
    found = []
    # Flares can beat the walk on a source that is neither, such as one with dips, so they must also fit.
    if not any(entry["name"] == WALK and not entry["worse"] for entry in entries):
        problem, sample = best.draws.problem, best.draws.sample(0)
        residuals = _timing_term(problem).residuals(sample, np.random.default_rng(problem.settings.seed))
        if not (check := residual_check(residuals)).passed:
            found.append(
                f"{entries[0]['name']} ranks first, but fails the check of its {check.title}. {check.failure} The "
                "ranking then shows only which model is least wrong, and not that there are clumps."
            )
    found += [
        f"The filter is coarse for {entry['name']}, so its elpd may be out by {entry['grid_error']:.0f} or more."
        for entry in entries
        if entry["grid_error"] > 1
    ]
    if np.quantile(np.diff(np.unique(time)), 0.1) > entries[0]["parameters"]["tau"]["q50"]:
        found.append("The rows are further apart than τ, so this ranks the shapes of the laws, and not of the flares.")
    return found


def _verdict(level: list[str], ranked: Collection[str]) -> tuple[str | None, str]:
    """Return the preferred model, if those that are not worse are all one law, and the conclusion in words."""
    # A barrier that the data cannot see leaves the same model, so it is no second contender.
    preferred = min(level, key=len) if len({name.removesuffix("_barrier") for name in level}) == 1 else None
    if set(ranked) == {FORWARD, BACKWARD, WALK}:
        return preferred, _VERDICTS[frozenset(level)]
    if not preferred:
        return None, f"There is no preference among {', '.join(level)}."
    barrier = " There is no preference between it with and without a barrier." if len(level) > 1 else ""
    return preferred, f"The data prefer {preferred}.{barrier}"


@takes_components
def compare(
    data: object,
    model: Toml | None = None,
    *,
    source: Toml | None = None,
    barrier: bool | None = None,
    independent: bool = False,
    timing: bool = False,
    steady: bool = False,
    only: Collection[str] | None = None,
    clump_table: TabulatedClumps | str | os.PathLike[str] | None = None,
    ess: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
    **settings: bool | None,
) -> Fields:
    """Fit shot noise and its rivals, and rank them. Arguments that are not listed here are those of ``fit``.

    Parameters
    ----------
    timing
        Rank shot noise, the same run backwards, and a log-normal random walk. Each is run to 0.4 of ``ess``.
    only
        The names of the models to fit.
    clump_table
        A spectrum of clump masses, or a file of two columns, mass and dN/dm. It is ranked as ``shot_noise_table``, with
        its rate and scale fitted. Likewise ``free_spectrum`` adds ``shot_noise_free_spectrum``. With ``timing``, either
        is the law of the flares.

    Returns
    -------
    dict
        The content of compare.json, with ``models`` best first.

    Examples
    --------
    >>> names = ["shot_noise_lognormal", "lognormal"]
    >>> sx.compare("data/synthetic_igr_j17544.csv", only=names, ess=400)["models"][0]["name"]
    'shot_noise_lognormal'
    """
    if timing and barrier:
        raise InputError("The rivals in time order are compared without a barrier. Leave one of the two out.")
    if timing and settings.get("wander"):
        raise InputError("In time order, the wander is the rival that flares are ranked against. Leave out --wander.")
    if not isinstance(clump_table, TabulatedClumps | str | os.PathLike | None):
        raise InputError("clump_table must be a TabulatedClumps(mass, density), or the path of a table.")
    settings |= {"barrier": barrier, "independent": independent, "timing": timing, "steady": steady}
    base = of_one_set(state_problem(data, model, source, ess=ess, seed=seed, **settings), "compare")
    screen(base.data)
    # A measured wind is not a sample of these data, and the rivals could not use it.
    base = dataclasses.replace(base, source=base.source.without_measured_wind())
    every = _models(base, read_clump_table(clump_table) if isinstance(clump_table, str | os.PathLike) else clump_table)
    if only is not None and (len(set(only)) < 2 or not set(only) <= set(every)):
        raise InputError(f"Name two or more models to compare, from: {', '.join(every)}.")
    models = {name: problem for name, problem in every.items() if only is None or name in only}
    runs = _fit_all(models, base.settings.timing, progress or (lambda *_: None))

    if base.settings.timing:
        time = _timing_term(every[FORWARD]).data.time
        entries = _ranked(runs, elpds := _timing_elpds(runs, time))
        warnings = _timing_warnings(runs[entries[0]["name"]], entries, time)
        blocks = {"block_start_s": time[elpds.starts].tolist()}
    else:
        entries, blocks = _ranked(runs, _snapshot_elpds(runs)), {}
        warnings = _snapshot_warnings(next(iter(runs.values())), [each for each in entries if not each["worse"]])
    warnings += [f"{name} did not converge, so its place is uncertain." for name in runs if not runs[name].converged]
    preferred, verdict = _verdict([entry["name"] for entry in entries if not entry["worse"]], runs)
    return {
        "format_version": 1,
        "preferred": preferred,
        "verdict": verdict,
        "warnings": warnings,
        "components": list(next(iter(runs.values())).draws.problem.components),
        "n_eff": next(iter(models.values())).n_eff,
        "seed": base.settings.seed,
        "models": entries,
        **blocks,
    }
