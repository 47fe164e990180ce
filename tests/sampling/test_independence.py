"""The sampler for costly densities, on cheap ones whose answers are known."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from sfxt_infer.api import state_problem
from sfxt_infer.errors import InputError
from sfxt_infer.inference import run
from sfxt_infer.sampling.diagnostics import mixing
from sfxt_infer.sampling.independence.chains import IndependenceChains
from sfxt_infer.sampling.independence.exploration import Exploration
from sfxt_infer.sampling.independence.proposal import Mixture
from sfxt_infer.sampling.independence.surrogate import Frame, Surrogate

START = Frame(np.zeros(4), np.eye(4))


def ridge(x):
    """Thin, curved and off centre. Returns scores that are standard normal, and the logarithm of their scale."""
    scores = [(x[:, 0] - 0.5) / 0.4, (x[:, 1] - 0.5 * x[:, 0] ** 2) / 0.15, (x[:, 2] + 1) / 0.02, x[:, 3]]
    return np.array(scores), np.log(0.4 * 0.15 * 0.02)


def log_ridge(x):
    scores, log_scale = ridge(x)
    return stats.norm.logpdf(scores).sum(0) - log_scale


def sample(log_density, seed=0, blocks=4, start=START):
    chains = IndependenceChains(Exploration(log_density, start, np.random.default_rng(seed)))
    list(chains.warm_up(1))
    return chains, np.concatenate([chains.advance(100)["theta"] for _ in range(blocks)], 1)


def test_a_curved_ridge_is_sampled_at_about_one_value_a_draw():
    chains, theta = sample(log_ridge)
    for score in ridge(theta.reshape(-1, 4))[0]:
        assert stats.kstest(score[::3], "norm").pvalue > 0.002
        assert mixing(score.reshape(4, -1)).good
    assert len(chains.exploration.values) < 1600 + 900
    assert chains.exploration.log_evidence() == pytest.approx(0, abs=0.15)


def test_a_lesser_mode_gets_its_share_and_a_cliff_is_kept():
    def log_density(x):
        both = [
            stats.norm.logpdf(x[:, :2], at, 0.15).sum(1) + np.log(share) for at, share in [(-0.5, 0.15), (0.4, 0.85)]
        ]
        return np.where(x[:, 2] < 0.5, special.logsumexp(both, 0) - np.sum(x[:, 2:] ** 2, 1) / 2, np.nan)

    theta = sample(log_density)[1]
    assert np.mean(theta[..., 0] < -0.05) == pytest.approx(0.15, abs=0.04)
    assert theta[..., 2].max() < 0.5
    assert theta[..., 2].mean() == pytest.approx(stats.truncnorm(-9, 0.5).mean(), abs=0.08)


def test_a_low_plateau_that_the_search_did_not_cover_gets_its_share():
    def along(z):
        return stats.norm.pdf(z) * (np.exp(-(((z - 0.8) / 0.1) ** 2) / 2) + 0.02 * special.expit((0.8 - z) / 0.05))

    def log_density(x):
        return np.log(along(x[:, 0]) + 1e-300) - np.sum((x[:, 1:] / 0.1) ** 2, 1) / 2

    peak, z = Frame(np.array([0.8, 0, 0, 0]), 0.1 * np.eye(4)), np.linspace(-6, 6, 4001)
    far = np.mean([sample(log_density, seed, 2, peak)[1][..., 0] < -1.2 for seed in range(4)])
    assert far == pytest.approx(along(z[z < -1.2]).sum() / along(z).sum(), rel=0.4)


def test_a_wrong_surrogate_costs_only_speed(monkeypatch):
    honest = Surrogate.__call__
    monkeypatch.setattr(Surrogate, "__call__", lambda self, points: honest(self, points) + 0.6 * points[:, 3])
    last = sample(log_ridge, blocks=4)[1][..., 3]
    assert (last.mean(), last.std()) == pytest.approx((0, 1), abs=0.15)


def test_the_mixture_draws_from_the_density_that_it_states():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 2)) ** [1, 3]
    mixture = Mixture.fit(rng, points, np.full(2000, 1 / 2000))
    draws = mixture.draw(rng, 100_000)
    assert np.mean(np.exp(stats.norm.logpdf(draws).sum(1) - mixture.log_density(draws))) == pytest.approx(1, abs=0.02)


def test_a_density_that_is_nowhere_is_refused():
    with pytest.raises(InputError, match="no probability"):
        Exploration(lambda x: np.full(len(x), -np.inf), START, np.random.default_rng(0))


@pytest.mark.long
def test_it_agrees_with_the_emulated_sampler_which_takes_over_if_it_fails(root, monkeypatch):
    problem = state_problem(root / "data/synthetic_igr_j17544.csv", barrier=False, ess=800)
    monkeypatch.setattr("sfxt_infer.inference.problem.COSTLY", 1)
    first = run.run_fit(problem)
    advance = IndependenceChains.advance

    def apart(chains, count):
        trace = advance(chains, count)
        return trace | {"theta": trace["theta"] + 0.5 * np.arange(4)[:, None, None]}

    monkeypatch.setattr(IndependenceChains, "advance", apart)
    monkeypatch.setattr(run, "_PATIENCE", 8)
    second = run.run_fit(dataclasses.replace(problem))
    assert [(each.sampler, each.converged) for each in (first, second)] == [("independence", True), ("hmc", True)]
    for name in ("rho", "sigma", "median"):
        ours, theirs = (np.log(np.quantile(each.draws.parameters[name], [0.05, 0.5, 0.95])) for each in (first, second))
        assert np.abs(ours - theirs).max() < 0.12 * np.ptp(theirs), name
