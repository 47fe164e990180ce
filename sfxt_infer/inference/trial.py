"""Choosing a timing fit's rise and wander by its likelihood, since either can hide from the residuals.

The posterior's peak is found with and without each, and one is kept if it raises that peak clearly.
One that is not kept is still allowed for, in ``undetected``.
"""

import dataclasses
import itertools
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from sfxt_infer.data.statistics.extent import extent
from sfxt_infer.data.statistics.pulsation import detected_pulse
from sfxt_infer.inference.choice import Choice
from sfxt_infer.inference.peak import Peak, climb, is_free, owned, without
from sfxt_infer.inference.start import first_frame
from sfxt_infer.likelihood.families import RIVALS
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import COMPONENTS

if TYPE_CHECKING:
    from sfxt_infer.inference.problem import Problem

_STARTS = 24
# Both components are tried together only if one gains the first of these. A gain under the second is a close call.
_HINT, _CLOSE = 0.8, 2.5


def _price(names: frozenset[str]) -> float:
    return sum(COMPONENTS[name].least_gain for name in names)


def _timing_alone(problem: "Problem") -> "Problem":
    """Return the problem with only the data sets that are fitted in time order."""
    timed = [at for at, each in enumerate(problem.sets) if problem.settings_of(each).timing]
    takers = {
        name: tuple(timed.index(at) for at in sets if at in timed) for name, sets in problem.choice.takers.items()
    }
    choice = Choice(tuple(setup for setup in problem.choice.setups if takers[setup.name]), takers)
    return dataclasses.replace(problem, sets=tuple(problem.sets[at] for at in timed), chosen=choice)


def _starts(problem: "Problem", rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return points to start from, and the coordinates that may move."""
    posterior = problem.posterior
    periodic = {name for each in problem.choice.setups if COMPONENTS[each.name].periodic for name in each.priors}
    free = is_free(posterior)
    middle, widths = first_frame(posterior, extent(problem.data))
    if "spin_period" in posterior.names:
        prior = problem.priors["spin_period"]
        curve = problem.sets[problem.choice.takers["pulse"][0]].data
        if found := detected_pulse(curve, prior):  # type: ignore[arg-type]
            share = np.clip(standard_normal.cdf(prior, found[0]), 1e-9, 1 - 1e-9)
            middle[posterior.names.index("spin_period")] = special.ndtri(share)
    known = np.array([name in periodic or name.startswith("pulse") for name in posterior.names])
    return middle + 0.7 * widths * (free & ~known) * rng.normal(size=(_STARTS, middle.size)), free


def gains(problem: "Problem") -> dict[frozenset[str], float]:
    """Return the height of the posterior's peak with each set of the components on trial, over that with none."""
    problem, rng = _timing_alone(problem), np.random.default_rng(0)
    posterior, tried = problem.posterior, [setup for setup in problem.choice.setups if setup.on_trial]
    starts, movable = _starts(problem, rng)

    def peak_with(names: frozenset[str], starts: np.ndarray) -> Peak:
        absent = [setup for setup in tried if setup.name not in names]
        kept = ~owned(posterior, absent)
        return climb(without(posterior, absent), starts * kept, movable & kept)

    peaks = {frozenset[str](): peak_with(frozenset(), starts)}
    cases = [frozenset(setup.name for setup in some) for size in (1, 2) for some in itertools.combinations(tried, size)]
    for names in cases:
        lesser = [peak for some, peak in peaks.items() if some < names]
        if len(names) > 1 and max(peak.height for peak in lesser) < lesser[0].height + _HINT:
            continue
        # A component that is barely there has a peak of its own, so start from ones that matter.
        best = max(lesser, key=lambda peak: peak.height)
        new = owned(posterior, [each for each in tried if each.name in names])
        fresh = np.where(new & (best.theta == 0), rng.uniform(-1.2, 1.2, (8, new.size)), best.theta)
        peaks[names] = peak_with(names, fresh)
        if 0 < peaks[names].height - best.height < _CLOSE:  # a close call, which another mode could turn
            peaks[names] = max(peaks[names], peak_with(names, starts), key=lambda peak: peak.height)
    # A case with fewer components may have missed the mode that one with more has found.
    best_names = max(peaks, key=lambda names: peaks[names].height - _price(names))
    for names in [names for names in peaks if names < best_names]:
        again = peak_with(names, peaks[best_names].theta[None])
        peaks[names] = max(peaks[names], again, key=lambda peak: peak.height)
    return {names: peak.height - peaks[frozenset()].height for names, peak in peaks.items()}


def lead_over_walk(problem: "Problem", theta: np.ndarray) -> float:
    """Return how far the posterior's peak, which is near ``theta``, is above that of a random walk with no clumps."""
    kept = tuple(setup for setup in problem.choice.setups if setup.name not in ("rise", "wander", "free_spectrum"))
    walk = dataclasses.replace(problem, chosen=problem.choice._replace(setups=kept)).with_rival(RIVALS["lognormal"])
    walk = dataclasses.replace(walk, source=walk.source.without_measured_wind())
    starts, free = _starts(walk, np.random.default_rng(0))
    for name in {name for setup in kept for name in setup.priors} & set(walk.posterior.names):
        starts[:, walk.posterior.names.index(name)] = theta[problem.posterior.names.index(name)]
    own = climb(problem.posterior, theta[None], is_free(problem.posterior))
    return own.height - climb(walk.posterior, starts, free).height


def settle(problem: "Problem") -> Choice:
    """Return the problem's choice, without those of the components on trial that its likelihood does not ask for."""
    choice, absent = problem.choice, set(problem.undetected)
    if not absent and (tried := {setup.name for setup in choice.setups if setup.on_trial}):
        heights = gains(problem)
        absent = tried - max(heights, key=lambda names: heights[names] - _price(names))
    return choice._replace(
        setups=tuple(each for each in choice.setups if each.name not in absent),
        undetected=tuple(each for each in choice.setups if each.name in absent),
    )
