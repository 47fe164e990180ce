"""From a finished run to what is saved: the content of summary.json and of posterior.nc."""

import dataclasses
import importlib.metadata
import platform
from collections.abc import Iterable, Mapping

import numpy as np
import xarray

from sfxt_infer import __version__
from sfxt_infer.aliases import Unchecked
from sfxt_infer.diagnostics import cautions
from sfxt_infer.diagnostics.components import phrases
from sfxt_infer.diagnostics.sensitivity import Verdict, judge, prior_findings
from sfxt_infer.diagnostics.spectrum import spectrum_findings
from sfxt_infer.findings import Finding, Limit
from sfxt_infer.inference.draws import Draws
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.model import Model
from sfxt_infer.model.parameters import PARAMETERS, UNSHARED, is_reported, numbered, unit_of
from sfxt_infer.results.data_sets import report_on
from sfxt_infer.results.derived.caveats import Derived
from sfxt_infer.results.derived.labels import UNITS
from sfxt_infer.results.derived.of_run import derive_all, qualified
from sfxt_infer.results.derived.orbit import with_orbit
from sfxt_infer.results.derived.profile import Profile
from sfxt_infer.results.derived.shares import with_components
from sfxt_infer.results.saved_fit import FindingRecord, Quantity, Record, SavedFit, quantiles
from sfxt_infer.runtime.source_digest import fitting_code
from sfxt_infer.sampling.diagnostics import Mixing
from sfxt_infer.wording import listed

_LIBRARIES = ("jax", "numpyro", "numpy", "scipy", "arviz", "astropy")


def resolved_model(problem: Problem) -> Model:
    """The model with every default written out, such that fitting it again is the same fit."""
    priors = {"median" if name == "typical" else name: prior for name, prior in problem.priors.items()}
    priors = {name: prior for name, prior in priors.items() if name in PARAMETERS and PARAMETERS[name].in_model_file}
    priors = {name: prior for name, prior in priors.items() if name not in problem.sets[0].priors}
    if not problem.measures_tau:  # it is then an input of the source
        priors.pop("tau", None)
    for each, term in zip(problem.sets[1:], problem.terms[1:], strict=True):
        priors |= {name: term.priors[name] for name in UNSHARED if name in term.priors and name not in each.priors}
    return dataclasses.replace(problem.model, priors=problem.model.priors | priors)


def _quantity(values: np.ndarray, unit: str, verdict: Verdict | None) -> Quantity:
    return {
        **quantiles(values),
        "unit": unit,
        "limit": verdict.limit if verdict else None,
        "set_by": verdict.set_by if verdict else "fixed",
        "prior_sensitivity": verdict.sensitivity if verdict else None,
    }


def _with_mixing(entry: Quantity, mixing: Mixing) -> Quantity:
    return entry | {"r_hat": mixing.r_hat, "ess_bulk": mixing.ess_bulk, "ess_tail": mixing.ess_tail}


def _groups(run: SampledFit, derived: Derived) -> dict[str, xarray.Dataset]:
    def by_draw(arrays: dict[str, np.ndarray], units: dict[str, str]) -> xarray.Dataset:
        shaped = {name: run.draws.by_chain(np.asarray(values)) for name, values in arrays.items()}
        chains, length = run.stats["lp"].shape
        variables = {
            name: (("chain", "draw"), values, {"units": units.get(name, "")}) for name, values in shaped.items()
        }
        return xarray.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(length)})

    unit, parameters = run.draws.problem.data.unit, run.draws.parameters
    inputs = {name: values for name, values in run.draws.inputs.items() if name not in parameters}
    return {
        # What is fixed is no posterior, and a constant would break ArviZ's and corner's plots.
        "posterior": by_draw(
            {name: values for name, values in parameters.items() if np.ptp(values) > 0},
            {name: unit_of(name, unit) for name in parameters},
        ),
        "sample_stats": by_draw(run.stats, {}),
        "derived": by_draw(derived.values, UNITS),
        "source_inputs": by_draw({name: values for name, values in inputs.items() if np.ptp(values) > 0}, {}),
    }


def finding_records(findings: Iterable[Finding]) -> list[FindingRecord]:
    """Return the findings as summary.json holds them: the gravest first, and each once."""
    findings = list(findings)
    # The reader and the derived quantities each warn of daily means, since either may be alone in knowing of them.
    repeats = [finding for finding in findings if finding.code == "daily_means"][1:]
    distinct = {finding.text: finding for finding in findings if not any(finding is each for each in repeats)}
    return [
        {"code": finding.code, "level": level, "text": text, "values": _plain(finding.values)}
        for level in ("alert", "caution", "note")
        for text, finding in distinct.items()
        if finding.level == level
    ]


def _plain(values: Mapping[str, object]) -> dict[str, object]:
    """Return the values as plain numbers, text and lists, as JSON would give them back."""
    return {name: np.asarray(value).tolist() for name, value in values.items()}


def _with_components(derived: Derived, draws: Draws) -> tuple[Derived, Unchecked]:
    """Return the derived quantities as the components change them, and the components' entries of summary.json."""
    problem, values, said = draws.problem, draws.inputs | draws.evaluation.values, list(phrases(draws).values())
    sentence = listed(said, last=", and " if len(said) > 2 else " and ")
    entries: Unchecked = {"fitted": f"Fitted: {sentence}." if said else ""}
    profile = Profile(problem, values) if "folding_period" in problem.priors else None
    if profile:
        derived, entries["orbit"] = with_orbit(derived, profile, draws)
    if "wander_in_rate" in values:
        entries["wander"] = {"probability_rate": float(np.mean(values["wander_in_rate"] > 0.5))}
    return with_components(derived, draws, profile), entries


