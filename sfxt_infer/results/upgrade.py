"""Reading the summary of an earlier release as one of today's. The saved one is never changed."""

import copy

from sfxt_infer.aliases import Unchecked

# The first release printed this, and it is false: anything that multiplies the whole flow can lower σ.
_WITHDRAWN = (
    "The fitted width of the clump law (σ) also absorbs scatter in velocity, absorption and gating, so it is "
    "an upper bound on the width of the clump masses."
)
_CHECK_TITLES = {
    "overall": "overall shape",
    "faint_end": "faint end",
    "brightest": "brightest value",
    "autocorrelation": "rank autocorrelation",
    "residuals": "one-step-ahead residuals",
}


def upgraded(saved: Unchecked, samples: float) -> Unchecked:
    """Return a summary of any release in today's form. ``samples`` is the size of the data."""
    if "components" in saved:
        return saved
    record = copy.deepcopy(saved)
    had = {"orbit": "orbit" in record, "pulse": "pulsed_fraction" in record["parameters"]}
    record["components"] = [name for name, fitted in had.items() if fitted]
    if "findings" in record:
        return record
    record["warnings"] = [text for text in record["warnings"] if text != _WITHDRAWN]
    levels = {text: "alert" if text in record["alerts"] else "caution" for text in record["warnings"]}
    record["findings"] = [
        {"code": "uncoded", "level": level, "text": text, "values": {}}
        for text, level in (levels | dict.fromkeys(record["missing"], "note")).items()
    ]
    for name, check in record["checks"].items():
        check["title"] = _CHECK_TITLES[name]
    data, method, timed = record["data"], record["method"], record["settings"]["timing"]
    method["sampler"] = "nuts"
    method["temper"] = 1.0 if timed else data["n_eff"] / samples
    if timed:
        words = "The likelihood is a hidden-Markov filter over the rows in time order, which measures τ."
    elif method["temper"] < 0.995:
        size = f"{data['n_eff']:.0f}"
        words = f"The log-likelihood was scaled to an effective sample size of {size}, to allow for correlation."
    else:
        words = "The samples were treated as independent."
    if method["exposure_averaged"]:
        words += " The law was averaged over each exposure, for the source's τ."
    method["likelihood"] = words
    return record
