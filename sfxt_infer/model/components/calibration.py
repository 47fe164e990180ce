"""The calibration: a factor on every level of one data set of a joint fit, against the first set's.

It has no flag. Every data set but the first has one.
"""

from collections.abc import Iterable, Mapping
from types import ModuleType

from sfxt_infer.model.components.base import Array, Values
from sfxt_infer.model.parameter import Parameter
from sfxt_infer.model.priors import Prior

NONE, DEFAULT = Prior("fixed", 1.0), Prior("lognormal", 1.0, 0.1)
PARAMETER = Parameter("calibration factor", "c", default=DEFAULT, linear=True, shared=False, in_model_file=False)
METHOD = (
    "They share the parameters of the source, and the levels of each but the first are multiplied by a calibration "
    "factor."
)


def prior(given: Mapping[str, Prior]) -> Prior:
    """Return the prior of the calibration, from one data set's priors."""
    return given.get("calibration", NONE)


def apply(values: Values, levels: Iterable[str], xp: ModuleType) -> dict[str, Array]:
    """Return one data set's values, with the law's scale and the named ``levels`` multiplied by its calibration."""
    if (factor := values.get("calibration")) is None:
        return dict(values)
    scaled = {name: values[name] * factor for name in levels if name in values}
    return {**values, **scaled, "log_scale": values["log_scale"] + xp.log(factor)}
