"""The background: a constant count rate, added to the rows of counts that have no background of their own.

It has no flag. A data set has one if it has such rows, and a file gives it a prior.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from sfxt_infer.findings import Finding, caution
from sfxt_infer.model.parameter import FROM_ZERO, Parameter
from sfxt_infer.model.priors import Prior

PARAMETER = Parameter("background rate", "b", "ct/s", closed=FROM_ZERO, example="0.002 ct/s", shared=False)


def priors(given: Mapping[str, Prior], lacks_background: bool) -> dict[str, Prior]:
    return {"background": given["background"]} if "background" in given and lacks_background else {}


def apply(known: np.ndarray, rate: float, exposure: np.ndarray) -> np.ndarray:
    """Return each row's background counts: the ``known`` ones or, where those are NaN, ``rate`` (ct/s) × exposure."""
    return np.where(np.isnan(known), rate * exposure if rate else 0.0, known)


def findings(given: Mapping[str, Prior], lacks_background: bool) -> Iterator[Finding]:
    """Warn of a background that is needed and not given, or given and not needed."""
    if lacks_background and "background" not in given:
        yield caution(
            "zero_background",
            "The file gives no background, so zero is assumed. Any real background passes for a high ρ. Give "
            "`background` in a model file, as a value or as a distribution to fit.",
        )
    elif "background" in given and not lacks_background:
        yield caution(
            "unused",
            "The model's background was not used: it applies only to counts that have no background of their own.",
        )


def method(has_prior: bool, fixed_at: str = "") -> str:
    """Return the sentence of the methods. ``fixed_at`` is the rate with its unit, if that was not fitted."""
    if not has_prior:
        return "We assumed that the background is zero."
    return f"We assumed a background of {fixed_at}." if fixed_at else "We fitted a constant background."
