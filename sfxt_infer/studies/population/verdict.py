"""The answer in plain words, and what it rests on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.findings import Finding, caution
from sfxt_infer.results.saved_fit import Quantity
from sfxt_infer.studies import batch_summary
from sfxt_infer.studies.population.classes import Contrast, SourceClass

SYMBOLS = {"sigma": "σ", "clump_slope": "ζ"}
_LEAST_SOURCES, _LEAST_DRAWS, _WELL_ORDERED = 3, 20, 0.9
# The cautions that go into the verdict itself, each as a clause over its values.
_DOUBTS = {
    "few_sources": "{kind} has only {sources}",
    "one_source_decides": "one source decides the answer for {symbol}",
    "prior_decides": "the prior decides the answer for {symbol}",
    "sources_with_alerts": "some fits have alerts",
    "sources_differ": "the sources differ in {what}",
    "orbits_left_out": "an orbit or period is not modelled",
    "daily_means": "some data are daily means",
    "free_spectra": "some spectra are of free form",
    "few_effective_draws": "some fits have too few draws",
}


def interval(entry: Quantity) -> str:
    """Format an entry as "2.06 (1.74 to 2.46)" or "< 0.31". ζ may be negative, so the figures go by the width."""
    sizes = (entry["q95"] - entry["q05"], *(entry[key] for key in ("q05", "q50", "q95")))
    by_width, *by_value = (int(np.clip(1 - np.floor(np.log10(abs(size) + 1e-9)), 0, 3)) for size in sizes)
    low, middle, high = (
        f"{value:z.{max(by_width, min(own, 2))}f}" for value, own in zip(sizes[1:], by_value, strict=True)
    )
    return {"upper": f"< {high}", "lower": f"> {low}"}.get(entry.get("limit") or "", f"{middle} ({low} to {high})")


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def answer(contrast: Contrast, entry: Quantity) -> str:
    symbol, first, second = SYMBOLS[contrast.name], contrast.first.name, contrast.second.name
    size = f"the {'ratio' if contrast.name == 'sigma' else 'difference'} of their typical values is {interval(entry)}"
    if not any(contrast.bounds):
        return f"The data cannot compare {symbol} in {first} and {second}: they give only limits."
    if not (sign := contrast.sign(contrast.difference())):
        return f"No difference in {symbol} is established between {first} and {second}: {size}."
    way, ordered = ("higher", contrast.ordered) if sign > 0 else ("lower", 1 - contrast.ordered)
    if not contrast.sign(contrast.difference(), 0.995):
        return f"{symbol} is probably {way} in {first} than in {second}: {size}."
    if ordered < _WELL_ORDERED:
        return f"{symbol} is {way} in {first} than in {second}, but the classes overlap: {size}."
    return f"{symbol} separates {first} from {second}, and is {way} in {first}: {size}."


def verdict(answers: Sequence[str], findings: Sequence[Finding]) -> str:
    """A line for each answer, and one for the doubts."""
    doubts = dict.fromkeys(_DOUBTS[each.code].format(**each.values) for each in findings if each.code in _DOUBTS)
    lead = "Do not quote this" if any(each.level == "alert" for each in findings) else "Take care"
    said = "\n".join(answers) or "There is only one class, so nothing is compared."
    return f"{said}\n{lead}: {'; '.join(doubts)}." if doubts else said


def of_contrast(contrast: Contrast) -> Iterator[Finding]:
    about: Fields = {
        "symbol": SYMBOLS[contrast.name],
        "first": contrast.first.name,
        "second": contrast.second.name,
    }
    start = "The answer for {symbol} in {first} against {second} "
    if names := contrast.deciding_sources():
        which = "{names}" if len(names) == 1 else "any one of {names}"
        wording = start + f"changes without {which}."
        yield caution("one_source_decides", wording, names=_listed(names), sources=names, **about)
    if any(map(contrast.is_overturned_by, contrast.under_other_priors)):
        yield caution("prior_decides", start + "changes under another reasonable prior.", **about)


def of_class(kind: SourceClass, summary: Mapping[str, Unchecked]) -> Iterator[Finding]:
    if (count := len(kind.members)) < _LEAST_SOURCES:
        wording = "{kind} has only {sources} ({names}), so the prior sets its spread, and the width of its intervals."
        sources, names = ("one source", "two sources")[count - 1], _listed(each.name for each in kind.members)
        yield caution("few_sources", wording, kind=kind.name, sources=sources, names=names)
    elif symbols := [SYMBOLS[n] for n in SYMBOLS if summary[n]["set_by"] == "prior" and not summary[n]["limit"]]:
        wording = "The prior, more than the data, sets the typical {symbols} of {kind}."
        yield caution("set_by_prior", wording, symbols=" and ".join(symbols), kind=kind.name)
    if limit := summary["sigma"]["limit"]:
        wording = "The data give only the {limit} limit of the typical σ of {kind}."
        yield caution("limit_only", wording, limit=limit, kind=kind.name)
    # A clump at the median has the z-score (ζ − 1)σ.
    z = (summary["clump_slope"]["q50"] - 1) * summary["sigma"]["q50"]
    if summary["rho"]["q50"] * special.ndtr(-z) < 1e-3:
        wording = "In {kind}, hardly any clump is as bright as the median, so ζ there is an extrapolation. Rely on σ."
        yield caution("extrapolated", wording, kind=kind.name)
    if thin := [name for name, draws in kind.effective_draws.items() if draws < _LEAST_DRAWS]:
        wording = (
            "Under {least} effective draws of {names} lie where the rest of {kind} do. If the class is right, "
            "fit again with a wider prior or a higher --ess."
        )
        yield caution("few_effective_draws", wording, least=_LEAST_DRAWS, names=_listed(thin), kind=kind.name)


def _of_alerts(classes: Sequence[SourceClass], contrasts: Sequence[Contrast]) -> Iterator[Finding]:
    """Report the fits that have alerts. They stay in, or the sample would favour sources that suit the model."""
    doubted = {kind: [each for each in kind.members if each.row["alerts"]] for kind in classes}
    if not (names := [each.name for members in doubted.values() for each in members]):
        return
    rest = {kind: kind.without(members) for kind, members in doubted.items()}
    emptied = any(len(members) == len(kind.members) for kind, members in doubted.items())
    changed = any(each.is_overturned_by(each.difference(rest[each.first], rest[each.second])) for each in contrasts)
    effect = "a class is empty" if emptied else "the answer changes" if changed else "the answer is the same"
    wording = "These fits have alerts, which their reports explain: {names}. Without them, {effect}."
    values = {"names": _listed(names), "sources": names, "effect": effect}
    yield Finding("sources_with_alerts", "alert" if emptied or changed else "caution", wording, values)


def of_sample(
    classes: Sequence[SourceClass], contrasts: Sequence[Contrast], left_out: Mapping[str, str]
) -> Iterator[Finding]:
    members = [member for kind in classes for member in kind.members]
    yield from _of_alerts(classes, contrasts)
    yield from batch_summary.differences([member.row for member in members])
    if names := [member.name for member in members if member.codes & {"orbit", "period"}]:
        wording = "A modulation that their fits left out moves ρ and σ of {names}."
        yield caution("orbits_left_out", wording, names=_listed(names), sources=names)
    if names := [member.name for member in members if member.row["parameters"]["rho"]["set_by"] == "fixed"]:
        wording = "ρ was fixed for {names}, and is taken as exact. That narrows σ and ζ."
        yield caution("rho_fixed", wording, names=_listed(names), sources=names)
    if names := [member.name for member in members if member.daily_means]:
        wording = "The data of {names} are daily means, whose averaging moves ρ, σ and ζ from those of the clumps."
        yield caution("daily_means", wording, names=_listed(names), sources=names)
    if names := [member.name for member in members if member.free_spectrum]:
        wording = (
            "The clump spectra of {names} are of free form. Their ζ is their own, but their σ is only that of the "
            "log-normal beneath, and their ρ is the one that gives their ζ."
        )
        yield caution("free_spectra", wording, names=_listed(names), sources=names)
    spellings = [kind.name.strip().casefold() for kind in classes]
    if alike := [repr(kind.name) for kind in classes if spellings.count(kind.name.strip().casefold()) > 1]:
        yield caution("classes_alike", "{names} are taken for different classes.", names=" and ".join(alike))
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name, own in left_out.items() if own == reason]
        yield caution("left_out", "Left out: {names}. {reason}", names=_listed(names), sources=names, reason=reason)
