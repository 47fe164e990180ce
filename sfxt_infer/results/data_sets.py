"""What a fit has to say of each of its data sets."""

from typing import NamedTuple, cast

import numpy as np
import xarray

from sfxt_infer.aliases import Fields
from sfxt_infer.data.preparing.plausibility import data_findings
from sfxt_infer.data.statistics.correlation import effective_size
from sfxt_infer.diagnostics import snapshots
from sfxt_infer.diagnostics.posterior_predictive import run_checks
from sfxt_infer.diagnostics.residuals import residuals_of
from sfxt_infer.diagnostics.timing.report import of_timing
from sfxt_infer.findings import Check, Diagnosis, Finding, alert
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.inference.terms import unmet
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.likelihood.snapshots.modulated import ModulatedTerm
from sfxt_infer.likelihood.snapshots.term import SnapshotTerm
from sfxt_infer.likelihood.term import Sample
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.output.description import describe
from sfxt_infer.results.pointwise import saved_group
from sfxt_infer.results.saved_fit import CheckRecord, DataRecord, SetRecord


class SetReport(NamedTuple):
    record: SetRecord
    diagnosis: Diagnosis
    findings: list[Finding]
    groups: dict[str, xarray.Dataset]
    predictions: Predictions


def _groups(predictions: Predictions) -> dict[str, xarray.Dataset]:
    bins = {"low": ("bin", predictions.low), "high": ("bin", predictions.high)}
    return {
        "observed_data": xarray.Dataset({"counts": ("bin", predictions.observed)}, coords=bins),
        "posterior_predictive": xarray.Dataset(
            {"counts": (("chain", "draw", "bin"), predictions.replicated[None])},
            coords=bins | {"chain": [0], "draw": np.arange(len(predictions.replicated))},
        ),
    }


def _check_record(check: Check) -> CheckRecord:
    finding = "" if check.passed else check.failure
    return {"title": check.title, "p_value": min(check.p_value, 1.0), "passed": check.passed, "finding": finding}


def _failure(name: str, check: Check) -> Finding:
    wording = "Posterior predictive check failed: {title}. {meaning}"
    return alert("check_failed", wording, check=name, title=check.title, p_value=check.p_value, meaning=check.failure)


def _diagnose(run: SampledFit, index: int, sample: Sample) -> Diagnosis:
    term, residuals = run.draws.problem.terms[index], residuals_of(run, index)
    if isinstance(term, TimingTerm):
        return of_timing(term, sample, run.draws.problem.settings.seed)
    if isinstance(term, ModulatedTerm) and residuals is not None:
        return snapshots.of_modulated(term, sample, residuals)
    assert isinstance(term, SnapshotTerm)
    return snapshots.of_steady(term, sample)


def report_on(run: SampledFit, index: int) -> SetReport:
    problem = run.draws.problem
    term, sample = problem.terms[index], run.draws.sample(index, best=int(run.stats["lp"].argmax()))
    predictions = term.replicate(sample, np.random.default_rng([problem.settings.seed, 1 + index]))
    diagnosis = _diagnose(run, index, sample)
    checks = run_checks(predictions) | diagnosis.checks
    findings = [*diagnosis.findings, *unmet(problem, index)]
    findings += [_failure(name, check) for name, check in checks.items() if not check.passed]
    findings += data_findings(term.data)
    n_eff = diagnosis.n_eff or effective_size(term.data, problem.settings_of(problem.sets[index]).independent)
    described: Fields = {"noise": {}} | describe(term.data) | {"n_eff": n_eff}
    data = cast(DataRecord, {key: described[key] for key in DataRecord.__annotations__})
    records = {name: _check_record(check) for name, check in checks.items()}
    groups = _groups(predictions) | saved_group(term, sample, len(run.stats["lp"])) | diagnosis.groups
    record = SetRecord(data=data, checks=records, likelihood=diagnosis.method, temper=term.temper, groups=list(groups))
    if len(problem.terms) > 1:
        findings = [finding.of_set(index + 1) for finding in findings]
    return SetReport(record, diagnosis, findings, groups, predictions)
