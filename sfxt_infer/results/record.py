"""From a finished run to what is saved: the content of summary.json and of posterior.nc."""

import dataclasses
import importlib.metadata
import platform

import numpy as np
import xarray

from sfxt_infer import __version__
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import Run
from sfxt_infer.io.output.description import describe
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.likelihood.timing import rate_quantiles, smooth
from sfxt_infer.observations.extent import extent
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.results.checks import cautions
from sfxt_infer.results.checks import posterior_predictive as checks
from sfxt_infer.results.checks.replicates import Predictions, predict
from sfxt_infer.results.checks.sensitivity import Verdict, judge
from sfxt_infer.results.contents import FORMAT_VERSION, Contents, Record
from sfxt_infer.results.derived.quantities import Derived, derive
from sfxt_infer.results.present.labels import parameter_unit
from sfxt_infer.spec.conversion import missing_for_luminosity
from sfxt_infer.spec.model import Model

_LIBRARIES = ("jax", "numpyro", "numpy", "scipy", "arviz", "astropy")
_SMOOTHED_DRAWS = 16


def resolved_model(problem: Problem) -> Model:
    """The model with every default written out, such that fitting it again is the same fit."""
    inputs = set(problem.source.with_defaults()) - {"tau"}
    priors = {"median" if name == "typical" else name: p for name, p in problem.priors.items() if name not in inputs}
    return dataclasses.replace(problem.model, priors=problem.model.priors | priors)


def quantiles(values: np.ndarray) -> dict[str, float]:
    return dict(zip(("q05", "q50", "q95"), map(float, np.quantile(values, [0.05, 0.5, 0.95])), strict=True))


def _parameters(run: Run, verdicts: dict[str, Verdict]) -> Record:
    problem, entries = run.draws.problem, {}
    for name, values in run.draws.parameters.items():
        verdict = verdicts.get(name)
        limit = verdict and verdict.limit
        if name in ("barrier", "mdot_omega") and verdict:
            limit = None if cautions.barrier_is_claimed(run) else "upper"
        elif name == "tau" and verdict and isinstance(problem.data, LightCurve):
            limit = "upper" if cautions.tau_is_unresolved(run, problem.data) else limit
        entries[name] = (
            quantiles(values)
            | run.mixing[name]._asdict()
            | {
                "unit": parameter_unit(name, problem.data.unit),
                "limit": limit,
                "set_by": "fixed"
                if verdict is None
                else "both"
                if limit and verdict.set_by == "data"
                else verdict.set_by,
                "prior_sensitivity": verdict and verdict.sensitivity,
            }
        )
    return entries


def _derive(run: Run, parameters: Record) -> Derived:
    draws, data = run.draws, run.draws.problem.data
    derived = derive(
        rho=draws.parameters["rho"],
        scale=draws.parameters["scale"],
        barrier=draws.parameters.get("barrier"),
        tau=draws.parameters.get("tau"),
        clumps=SHOT_NOISE[draws.problem.model.clumps].clumps(draws.parameters),
        values=draws.inputs,
        source=draws.problem.source,
        unit=data.unit,
        faintest=extent(data).faintest,
        brightest=extent(data).brightest,
        barrier_is_limit=parameters.get("barrier", {}).get("limit") == "upper",
        barrier_may_be_detection_limit=cautions.may_be_detection_limit(run),
        daily_means=isinstance(data, LightCurve) and data.daily_means,
        sf=draws.laws.sf,
        quantile=draws.laws.quantile,
    )
    # What scales with τ is no better bounded than τ is.
    if limit := parameters.get("tau", {}).get("limit"):
        for name in derived.values:
            if any(part in name for part in ("clump_", "encounter")):
                derived.flags[name].append(f"rests on τ, of which only the {limit} limit is known")
    return derived


def _correlation_advice(problem: Problem) -> str:
    if problem.timing:
        return "A single exponential decay does not describe this source."
    if problem.independent:
        return "The intervals are too narrow if the rows are not independent: leave out --independent."
    if "tau" in problem.source.inputs:
        return "The τ in the source file may be wrong: --timing can measure it."
    return "No decay time of up to a day explains so slow a change: the source may switch states, or follow its orbit."


def _smoothed(run: Run, seed: int) -> xarray.Dataset:
    """The true rate's band over some draws, and the residuals at the best one."""
    problem, values = run.draws.problem, run.draws.laws.values
    chosen = [
        run.stats["lp"].argmax(),
        *np.linspace(0, len(run.draws.theta) - 1, _SMOOTHED_DRAWS - 1).astype(int),
    ]
    likelihood = problem.posterior.likelihood
    draws = [
        smooth(
            *likelihood.arguments(problem.family, {name: each[index] for name, each in values.items()}),
            seed=seed,
        )
        for index in chosen
    ]
    band = dict(zip(("q05", "q50", "q95"), rate_quantiles(draws, np.array([0.05, 0.5, 0.95])), strict=True))
    return xarray.Dataset({name: ("row", array) for name, array in (band | {"residual": draws[0].residual}).items()})


