"""How often `population` tells classes apart, on a pool of fits of synthetic histograms.

    python benchmarks/populations.py POOL [SAMPLES IN EACH HISTOGRAM]

The pool is made in the folder POOL, and kept: a second run only draws from it.
"""

import json
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import sfxt_infer as sx
from sfxt_infer.results import storage
from sfxt_infer.studies.population.classes import SourceClass
from sfxt_infer.studies.population.members import read_members
from sfxt_infer.studies.population.study import summarise

CLASSES, POOL_SIZE = {"wide": 4.0, "narrow": 2.0}, 70  # the typical σ of each class, and its sources
RHO, RHO_SPREAD, SIGMA_SPREAD = 10.0, 0.5, 0.15
PAIRS = 100
EDGES = [0, *np.logspace(33.5, 38, 19), np.inf]  # the same for all, so that the fit compiles once


def make_pool(pool, samples):
    """The folder that `batch` would write, without its figures."""
    rows = []
    for seed, (kind, number) in enumerate((kind, n) for n in range(POOL_SIZE) for kind in CLASSES):
        name = f"{kind}_{number}"
        rows.append({"name": name, "class": kind, "folder": name, "error": "", "bin_length": 1.0})
        if not (pool / name).exists():
            rng = np.random.default_rng([1, seed])
            rho, sigma = rng.lognormal(np.log([RHO, CLASSES[kind]]), [RHO_SPREAD, SIGMA_SPREAD])
            clumps = sx.LogNormalClumps(sigma)
            law = sx.ShotNoise(rho, clumps, 1e35 / sx.ShotNoise(rho, clumps).icdf(0.5))
            data = sx.simulate(law, edges=EDGES, samples=samples, seed=seed)
            result = sx.fit(data, barrier=False, ess=400, seed=seed)
            storage.save(result._fit, pool / name, False, lambda contents: {})
    (pool / "batch.json").write_text(json.dumps({"format_version": 1, "warnings": [], "sources": rows}))


def trial(first, second):
    summary = summarise([SourceClass("first", first), SourceClass("second", second)], {})
    return summary["contrasts"][0] | {"codes": {each["code"] for each in summary["findings"]}}


def holds(trials, key, value):
    return sum(each[key]["q05"] <= value <= each[key]["q95"] for each in trials)


def report(title, trials, ratio, difference):
    middle = {key: np.median([each["sigma_ratio"][key] for each in trials]) for key in ("q05", "q50", "q95")}
    print(f"{title}: typical ratio {middle['q50']:.2f} ({middle['q05']:.2f} to {middle['q95']:.2f})")
    for key, null, truth in (("sigma_ratio", 1, ratio), ("clump_slope_difference", 0, difference)):
        print(f"  {key}: excludes {null} in {PAIRS - holds(trials, key, null)}, holds {holds(trials, key, truth)}")
    print("  findings:", dict(Counter(code for each in trials for code in each["codes"])))


def main(pool, samples=700):
    make_pool(pool, samples)
    started = time.process_time()
    whole = sx.population(pool)
    print(f"All {2 * POOL_SIZE} sources, in {time.process_time() - started:.0f} processor seconds: {whole['verdict']}")
    members, rng = read_members(pool, lambda *_: None)[0], np.random.default_rng(0)

    def some(kind, count):
        return list(rng.choice(members[kind], count, replace=False))

    twelves = [some(kind, 12) for kind in CLASSES for _ in range(PAIRS // 2)]
    report("Like classes", [trial(each[:6], each[6:]) for each in twelves], 1, 0)
    sigma = np.array(list(CLASSES.values()))
    slope = 1 + np.log(sx.ShotNoise(RHO, sx.LogNormalClumps(sigma)).icdf(0.5)) / sigma**2
    unlike = [trial(*(some(kind, 6) for kind in CLASSES)) for _ in range(PAIRS)]
    report("σ two-fold apart", unlike, sigma[0] / sigma[1], slope[0] - slope[1])


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
