"""Tabulated and free-form laws, against the laws that have formulae and against each other."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import sfxt_infer as sx
from sfxt_infer.io.clump_table import read_clump_table
from sfxt_infer.theory.free_form import FreeClumps

_logit = jax.jit(lambda clumps, rho, log_x, table: clumps.logit_cdf(rho, log_x, table))


def assert_alike(first, second, tolerance):
    for rho, exposure in [(0.3, 0.0), (5.0, 0.0), (5.0, 2.0), (100.0, 0.0)]:
        log_x = np.log(rho * float(first.moment(1))) + np.linspace(-6, 6, 48) / np.sqrt(1 + rho)
        cdfs = [special.expit(_logit(law, rho, log_x, law.exposure_table(exposure))) for law in (first, second)]
        np.testing.assert_allclose(*cdfs, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("law", "mass", "density"),
    [
        (sx.LogNormalClumps(2.0), np.geomspace(1e-7, 1e7, 30), stats.lognorm(2.0).pdf),
        (sx.ExponentialClumps(), np.geomspace(1e-9, 40, 300), stats.expon.pdf),
        (sx.PowerLawClumps(1.7, 1e4), np.geomspace(1, 1e4, 4), lambda y: y**-1.7),
    ],
)
def test_the_table_of_a_law_gives_that_law(law, mass, density):
    assert_alike(law, sx.TabulatedClumps(mass, 7 * density(mass)), 1e-6)


def test_a_free_form_with_no_departure_is_the_lognormal():
    assert_alike(sx.LogNormalClumps(2.0), FreeClumps(2.0, -3.0, 9.0, (0.0, 0.0, 0.0)), 1e-6)


def test_a_free_form_is_the_law_of_its_own_density():
    """The two share no numerics: one sums a table of smoothed exponents, and the other integrates over panels."""
    free, mass = FreeClumps(2.0, -3.0, 9.0, (1.0, -1.5, 0.8)), np.geomspace(1e-7, 1e7, 1200)
    table = sx.TabulatedClumps(mass, free.density(mass))
    assert_alike(free, table, 1e-4)
    log_y = np.linspace(-4, 7, 12)
    assert free.share_above(log_y) == pytest.approx(table.share_above(log_y), rel=5e-3)
    slope = -np.gradient(np.log(free.density(mass)), np.log(mass))
    assert free.slope(np.log(mass[500:800])) == pytest.approx(slope[500:800], abs=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1\n2 0.5\n3 0.1", "too short"),
        ("1 1\n3 0.5\n2 0.1\n4 0.1", "Row 3 .* Sort the rows"),
        ("1 1\n2 -0.5\n3 0.1\n4 0.1", "Row 2 .* negative"),
        ("-1 1\n2 0.5\n3 0.1\n4 0.1", "Row 1 .* not their logarithms"),
        ("1 1\n2 nan\n3 0.1\n4 0.1", "Row 2 .* missing"),
        ("1 0\n2 0\n3 0\n4 0", "no clumps"),
        ("log_m,dn_dm\n1,1\n2,1\n3,1\n4,1", "logarithm"),
        ("dN/dm,size\n1,1\n2,1\n3,1\n4,1", "first column"),
        ("1 1 1\n2 1 1\n3 1 1\n4 1 1", "3 columns"),
        ("mass,radius,density\n1,1,1\n2,1,1\n3,1,1\n4,1,1", "3 columns"),
        ("mass_loss,dn_dm,size\n1,1,1\n2,1,1\n3,1,1\n4,1,1", "3 columns"),
        ("mass\n1\n2\n3\n4", "only one column"),
    ],
)
def test_a_bad_table_is_refused_with_its_fault(tmp_path, text, message):
    (path := tmp_path / "clumps.txt").write_text(text)
    with pytest.raises(sx.InputError, match=f"clumps.txt.*{message}"):
        read_clump_table(path)


def test_headed_columns_are_found_in_any_order_and_among_others(tmp_path):
    (path := tmp_path / "clumps.csv").write_text("bin,dN/dm,mass\n1,1,1\n2,1,2\n3,1,4\n4,1,9")
    assert float(read_clump_table(path).moment(1)) == pytest.approx(5.0, rel=1e-4)  # uniform from 1 to 9
