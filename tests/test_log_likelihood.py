"""``sx.log_likelihood`` gives the terms that ``fit`` has."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import sfxt_infer as sx


def test_a_source_with_a_tau_averages_the_law_over_each_exposure():
    laws = [sx.ShotNoise(rho, sx.ExponentialClumps(), 0.003) for rho in (3.0, 2.2)]
    curve = sx.simulate(laws[0], time=1e5 * np.arange(60), exposure=3000.0, tau=1000.0, seed=3)
    log_likelihood = sx.log_likelihood(curve, source={"tau": 1000}, independent=True)
    x = np.linspace(0, 0.08, 2001)

    def direct(law):
        mass = np.diff(np.asarray(sx.ShotNoise(law.rho, law.clumps, law.scale, exposure=3.0).cdf(x)))
        return np.log(stats.poisson.pmf(curve.counts[:, None], 3000 * (x[1:] + x[:-1]) / 2) @ mass).sum()

    found = float(log_likelihood(laws[0]) - log_likelihood(laws[1]))
    assert found == pytest.approx(direct(laws[0]) - direct(laws[1]), abs=0.05)
    with pytest.raises(sx.InputError, match="averages over each bin itself"):
        log_likelihood(sx.ShotNoise(3.0, sx.ExponentialClumps(), 0.003, exposure=3.0))


def test_timing_measures_tau_and_far_apart_rows_are_independent():
    law = sx.ShotNoise(3.0, sx.ExponentialClumps(), 0.05)
    curve = sx.simulate(law, time=100.0 * np.arange(250), exposure=100.0, tau=1000.0, seed=1)
    log_likelihood = sx.log_likelihood(curve, timing=True)
    assert np.argmax([float(log_likelihood(law, tau=tau)) for tau in (300.0, 1000.0, 3000.0)]) == 1
    with pytest.raises(sx.InputError, match=r"takes: .*tau"):
        log_likelihood(law)

    # With τ far longer than the whole curve the level never changes, and the likelihood is one integral.
    steady = sx.simulate(law, time=100.0 * np.arange(250), exposure=100.0, tau=1e9, seed=1)
    log_likelihood, x = sx.log_likelihood(steady, timing=True), np.linspace(1e-3, 1, 20001)
    kernel = stats.poisson.logpmf(steady.counts[:, None], 100 * x).sum(0)
    expected = [integrate.trapezoid(np.exp(kernel - kernel.max()) * stats.gamma.pdf(x, r, 0, 0.05), x) for r in (3, 5)]
    found = [float(log_likelihood(sx.ShotNoise(rho, law.clumps, 0.05), tau=1e9)) for rho in (3.0, 5.0)]
    assert found[0] - found[1] == pytest.approx(np.log(expected[0] / expected[1]), abs=0.1)


def test_the_timing_grid_is_fine_enough_for_a_bright_curve():
    """With many clumps a τ the source is nearly a Gaussian process, whose likelihood is known."""
    law = sx.ShotNoise(800.0, sx.DiracClumps(), 0.125)
    curve = sx.simulate(law, time=100.0 * np.arange(250), exposure=100.0, tau=1000.0, seed=2)
    log_likelihood, taus = sx.log_likelihood(curve, timing=True), (500.0, 700.0, 1400.0, 2000.0)

    def gaussian(tau):
        step = 100 / tau
        kept = np.exp(-step * np.arange(250)) * 2 * (np.cosh(step) - 1) / step**2
        kept[0] = 2 * (step + np.expm1(-step)) / step**2
        return stats.multivariate_normal.logpdf(curve.value - 100, cov=6.25 * linalg.toeplitz(kept) + np.eye(250))

    found = np.diff([float(log_likelihood(law, tau=tau)) for tau in taus])
    assert found == pytest.approx(np.diff([gaussian(tau) for tau in taus]), abs=0.2)
