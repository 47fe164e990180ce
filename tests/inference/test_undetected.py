"""The allowance for an undetected component, against a mixture that is known exactly."""

import numpy as np
import pytest
from scipy import stats

from sfxt_infer.inference.peak import Peak
from sfxt_infer.inference.undetected import changes


def test_normal_draws_become_draws_of_the_mixture():
    rng, size = np.random.default_rng(0), 200_000
    covariances = [[[1.0, 0.6], [0.6, 1.0]], [[4.0, -1.0], [-1.0, 2.0]], [[0.5, 0.0], [0.0, 9.0]]]
    laws = list(map(stats.multivariate_normal, [[5.0, 0.0], [8.0, 1.0], [4.0, -3.0]], covariances))
    # The two points share half of the prior, and the evidences are 1, 0.6 and 0.2.
    peaks = [
        Peak(np.log(evidence) + law.logpdf(law.mean), law.mean, np.linalg.inv(law.cov))
        for evidence, law in zip([1.0, 0.6, 0.2], laws, strict=True)
    ]
    draws = laws[0].rvs(size, rng)
    draws += changes(draws - laws[0].mean, peaks[0], peaks[1:], np.array([True, True]), rng)
    for point in ([5.0, 0.0], [7.0, 2.0], [4.0, -2.0], [20.0, -1.0], [9.0, 20.0]):
        expected = np.average([law.cdf(point) for law in laws], weights=[1.0, 0.3, 0.1])
        assert np.all(draws < point, 1).mean() == pytest.approx(expected, abs=0.004)
