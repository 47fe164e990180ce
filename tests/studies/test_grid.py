import numpy as np
import pytest

import sfxt_infer as sx


@pytest.mark.parametrize(
    ("rho", "sigma", "m0_over_tau", "lowest"), [(8, 4, 1e12, 0), (10, 5, 5.5e11, 1e34), (40, 8, 1e7, 0)]
)
def test_the_default_grid_recovers_the_papers_fits_from_noise_free_histograms(rho, sigma, m0_over_tau, lowest):
    edges = np.array([lowest, *np.geomspace(3e34, 1e38, 9)])
    p = np.diff(sx.ShotNoise(rho, sx.LogNormalClumps(sigma), 1.85797e20 * m0_over_tau).cdf(edges))
    best = sx.grid(sx.Histogram(edges, 1000 * p, rescaled=True))
    assert (best["rho"], best["sigma"]) == (rho, sigma)
    assert best["m0_over_tau"] == pytest.approx(m0_over_tau, rel=1e-3)
    assert best["chi2"] < 1e-4
