"""The law round the orbit, for each of many draws."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.folding import PHASE_REACH, absolute_times, harmonics, spans
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.families import boosted, log_boost, shape_names
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.likelihood.snapshots.law_table import chebyshev_nodes
from sfxt_infer.model.components import COMPONENTS, modulation
from sfxt_infer.model.components.base import Modulation, Values
from sfxt_infer.model.components.orbit import harmonics_in, period_of
from sfxt_infer.theory.clumps import ExposureTable

PHASES = np.arange(200) / 200
_NODES = 6


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays are (draws, PHASES), and are natural logarithms of factors on the mean law."""

    problem: Problem
    values: Values
    length: float = 0.0  # s, that each phase is averaged over

    @functools.cached_property
    def curves(self) -> list[LightCurve]:
        folded = (term.data for term in self.problem.terms if "folding_period" in term.priors)
        return [curve for curve in folded if isinstance(curve, LightCurve)]

    @property
    def period(self) -> float:
        return float(np.median(period_of(self.values)))

    @property
    def epoch(self) -> float:
        return float(self.values["epoch"][0])

    @functools.cached_property
    def effect(self) -> Modulation:
        columns = {name: draws[:, None] for name, draws in self.values.items()}
        periodic = [name for name in self.problem.components if COMPONENTS[name].periodic]
        return modulation(periodic, columns, self.epoch + PHASES * period_of(columns), self.length)

    @functools.cached_property
    def covered(self) -> np.ndarray:
        """Whether each phase is near some row's."""
        ordered = np.sort(
            (np.concatenate([absolute_times(curve) for curve in self.curves]) - self.epoch) / self.period % 1
        )
        around = np.concatenate([ordered[-1:] - 1, ordered, ordered[:1] + 1])
        after = np.searchsorted(around, PHASES, "right")
        return np.minimum(around[after] - PHASES, PHASES - around[after - 1]) <= PHASE_REACH

    @functools.cached_property
    def seen(self) -> np.ndarray:
        """Whether each phase is covered, and out of eclipse."""
        seen = self.covered & (np.median(self.effect.transmitted, 0) > np.log(0.5))
        return seen if seen.any() else self.covered

    def quantile(self, fraction: float, values: Values, exposure: ExposureTable | None = None) -> np.ndarray:
        """Return the logarithm of a quantile of the law, before any barrier or eclipse, in the data's unit."""
        family, rate = self.problem.family, self.effect.rate
        high, low = rate.max(1, keepdims=True), rate.min(1, keepdims=True)
        middle, half, nodes = (high + low) / 2, (high - low) / 2 + 0.02, chebyshev_nodes(_NODES)
        names = *shape_names(family, values), "log_typical", "log_scale"
        at_nodes = {name: np.repeat(values[name], _NODES) for name in names}
        at_nodes["rho"] = at_nodes["rho"] * np.exp(middle + half * nodes).ravel()
        levels = np.log(Laws(family, at_nodes, exposure).quantile(fraction)).reshape(-1, _NODES)
        powers = np.polynomial.polynomial.polyfit(nodes, levels.T, _NODES - 1)
        return np.polynomial.polynomial.polyval((rate - middle) / half, powers[..., None], False) + self.effect.level

    @functools.cached_property
    def median(self) -> np.ndarray:
        return self.quantile(0.5, self.values)

    def as_observed(self) -> list[np.ndarray]:
        """Return the 5%, 50% and 95% levels of a typical row, and not their logarithms, for some of the draws."""
        chosen = np.linspace(0, self.values["rho"].size - 1, 256).astype(int)
        length = float(np.median(np.concatenate([spans(curve) for curve in self.curves])))
        some = replace(self, values={name: draws[chosen] for name, draws in self.values.items()}, length=length)
        values, exposure = some.values, None
        if averaging := self.problem.averaging:
            exposure = self.problem.family.clumps(dict.fromkeys(values, 2.0)).exposure_table(averaging[1])  # type: ignore[attr-defined]
            values = {
                name: np.asarray(each) for name, each in boosted(values, log_boost(averaging, values["tau"])).items()
            }
        logs = (some.quantile(share, values, exposure) + some.effect.transmitted for share in (0.05, 0.5, 0.95))
        return [np.exp(np.clip(each, -690, 690)) for each in logs]

    def amplitudes(self) -> dict[str, np.ndarray]:
        """Return the amplitudes of the rate and the level, and the contrast, over the phases that the data see."""
        rate, level, median = (np.ptp(each[:, self.seen], axis=1) for each in (*self.effect[:2], self.median))
        contrast = np.exp(np.minimum(median, 690))
        return {"rate_amplitude": rate / 2, "level_amplitude": level / 2, "orbital_contrast": contrast}

    def peak_phase(self) -> np.ndarray:
        """Where the median is greatest. The draws are kept together, with their own median from 0 to 1."""
        top = np.where(self.covered, self.median, -np.inf).argmax(1)
        before, at, after = (self.median[np.arange(top.size), (top + step) % PHASES.size] for step in (-1, 0, 1))
        vertex = np.clip((after - before) / 2 / np.maximum(2 * at - before - after, 1e-12), -0.5, 0.5)
        phase = (top + vertex) / PHASES.size
        centre = np.angle(np.exp(2j * np.pi * phase).sum()) / (2 * np.pi)
        phase = centre + (phase - centre + 0.5) % 1 - 0.5
        return phase - np.floor(np.median(phase))

    def level_varies(self) -> bool:
        """Whether a constant scale lies outside the 99% ellipsoid of the scale's first two harmonics."""
        terms = self.effect.level @ harmonics(PHASES, min(harmonics_in(self.values), 2))
        distance = terms.mean(0) @ np.linalg.pinv(np.cov(terms.T)) @ terms.mean(0)
        return bool(special.chdtrc(terms.shape[1], distance) < 0.01)
