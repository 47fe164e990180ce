"""The clump spectrum, against clumps that are drawn and counted."""

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.results.derived.spectrum import clump_slope, clump_spectrum, clumps_above

RNG = np.random.default_rng(0)
SIZE = 2_000_000
LAWS = {
    "lognormal": ({"sigma": 2.0}, lambda: RNG.lognormal(0, 2, SIZE)),
    "exponential": ({}, lambda: RNG.exponential(size=SIZE)),
    "power_law": ({"index": 1.5, "ratio": 400.0}, lambda: RNG.uniform(400**-0.5, 1, SIZE) ** -2),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_rate_and_the_slope_are_those_of_counted_clumps(name):
    shape, draw = LAWS[name]
    parameters = {key: np.array([value]) for key, value in (shape | {"rho": 7.0, "scale": 3.0, "median": 7.5}).items()}
    peaks, levels = 3 * draw(), np.array([1.0, 4.0, 12.0])
    assert clumps_above(name, parameters, levels)[0] == pytest.approx(7 * np.mean(peaks[:, None] > levels, 0), rel=0.02)
    edges = 7.5 * np.exp([-0.2, 0, 0.2])
    faint, bright = np.histogram(peaks, edges)[0] / np.diff(edges)
    assert clump_slope(name, parameters) == pytest.approx(np.log(faint / bright) / 0.2, abs=0.07)


def test_a_steady_source_has_its_median_above_every_measured_clump():
    steady = {"rho": np.array([60.0]), "sigma": np.array([0.5]), "scale": np.array([1.0]), "median": np.array([68.0])}
    spectrum = clump_spectrum("lognormal", steady, (50.0, 95.0), 53.0, 1000)
    assert 0.5 < spectrum.measured[0] < spectrum.measured[1] < 10
    assert spectrum.peak[0] < spectrum.measured[0] and spectrum.peak[-1] > 68


def test_a_fit_measures_the_spectrum_better_than_rho(example):
    record = example.to_dict()
    spectrum, rho = record["clump_spectrum"], record["parameters"]["rho"]
    peak, (low, middle, high) = np.array(spectrum["peak"]), map(np.array, spectrum["per_tau"].values())
    truth = 4 * sx.LogNormalClumps(3.0).share_above(np.log(peak / 9.29e32))
    inside = (peak >= spectrum["measured"][0]) & (peak <= spectrum["measured"][1])
    assert inside.sum() > 20 and not inside[0] and not inside[-1]
    assert np.all((np.abs(np.log(truth / middle)) < np.log(high / low))[inside])
    assert np.median((high / low)[inside]) < rho["q95"] / rho["q05"]
    assert np.array(spectrum["per_day"]["q50"]) == pytest.approx(86.4 * middle)
    slope = record["derived"]["clump_slope"]
    assert slope["q50"] == pytest.approx(1 + np.log(record["parameters"]["median"]["q50"] / 9.29e32) / 9, abs=0.05)
    assert (slope["set_by"], slope["limit"], slope["flags"]) == ("data", None, [])
