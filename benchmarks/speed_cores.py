"""Two cores against one, beside the most that this machine allows."""

import contextlib
import functools
import itertools
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from timers import COMMAND, DATA, in_turn, process, row

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.sampling.nuts import BLOCK, Sampler
from sfxt_infer.sampling.reparameterisation import reparameterise

HISTOGRAM = DATA / "synthetic_barrier.csv"


@functools.cache
def _charted():
    posterior = state_problem(HISTOGRAM).posterior
    return posterior, reparameterise(posterior).coordinates


def _chains():
    """The four chains of a default fit, warm-up included."""
    sampler = Sampler.start(*_charted(), np.random.default_rng(0))
    list(sampler.warm_up(1))
    sampler.advance(5 * BLOCK)


def _fit():
    sx.fit(HISTOGRAM)


def _together(work, *pools):
    return lambda: [future.result() for future in [pool.submit(work) for pool in pools]]


def cores(scratch):
    first, second = sorted(os.sched_getaffinity(0))[:2]
    with contextlib.ExitStack() as stack:
        one, other, both = (
            stack.enter_context(
                ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.sched_setaffinity, (0, chosen))
            )
            for chosen in ({first}, {second}, {first, second})
        )
        for pool in (both, one, other):
            _together(_fit, pool)(), _together(_chains, pool)()
        alone, shared, pair, fit_alone, fit_shared = in_turn(
            21,
            _together(_chains, one),
            _together(_chains, both),
            _together(_chains, one, other),
            _together(_fit, one),
            _together(_fit, both),
        )
    row("Chains, two cores against one", "≥ 1.7", alone / shared, f"{alone:.2f} s; {shared:.2f} s")

    calibrate = [*COMMAND, "calibrate", DATA / "synthetic_igr_j17544.csv", "--no-barrier"]
    calibrate += ["--out", scratch / "ranks", "--overwrite"]
    process(*calibrate, "--fits", 40)  # fills the cache
    runs = itertools.product((200, 2), ([first], [first, second]))
    slow, fast, slow_start, fast_start = in_turn(
        2, *(functools.partial(process, *calibrate, "--fits", fits, cores=chosen) for fits, chosen in runs)
    )
    row("Whole `calibrate` of 200 fits, two cores against one", "≥ 1.7", slow / fast, f"{slow:.0f} s; {fast:.0f} s")
    after = (slow - slow_start) / (fast - fast_start)
    row("The same, less a run of 2 fits, which is start-up", "", after, f"less {slow_start:.0f} s; {fast_start:.0f} s")
    row("Whole warm fit, two cores against one", "", fit_alone / fit_shared, f"{fit_alone:.2f} s; {fit_shared:.2f} s")
    row("The machine's limit: two separate processes against one", "", 2 * alone / pair, f"{pair:.2f} s for both")
