"""What a finer filter would add to the timing likelihood.

Doubling the filter's resolution costs five times as much, yet across one posterior it changes the log-likelihood
by a smooth function. So that change is measured at some dozens of points, and added as a fitted quadratic.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from sfxt_infer.likelihood.families import Family
from sfxt_infer.model.components.base import Array, Values

# Its linear and quadratic parts level off at this many standard deviations, so that it cannot make a mode of its own.
_REACH, _CURVED_REACH = 4.0, 2.0
# On the quadratic part. The one that best predicts each point from the others is used.
_PENALTIES = (3.0, 15.0, 100.0)
_OPTIONAL = ("background", "barrier", "rise_over_tau", "wander_width")


def _variables(family: Family, values: Values, xp: ModuleType) -> Array:
    level = values["log_scale"] + values["log_typical"]
    logs = [xp.log(values[name]) for name in (*family.defaults, "tau")]
    others = values["scatter"] ** 2, *(values.get(name, 0.0) for name in _OPTIONAL)
    return xp.stack([*logs, level, *(each + 0 * level for each in others)], -1)


class Correction(NamedTuple):
    centre: np.ndarray
    whitening: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def none(cls, family: Family) -> "Correction":
        size = len(family.defaults) + 3 + len(_OPTIONAL)
        return cls(np.zeros(size), np.zeros((size, size)), np.zeros((size + 1) * (size + 2) // 2))

    def terms(self, variables: Array, xp: ModuleType) -> Array:
        """1, each whitened variable, and each product of two."""
        u = (variables - self.centre) @ self.whitening
        straight, curved = (reach * xp.tanh(u / reach) for reach in (_REACH, _CURVED_REACH))
        first, second = np.triu_indices(u.shape[-1])
        return xp.concatenate([xp.ones_like(u[..., :1]), straight, curved[..., first] * curved[..., second]], -1)

    def at(self, family: Family, values: Values, xp: ModuleType = np) -> Array:
        return self.terms(_variables(family, values, xp), xp) @ self.coefficients

    @classmethod
    def fit(cls, family: Family, values: Values, change: np.ndarray) -> tuple["Correction", float]:
        """With the scatter of ``change`` about it, judged at each point by the fit to the others."""
        variables = _variables(family, values, np)
        # A fixed parameter has no spread, and gets no terms.
        scale = np.where(np.ptp(variables, axis=0) > 0, 1 / np.maximum(variables.std(0), 1e-300), 0.0)
        spreads, axes = np.linalg.eigh(np.cov(variables * scale, rowvar=False))
        shape = cls(variables.mean(0), scale[:, None] * axes / np.sqrt(np.maximum(spreads, 1e-6)), np.zeros(0))
        terms = shape.terms(variables, np)

        def penalised(penalty: float) -> tuple[Correction, float]:
            penalties = np.repeat([1e-9, 0.3, penalty], [1, len(spreads), terms.shape[1] - 1 - len(spreads)])
            solver = np.linalg.solve(terms.T @ terms + np.diag(penalties), terms.T)
            left_out = (change - terms @ solver @ change) / (1 - np.sum(terms * solver.T, 1))
            # One point far out has a large leverage, so take the spread from the mean size.
            return shape._replace(coefficients=solver @ change), float(1.25 * np.abs(left_out).mean())

        return min(map(penalised, _PENALTIES), key=lambda fit: fit[1])
