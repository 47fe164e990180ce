"""The timing fit, in processor time. Its rival needs `pip install celerite2 emcee`."""

import io
import itertools
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import time

import numpy as np
from regimes import light_curve, source_curve
from timers import COMMAND, DATA, process, row

import sfxt_infer as sx
from sfxt_infer.sampling.diagnostics import mixing

FIRST_RELEASE = "cc3be4e"


def _processor_seconds(function, *arguments, **settings):
    start = time.process_time()
    function(*arguments, **settings)
    return time.process_time() - start


def _damped_random_walk(curve, seed):
    """What an astronomer would run instead: the mean, amplitude, τ and white noise, by emcee to an ESS of 400."""
    import celerite2
    import emcee

    error, rng = np.sqrt(curve.counts + 1) / curve.area, np.random.default_rng(seed)
    start = np.log([curve.value.mean(), curve.value.std(), 1000.0, np.median(error)])

    def log_posterior(point):
        if np.abs(point - start).max() > 5:
            return -np.inf
        mean, spread, tau, white = np.exp(point)
        gaussian = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=spread**2, c=1 / tau), mean=mean)
        gaussian.compute(curve.time, diag=error**2 + white**2)
        return gaussian.log_likelihood(curve.value)

    sampler = emcee.EnsembleSampler(16, 4, log_posterior)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(start + 0.05 * rng.normal(size=(16, 4)), 400)
    while min(mixing(each).ess_bulk for each in sampler.get_chain(discard=200).T) < 400:
        sampler.run_mcmc(None, 200)


def timing(scratch):
    curve = sx.read(DATA / "synthetic_light_curve.csv")
    sx.fit(curve, timing=True)
    rounds = [
        (
            _processor_seconds(sx.fit, curve, timing=True, seed=seed),
            _processor_seconds(_damped_random_walk, curve, seed),
        )
        for seed in range(3)
    ]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    row("Warm timing fit of 600 bins, over celerite2 + emcee", "≤ 3", ours / theirs, f"{ours:.1f} s; {theirs:.1f} s")
    sx.compare(curve, timing=True)
    rivals = _processor_seconds(sx.compare, curve, timing=True, seed=1)
    row("Warm `compare --timing`, over that fit", "≤ 4", rivals / ours, f"{rivals:.1f} s")


def timing_cold(scratch):
    """Needs the project's git history."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "sfxt_infer"], cwd=DATA.parent, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "first", filter="data")
    fit = [sys.executable, "-P", *COMMAND[1:], "fit", DATA / "synthetic_light_curve.csv", "--timing", "--out"]
    now, then = (
        process(*fit, scratch / f"cold_{index}", SFXT_INFER_CACHE="", PYTHONPATH=os.fspath(source)).processor
        for index, source in enumerate((DATA.parent, scratch / "first"))
    )
    row("`fit --timing` with no cache, over the first release", "≤ 0.5", now / then, f"{now:.0f} s; {then:.0f} s")


def timing_length(scratch):
    curves = [light_curve(10.0, 2.0, 1000.0, 100.0 * np.arange(bins), 100.0, seed=0) for bins in (1000, 10_000)]
    short, long = ([_processor_seconds(sx.fit, curve, timing=True) for _ in range(2)][1] for curve in curves)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    row(
        "Warm timing fit of 10,000 bins over 1000",
        "≤ 10",
        long / short,
        f"{long:.0f} s, {memory:.2f} GB; {short:.1f} s",
    )


def timing_spread(scratch, count=100):
    """Each curve is fitted twice, so that the second fit compiles nothing. A refused one is replaced."""
    costs, seeds = [], itertools.count()
    while len(costs) < count:
        seed = next(seeds)
        rho, sigma, tau, bins, counts = np.exp(
            np.random.default_rng(seed).uniform(*np.log([[1, 1, 100, 150, 3], [50, 4, 5000, 1000, 100]]))
        )
        curve = source_curve(seed, rho, sigma, tau, round(bins), counts)[0]
        try:
            costs.append([_processor_seconds(sx.fit, curve, timing=True) for _ in range(2)][1])
            print(f"{seed}: {costs[-1]:.1f} s", file=sys.stderr)
        except sx.InputError as refusal:
            print(f"{seed}: {refusal}", file=sys.stderr)
    detail = f"{max(costs):.1f} s; {statistics.median(costs):.1f} s"
    row(f"Slowest of {count} varied curves, over their median", "≤ 5", max(costs) / statistics.median(costs), detail)
