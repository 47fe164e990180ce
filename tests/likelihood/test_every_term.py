"""One battery over every kind of term, and terms summed. A new kind needs one line in TERMS."""

import json
import pickle

import jax
import numpy as np
import pytest
from scipy import special, stats

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.statistics.extent import sample_size
from sfxt_infer.inference.draws import describe_draws
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.run import SampledFit, run_fit
from sfxt_infer.likelihood.families import RIVALS
from sfxt_infer.likelihood.term import Probe
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.model import Model
from sfxt_infer.model.parameters import PARAMETERS
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import Settings
from sfxt_infer.results.data_sets import report_on
from sfxt_infer.sampling.reparameterisation import potential_of
from sfxt_infer.sampling.ridge import find_modes

LAW = sx.ShotNoise(5.0, sx.LogNormalClumps(1.5), 0.01)
BACKGROUND = {"priors": {"background": {"dist": "loguniform", "low": 1e-5, "high": 1}}}


def curve(step):
    return sx.simulate(LAW, time=step * np.arange(120), exposure=np.resize([200.0, 220.0], 120), tau=2000.0, seed=2)


def with_components(likelihood, data, source):
    asked = {name: True for name, component in COMPONENTS.items() if likelihood in component.likelihoods}
    problem = state_problem(data, source=source, timing=likelihood == "timing", **asked)
    assert set(problem.terms[0].components) == set(asked)
    return problem


TERMS = {
    "histogram with a barrier": lambda root: state_problem(root / "data/synthetic_barrier.csv"),
    "averaged counts": lambda root: state_problem(curve(1e5), BACKGROUND, {"tau": 1000}, barrier=False),
    "timing": lambda root: state_problem(curve(220.0), timing=True, steady=True),
    # Every component in each likelihood that can take it.
    "snapshots with components": lambda root: with_components("snapshots", curve(9e4), {"orbital_period": "4.3 d"}),
    "timing with components": lambda root: with_components(
        "timing", curve(220.0), {"orbital_period": "0.1 d", "spin_period": "1500 s"}
    ),
}


@pytest.fixture(scope="module", params=TERMS)
def draws(request, root):
    """Points close about the mode, which stand for a posterior."""
    problem, rng = TERMS[request.param](root), np.random.default_rng(0)
    mode = find_modes(potential_of(problem.posterior), problem.posterior.size, [0.0])[0]
    return describe_draws(problem, mode + 0.002 * rng.normal(size=(32, mode.size)), rng)


def test_its_parameters_are_in_the_table_and_are_reported(draws):
    term = draws.problem.terms[0]
    assert {name for name, prior in term.priors.items() if not prior.fixed} <= set(PARAMETERS) & set(draws.parameters)
    assert 0 < term.temper <= 1 <= term.cost
    assert (term.bounds is None and not term.gated) == ("barrier" not in draws.parameters)


def test_its_gradient_is_the_slope_of_its_value(draws):
    potential, point = potential_of(draws.problem.posterior), draws.theta[0] + 0.03
    slopes = [(potential(point + step)[0] - potential(point - step)[0]) / 2e-3 for step in 1e-3 * np.eye(point.size)]
    assert potential(point)[1] == pytest.approx(slopes, rel=0.02, abs=0.1)


def test_its_pointwise_scores_add_up_to_its_likelihood(draws):
    term, sample = draws.problem.terms[0], draws.sample(0)
    scores = term.pointwise(sample)
    if scores is None:  # only a term that models the correlation between rows may have none
        assert term.temper == 1 and "tau" in term.priors
        return
    if "wander" in term.components:  # each row is then scored given the others, as in test_formulae.py
        assert np.isfinite(scores.log_likelihood).all() and scores.log_likelihood.shape == (32, len(term.data))
        return
    candidate = 0 if term.bounds is None else np.searchsorted(term.bounds, sample.values["barrier"])
    whole = evaluate(draws.problem.posterior, draws.theta).log_likelihood[np.arange(32), candidate]
    assert scores.weights.sum() == pytest.approx(sample_size(term.data))
    assert term.temper * scores.log_likelihood[:, scores.column] @ scores.weights == pytest.approx(whole, abs=0.1)


def test_its_replicates_look_like_the_data(draws):
    term = draws.problem.terms[0]
    predictions = term.replicate(draws.sample(0), np.random.default_rng(1))
    assert predictions.replicated.sum(1) == pytest.approx(sample_size(term.data))
    below, replicated = np.cumsum(predictions.observed), np.cumsum(predictions.replicated, 1)
    assert np.all(np.abs(below - replicated.mean(0)) < 3 * replicated.std(0) + 2)


