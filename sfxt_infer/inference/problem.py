"""From data, a model and a source to a posterior."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import jax
import numpy as np

from sfxt_infer.data.data_set import DataSet, for_each
from sfxt_infer.data.statistics.exposures import averaged_lengths
from sfxt_infer.data.statistics.extent import Data, extent, sample_size
from sfxt_infer.inference.choice import Choice, choose
from sfxt_infer.inference.free_spectrum import free_spectrum_setup
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.priors import LOCATIONS, barrier_span, shared_priors
from sfxt_infer.inference.terms import choose_term, gates, why_no_barrier
from sfxt_infer.inference.trial import settle
from sfxt_infer.likelihood.families import SHOT_NOISE, Family
from sfxt_infer.likelihood.snapshots.modulated import ModulatedTerm
from sfxt_infer.likelihood.snapshots.term import SnapshotTerm
from sfxt_infer.likelihood.snapshots.walk import Walk
from sfxt_infer.likelihood.term import COSTLY, Term
from sfxt_infer.model.components import in_reading_order
from sfxt_infer.model.model import Model
from sfxt_infer.model.orbit import WHOLE_ORBIT, observed_phases
from sfxt_infer.model.parameters import UNSHARED, name_in_set, parameter
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import Settings
from sfxt_infer.model.source import Source


@dataclass(frozen=True, eq=False)
class Problem:
    """One fit, fully stated. It holds no compiled code, so it travels well to a worker."""

    sets: tuple[DataSet, ...]
    model: Model = field(default_factory=Model)
    source: Source = field(default_factory=Source)
    settings: Settings = field(default_factory=Settings)
    rival: Family | None = None  # fitted in place of shot noise
    resolution: int | None = None  # of the terms' grids; None lets the posterior decide
    needed: tuple[str, ...] = ()  # components that an earlier fit has shown to be there
    undetected: tuple[str, ...] = ()  # and those that failed its trial, which is then not held again
    refined: tuple[Term, ...] = ()  # the terms, once they have been made to suit the posterior
    chosen: Choice | None = None  # the components, once the data have been searched for them

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @property
    def data(self) -> Data:
        """The first set, whose unit and calibration the parameters take."""
        return self.sets[0].data

    @property
    def family(self) -> Family:
        return self.rival or SHOT_NOISE[self.model.clumps]

    def settings_of(self, data_set: DataSet) -> Settings:
        return dataclasses.replace(self.settings, **data_set.settings)

    @functools.cached_property
    def barrier(self) -> bool:
        return self.model.barrier and not all(why_no_barrier(self, each) for each in self.sets)

    @functools.cached_property
    def shared_priors(self) -> dict[str, Prior]:
        return shared_priors(self.data, self.model, self.source, self.family, self.barrier)

    @functools.cached_property
    def choice(self) -> Choice:
        settings = [self.settings_of(each) for each in self.sets]
        if self.chosen:
            return self.chosen
        offered = choose(self.sets, settings, self.source, self.model.priors, self.needed)
        choice = settle(dataclasses.replace(self, chosen=offered))
        if "free_spectrum" in self.needed or any(each.asks("free_spectrum") for each in settings):
            return choice._replace(setups=(*choice.setups, free_spectrum_setup(self.sets, self.model, self.source)))
        return choice

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(in_reading_order(setup.name for setup in self.choice.setups))

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        return self.refined or for_each(self.sets, functools.partial(choose_term, self))

    def with_component(self, name: str) -> "Problem":
        return dataclasses.replace(self, needed=(*self.needed, name), refined=(), chosen=None)

    def with_rival(self, family: Family) -> "Problem":
        # A rival's scale and time are not a clump's, so priors on those do not carry over.
        priors = {key: prior for key, prior in self.model.priors.items() if key in UNSHARED}
        model = dataclasses.replace(self.model, barrier=False, priors=priors, units={})
        return dataclasses.replace(self, model=model, rival=family, refined=())

    def with_term(self, index: int, term: Term) -> "Problem":
        if term is self.terms[index]:
            return self
        return dataclasses.replace(
            self, refined=(*self.terms[:index], term, *self.terms[index + 1 :]), chosen=self.choice
        )

    @property
    def cost(self) -> int:
        return sum(term.cost for term in self.terms)

    @property
    def ess(self) -> int:
        return self.settings.ess or (400 if self.costly or self.components else 2000)

    @property
    def costly(self) -> bool:
        """Whether any term takes milliseconds. Many cheap ones do not add up to that."""
        return any(term.cost >= COSTLY for term in self.terms)

    @property
    def n_eff(self) -> float:
        """How many samples the likelihood counts."""
        return sum(term.temper * sample_size(term.data) for term in self.terms)

    @functools.cached_property
    def priors(self) -> dict[str, Prior]:
        priors = dict(self.shared_priors)
        for setup in self.choice.setups:
            priors |= {} if self.choice.takers[setup.name] else setup.priors
        for index, (data_set, term) in enumerate(zip(self.sets, self.terms, strict=True)):
            own = {name: prior for name, prior in data_set.priors.items() if name == "calibration"}
            priors |= {name_in_set(name, index): prior for name, prior in (own | dict(term.priors)).items()}
        if self.averaging and not (tau := self.source.with_defaults()["tau"]).fixed:
            priors.setdefault("tau", tau)
        return priors

    @property
    def averaging(self) -> tuple[float, float] | None:
        """A typical exposure in s, and in units of the tabulated τ. None if the law is not averaged over any."""
        averaged = [term for term in self.terms if isinstance(term, SnapshotTerm | ModulatedTerm) and term.averaged]
        if not averaged or "rho" not in self.family.defaults:
            return None
        tau = averaged[0].tau or math.inf
        length = float(np.median(np.concatenate([averaged_lengths(term.data, tau) for term in averaged])))
        return length * tau, length

    @property
    def has_cliff(self) -> bool:
        """Whether a timing term has a barrier, in which its likelihood has no useful slope."""
        return any(gates(self, each) for each in self.sets)

    @property
    def measures_tau(self) -> bool:
        return any("tau" in term.priors for term in self.terms)

    def _frame(self, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return each coordinate's origin and stride. A search starts at 0, and expects widths of about a tenth."""
        start = {name: place for setup in self.choice.setups for name, place in setup.start.items()}
        origin, width = np.transpose([start.get(name, (0.0, 1.0)) for name in names])
        stride = np.minimum(10 * width, 1.0)
        stride[2] = (
            0.1 if any(isinstance(term, ModulatedTerm) for term in self.terms) and names[2] == "typical" else 1.0
        )
        return origin, stride

    @functools.cached_property
    def posterior(self) -> Posterior:
        priors = dict(self.priors)
        measured_wind = priors.pop("wind_mass_loss", None)
        for name in {"barrier", "mdot_omega"} & set(priors):
            if priors[name].fixed:  # a sliver of a prior needs no code of its own
                priors[name] = Prior("loguniform", *np.exp(barrier_span({"barrier": priors[name]}, "")))
        names = _coordinates(priors, self.family, any(term.gated for term in self.terms))
        walkers = [term for term in self.terms if isinstance(term, ModulatedTerm) and term.hidden]
        posterior = Posterior(
            tuple(term.likelihood for term in self.terms),
            tuple(term.bounds for term in self.terms),
            priors,
            math.log(extent(self.data).centre),
            measured_wind,
            np.ones(len(self.terms)) if len(self.terms) > 1 else None,
            self.averaging if "tau" in priors and not self.measures_tau else None,
            Walk.through([term.likelihood.time for term in walkers], max(term.states for term in walkers))
            if walkers
            else None,
            *self._frame(names),
            self.family,
            names=names,
            components=self.components,
            unit=self.data.unit if "ns_mass" in priors else "",
            wind_formula=self.source.wind_formula,
            costly=self.costly,
            orbital_phases=observed_phases(self.source)
            if measured_wind and "orbit" not in self.components
            else WHOLE_ORBIT,
        )
        return jax.device_put(jax.tree.map(np.asarray, posterior))


def _coordinates(priors: Mapping[str, Prior], family: Family, samples_barrier: bool) -> tuple[str, ...]:
    """Return the coordinates' names: the two least Gaussian, which trace the ridge, the location, and the rest."""
    summed = () if samples_barrier else ("barrier", "mdot_omega")
    free = [name for name, prior in priors.items() if not prior.fixed and name not in summed]
    first, *shapes = family.defaults
    second = next(iter([name for name in free if (row := parameter(name)) and row.curved] + shapes), "")
    leading = first, second, next(name for name in LOCATIONS if name in priors)
    return (*leading, *(name for name in free if name not in leading))
