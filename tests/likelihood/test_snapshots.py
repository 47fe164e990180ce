"""The response likelihood against direct sums and quadrature, with a log-normal law that SciPy knows."""

import dataclasses
import itertools

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import sfxt_infer as sx
from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.families import RIVALS
from sfxt_infer.likelihood.snapshots.background import interpolate
from sfxt_infer.model.model import Model
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import Settings
from sfxt_infer.model.source import Source

# (width, median): likelihoods are compared between these, since each holds only up to a constant.
LAWS = [(1.3, 1.0), (1.1, 1.4)]


@jax.jit
def _total(posterior, values):
    steps, log_prior, _ = posterior.by_barrier(values)
    return jax.scipy.special.logsumexp(steps + log_prior)


def problem_of(data, barrier=None, **priors):
    model = Model(
        barrier=barrier is not None, priors=priors | ({"barrier": Prior("loguniform", *barrier)} if barrier else {})
    )
    return Problem((DataSet(data),), model, Source(), Settings(independent=True), rival=RIVALS["lognormal"])


def ours(problem, laws=LAWS, **more):
    first, second = (_total(problem.posterior, {"width": w, "log_scale": np.log(m), **more}) for w, m in laws)
    return float(first - second)


def direct(log_likelihood, laws=LAWS):
    first, second = (log_likelihood(stats.lognorm(width, scale=median)) for width, median in laws)
    return first - second


def blurred(law, kernel, cut=0.0):
    """∫ p(x) kernel(x) dx for each row, with the time below ``cut`` put at zero."""
    x = np.geomspace(max(cut, 1e-5), 1e4, 20001)
    return integrate.trapezoid(law.pdf(x) * x * kernel(x), np.log(x)) + law.cdf(x[0]) * kernel(np.zeros(1))[:, 0]


@pytest.mark.parametrize(
    ("edges", "searched_above"),
    [
        ([(0, 0.5), (0.5, 1), (1, 3), (3, 9)], True),
        ([(0.2, 0.5), (0.5, 1), (1, 3), (3, np.inf)], True),
        ([(0, 0.5), (0.8, 1), (1, 3), (5, 9)], False),
    ],
    ids=["non-detections", "detections only", "gaps"],
)
def test_a_histogram_is_the_multinomial(edges, searched_above):
    counts = np.array([30, 0, 41, 7])
    low, high = np.array(edges, float).T

    def multinomial(law):
        p = np.append(law.cdf(high) - law.cdf(low), law.sf(high[-1]) * searched_above)
        return stats.multinomial(counts.sum(), p / p.sum()).logpmf([*counts, 0])

    data = sx.Histogram(edges, counts, unit="", searched_above=searched_above)
    assert ours(problem_of(data)) == pytest.approx(direct(multinomial), abs=1e-8)
    assert ours(problem_of(data.replace(n_eff=39))) == pytest.approx(direct(multinomial) / 2, abs=1e-8)


@pytest.mark.parametrize("first", [0, 1], ids=["off time counted", "off time conditioned away"])
@pytest.mark.parametrize("times", [1, 100])
def test_the_barrier_is_summed_over_its_prior(first, times):
    edges, counts = (
        np.array([0, 0.1, 0.3, 0.8, 2, 5, np.inf])[first:],
        times * np.array([28, 0, 15, 27, 19, 11])[first:],
    )
    barriers = np.geomspace(0.01, 10, 200001)

    def marginal(law):
        cdf = np.where(edges == 0, 0.0, law.cdf(np.maximum(edges, barriers[:, None])))
        return special.logsumexp(special.xlogy(counts, np.diff(cdf) / (1 - cdf[:, :1])).sum(1))

    laws = [(1.3, 1.0), (1.3 - 0.2 / times**0.5, 1 + 0.3 / times**0.5)]
    problem = problem_of(sx.Histogram(edges, counts, unit=""), barrier=(0.01, 10))
    assert ours(problem, laws) == pytest.approx(direct(marginal, laws), abs=0.02)


def test_exact_values_give_the_density_and_limits_the_cdf():
    values = stats.lognorm(1.2).rvs(80, random_state=1)
    limit = values < 0.3
    curve = from_columns(np.where(limit, 0.3, values), limit=limit)
    expected = direct(lambda law: law.logpdf(values[~limit]).sum() + limit.sum() * law.logcdf(0.3))
    assert ours(problem_of(curve)) == pytest.approx(expected, abs=0.05)


