"""The answer, in plain words."""

from sfxt_infer.results.contents import Quantity, Record
from sfxt_infer.results.present.rounding import plain, prose


def _with_unit(entry: Quantity) -> str:
    return f"{prose(entry)} {entry['unit']}".rstrip()


def barrier_statement(record: Record) -> str:
    factor, parameters = record["barrier_bayes_factor"], record["parameters"]
    if factor is None:
        return ""
    entry = parameters.get("mdot_omega", parameters["barrier"])
    name = "Ṁ_ω" if "mdot_omega" in parameters else "its level"
    size = "over 10⁶" if factor > 1e6 else "under 10⁻⁶" if factor < 1e-6 else plain(factor)
    evidence = (
        f"Bayes factor {size} against none; "
        f"probability {record['probability_barrier_in_range']:.2f} that it lies within the data"
    )
    if entry["set_by"] == "fixed":
        return f"The barrier is fixed ({evidence})."
    if entry["limit"] == "upper":
        limit = f"{plain(entry['q95'])} {entry['unit']}".rstrip()
        return f"No barrier is established ({evidence}). The 95% upper limit on {name} is {limit}."
    return f"The data favour a barrier ({evidence}): {name} is {_with_unit(entry)}."


def answer(record: Record) -> list[str]:
    """A few sentences, each with a median and its 90% interval, or a limit."""
    entries, sentences = record["parameters"] | record["derived"], []
    phrases = {
        "rho": "The number of clumps that arrive in one decay time, ρ, is",
        "sigma": "The width of their masses in the natural logarithm, σ, is",
        "index": "The slope of their mass law is",
        "tau": "The decay time, τ, is",
        "median": "The median level, without any barrier, is",
        "m0_over_tau": "The mass scale over the decay time, m0/τ, is",
        "wind_mass_loss": "The wind's mass-loss rate is",
        "magnetic_field": "The neutron star's equatorial field is",
    }
    for name, phrase in phrases.items():
        if entry := entries.get(name):
            origin = {"fixed": ", as fixed", "prior": ", but that is mostly its prior"}.get(entry.get("set_by", ""), "")
            doubts = f" ({'; '.join(entry['flags'])})" if entry.get("flags") else ""
            sentences.append(f"{phrase} {_with_unit(entry)}{origin}{doubts}.")
    return sentences + [statement for statement in [barrier_statement(record)] if statement]
