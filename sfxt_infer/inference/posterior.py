"""The posterior density over prior z-scores θ: a sum of terms, with the barrier summed out."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from sfxt_infer.aliases import Numeric
from sfxt_infer.likelihood.families import Family, ShotNoiseFamily, log_boost, log_pinned_level, with_departure
from sfxt_infer.likelihood.snapshots.rows import RowLikelihood
from sfxt_infer.likelihood.snapshots.walk import Emissions, States, Walk
from sfxt_infer.likelihood.term import Likelihood
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import COMPONENTS, mean_inflow
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.conversion import accretion_rate_per_unit
from sfxt_infer.model.orbit import WHOLE_ORBIT, Phases, wind_mass_loss
from sfxt_infer.model.parameters import seen_by
from sfxt_infer.model.priors import Prior
from sfxt_infer.theory.shot_noise import log_quantile

# The third coordinate moves the law by this many e-folds a unit, about the default prior's width.
STRIDE = 10.0

_STATIC = {"static": True}
# For each term: its log-likelihood at each candidate barrier, and its detail.
_Found = list[tuple[Numeric, Array | States | None]]


def _unbounded(prior: Prior) -> bool:
    """Whether it is a whole log-normal, so that a factor on the value is a shift of the z-score."""
    return prior.kind == "lognormal" and not standard_normal.truncated(prior)


def _on_common_candidates(gated: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Add step functions of the barrier. Each is the tops of its steps, and its value on each and beyond."""
    if len(gated) == 1:
        return gated[0][0], gated[0][1][:-1]
    tops = jnp.concatenate([each for each, _ in gated])
    order = jnp.argsort(tops)
    owner = jnp.asarray(np.repeat(np.arange(len(gated)), [each.size for each, _ in gated]))[order]
    total = jnp.zeros(tops.size)
    for index, (_, steps) in enumerate(gated):
        total += steps[jnp.cumsum(owner == index) - (owner == index)]
    return tops[order], total


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Posterior:
    """Everything that the sampler needs. The static fields decide what is compiled; the rest is data."""

    likelihoods: tuple[Likelihood, ...]  # one for each term
    barrier_bounds: tuple[np.ndarray | None, ...]  # each term's, or None
    priors: dict[str, Prior]  # of the parameters, and of the source inputs that the fit involves
    log_centre: float  # of the data
    measured_wind: Prior | None
    weights: np.ndarray | None  # on each term, which a check of their agreement varies; None if there is only one
    # A typical exposure, in s and in tabulated τ, if τ is uncertain and nothing measures it.
    averaging: tuple[float, float] | None
    walk: Walk | None  # the hidden one, that all the terms with a wander share
    origin: np.ndarray  # the prior z-score at which each coordinate is 0
    stride: np.ndarray  # and the z-scores in a unit of it
    family: Family = field(metadata=_STATIC)
    # One for each coordinate. The third is the law's location, and "" is a spare that affects nothing.
    names: tuple[str, ...] = field(metadata=_STATIC)
    components: tuple[str, ...] = field(metadata=_STATIC)
    unit: str = field(metadata=_STATIC)
    wind_formula: str = field(metadata=_STATIC)
    costly: bool = field(metadata=_STATIC)
    orbital_phases: Phases = field(default=WHOLE_ORBIT, metadata=_STATIC)  # those that the data cover

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def barrier_name(self) -> str:
        """The name of the parameter that carries the barrier's prior: in g/s, or in the data's unit."""
        return "mdot_omega" if "mdot_omega" in self.priors else "barrier"

    @property
    def samples_barrier(self) -> bool:
        """Whether the barrier is a coordinate, and not summed out."""
        return self.barrier_name in self.names

    @property
    def emulated(self) -> bool:
        """Whether it has many coordinates, and is costly or far from normal, so that an emulator samples it best."""
        has_rows = any(isinstance(each, RowLikelihood) for each in self.likelihoods)
        return has_rows or "free_spectrum" in self.components or (self.costly and self.size > 14)

    @property
    def walled(self) -> int | None:
        return self.names.index(self.barrier_name) if self.samples_barrier else None

    @property
    def sheared(self) -> bool:
        """Whether the third coordinate is the level in strides from the data's, and not a prior z-score."""
        return _unbounded(self.priors[self.names[2]])

    def unpack(self, theta: Array) -> tuple[dict[str, Numeric], Array]:
        """The parameters by name, and their prior z-scores."""
        location, prior = self.names[2], self.priors[self.names[2]]
        theta = self.origin + self.stride * theta
        z = dict(zip(self.names, theta, strict=True))
        values = {
            name: standard_normal.value_at(prior, z[name]) if name in z else prior.a
            for name, prior in self.priors.items()
            if name not in (location, "barrier", "mdot_omega")
        }
        for name in self.components:
            values |= COMPONENTS[name].natural(values, jnp)
        if self.samples_barrier:
            level = standard_normal.value_at(self.priors[self.barrier_name], z[self.barrier_name])
            values["barrier"] = level / (self.grams_per_second(values) if "mdot_omega" in z else 1.0)

        # The data fix the clumps in an exposure, not those in τ. Moving ρ with τ leaves the likelihood flat in τ.
        boost = 0.0 if self.averaging is None else log_boost(self.averaging, values["tau"])
        if self.averaging is not None and _unbounded(self.priors["rho"]):
            theta = theta.at[self.names.index("rho")].add(-boost / self.priors["rho"].b)
            values["rho"] = values["rho"] * jnp.exp(-boost)
        # For ρ < 1 the median lies far below anything seen, and the data fix the level that ρ + 1 would have.
        both = (
            values | {"rho": jnp.stack([values["rho"], values["rho"] * jnp.exp(boost) + 1])}
            if "rho" in values
            else values
        )
        typical, anchor = jnp.broadcast_to(self.family.log_typical(both), (2,))
        values["log_typical"] = typical
        if "free_spectrum" in self.components:
            anchor = log_pinned_level(values["sigma"], values["rho"] * jnp.exp(boost))
        # What the prior is on, over the scale.
        if location == "m0_over_tau":
            offset = jnp.log(self.grams_per_second(values))
        elif location == "median" and isinstance(self.family, ShotNoiseFamily):
            offset = log_quantile(values["rho"], self.family.clumps(values), jnp.zeros(()))
        else:
            offset = jnp.zeros(()) if location == "scale" else typical
        if self.sheared:
            # Move the level that the data fix, not the scale. This shear has a constant Jacobian.
            values["log_scale"] = self.log_centre + STRIDE * theta[2] - anchor + boost
            theta = theta.at[2].set((values["log_scale"] + offset - jnp.log(prior.a)) / prior.b)
        else:
            values["log_scale"] = jnp.log(standard_normal.value_at(prior, theta[2])) - offset
        return with_departure(values, keep_rho="rho" in values and self.priors["rho"].fixed), theta

    def grams_per_second(self, values: Values) -> Numeric:
        """Return the accretion rate, in g/s, that one unit of the data stands for."""
        return accretion_rate_per_unit(self.unit, values)

    def _evaluated(self, values: dict[str, Numeric]) -> tuple[Array, _Found]:
        """Return the log-likelihood of the terms that have components, and what each term gives.

        Those terms give no log-likelihood of their own, and their detail is their rows' hidden states.
        """
        values = values | ({"hidden_states": self.walk.states} if self.walk else {})
        found: _Found = [
            each.evaluate(self.family, seen_by(values, at, jnp)) for at, each in enumerate(self.likelihoods)
        ]
        total, walkers = jnp.zeros(()), {}
        for at, (rows, _) in enumerate(found):
            if not isinstance(rows, Emissions):
                continue
            rows = rows if self.weights is None else rows._replace(weight=self.weights[at] * rows.weight)
            if rows.log_likelihood.shape[1] > 1:
                walkers[at] = rows
            else:
                total += rows.weight @ rows.log_likelihood[:, 0]
                certain = jnp.ones_like(rows.log_likelihood)
                found[at] = jnp.zeros(1), States(certain, certain, rows.log_likelihood[:, 0])
        if self.walk:
            log_likelihood, states = self.walk.sum_out(list(walkers.values()), values["wander_time"])
            total += log_likelihood
            for at, each in zip(walkers, states, strict=True):
                found[at] = jnp.zeros(1), each
        return total, found

    def hidden_states(self, theta: Array) -> tuple[States | None, ...]:
        """Return those of each term that has components."""
        found = self._evaluated(self.unpack(theta)[0])[1]
        return tuple(detail if isinstance(detail, States) else None for _, detail in found)

    def by_barrier(self, values: dict[str, Numeric]) -> tuple[Array, Array, tuple[Array | None, ...]]:
        """The log-likelihood at each candidate barrier, the log prior mass of each, and each term's detail."""
        (total, found), gated, details = self._evaluated(values), [], []
        total = total[None]
        for index, ((steps, detail), bounds) in enumerate(zip(found, self.barrier_bounds, strict=True)):
            seen = seen_by(values, index, jnp)
            # Above its last candidate, a term's data rule the barrier out.
            steps = steps if bounds is None else jnp.append(steps, -1e30)
            steps = steps if self.weights is None else self.weights[index] * steps
            details.append(None if isinstance(detail, States) else detail)  # too large to keep for every draw
            if bounds is None:
                total += steps
            elif self.samples_barrier:
                # A cliff any deeper would count as a divergence.
                total += jnp.maximum(steps, steps.max() - 500)[jnp.searchsorted(bounds, seen["barrier"])]
            else:
                gated.append((bounds / seen.get("calibration", 1.0), steps))
        if not gated:
            return total, jnp.zeros(1), tuple(details)
        tops, steps = _on_common_candidates(gated)
        to_prior = self.grams_per_second(values) if "mdot_omega" in self.priors else 1.0
        mass = jnp.diff(standard_normal.cdf(self.priors[self.barrier_name], tops * to_prior), prepend=0.0)
        return total + steps, jnp.where(mass > 0, jnp.log(jnp.where(mass > 0, mass, 1.0)), -jnp.inf), tuple(details)

    def log_weight(self, values: Values) -> ArrayLike:
        """Return all of the log posterior that is neither a term's nor a single parameter's prior."""
        return self._log_wind_constraint(values) + sum(
            COMPONENTS[name].log_weight(values, jnp) for name in self.components
        )

    def _log_wind_constraint(self, values: Values) -> ArrayLike:
        """The likelihood of a measured mass-loss rate, given the one that the parameters imply."""
        if self.measured_wind is None or not isinstance(self.family, ShotNoiseFamily):
            return 0.0
        log_mean = values["log_scale"] + jnp.log(values["rho"] * self.family.clumps(values).moment(1))
        log_mean += jnp.log(mean_inflow(self.components, values, jnp))
        per_unit = wind_mass_loss(self.grams_per_second(values), values, self.wind_formula, self.orbital_phases)
        measured = self.measured_wind
        log_ratio = log_mean + jnp.log(per_unit / measured.a)
        if measured.kind == "lognormal":
            return -0.5 * (log_ratio / measured.b) ** 2
        # Ten errors above the measurement, growth turns from exponential to linear and cannot overflow.
        knee = jnp.log1p(10 * measured.b / measured.a)
        ratio = jnp.exp(jnp.minimum(log_ratio, knee)) * (1 + jnp.maximum(log_ratio - knee, 0.0))
        return -0.5 * ((ratio - 1) * measured.a / measured.b) ** 2

    def potential(self, theta: Array) -> Array:
        """Minus the log posterior, up to a constant."""
        values, z = self.unpack(theta)
        steps, log_prior, _ = self.by_barrier(values)
        log_likelihood = logsumexp(steps + log_prior) if self.barrier_name in self.priors else steps[0]
        return 0.5 * jnp.sum(z**2) - log_likelihood - self.log_weight(values)