@pytest.fixture(scope="module")
def photons():
    rng = np.random.default_rng(2)
    exposure = rng.uniform(1, 5, 60)
    return rng.poisson(exposure * (rng.lognormal(0, 1.2, 60) + 0.3)), exposure


def poisson_kernel(counts, exposure, background):
    return lambda x: stats.poisson.pmf(counts[:, None], exposure[:, None] * (x + background))


def test_counts_with_a_background(photons):
    counts, exposure = photons
    curve = from_columns(counts=counts, exposure=exposure, background=0.3 * exposure)
    expected = direct(lambda law: np.log(blurred(law, poisson_kernel(counts, exposure, 0.3))).sum())
    assert ours(problem_of(curve)) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    "prior", [Prior("lognormal", 0.2, 1.0), Prior("loguniform", 1e-8, 1e4), Prior("uniform", 0, 9)]
)
def test_a_fitted_background_is_interpolated_however_wide_its_prior(photons, prior):
    counts, exposure = photons
    problem = problem_of(from_columns(counts=counts, exposure=exposure), background=prior)
    rates, law = [0.004, 0.05, 0.29, 0.47, 0.8], stats.lognorm(1.3)
    found = [float(_total(problem.posterior, {"width": 1.3, "log_scale": 0.0, "background": b})) for b in rates]
    expected = [np.log(blurred(law, poisson_kernel(counts, exposure, rate))).sum() for rate in rates]
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=0.02)


def test_the_interpolation_makes_no_mode_beside_a_cliff():
    nodes = np.linspace(0.1, 1, 10)
    heights = jax.numpy.array([0, 0, 0, 0, -1, -1e3, -1e5, -3e5, -6e5, -1e6])[:, None]
    found = jax.vmap(lambda rate: interpolate(lambda at: heights[at], nodes**2, rate))(np.linspace(0, 1.2, 500) ** 2)
    assert found.max() < 0.5
    assert np.all(np.diff(found[200:, 0]) < 0)


def test_counts_behind_a_barrier(photons):
    counts, exposure = photons
    kernel = poisson_kernel(counts, exposure, 0.3)
    cuts = np.exp(np.log(0.2) + np.log(5) * (np.arange(12) + 0.5) / 12)
    expected = direct(lambda law: special.logsumexp([np.log(blurred(law, kernel, cut)).sum() for cut in cuts]))
    curve = from_columns(counts=counts, exposure=exposure, background=0.3 * exposure)
    assert ours(problem_of(curve, barrier=(0.2, 1.0))) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("threshold", [None, 0.8])
def test_gaussian_errors_with_negative_values_or_a_threshold(threshold):
    rng = np.random.default_rng(3)
    error = rng.uniform(0.3, 1, 70)
    value = rng.lognormal(0, 1.2, 70) + error * rng.normal(size=70)
    assert value.min() < 0
    value, error = (each[value >= (threshold or -np.inf)] for each in (value, error))

    def log_likelihood(law):
        chance = blurred(law, lambda x: stats.norm.pdf(value[:, None], x, error[:, None]))
        recorded = blurred(law, lambda x: stats.norm.sf(threshold or -np.inf, x, error[:, None]))
        return np.log(chance / recorded).sum()

    curve = from_columns(value, error=error, threshold=threshold)
    assert ours(problem_of(curve)) == pytest.approx(direct(log_likelihood), abs=0.03)


def test_a_bright_source_with_tiny_errors_does_not_feel_the_cells():
    value = stats.lognorm(0.1, scale=1e3).rvs(300, random_state=4)
    problem = problem_of(from_columns(value, error=1e-3))
    # The data can hardly tell the first of these laws from the true one. They can the second.
    for each, other in itertools.product(
        (problem, dataclasses.replace(problem, resolution=2)), [(0.105, 1005), (0.1, 990)]
    ):
        laws = [(0.1, 1e3), other]
        assert ours(each, laws) == pytest.approx(direct(lambda law: law.logpdf(value).sum(), laws), abs=0.04)


