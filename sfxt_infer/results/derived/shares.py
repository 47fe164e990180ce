"""What the components change in the derived quantities, and how much of the variability is owed to each."""

import dataclasses

import numpy as np

from sfxt_infer.inference.draws import Draws
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.model.components import COMPONENTS, has_walk, hidden_state, mean_inflow
from sfxt_infer.results.derived.caveats import Derived
from sfxt_infer.results.derived.profile import Profile

_OF_LEVELS = ("duty_cycle", "dynamic_range", "luminosity_dispersion")
_OF_MEAN_LAW = ("clump_rate", "detectable_clump_rate", *_OF_LEVELS)
_ONE_SIGMA = 0.8413


def _variances(draws: Draws, profile: Profile | None) -> dict[str, np.ndarray]:
    """Return those of ln(level) that the clumps, the orbit out of eclipse and the wander would each give alone.

    The clumps' and the wander's are the squares of half their 68% ranges, which rare flares cannot dominate.
    """
    laws, components, values = draws.laws, draws.problem.components, draws.evaluation.values
    found = {"clumps": (np.log(laws.quantile(_ONE_SIGMA) / laws.quantile(1 - _ONE_SIGMA)) / 2) ** 2}
    if "rise" in components:  # it smooths each flare
        found["clumps"] = found["clumps"] / (1 + values["rise_over_tau"])
    if profile and "orbit" in components:
        found["orbit"] = profile.median[:, profile.seen].var(1)
    if has_walk(components):
        low, high = (
            np.log(Laws(laws.family, values | {"rho": values["rho"] * np.exp(state.rate)}).quantile(0.5)) + state.level
            for state in (hidden_state(components, values, z) for z in (-1.0, 1.0))
        )
        found["wander"] = ((high - low) / 2) ** 2
    return found


def with_components(derived: Derived, draws: Draws, profile: Profile | None) -> Derived:
    """Add each component's share of the variance, and put its factor into the means over time."""
    if "rise" in draws.problem.components:
        sudden = {name: [*derived.flags[name], "without the rise"] for name in _OF_LEVELS if name in derived.values}
        derived = dataclasses.replace(derived, flags=derived.flags | sudden)
    if len(variances := _variances(draws, profile) if draws.problem.components else {}) < 2:
        return derived
    shares = {f"share_{name}": variance / sum(variances.values()) for name, variance in variances.items()}
    values, flags = derived.values | shares, {name: derived.flags.get(name, []) for name in derived.values | shares}
    # Those at one phase have the orbit's factor already.
    unphased = [name for name in draws.problem.components if not COMPONENTS[name].periodic]
    for name in (name for name in values if name.startswith(("mean_accretion_rate", "wind_mass_loss"))):
        over = unphased if name.endswith("astron") else draws.problem.components
        values[name] = values[name] * mean_inflow(over, draws.evaluation.values)
    for name in set(_OF_MEAN_LAW) & set(values):
        flags[name] = [*flags[name], "of the orbit's mean law" if "orbit" in variances else "without the wander"]
    return dataclasses.replace(derived, values=values, flags=flags)
