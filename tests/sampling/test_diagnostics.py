"""The measures of mixing, and ArviZ, which is imported only when it is needed."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal, special

from sfxt_infer.sampling.diagnostics import load_arviz, mixing, smoothed_log_weights

LOSING_A_RACE = """
import pathlib
from sfxt_infer.sampling.diagnostics import load_arviz

replace = pathlib.Path.replace

def after_another_process(path, target):
    replace(path, target)
    return replace(path, target)

pathlib.Path.replace = after_another_process
print(callable(load_arviz().psislw))
"""


def test_it_loads_quietly_even_if_another_worker_moves_its_stamp_file(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", LOSING_A_RACE], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == "True", done.stderr
    assert "refactor" not in done.stderr


def test_smoothed_weights_follow_the_ratios_under_either_arviz():
    log_ratios = 0.3 * np.random.default_rng(0).normal(size=(2, 2000))
    log_weights, k = smoothed_log_weights(log_ratios)
    assert np.abs(log_weights - special.log_softmax(log_ratios, 1)).mean() < 0.01
    assert np.all(np.asarray(k) < 0.5)


@pytest.mark.parametrize("memory", [-0.9, -0.3, 0.0, 0.6, 0.95])
@pytest.mark.parametrize(("shift", "stretch"), [(0.0, 1.0), (1.0, 1.0), (0.0, 3.0)], ids=["alike", "apart", "wider"])
def test_mixing_is_as_arviz_measures_it(memory, shift, stretch):
    draws = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(0).normal(size=(4, 801)))
    draws[0] = shift + stretch * draws[0]
    draws = np.exp(draws).round(2)  # skewed, and with ties
    ours, arviz = mixing(draws), load_arviz()
    assert ours.r_hat == pytest.approx(arviz.rhat(draws), rel=1e-6)
    # The two libraries end their sums over lags a term apart.
    assert ours.ess_bulk == pytest.approx(arviz.ess(draws, method="bulk"), rel=0.06)
    assert ours.ess_tail == pytest.approx(arviz.ess(draws, method="tail", prob=(0.05, 0.95)), rel=0.06)