def test_it_refines_its_grids_if_and_only_if_that_changes_the_likelihood(draws):
    term, sample = draws.problem.terms[0], draws.sample(0)
    if isinstance(term.data, sx.Histogram) or "pulse" in term.components:
        pytest.skip("A histogram has no grid, and a pulse's period is searched for first.")
    barriers, trend = np.full(32, 1e-30), stats.zscore(sample.values["rho"])

    def refined(size):
        """As if a finer grid tilted the likelihood along ρ."""
        return term.refined(Probe(sample.values, barriers, lambda other: size * trend * (other.resolution > 1)))

    assert refined(0.01).term is term and 0 < refined(0.01).error < 0.02
    assert refined(3.0).term is not term and refined(3.0).moved


def test_its_diagnosis_is_plain_data_and_its_problem_travels(draws):
    run = SampledFit(draws, {"lp": np.zeros((4, 8))}, {}, "nuts", 1, 0.0, float, float)
    diagnosis = report_on(run, 0).diagnosis
    assert diagnosis.method.endswith(".")
    assert all(check.passed for check in diagnosis.checks.values())
    assert [finding.code for finding in diagnosis.findings if finding.level == "alert"] == []
    json.dumps([[finding.text, dict(finding.values)] for finding in diagnosis.findings], allow_nan=False)
    assert pickle.loads(pickle.dumps(draws.problem)).priors == draws.problem.priors


def test_two_terms_share_one_barrier_through_a_calibration(monkeypatch):
    """Against a fine sum over the barrier, for histograms with different edges and a log-normal law."""
    monkeypatch.setattr("sfxt_infer.likelihood.snapshots.noiseless._CANDIDATES", (512, 512))  # steps too fine to matter
    edges = np.array([0, 0.1, 0.3, 0.8, 2, 5, np.inf]), np.array([0.2, 0.7, 1.5, 4, np.inf])
    counts = np.array([28, 0, 15, 27, 19, 11]), np.array([4, 14, 20, 12])
    first, second = (sx.Histogram(*pair, unit="") for pair in zip(edges, counts, strict=True))
    sets = DataSet(first), DataSet(second, priors={"calibration": Prior("lognormal", 1.0, 0.1)})
    model = Model(priors={"barrier": Prior("loguniform", 0.01, 10)})
    posterior, barriers = Problem(sets, model, rival=RIVALS["lognormal"]).posterior, np.geomspace(0.01, 10, 100001)

    def direct(width, factor):
        total = 0
        for edge, count, times in zip(edges, counts, (1, factor), strict=True):
            cdf = np.where(edge == 0, 0.0, stats.lognorm(width).cdf(np.maximum(edge / times, barriers[:, None])))
            total += special.xlogy(count, np.diff(cdf) / (1 - cdf[:, :1])).sum(1)
        return special.logsumexp(total)

    by_barrier = jax.jit(posterior.by_barrier)

    def ours(width, factor):
        steps, log_prior, _ = by_barrier({"width": width, "log_scale": 0.0, "calibration_2": factor})
        return special.logsumexp(steps + log_prior)

    points = [(1.3, 1.0), (1.1, 1.2), (1.4, 0.8)]
    assert np.diff([ours(*at) for at in points]) == pytest.approx(np.diff([direct(*at) for at in points]), abs=0.01)


def test_a_histogram_split_into_two_terms_gives_the_posterior_of_the_whole(root):
    path = root / "tests/reference/posteriors/clear_barrier"
    whole, expected = sx.read(path.with_suffix(".csv")), json.loads(path.with_suffix(".expected.json").read_text())
    part = np.random.default_rng(0).binomial(whole.counts.astype(int), 0.4)
    sets = tuple(DataSet(whole.replace(counts=counts)) for counts in (part, whole.counts - part))
    run = run_fit(Problem(sets, settings=Settings(ess=1500)))
    assert run.converged
    for name, entry in expected["parameters"].items():
        found = np.quantile(run.draws.parameters[name], [0.05, 0.5, 0.95])
        misses = np.log(found / [entry[key] for key in ("q05", "q50", "q95")])
        assert np.abs(misses).max() < 0.12 * np.log(entry["q95"] / entry["q05"]), name
