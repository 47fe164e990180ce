"""The band of a log-normal fit, where the true spectrum has a break that the data cannot show. All are synthetic."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import sfxt_infer as sx
from sfxt_infer.report.rows import _spectrum_row
from sfxt_infer.results.derived.slight_departure import _LOGITS, _WIDTHS, _amplitudes, cdf_response

LN_Y = np.linspace(-10, 12, 881)
BROKEN = 0.35 * np.exp(-np.maximum(0.2 * (LN_Y - 2), 1.3 * (LN_Y - 2)))[200:]


def law_of(log_peak, density, scale=1.0):
    clumps = sx.TabulatedClumps(np.exp(log_peak), density / np.exp(log_peak))
    return sx.ShotNoise(float(np.trapezoid(density, log_peak)), clumps, scale)


def above(log_peak, density):
    return integrate.cumulative_trapezoid(density[::-1], -log_peak[::-1], initial=0.0)[::-1]


def test_the_response_is_the_difference_of_two_exact_laws():
    density, bend, levels = 5 * stats.norm.pdf(LN_Y, 0, 1.5), np.cos(LN_Y), np.geomspace(2, 300, 9)
    more, fewer = (np.asarray(law_of(LN_Y, density * (1 + step * bend)).cdf(levels)) for step in (0.02, -0.02))
    log_quantiles = np.log(sx.ShotNoise(5.0, sx.LogNormalClumps(1.5), 1.0).icdf(special.expit(_LOGITS)))
    found = cdf_response(levels, log_quantiles, LN_Y, above(LN_Y, density * bend)[None])[:, 0]
    assert np.abs(found).max() > 0.05
    assert found == pytest.approx((more - fewer) / 0.04, abs=2e-3)


def test_the_amplitudes_are_those_of_prior_draws_weighted_by_the_likelihood():
    rng, information, pulls = np.random.default_rng(0), np.array([100.0, 9.0, 0.0]), np.array([2.0, -1.0, 0.5])
    prior = rng.choice(_WIDTHS, 400_000) * rng.normal(size=(400_000, 3))
    weights = np.exp(-0.5 * np.sum((prior * np.sqrt(information) - pulls) ** 2, 1))
    wanted = rng.choice(prior, 40_000, p=weights / weights.sum())
    found = _amplitudes(information, pulls, 40_000, rng)
    assert np.quantile(found, [0.1, 0.5, 0.9], 0) == pytest.approx(np.quantile(wanted, [0.1, 0.5, 0.9], 0), abs=0.015)


def held(result):
    spectrum = result.to_dict()["clump_spectrum"]
    peak, (low, _, high) = np.array(spectrum["peak"]), map(np.array, spectrum["per_tau"].values())
    assert np.all(np.diff([low, high]) <= 0)
    truth = np.interp(np.log(peak / 1e34), LN_Y[200:], above(LN_Y[200:], BROKEN))
    return np.mean(
        ((low < truth) & (truth < high))[(peak >= spectrum["measured"][0]) & (peak <= spectrum["measured"][1])]
    )


def histogram(seed):
    return sx.simulate(law_of(LN_Y[200:], BROKEN, 1e34), edges=np.logspace(30, 40, 51), samples=600, seed=seed)


@pytest.mark.long
def test_the_default_band_holds_a_spectrum_whose_break_is_not_detected():
    results = [sx.fit(histogram(seed), ess=400) for seed in range(12)]
    slight = [each for each in results if not each.to_dict()["components"]]
    assert len(slight) >= 10
    assert 0.8 <= np.mean([held(each) for each in slight]) <= 0.97


def test_the_quoted_point_lies_on_the_band(example):
    spectrum, (row,) = example.to_dict()["clump_spectrum"], _spectrum_row(example._fit)
    assert spectrum["allows_departure"]
    for name, band in spectrum["per_day" if row.entry["unit"] == "per day" else "per_tau"].items():
        on_band = np.exp(np.interp(np.log(float(row.brief.split()[2])), np.log(spectrum["peak"]), np.log(band)))
        assert row.entry[name] == pytest.approx(on_band, rel=0.01)


@pytest.mark.parametrize("asked", [{"free_spectrum": False}, {"steady": True}])
def test_the_band_is_the_lognormal_s_own_if_that_is_asked_for(asked):
    result = sx.fit(histogram(0), ess=400, **asked)
    spectrum, draws = result.to_dict()["clump_spectrum"], result.idata.posterior
    rho, sigma, scale = (np.ravel(draws[name])[:, None] for name in ("rho", "sigma", "scale"))
    rate = rho * stats.norm.sf(np.log(spectrum["peak"] / scale) / sigma)
    assert not spectrum["allows_departure"]
    assert spectrum["per_tau"]["q95"] == pytest.approx(np.quantile(rate, 0.95, 0))
