"""The clump spectrum of the default fit, for clumps that are log-normal and that are not. All data are synthetic.

python benchmarks/spectra.py coverage [FITS] [FIRST SEED] [TRUTH…] | forced [FITS] | impostors [FITS]
"""

import collections
import sys
import time

import numpy as np
from scipy import integrate, stats

import sfxt_infer as sx
from sfxt_infer.runtime.compiled import make_room
from sfxt_infer.runtime.threads import own_process
from sfxt_infer.theory.paths import sample_stationary

UNIT = 1e34  # erg/s
EDGES = UNIT * np.logspace(-4, 6, 51)  # five bins a decade, which hold every sample
LN_Y = np.linspace(-16, 14, 1201)
# Clumps in a decay time, for each e-fold of peak.
TRUTHS = {
    "log-normal": 8 * stats.norm.pdf(LN_Y, -1, 2.5),
    "cut-off": 0.6 * np.exp(-0.4 * LN_Y - np.exp(np.minimum(LN_Y - 6, 6))) * (LN_Y >= -5),
    "broken": 0.7 * np.exp(-np.maximum(0.2 * (LN_Y - 2), 1.3 * (LN_Y - 2))) * (LN_Y >= -5) / 2,
    "giants": 6 * stats.norm.pdf(LN_Y, -1, 1) + 0.06 * stats.norm.pdf(LN_Y, 5, 0.7),
}


def law_of(name):
    rate = TRUTHS[name]
    kept = rate > 1e-12 * rate.max()
    clumps = sx.TabulatedClumps(np.exp(LN_Y[kept]), (rate / np.exp(LN_Y))[kept])
    return sx.ShotNoise(float(np.trapezoid(rate[kept], LN_Y[kept])), clumps, UNIT)


def histogram(name, samples, seed):
    return sx.simulate(law_of(name), edges=EDGES, samples=samples, seed=seed)


def band(record, name):
    """Return the 5% and 95% points of the rate over the truth, at the levels in the measured range."""
    spectrum = record["clump_spectrum"]
    peak, (low, high) = np.array(spectrum["peak"]), spectrum["measured"]
    above = integrate.cumulative_trapezoid(TRUTHS[name][::-1], -LN_Y[::-1], initial=0.0)[::-1]
    ratios = np.array([spectrum["per_tau"][q] for q in ("q05", "q95")]) / np.interp(np.log(peak / UNIT), LN_Y, above)
    return ratios[:, (peak >= low) & (peak <= high)]


def outcome(name, data, **settings):
    """Fit some data, and print and return what the tables need."""
    make_room()
    start = time.process_time()
    record = sx.fit(data, **settings).to_dict()
    low, high = band(record, name)
    found = {
        "seconds": time.process_time() - start,
        "free": "free_spectrum" in record["components"],
        "alerts": bool(record["alerts"]),
        "attempts": record["method"]["attempts"],
        "held": np.mean((low < 1) & (high > 1)),
        "width": np.median(np.log(high / low)),
        "worst miss": max(1.0, low.max(), 1 / high.min()) - 1,
        "giants": record["clump_spectrum"].get("free", {}).get("feature") == "second population",
    }
    refused = not found["free"] and any(each["code"] == "not_lognormal" for each in record["findings"])
    print(f"  {name}: {_listed(found | {'free form refused': refused})}", file=sys.stderr, flush=True)
    return found


def _listed(values):
    return ", ".join(f"{key} {value:.3g}" for key, value in values.items())


def coverage(fits=20, first=0, *names):
    """The default fit. The cases take turns, and their means are printed after each round."""
    found = collections.defaultdict(list)
    for seed in range(int(first), int(first) + int(fits)):
        for name in names or TRUTHS:
            for samples in (600, 3000):
                found[name, samples].append(outcome(name, histogram(name, samples, seed)))
        for (name, samples), each in found.items():
            means = {key: np.mean([one[key] for one in each]) for key in each[0]}
            print(f"{name:10} {samples:4} of {len(each)}: {_listed(means)}", flush=True)


def forced(fits=10):
    """The width of the band and the processor time of a free spectrum, over those of the log-normal."""
    for samples in (600, 3000):
        ratios = []
        for seed in range(int(fits) + 1):  # the first compiles
            data = histogram("log-normal", samples, seed)
            plain, free = (outcome("log-normal", data, free_spectrum=each) for each in (False, True))
            ratios.append([free[key] / plain[key] for key in ("width", "seconds")] + [free["held"]])
        print(samples, "median and greatest of width, time, held:", np.median(ratios[1:], 0), np.max(ratios[1:], 0))


def impostors(fits=20):
    """Default fits of log-normal clumps, alone and with what might pass for a departure from them."""
    law, found = law_of("log-normal"), collections.defaultdict(collections.Counter)
    edges = EDGES[6:]  # the barrier's default prior follows the lowest edge, and must reach the true barrier
    for seed in range(int(fits)):
        rng = np.random.default_rng([seed, 1])
        levels = UNIT * sample_stationary(rng, float(law.rho), law.clumps, 3600)
        cases = {
            "600 samples": levels[3000:],
            "3000 samples": (levels := levels[:3000]),
            "a barrier": levels[levels > np.quantile(levels, 0.2)],
            "noise": rng.gamma(10.0, levels / 10),
            "a wander": levels * rng.lognormal(0.0, 0.7, levels.size),
        }
        for name, values in cases.items():
            seen = outcome("log-normal", sx.Histogram(edges, np.histogram(values, edges)[0]), ess=400)
            found[name].update(fits=1, free=seen["free"], giants=seen["giants"], held=seen["held"])
        print({name: _listed(tally) for name, tally in found.items()}, flush=True)


if __name__ == "__main__":
    own_process()
    {"coverage": coverage, "forced": forced, "impostors": impostors}[sys.argv[1]](*sys.argv[2:])
