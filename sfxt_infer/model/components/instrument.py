"""What each data set adds of its own: a calibration, a background and extra scatter.

These have no flag. A data set has one if its kind of data needs it, or if a file gives it a prior.
"""

from collections.abc import Mapping

from sfxt_infer.model.parameter import FROM_ZERO, Parameter
from sfxt_infer.model.priors import Prior

_SCATTER = Prior("loguniform", 0.01, 1.0)

PARAMETERS = {
    # Scatter is often only bounded, and bends τ.
    "scatter": Parameter(
        "extra white scatter",
        r"f_{\rm scatter}",
        default=_SCATTER,
        closed=FROM_ZERO,
        linear=True,
        curved=True,
        shared=False,
    ),
    "background": Parameter("background rate", "b", "ct/s", closed=FROM_ZERO, example="0.002 ct/s", shared=False),
    "calibration": Parameter(
        "calibration factor", "c", default=Prior("lognormal", 1.0, 0.1), linear=True, shared=False, in_model_file=False
    ),
}


def likelihood_priors(
    given: Mapping[str, Prior], timing: bool, lacks_background: bool, precision: float
) -> dict[str, Prior]:
    """Return the priors of those that a data set's likelihood takes. The posterior applies its calibration.

    ``precision`` is the fractional error of its better rows. The least scatter is too small for those to show.
    """
    least = next((each for each in (_SCATTER.a, 1e-3) if each < precision / 3), 1e-4)
    priors = {"background": given["background"]} if "background" in given and lacks_background else {}
    return priors | ({"scatter": given.get("scatter", Prior("loguniform", least, _SCATTER.b))} if timing else {})
