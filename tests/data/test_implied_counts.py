"""Rates whose errors came from their own counts."""

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.data.light_curve import Noise
from sfxt_infer.data.statistics.noise import with_background


def corrected_rates(background, exposures=True, rows=600):
    """A source of about 8 counts a row, with corrections that the table does not list."""
    rng = np.random.default_rng(1)
    exposure = rng.uniform(50, 150, rows)
    area, true = exposure * rng.uniform(0.6, 1, rows), 0.1 * rng.lognormal(0, 0.8, rows)
    counts = rng.poisson(area * (true + background))
    table = {"rate": counts / area - background, "error": np.sqrt(np.maximum(counts, 1)) / area}
    return table | ({"exposure": exposure} if exposures else {}), true, counts


@pytest.mark.parametrize(("background", "exposures"), [(0.0, True), (0.0, False), (0.1, True)])
def test_the_likeliest_multiple_of_the_true_rates_is_one(background, exposures):
    table, true, _ = corrected_rates(background, exposures)
    curve, factors = sx.read(table), np.linspace(0.7, 1.3, 601)[:, None]
    means = factors * true * curve.area + with_background(curve, 0.0)
    as_counts = factors[np.argmax(np.sum(curve.counts * np.log(means) - means, 1)), 0]
    weights = true / table["error"] ** 2
    assert as_counts == pytest.approx(1, abs=0.03)
    assert weights @ table["rate"] / (weights @ true) < 0.93  # what Gaussian errors give
    assert curve.value == pytest.approx(table["rate"])


def test_the_counts_come_back_unless_gaussian_errors_are_asked_for():
    table, _, counts = corrected_rates(0.0)
    assert sx.read(table).counts == pytest.approx(counts)
    assert np.all(sx.read(table, noise="gaussian").noise == Noise.GAUSSIAN)


@pytest.mark.parametrize("level", [0.0, 1.0, 10.0])
def test_errors_that_do_not_follow_the_value_stay_gaussian(level):
    rng = np.random.default_rng(2)
    error = rng.lognormal(0, 0.7, 3000)
    table = {"rate": rng.normal(level * rng.lognormal(0, 0.5, error.size), error), "error": error}
    assert np.all(sx.read(table).noise == Noise.GAUSSIAN)
