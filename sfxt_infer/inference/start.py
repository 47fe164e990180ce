"""Where a search of a costly posterior begins."""

import numpy as np

from sfxt_infer.data.statistics.extent import Extent
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import Posterior


def first_frame(posterior: Posterior, levels: Extent) -> tuple[np.ndarray, np.ndarray]:
    """Return each coordinate's middle and width: the prior's, but the level and any barrier are among the data."""
    _, faintest, centre, brightest = levels
    middle, widths = np.zeros(posterior.size), np.ones(posterior.size)
    widths[2] = 0.1 / float(posterior.stride[2]) if posterior.sheared else 1.0
    if posterior.samples_barrier:
        # Its likelihood is a narrow peak beside a long plain, and only from the peak can both be seen.
        at, z = posterior.names.index(posterior.barrier_name), np.linspace(-3, 3, 256)
        barriers = evaluate(posterior, np.outer(z, np.eye(posterior.size)[at]), False).values["barrier"]
        among = z[(barriers > max(faintest / 2, centre / 10)) & (barriers < centre**0.7 * brightest**0.3)]
        if among.size > 3:
            middle[at], widths[at] = among.mean(), 1.4 * among.std()
    return middle, widths
