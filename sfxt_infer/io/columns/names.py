"""What a column holds, and in what unit, judged from its heading."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_RATE = r"(net|src|source|gross|total|raw)?((count|counts|ct|cts|cnt)?rate1?|cr|cps)"
_FLUX = r"(obs|observed|abs|absorbed|unabs|unabsorbed|xray|energy|net)?(flux(es)?x?|fx|f)(obs|unabs|abs)?"
_LUMINOSITY = r"(xray|peak)?(luminosit(y|ies|e|a|at)|lumin|lumi?x?|lx|lbol|l)(peak)?"
_VALUE = f"({_RATE}|{_FLUX}|{_LUMINOSITY}|value|x|mdot)"
_ERROR = r"(error|err|unc|uncertainty|sigma|sig|sd|std|e)s?1?"
_PLUS, _MINUS = "(pos|plus|ve|hi|high|up|upper|p)", "(neg|minus|lo|low|down|lower|m|n)"
_TIME = "(time|t|mjd|jd|date|met)"
_LOW = "(low|lower|lo|min|minimum|left|from|start|begin)"
_HIGH = "(high|higher|hi|upper|up|max|maximum|right|to|end|stop)"
_BIN, _EDGE = f"(bin|edge|bin{_VALUE}|{_VALUE}(bin)?)?", f"(edge|bound|binedge|bin|{_VALUE})?"
_BACK = "(background|backgr|back|bkgd?|bg|bgd)"

# The first pattern that matches the whole heading, in lower case without punctuation, gives the role.
_ROLES = {
    "mjd": r"(time|t|date|obs|mid)?mjd(obs|mid|time|utc|tt|tdb|cent(re|er)|\d{5})?",
    "jd": r"(time|t)?[bhit]?jd",
    "time": r"(mid|obs|bin)?(times?|t|met|epoch|date|datetime|timestamp|utc)(mid|obs|cent(re|er)|utc)?"
    r"|(time|t|days|seconds)(t0|since.+|from.+)",
    "start": rf"{_TIME}(bin)?{_LOW}|(bin|obs)?(start|begin){_TIME}|obsstart",
    "stop": rf"{_TIME}(bin)?{_HIGH}|(bin|obs)?(stop|end){_TIME}|obs(stop|end)",
    "half_width": rf"half(bin)?width|{_TIME}(err|error|pos|ve)|{_TIME}err(or)?{_PLUS}|{_TIME}poserr(or)?"
    rf"|(pos|plus){_TIME}err(or)?|e(time|mjd)|xaxe",
    "half_width_minus": rf"{_TIME}neg(err|error)?|{_TIME}err(or)?{_MINUS}|(neg|minus){_TIME}err(or)?",
    "width": r"timedel|dt|deltat|(time)?(bin)?(width|size)|dlogl|dl",
    "exposure": r"(exposures?|expo?|livetime|ontime|duration)(time)?|texp|timespent",
    "fracexp": r"fracexp|fractionalexposure|expfrac",
    "rate": _RATE,
    "flux": _FLUX,
    "luminosity": _LUMINOSITY,
    "value": r"values?|mdot|accretionrate|intensity",
    "counts": r"(src|source|total|raw|gross)?(counts?|cts|cnts)|ctsinsrc|n|num|number|freq|frequency"
    r"|photons|(n|num|number|no|flare)?(of)?(observations|flares|samples|snapshots|events|counts?|detections)"
    r"|(n|num)(obs|det|bin|i)",
    "background": rf"{_BACK}(counts?|cts|insrc)?",
    "background_rate": rf"{_BACK}(count)?rate|backv",
    "background_error": rf"{_BACK}(rate)?(err|error)|backe",
    "correction": r"corrfact",
    "error_minus": rf"{_VALUE}?{_ERROR}{_MINUS}|{_VALUE}neg|{_VALUE}?{_MINUS}{_ERROR}"
    rf"|(neg|negative|minus|lower){_VALUE}{_ERROR}|{_ERROR}{_VALUE}{_MINUS}",
    "error": rf"{_VALUE}?{_ERROR}{_PLUS}?|{_VALUE}pos|{_VALUE}?{_PLUS}{_ERROR}"
    rf"|(pos|positive|plus|upper){_VALUE}{_ERROR}|{_ERROR}{_VALUE}{_PLUS}|({_ERROR}|d){_VALUE}|staterr|yerr",
    "limit": r"(is)?(upper|up|u)(limits?|lims?|l)(flag)?|(is)?(limit|lim)(flag)?|censored|nondetection"
    rf"|{_VALUE}(ul|upperlimit|limit)",
    "detected": r"(is)?(detected|detection|det)",
    "quality": r"dataflag|quality|flags?",
    "low": rf"{_BIN}{_LOW}{_EDGE}|{_VALUE}1|lowerlimit|(bin)?edges?",
    "high": rf"{_BIN}{_HIGH}{_EDGE}|{_VALUE}2",
    "centre": rf"{_BIN}(cent(re|er)|mid|midpoint|middle){_VALUE}?",
    "range": rf"{_VALUE}?(bins?|range|interval)",
    "fraction": r"(time)?(fractions?|frac|probability|prob|p|share|proportion|relativefrequency|dutycycle)"
    r"(oftime)?",
    "percent": r"(time)?(percent|percentage|pct|perc)(oftime|time)?",
    "density_per_dex": r"d[np]dlog(10)?[lfx]x?|(density|pdf|n|counts|fraction|probability)perdex",
    "density": r"d[np]d[lfx]x?|(probability)?density|pdf",
    "cumulative": r"(cumulative|cumul|cum)(counts?|n|number|fraction|frac|percent)?|n(cum|above|below)|c?cdf"
    r"|survival",
}
ROLES = (*_ROLES, "skip")
VALUE_ROLES = ("rate", "flux", "luminosity", "value")
TIME_ROLES = ("mjd", "time", "jd", "start")
# The first pattern that is found among a heading's letters gives the quantity that it is about.
_ABOUT = {"rate": "rate", "flux": "flux|fx|^[ed]?f(?!r)", "luminosity": "lum|lx|^[ed]?l(?!ow|o$|eft)"}
_SIDE = re.compile(
    r"(?i)[(\[]\s*(?:(pos|plus|upper|hi|high|\+(?:ve)?)|neg|minus|lower|lo|low|-ve)(?:itive|ative|\.)?\s*[)\]]"
)
_BAND = re.compile(r"(?i)[\s_,;]*(\d+(?:\.\d+)?\s*[-_]\s*\d+(?:\.\d+)?)(?:[\s_]*keV[\s,;]*|$)")
_BRACKETS = re.compile(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_BARE_UNIT = re.compile(
    r"(?i)(.+?)(?:[\s_/,]+in\s|[\s_/,]+)((?:[x×] ?)?(?:1e[-+]?\d+|10\^).*|(?:ergs?|cts?|counts?|ph)[\s_/.].*"
    r"|cgs|cps|k?s|sec|seconds|d|days?|h|hours|mcrab|%)"
)


class Heading(NamedTuple):
    role: str  # '' if not recognised
    unit: str
    log: bool
    about: str  # the quantity that the heading mentions: rate, flux, luminosity or ''
    band: str
    net: bool | None = None  # it says that the background is subtracted, or that it is not


def _role(name: str) -> str:
    if re.fullmatch(r"l_[A-Z]\w*|l_(flux|rate|lum|lx|fx)\w*", name) and not re.match(f"(?i)l_({_LOW}|{_HIGH})", name):
        return "limit"  # VizieR's flag
    if re.fullmatch(r"(?i)t_?-ve", name):
        return "half_width_minus"
    if re.fullmatch(r"(?i)(cum\w*\s*)?[npf]\s*\(?\s*[<>].*", name):
        return "cumulative"
    letters = unicodedata.normalize("NFKD", name.replace("%", "percent").replace("σ", "sigma")).lower()
    squashed = re.sub(r"\\(rm|mathrm)|[^a-z0-9]", "", letters)
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, squashed)), "")
    return f"{role}_minus" if role in ("error", "half_width") and "-" in (name[0], name[-1]) else role


@lru_cache(4096)
def understand(heading: str) -> Heading:
    """Parse a heading: 'log10 L_min (erg/s)' is a lower edge, in erg/s, as a logarithm."""
    band = _BAND.search(heading[:200])
    name = _BAND.sub(" ", heading[:200]).replace("$", "").strip()
    name = _SIDE.sub(lambda side: " pos" if side[1] else " neg", re.sub(r"(?i)(?<=err)(or)? ?\(-\)", "(neg)", name))
    if _role(name) == "cumulative":
        return Heading("cumulative", "", False, "", "")
    name, logs = re.subn(r"(?i)^\\?(?:log|lg)(?:_?\{?10\}?)?[\s_]*(?:\(((?:[^()]|\([^()]*\))*)\))?", r"\1", name)
    name, inner = re.subn(r"(?i)(?<=[a-z])[\s_]log(?:10)?(?![a-eg-km-z])", "", name)
    unit = " ".join(filter(None, ((a or b).strip() for a, b in _BRACKETS.findall(name))))
    unit, in_unit = re.subn(r"(?i)^(?:log(?:10)?|dex(?=\s*\())[\s,]*(?:\((.*)\)$)?", r"\1", unit)
    name = _BRACKETS.sub("", name).strip(" /")
    role = _role(name)
    if (not role or name.lower() == "time_s") and (bare := _BARE_UNIT.fullmatch(name)) and _role(bare[1]):
        role = _role(bare[1])
        name, suffix = bare[1], re.sub(r"(?i)_(per_)?(?=cm|s)", "/", bare[2]).replace("_", " ")
        unit = f"{suffix} {unit}".strip()
    is_unit_alone = not role and re.fullmatch(r"(?i)(counts?|cts?|c)/s(ec)?", heading.strip())
    if is_unit_alone or (role, unit) == ("counts", "s"):
        role, unit = "rate", "ct/s"
    if role == "time" and unit.upper() in ("MJD", "JD"):
        role, unit = unit.lower(), ""
    net = re.match(r"(?i)(net)|gross|total|raw", name) if role == "rate" else None
    letters = re.sub("[^a-z]", "", name.lower())
    about = next((kind for kind, pattern in _ABOUT.items() if re.search(pattern, letters)), "")
    energies = f"{band[1]} keV" if band and "kev" in band[0].lower() else ""
    return Heading(role, unit, bool(logs or inner or in_unit), about, energies, None if net is None else bool(net[1]))
