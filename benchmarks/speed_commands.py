"""Whole commands, and how their cost grows."""

import functools
import statistics
import sys

import numpy as np
from regimes import light_curve
from timers import COMMAND, DATA, Usage, in_turn, process, row

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.sampling.reparameterisation import potential_of

LIBRARIES = (
    "import jax, numpyro, scipy.optimize, arviz, xarray, h5netcdf, matplotlib.figure, corner, astropy.table, "
    "typer, jinja2"
)
RHO, SIGMA = 8.0, 4.0


def _median(usages):
    return Usage(*map(statistics.median, zip(*usages, strict=True)))


def _ratio(words, target, usage, base):
    detail = f"{usage.seconds:.1f} s, {usage.gigabytes:.2f} GB; {base.seconds:.1f} s"
    row(
        words,
        target,
        usage.seconds / base.seconds,
        f"{detail}. Processor time: {usage.processor / base.processor:.2f} ×",
    )


def command(scratch, rounds=3):
    """The README's fit and a timing fit, each with an empty cache and then a full one, beside the imports alone."""
    out = "--source", DATA / "synthetic_source.toml", "--out", scratch / "fit", "--overwrite"
    histogram = [*COMMAND, "fit", DATA / "synthetic_barrier.csv", *out]
    timing = [*COMMAND, "fit", DATA / "synthetic_light_curve.csv", "--timing", *out]

    def one_round(index):
        caches = ({"SFXT_INFER_CACHE": str(scratch / f"cache_{index}_{name}")} for name in ("histogram", "timing"))
        fits = [
            process(*fit, **cache) for fit, cache in zip((histogram, timing), caches, strict=True) for _ in range(2)
        ]
        return *fits, process(sys.executable, "-c", LIBRARIES), process(*COMMAND, "--help")

    cold, warm, cold_timing, warm_timing, imports, helping = map(
        _median, zip(*map(one_round, range(rounds)), strict=True)
    )
    _ratio("The README's `fit`, warm, over importing its libraries", "≤ 1.8", warm, imports)
    _ratio("Its first run ever, over a warm one", "≤ 2.5", cold, warm)
    _ratio("The first timing fit ever, over a warm one", "≤ 2.5", cold_timing, warm_timing)
    _ratio("`sfxt-infer --help` over that import", "≤ 0.1", helping, imports)


def _histogram(bins, seed=0):
    truth = sx.ShotNoise(RHO, sx.LogNormalClumps(SIGMA), 1e32)
    return sx.simulate(truth, edges=[0, *np.geomspace(1e34, 1e38, bins)], samples=2000, seed=seed)


def _bins():
    fits = [functools.partial(sx.fit, _histogram(bins), barrier=False) for bins in (15, 60, 240)]
    in_turn(1, *fits)
    few, *more = in_turn(5, *fits)
    for bins, time in zip((60, 240), more, strict=True):
        row(f"Warm fit of {bins} bins over 15", "", time / few, f"{time:.2f} s; {few:.2f} s")


def _rows(scratch):
    rng, usages = np.random.default_rng(0), []
    for rows in (10**4, 10**5):
        # Like a monitor's per-orbit curve: every row has its own error, and most are noise.
        error = 0.003 * np.exp(0.4 * rng.normal(size=rows))
        law = sx.ShotNoise(RHO, sx.LogNormalClumps(SIGMA), 0.002 / 1138)
        rate = law.sample_path(rows, 6.0 * np.arange(rows))
        columns = np.column_stack([6000.0 * np.arange(rows), rate + error * rng.normal(size=rows), error])
        path = scratch / f"{rows}.csv"
        np.savetxt(path, columns, delimiter=",", header="time [s],rate [ct/s],error", comments="")
        fit = [*COMMAND, "fit", path, "--out", scratch / "long", "--overwrite"]
        usages.append([process(*fit) for _ in range(2)][1])
    short, long = usages
    detail = f"{long.seconds:.0f} s, {long.gigabytes:.2f} GB; {short.seconds:.0f} s"
    row("`fit` of 1e5 rows over 1e4", "≤ 3", long.seconds / short.seconds, detail)


def _sources(scratch):
    tables = []
    for index in range(32):
        data = _histogram(15, seed=index)
        columns = np.column_stack([data.low, data.high, data.counts])
        header = "L_min [erg/s],L_max [erg/s],counts"
        np.savetxt(scratch / f"source_{index}.csv", columns, delimiter=",", header=header, comments="")
        tables.append(f'[[source]]\nname = "Synthetic {index}"\ndata = [{{ path = "source_{index}.csv" }}]\n')

    def batch(count, folder):
        (catalogue := scratch / "catalogue.toml").write_text("barrier = false\n" + "".join(tables[:count]))
        return process(*COMMAND, "batch", catalogue, "--out", scratch / folder).seconds

    batch(8, "to_fill_the_cache")
    few, many = batch(8, "few"), batch(32, "many")
    row("`batch` of 32 sources over 8", "", many / few, f"{many:.0f} s; {few:.0f} s")


def scaling(scratch):
    _bins()
    _rows(scratch)
    _sources(scratch)
    curves = (light_curve(10.0, 2.0, 1000.0, 100.0 * np.arange(bins), 100.0, seed=0) for bins in (1000, 4000))
    potentials = (potential_of(state_problem(curve, timing=True).posterior) for curve in curves)
    short, long = in_turn(21, *(functools.partial(potential, np.zeros(5)) for potential in potentials))
    row("Timing gradient, 4000 bins over 1000", "", long / short, f"{long * 1e3:.0f} ms; {short * 1e3:.0f} ms")
