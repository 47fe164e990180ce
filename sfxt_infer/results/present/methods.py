"""A methods paragraph and its references, filled in from what was really run."""

from importlib import resources

from sfxt_infer.observations.extent import sample_size
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.present.rounding import typeset
from sfxt_infer.spec.priors import Prior

_NOISE = {
    "poisson": "Poisson counts",
    "gaussian": "values with Gaussian errors",
    "limit": "upper limits taken as censoring points",
    "exact": "values taken as exact",
}
_LAWS = {"lognormal": "log-normal", "exponential": "exponential", "power_law": "bounded power-law"}
_NAMES = {"rho": "ρ", "sigma": "σ", "tau": "τ", "m0_over_tau": "m0/τ", "mdot_omega": "the barrier's accretion rate"}
# Format → the keys of the papers that its producers ask to be cited.
_DATA_PAPERS = {"qdp": "evans2007,evans2009", "bat": "krimm2013", "maxi": "matsuoka2009"}


# Marks a citation key within the text. It is a noncharacter, so no user's text holds it.
_CITE = "\ufdd0"


def _cite(key: str) -> str:
    return _CITE + key + _CITE


def _number(value: float) -> str:
    return typeset(f"{value:.4g}")


def describe_prior(prior: Prior) -> str:
    a, b = _number(prior.a), _number(prior.b)
    return {
        "fixed": f"fixed at {a}",
        "normal": f"normal with mean {a} and standard deviation {b}",
        "lognormal": f"log-normal with median {a} and a standard deviation of {b} in the natural logarithm",
        "uniform": f"uniform from {a} to {b}",
        "loguniform": f"log-uniform from {a} to {b}",
    }[prior.kind]


def _data(contents: Contents) -> str:
    data, facts = contents.data, contents.record["data"]
    paper = " " + _cite(_DATA_PAPERS[facts["format"]]) if facts["format"] in _DATA_PAPERS else ""
    if isinstance(data, Histogram):
        return (
            f"The data are {sample_size(data):.0f} samples in {data.counts.size} bins, with a multinomial likelihood"
            + (" that includes the non-detections." if data.low[0] == 0 else ", conditional on detection.")
            + (
                f" Detection was taken to be complete above {_number(data.complete_above)} {data.unit}."
                if data.complete_above
                else ""
            )
        )
    kinds = ", ".join(f"{count} {_NOISE[kind]}" for kind, count in facts["noise"].items())
    dropped = "; ".join(f"{count} {reason}" for reason, count in facts["dropped"].items())
    return (
        f"The data are a {facts['instrument'] + ' ' if facts['instrument'] else ''}light curve{paper}: {kinds}."
        + (f" Rows left out: {dropped}." if dropped else "")
        + (
            f" The likelihood is conditional on values of at least {_number(data.threshold)} {data.unit}."
            if data.threshold
            else ""
        )
    )


def methods(contents: Contents) -> list[str]:
    """Plain text and citation keys in turn: the odd entries are the keys."""
    record = contents.record
    method, parameters = record["method"], record["parameters"]
    sentences = [
        f"We modelled the accretion rate as shot noise {_cite('pizzolato_sidoli')}: clumps with "
        f"{_LAWS[method['clumps']]} masses arrive at random, and each decays exponentially over a time τ. "
        f"We used sfxt-infer {record['versions']['sfxt-infer']} {_cite('sfxt_infer')}.",
        _data(contents),
        method["likelihood"],
    ]
    sentences.append(
        "A propeller barrier was marginalised." if method["barrier"] else "No propeller barrier was included."
    )
    if method["wind_constraint"]:
        sentences.append("A measured mass-loss rate of the wind entered the likelihood.")
    priors = [
        f"{_NAMES.get(name, 'the ' + name)}{' in ' + unit if (unit := parameters[name]['unit']) else ''} "
        + describe_prior(prior)
        for name, prior in contents.model.priors.items()
        if name in parameters
    ]
    failed = [check["title"] for check in record["checks"].values() if not check["passed"]]
    sampler = f"with the No-U-Turn sampler {_cite('hoffman2014')} of NumPyro {_cite('phan2019')}"
    if method.get("sampler") == "independence":
        sampler = "by Metropolis-Hastings, with independent proposals from a Gaussian-process fit to the posterior"
    sentences += [
        f"The priors were: {'; '.join(priors)}.",
        f"We drew {method['chains']} chains of {method['draws_per_chain']} samples {sampler}, "
        f"reaching R-hat of at most {max(p['r_hat'] for p in parameters.values()):.3f} "
        f"and a bulk effective sample size of at least {min(p['ess_bulk'] for p in parameters.values()):.0f}, with "
        f"{record['divergences']} divergences{'' if record['converged'] else '; the run did not converge'}.",
        f"Posterior predictive checks failed for: {', '.join(failed)}."
        if failed
        else "Posterior predictive checks found no misfit.",
    ]
    if record["assumed"]:
        sentences.append(
            "Derived quantities assume "
            + "; ".join(
                f"{k.replace('ns_', 'neutron-star ').replace('_', ' ')} = {typeset(v)}"
                for k, v in record["assumed"].items()
            )
            + "."
        )
    return " ".join(sentences).split(_CITE)


def bibtex(contents: Contents) -> str:
    """The entries that the methods paragraph cites."""
    library = resources.files(__package__).joinpath("templates/references.bib").read_text(encoding="utf-8")
    library = library.replace("VERSION", contents.record["versions"]["sfxt-infer"])
    keys = ",".join(methods(contents)[1::2]).split(",")
    return (
        "\n\n".join(entry.strip() for entry in library.split("\n\n") if any(f"{{{key}," in entry for key in keys))
        + "\n"
    )
