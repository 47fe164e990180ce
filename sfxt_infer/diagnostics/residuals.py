"""One-step-ahead residuals of snapshots that have components: under the model they are independent standard normals."""

import math
import weakref

import numpy as np
from scipy import special, stats

from sfxt_infer.data.statistics.correlation import between_neighbours
from sfxt_infer.findings import Check
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.likelihood.snapshots.modulated import ModulatedTerm

_MADE: "weakref.WeakKeyDictionary[SampledFit, dict[int, np.ndarray]]" = weakref.WeakKeyDictionary()


def residuals_of(run: SampledFit, index: int) -> np.ndarray | None:
    """Return those of one data set, or None if it is no set of snapshots with components."""
    term, made = run.draws.problem.terms[index], _MADE.setdefault(run, {})
    if isinstance(term, ModulatedTerm) and index not in made:
        rng = np.random.default_rng([run.draws.problem.settings.seed, 100 + index])
        made[index] = term.residuals(run.draws.sample(index), rng)
    return made.get(index)


def residual_check(term: ModulatedTerm, residuals: np.ndarray) -> Check:
    """Test the residuals for normality, and for correlation between rows too far apart to share a flare."""
    by_shape = stats.kstwo.sf(stats.kstest(residuals, "norm").statistic, max(round(term.temper * residuals.size), 1))
    correlation, pairs = between_neighbours(term.data.time, residuals, term.flare_memory)
    by_order = 2 * special.ndtr(-abs(correlation) * math.sqrt(pairs))
    failure = (
        f"They are not normal (mean {residuals.mean():.2f}, spread {residuals.std():.2f}, skewness "
        f"{stats.skew(residuals):.2f}), so the rows have a shape that the model cannot take."
        if by_shape < by_order
        else f"Neighbours have a correlation of {correlation:.2f}, so the source has a memory that the fit does not."
    )
    return Check("one-step-ahead residuals", float(2 * min(by_shape, by_order)), failure)
