"""Whole fits: against brute-force posteriors, against the truth of simulations, and what they say."""

import json

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.inference import run

CASES = ["with_nondetections", "persistent", "detections_only", "clear_barrier", "faint_barrier", "no_barrier"]
EDGES = np.array([0, *np.geomspace(1e34, 1e38, 17), np.inf])


def holds(entry, truth, slack=1.0):
    """Whether the truth is within the 90% interval, widened ``slack`` times about its median."""
    low, high = (entry["q50"] * (entry[key] / entry["q50"]) ** slack for key in ("q05", "q95"))
    return low <= truth <= high


def width(entry):
    return np.log(entry["q95"] / entry["q05"])


def said(record, words):
    return any(words in warning for warning in record["warnings"])


@pytest.mark.parametrize("name", CASES)
def test_the_reference_posteriors(root, name):
    path = root / "tests/reference/posteriors" / name
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    record = sx.fit(path.with_suffix(".csv"), barrier="mdot_omega" in expected["parameters"]).to_dict()
    assert record["converged"]
    assert not record["alerts"]
    for parameter, entry in expected["parameters"].items():
        found = record["parameters"][parameter]
        assert found["ess_bulk"] >= 2000
        assert max(abs(np.log(found[key] / entry[key])) for key in entry) < 0.12 * width(entry), parameter
    if (in_range := expected.get("probability_barrier_in_range")) is not None:
        assert record["probability_barrier_in_range"] == pytest.approx(in_range, abs=0.05)
        assert record["parameters"]["mdot_omega"]["limit"] == (None if in_range == 1 else "upper")


def test_the_example_recovers_its_truth_and_reaches_the_wind(example):
    record = example.to_dict()
    for name, truth in {"rho": 4, "sigma": 3, "scale": 9.29e32, "barrier": 2.415e34}.items():
        assert holds(record["parameters"][name], truth, slack=2), name
    assert record["barrier_bayes_factor"] > 1e6
    assert said(record, "may be the detection limit")
    # The uncertain bolometric correction enters g/s, and not the data's own unit.
    assert width(record["parameters"]["mdot_omega"]) > 0.6 > width(record["parameters"]["barrier"])
    assert record["derived"]["magnetic_field"]["limit"] is None
    assert record["derived"]["wind_mass_loss"]["q05"] > 0


def test_the_unit_does_not_change_the_shape(root):
    data = sx.read(root / "data/synthetic_igr_j17544.csv")
    rates = sx.Histogram(np.column_stack([data.low, data.high]) / 3e35, data.counts, unit="ct/s")
    one, other = (sx.fit(each, barrier=False, ess=400).to_dict() for each in (data, rates))
    for name in ("rho", "sigma"):
        assert abs(np.log(one["parameters"][name]["q50"] / other["parameters"][name]["q50"])) < 0.08 * width(
            one["parameters"][name]
        )
    assert "m0_over_tau" not in other["parameters"]
    assert said(other, "distance")


def test_the_papers_own_trouble_fails_a_check():
    """Its first fit, held to data that stop where its observations did."""
    law = sx.ShotNoise(8.0, sx.LogNormalClumps(4.0), 1.858e32)
    data = sx.simulate(law, edges=EDGES, samples=600, seed=1)
    data = data.replace(counts=np.where(data.low < 2.7e36, data.counts, 0))
    result = sx.fit(data, {"priors": {"rho": 8, "sigma": 4, "m0_over_tau": "1e12 g/s"}}, barrier=False, ess=400)
    record = result.to_dict()
    assert record["converged"]
    assert record["parameters"]["rho"]["q05"] == record["parameters"]["rho"]["q95"] == 8
    assert record["parameters"]["median"]["q50"] == pytest.approx(2.11e35, rel=0.005)
    assert said(record, "Posterior predictive check failed: brightest value")
    assert not sx.fit(data, barrier=False, ess=400, free_spectrum=False).to_dict()["checks"]["brightest"]["passed"]