def test_merging_a_long_curve_changes_little():
    rng = np.random.default_rng(5)
    error = np.exp(0.3 * rng.normal(size=4000))
    value = rng.lognormal(0, 1.2, 4000) + error * rng.normal(size=4000)
    problem, laws = problem_of(from_columns(value, error=error)), [(1.2, 1.0), (1.22, 0.97)]
    assert problem.terms[0].response.weights.size <= 500
    assert problem.terms[0].response.weights.sum() == pytest.approx(4000)

    def log_likelihood(law):
        x = np.concatenate([np.geomspace(1e-4, 1, 150)[:-1], np.arange(1, value.max() + 10, 0.15)])
        return np.log(integrate.trapezoid(law.pdf(x) * stats.norm.pdf(value[:, None], x, error[:, None]), x)).sum()

    assert ours(problem, laws) == pytest.approx(direct(log_likelihood, laws), abs=0.25)


def test_the_cut_off_power_law_against_quadrature():
    values, x = {"slope": 1.4, "span": 300.0}, np.array([0.7, 3, 200, 2000])

    def mass(low, high):
        return integrate.quad(
            lambda u: np.exp(-0.4 * u - np.exp(u) / 300 - np.exp(-4 * u)), low, high, epsabs=0, limit=200
        )[0]

    expected = [np.log(mass(-3, u) / mass(u, 12)) for u in np.log(x)]
    assert np.asarray(jax.jit(RIVALS["cutoff_power_law"].logit_cdf)(values, np.log(x))) == pytest.approx(
        expected, abs=1e-4
    )


def test_the_public_likelihood_takes_any_law(root):
    data = sx.read(root / "data/synthetic_detections.csv")
    log_likelihood, laws = (
        sx.log_likelihood(data),
        [sx.ShotNoise(8.0, sx.LogNormalClumps(4.0), s) for s in (1e31, 2e31)],
    )
    direct_sums = [data.counts @ np.log((law.sf(data.low) - law.sf(data.high)) / law.sf(data.low[0])) for law in laws]
    assert float(log_likelihood(laws[0]) - log_likelihood(laws[1])) == pytest.approx(
        direct_sums[0] - direct_sums[1], abs=1e-5
    )


def test_no_law_holds_more_than_all_the_time(photons):
    """Not one far narrower than the nodes, nor the noise that the inversion gives outside its domain."""
    likelihood = problem_of(from_columns(counts=photons[0], exposure=photons[1])).posterior.likelihoods[0]
    nodes = np.asarray(likelihood.nodes)
    narrow = [np.sign(z := (nodes - centre) / 0.01) * z**2 for centre in np.linspace(-2, 2, 20)]
    logits = np.array([*narrow, *5 * np.random.default_rng(0).normal(size=(20, nodes.size))])
    p, largest = jax.jit(likelihood.cell_probabilities)(logits)
    assert np.all(np.sum(p * np.exp(largest), 1, where=np.asarray(likelihood.seen)) < 1 + 1e-6)


@pytest.mark.parametrize("rows", [3, 40])
def test_rows_of_different_exposures_each_take_their_own_law_behind_a_barrier(rows):
    """Against the plain sum over cells, for few rows and for many, which are multiplied in different orders."""
    rng = np.random.default_rng(6)
    exposure = np.resize([100.0, 800.0], rows)
    curve = from_columns(counts=rng.poisson(4, rows), exposure=exposure, width=exposure, time=1e5 * np.arange(rows))
    problem = Problem(
        (DataSet(curve),), Model(), Source(inputs={"tau": Prior("fixed", 1000.0)}), Settings(independent=True)
    )
    response, likelihood = problem.terms[0].response, problem.posterior.likelihoods[0]
    assert len(response.exposures) == 2
    logits = (np.asarray(likelihood.nodes) - np.log([[0.01], [0.02]])) / 0.7
    cdf = special.expit(np.asarray(jax.jit(likelihood.edge_logits)(logits))[:, : response.edges.size])
    p, left_open = np.diff(cdf, prepend=0, append=1)[response.group], response.open_cells()
    chance = (response.matrix[0] * p) @ left_open + response.off[0][:, None] * (p @ ~left_open)
    found = np.asarray(jax.jit(likelihood.from_logits)(logits))[: left_open.shape[1]]
    # Entries under 1e-60 of their row's largest are left out, which only an impossible barrier can feel.
    possible = chance.min(0) > 1e-45
    assert possible.sum() > 35
    assert found[possible] == pytest.approx(response.weights @ np.log(chance[:, possible]), abs=1e-6)