def _groups(run: Run, derived: Derived, predictions: Predictions) -> dict[str, xarray.Dataset]:
    def by_draw(arrays: dict[str, np.ndarray], units: dict[str, str]) -> xarray.Dataset:
        shaped = {name: run.draws.by_chain(np.asarray(values)) for name, values in arrays.items()}
        chains, length = run.stats["lp"].shape
        variables = {
            name: (("chain", "draw"), values, {"units": units.get(name, "")}) for name, values in shaped.items()
        }
        return xarray.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(length)})

    unit, parameters = run.draws.problem.data.unit, run.draws.parameters
    bins = {"low": ("bin", predictions.low), "high": ("bin", predictions.high)}
    return {
        # What is fixed is no posterior, and a constant would break ArviZ's and corner's plots.
        "posterior": by_draw(
            {name: values for name, values in parameters.items() if np.ptp(values) > 0},
            {name: parameter_unit(name, unit) for name in parameters},
        ),
        "sample_stats": by_draw(run.stats, {}),
        "derived": by_draw(derived.values, derived.units),
        "source_inputs": by_draw({name: values for name, values in run.draws.inputs.items() if np.ptp(values) > 0}, {}),
        "observed_data": xarray.Dataset({"counts": ("bin", predictions.observed)}, coords=bins),
        "posterior_predictive": xarray.Dataset(
            {"counts": (("chain", "draw", "bin"), predictions.replicated[None])},
            coords=bins | {"chain": [0], "draw": np.arange(len(predictions.replicated))},
        ),
    }


def write_up(run: Run, settings: Record) -> Contents:
    """``settings`` are those that a refit needs, the seed among them."""
    problem = run.draws.problem
    predictions = predict(run.draws, np.random.default_rng([settings["seed"], 1]))
    verdicts = judge(run.draws)
    parameters = _parameters(run, verdicts)
    derived = _derive(run, parameters)
    groups = _groups(run, derived, predictions)
    results = checks.run_checks(predictions, _correlation_advice(problem))
    if problem.timing:
        groups["smoothed"] = _smoothed(run, settings["seed"])
        results["residuals"] = checks.residual_check(groups["smoothed"]["residual"].values)

    found = cautions.cautions(run, predictions, verdicts)
    alerts = [text for text, alert in found if alert] + checks.failures(results)
    unconverted = missing_for_luminosity(problem.data.unit, problem.source)
    others = [text for text, alert in found if not alert] + derived.warnings + [unconverted] * bool(unconverted)
    facts = describe(problem.data)
    kept = (
        "kind",
        "files",
        "format",
        "instrument",
        "band",
        "unit",
        "rows_read",
        "rows_used",
        "dropped",
        "notes",
    )
    record = {
        "format_version": FORMAT_VERSION,
        "name": problem.source.name,
        "converged": run.converged,
        "divergences": run.divergences,
        "warnings": alerts + others,
        "alerts": alerts,
        "data": {key: facts[key] for key in kept} | {"noise": facts.get("noise", {}), "n_eff": problem.n_eff},
        "probability_barrier_in_range": run.probability_barrier_in_range,
        "barrier_bayes_factor": run.barrier_bayes_factor,
        "parameters": parameters,
        "derived": {
            name: quantiles(values)
            | {
                "unit": derived.units[name],
                "limit": derived.limits.get(name),
                "flags": derived.flags[name],
                "extrapolated_share": derived.extrapolated_share.get(name),
            }
            for name, values in derived.values.items()
        },
        "assumed": derived.assumed,
        "missing": [sentence for sentence in derived.missing if sentence != unconverted],
        "checks": results,
        "method": {
            "clumps": problem.model.clumps,
            "barrier": problem.barrier,
            "exposure_averaged": any(problem.exposures[1]),
            "wind_constraint": "wind_mass_loss" in problem.priors,
            "chains": run.stats["lp"].shape[0],
            "draws_per_chain": run.stats["lp"].shape[1],
            "attempts": run.attempts,
            "grid_error": run.grid_error,
        },
        "settings": settings,
        "versions": {"sfxt-infer": __version__, "python": platform.python_version()}
        | {name: importlib.metadata.version(name) for name in _LIBRARIES},
    }
    return Contents(record, xarray.DataTree.from_dict(groups), problem.data, resolved_model(problem), problem.source)