def test_two_states_fail_a_check():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.lognormal(np.log(3e34), 0.5, 300), rng.lognormal(np.log(3e36), 0.5, 300)])
    record = sx.fit(sx.Histogram(EDGES, np.histogram(values, EDGES)[0]), barrier=False, ess=400).to_dict()
    assert record["warnings"][0].startswith("Posterior predictive check failed")


@pytest.mark.long
def test_a_measured_wind_cuts_across_the_ridge(root):
    data = sx.read(root / "data/synthetic_igr_j17544.csv")
    source = {"orbital_period": "5 d", "donor_mass": "23 Msun", "wind_speed": "900 km/s"}
    free = sx.fit(data, source=source, barrier=False, ess=2000)
    rate = float(np.quantile(free.idata.derived["wind_mass_loss"], 0.3))
    source["wind_mass_loss"] = {"dist": "lognormal", "median": rate, "log_sd": 0.2, "unit": "g/s"}
    tied = sx.fit(data, source=source, barrier=False, ess=1000).to_dict()["parameters"]["sigma"]
    # The independent route: reweight the free fit's draws by the measurement.
    weights = np.exp(-0.5 * (np.log(free.idata.derived["wind_mass_loss"].values / rate) / 0.2) ** 2).ravel()
    expected = np.quantile(
        free.idata.posterior["sigma"].values.ravel(), [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf"
    )
    assert [tied["q05"], tied["q50"], tied["q95"]] == pytest.approx(expected, rel=0.04)
    assert width(tied) < 0.75 * width(free.to_dict()["parameters"]["sigma"])


def test_a_tight_prior_is_found_out(root):
    model = {"priors": {"rho": {"dist": "lognormal", "median": 8, "log_sd": 0.05}}}
    record = sx.fit(root / "data/synthetic_igr_j17544.csv", model, barrier=False, ess=400).to_dict()
    assert record["parameters"]["rho"]["set_by"] == "prior"
    assert record["parameters"]["median"]["set_by"] == "data"
    assert said(record, "rho mostly repeats its prior")


def test_a_parameter_that_is_known_to_seven_digits_is_not_called_fixed(root):
    model = {"priors": {"rho": {"dist": "lognormal", "median": 8, "log_sd": 1e-7}}}
    result = sx.fit(root / "data/synthetic_igr_j17544.csv", model, barrier=False, ess=400)
    entry = result.to_dict()["parameters"]["rho"]
    assert 0 < np.ptp(np.log(result.idata.posterior["rho"].values)) < 3e-6
    assert width(entry) == pytest.approx(3.29e-7, rel=0.2)
    assert entry["set_by"] == "prior"
    assert entry["ess_bulk"] >= 400


def test_a_run_that_diverges_tries_again_and_one_that_cannot_converge_says_so(root, monkeypatch, command):
    advance, spoiled = run.Sampler.advance, [True]

    def diverging(sampler, count):
        trace = advance(sampler, count)
        if count > 30 and spoiled:
            trace["diverging"] = trace["diverging"] | spoiled.pop()
        return trace

    monkeypatch.setattr(run.Sampler, "advance", diverging)
    path = root / "data/synthetic_igr_j17544.csv"
    record = sx.fit(path, barrier=False, ess=400).to_dict()
    assert record["converged"]
    assert record["method"]["attempts"] == 2

    spoiled.extend([True] * 99)
    status, out, _ = command("fit", path, "--no-barrier", "--ess", 400, "--out", "bad")
    assert status == 3
    assert "NOT CONVERGED" in out
    assert not sx.load("bad").converged


def test_a_fit_whose_grid_cannot_be_mended_ends_after_one_attempt(root, monkeypatch):
    resolve = run.resolve
    monkeypatch.setattr(run, "resolve", lambda *given: (*resolve(*given)[:2], 5.0))
    monkeypatch.setattr(run.EmulatedChains, "in_trouble", lambda *_: True)
    problem = state_problem(root / "data/synthetic_igr_j17544.csv", barrier=False, ess=400)
    fit = run.run_emulated(problem, np.random.default_rng(0), lambda *_: None)
    assert (fit.attempts, fit.grid_error) == (1, 5.0)


def test_correlated_counts_widen_the_intervals_and_suggest_timing(root):
    curve = sx.read(root / "data/synthetic_light_curve.csv")
    corrected, naive = (sx.fit(curve, barrier=False, independent=each, ess=400).to_dict() for each in (False, True))
    assert corrected["converged"]
    assert corrected["data"]["n_eff"] < 100
    assert naive["data"]["n_eff"] == 600
    assert width(corrected["parameters"]["median"]) > 2 * width(naive["parameters"]["median"])
    assert holds(corrected["parameters"]["median"], 0.15, slack=1.5)
    assert said(corrected, "--timing")
    assert not said(corrected, "check failed")
    assert said(naive, "Posterior predictive check failed: rank autocorrelation")


def test_long_exposures_are_averaged_over_whether_or_not_tau_is_given():
    """Rows of 4τ that were taken for instants would put ρ several times too high."""
    law = sx.ShotNoise(3.0, sx.LogNormalClumps(2.0), 0.003)
    curve = sx.simulate(law, time=1e5 * np.arange(1500), exposure=4000.0, tau=1000.0, seed=3)
    known, unknown = (sx.fit(curve, source=each, barrier=False, ess=400).to_dict() for each in ({"tau": 1000}, None))
    median = float(law.icdf(0.5))
    for record in (known, unknown):
        assert record["converged"] and record["method"]["exposure_averaged"]
        assert holds(record["parameters"]["median"], median, slack=2)
    assert holds(known["parameters"]["rho"], 3, slack=2)
    assert holds(unknown["parameters"]["rho"], 3)
    assert unknown["parameters"]["rho"]["q50"] == pytest.approx(3, rel=0.4)
    # The doubt about τ is carried into ρ.
    assert width(unknown["parameters"]["rho"]) > 2 * width(known["parameters"]["rho"])
    assert "tau" in unknown["assumed"]
    assert said(unknown, "zero is assumed")


@pytest.mark.long
def test_a_timing_fit_measures_tau(tmp_path):
    law = sx.ShotNoise(5.0, sx.LogNormalClumps(1.5), 0.004)
    curve = sx.simulate(law, time=500.0 * np.arange(150), exposure=500.0, tau=2000.0, background=0.001, seed=1)
    result = sx.fit(curve, timing=True)
    record = result.to_dict()
    assert record["converged"]
    assert record["method"]["sampler"] == "independence"
    for name, truth in {"tau": 2000, "rho": 5, "sigma": 1.5}.items():
        assert holds(record["parameters"][name], truth, slack=1.5), name
    assert width(record["parameters"]["tau"]) < np.log(3)
    assert said(record, "barrier is off")
    assert "tau" not in record["assumed"]
    draws = result.idata.posterior
    assert np.allclose(result.idata.derived["clump_rate"], draws["rho"] / draws["tau"])
    result.save(tmp_path / "out")
    assert (tmp_path / "out/light_curve.pdf").exists()
    assert sx.load(tmp_path / "out").plot_residuals().lines[0].get_ydata().std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"timing": True}, "needs a light curve"),
        ({"seed": -1}, "seed must be"),
        ({"model": {"priors": {"barrier": "1e37 erg/s"}}}, "was detected below"),
        ({"model": {"priors": {"median": "1 ct/s"}}}, "the data are in erg/s"),
        ({"source": {"wind_mass_loss": {"dist": "lognormal", "median": 1e20, "log_sd": 1}}}, "orbital_period"),
    ],
)
def test_settings_that_cannot_work_are_refused(root, settings, words):
    with pytest.raises(sx.InputError, match=words):
        sx.fit(root / "data/synthetic_barrier.csv", **settings)
