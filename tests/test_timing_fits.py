"""Whole timing fits with a barrier, with a pulse, and against rivals. All data are synthetic."""

import dataclasses
import json

import numpy as np
import pytest
from astropy.table import Table
from scipy import signal

import sfxt_infer as sx
from sfxt_infer.io.formats.saved import saved_text

pytestmark = pytest.mark.long
LAW = sx.ShotNoise(4.0, sx.LogNormalClumps(1.2), 0.03)
ROWS = {"time": 100.0 * np.arange(250), "exposure": 100.0, "tau": 1000.0, "background": 0.005}


def near(entry, truth):
    return abs(entry["q50"] - truth) < entry["q95"] - entry["q05"]


def test_a_barrier_gives_its_level_the_field_and_the_flares(command, tmp_path):
    (tmp_path / "curve.ecsv").write_text(saved_text(sx.simulate(LAW, barrier=0.13, seed=1, **ROWS)), "utf-8")
    (tmp_path / "source.toml").write_text(
        'distance = "3 kpc"\ncounts_to_flux = "1e-10 erg/(cm2 ct)"\nspin_period = "20 s"\nwind_speed = "1000 km/s"'
    )
    assert command("fit", "curve.ecsv", "--timing", "--barrier", "--source", "source.toml", "--out", "out")[0] == 0
    record = sx.load("out").to_dict()
    assert all(near(record["parameters"][name], truth) for name, truth in [("barrier", 0.13), ("rho", 4), ("tau", 1e3)])
    assert record["barrier_bayes_factor"] > 1e10
    assert "mdot_omega" in record["parameters"]
    assert "magnetic_field" in record["derived"]
    flares = Table.read("out/flares.ecsv")
    assert len(flares) > 10
    assert np.all((flares["time"] > -50) & (flares["time"] < 25000) & (flares["mass"] > 0))


@pytest.mark.parametrize(("fraction", "tau"), [(0.4, 1000.0), (0.65, 2500.0)], ids=["modest", "most of the variance"])
def test_a_period_is_found_within_a_wide_prior(fraction, tau):
    bright = sx.simulate(sx.ShotNoise(4.0, LAW.clumps, 0.03 * (1.1 + fraction)), seed=2, **ROWS | {"tau": tau})
    kept = (1 + fraction * np.sinc(100 / 437) * np.cos(2 * np.pi * bright.time / 437)) / (1.1 + fraction)
    counts = np.random.default_rng(0).binomial(bright.counts.astype(int), kept).astype(float)
    curve = dataclasses.replace(bright, counts=counts, value=counts / 100, background=np.zeros(250))
    source = {"spin_period": {"dist": "uniform", "low": 350, "high": 480, "unit": "s"}}
    record = sx.fit(curve, source=source, timing=True, pulse=True).to_dict()
    assert record["converged"]
    assert near(record["parameters"]["pulsed_fraction"], fraction)
    assert record["parameters"]["spin_period"]["q50"] == pytest.approx(437, abs=0.6)
    assert record["parameters"]["scatter"]["q95"] < 0.4 * np.sinc(100 / 437) / np.sqrt(2)  # the pulse's own rms
    (said,) = (each for each in record["findings"] if each["code"] in ("pulsation", "no_pulse", "weak_pulse"))
    assert (said["code"], said["level"], said["values"]["component"]) == ("pulsation", "note", "pulse")


def test_no_flare_is_listed_if_one_fades_within_a_bin(tmp_path):
    result = sx.fit(sx.simulate(LAW, seed=0, **ROWS | {"tau": 32.0}), timing=True, steady=True)
    result.save(tmp_path / "out")
    assert len(Table.read(tmp_path / "out/flares.ecsv")) == 0
    assert "no_flare_list" in [each["code"] for each in result.to_dict()["findings"]]


def test_tau_allows_for_a_wander_that_is_not_detected_and_so_does_a_refit(command, tmp_path):
    curve = sx.simulate(LAW, seed=15, wander_width=0.6, wander_time=1e4, **ROWS)
    result, steady = sx.fit(curve, timing=True), sx.fit(curve, timing=True, steady=True).to_dict()
    record = result.to_dict()
    assert (record["components"], record["method"]["undetected"]) == ([], ["wander", "rise"])
    assert steady["parameters"]["tau"]["q95"] < 1000 < record["parameters"]["tau"]["q95"]
    assert steady["method"]["undetected"] == []
    result.save(tmp_path / "out")
    assert "No wander or rise was detected" in (tmp_path / "out/methods.tex").read_text("utf-8")
    assert "The draws are the same" in command("refit", "out", "--out", "again")[1]


def test_shot_noise_beats_its_rivals(command, tmp_path):
    (tmp_path / "curve.ecsv").write_text(saved_text(sx.simulate(LAW, seed=3, **ROWS)), "utf-8")
    status, out, _ = command("compare", "curve.ecsv", "--timing", "--out", "out")
    ranking = json.loads((tmp_path / "out/compare.json").read_text("utf-8"))
    assert (status, ranking["preferred"]) == (0, "shot_noise")
    assert "Fast rises and slow decays are detected" in out
    assert "least wrong" not in out
    assert all(sum(model["elpd_by_block"]) == pytest.approx(model["elpd"]) for model in ranking["models"])
    assert (tmp_path / "out/evidence.pdf").exists()


def counted(rate):
    """Counts in bins of 100 s, with no background given."""
    counts = np.random.default_rng(0).poisson(100 * rate)
    return sx.read(Table({"time": 100.0 * np.arange(rate.size), "counts": counts, "exposure": 100.0 + 0 * rate}))


def test_a_bright_and_nearly_steady_walk_is_not_called_shot_noise():
    kept = np.exp(-10 / 800)
    steps = 0.12 * np.sqrt(1 - kept**2) * np.random.default_rng(1).normal(size=5000)
    rate = 300 * np.exp(signal.lfilter([1], [1, -kept], steps)).reshape(-1, 10).mean(1)
    walk = next(m for m in sx.compare(counted(rate), timing=True)["models"] if m["name"] == "lognormal_walk")
    assert not walk["worse"]
    assert near(walk["parameters"]["width"], 0.12)
    assert near(walk["parameters"]["tau"], 800)


def test_flares_that_win_but_do_not_fit_are_said_not_to():
    """They come like clockwork, and not at random."""
    peaks = (np.arange(600) % 9 == 0) * np.random.default_rng(2).uniform(0.8, 1.2, 600)
    rate = signal.lfilter([1], [1, -0.85], peaks)[100:]
    ranking = sx.compare(counted(rate), timing=True)
    assert ranking["models"][0]["name"] == "shot_noise"
    assert "least wrong" in ranking["warnings"][0]
