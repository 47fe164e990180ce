"""The methods as paragraphs of plain text. Each function gives sentences, and PARAGRAPHS puts them in order."""

from collections.abc import Callable, Iterable, Iterator

from sfxt_infer.model.components import calibration
from sfxt_infer.model.parameters import UNSHARED, numbered, spoken
from sfxt_infer.report.methods import data, inputs
from sfxt_infer.report.methods.citations import cite
from sfxt_infer.report.rows import describes_clumps
from sfxt_infer.results.saved_fit import SavedFit
from sfxt_infer.wording import counted, listed

_LAWS = {
    "lognormal": "Their masses are log-normal, with median m₀ and standard deviation σ in the natural logarithm.",
    "exponential": "Their masses are exponentially distributed, with mean m₀.",
    "power_law": "Their masses follow a power law, from m₀ to an upper cut-off.",
}
_SAMPLERS = {
    "hmc": "Hamiltonian Monte Carlo on an approximation to the posterior, with each move accepted on the exact one",
    "nuts": f"the No-U-Turn sampler{cite('hoffman2014')} of NumPyro{cite('phan2019,bingham2019')}",
    "independence": "a Metropolis–Hastings sampler, whose independent proposals came from a Gaussian-process fit to "
    "the posterior",
}


def _model(fit: SavedFit) -> Iterator[str]:
    record = fit.record
    yield (
        f"We modelled the accretion rate as shot noise{cite('pizzolato_sidoli')}, using sfxt-infer "
        f"{record['versions']['sfxt-infer']}{cite('sfxt_infer')}."
    )
    yield (
        "Clumps arrive at random, ρ of them on average in a time τ, and each gives a flare that rises at once and "
        "decays with an e-folding time of τ."
    )
    yield _LAWS[record["method"]["clumps"]]
    if describes_clumps(record):
        yield "We quote the slope ζ of their spectrum, dN/dm ∝ m^−ζ, for flares that peak at the median level."
    if record["clump_spectrum"].get("allows_departure"):
        yield (
            "The intervals of the clumps' rate above each peak also allow, to first order, for a smooth departure from "
            "the log-normal form, under a Gaussian-process prior."
        )
    yield record["method"].get("components", "")
    if not record["method"]["barrier"]:
        yield "We included no propeller barrier."
    else:
        fixed = record["parameters"].get("mdot_omega", record["parameters"]["barrier"])["set_by"] == "fixed"
        yield (
            f"We {'fixed' if fixed else 'marginalised over'} the level of a propeller barrier, the accretion rate Ṁ_ω "
            "below which the source is taken to be off."
        )


def _data(fit: SavedFit) -> Iterator[str]:
    if fit.sets:
        yield f"We fitted {len(fit.sets)} data sets together. {calibration.METHOD}"
    for index, part in enumerate(fit.parts):
        yield from data.sentences(part, f"Data set {index + 1} is" if fit.sets else "The data are")
        yield part.record["method"]["likelihood"]


def _likelihood(fit: SavedFit) -> Iterator[str]:
    if fit.record["method"]["wind_constraint"]:
        wind = inputs.described("wind_mass_loss", fit.source.inputs["wind_mass_loss"])
        yield f"The likelihood also includes {wind}."


def _priors(fit: SavedFit) -> Iterator[str]:
    units = {name: entry["unit"] for name, entry in fit.record["parameters"].items()}
    priors = dict(fit.model.priors)
    for index, each in enumerate(fit.sets):
        own = {name: prior for name, prior in (fit.model.priors | each.priors).items() if name in UNSHARED}
        priors |= {numbered(name, index): prior for name, prior in own.items()}
    priors = {name: prior for name, prior in priors.items() if name in units}
    for name, prior in priors.items():
        if not prior.fixed:
            yield f"The prior on {spoken(name)} was {inputs.distribution(prior, units[name])}."
    fixed = [
        f"{spoken(name)} at {inputs.amount(prior.a, units[name])}" for name, prior in priors.items() if prior.fixed
    ]
    if fixed:
        yield f"We fixed {listed(fixed)}."


def _sampling(fit: SavedFit) -> Iterator[str]:
    record = fit.record
    method, parameters = record["method"], record["parameters"].values()
    sampler = method.get("sampler", "nuts")
    yield f"We ran {method['chains']} chains of {method['draws_per_chain']} draws with {_SAMPLERS[sampler]}."
    divergences = counted(record["divergences"], "divergence") if record["divergences"] else "no divergences"
    ending = f", with {divergences}" if sampler == "nuts" else ""
    yield (
        f"The chains {'converged' if record['converged'] else 'did not converge'}: R-hat was at most "
        f"{max(each['r_hat'] for each in parameters):.3f} and the bulk effective sample size at least "
        f"{min(each['ess_bulk'] for each in parameters):.0f}{ending}."
    )


def _checks(fit: SavedFit) -> Iterator[str]:
    record = fit.record
    for number, part in enumerate(fit.parts, 1):
        subject = f"The fit to data set {number}" if fit.sets else "The fit"
        checks = part.record["checks"].values()
        for passed, outcome in ((True, "passed"), (False, "failed")):
            if titles := [f"the {check['title']}" for check in checks if check["passed"] == passed]:
                yield f"{subject} {outcome} posterior predictive checks, at the 1% level, of {listed(titles)}."
    if count := len(record["alerts"]):
        yield f"It raised {'an alert' if count == 1 else f'{count} alerts'}, given with the table of results."


def _reporting(fit: SavedFit) -> Iterator[str]:
    yield "We quote posterior medians with 90% credible intervals, and limits at 95%."


Sentences = Callable[[SavedFit], Iterable[str]]
PARAGRAPHS: tuple[tuple[Sentences, ...], ...] = (
    (_model,),
    (_data, _likelihood),
    (_priors, _sampling, _checks, _reporting),
    (inputs.assumptions,),
    (data.acknowledgements,),
)


def methods(fit: SavedFit) -> list[list[str]]:
    """Paragraphs of sentences, with their citations marked."""
    written = ([text for part in parts for text in part(fit) if text] for parts in PARAGRAPHS)
    return [sentences for sentences in written if sentences]