def _components_method(problem: Problem) -> str:
    """Return the sentences of the methods paragraph that say what was fitted beside the clumps, and why."""
    sentences = [COMPONENTS[name].method(problem.priors) for name in problem.components]
    tried = [setup.name for setup in problem.choice.setups if setup.on_trial]
    asked = [name for name in COMPONENTS if any(problem.settings_of(each).asks(name) for each in problem.sets)]
    if "free_spectrum" in problem.needed:
        sentences.append("The data chose the free form, by a smooth test of their distribution against a first fit.")
    if chosen := [name for name in problem.components if name not in [*asked, *tried, "free_spectrum"]]:
        folded = ", and by the evidence of the folded curve" if "eclipse" in chosen else ""
        sentences.append(
            f"The data chose the {' and the '.join(chosen)}, by tests of the rows for periods and for slow change "
            f"that allow for red noise{folded}."
        )
    if "wander" in problem.needed:
        sentences.append("The wander showed only in the residuals of a first fit without it.")
    sentences += [
        f"The data chose the {name}, which raised the logarithm of the posterior's peak by over "
        f"{COMPONENTS[name].least_gain:g}."
        for name in tried
    ]
    if undetected := [setup.name for setup in problem.choice.undetected]:
        sentences.append(
            f"No {' or '.join(undetected)} was detected. The intervals allow for a weak one, by Laplace's "
            "approximation at points of its prior, with even prior odds that it is there."
        )
    return " ".join(sentences)


def write_up(run: SampledFit) -> SavedFit:
    draws, problem = run.draws, run.draws.problem
    reports = [report_on(run, index) for index in range(len(problem.terms))]
    joint = problem.sets if len(problem.sets) > 1 else ()
    known: dict[str, Limit | None] = {name: side for each in reports for name, side in each.diagnosis.limits.items()}
    known |= dict.fromkeys(("barrier", "mdot_omega"), None if cautions.barrier_is_claimed(run) else "upper")
    derived, spectrum = derive_all(run, [report.predictions for report in reports])
    derived, more = _with_components(derived, draws)
    for report, term in zip(reports, problem.terms, strict=True):
        if "folding_period" in term.priors:
            report.record["orbit"] = more["orbit"]
    parameters = {name: values for name, values in draws.parameters.items() if is_reported(name)}
    verdicts = judge(draws, parameters | derived.values, known)
    findings = finding_records(
        [
            *(finding for check in cautions.CHECKS for finding in check(run)),
            *(finding for report in reports for finding in report.findings),
            *spectrum_findings(problem, spectrum),
            *prior_findings(verdicts),
            *derived.findings,
        ]
    )
    record: Record = {
        "format_version": 2 if joint else 1,
        "name": problem.source.name,
        "components": list(problem.components),
        "converged": run.converged,
        "divergences": run.divergences,
        "warnings": [each["text"] for each in findings if each["level"] != "note"],
        "alerts": [each["text"] for each in findings if each["level"] == "alert"],
        "findings": findings,
        "data": reports[0].record["data"],
        "probability_barrier_in_range": run.probability_barrier_in_range,
        "barrier_bayes_factor": run.barrier_bayes_factor,
        "parameters": {
            name: _with_mixing(
                _quantity(values, unit_of(name, problem.data.unit), verdicts.get(name)), run.mixing[name]
            )
            for name, values in parameters.items()
        },
        "derived": {
            name: qualified(_quantity(values, UNITS[name], verdicts.get(name)), name, derived, verdicts)
            for name, values in derived.values.items()
        },
        "clump_spectrum": spectrum,
        "assumed": derived.assumed,
        "missing": [each["text"] for each in findings if each["code"] == "missing_input"],
        "checks": reports[0].record["checks"],
        "method": {
            "clumps": problem.model.clumps,
            "barrier": problem.barrier,
            "likelihood": reports[0].diagnosis.method,
            "components": _components_method(problem),
            "undetected": [setup.name for setup in problem.choice.undetected],
            "temper": problem.terms[0].temper,
            "exposure_averaged": any(report.diagnosis.exposure_averaged for report in reports),
            "wind_constraint": "wind_mass_loss" in problem.priors,
            "sampler": run.sampler,
            "chains": run.stats["lp"].shape[0],
            "draws_per_chain": run.stats["lp"].shape[1],
            "attempts": run.attempts,
            "grid_error": run.grid_error,
        },
        "settings": dataclasses.asdict(problem.settings) | {"ess": problem.ess},
        "versions": {"sfxt-infer": __version__, "fitting code": fitting_code(), "python": platform.python_version()}
        | {name: importlib.metadata.version(name) for name in _LIBRARIES},
    }
    record.update(more)
    if joint:
        record["data_sets"] = [report.record for report in reports]
    own = {numbered(name, index): group for index, each in enumerate(reports) for name, group in each.groups.items()}
    tree = xarray.DataTree.from_dict(_groups(run, derived) | own)
    return SavedFit(record, tree, problem.data, resolved_model(problem), problem.source, joint)
