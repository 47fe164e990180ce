"""The free spectrum: the test that asks for it, its prior, and a whole fit of two populations."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.diagnostics.spectrum import asks_for_free_spectrum, lognormal_p_value
from sfxt_infer.io.clump_table import read_clump_table
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.components.free_spectrum import DEPARTURE
from sfxt_infer.studies.population.hierarchy import rho_at, slope_at

GIANTS, TABLE = "data/synthetic_giants.csv", "data/synthetic_clump_table.csv"


def p_value_of(values, rng):
    """Under a normal law whose mean and width are fitted to the values."""
    edges, size = np.r_[-np.inf, np.linspace(-3, 3, 19), np.inf], values.size
    mean, width = rng.normal([values.mean(), values.std()], values.std() / np.sqrt([size, 2 * size]), (400, 2)).T
    p = np.diff(stats.norm.cdf(edges, mean[:, None], width[:, None]))
    observed, replicated = np.histogram(values, edges)[0], rng.multinomial(size, p)
    return lognormal_p_value(Predictions(edges[:-1], edges[1:], observed, replicated, size * p, (0.0, np.zeros(400))))


def test_the_smooth_test_keeps_its_level_and_sees_a_bend():
    rng = np.random.default_rng(0)
    assert stats.kstest([p_value_of(rng.normal(size=1000), rng) for _ in range(150)], "uniform").pvalue > 0.01
    assert np.median([p_value_of(rng.standard_t(8, 1000) * 0.85, rng) for _ in range(9)]) < 0.03


@pytest.mark.parametrize(
    ("settings", "priors", "alert", "asks"),
    [
        ({}, {}, "check_failed", True),
        ({}, {}, "not_stationary", False),
        ({}, {}, "outlier", False),
        ({}, {"sigma": 2}, "check_failed", False),
        ({}, {"rho": {"dist": "lognormal", "median": 5, "log_sd": 0.1}}, "check_failed", False),
        ({"steady": True}, {}, "check_failed", False),
        ({"free_spectrum": False}, {}, "check_failed", False),
    ],
)
def test_it_is_not_added_against_the_user_or_to_hide_another_fault(root, settings, priors, alert, asks):
    findings = [{"code": "not_lognormal", "level": "caution"}, {"code": alert, "level": "alert", "values": {}}]
    assert asks_for_free_spectrum(state_problem(root / GIANTS, {"priors": priors}, **settings), findings) == asks


def test_its_prior_is_the_one_that_calibrations_draw_from():
    """Undoing the weight must give back standard normals."""
    rng, component = np.random.default_rng(0), COMPONENTS["free_spectrum"]
    draws = {name: rng.normal(size=40000) for name in DEPARTURE}
    draws |= {"spectrum_width": np.full(40000, 0.7), "spectrum_span": 10.0}
    draws |= component.weighted(draws, rng)
    weights = np.exp(-component.log_weight(draws, np))
    assert draws["spectrum_a3"].std() > 1.5
    assert [weights.mean(), np.mean(weights * draws["spectrum_a3"] ** 2)] == pytest.approx([1, 1], abs=0.05)


def test_a_class_sees_a_free_spectrum_at_its_own_slope():
    rho, sigma = np.array([0.5, 8.0, 200.0]), np.array([2.0, 4.0, 1.0])
    assert rho_at(slope_at(np.log(rho), np.log(sigma)), sigma) == pytest.approx(rho, rel=1e-3)


def test_it_cannot_depart_from_another_law(root):
    with pytest.raises(sx.InputError, match="departs from log-normal clumps"):
        sx.fit(root / GIANTS, {"clumps": "exponential"}, free_spectrum=True)


@pytest.mark.long
def test_the_default_fit_finds_giant_clumps_and_keeps_them(root, tmp_path):
    sx.fit(root / GIANTS).save(tmp_path / "out")
    result = sx.load(tmp_path / "out")
    record, truth = result.to_dict(), sx.ShotNoise(5.0, read_clump_table(root / TABLE), 1e34)
    spectrum = record["clump_spectrum"]
    assert (record["components"], record["alerts"]) == (["free_spectrum"], [])
    assert "giants_or_outburst" in [each["code"] for each in record["findings"]]
    assert 1e36 < spectrum["free"]["feature_peak"] < 6e36
    assert "it has a second population" in " ".join(repr(result).split())
    assert "second population" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    peak, (low, middle, high) = np.array(spectrum["peak"]), map(np.array, spectrum["per_tau"].values())
    inside = (peak >= spectrum["measured"][0]) & (peak <= spectrum["measured"][1])
    rate = 5 * truth.clumps.share_above(np.log(peak[inside] / 1e34))
    assert np.all(np.abs(np.log(rate / middle[inside])) < np.log(high / low)[inside])
    # The saved draws rebuild the law: 197 of the 2000 samples are above this level, and half above the median.
    assert np.median(result.law.sf(5.623e35)) == pytest.approx(197 / 2000, abs=0.012)
    assert result.law.sf(np.ravel(result.idata.posterior["median"])) == pytest.approx(0.5, abs=1e-3)
    assert result._fit.settings["free_spectrum"] is True


@pytest.mark.long
def test_the_true_table_outranks_the_lognormal(root, command):
    only = "--only", "shot_noise_table,shot_noise_lognormal", "--no-barrier", "--ess", 400
    assert command("compare", root / GIANTS, "--clump-table", root / TABLE, *only, "--out", "out")[0] == 0
    assert "shot_noise_table" in json.loads(Path("out/compare.json").read_text(encoding="utf-8"))["preferred"]
